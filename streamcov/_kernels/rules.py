"""The shrinkage intensity ρ, from the sums, by the rules of `_util.rules`.

All is in units where the target is I, so no square of the data's scale appears and nothing overflows.
"""

import math
from collections.abc import Callable

from .._util.rules import RULES, gaussian_m4, lw, ratio, rblw
from .cells import TINY, larger, reciprocal, smaller
from .compiler.jit import inlined, piece, rare
from .lanes import Cells, Value, accumulate, any_lane, at, constant, select, width
from .layout import FIXED, PAIRS, SQUARES, SUMS, WEIGHT, Plan
from .moments import divisor, energy, row_of, scatter_entry, total_energy
from .pooling import kurtosis, pool

_WHITE = 1e-12
_LEAST_FOR_ONE_LOOP = 24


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

    The scratch `targets` get each channel's target, as an energy, and `scales` its reciprocal for each
    coordinate, or 0 for a channel that takes no part in the rule.
    """
    sums, level = at(cells, SUMS), _level(plan, cells)
    if plan.diagonal:  # noqa: SIM102 (so that a plan which fixes it drops this branch)
        if plan.pooled:
            return _shrink_pooled(plan, cells, level)[0], level
    t1 = _set_targets(plan, cells, level)
    if plan.rule == FIXED:
        return constant(cells, plan.rho), level

    spread = _any_spread(plan, cells) if plan.diagonal else _even_spread(plan, cells, cells[plan.scales])
    return intensity(plan, sums, t1, spread, _fourth_moment(plan, cells, at(cells, plan.scales))), level


@piece
def heavy_tails(plan: Plan, cells: Cells) -> Value:
    """n times what LW's ρ has over RBLW's or, for the automatic target, the excess kurtosis."""
    sums, level = at(cells, SUMS), _level(plan, cells)
    if plan.pooled:
        return select(level > 0.0, _shrink_pooled(plan, cells, level)[1], 0.0)
    t1, spread = _set_targets(plan, cells, level), _any_spread(plan, cells)
    moments = _moments(plan, sums, t1, spread, _fourth_moment(plan, cells, at(cells, plan.scales)))
    return select(spread > _WHITE * moments[3], moments[0] * (lw(*moments) - rblw(*moments)), 0.0)


@piece
def _shrink_pooled(plan: Plan, cells: Cells, level: Value) -> tuple[Value, Value]:
    """ρ and the excess kurtosis. The rule's m4 is a Gaussian's, raised by that."""
    sums, targets, unit = at(cells, SUMS), at(cells, plan.targets), at(cells, plan.traces)
    scales, count = at(cells, plan.scales), constant(cells, 0.0)
    for i in range(plan.channels):
        targets[i] = select((level > 0.0) & (energy(plan, at(sums, plan.gram), i) > TINY), 1.0, 0.0)
        count += targets[i]
    unit[0], mean = count * reciprocal(level * plan.channels), level * plan.channels * reciprocal(count)
    for i in range(plan.channels):
        scales[i * plan.parts] = scales[(i + 1) * plan.parts - 1] = targets[i] * unit[0]
        targets[i] *= mean
    n, _, _, t2, spread, m4, _ = _moments(
        plan, sums, count, _even_spread(plan, cells, unit[0]), _fourth_moment(plan, cells, unit)
    )
    k = kurtosis(plan, cells, n, count, m4 / gaussian_m4(n, count, t2, plan.circular) - 1.0)
    if pool(plan, cells, n, count, k):
        set_scales(plan, cells)
        t2, spread = t2 - spread, _any_spread(plan, cells)
        t2 += spread
    if any_lane(count < plan.channels):
        fill_constants(plan, targets, n)
    m4 = (1.0 + k) * gaussian_m4(n, count, t2, plan.circular)
    return constant(cells, plan.rho) if plan.rule == FIXED else intensity(plan, sums, count, spread, m4), k


@rare
def fill_constants(plan: Plan, targets: Cells, n: Value) -> None:
    least = constant(targets, math.inf)
    for i in range(plan.channels):
        least = select(targets[i] > 0.0, smaller(targets[i], least), least)
    for i in range(plan.channels):
        targets[i] = select(targets[i] > 0.0, targets[i], select(least < math.inf, least / (n + 1.0), 0.0))


@inlined
def _level(plan: Plan, cells: Cells) -> Value:
    sums = at(cells, SUMS)
    level = total_energy(plan, at(sums, plan.gram)) * (1.0 / plan.channels)
    return select(sums[PAIRS] > 0.0, level, 0.0) if plan.ddof else level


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


@piece
def gaussian_intensity(plan: Plan, cells: Cells, n: float, t1: float, k: float) -> float:
    """ρ, unclipped, for a gram with its `scales` set, from n samples with the excess kurtosis k."""
    if plan.rule == FIXED:
        return plan.rho
    parts, spread = 1 if plan.circular else plan.parts, _any_spread(plan, cells)
    t2 = spread + t1 / parts
    m4 = (1.0 + k) * gaussian_m4(n, t1, t2, plan.circular)
    return (
        _apply_rule(plan, (n, t1 * parts, t1, t2, spread, m4, plan.circular)) if spread > _WHITE * t2 else 1.0
    )


@inlined
def _set_targets(plan: Plan, cells: Cells, level: Value) -> Value:
    """For the identity or the diagonal. Returns the trace in the target's units."""
    gram, scales, targets = at(cells, SUMS + plan.gram), at(cells, plan.scales), at(cells, plan.targets)
    if not plan.diagonal:
        scale = reciprocal(level)
        for j in range(plan.size):
            scales[j] = scale
        for channel in range(plan.channels):
            targets[channel] = level
        return select(scale > 0.0, plan.channels, 0.0)
    for channel in range(plan.channels):
        targets[channel] = select(level > 0.0, energy(plan, gram, channel), 0.0)
    return set_scales(plan, cells)


