"""Finds the plane waves that lie in the sources' subspace (MUSIC: Schmidt, 1986).

`axes` holds the sensors' coordinates along the array's principal axes as rows, scaled to a mean square of 1.
A direction is a `place`: its steering vector is exp(j·placeᵀ·axes), so a step of 1 turns the sensors' phases
by one radian rms on any array, and 1.8 is about a beamwidth. `extents` are the places of the axes themselves.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from .algebra import allocating, combine, copy, inner, invert, times
from .subspace import Subspace, scatter_and_power

# A wave with fewer degrees of freedom may be chance, unless it is part of a model that explains everything.
ENOUGH_EVIDENCE = 2.5

_BEAMWIDTH, _GRID_STEP = 1.8, 0.45
_MOST_GRID_POINTS = 40_000
_MOST_MISFIT = 0.5
_SAME_SOURCE = 0.98
_MOST_DERIVATIVES = 3


class Waves(NamedTuple):
    """What was found, one wave in each row. A source that moves takes further rows, for its derivatives."""

    places: np.ndarray
    vectors: np.ndarray
    misfits: np.ndarray  # The energy of the vector outside the subspace.
    scatters: np.ndarray  # What noise alone adds to the misfit, for each degree of freedom.
    owners: np.ndarray  # The row of the source that this row belongs to.


@allocating
def freedom(subspace: Subspace, axes: np.ndarray) -> float:
    """The complex degrees of freedom of one wave's misfit, which are the evidence that it is a source."""
    return len(subspace.projector) - len(subspace.basis) - len(axes) / 2


