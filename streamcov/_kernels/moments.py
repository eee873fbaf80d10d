"""Weighted sums up to the fourth order: add a sample, take one out, merge two sets.

These know nothing of windows or rules. `sums` is one set; `cells` is a state, used for its scratch.
"""

from .cells import clear, dot, larger, reciprocal, smaller
from .compiler.jit import inlined, piece, rare
from .lanes import Cells, Mask, Value, accumulate, at, constant, select
from .layout import ANCHOR, PAIRS, SQUARES, WEIGHT, Plan


@inlined
def row_of(gram: Cells, index: int) -> Cells:
    return at(gram, (index * (index + 1)) >> 1)


@inlined
def energy(plan: Plan, gram: Cells, channel: int) -> Value:
    """Σ w·|d|² of one channel."""
    if plan.parts == 1:
        return row_of(gram, channel)[channel]
    real = at(row_of(gram, 2 * channel), 2 * channel)
    return real[0] + real[2 * channel + 2]


@inlined
def scatter_entry(plan: Plan, gram: Cells, i: int, j: int) -> tuple[Value, Value]:
    """The real and imaginary parts of Σ w·d_i·conj(d_j), for channels j < i."""
    if plan.parts == 1:
        return row_of(gram, i)[j], constant(gram, 0.0)
    real = at(row_of(gram, 2 * i), 2 * j)
    imaginary = at(real, 2 * i + 1)
    return real[0] + imaginary[1], imaginary[0] - real[1]


@inlined
def total_energy(plan: Plan, gram: Cells) -> Value:
    total = constant(gram, 0.0)
    for channel in range(plan.channels):
        total += energy(plan, gram, channel)
    return total


@inlined
def divisor(plan: Plan, sums: Cells) -> Value:
    """What the scatter is divided by to give the sample covariance: W − ddof·W2/W."""
    return sums[PAIRS] * reciprocal(sums[WEIGHT]) if plan.ddof else sums[WEIGHT]


@piece
def add(plan: Plan, cells: Cells, sums: Cells, sample: Cells, weight: Value, keep: Value) -> None:
    """Scale the past by `keep` and add a sample. A negative weight takes the sample out."""
    past = keep * sums[WEIGHT]
    squares = weight * larger(weight, 0.0 - weight)
    pairs = 2.0 * weight * smaller(past, past + weight)
    _include(plan, cells, sums, sample, at(cells, plan.zeros), weight, keep)
    _tally(sums, keep, weight, squares, pairs)


@piece
def merge(plan: Plan, cells: Cells, sums: Cells, later: Cells, keep: Value) -> None:
    """Scale the past by `keep` and add the sums `later`, which this spoils."""
    weight = later[WEIGHT]
    pairs = later[PAIRS] + 2.0 * keep * sums[WEIGHT] * weight
    # First all of its weight at its mean, then its spread around that point.
    _include(plan, cells, sums, at(later, ANCHOR), at(later, plan.offset), weight, keep)
    _tally(sums, keep, weight, later[SQUARES], pairs)
    if plan.center and plan.groups:
        move, joined = at(cells, plan.move), at(cells, plan.joined)
        for j in range(plan.size):
            move[j] = 0.0 - joined[j]
        _recentre(plan, cells, at(later, plan.gram), constant(cells, 0.0))
    for index in range(plan.cubes, plan.sums_size):
        sums[index] += later[index]


@inlined
def _tally(sums: Cells, keep: Value, weight: Value, squares: Value, pairs: Value) -> None:
    sums[WEIGHT] = keep * sums[WEIGHT] + weight
    sums[SQUARES] = keep * (keep * sums[SQUARES]) + squares
    sums[PAIRS] = keep * (keep * sums[PAIRS]) + pairs