@piece
def set_scales(plan: Plan, cells: Cells) -> Value:
    """Fill `scales` from `targets`, and count the channels that take part."""
    scales, count = at(cells, plan.scales), constant(cells, 0.0)
    for channel in range(plan.channels):
        scale = reciprocal(cells[plan.targets + channel])
        scales[channel * plan.parts] = scales[(channel + 1) * plan.parts - 1] = scale
        count += select(scale > 0.0, 1.0, 0.0)
    return count


@piece
def _any_spread(plan: Plan, cells: Cells) -> Value:
    return _circular_spread(plan, cells) if plan.circular else _spread(plan, cells)


@inlined
def _even_spread(plan: Plan, cells: Cells, scale: Value) -> Value:
    """The same where all channels that take part have one `scale`. One stream's takes one long loop."""
    if width(cells) > 1 or plan.circular or plan.size < _LEAST_FOR_ONE_LOOP:
        return _any_spread(plan, cells)
    gram, aside = at(cells, SUMS + plan.gram), at(cells, plan.joined)
    total = beside = constant(cells, 0.0)
    for j in range(plan.size):  # The diagonal is set aside meanwhile.
        aside[j], row_of(gram, j)[j] = row_of(gram, j)[j], constant(cells, 0.0)
        total += _row_spread(constant(cells, 0.0), aside[j], cells[plan.scales + j], 1.0 / plan.parts)
    for index in range((plan.size * (plan.size + 1)) >> 1):
        beside = accumulate(beside, (gram[index] * scale) * (gram[index] * scale))
    for j in range(plan.size):
        row_of(gram, j)[j] = aside[j]
    return total + 2.0 * beside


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
def _fourth_moment(plan: Plan, cells: Cells, scales: Cells) -> Value:
    sums = at(cells, SUMS)
    total = constant(cells, 0.0)
    for g in range(plan.groups):
        row = at(row_of(at(sums, plan.gram), plan.size + g), plan.size)
        own = scales[g * plan.group_size]
        line = row[g] * own
        for h in range(g):
            line += 2.0 * row[h] * scales[h * plan.group_size]
        total += line * (own * divisor(plan, sums))
    return total
