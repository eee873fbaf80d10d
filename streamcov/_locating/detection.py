"""Whether a peak is a source, and how strong it is.

The statistic is the semblance: the share of the power that a delay-and-sum beam collects. For noise that is
independent between channels it has a beta distribution, whatever the noise's levels and spectrum.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import betainc

from .coherence import Field, quadratic

FALSE_ALARMS = 1e-4
# However alike the bins, this many count; else the briefest pulses would never be found.
_LEAST_BINS = 4
_ROUNDING = 1e-9


class Residual:
    """What remains of a field once the sources with the arrival times `known` are projected out."""

    def __init__(self, field: Field, known: Sequence[np.ndarray] = ()) -> None:
        self.field = field
        self._basis = None
        self._dimensions = field.live.sum(axis=2)
        self._power = self._dimensions.astype(float)
        if known:
            self._basis = np.linalg.qr(field.live_steering(np.array(known)[None])).Q
            self._dimensions = self._dimensions - len(known)
            self._power -= quadratic(field.coherence, self._basis).sum(axis=2)
        self._counts = field.independent * ((self._dimensions > 1) & (self._power > _ROUNDING))
        total = self._counts.sum(axis=1)
        self._shares = self._counts / np.maximum(total, _ROUNDING)[:, None]
        self._bins = np.maximum((self._counts > 0).sum(axis=1), 1)
        most_alike = np.maximum(self._bins / _LEAST_BINS, np.minimum(self._bins, 2))
        self._pooled_count = total / np.minimum(field.bins_alike, most_alike)
        self._pooled_dimensions = (self._shares * self._dimensions).sum(axis=1)

    def _beyond_known(self, leads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The part of each run's steering vector that no known source has, and its squared length."""
        vectors = self.field.live_steering(leads[:, None])
        if self._basis is not None:
            vectors = vectors - self._basis @ (self._basis.conj().swapaxes(2, 3) @ vectors)
        return vectors, (abs(vectors) ** 2).sum(axis=(2, 3))

    def _semblance_by_bin(self, leads: np.ndarray) -> np.ndarray:
        vectors, lengths = self._beyond_known(leads)
        collected = quadratic(self.field.coherence, vectors)[..., 0]
        return np.clip(collected / np.maximum(lengths, _ROUNDING) / np.maximum(self._power, _ROUNDING), 0, 1)

    def semblance(self, leads: np.ndarray) -> np.ndarray:
        """For each run, at its own arrival times."""
        return (self._shares * self._semblance_by_bin(leads)).sum(axis=1)

    def chance(self, leads: np.ndarray, trials: float) -> np.ndarray:
        """A bound on how often noise does as well at one of `trials` places, over the band or in one bin."""
        by_bin = self._semblance_by_bin(leads)
        pooled = _tail((self._shares * by_bin).sum(axis=1), self._pooled_count, self._pooled_dimensions)
        single = _tail(by_bin, self._counts, self._dimensions).min(axis=1) * self._bins
        return 2 * trials * np.minimum(pooled, single)

    def contrast(self, leads: np.ndarray) -> np.ndarray:
        """Capon's spectrum over what it would be with the known sources and white noise alone.

        A strong source whose steering is a little off leaves a residue that passes the semblance test, but
        its side lobes have a contrast of 1.
        """
        whitener = self.field.whitener
        noise_precision = (abs(whitener) ** 2).sum(axis=(2, 3)) / np.maximum(self._dimensions, 1)
        found = (abs(whitener @ self.field.steering(leads[:, None])) ** 2).sum(axis=(2, 3))
        return (self.field.weights * self._beyond_known(leads)[1] * noise_precision / found).sum(axis=1)

    def likelihood_ratio(self, leads: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Twice the log of how much likelier a source at `leads` is than one at `other`."""
        misfits = (1 + _ROUNDING - self.semblance(other)) / (1 + _ROUNDING - self.semblance(leads))
        return 2 * self._pooled_count * (self._pooled_dimensions - 1) * np.log(misfits)


def _tail(semblance: np.ndarray, count: np.ndarray, dimensions: np.ndarray) -> np.ndarray:
    testable = (count > 0.5) & (dimensions > 1.5)
    freedom = np.where(testable, count - 0.5, 1)  # Scaling each channel to unit power costs half a snapshot.
    rest = np.where(testable, dimensions - 1, 1)
    return np.where(testable, betainc(freedom * rest, freedom, np.clip(1 - semblance, 0, 1)), 1)


def powers_db(field: Field, leads: np.ndarray) -> np.ndarray:
    """The power in the band from each of (runs, k, p) arrival times, in dB over one squared unit.

    Capon's own figure falls by many decibels when the steering is a little off. So each source is measured
    through the best beam for a model that holds only the sources found and white noise.
    """
    steering = field.live_steering(leads)
    channels = np.maximum(field.live.sum(axis=2), 1)[..., None]
    beams = steering / channels[..., None]
    if leads.shape[1] > 1:
        total = field.scatter.trace(axis1=2, axis2=3).real[..., None]
        explained = quadratic(field.scatter, np.linalg.qr(steering).Q).sum(axis=2, keepdims=True)
        noise = np.maximum(total - explained, _ROUNDING * total) / np.maximum(channels - leads.shape[1], 1)
        levels = quadratic(field.scatter, beams) / np.where(noise > 0, noise, 1)
        model = (steering * levels[..., None, :]) @ steering.conj().swapaxes(2, 3) + np.eye(leads.shape[2])
        beams = np.linalg.solve(model, steering)
        gains = (steering.conj() * beams).real.sum(axis=2, keepdims=True)
        beams /= np.where(gains > 0, gains, 1)
    return 10 * np.log10(np.maximum(quadratic(field.scatter, beams).sum(axis=1), np.finfo(float).tiny))
