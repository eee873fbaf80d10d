"""The estimate from sums for each pair. `_tracking.pair_estimate` is its twin in numpy, with the reasons."""

import numpy as np

from .._util.rules import LEAST_EIGENVALUE
from .compiler.jit import atomic_kernel, inlined, piece
from .lanes import Cells, at, cells_of
from .layout import SUMS, Plan
from .moments import energy, row_of
from .pairs import CO_MOMENT, MEAN, OWN, PAIRS, SQUARES, WEIGHT
from .pooling import pool
from .report import LEVEL, N_EFFECTIVE, RHO, sample_covariance
from .rules import fill_constants, gaussian_intensity, set_scales


@atomic_kernel
def estimate(
    plans: np.ndarray,
    state: np.ndarray,
    sums: np.ndarray,
    origin: np.ndarray,
    matrices: np.ndarray,
    means: np.ndarray,
    summaries: np.ndarray,
    lifted: np.ndarray,
    tails: float,
) -> float:
    """Write the estimate, but for its n, as it is if no eigenvalue is under the floor, which this returns.

    `state` is scratch, and is left with the `scales`. `lifted` gets the doubles of the estimate in the
    target's units, less the floor times I, whose eigenvalues `raise_to_floor` takes.
    """
    plan, cells, summary = plans[0], cells_of(state), summaries[0]
    p, parts, size = plan.channels, plan.parts, plan.size
    shrunk, sample, targets = cells_of(matrices[0, 0]), cells_of(matrices[1, 0]), at(cells, plan.targets)
    _take_moments(plan, cells, sums, origin, means[0])
    sample_covariance(plan, at(cells, SUMS + plan.gram), 1.0, sample)
    k, tails = (tails, 0.0) if plan.pooled else (0.0, tails)
    count, n = _set_targets(plan, cells, sums, k, cells_of(lifted))

    values, pairs, most = cells_of(lifted), 0, 1.0
    for i in range(p):
        for j in range(i + 1):
            if targets[i] > 0 and targets[j] > 0:
                values[pairs] = max(_count(plan, sums, i, j), 1.0)
                most, pairs = max(most, values[pairs]), pairs + (j < i or count == 1)
    usual = _median(values, pairs) if count else 1.0
    rho = min(max(gaussian_intensity(plan, cells, usual, count, k) + tails / usual, 0.0), 1.0)

    pairs, level, top = 0, 0.0, 0.0
    for i in range(p):
        own = sample[i * (size + parts)]
        level, top = level + own / p, max(top, targets[i])
        for j in range(i):
            seen = max(_count(plan, sums, i, j), 1.0)
            kept, square = 1.0 - rho * usual / (rho * usual + (1.0 - rho) * seen), 0.0
            for part in range(parts):
                below, above = i * size + j * parts + part, j * size + i * parts + part
                shrunk[below], shrunk[above] = kept * sample[below], kept * sample[above]
                square += (sample[below] * cells[plan.scales + i * parts]) * (
                    sample[below] * cells[plan.scales + j * parts]
                )
            if targets[i] > 0 and targets[j] > 0:
                product = (own / targets[i]) * (sample[j * (size + parts)] / targets[j])
                doubt = (product - square) * (product - square) / product if product > 0 else 0.0
                values[pairs], pairs = doubt * (1 / seen - 1 / most), pairs + 1
    floor = max(rho + (np.sqrt(count * _median(values, pairs)) / 2 if pairs else 0.0), LEAST_EIGENVALUE)

    if plan.pooled:
        fill_constants(plan, targets, n)
    for i in range(p):
        own = i * (size + parts)
        # With the identity, a channel that has no spread yet, for want of samples, is all target.
        rest = top if not plan.diagonal and targets[i] == 0 else rho * targets[i]
        shrunk[own + parts - 1], shrunk[own] = 0.0, (1.0 - rho) * sample[own] + rest
    _lift(plan, shrunk, at(cells, plan.scales), at(cells, plan.gap), floor, values)
    weight = sums[WEIGHT, size, size]
    summary[RHO], summary[LEVEL] = rho, level
    summary[N_EFFECTIVE] = weight * weight / sums[SQUARES, size, size] if weight else 0.0
    return floor