@inlined
def _include(
    plan: Plan, cells: Cells, sums: Cells, point: Cells, residue: Cells, weight: Value, keep: Value
) -> None:
    """Bring `weight` at `point + residue` into the mean and the gram."""
    gram, gap, rest = at(sums, plan.gram), point, constant(cells, 1.0)
    if plan.center:
        gap, past = at(cells, plan.gap), keep * sums[WEIGHT]
        inverse = reciprocal(past + weight)
        share, rest = weight * inverse, past * inverse
        _move_mean(plan, sums, point, residue, gap, share, rest)
        if plan.groups:
            move = at(cells, plan.move)
            for j in range(plan.size):
                move[j] = share * gap[j]
            _recentre(plan, cells, gram, sums[WEIGHT])
    _add_outer(gram, gap, 0, plan.size, weight * rest, keep)
    if plan.groups:
        joined = at(cells, plan.joined)
        for j in range(plan.size):
            joined[j] = rest * gap[j]
        group_lengths(plan, joined, at(joined, plan.size))
        _add_outer(gram, joined, plan.size, plan.order, weight, keep)
        if plan.pooled:
            add_powers(plan, sums, joined, weight, keep)


@inlined
def add_powers(plan: Plan, sums: Cells, d: Cells, weight: Value, keep: Value) -> None:
    """Scale each channel's own third and fourth sums by `keep`, and add those of the deviation `d`."""
    cubes, quartics = at(sums, plan.cubes), at(sums, plan.quartics)
    if plan.parts == 1:
        for i in range(plan.channels):
            cube = weight * d[i] * (d[i] * d[i])
            cubes[i], quartics[i] = keep * cubes[i] + cube, keep * quartics[i] + cube * d[i]
        return
    for i in range(plan.channels):
        x, y = d[2 * i], d[2 * i + 1]
        q = x * x + y * y
        cubes[2 * i] = keep * cubes[2 * i] + weight * q * x
        cubes[2 * i + 1] = keep * cubes[2 * i + 1] + weight * q * y
        quartics[i] = keep * quartics[i] + weight * q * q


@inlined
def _move_mean(
    plan: Plan, sums: Cells, point: Cells, residue: Cells, gap: Cells, share: Value, rest: Value
) -> None:
    """The mean is two doubles, so that a level of 1e9 costs the deviations no digits."""
    anchor, offset = at(sums, ANCHOR), at(sums, plan.offset)
    # Starting from the heavier side keeps the step, and so its rounding, small.
    heavy = share > rest
    for j in range(plan.size):
        distance = (point[j] - anchor[j]) + (residue[j] - offset[j])
        base = select(heavy, point[j], anchor[j])
        step = select(heavy, residue[j] - rest * distance, offset[j] + share * distance)
        mean = base + step
        gap[j], anchor[j], offset[j] = distance, mean, step - (mean - base)


@inlined
def _add_outer(gram: Cells, z: Cells, start: int, stop: int, weight: Value, keep: Value) -> None:
    """Rows `start` to `stop` of keep·gram + weight·z·zᵀ, two at a time to share the loads of z."""
    for pair in range((stop - start) >> 1):
        j = start + 2 * pair
        upper, first, second = row_of(gram, j), weight * z[j], weight * z[j + 1]
        lower = at(upper, j + 1)
        for k in range(j + 1):
            value = z[k]
            upper[k] = keep * upper[k] + first * value
            lower[k] = keep * lower[k] + second * value
        lower[j + 1] = keep * lower[j + 1] + second * z[j + 1]
    if (stop - start) & 1:
        row, factor = row_of(gram, stop - 1), weight * z[stop - 1]
        for k in range(stop):
            row[k] = keep * row[k] + factor * z[k]


@inlined
def group_lengths(plan: Plan, vector: Cells, lengths: Cells) -> None:
    span = plan.group_size
    for g in range(plan.groups):
        lengths[g] = dot(vector, vector, g * span, (g + 1) * span)


