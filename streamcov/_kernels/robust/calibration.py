"""Learns how the array differs from its drawing, from how far the waves lie outside the subspace.

Errors of a sensor's gain and phase are the same for every source, so several sources pin them down (the idea
is Friedlander and Weiss's, 1991). What is left is treated as random, and different for each source.
"""

import math
from typing import NamedTuple

import numpy as np

from .algebra import allocating, invert
from .search import Waves, descend, freedom, linearise
from .subspace import Subspace

_PASSES = 3


class Errors(NamedTuple):
    gains: np.ndarray  # Each sensor's complex gain.
    doubt: np.ndarray  # The covariance of the errors in those gains.
    spread: float  # The variance of a sensor's error before calibration.
    variances: np.ndarray  # For each wave, the variance that is left in each entry of its vector.


@allocating
def calibrate(
    subspace: Subspace, axes: np.ndarray, gains: np.ndarray, waves: Waves, count: int, complete: bool
) -> Errors:
    """Estimate the errors. If the waves are `complete` and many enough, correct `gains` and the waves."""
    p, evidence = len(gains), freedom(subspace, axes)
    misfits, scatters = waves.misfits[:count], waves.scatters[:count]
    spread = _excess(misfits, scatters, count * evidence)
    doubt = np.zeros((p, p), np.complex128)
    shared = spread if complete else 0.0
    spare = count * evidence - (p - 1)
    if complete and spread > 0 and spare >= 2 and waves.owners[count - 1] == count - 1:
        shared = 0.0
        for done in range(_PASSES):
            if done == _PASSES - 1:
                shared = min(_excess(misfits, scatters, spare), spread)
            _fit_gains(subspace, axes, waves, count, spread, shared, gains, doubt)
            for row in range(count):
                descend(subspace.projector, axes, gains, waves, row)
    variances = np.empty(count)
    for row in range(count):
        variances[row] = max(shared, _excess(misfits[row : row + 1], scatters[row : row + 1], evidence))
    return Errors(gains, doubt, spread, variances)


@allocating
def _excess(misfits: np.ndarray, scatters: np.ndarray, freedoms: float) -> float:
    """The least variance, on top of the noise's, that brings the misfits within three deviations."""
    target, excess = freedoms + 3 * math.sqrt(freedoms), 0.0
    for _ in range(12):
        total = slope = 0.0
        for row in range(len(misfits)):
            weight = 1 / (scatters[row] + excess)
            total += misfits[row] * weight
            slope += misfits[row] * weight * weight
        if total <= target:
            break
        # Newton's step on 1/total, which is nearly linear.
        excess += (total - target) / slope * total / target
    return excess


@allocating
def _fit_gains(
    subspace: Subspace,
    axes: np.ndarray,
    waves: Waves,
    count: int,
    spread: float,
    shared: float,
    gains: np.ndarray,
    doubt: np.ndarray,
) -> None:
    """One Gauss-Newton step for the most probable gains, with the directions left free to follow.

    Directions are real, so the system is too: real parts of the gains first, then imaginary.
    """
    d, p = axes.shape
    precision, pulls = np.zeros((2 * p, 2 * p)), np.empty((d, 2 * p))
    drawn = np.empty(p, np.complex128)
    for row in range(count):
        weight = 1 / (waves.scatters[row] + shared + 1e-9 * spread)
        slopes, inverse = linearise(subspace.projector, axes, waves.vectors[row])
        for i in range(p):
            drawn[i] = waves.vectors[row, i] * (1 / abs(gains[i]) ** 2 * gains[i].conjugate())
            for axis in range(d):
                pull = drawn[i].conjugate() * slopes[axis, i]
                pulls[axis, i], pulls[axis, p + i] = pull.real, pull.imag
        for i in range(p):
            for j in range(p):
                entry = weight * drawn[i].conjugate() * subspace.projector[i, j] * drawn[j]
                precision[i, j] += entry.real
                precision[p + i, p + j] += entry.real
                precision[p + i, j] += entry.imag
                precision[i, p + j] -= entry.imag
        for axis in range(d):
            for other in range(d):
                for i in range(2 * p):
                    factor = weight * inverse[axis, other] * pulls[axis, i]
                    for j in range(2 * p):
                        precision[i, j] -= factor * pulls[other, j]
    for i in range(2 * p):
        precision[i, i] += 1 / spread
    covariance, total = invert(precision), 0j
    for i in range(p):
        gains[i] = 0
        for j in range(p):
            upper, lower = covariance[i], covariance[p + i]
            gains[i] += complex(upper[j], lower[j])
            doubt[i, j] = 0.5 * complex(upper[j] + lower[p + j], lower[j] - upper[p + j])
        total += gains[i]
    # A common factor cannot be seen, so the mean gain is 1.
    for i in range(p):
        gains[i] *= p / abs(total) ** 2 * total.conjugate()
