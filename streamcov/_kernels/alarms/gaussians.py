"""The arithmetic of the discriminants. Every array that these write is contiguous.

`moments[c, 0]` is class c's sample covariance, with `n[c]` degrees of freedom. If the rule needs it,
`moments[c, 1]` is Σ w·d_i²·d_j² over the same divisor. The last entry of both is for the pooled classes.
"""

import sys

import numpy as np

from ..cells import clear, larger, smaller
from ..compiler.jit import atomic_kernel, piece
from ..lanes import Cells, accumulate, cells_of
from ..layout import FIXED, PAIRS, SQUARES, Plan
from ..rules import intensity

_LARGEST = sys.float_info.max
_LEAST_PRIOR = 1e-30


@atomic_kernel
def pool(ddof: int, priors: np.ndarray, n: np.ndarray, moments: np.ndarray) -> None:
    """Write the last entry of `n` and `moments`."""
    _pool(ddof, priors, n, moments)


@atomic_kernel
def fit(
    plans: np.ndarray,
    priors: np.ndarray,
    means: np.ndarray,
    n: np.ndarray,
    moments: np.ndarray,
    scales: np.ndarray,
    shrunk: np.ndarray,
) -> None:
    """Write the `scales` that make the pooled target the identity, and the covariances in those units.

    `scales` has three rows, of which the first brings that target. `shrunk` is for each class, or for all.
    """
    _fit(plans[0], priors, means, n, moments, scales, shrunk)


@piece
def _fit(
    plan: Plan,
    priors: np.ndarray,
    means: np.ndarray,
    n: np.ndarray,
    moments: np.ndarray,
    scales: np.ndarray,
    shrunk: np.ndarray,
) -> None:
    classes = len(priors)
    _set_scales(priors, means, n[classes], scales)
    for index in range(len(shrunk)):
        own = index if len(shrunk) == classes else classes
        _shrink(plan, n[own], moments[own], scales[1], cells_of(scales[2]), shrunk[index])


@piece
def _pool(ddof: int, priors: np.ndarray, n: np.ndarray, moments: np.ndarray) -> None:
    """The scatter within classes, over the sum of their divisors."""
    classes, entries = len(priors), moments[0].size
    pooled, total, squares = cells_of(moments[classes, 0, 0]), 0.0, 0.0
    clear(pooled, entries)
    for c in range(classes):
        total += priors[c] * n[c] / (n[c] + ddof) if n[c] > 0 else 0.0
    for c in range(classes):
        if n[c] > 0:
            part, own = priors[c] * n[c] / (n[c] + ddof) / total, cells_of(moments[c, 0, 0])
            squares += part * part / n[c]
            for index in range(entries):
                pooled[index] += part * own[index]
    # Welch and Satterthwaite's degrees of freedom: samples less classes, where weights are equal.
    n[classes] = 1 / squares if squares else 0.0


@piece
def _set_scales(priors: np.ndarray, means: np.ndarray, n: float, scales: np.ndarray) -> None:
    """Row 0 is for every feature that tells anything, and row 1 for those that vary within classes."""
    for j in range(scales.shape[1]):
        target = scales[0, j]
        # A feature that differs only between classes has no spread yet. Assume one that falls with evidence.
        variance = target if target > 0 else _variance_between(priors, means[:, j]) / (1 + n)
        scales[0, j] = 1 / np.sqrt(variance) if variance > 0 else 0.0
        scales[1, j] = scales[0, j] if target > 0 else 0.0


@piece
def _variance_between(priors: np.ndarray, means: np.ndarray) -> float:
    """Measured from the first mean, so that equal means give exactly 0."""
    centre = variance = 0.0
    for c in range(len(priors)):
        centre += priors[c] * (means[c] - means[0])
    for c in range(len(priors)):
        gap = (means[c] - means[0]) - centre
        variance += priors[c] * gap * gap
    return variance


