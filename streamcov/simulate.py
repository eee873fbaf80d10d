"""Simulated narrowband scenes whose truth is known, so that any weights can be scored."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays.arrays import Array
from ._util.inputs import as_count, as_finite, as_real
from ._util.pickling import Pickled

__all__ = ["Scene", "miscalibrate", "paper_scene"]

_Seed = np.random.Generator | int | None


class Scene(Pickled):
    """Independent complex Gaussian sources in white noise of power 1. The first source is the wanted one.

    `steering` has shape (sources, p), or (snapshots, sources, p) for sources that move. `power_db` gives
    each source's power over the noise. For a coherent echo, add its scaled steering vector to its source's.

    >>> steering = Array.linear(10, 0.5).steering([0, 40], frequency=1, speed=1)
    >>> scene = Scene(steering, [10, 30])
    >>> scene.snapshots(100, rng=0).shape
    (100, 10)
    >>> print(f"{scene.sinr(steering[0]):.1f} dB by delay-and-sum, {scene.optimum:.1f} dB at best")
    2.6 dB by delay-and-sum, 20.0 dB at best
    """

    _kind = "scene"

    def __init__(self, steering: ArrayLike, power_db: ArrayLike) -> None:
        self._steering = as_finite(steering, "steering").astype(complex)
        shape = self._steering.shape
        if len(shape) not in (2, 3) or 0 in shape:
            raise ValueError(f"steering must have shape (sources, p) or (snapshots, sources, p), not {shape}")
        decibels = as_finite(power_db, "power_db", real=True)
        if decibels.shape != shape[-2:-1]:
            raise ValueError(
                f"power_db must have shape ({shape[-2]},), one for each source, not {decibels.shape}"
            )
        self._arrivals = 10 ** (decibels[:, None] / 20) * self._steering

    @property
    def steering(self) -> np.ndarray:
        """A copy of the true steering vectors."""
        return self._steering.copy()

    @property
    def covariance(self) -> np.ndarray:
        """The true covariance of a snapshot, the wanted signal included."""
        return _with_noise(self._arrivals)

    @property
    def optimum(self) -> np.ndarray:
        """The highest SINR that any weights reach, in dB; one for each snapshot where sources move."""
        unwanted = _with_noise(self._arrivals[..., 1:, :])
        return self.sinr(np.linalg.solve(unwanted, self._steering[..., 0, :, None])[..., 0])

    def snapshots(self, n: int, rng: _Seed = None) -> np.ndarray:
        """Draw `n` snapshots as rows. Where sources move, these are the first `n` of the scene."""
        n = as_count(n, "n")
        arrivals = self._arrivals
        if arrivals.ndim == 3:
            if n > len(arrivals):
                raise ValueError(f"n is {n}, but this scene lasts {len(arrivals)} snapshots")
            arrivals = arrivals[:n]
        sources, p = arrivals.shape[-2:]
        draws = np.random.default_rng(rng).normal(scale=0.5**0.5, size=(n, 2 * (sources + p))).view(complex)
        return (draws[:, None, :sources] @ arrivals)[:, 0] + draws[:, sources:]

    def sinr(self, weights: ArrayLike) -> np.ndarray:
        """Signal over interference plus noise at the output wᴴx, in dB, for weights of shape (..., p).

        Where sources move, the weights' last axis but one is time.
        """
        w = as_finite(weights, "weights")
        p = self._steering.shape[-1]
        if w.shape[-1:] != (p,):
            raise ValueError(f"weights must have {p} channels on the last axis, not shape {w.shape}")
        passed = abs(self._arrivals @ w.conj()[..., None])[..., 0] ** 2
        return 10 * np.log10(passed[..., 0] / (passed[..., 1:].sum(axis=-1) + np.sum(abs(w) ** 2, axis=-1)))

    def _pickled(self) -> dict[str, Any]:
        return {"steering": self._steering, "arrivals": self._arrivals}

    def _unpickle(self, contents: dict[str, Any]) -> None:
        self._steering, self._arrivals = contents["steering"], contents["arrivals"]


def paper_scene() -> Scene:
    """The array scene of Chen, Wiesel, Eldar and Hero (2010), for `Array.linear(10, 0.5)` at wavelength 1.

    The signal is at 20° and 10 dB. Two interferers of 15 dB are at −30° and 0.9 beamwidths past the signal.

    >>> print(f"{paper_scene().optimum:.2f} dB")
    19.93 dB
    """
    close = np.degrees(np.arcsin(np.sin(np.radians(20)) + 2 * 0.9 / 10))
    return Scene(Array.linear(10, 0.5).steering([20, -30, close], frequency=1, speed=1), [10, 15, 15])


def miscalibrate(
    steering: ArrayLike, *, gain: float = 0.05, phase: float = 5.0, rng: _Seed = None
) -> np.ndarray:
    """Give each sensor a Gaussian error of gain (a fraction) and phase (degrees), with these deviations."""
    vectors = np.atleast_1d(as_finite(steering, "steering"))
    if min(as_real(gain, "gain"), as_real(phase, "phase")) < 0:
        raise ValueError("gain and phase are standard deviations, and must not be negative")
    gains, phases = np.random.default_rng(rng).normal(size=(2, vectors.shape[-1]))
    return vectors * (1 + gain * gains) * np.exp(1j * np.radians(phase * phases))


def _with_noise(arrivals: np.ndarray) -> np.ndarray:
    return arrivals.mT @ arrivals.conj() + np.eye(arrivals.shape[-1])