@piece
def _recentre(plan: Plan, cells: Cells, gram: Cells, weight: Value) -> None:
    """Rewrite the third and fourth sums for a mean that moves by the scratch vector `move`.

    Every deviation d becomes d − move and every q becomes q − 2·move·d + |move|², within each group.
    """
    size, span = plan.size, plan.group_size
    move, traces, lengths = at(cells, plan.move), at(cells, plan.traces), at(cells, plan.lengths)
    group_lengths(plan, move, lengths)
    _pull(plan, cells, gram)
    for g in range(plan.groups):
        row, pull = row_of(gram, size + g), at(cells, plan.pulls + g * size)
        for h in range(g + 1):
            first, last = h * span, (h + 1) * span
            odd = dot(move, row, first, last) + dot(move, row_of(gram, size + h), g * span, (g + 1) * span)
            even = lengths[g] * (traces[h] + weight * lengths[h]) + lengths[h] * traces[g]
            row[size + h] += even - 2.0 * odd + 4.0 * dot(move, pull, first, last)
    for g in range(plan.groups):
        row, pull = row_of(gram, size + g), at(cells, plan.pulls + g * size)
        drift = traces[g] + weight * lengths[g]
        for j in range(size):
            row[j] -= drift * move[j] + 2.0 * pull[j]
    if plan.pooled:
        _recentre_powers(plan, gram, move, weight)


@inlined
def _recentre_powers(plan: Plan, gram: Cells, move: Cells, weight: Value) -> None:
    """The same for each channel as a group of its own."""
    cubes, quartics = at(gram, plan.cubes - plan.gram), at(gram, plan.quartics - plan.gram)
    if plan.parts == 1:
        for i in range(plan.channels):
            x, cube = move[i], cubes[i]
            pull, drift = 3.0 * x * row_of(gram, i)[i], weight * x * (x * x)
            cubes[i] = cube - (pull + drift)
            quartics[i] += x * (2.0 * pull + drift - 4.0 * cube)
        return
    for i in range(plan.channels):
        x, y = move[2 * i], move[2 * i + 1]
        real, imaginary = at(row_of(gram, 2 * i), 2 * i), at(row_of(gram, 2 * i + 1), 2 * i)
        pull_x, pull_y = real[0] * x + imaginary[0] * y, imaginary[0] * x + imaginary[1] * y
        length, trace = x * x + y * y, real[0] + imaginary[1]
        drift = trace + weight * length
        odd = x * (pull_x - cubes[2 * i]) + y * (pull_y - cubes[2 * i + 1])
        quartics[i] += length * (trace + drift) + 4.0 * odd
        cubes[2 * i] -= drift * x + 2.0 * pull_x
        cubes[2 * i + 1] -= drift * y + 2.0 * pull_y


@inlined
def _pull(plan: Plan, cells: Cells, gram: Cells) -> None:
    """For each group, the trace of its scatter and the scatter times its part of `move`."""
    size, span = plan.size, plan.group_size
    move, pulls = at(cells, plan.move), at(cells, plan.pulls)
    clear(pulls, plan.groups * size)
    for g in range(plan.groups):
        own, trace = at(pulls, g * size), constant(cells, 0.0)
        for j in range(g * span, (g + 1) * span):
            row, factor = row_of(gram, j), move[j]
            trace += row[j]
            own[j] += factor * row[j]
            for h in range(g + 1):  # Each entry under the diagonal also stands for its mirror image.
                mirrored = constant(cells, 0.0)
                for k in range(h * span, min((h + 1) * span, j)):
                    entry = row[k]
                    own[k] += factor * entry
                    mirrored = accumulate(mirrored, entry * move[k])
                pulls[h * size + j] += mirrored
        cells[plan.traces + g] = trace


@rare
def silence(plan: Plan, gram: Cells, channel: int, where: Mask) -> None:
    """Zero every sum that a channel has a part in, as if it had always been constant."""
    for j in range(channel * plan.parts, (channel + 1) * plan.parts):
        _zero_line(plan, gram, j, where)
        if plan.pooled:
            cube, quartic = (
                at(gram, plan.cubes - plan.gram + j),
                at(gram, plan.quartics - plan.gram + channel),
            )
            cube[0], quartic[0] = select(where, 0.0, cube[0]), select(where, 0.0, quartic[0])
    if plan.groups and plan.group_size == plan.parts:
        _zero_line(plan, gram, plan.size + channel, where)
    elif plan.groups:
        _zero_line(plan, gram, plan.size, where & (total_energy(plan, gram) <= 0.0))


@rare
def _zero_line(plan: Plan, gram: Cells, line: int, where: Mask) -> None:
    for other in range(plan.order):
        cell = at(row_of(gram, max(line, other)), min(line, other))
        cell[0] = select(where, 0.0, cell[0])