@piece
def _shrink(
    plan: Plan, n: float, moments: np.ndarray, scales: np.ndarray, scratch: Cells, out: np.ndarray
) -> None:
    """The scaled sample covariance, shrunk by the rule's ρ towards a multiple of the identity."""
    p, varying, trace, own_scales = len(scales), 0.0, 0.0, cells_of(scales)
    for i in range(p):
        row, source = cells_of(out[i]), cells_of(moments[0, i])
        for j in range(p):
            row[j] = source[j] * own_scales[i] * own_scales[j]
        varying += scales[i] > 0
        trace += row[i]
    level, rho = trace / max(varying, 1.0), 1.0
    if level > 0:
        rho = plan.rho
        if plan.rule != FIXED:
            scratch[PAIRS], scratch[SQUARES] = n, 1.0
            m4 = _fourth_moment(moments[1], scales, level) if len(moments) > 1 else 0.0
            rho = intensity(plan, scratch, varying, _spread(out, scales, level), m4)
    # The pooled level, 1, counts as one more sample, so a new class is neither a point nor a spike.
    level = (n * level + 1) / (n + 1)
    for i in range(p):
        row = cells_of(out[i])
        for j in range(p):
            row[j] *= 1 - rho
        row[i] += rho * level if scales[i] > 0 else 1.0


@piece
def _spread(sample: np.ndarray, scales: np.ndarray, level: float) -> float:
    """‖S / level − I‖², over the features that vary."""
    total, unit = 0.0, 1 / level
    for i in range(len(sample)):
        row, beside = cells_of(sample[i]), 0.0
        for j in range(i):
            beside = accumulate(beside, (row[j] * unit) * (row[j] * unit))
        excess = row[i] * unit - (scales[i] > 0)
        total += 2 * beside + excess * excess
    return total


@piece
def _fourth_moment(fourth: np.ndarray, scales: np.ndarray, level: float) -> float:
    total = 0.0
    for i in range(len(scales)):
        line = 0.0
        for j in range(len(scales)):
            line += fourth[i, j] * (scales[j] * (scales[j] / level))
        total += line * (scales[i] * (scales[i] / level))
    return total


@atomic_kernel
def posteriors(priors: np.ndarray, costs: np.ndarray, out: np.ndarray) -> None:
    """Bayes' rule for each row of `out`. A cost that overflowed, even to NaN, counts as the largest."""
    _posteriors(priors, costs, out)


@piece
def _posteriors(priors: np.ndarray, costs: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(out)):
        least, total = _LARGEST, 0.0
        for c in range(len(priors)):
            least = smaller(costs[c, row], least)
        for c in range(len(priors)):
            out[row, c] = priors[c] * np.exp((least - smaller(costs[c, row], _LARGEST)) / 2)
            total += out[row, c]
        for c in range(len(priors)):
            out[row, c] /= total


@atomic_kernel
def judge(
    plans: np.ndarray,
    ddof: int,
    priors: np.ndarray,
    means: np.ndarray,
    n: np.ndarray,
    moments: np.ndarray,
    scales: np.ndarray,
    shrunk: np.ndarray,
    table: np.ndarray,
    row: np.ndarray,
) -> bool:
    """`pool`, `fit`, and one row's probabilities in `table[0]`. False if a matrix is close to singular."""
    for c in range(len(priors)):
        priors[c] = larger(priors[c], _LEAST_PRIOR)
    _pool(ddof, priors, n, moments)
    p, whitened, pooled, level = len(row), scales[2], moments[len(priors), 0], 0.0
    for j in range(p):
        level += pooled[j, j] / p
    for j in range(p):
        scales[0, j] = pooled[j, j] if plans[0].diagonal else level
    _fit(plans[0], priors, means, n, moments, scales, shrunk)
    for c in range(len(priors)):
        factor, total = shrunk[c if len(shrunk) > 1 else 0], 0.0
        if c < len(shrunk) and not _cholesky(factor):
            return False
        for i in range(p):
            value = (row[i] - means[c, i]) * scales[0, i]
            for k in range(i):
                value -= factor[i, k] * whitened[k]
            whitened[i] = value / factor[i, i]
            total += whitened[i] * whitened[i] + (2 * np.log(factor[i, i]) if len(shrunk) > 1 else 0.0)
        table[1, c] = total
    _posteriors(priors, table[1:].T, table[:1])
    return True


@piece
def _cholesky(matrix: np.ndarray) -> bool:
    """Beside `elimination`, since this works where the matrix lies, and need not rescue a singular one."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            value = matrix[i, j]
            for k in range(j):
                value -= matrix[i, k] * matrix[j, k]
            if j == i and not value > 1e-6 * matrix[i, i]:
                return False
            matrix[i, j] = np.sqrt(value) if j == i else value / matrix[j, j]
    return True
