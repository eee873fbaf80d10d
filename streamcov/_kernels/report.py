"""Writes a state's estimate into arrays."""

import numpy as np

from .cells import reciprocal
from .compiler.jit import inlined, piece
from .lanes import Cells, Value, at, cells_of, select, view_as, width
from .layout import ANCHOR, COUNT, SQUARES, SUMS, WEIGHT, Plan
from .moments import divisor, energy, scatter_entry
from .rules import shrink
from .streaming import prefetch, write_lanes

# The columns of `summaries`.
RHO, N, N_EFFECTIVE, LEVEL = range(4)
_AHEAD = 4  # Slots.
_STRIP = 32  # Columns that are mirrored together, so that the rows they go to stay in the cache.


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
    numbers = at(cells, plan.summary)
    numbers[RHO] = rho + blank
    numbers[N] = cells[COUNT]
    numbers[N_EFFECTIVE] = n_effective
    numbers[LEVEL] = level * scale
    mean, entries = at(cells, plan.move), plan.channels * plan.size
    for j in range(plan.size):
        mean[j] = sums[ANCHOR + j] + sums[plan.offset + j] + blank
    # Lanes build their matrices side by side, past the end of the state. One alone builds its in place.
    shrunk, sample = at(cells, plan.cells), at(cells, plan.cells + entries)
    if len(matrices):
        if width(cells) == 1:
            shrunk = view_as(cells, cells_of(matrices[0, slots[0]]))
            sample = view_as(cells, cells_of(matrices[1, slots[0]]))
        sample_covariance(plan, at(sums, plan.gram), scale, sample)
        _shrunk_covariance(plan, sample, rho, at(cells, plan.targets), scale, shrunk)
    for lane in range(len(slots)):
        slot = slots[lane]
        if slot < 0:
            continue
        summary = cells_of(summaries[slot])
        mean_out = cells_of(means[slot])
        prefetch(at(summary, _AHEAD * 4))
        prefetch(at(mean_out, _AHEAD * plan.size))
        for column in range(4):
            summary[column] = view_as(summary, numbers)[column * width(cells) + lane]
        for j in range(plan.size):
            mean_out[j] = view_as(summary, mean)[j * width(cells) + lane]
    if len(matrices) and width(cells) > 1:
        write_lanes(shrunk, slots, matrices[0])
        write_lanes(sample, slots, matrices[1])


@inlined
def sample_covariance(plan: Plan, gram: Cells, scale: Value, out: Cells) -> None:
    parts, size = plan.parts, plan.size
    for left in range(0, plan.channels, _STRIP):
        for i in range(left, plan.channels):
            below, above = i * size + left * parts, left * size + i * parts
            for j in range(left, min(i, left + _STRIP)):
                real, imaginary = scatter_entry(plan, gram, i, j)
                out[below] = out[above] = scale * real
                if parts == 2:
                    out[below + 1], out[above + 1] = scale * imaginary, 0.0 - scale * imaginary
                below, above = below + parts, above + size
    for i in range(plan.channels):
        out[i * (size + parts) + parts - 1] = 0.0 * scale
        out[i * (size + parts)] = scale * energy(plan, gram, i)


@inlined
def _shrunk_covariance(
    plan: Plan, sample: Cells, rho: Value, targets: Cells, scale: Value, out: Cells
) -> None:
    for index in range(plan.channels * plan.size):
        out[index] = (1.0 - rho) * sample[index]
    for i in range(plan.channels):
        index = i * (plan.size + plan.parts)
        out[index] += rho * (targets[i] * scale)
