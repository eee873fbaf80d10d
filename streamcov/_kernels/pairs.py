"""Sums for each pair of coordinates, over the rows that hold both.

Means are measured from `origin`, an early sample, so that a large level costs no digits. One more coordinate,
the last, is in every row, and so holds the weights of all the rows.
"""

import numpy as np

from .compiler.jit import atomic_kernel, block_kernel, piece
from .lanes import at, cells_of
from .layout import ANCHOR, LIVE, PENDING, SUMS
from .moments import row_of
from .window import DEEPEST_FALL, FEWEST_BETWEEN_SUMS

# The planes of `sums`. Entry (i, j) of MEAN and of OWN is about coordinate i, over the rows that also hold j.
ROWS, WEIGHT, SQUARES, PAIRS, MEAN, OWN, CO_MOMENT = PLANES = range(7)
# A queue's `places`: its first row, its end, the rows subtracted since it was last summed, and the first row
# that is not in the sums yet.
FIRST, END, REMOVED, SUMMED = range(4)
_FADED = 1e-140


@piece
def _add(
    sums: np.ndarray, origin: np.ndarray, x: np.ndarray, weight: float, keep: float, center: bool
) -> None:
    """NaN is a hole. A negative weight takes a row out."""
    size = len(x)
    for i in range(size):
        if center and weight > 0 and sums[WEIGHT, i, i] == 0 and x[i] == x[i]:
            origin[i] = x[i]
    for i in range(size + 1):
        u = x[i] - origin[i] if i < size else 0.0
        for j in range(i + 1):
            v = x[j] - origin[j] if j < size else 0.0
            past, w = keep * sums[WEIGHT, i, j], weight if u == u and v == v else 0.0
            if w == 0 and keep == 1:
                continue
            count, total = sums[ROWS, i, j] + np.sign(w), past + w
            if count <= 0 or total < _FADED:
                for plane in range(len(sums)):
                    sums[plane, i, j] = sums[plane, j, i] = 0.0
                continue
            first, second = (u - sums[MEAN, i, j], v - sums[MEAN, j, i]) if w else (0.0, 0.0)
            spread = w * past / total if center else w
            if center:
                mean = sums[MEAN, j, i] + w / total * second
                sums[MEAN, i, j] += w / total * first
                sums[MEAN, j, i] = mean
            alone = 0.0 if count == 1 and center else 1.0  # One row left by a subtraction has no spread.
            own = alone * max(keep * sums[OWN, j, i] + spread * second * second, 0.0)
            sums[OWN, i, j] = alone * max(keep * sums[OWN, i, j] + spread * first * first, 0.0)
            sums[OWN, j, i] = own
            sums[CO_MOMENT, i, j] = alone * (keep * sums[CO_MOMENT, i, j] + spread * first * second)
            sums[SQUARES, i, j] = keep * (keep * sums[SQUARES, i, j]) + w * abs(w)
            sums[PAIRS, i, j] = (count > 1) * (keep * (keep * sums[PAIRS, i, j]) + 2 * w * min(past, total))
            sums[ROWS, i, j], sums[WEIGHT, i, j] = count, total
            _mirror(sums, i, j)


@piece
def _mirror(sums: np.ndarray, i: int, j: int) -> None:
    for plane in (ROWS, WEIGHT, SQUARES, PAIRS, CO_MOMENT):
        sums[plane, j, i] = sums[plane, i, j]


@block_kernel
def catch_up(
    sums: np.ndarray,
    origin: np.ndarray,
    peaks: np.ndarray,
    center: bool,
    rows: np.ndarray,
    weights: np.ndarray,
    decays: np.ndarray,
    keys: np.ndarray,
    places: np.ndarray,
    expired: int,
) -> None:
    """Add a queue's new rows, and take out those with keys up to `expired`, with `window`'s precautions."""
    first, end = places[FIRST], places[END]
    while first < end and keys[first] <= expired:
        first += 1
    places[REMOVED] += first - places[FIRST]
    sound = first <= places[SUMMED] and places[REMOVED] < max(end - first, FEWEST_BETWEEN_SUMS)
    for new in range(places[SUMMED], end if sound else 0):
        _add(sums, origin, rows[new], weights[new], decays[new], center)
    for old in range(places[FIRST], first):
        if sound:
            _watch(sums, peaks)
            _add(sums, origin, rows[old], -weights[old], 1.0, center)
            sound = _watch(sums, peaks)
    if not sound:
        for index in range(sums.size):
            cells_of(sums[0, 0])[index] = cells_of(peaks[0, 0])[index] = 0.0
        for new in range(first, end):
            _add(sums, origin, rows[new], weights[new], 1.0, center)
        places[REMOVED] = 0
    places[FIRST], places[SUMMED] = first, end