@allocating
def plane_wave(axes: np.ndarray, place: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The compiled twin of `_arrays.steering`, whose array expressions a kernel cannot call."""
    vector = np.empty(len(gains), np.complex128)
    for i in range(len(gains)):
        phase = 0.0
        for axis in range(len(axes)):
            phase += place[axis] * axes[axis, i]
        vector[i] = gains[i] * complex(math.cos(phase), math.sin(phase))
    return vector


@allocating
def linearise(projector: np.ndarray, axes: np.ndarray, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How the residual of `vector` changes along each axis, and the inverse of the misfit's curvature."""
    d, p = axes.shape
    slopes, curvature = np.empty((d, p), np.complex128), np.empty((d, d))
    for axis in range(d):
        for i in range(p):
            slopes[axis, i] = 1j * axes[axis, i] * vector[i]
        copy(times(projector, slopes[axis]), slopes[axis])
        for other in range(axis + 1):
            curvature[axis, other] = curvature[other, axis] = inner(slopes[other], slopes[axis]).real
        curvature[axis, axis] += 1e-6
    return slopes, invert(curvature)


@allocating
def descend(projector: np.ndarray, axes: np.ndarray, gains: np.ndarray, waves: Waves, row: int) -> None:
    """Move a wave to the nearest minimum of its misfit, by Gauss-Newton steps."""
    place, gradient, length = waves.places[row], np.empty(len(axes)), 1.0
    for attempt in range(12):
        vector = plane_wave(axes, place, gains)
        residual = times(projector, vector)
        copy(vector, waves.vectors[row])
        waves.misfits[row] = misfit = inner(residual, residual).real
        # A step far smaller than the misfit itself cannot matter.
        if attempt == 11 or length * length < 1e-4 * misfit / len(vector) + 1e-16:
            break
        slopes, inverse = linearise(projector, axes, vector)
        for axis in range(len(axes)):
            gradient[axis] = inner(slopes[axis], residual).real
        step, length, softness = times(inverse, gradient), 0.0, 0.0
        for axis in range(len(axes)):
            length += step[axis] * step[axis]
            softness += inverse[axis, axis]
        length = math.sqrt(length)
        # Gauss-Newton leaves out a curvature of the misfit's own size, and would overshoot without it.
        damping = min(1 / (1 + 0.5 * misfit * softness), _GRID_STEP / length)
        for axis in range(len(axes)):
            place[axis] -= damping * step[axis]


@allocating
def find_waves(
    subspace: Subspace, axes: np.ndarray, extents: np.ndarray, look: np.ndarray, gains: np.ndarray
) -> tuple[Waves, int]:
    """The waves that fit, and their number: at most one for each dimension of the subspace."""
    wanted, (d, p) = len(subspace.basis), axes.shape
    starts = _grid_peaks(subspace, axes, extents, wanted + 3)
    room = len(starts) + wanted + 2
    waves = Waves(
        np.empty((room, d)),
        np.empty((room, p), np.complex128),
        np.empty(room),
        np.empty(room),
        np.empty(room, np.int64),
    )
    count = 0
    # The look direction goes first, so that of two aliases it is the one that stays.
    for start in range(-1, len(starts)):
        copy(look if start < 0 else starts[start], waves.places[count])
        descend(subspace.projector, axes, gains, waves, count)
        waves.owners[count], strayed = count, 0.0
        for axis in range(d * (start < 0)):  # Far from there it may end on an alias that no direction has.
            strayed += (waves.places[count, axis] - look[axis]) ** 2
        if start >= 0:
            _unalias(subspace.projector, axes, extents, gains, waves, count)
        if strayed < _BEAMWIDTH**2 and _admit(subspace, axes, waves, count):
            count += 1
    while count > wanted:
        count -= 1
        _drop_worst(waves, count)
    if count < wanted and freedom(subspace, axes) >= ENOUGH_EVIDENCE:
        for source in range(count):
            count = _add_derivatives(subspace, axes, waves, source, count)
    return waves, count


@allocating
def _unalias(
    projector: np.ndarray, axes: np.ndarray, extents: np.ndarray, gains: np.ndarray, waves: Waves, row: int
) -> None:
    """A wave that has left the directions at one edge may be the alias of one inside the opposite edge."""
    reach = _reach(waves.places[row], extents)
    if reach > 1:
        for axis in range(len(axes)):
            waves.places[row + 1, axis] = waves.places[row, axis] * (1 - 2 / math.sqrt(reach))
        descend(projector, axes, gains, waves, row + 1)
        if _is_same(waves, row, row + 1) and _reach(waves.places[row + 1], extents) < reach:
            copy(waves.places[row + 1], waves.places[row])
            copy(waves.vectors[row + 1], waves.vectors[row])


@allocating
def _reach(place: np.ndarray, extents: np.ndarray) -> float:
    """At most 1 where a direction has this place."""
    total = 0.0
    for axis in range(len(place)):
        total += (place[axis] / extents[axis]) ** 2
    return total


@allocating
def _is_same(waves: Waves, one: int, other: int) -> bool:
    return abs(inner(waves.vectors[one], waves.vectors[other])) > _SAME_SOURCE * waves.vectors.shape[1]


@allocating
def _admit(subspace: Subspace, axes: np.ndarray, waves: Waves, row: int) -> bool:
    """Whether the wave in `row` is new, and fits better than chance would make it."""
    vector, evidence = waves.vectors[row], freedom(subspace, axes)
    waves.scatters[row] = scatter_and_power(subspace, vector)[0]
    if evidence <= 0:
        return False
    for other in range(row):
        if _is_same(waves, other, row):
            return False
    # The best of many chance fits falls exponentially as the degrees of freedom get fewer.
    allowed = evidence * (0.4 * math.exp(-6 / evidence) + 3 * waves.scatters[row])
    return waves.misfits[row] < min(allowed, _MOST_MISFIT * len(vector))


@allocating
def _drop_worst(waves: Waves, last: int) -> None:
    worst, highest = last, -1.0
    for row in range(last + 1):
        badness = waves.misfits[row] / (min(waves.scatters[row], 0.1) + 0.01)
        if badness > highest:
            worst, highest = row, badness
    copy(waves.places[last], waves.places[worst])
    copy(waves.vectors[last], waves.vectors[worst])
    waves.misfits[worst], waves.scatters[worst] = waves.misfits[last], waves.scatters[last]


@allocating
def _add_derivatives(subspace: Subspace, axes: np.ndarray, waves: Waves, source: int, count: int) -> int:
    """A source that moved while it was remembered also spans its vector's derivatives along its path."""
    d, p = axes.shape
    inverse = linearise(subspace.projector, axes, waves.vectors[source])[1]
    path = np.empty(d)
    for axis in range(d):
        path[axis] = 0.6**axis
    for _ in range(4):  # Power iteration finds the direction in which the misfit is flattest.
        path = times(inverse, path)
    previous = source
    for _ in range(min(_MOST_DERIVATIVES, len(subspace.basis) - count)):
        vector = waves.vectors[count]
        for i in range(p):
            slope = 0.0
            for axis in range(d):
                slope += path[axis] * axes[axis, i]
            vector[i] = slope * waves.vectors[previous, i]
        for row in range(count):
            if waves.owners[row] == source:
                overlap = inner(waves.vectors[row], vector) / p
                for i in range(p):
                    vector[i] -= overlap * waves.vectors[row, i]
        scale = math.sqrt(p / inner(vector, vector).real)
        for i in range(p):
            vector[i] *= scale
        residual = times(subspace.projector, vector)
        waves.misfits[count], waves.owners[count] = inner(residual, residual).real, source
        if not (
            _admit(subspace, axes, waves, count) and _explains_more(subspace, waves.vectors[: count + 1])
        ):
            break
        previous, count = count, count + 1
    return count


@allocating
def _explains_more(subspace: Subspace, vectors: np.ndarray) -> bool:
    """Whether what the last vector adds to the others lies in the subspace.

    Two close sources span each other's derivatives already, and those must not stand in for a third.
    """
    count, p = vectors.shape
    gram, added = np.empty((count, count), np.complex128), np.empty(p, np.complex128)
    for i in range(count):
        for j in range(count):
            gram[i, j] = inner(vectors[i], vectors[j]) + 1e-13 * p * (i == j)
    combine(vectors, invert(gram)[count - 1], added)
    outside = times(subspace.projector, added)
    return inner(outside, outside).real < _MOST_MISFIT * inner(added, added).real


@allocating
def _grid_peaks(subspace: Subspace, axes: np.ndarray, extents: np.ndarray, most: int) -> np.ndarray:
    """The places of the highest local maxima, on a grid, of the share that lies in the subspace."""
    d, step = len(axes), min(_GRID_STEP, extents[0] / 4)
    halves, strides = np.empty(d, np.int64), np.empty(d, np.int64)
    while True:
        size = 1
        for axis in range(d):
            halves[axis], strides[axis] = int(extents[axis] / step + 0.5), size
            size = min(size * (2 * min(halves[axis], _MOST_GRID_POINTS) + 1), _MOST_GRID_POINTS + 1)
        if size <= _MOST_GRID_POINTS:
            break
        step *= 1.1
    places, shares = _scan(subspace, axes, extents, halves, step, size)

    peaks, heights, count = np.empty((most, d)), np.empty(most), 0
    for point in range(size):
        share = shares[point]
        is_peak = share > 1 - _MOST_MISFIT - 0.1
        for axis in range(d):
            index = point // strides[axis] % (2 * halves[axis] + 1)
            is_peak = is_peak and (index == 0 or share > shares[point - strides[axis]])
            is_peak = is_peak and (index == 2 * halves[axis] or share >= shares[point + strides[axis]])
        if not is_peak:
            continue
        slot = count
        if count == most:
            slot = 0
            for other in range(most):
                if heights[other] < heights[slot]:
                    slot = other
            if heights[slot] >= share:
                continue
        heights[slot], count = share, min(count + 1, most)
        copy(places[point], peaks[slot])
    return peaks[:count]


@allocating
def _scan(
    subspace: Subspace, axes: np.ndarray, extents: np.ndarray, halves: np.ndarray, step: float, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each grid point's place and share. The first axis runs fastest, by a recurrence that needs no sines."""
    d, p = axes.shape
    places, shares = np.empty((size, d)), np.empty(size)
    turn, vector = np.empty(p, np.complex128), np.empty(p, np.complex128)
    for i in range(p):
        turn[i] = cmath.rect(1.0, step * axes[0, i])
    in_step = False
    for point in range(size):
        rest, nearest, farthest = point, 0.0, 0.0
        for axis in range(d):
            width = 2 * halves[axis] + 1
            places[point, axis] = place = step * (rest % width - halves[axis])
            rest //= width
            nearest += (max(abs(place) - step / 2, 0.0) / extents[axis]) ** 2
            farthest += ((abs(place) + step / 2) / extents[axis]) ** 2
        # Directions fill a line or a disc, but only the surface of a ball.
        visible = nearest <= 1 and (d < 3 or farthest >= 1)
        shares[point] = 0.0
        if visible:
            for i in range(p):
                if in_step:
                    vector[i] *= turn[i]
                else:
                    phase = 0.0
                    for axis in range(d):
                        phase += places[point, axis] * axes[axis, i]
                    vector[i] = cmath.rect(1.0, phase)
            for k in range(len(subspace.basis)):
                overlap = inner(subspace.basis[k], vector)
                shares[point] += (overlap.real * overlap.real + overlap.imag * overlap.imag) / p
        in_step = visible and (point + 1) % (2 * halves[0] + 1) != 0
    return places, shares
