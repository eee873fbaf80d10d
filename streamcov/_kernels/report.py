"""Writes a state's estimate into arrays."""

import numpy as np

from .jit import inlined, piece
from .lanes import WIDTH, Cells, at, cells_of, doubles, lane_of, width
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
    rhos, levels = shrink(plan, cells)
    for lane in range(len(slots)):
        slot = slots[lane]
        if slot < 0:
            continue
        sums, rho, level = _sums_of(plan, cells, lane), lane_of(rhos, lane), lane_of(levels, lane)
        # A state with no weight has no estimate, and NaN says so.
        blank = 0.0 if sums[WEIGHT] > 0 else np.nan
        scale = reciprocal(divisor(plan, sums)) + blank
        summary, mean = cells_of(summaries[slot]), cells_of(means[slot])
        summary[RHO], summary[N], summary[LEVEL] = rho + blank, lane_of(cells[COUNT], lane), level * scale
        summary[N_EFFECTIVE] = sums[WEIGHT] * sums[WEIGHT] * reciprocal(sums[SQUARES])
        for j in range(plan.size):
            mean[j] = sums[ANCHOR + j] + sums[plan.offset + j] + blank
        if len(matrices):
            shrunk, sample = cells_of(matrices[0, slot]), cells_of(matrices[1, slot])
            _write_sample_covariance(plan, at(sums, plan.gram), scale, sample)
            _write_shrunk(plan, sample, rho, level * scale, shrunk)


@inlined
def _sums_of(plan: Plan, cells: Cells, lane: int) -> Cells:
    """One lane's sums, as adjacent doubles."""
    sums, spare = doubles(at(cells, SUMS)), doubles(at(cells, plan.spare))
    if width(cells) == 1:
        return sums
    for index in range(plan.sums_size):
        spare[index] = sums[index * WIDTH + lane]
    return spare


@inlined
def _write_sample_covariance(plan: Plan, gram: Cells, scale: float, out: Cells) -> None:
    parts, size = plan.parts, plan.size
    for i in range(plan.channels):
        row, column = at(out, i * size), at(out, i * parts)
        for j in range(i):
            real, imaginary = scatter_entry(plan, gram, i, j)
            row[j * parts] = column[j * size] = scale * real
            if parts == 2:
                row[2 * j + 1], column[j * size + 1] = scale * imaginary, 0.0 - scale * imaginary
        row[i * parts] = scale * energy(plan, gram, i)
        if parts == 2:
            row[2 * i + 1] = 0.0 * scale


@inlined
def _write_shrunk(plan: Plan, sample: Cells, rho: float, mean_variance: float, out: Cells) -> None:
    for index in range(plan.channels * plan.size):
        out[index] = (1.0 - rho) * sample[index]
    for i in range(plan.channels):
        index = i * (plan.size + plan.parts)
        out[index] += rho * (sample[index] if plan.diagonal else mean_variance)