@piece
def _watch(sums: np.ndarray, peaks: np.ndarray) -> bool:
    sound = True
    for plane in (WEIGHT, SQUARES, PAIRS, OWN):
        for i in range(sums.shape[1]):
            for j in range(sums.shape[1]):
                peak = peaks[plane, i, j] = (
                    max(peaks[plane, i, j], sums[plane, i, j]) if sums[ROWS, i, j] else 0.0
                )
                sound &= sums[plane, i, j] >= DEEPEST_FALL * peak
    return sound


@atomic_kernel
def sift(x: np.ndarray, limit: float, out: np.ndarray) -> bool:
    """Copy `x` to `out`, with NaN in its holes. True if it has holes, and values up to `limit`."""
    parts, holes, plain = len(out) // len(x), 0, True
    for i in range(len(x)):
        real, imaginary = x[i].real, x[i].imag
        if not (abs(real) < np.inf and abs(imaginary) < np.inf):
            real, imaginary, holes = np.nan, np.nan, holes + 1
        plain &= not (abs(real) > limit or abs(imaginary) > limit)
        out[i * parts + parts - 1], out[i * parts] = imaginary, real
    return plain and 0 < holes < len(x)


@atomic_kernel
def of_whole_rows(plans: np.ndarray, state: np.ndarray, sums: np.ndarray, origin: np.ndarray) -> None:
    """Write a state's plain sums as sums for each pair."""
    plan, cells = plans[0], cells_of(state)
    own, keep = at(cells, SUMS), cells[PENDING]
    weight, squares, paired, gram = own[0], own[1], own[2], at(own, plan.gram)
    held = 1.0 if keep * weight >= _FADED else 0.0
    count, keep = held * max(cells[LIVE], 2.0 if paired > 0 else 1.0), held * keep
    for i in range(plan.size + 1):
        inside = i < plan.size
        origin[i] = own[ANCHOR + i] if inside else 0.0
        for j in range(plan.size + 1):
            sums[ROWS, i, j], sums[WEIGHT, i, j] = count, keep * weight
            sums[SQUARES, i, j], sums[PAIRS, i, j] = keep * (keep * squares), keep * (keep * paired)
            sums[MEAN, i, j] = held * own[plan.offset + i] if inside else 0.0
            sums[OWN, i, j] = keep * row_of(gram, i)[i] if inside else 0.0
            sums[CO_MOMENT, i, j] = (
                keep * row_of(gram, max(i, j))[min(i, j)] if max(i, j) < plan.size else 0.0
            )


@atomic_kernel
def merge(
    sums: np.ndarray, origin: np.ndarray, other: np.ndarray, other_origin: np.ndarray, keep: float
) -> None:
    """Add the `other` sums, scaled by `keep`. Each coordinate takes the origin of the heavier side."""
    for i in range(len(origin) - 1, -1, -1):
        new_i = origin[i] if sums[WEIGHT, i, i] >= keep * other[WEIGHT, i, i] else other_origin[i]
        for j in range(i + 1):
            new_j = origin[j] if sums[WEIGHT, j, j] >= keep * other[WEIGHT, j, j] else other_origin[j]
            past, kept = sums[WEIGHT, i, j], keep if keep * other[WEIGHT, i, j] >= _FADED else 0.0
            weight = kept * other[WEIGHT, i, j]
            share = weight / (past + weight) if weight else 0.0
            a, b = sums[MEAN, i, j] + (origin[i] - new_i), sums[MEAN, j, i] + (origin[j] - new_j)
            c, d = (
                other[MEAN, i, j] + (other_origin[i] - new_i),
                other[MEAN, j, i] + (other_origin[j] - new_j),
            )
            u, v, spread = c - a, d - b, past * share
            sums[MEAN, i, j] = c - (1 - share) * u if share > 0.5 else a + share * u
            sums[MEAN, j, i] = d - (1 - share) * v if share > 0.5 else b + share * v
            own = sums[OWN, j, i] + kept * other[OWN, j, i] + spread * v * v
            sums[OWN, i, j] += kept * other[OWN, i, j] + spread * u * u
            sums[OWN, j, i] = own
            sums[CO_MOMENT, i, j] += kept * other[CO_MOMENT, i, j] + spread * u * v
            sums[SQUARES, i, j] += kept * (kept * other[SQUARES, i, j])
            sums[PAIRS, i, j] += kept * (kept * other[PAIRS, i, j]) + 2 * past * weight
            sums[ROWS, i, j] += other[ROWS, i, j] if kept else 0.0
            sums[WEIGHT, i, j] += weight
            _mirror(sums, i, j)
        origin[i] = new_i
