"""Capon weights from a tracker's state.

`beam` is the plan of a beamformer's own cells, `work`. R is scaled to a mean diagonal of 1 there.
"""

import functools

import numpy as np

from .jit import inlined, piece
from .lanes import Cells, Mask, Value, any_lane, at, constant, negate, root, select
from .layout import SUMS, Plan, consecutive, record
from .ldl import SINGULAR, factorise, inner, matrix_row, substitute_back, substitute_forward
from .moments import energy, scatter_entry
from .rules import shrink
from .values import copy, larger, reciprocal, smaller, squared_length

# A constraint with less than this share of its energy outside the others' span depends on them.
DEPENDENT = 1e-24
_NEWTON_STEPS = 60
_NEWTON_TOLERANCE = 1e-12


@functools.lru_cache(maxsize=256)
def beam_plan(
    channels: int, beams: int, nulls: int, floor: float | None, dead_below: float | None, a_priori: bool
) -> tuple[np.ndarray, dict[str, int]]:
    # An odd stride keeps the rows from competing for the same cache sets.
    vector, stride = 2 * channels, 2 * channels + 1
    offsets = consecutive(
        0,
        "cells",
        constraints=(nulls + beams) * vector,
        fallbacks=beams * vector,
        weights=beams * vector,
        quiescent=vector,
        alive=channels,
        pivots=channels,
        scaled=vector,
        inverse_energies=nulls + 1,
        matrix=(channels + nulls + beams + 1) * stride,
    )
    plan = record(
        channels=channels,
        beams=beams,
        nulls=nulls,
        stride=stride,
        a_priori=int(a_priori),
        floor=floor or 0.0,
        dead_below=-1.0 if dead_below is None else dead_below,
        **offsets,
    )
    return plan, offsets


@inlined
def weights_of(beam: Plan, work: Cells, index: int) -> Cells:
    return at(work, beam.weights + 2 * index * beam.channels)


@piece
def renew(plan: Plan, cells: Cells, beam: Plan, work: Cells) -> None:
    """Work out every beam's weights."""
    rho, level = shrink(plan, cells)
    unit, zero = reciprocal(level), constant(cells, 0.0)
    _find_alive(plan, cells, beam, work, unit)
    # With nothing learned R is I, which gives delay-and-sum.
    recipe = (unit, rho, zero, select(unit > 0.0, 0.0, 1.0))
    singular = _solve(plan, cells, beam, work, recipe, 0, beam.beams)
    if any_lane(singular):
        recipe = (unit, rho, select(singular, SINGULAR, 0.0), recipe[3])
        _solve(plan, cells, beam, work, recipe, 0, beam.beams)
    if beam.floor > 0:
        for index in range(beam.beams):
            _limit_norm(plan, cells, beam, work, recipe, index)


@inlined
def _find_alive(plan: Plan, cells: Cells, beam: Plan, work: Cells, unit: Value) -> None:
    gram, alive = at(cells, SUMS + plan.gram), at(work, beam.alive)
    floor = constant(cells, -1.0)
    if plan.diagonal:
        floor = constant(cells, 0.0)
    elif beam.dead_below >= 0:
        least = most = energy(plan, gram, 0)
        for channel in range(1, plan.channels):
            own = energy(plan, gram, channel)
            least, most = smaller(least, own), larger(most, own)
        if any_lane((unit > 0.0) & (least <= beam.dead_below * most)):
            floor = beam.dead_below * _median_energy(plan, gram)
    for channel in range(plan.channels):
        own = energy(plan, gram, channel)
        dead = (unit > 0.0) & (floor >= 0.0) & ((own <= 0.0) | (own < floor))
        alive[channel] = select(dead, 0.0, 1.0)


@piece
def _median_energy(plan: Plan, gram: Cells) -> Value:
    """The median of the positive energies, found by rank because lanes cannot sort."""
    lower = upper = constant(gram, np.inf)
    for i in range(plan.channels):
        own, lead = energy(plan, gram, i), constant(gram, 0.0)
        for j in range(plan.channels):
            other = energy(plan, gram, j)
            lead += select(other > 0.0, select(other <= own, 1.0, -1.0), 0.0)
        lower = select((own > 0.0) & (lead >= 0.0), smaller(lower, own), lower)
        upper = select((own > 0.0) & (lead > 0.0), smaller(upper, own), upper)
    return 0.5 * (lower + upper)


@piece
def _solve(
    plan: Plan, cells: Cells, beam: Plan, work: Cells, recipe: tuple[Value, ...], first: int, count: int
) -> Mask:
    """Weights for `count` beams from `first` on, which share one factorisation. Says where R is singular."""
    p, nulls = beam.channels, beam.nulls
    _fill_matrix(plan, cells, beam, work, recipe)
    for index in range(nulls + count):
        constraint = at(work, beam.constraints + 2 * p * (index if index < nulls else index + first))
        row, alive = matrix_row(beam, work, p + index), at(work, beam.alive)
        for j in range(p):
            row[2 * j], row[2 * j + 1] = alive[j] * constraint[2 * j], alive[j] * constraint[2 * j + 1]
    singular = factorise(beam, work, p + nulls + count)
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
    shared = select(unit > 0.0, 1.0, 0.0)
    for i in range(plan.channels):
        row, factor = matrix_row(beam, work, i), kept * alive[i]
        for j in range(i):
            real, imaginary = scatter_entry(plan, gram, i, j)
            both = factor * alive[j]
            row[2 * j], row[2 * j + 1] = both * real, 0.0 - both * imaginary
        own = energy(plan, gram, i)
        target = own * unit if plan.diagonal else shared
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
) -> None:
    """Meet the white-noise-gain floor with the smallest extra load.

    The weights are their limit for an endless load plus an orthogonal part whose reciprocal length is
    concave in the load, so Newton's method climbs to the answer (as in Moré and Sorensen's trust region).
    """
    p, zero = beam.channels, constant(cells, 0.0)
    weights, quiescent = weights_of(beam, work, index), at(work, beam.quiescent)
    steering, gain = at(work, beam.constraints + 2 * p * (beam.nulls + index)), zero
    for j in range(p):
        gain += work[beam.alive + j] * squared_length(at(steering, 2 * j), 2)
    limit = 1.0 / (beam.floor * gain)
    over = squared_length(weights, 2 * p) > limit
    if not any_lane(over):
        return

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


@inlined
def _replace(target: Cells, source: Cells, count: int, where: Mask) -> None:
    for j in range(count):
        target[j] = select(where, source[j], target[j])
