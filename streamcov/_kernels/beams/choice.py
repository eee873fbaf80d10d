"""Chooses a beam's load by the rule of `diagonal_load`.

Householder's reflections make S tridiagonal, starting from the steering vector. Then a continued fraction
gives every term of a load's cost in O(p), for eight loads at a time.
"""

import math

from ..cells import reciprocal
from ..compiler.jit import inlined, piece
from ..diagonal_load import (
    DUE,
    LARGEST_LOAD,
    LEAST_LOAD,
    LOAD,
    LOADS,
    MOST_SPENT,
    VARIANCE,
    cost,
    discount,
    has_moved,
    next_choice,
    output_level,
)
from ..lanes import WIDTH, Cells, Mask, Value, as_doubles, as_lanes, at, lane_of, select, width
from ..layout import COUNT, PAIRS, SQUARES, SUMS, WEIGHT, Plan
from .layout import PRICE, choice_of
from .live import as_variance, fill_square, take_constraint
from .square import inner, take_column, transform, vector

# With less of the trace left than this, the rest of the matrix is rounding, as after fewer than p samples.
_EXHAUSTED = 1e-15


@inlined
def is_due(choice: Cells, count: Value, variance: Value) -> Mask:
    return (count >= choice[DUE]) | has_moved(variance, choice[VARIANCE])


@piece
def choose(
    plan: Plan, cells: Cells, beam: Plan, work: Cells, index: int, level: Value, where: Mask, square: Cells
) -> None:
    """Choose one beam's load in these lanes, with `square` for scratch. `level` is the mean energy."""
    sums, choice, trace = at(cells, SUMS), choice_of(beam, work, index), level * plan.channels
    n = (sums[PAIRS] if plan.ddof else sums[WEIGHT] * sums[WEIGHT]) * reciprocal(sums[SQUARES])
    doubles, wanted, price = as_doubles(work), select(where, 1.0, 0.0), work[beam.status + PRICE]
    for lane in range(width(cells)):
        if lane_of(wanted, lane) > 0:
            fill_square(plan, cells, beam, work, lane, reciprocal(lane_of(trace, lane)), square)
            start = vector(beam, at(doubles, beam.scratch), 2)
            take_constraint(beam, work, lane, beam.nulls + index, start)
            steps = _tridiagonalise(beam, doubles, square, start)
            share = _cheapest(beam, doubles, steps, lane_of(n, lane), lane_of(price, lane))
            as_doubles(at(choice, LOAD))[lane] = share * lane_of(trace, lane)
    choice[VARIANCE] = select(where, as_variance(plan, cells, level), choice[VARIANCE])
    choice[DUE] = select(where, next_choice(int(lane_of(cells[COUNT], 0)), beam.longest_hold), choice[DUE])


@inlined
def _tridiagonalise(beam: Plan, doubles: Cells, square: Cells, x: Cells) -> int:
    """From the last row up: each diagonal entry, and the square of what joins it to the one before."""
    diagonal, joins = at(doubles, beam.tridiagonal), at(doubles, beam.tridiagonal + beam.plane)
    for step in range(beam.channels):
        last, left = beam.channels - 1 - step, 0.0
        joins[step] = energy = inner(beam, x, x)[0]
        if energy > 1e-200:
            length, corner = math.sqrt(energy), math.sqrt(x[last] ** 2 + x[beam.plane + last] ** 2)
            if corner > 1e-20 * length:
                x[last] *= 1.0 + length / corner
                x[beam.plane + last] *= 1.0 + length / corner
            else:
                x[last] = length
            transform(beam, square, last + 1, 1.0 / (energy + corner * length), x, at(doubles, beam.scratch))
        diagonal[step] = square[last * beam.plane + last]
        take_column(beam, square, last, last, x)
        for i in range(last):
            left += square[i * beam.plane + i]
        if left < _EXHAUSTED:
            break
    return step + 1


@inlined
def _cheapest(beam: Plan, doubles: Cells, steps: int, n: float, price: float) -> float:
    """The load, as a share of the trace."""
    power, length, rank = _terms(beam, doubles, steps, LEAST_LOAD)
    s = discount(_terms(beam, doubles, steps, output_level(power, length))[2], rank)
    first = at(doubles, beam.scratch)
    for lane in range(WIDTH):
        first[lane] = LARGEST_LOAD / (1 << lane)
    loads, least, best = as_lanes(first)[0], math.inf, LARGEST_LOAD
    for _ in range(LOADS // WIDTH):
        powers, lengths, freedom = _terms(beam, doubles, steps, loads)
        spent = freedom * reciprocal(n)
        costs = select(spent <= MOST_SPENT, cost(loads, powers, lengths, spent, price, s), math.inf)
        for lane in range(WIDTH):
            if lane_of(costs, lane) < least:
                least, best = lane_of(costs, lane), lane_of(loads, lane)
        loads *= 1.0 / (1 << WIDTH)
    return best


@inlined
def _terms(beam: Plan, doubles: Cells, steps: int, load: Value) -> tuple[Value, Value, Value]:
    """wᴴSw, ‖w‖² and df, for a unit steering vector.

    The fraction f is Capon's power for S + γI. Its slope df/dγ is ‖w‖², and the logarithmic slopes of its
    partial fractions add up to tr (S + γI)⁻¹.
    """
    diagonal, joins = at(doubles, beam.tridiagonal), at(doubles, beam.tridiagonal + beam.plane)
    join, fraction = 0.0, load
    inverse = slope = unspent = 0.0 * load
    for step in range(steps - 1, -1, -1):
        fraction = (load + diagonal[step]) - join * inverse
        slope = 1.0 + join * inverse * inverse * slope
        inverse, join = 1.0 / fraction, joins[step]
        unspent += slope * inverse
    return fraction - load * slope, slope, steps - load * unspent
