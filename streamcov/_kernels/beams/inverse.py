"""Recursive least squares, for a beam that holds its load γ between choices. For one lane only.

γ fades as the sums M do, so a snapshot changes B = (I + M/γ)⁻¹ by rank one. B is zero along dead channels
and nulls, so the weights are B·a, scaled.
"""

import math

import numpy as np

from ..cells import copy, reciprocal, squared_length
from ..compiler.jit import inlined, piece
from ..diagonal_load import DIAGONAL_LOAD, LOAD, NORM, has_moved
from ..lanes import Cells, at, cells_of
from ..layout import ANCHOR, COUNT, CURSOR, PENDING, SUMS, WEIGHT, Plan
from ..memory import learn
from .choice import choose, is_due
from .layout import LEAST_ENERGY, STALE, choice_of, weights_of
from .live import as_variance, fill_square, find_alive, mean_energy, project_nulls, take_constraint
from .square import downdate, inner, invert_shifted, multiply, subtract, vector

# An update that divides by more than this, or by less than its reciprocal, would cost digits.
MOST_LEVERAGE = 300.0
# A sample that leaves a window magnifies rounding by ‖z‖²/divisor², which counts where the load is small.
_SAFE_DIVISOR, _MOST_MAGNIFIED = 0.5, 1e5


@piece
def invert(plan: Plan, cells: Cells, beam: Plan, work: Cells, load: float, square: Cells) -> None:
    fill_square(plan, cells, beam, work, 0, -reciprocal(load), square)
    invert_shifted(beam, square, at(work, beam.scratch))
    for i in range(beam.channels):
        square[i * beam.plane + i] *= work[beam.alive + i]
    if beam.nulls:
        project_nulls(beam, work, square)


@piece
def aim(beam: Plan, work: Cells, index: int, square: Cells, out: Cells) -> None:
    """out = B·a."""
    steering = vector(beam, at(work, beam.steering), index)
    take_constraint(beam, work, 0, beam.nulls + index, steering)
    multiply(beam, square, beam.channels, steering, at(work, beam.scratch), out)


@piece
def set_weights(beam: Plan, work: Cells, index: int, solution: Cells) -> float:
    """Scale R⁻¹·a to unit gain, and return ‖w‖²."""
    weights, count = weights_of(beam, work, index), 2 * beam.channels
    factor = reciprocal(inner(beam, vector(beam, at(work, beam.steering), index), solution)[0])
    for j in range(beam.channels):
        weights[2 * j], weights[2 * j + 1] = factor * solution[j], factor * solution[beam.plane + j]
    if not factor > 0:  # Dead channels can leave no way to meet the constraints.
        copy(at(work, beam.fallbacks + count * index), weights, count)
    return squared_length(weights, count)


@inlined
def take_vector(plan: Plan, beam: Plan, work: Cells, x: Cells, factor: float) -> Cells:
    """`factor`·x, in planes."""
    z = at(work, beam.sample)
    for j in range(plan.channels):
        z[j] = factor * x[j * plan.parts]
        z[beam.plane + j] = factor * x[2 * j + 1] if plan.parts == 2 else 0.0
    return z


@piece
def contribution(plan: Plan, cells: Cells, x: Cells, weight: float) -> tuple[Cells, float]:
    """The d and the c of the c·d·dᴴ that a sample has in the sums that hold it."""
    if not plan.center:
        return x, weight
    sums, gap = at(cells, SUMS), at(cells, plan.gap)
    for j in range(plan.size):
        gap[j] = (x[j] - sums[ANCHOR + j]) - sums[plan.offset + j]
    return gap, weight * sums[WEIGHT] * reciprocal(sums[WEIGHT] - weight)


@inlined
def leaving(plan: Plan, cells: Cells) -> tuple[Cells, float]:
    """The contribution of the sample that the next one pushes out of a window."""
    slot = at(cells, plan.ring + int(cells[CURSOR]) * (plan.size + 1))
    return contribution(plan, cells, slot, slot[plan.size])


@inlined
def _square_of(beam: Plan, work: Cells, index: int) -> Cells:
    return at(work, beam.squares + index * beam.plane * (beam.channels + (beam.channels & 1)))


