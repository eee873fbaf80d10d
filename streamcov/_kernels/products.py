"""A block of rows whose sums are one matrix product: BLAS's, or our own where a kernel cannot wait for it."""

import numpy as np

from .cells import clear, copy
from .compiler.jit import block_kernel, inlined, piece
from .lanes import WIDTH, Cells, accumulate, as_doubles, as_lanes, at, cells_of, constant
from .layout import ANCHOR, COUNT, FADE, LIVE, PAIRS, PENDING, SQUARES, SUMS, WEIGHT, Plan
from .memory import FORGOTTEN
from .moments import add_powers, group_lengths, row_of
from .streaming import prefetch

TILE = 6  # Rows of the gram whose sums, a lane-full for each, fit in the registers.


@block_kernel
def prepare(
    plans: np.ndarray,
    state: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    decays: np.ndarray,
    shares: np.ndarray,
    joined: np.ndarray,
) -> None:
    centre(plans[0], cells_of(state), rows, weights, decays, shares, joined)


@inlined
def centre(
    plan: Plan,
    cells: Cells,
    rows: np.ndarray,
    weights: np.ndarray,
    decays: np.ndarray,
    shares: np.ndarray,
    joined: np.ndarray,
) -> None:
    """Make `cells` the state of `rows` alone, but for its gram, which is `joined`ᵀ·`joined`.

    Each row must be contiguous. `shares` is scratch for the weights after decay.
    """
    sums = at(cells, SUMS)
    clear(cells, SUMS + plan.gram)
    heaviest = _weigh(cells, weights, decays, shares, len(rows))
    anchor, offset = at(sums, ANCHOR), at(sums, plan.offset)
    if plan.center and sums[WEIGHT] > 0:
        copy(cells_of(rows[heaviest]), anchor, plan.size)
        for step in range(len(rows)):
            row, share = cells_of(rows[step]), shares[step] / sums[WEIGHT]
            for j in range(plan.size):
                offset[j] += share * (row[j] - anchor[j])
    for step in range(len(rows)):
        row, out, scale = cells_of(rows[step]), cells_of(joined[step]), np.sqrt(shares[step])
        if plan.pooled and plan.parts == 1:  # The default, in one pass.
            cubes, quartics, share, length = at(sums, plan.cubes), at(sums, plan.quartics), shares[step], 0.0
            for j in range(plan.size):
                d = (row[j] - anchor[j]) - offset[j]
                out[j], cube, length = scale * d, share * d * (d * d), accumulate(length, d * d)
                cubes[j], quartics[j] = cubes[j] + cube, quartics[j] + cube * d
            if plan.groups:
                out[plan.size] = scale * length
        elif plan.center or plan.groups:
            for j in range(plan.size):
                out[j] = (row[j] - anchor[j]) - offset[j]
            group_lengths(plan, out, at(out, plan.size))
            if plan.pooled:
                add_powers(plan, sums, out, shares[step], 1.0)
            for j in range(plan.order):
                out[j] *= scale
        else:
            for j in range(plan.size):
                out[j] = scale * row[j]


@inlined
def _weigh(cells: Cells, weights: np.ndarray, decays: np.ndarray, shares: np.ndarray, count: int) -> int:
    """Age the weights to the time of the last positive one, sum them, and find the heaviest."""
    live, total, squares, pairs, heaviest = 0, 0.0, 0.0, 0.0, count - 1
    age, pending = 1.0, 1.0
    for step in range(count - 1, -1, -1):
        if weights[step] > 0:
            if live == 0:
                age, pending = 1.0, age
            live += 1
        share = shares[step] = weights[step] * age
        pairs += 2 * total * share
        total += share
        squares += share * share
        if share > shares[heaviest]:
            heaviest = step
        age *= decays[step]
        if age < FORGOTTEN:
            age = 0.0
    cells[COUNT], cells[LIVE] = count, live
    cells[FADE], cells[PENDING] = (age, pending) if live else (1.0, age)
    cells[SUMS + WEIGHT], cells[SUMS + SQUARES], cells[SUMS + PAIRS] = total, squares, pairs
    return heaviest


@block_kernel
def pack(plans: np.ndarray, state: np.ndarray, square: np.ndarray) -> None:
    """Store the lower triangle of `square` as the state's gram."""
    plan = plans[0]
    gram = at(cells_of(state), SUMS + plan.gram)
    for j in range(plan.order):
        copy(cells_of(square[j]), row_of(gram, j), j + 1)


@piece
def multiply(plan: Plan, cells: Cells, joined: Cells, count: int, stride: int, coming: Cells) -> None:
    """Store the product as the gram.

    The rows of `joined` are aligned for lanes and have TILE cells to spare. TILE more rows are scratch.
    Meanwhile the `coming` rows are fetched.
    """
    gram, zero = at(cells, SUMS + plan.gram), constant(as_lanes(joined), 0.0)
    for top in range(0, plan.order, TILE):
        bottom = min(top + TILE, plan.order)
        for left in range(0, bottom, WIDTH):
            a = b = c = d = e = f = zero
            for step in range(count):
                row = at(joined, step * stride)
                prefetch(at(coming, top * count + step * TILE))
                z, factors = as_lanes(at(row, left))[0], at(row, top)
                a, b, c = a + factors[0] * z, b + factors[1] * z, c + factors[2] * z
                d, e, f = d + factors[3] * z, e + factors[4] * z, f + factors[5] * z
            tile = as_lanes(at(joined, count * stride))
            tile[0], tile[1], tile[2], tile[3], tile[4], tile[5] = a, b, c, d, e, f
            for i in range(top, bottom):
                out, sums = at(row_of(gram, i), left), as_doubles(at(tile, i - top))
                if i + 1 - left >= WIDTH:
                    copy(sums, out, WIDTH)
                else:
                    copy(sums, out, i + 1 - left)
