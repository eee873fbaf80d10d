"""Capon weights by a new factorisation, in one lane or eight. R is scaled to a mean diagonal of 1."""

from ..cells import copy, reciprocal, squared_length
from ..compiler.jit import inlined, piece
from ..diagonal_load import DIAGONAL_LOAD, LOAD, NORM, has_moved
from ..lanes import Cells, Mask, Value, any_lane, as_doubles, at, constant, negate, root, select
from ..layout import COUNT, SUMS, Plan
from ..ldl import SINGULAR, factorise, inner, matrix_row, substitute_back, substitute_forward
from ..moments import energy, scatter_entry
from ..rules import shrink
from .choice import choose, is_due
from .layout import DEPENDENT, choice_of, constraint, weights_of
from .live import as_variance, find_alive, mean_energy

_NEWTON_STEPS = 60
_NEWTON_TOLERANCE = 1e-12
ENDLESS = 1e30  # A load beside which the covariance is nothing.


@piece
def with_rule(plan: Plan, cells: Cells, beam: Plan, work: Cells) -> None:
    """Every beam's weights for the tracker's estimate, from one factorisation."""
    rho, level = shrink(plan, cells)
    unit, zero = reciprocal(level), constant(cells, 0.0)
    find_alive(plan, cells, beam, work, unit)
    # With nothing learned R is I, which gives delay-and-sum.
    recipe = (unit, rho, zero, select(unit > 0.0, 0.0, 1.0))
    singular = _solve(plan, cells, beam, work, recipe, 0, beam.beams)
    if any_lane(singular):
        recipe = (unit, rho, select(singular, SINGULAR, 0.0), recipe[3])
        _solve(plan, cells, beam, work, recipe, 0, beam.beams)
    variance = select(unit > 0.0, as_variance(plan, cells, level) / (1.0 - rho), 0.0)
    for index in range(beam.beams):
        load = _limit_norm(plan, cells, beam, work, recipe, index) if beam.floor > 0 else zero
        choice_of(beam, work, index)[DIAGONAL_LOAD] = (rho + load) * variance


@piece
def with_held_loads(plan: Plan, cells: Cells, beam: Plan, work: Cells) -> None:
    """Each beam's weights for its own load, which is chosen afresh if that is due."""
    level, zero = mean_energy(plan, cells), constant(cells, 0.0)
    unit, variance = reciprocal(level), as_variance(plan, cells, level)
    find_alive(plan, cells, beam, work, unit)
    for index in range(beam.beams):
        choice = choice_of(beam, work, index)
        due = is_due(choice, cells[COUNT], variance)
        for _ in range(2):  # The weights for the load that is held may call for another.
            if any_lane(due):
                choose(plan, cells, beam, work, index, level, due, at(as_doubles(work), beam.squares))
            load = select(unit > 0.0, choice[LOAD] * unit, 1.0)
            _solve(plan, cells, beam, work, (unit, zero, zero, load), index, 1)
            norm = squared_length(weights_of(beam, work, index), 2 * beam.channels)
            choice[NORM] = select(due, norm, choice[NORM])
            due = has_moved(norm, choice[NORM])
            if not any_lane(due):
                break
        if beam.floor > 0:
            load = _limit_norm(plan, cells, beam, work, (unit, zero, zero, load), index)
        choice[DIAGONAL_LOAD] = load * variance


@piece
def _solve(
    plan: Plan, cells: Cells, beam: Plan, work: Cells, recipe: tuple[Value, ...], first: int, count: int
) -> Mask:
    """Weights for `count` beams from `first` on, which share one factorisation. Says where R is singular."""
    p, nulls = beam.channels, beam.nulls
    _fill_matrix(plan, cells, beam, work, recipe)
    for index in range(nulls + count):
        given = constraint(beam, work, index if index < nulls else index + first)
        row, alive = matrix_row(beam, work, p + index), at(work, beam.alive)
        for j in range(p):
            row[2 * j], row[2 * j + 1] = alive[j] * given[2 * j], alive[j] * given[2 * j + 1]
    singular = factorise(beam, work, p + nulls + count)
    if nulls:
        for index in range(nulls):
            row = matrix_row(beam, work, p + index)
            work[beam.inverse_energies + index] = reciprocal(_project(beam, work, row, index))
    for index in range(count):
        row, weights = matrix_row(beam, work, p + nulls + index), weights_of(beam, work, first + index)
        gain = _project(beam, work, row, nulls) if nulls else inner(beam, work, row, row)[0]
        scale = work[beam.inverse_energies + nulls] = reciprocal(gain)
        for j in range(2 * p):
            weights[j] = scale * row[j]
        substitute_back(beam, work, weights)
        # Dead channels can leave no way to meet the constraints.
        if any_lane(scale <= 0.0):
            _replace(weights, at(work, beam.fallbacks + 2 * p * (first + index)), 2 * p, scale <= 0.0)
    return singular