@piece
def _absorb(beam: Plan, work: Cells, index: int, sign: float) -> bool:
    """Add ±z·zᴴ to M/γ for the z of `take_vector` (Sherman and Morrison), and say whether that was safe."""
    square, z, v = _square_of(beam, work, index), at(work, beam.sample), at(work, beam.krylov)
    solution = vector(beam, at(work, beam.terms), index)
    multiply(beam, square, beam.channels, z, at(work, beam.scratch), v)
    real, imaginary = inner(beam, z, solution)
    divisor = 1.0 + sign * inner(beam, z, v)[0]
    factor = sign / divisor
    subtract(beam, solution, factor * real, factor * imaginary, v, solution)
    downdate(beam, square, factor, v)
    if divisor < _SAFE_DIVISOR:
        return divisor > 0 and inner(beam, z, z)[0] < _MOST_MAGNIFIED * divisor * divisor
    return divisor < MOST_LEVERAGE


@piece
def _absorb_all(plan: Plan, beam: Plan, work: Cells, x: Cells, weight: float, sign: float) -> None:
    for index in range(beam.beams):
        take_vector(plan, beam, work, x, math.sqrt(weight * reciprocal(choice_of(beam, work, index)[LOAD])))
        if not _absorb(beam, work, index, sign):
            work[beam.status + STALE] = 1.0


@inlined
def step(plan: Plan, cells: Cells, beam: Plan, work: Cells) -> None:
    """Learn the scratch sample, in the sums and in each beam's inverse. `settle` must follow."""
    if plan.window:
        x, weight = leaving(plan, cells)
        _absorb_all(plan, beam, work, x, weight, -1.0)
    for index in range(beam.beams):
        choice_of(beam, work, index)[LOAD] *= cells[PENDING] * plan.decay
    learn(plan, cells, 1.0, plan.decay)
    x, weight = contribution(plan, cells, at(cells, plan.sample), 1.0)
    _absorb_all(plan, beam, work, x, weight, 1.0)


@piece
def settle(plan: Plan, cells: Cells, beam: Plan, work: Cells) -> None:
    """Set the weights, after any choice of load and any inversion that is due."""
    level = mean_energy(plan, cells)
    variance = as_variance(plan, cells, level)
    stale = find_alive(plan, cells, beam, work, reciprocal(level)) or work[beam.status + STALE] > 0
    for index in range(beam.beams):
        choice, square = choice_of(beam, work, index), _square_of(beam, work, index)
        solution, due = vector(beam, at(work, beam.terms), index), is_due(choice, cells[COUNT], variance)
        for _ in range(2):  # The weights for the load that is held may call for another.
            if due:
                choose(plan, cells, beam, work, index, level, True, square)
            if due or stale:
                invert(plan, cells, beam, work, choice[LOAD], square)
                aim(beam, work, index, square, solution)
            norm = set_weights(beam, work, index, solution)
            if due:
                choice[NORM] = norm
            due = has_moved(norm, choice[NORM])
            if not due:
                break
        choice[DIAGONAL_LOAD] = as_variance(plan, cells, choice[LOAD])


@piece
def coast(plan: Plan, cells: Cells, beam: Plan, work: Cells, rows: np.ndarray, outputs: np.ndarray) -> int:
    """Filter rows by the inverses alone, up to one that needs `settle`, and return how many that was.

    The sums can then learn them all in one product. Returns 0 where rows must be learned one by one.
    """
    weight, level, least = cells[SUMS + WEIGHT], mean_energy(plan, cells), work[beam.status + LEAST_ENERGY]
    floor = max(beam.dead_below, 0.0) * plan.channels  # No median is above the trace.
    if plan.center or plan.ddof or cells[PENDING] != 1 or not (least > floor * level and level > 1e-250):
        return 0
    for row in range(len(rows)):
        x = cells_of(rows[row])
        weight, least = plan.decay * weight + 1.0, plan.decay * least
        level = plan.decay * level + squared_length(x, plan.size) * (1.0 / plan.channels)
        stop = least <= floor * level
        for index in range(beam.beams):
            choice, solution = choice_of(beam, work, index), vector(beam, at(work, beam.terms), index)
            steering = vector(beam, at(work, beam.steering), index)
            choice[LOAD] *= plan.decay
            root = math.sqrt(choice[LOAD])
            z = take_vector(plan, beam, work, x, 1.0 / root)
            if beam.a_priori:
                real, imaginary = inner(beam, solution, z)
                root /= inner(beam, steering, solution)[0]
            if not _absorb(beam, work, index, 1.0):
                stop, work[beam.status + STALE] = True, 1.0
            factor = 1.0 / inner(beam, steering, solution)[0]
            if not beam.a_priori:
                real, imaginary = inner(beam, solution, z)
                root *= factor
            outputs[row, index] = complex(root * real, root * imaginary)
            stop |= has_moved(inner(beam, solution, solution)[0] * factor * factor, choice[NORM])
            stop |= is_due(choice, cells[COUNT] + (row + 1), level / weight)
        if stop:
            return row + 1
    return len(rows)
