"""Prepares a block of rows so that one BLAS product gives its sums."""

import numpy as np

from .jit import block_kernel, inlined
from .lanes import Cells, at, cells_of
from .layout import ANCHOR, COUNT, FADE, LIVE, PAIRS, PENDING, SQUARES, SUMS, WEIGHT
from .memory import FORGOTTEN
from .moments import group_lengths, row_of
from .values import clear, copy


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
    """Make `state` that of `rows` alone, but for its gram, which is `joined`ᵀ·`joined`.

    Each row must be contiguous. `shares` is scratch for the weights after decay.
    """
    plan, cells = plans[0], cells_of(state)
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
        for j in range(plan.size):
            out[j] = (row[j] - anchor[j]) - offset[j]
        group_lengths(plan, out, at(out, plan.size))
        if scale != 1:
            for j in range(plan.order):
                out[j] *= scale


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
