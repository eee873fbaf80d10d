"""Capon weights from a tracker's state.

`beam` is the plan of a beamformer's own cells, `work`. R is scaled to a mean diagonal of 1 there.
"""

import functools

import numpy as np

from .jit import inlined, piece
from .lanes import Cells, Mask, Value, any_lane, at, constant, negate, root, select
from .layout import PAIRS, SQUARES, SUMS, WEIGHT, Plan, consecutive, fixing, record
from .ldl import SINGULAR, factorise, inner, inverse_diagonal, matrix_row, substitute_back, substitute_forward
from .load import LEAST_LOAD, LOUDER, MOST_ROUNDS, PROBE, lowered, relieves
from .moments import energy, scatter_entry
from .rules import shrink
from .values import copy, larger, positive_median, reciprocal, smaller, squared_length

# A constraint with less than this share of its energy outside the others' span depends on them.
DEPENDENT = 1e-24
_NEWTON_STEPS = 60
_NEWTON_TOLERANCE = 1e-12


@functools.lru_cache(maxsize=256)
def beam_plan(
    channels: int,
    beams: int,
    nulls: int,
    floor: float | None,
    dead_below: float | None,
    a_priori: bool,
    auto_load: bool = False,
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
        auto_load=int(auto_load),
    )
    return fixing(plan, "auto_load"), offsets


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
    if beam.auto_load:
        _lower_loads(plan, cells, beam, work, recipe)
        return
    singular = _solve(plan, cells, beam, work, recipe, 0, beam.beams)
    if any_lane(singular):
        recipe = (unit, rho, select(singular, SINGULAR, 0.0), recipe[3])
        _solve(plan, cells, beam, work, recipe, 0, beam.beams)
    if beam.floor > 0:
        for index in range(beam.beams):
            _limit_norm(plan, cells, beam, work, recipe, index)


@piece
def _lower_loads(plan: Plan, cells: Cells, beam: Plan, work: Cells, recipe: tuple[Value, ...]) -> None:
    unit, start, rescue, load = recipe
    sums, kept = at(cells, SUMS), at(work, beam.quiescent)
    n = (sums[PAIRS] if plan.ddof else sums[WEIGHT] * sums[WEIGHT]) * reciprocal(sums[SQUARES])
    for index in range(beam.beams):
        weights = weights_of(beam, work, index)
        rho, rescue, noise = _descend(plan, cells, beam, work, (unit, start, recipe[2], load), index, n)
        doubtful = (unit > 0.0) & (LOUDER * noise < 1.0) & (PROBE * rho > LEAST_LOAD)
        if any_lane(doubtful):
            copy(weights, kept, 2 * beam.channels)
            _solve(plan, cells, beam, work, (unit, PROBE * rho, rescue, load), index, 1)
            noise, noise_gain = _output_noise(plan, cells, beam, work, unit, index)
            if any_lane(doubtful & relieves(rho, noise, 0.0 * rho, noise_gain)):
                spent = _degrees_of_freedom(plan, cells, beam, work, unit, PROBE * rho) / n
                rho = select(doubtful & relieves(rho, noise, spent, noise_gain), PROBE * rho, rho)
                rho, rescue, noise = _descend(plan, cells, beam, work, (unit, rho, rescue, load), index, n)
            else:
                copy(kept, weights, 2 * beam.channels)
        if beam.floor > 0:
            _limit_norm(plan, cells, beam, work, (unit, rho, rescue, load), index)


@piece
def _descend(
    plan: Plan, cells: Cells, beam: Plan, work: Cells, recipe: tuple[Value, ...], index: int, n: Value
) -> tuple[Value, Value, Value]:
    """Set one beam's weights where the load stops falling. Returns that ρ, the rescue and the noise."""
    unit, rho, rescue, load = recipe
    noise = rho
    for rounds in range(MOST_ROUNDS + 1):
        singular = _solve(plan, cells, beam, work, (unit, rho, rescue, load), index, 1)
        if any_lane(singular & (rescue <= 0.0)):
            rescue = select(singular, SINGULAR, rescue)
            _solve(plan, cells, beam, work, (unit, rho, rescue, load), index, 1)
        noise = _output_noise(plan, cells, beam, work, unit, index)[0]
        # Degrees of freedom only raise the load, so often they need not be counted.
        if rounds == MOST_ROUNDS or not any_lane((unit > 0.0) & (lowered(rho, noise, 0.0 * rho) < rho)):
            break
        spent = _degrees_of_freedom(plan, cells, beam, work, unit, rho) / n
        lower = select(unit > 0.0, lowered(rho, noise, spent), rho)
        if not any_lane(lower < rho):
            break
        rho = lower
    return rho, rescue, noise


@inlined
def _target(plan: Plan, cells: Cells, unit: Value, channel: int) -> Value:
    return (
        energy(plan, at(cells, SUMS + plan.gram), channel) * unit if plan.diagonal else constant(cells, 1.0)
    )


@piece
def _output_noise(
    plan: Plan, cells: Cells, beam: Plan, work: Cells, unit: Value, index: int
) -> tuple[Value, Value]:
    """wᴴSw·aᴴT⁻¹a, the white noise that would alone give this output power, and the same of wᴴTw."""
    gram, w = at(cells, SUMS + plan.gram), weights_of(beam, work, index)
    steering = at(work, beam.constraints + 2 * beam.channels * (beam.nulls + index))
    power = length = gain = constant(cells, 0.0)
    for i in range(plan.channels):
        half = 0.5 * energy(plan, gram, i)
        a, b = half * w[2 * i], half * w[2 * i + 1]
        for j in range(i):
            real, imaginary = scatter_entry(plan, gram, i, j)
            a += real * w[2 * j] - imaginary * w[2 * j + 1]
            b += real * w[2 * j + 1] + imaginary * w[2 * j]
        power += (2.0 * unit) * (w[2 * i] * a + w[2 * i + 1] * b)
        share = work[beam.alive + i] * reciprocal(_target(plan, cells, unit, i))
        gain += share * squared_length(at(steering, 2 * i), 2)
        length += _target(plan, cells, unit, i) * squared_length(at(w, 2 * i), 2)
    return power * gain, length * gain


@piece
def _degrees_of_freedom(plan: Plan, cells: Cells, beam: Plan, work: Cells, unit: Value, rho: Value) -> Value:
    """Σ λ / (λ + γ) over the live channels, from the factorisation that is in `work`."""
    total = constant(cells, 0.0)
    for i in range(plan.channels):
        loaded = rho * _target(plan, cells, unit, i) * inverse_diagonal(beam, work, i)
        total += work[beam.alive + i] * (1.0 - loaded)
    return total


@inlined
def _find_alive(plan: Plan, cells: Cells, beam: Plan, work: Cells, unit: Value) -> None:
    gram, alive = at(cells, SUMS + plan.gram), at(work, beam.alive)
    least = most = energy(plan, gram, 0)
    for channel in range(plan.channels):
        own = alive[channel] = energy(plan, gram, channel)
        least, most = smaller(least, own), larger(most, own)
    floor = constant(cells, 0.0 if plan.diagonal else -1.0)
    if (
        not plan.diagonal
        and beam.dead_below >= 0
        and any_lane((unit > 0.0) & (least <= beam.dead_below * most))
    ):
        floor = beam.dead_below * positive_median(alive, plan.channels)
    for channel in range(plan.channels):
        own = alive[channel]
        dead = (unit > 0.0) & (floor >= 0.0) & ((own <= 0.0) | (own < floor))
        alive[channel] = select(dead, 0.0, 1.0)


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
