"""Writes a state's estimate into arrays."""

import numpy as np

from .jit import inlined, piece
from .lanes import WIDTH, Cells, Value, at, cells_of, lane_of, prefetch, select, view_as, width
from .layout import ANCHOR, COUNT, SQUARES, SUMS, WEIGHT, Plan
from .moments import divisor, energy, scatter_entry
from .rules import shrink
from .values import reciprocal

# The columns of `summaries`.
RHO, N, N_EFFECTIVE, LEVEL = range(4)


@piece
def report(
    plan: Plan,
    cells: Cells,
    slots: np.ndarray,
    matrices: np.ndarray,
    means: np.ndarray,
    summaries: np.ndarray,
) -> None:
    """Write each lane's estimate to its slot, if not −1. `matrices` is shrunk and sample, or empty."""
    sums = at(cells, SUMS)
    rho, level = shrink(plan, cells)
    # A state with no weight has no estimate, and NaN says so.
    blank = select(sums[WEIGHT] > 0.0, 0.0, np.nan)
    scale = reciprocal(divisor(plan, sums)) + blank
    n_effective = sums[WEIGHT] * sums[WEIGHT] * reciprocal(sums[SQUARES])
    numbers = (rho + blank, cells[COUNT], n_effective, level * scale)
    mean, square = at(cells, plan.move), at(cells, plan.cells)
    for j in range(plan.size):
        mean[j] = sums[ANCHOR + j] + sums[plan.offset + j] + blank
    if len(matrices):
        # Lanes build their matrices side by side, past the end of the state. One alone builds its in place.
        square = square if width(cells) > 1 else view_as(cells, cells_of(matrices[1, slots[0]]))
        _sample_covariance(plan, at(sums, plan.gram), scale, square)
    for lane in range(len(slots)):
        slot = slots[lane]
        if slot < 0:
            continue
        summary = cells_of(summaries[slot])
        for column in range(4):
            summary[column] = lane_of(numbers[column], lane)
        for j in range(plan.size):
            means[slot, j] = view_as(summary, mean)[j * width(cells) + lane]
        if len(matrices):
            shrunk, sample = cells_of(matrices[0, slot]), cells_of(matrices[1, slot])
            _write_matrices(plan, square, lane, summary[RHO], summary[LEVEL], shrunk, sample)


@inlined
def _sample_covariance(plan: Plan, gram: Cells, scale: Value, out: Cells) -> None:
    parts, size = plan.parts, plan.size
    for i in range(plan.channels):
        below, above = i * size, i * parts
        for j in range(i):
            real, imaginary = scatter_entry(plan, gram, i, j)
            out[below] = out[above] = scale * real
            if parts == 2:
                out[below + 1], out[above + 1] = scale * imaginary, 0.0 - scale * imaginary
            below, above = below + parts, above + size
        out[below] = scale * energy(plan, gram, i)
        if parts == 2:
            out[below + 1] = 0.0 * scale


@inlined
def _write_matrices(
    plan: Plan, square: Cells, lane: int, rho: float, mean_variance: float, shrunk: Cells, sample: Cells
) -> None:
    source, entries = (
        sample if width(square) == 1 else at(view_as(sample, square), lane),
        plan.channels * plan.size,
    )
    for index in range(entries):
        value = source[index * width(square)]
        sample[index], shrunk[index] = value, (1.0 - rho) * value
    if width(square) > 1:
        # The lanes write far apart: too many streams for the processor to see the next slot coming.
        for index in range(entries, 2 * entries, WIDTH):
            prefetch(at(sample, index))
            prefetch(at(shrunk, index))
    for i in range(plan.channels):
        index = i * (plan.size + plan.parts)
        shrunk[index] += rho * (sample[index] if plan.diagonal else mean_variance)
