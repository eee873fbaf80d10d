"""The automatic target, from the sums. `_tracking.targets` has its formula, and the same steps in numpy."""

import math

from .._util.rules import CROWD, MOST_OVER_QUARTILE, chance, gaussian_m4, log_variance
from .cells import TINY, larger, reciprocal, smaller
from .compiler.jit import inlined, piece
from .elementary import exponential, logarithm
from .lanes import Cells, Value, accumulate, any_lane, at, constant, root, select
from .layout import SUMS, Plan
from .moments import divisor, energy, row_of

for _formula in (chance, gaussian_m4, log_variance):
    inlined(_formula)


@inlined
def kurtosis(plan: Plan, cells: Cells, n: Value, count: Value, joint: Value) -> Value:
    """k, from the `joint` excess kurtosis of the `count` channels that vary, and from each one's own."""
    sums, own = at(cells, SUMS), at(cells, plan.gap)
    gram, pseudo = at(sums, plan.gram), plan.parts == 2 and not plan.circular
    factor = divisor(plan, sums) / gaussian_m4(n, 1.0, constant(cells, 1.0), plan.circular)
    for i in range(plan.channels):
        unit = reciprocal(energy(plan, gram, i))
        ratio = (sums[plan.quartics + i] * unit) * (unit * factor)
        if pseudo:  # The channel's own T2 is under 1, and a Gaussian's m4 goes with 2·T2 + 1.
            real, imaginary = at(row_of(gram, 2 * i), 2 * i), at(row_of(gram, 2 * i + 1), 2 * i)
            a, b, d = real[0] * unit, imaginary[0] * unit, imaginary[1] * unit
            ratio = ratio * 3.0 / (2.0 * (a * a + 2.0 * b * b + d * d) + 1.0)
        own[i] = select(unit > 0.0, ratio - 1.0, math.inf)
    cap = larger(MOST_OVER_QUARTILE * _ranked(own, plan.channels, 0.75 * (count - 1.0)), 0.0)
    total = constant(cells, 0.0)
    for i in range(plan.channels):
        total += select(own[i] < math.inf, smaller(own[i], cap), 0.0)
    return smaller(larger(larger(joint, total / count), 0.0), cap)


@inlined
def pool(plan: Plan, cells: Cells, n: Value, count: Value, k: Value) -> bool:
    """Write the targets of the channels that vary, unless all lanes pool theirs wholly. Says if it did."""
    gram, e, targets = at(cells, SUMS + plan.gram), at(cells, plan.gap), at(cells, plan.targets)
    for i in range(plan.channels):
        own = energy(plan, gram, i)
        e[i] = select(own > TINY, logarithm(own), math.inf)
    median, variance = _ranked(e, plan.channels, 0.5 * (count - 1.0)), log_variance(n, k, plan.parts)
    reach = CROWD * root(variance)
    each = 1.0 / count
    total = squares = farthest = constant(cells, 0.0)
    for i in range(plan.channels):
        e[i] = select(e[i] < math.inf, e[i] - median, 0.0)
        clipped = smaller(larger(e[i], 0.0 - reach), reach)
        total, squares, farthest = total + clipped, squares + clipped * clipped, larger(e[i] * e[i], farthest)
    seen, allowed = squares - total * total * each, variance * chance(count, root(count - 1.0))
    if not any_lane((seen > allowed) | (farthest > reach * reach)):
        return False
    share = select(seen > allowed, allowed / seen, 1.0)
    total, slope = constant(cells, 0.0), 1.0 / reach
    for i in range(plan.channels):
        near = smaller(larger(2.0 - larger(e[i], 0.0 - e[i]) * slope, 0.0), 1.0)
        e[i] = exponential(share * share * near * e[i])
        total += select(targets[i] > 0.0, e[i], 0.0)
    total = total * each
    for i in range(plan.channels):
        targets[i] = select(targets[i] > 0.0, energy(plan, gram, i) * total / e[i], 0.0)
    return True


@piece
def _ranked(values: Cells, count: int, place: Value) -> Value:
    """The largest value that has at most `place` under it. Found by counting, because lanes cannot sort."""
    found = constant(values, -math.inf)
    for i in range(count):
        own, under = values[i], constant(values, 0.0)
        for j in range(count):
            under = accumulate(under, select(values[j] < own, 1.0, 0.0))
        found = select(under <= place, larger(own, found), found)
    return found
