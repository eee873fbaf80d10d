"""The channels' complex gains: checked, or found from one source that was fed to all alike."""

from typing import Any

import numpy as np

from .._util.inputs import COMPLEX, as_finite

_LEAST_SHARE = 0.02  # Of a channel's power, and more than chance gives.


def check_gains(given: Any, channels: int, is_complex: bool) -> np.ndarray:
    gains = as_finite(given, "calibration")
    if gains.shape != (channels,):
        raise ValueError(
            f"calibration must be {channels} gains, one for each channel, not shape {gains.shape}"
        )
    if not ((abs(gains) > 1e-30) & (abs(gains) < 1e30)).all():
        raise ValueError("calibration holds a gain of zero, or one out of range")
    if gains.dtype == COMPLEX and not is_complex and gains.imag.any():
        raise ValueError("calibration has phases, which real samples cannot take: its gains must be real")
    return gains.copy() if is_complex else gains.real.copy()


def gains_of(covariance: np.ndarray, samples: float) -> np.ndarray:
    """The common source's gain in each channel over the first's. Each channel may have its own noise."""
    deviations = np.sqrt(covariance.diagonal().real)
    if not deviations.all():
        raise ValueError(f"channel {deviations.argmin()} of the capture is silent")
    coherence = covariance / np.outer(deviations, deviations)
    for _ in range(50):  # Principal factors: the diagonal, which holds the noise, comes from the fit.
        values, vectors = np.linalg.eigh(coherence)
        loadings = np.sqrt(values[-1]) * vectors[:, -1]
        np.fill_diagonal(coherence, np.minimum(abs(loadings) ** 2, 1))
    shares = abs(loadings) ** 2
    if (
        shares.min() < min(max(_LEAST_SHARE, 4 / np.sqrt(samples)), 0.8)
        or abs(values[:-1]).max(initial=0) > 0.2 * values[-1]
    ):
        raise ValueError(
            f"the capture does not hold one source common to all channels (channel {shares.argmin()} "
            f"shares least): "
            "feed them all the same signal, and check that their samples are aligned in time"
        )
    gains = loadings * deviations
    return gains / gains[0]