@atomic_kernel
def raise_to_floor(
    scales: np.ndarray,
    lifted: np.ndarray,
    shrunk: np.ndarray,
    values: np.ndarray,
    vectors: np.ndarray,
    floor: float,
) -> None:
    """Give `shrunk` the estimate with no eigenvalue under the floor, and with the diagonal that it had."""
    p = len(scales)
    for i in range(p):
        before = lifted[i, i].real + floor
        for j in range(i + 1):
            for k in range(p):
                if values[k] >= 0:
                    break
                lifted[i, j] -= values[k] * vectors[i, k] * vectors[j, k].conjugate()
        if scales[i] > 0:  # The diagonal now holds what takes each channel back to its own units.
            shrunk[i, i] = max(before, LEAST_EIGENVALUE) / scales[i]
            lifted[i, i] = np.sqrt(shrunk[i, i].real / (lifted[i, i].real + floor))
            for j in range(i):
                shrunk[i, j] = lifted[i, j] * (
                    lifted[i, i].real * lifted[j, j].real if scales[j] > 0 else 0.0
                )
                shrunk[j, i] = shrunk[i, j].conjugate()


@inlined
def _top(plan: Plan, sums: np.ndarray, i: int, j: int) -> float:
    return max(sums[PAIRS, i, j] if plan.ddof else sums[WEIGHT, i, j] * sums[WEIGHT, i, j], 0.0)


@inlined
def _count(plan: Plan, sums: np.ndarray, first: int, second: int) -> float:
    """The rules' n for two channels."""
    i, j = first * plan.parts, second * plan.parts
    return _top(plan, sums, i, j) / sums[SQUARES, i, j] if sums[SQUARES, i, j] > 0 else 0.0


@piece
def _take_moments(plan: Plan, cells: Cells, sums: np.ndarray, origin: np.ndarray, mean: np.ndarray) -> None:
    """Write the gram: a covariance with each coordinate's own variance and each pair's own correlation."""
    gram, deviations = at(cells, SUMS + plan.gram), at(cells, plan.gap)
    for i in range(plan.size):
        row, top, weight = row_of(gram, i), _top(plan, sums, i, i), sums[WEIGHT, i, i]
        row[i] = sums[OWN, i, i] * weight / top if top > 0 else 0.0
        deviations[i], mean[i] = np.sqrt(row[i]), origin[i] + sums[MEAN, i, i] if weight > 0 else 0.0
        for j in range(i):
            scale = np.sqrt(sums[OWN, i, j]) * np.sqrt(sums[OWN, j, i])
            known = scale > 0 and _top(plan, sums, i, j) > 0
            correlation = min(max(sums[CO_MOMENT, i, j] / scale, -1.0), 1.0) if known else 0.0
            row[j] = correlation * deviations[i] * deviations[j]


@piece
def _set_targets(plan: Plan, cells: Cells, sums: np.ndarray, k: float, values: Cells) -> tuple[float, float]:
    """Returns how many channels take part, and the median of their own n."""
    gram, targets, count, total = at(cells, SUMS + plan.gram), at(cells, plan.targets), 0, 0.0
    for i in range(plan.channels):
        own, values[count] = energy(plan, gram, i), _count(plan, sums, i, i)
        targets[i] = own if plan.diagonal else values[count]
        count, total = count + (targets[i] > 0), total + own
    n = _median(values, count) if count else 0.0
    for i in range(plan.channels if plan.pooled or not plan.diagonal else 0):
        targets[i] = total / count if targets[i] > 0 else 0.0
    if plan.pooled and count:
        pool(plan, cells, n, 1.0 * count, k)
    return set_scales(plan, cells), n


@piece
def _lift(plan: Plan, shrunk: Cells, scales: Cells, roots: Cells, floor: float, out: Cells) -> None:
    for j in range(plan.size):
        roots[j] = np.sqrt(scales[j])
    for i in range(plan.channels):
        row, own = i * plan.size, i * plan.parts
        for j in range(plan.size):
            out[row + j] = shrunk[row + j] * roots[own] * roots[j]
        out[row + own] = out[row + own] - floor if scales[own] > 0 else 1.0


@piece
def _median(values: Cells, count: int) -> float:
    """By Hoare's selection, which reorders the values."""
    middle, low, high = count >> 1, 0, count - 1
    while low < high:
        pivot, i, j = values[middle], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < middle else low, j if middle < i else high
    if count & 1:
        return values[middle]
    under = values[0]
    for i in range(middle):
        under = max(under, values[i])
    return 0.5 * (under + values[middle])
