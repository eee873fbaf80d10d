"""The shrinkage intensity ρ, from the sums, by the rules of `_util.rules`.

All is in units where the target is I, so no square of the data's scale appears and nothing overflows.
"""

from collections.abc import Callable

from .._util.rules import RULES, lw, ratio, rblw
from .jit import inlined, piece
from .lanes import Cells, Value, accumulate, at, constant, select
from .layout import FIXED, PAIRS, SQUARES, SUMS, WEIGHT, Plan
from .moments import divisor, energy, row_of, scatter_entry, total_energy
from .values import larger, reciprocal, smaller

_WHITE = 1e-12


def _chooser(code: int) -> Callable[..., Value]:
    """A piece that applies the rule of `plan.rule`, which is its place in the table: `code` or later."""
    rule = inlined(list(RULES.values())[code].intensity)
    later = _chooser(code + 1) if code + 1 < len(RULES) else None

    def last(plan: Plan, moments: tuple[Value, ...]) -> Value:
        return rule(*moments)

    def choose(plan: Plan, moments: tuple[Value, ...]) -> Value:
        return rule(*moments) if plan.rule == code else later(plan, moments)  # type: ignore[misc]

    return inlined(choose if later else last)


inlined(ratio)
_apply_rule = _chooser(0)


@piece
def shrink(plan: Plan, cells: Cells) -> tuple[Value, Value]:
    """Return ρ and the mean energy of a channel, which is 0 until the state is ready.

    The scratch `scales` get the reciprocal of the target's energy, or 0 for a channel that takes no part.
    """
    sums = at(cells, SUMS)
    level = total_energy(plan, at(sums, plan.gram)) * (1.0 / plan.channels)
    if plan.ddof:
        level = select(sums[PAIRS] > 0.0, level, 0.0)
    t1 = _set_scales(plan, cells, level)
    if plan.rule == FIXED:
        return constant(cells, plan.rho), level

    spread = _circular_spread(plan, cells) if plan.circular else _spread(plan, cells)
    return intensity(plan, sums, t1, spread, _fourth_moment(plan, cells)), level


@piece
def heavy_tails(plan: Plan, cells: Cells) -> Value:
    """n times what LW's ρ has over RBLW's, which is 0 on average for Gaussian samples."""
    sums, level = at(cells, SUMS), shrink(plan, cells)[1]
    t1 = _set_scales(plan, cells, level)
    spread = _circular_spread(plan, cells) if plan.circular else _spread(plan, cells)
    moments = _moments(plan, sums, t1, spread, _fourth_moment(plan, cells))
    return select(spread > _WHITE * moments[3], moments[0] * (lw(*moments) - rblw(*moments)), 0.0)


@inlined
def _moments(plan: Plan, sums: Cells, t1: Value, spread: Value, m4: Value) -> tuple[Value, ...]:
    """The arguments of a rule."""
    parts = 1 if plan.circular else plan.parts
    n = (sums[PAIRS] if plan.ddof else sums[WEIGHT] * sums[WEIGHT]) / sums[SQUARES]
    return n, t1 * parts, t1, spread + t1 * (1.0 / parts), spread, m4, plan.circular


@inlined
def intensity(plan: Plan, sums: Cells, t1: Value, spread: Value, m4: Value) -> Value:
    """An estimated rule's ρ from the trace, ‖S − target‖² and the fourth moment."""
    moments = _moments(plan, sums, t1, spread, m4)
    rho, t2 = _apply_rule(plan, moments), moments[3]
    return select(spread > _WHITE * t2, smaller(larger(rho, 0.0), 1.0), 1.0)


@inlined
def _set_scales(plan: Plan, cells: Cells, level: Value) -> Value:
    """Fill `scales`, and count the channels that take part: that is the trace in the target's units."""
    gram, scales = at(cells, SUMS + plan.gram), at(cells, plan.scales)
    if not plan.diagonal:
        scale = reciprocal(level)
        for j in range(plan.size):
            scales[j] = scale
        return select(scale > 0.0, plan.channels, 0.0)
    count = constant(cells, 0.0)
    for channel in range(plan.channels):
        scale = select(level > 0.0, reciprocal(energy(plan, gram, channel)), 0.0)
        for j in range(channel * plan.parts, (channel + 1) * plan.parts):
            scales[j] = scale
        count += select(scale > 0.0, 1.0, 0.0)
    return count


@inlined
def _spread(plan: Plan, cells: Cells) -> Value:
    """‖S − target‖² of the real coordinates, summed directly: T2 − T1²/p would cancel on white data."""
    gram, scales = at(cells, SUMS + plan.gram), at(cells, plan.scales)
    total, target = constant(cells, 0.0), 1.0 / plan.parts
    odd = plan.size & 1
    if odd:
        total = _row_spread(total, gram[0], scales[0], target)
    for pair in range(plan.size >> 1):  # Two rows at a time share loads, and their sums do not wait.
        j = odd + 2 * pair
        upper, lower = row_of(gram, j), row_of(gram, j + 1)
        first, second = constant(cells, 0.0), (lower[j] * scales[j]) * lower[j]
        for k in range(j):
            first = accumulate(first, (upper[k] * scales[k]) * upper[k])
            second = accumulate(second, (lower[k] * scales[k]) * lower[k])
        total += _row_spread(first, upper[j], scales[j], target)
        total += _row_spread(second, lower[j + 1], scales[j + 1], target)
    return total


@inlined
def _circular_spread(plan: Plan, cells: Cells) -> Value:
    """The same for the complex covariance alone, with the pseudo-covariance left out."""
    gram, scales = at(cells, SUMS + plan.gram), at(cells, plan.scales)
    total = constant(cells, 0.0)
    for i in range(plan.channels):
        beside = constant(cells, 0.0)
        for j in range(i):
            real, imaginary = scatter_entry(plan, gram, i, j)
            beside += (real * scales[2 * j]) * real + (imaginary * scales[2 * j]) * imaginary
        total += _row_spread(beside, energy(plan, gram, i), scales[2 * i], 1.0)
    return total


@inlined
def _row_spread(beside: Value, diagonal: Value, scale: Value, target: float) -> Value:
    excess = select(scale > 0.0, diagonal * scale - target, 0.0)
    return 2.0 * (beside * scale) + excess * excess


@inlined
def _fourth_moment(plan: Plan, cells: Cells) -> Value:
    sums, scales = at(cells, SUMS), at(cells, plan.scales)
    total = constant(cells, 0.0)
    for g in range(plan.groups):
        row = at(row_of(at(sums, plan.gram), plan.size + g), plan.size)
        own = scales[g * plan.group_size]
        line = row[g] * own
        for h in range(g):
            line += 2.0 * row[h] * scales[h * plan.group_size]
        total += line * (own * divisor(plan, sums))
    return total
