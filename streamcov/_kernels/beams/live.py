"""Which channels are alive, and the scatter of those as a square, with the nulls projected out."""

import math

from ..cells import clear, larger, positive_median, reciprocal, smaller
from ..compiler.jit import inlined, piece
from ..lanes import Cells, Value, accumulate, any_lane, as_doubles, at, constant, lane_of, select
from ..layout import PAIRS, SUMS, Plan
from ..moments import divisor, energy, scatter_entry, total_energy
from .layout import DEPENDENT, LEAST_ENERGY, constraint
from .square import inner, scale, subtract, transform, vector


@inlined
def mean_energy(plan: Plan, cells: Cells) -> Value:
    """Of a channel, and 0 until there is an estimate."""
    level = total_energy(plan, at(cells, SUMS + plan.gram)) * (1.0 / plan.channels)
    return select(cells[SUMS + PAIRS] > 0.0, level, 0.0) if plan.ddof else level


@inlined
def as_variance(plan: Plan, cells: Cells, level: Value) -> Value:
    return level * reciprocal(divisor(plan, at(cells, SUMS)))


@inlined
def find_alive(plan: Plan, cells: Cells, beam: Plan, work: Cells, unit: Value) -> bool:
    """Mark the live channels with 1, and say whether that changes any. `unit` is 0 with no estimate."""
    gram, alive, energies = at(cells, SUMS + plan.gram), at(work, beam.alive), at(work, beam.pivots)
    least = faintest = constant(cells, math.inf)
    most = floor = count = constant(cells, 0.0)
    for channel in range(plan.channels):
        own = energies[channel] = energy(plan, gram, channel)
        least, most, count = smaller(least, own), larger(most, own), accumulate(count, alive[channel])
    work[beam.status + LEAST_ENERGY] = least
    if not any_lane((least <= max(beam.dead_below, 0.0) * most) | (count < plan.channels)):
        return False
    for channel in range(plan.channels):
        faintest = smaller(faintest, select(energies[channel] > 0.0, energies[channel], math.inf))
    if not plan.diagonal:
        if beam.dead_below < 0:
            unit = floor
        elif any_lane((unit > 0.0) & (faintest <= beam.dead_below * most)):
            floor = beam.dead_below * positive_median(energies, plan.channels)
    changes = constant(cells, 0.0)
    for channel in range(plan.channels):
        own = energies[channel]
        mark = select((unit > 0.0) & ((own <= 0.0) | (own < floor)), 0.0, 1.0)
        changes += (mark - alive[channel]) * (mark - alive[channel])
        alive[channel] = mark
    return any_lane(changes > 0.0)


@piece
def fill_square(
    plan: Plan, cells: Cells, beam: Plan, work: Cells, lane: int, factor: float, square: Cells
) -> None:
    """`factor`·P·scatter·P for one lane, where P projects out the dead channels and the nulls."""
    gram, alive = at(cells, SUMS + plan.gram), at(work, beam.alive)
    clear(square, beam.plane * (beam.channels + (beam.channels & 1)))
    for i in range(plan.channels):
        own = factor * alive[i]
        for j in range(i):
            real, imaginary = scatter_entry(plan, gram, i, j)
            square[i * beam.plane + j] = lane_of((real + imaginary) * own * alive[j], lane)
            square[j * beam.plane + i] = lane_of((real - imaginary) * own * alive[j], lane)
        square[i * beam.plane + i] = lane_of(own * energy(plan, gram, i), lane)
    if beam.nulls:
        for index in range(beam.nulls):
            null = vector(beam, at(as_doubles(work), beam.basis), index)
            scale(beam, math.sqrt(reciprocal(take_constraint(beam, work, lane, index, null))), null, null)
        project_nulls(beam, as_doubles(work), square)


@piece
def project_nulls(beam: Plan, doubles: Cells, square: Cells) -> None:
    for index in range(beam.nulls):
        null = vector(beam, at(doubles, beam.basis), index)
        transform(beam, square, beam.channels, 1.0, null, at(doubles, beam.scratch))


@piece
def take_constraint(beam: Plan, work: Cells, lane: int, index: int, out: Cells) -> float:
    """A constraint on the live channels, less its parts along earlier nulls. Returns its energy, or 0."""
    given, alive = constraint(beam, work, index), at(work, beam.alive)
    for j in range(beam.channels):
        out[j] = lane_of(alive[j] * given[2 * j], lane)
        out[beam.plane + j] = lane_of(alive[j] * given[2 * j + 1], lane)
    before = after = inner(beam, out, out)[0]
    if beam.nulls:
        for _ in range(2):  # The second sweep removes the rounding of the first.
            for other in range(min(index, beam.nulls)):
                null = vector(beam, at(as_doubles(work), beam.basis), other)
                real, imaginary = inner(beam, null, out)
                subtract(beam, out, real, imaginary, null, out)
        after = inner(beam, out, out)[0]
        if not after > DEPENDENT * before:
            clear(out, 2 * beam.plane)
            return 0.0
    return after