@inlined
def _fill_matrix(plan: Plan, cells: Cells, beam: Plan, work: Cells, recipe: tuple[Value, ...]) -> None:
    """R = (1 − ρ)·unit·scatter + (ρ + rescue)·target + load·I, with dead channels cut loose."""
    unit, rho, rescue, load = recipe
    gram, alive, kept = at(cells, SUMS + plan.gram), at(work, beam.alive), (1.0 - rho) * unit
    target = select(unit > 0.0, 1.0, 0.0)
    for i in range(plan.channels):
        row, factor = matrix_row(beam, work, i), kept * alive[i]
        for j in range(i):
            real, imaginary = scatter_entry(plan, gram, i, j)
            both = factor * alive[j]
            row[2 * j], row[2 * j + 1] = both * real, 0.0 - both * imaginary
        own = energy(plan, gram, i)
        if plan.diagonal:
            target = target if beam.held else cells[plan.targets + i] * unit
        row[2 * i] = select(alive[i] > 0.0, kept * own + (rho + rescue) * target + load, 1.0)


@piece
def _project(beam: Plan, work: Cells, row: Cells, count: int) -> Value:
    """Take the first `count` constraints out of a treated row, and return the energy left, if any."""
    before = inner(beam, work, row, row)[0]
    for _ in range(2):  # The second sweep removes the rounding of the first.
        for index in range(count):
            other = matrix_row(beam, work, beam.channels + index)
            real, imaginary = inner(beam, work, other, row)
            a, b = real * work[beam.inverse_energies + index], imaginary * work[beam.inverse_energies + index]
            for j in range(beam.channels):
                row[2 * j] = row[2 * j] - a * other[2 * j] + b * other[2 * j + 1]
                row[2 * j + 1] = row[2 * j + 1] - a * other[2 * j + 1] - b * other[2 * j]
    after = inner(beam, work, row, row)[0]
    return select(after > DEPENDENT * before, after, 0.0)


@piece
def _limit_norm(
    plan: Plan, cells: Cells, beam: Plan, work: Cells, recipe: tuple[Value, ...], index: int
) -> Value:
    """Meet the white-noise-gain floor with the smallest load from the recipe's up, and return that.

    The weights are their limit for an endless load plus an orthogonal part whose reciprocal length is
    concave in the load, so Newton's method climbs to the answer (as in Moré and Sorensen's trust region).
    """
    p, zero = beam.channels, constant(cells, 0.0)
    weights, quiescent = weights_of(beam, work, index), at(work, beam.quiescent)
    steering, gain = constraint(beam, work, beam.nulls + index), zero
    for j in range(p):
        gain += work[beam.alive + j] * squared_length(at(steering, 2 * j), 2)
    limit = 1.0 / (beam.floor * gain)
    over = squared_length(weights, 2 * p) > limit
    if not any_lane(over):
        return recipe[3]

    _solve(plan, cells, beam, work, (zero, zero, zero, zero + 1.0), index, 1)
    copy(weights, quiescent, 2 * p)
    room = limit - squared_length(quiescent, 2 * p)
    reachable = room > 1e-14 * limit
    unit, rho, rescue, load = recipe
    probe = matrix_row(beam, work, p + beam.nulls + 1)
    for _ in range(_NEWTON_STEPS):
        _solve(plan, cells, beam, work, (unit, rho, rescue, load), index, 1)
        for j in range(2 * p):
            probe[j] = weights[j] - quiescent[j]
        excess = squared_length(probe, 2 * p)
        climbing = over & reachable & (excess > room * (1.0 + _NEWTON_TOLERANCE))
        if not any_lane(climbing):
            break
        substitute_forward(beam, work, p + beam.nulls + 1)
        slope = _project(beam, work, probe, beam.nulls + 1)
        load += select(climbing, excess * reciprocal(slope) * (root(excess / room) - 1.0), 0.0)
    _replace(weights, quiescent, 2 * p, over & negate(reachable))
    return select(over & negate(reachable), ENDLESS, load)


@inlined
def _replace(target: Cells, source: Cells, count: int, where: Mask) -> None:
    for j in range(count):
        target[j] = select(where, source[j], target[j])
