"""The tracker's entry points.

`state` is one state. `states` is groups from `lanes.allocate`, and then the arrays beside it have
one entry on their first axis for each lane of each group, and time on their second.
"""

import numpy as np

from .intake import learn_row, take_row, take_sample
from .jit import atomic_kernel, block_kernel, inlined, piece
from .lanes import Cells, Value, at, cells_of, lane_of, select, width
from .layout import ANCHOR, COUNT, SQUARES, SUMS, WEIGHT, Plan
from .memory import append, learn, unlearn
from .moments import divisor, energy, scatter_entry
from .rules import intensity, shrink
from .values import reciprocal
from .window import rebuild

# The columns of `summaries`.
RHO, N, N_EFFECTIVE, LEVEL = range(4)


@atomic_kernel
def update(plans: np.ndarray, state: np.ndarray, x: np.ndarray, weight: float, dt: float) -> bool:
    """Learn one sample, or return False with nothing changed."""
    plan, cells = plans[0], cells_of(state)
    if not take_sample(plan, cells, x, weight, dt):
        return False
    learn(plan, cells, weight, plan.decay if dt == 1 else np.exp2(-plan.rate * dt))
    return True


@atomic_kernel
def revert(plans: np.ndarray, state: np.ndarray, x: np.ndarray, weight: float) -> bool:
    plan, cells = plans[0], cells_of(state)
    if not take_sample(plan, cells, x, weight, 1.0):
        return False
    unlearn(plan, cells, weight)
    return True


@atomic_kernel
def join(plans: np.ndarray, states: np.ndarray, laters: np.ndarray) -> None:
    for group in range(len(states)):
        append(plans[0], cells_of(states[group]), cells_of(laters[group]))


@block_kernel
def sum_rings(plans: np.ndarray, states: np.ndarray) -> None:
    for group in range(len(states)):
        rebuild(plans[0], cells_of(states[group]))


@block_kernel
def learn_rows(
    plans: np.ndarray, states: np.ndarray, rows: np.ndarray, weights: np.ndarray, decays: np.ndarray
) -> None:
    plan = plans[0]
    for group in range(len(states)):
        cells = cells_of(states[group])
        own = slice(group * width(cells), (group + 1) * width(cells))
        own_rows, own_weights, own_decays = rows[own], weights[own], decays[own]
        for step in range(rows.shape[1]):
            take_row(plan, cells, own_rows, step)
            learn_row(plan, cells, own_weights, own_decays, step)


@block_kernel
def scan_rows(
    plans: np.ndarray,
    states: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    decays: np.ndarray,
    slots: np.ndarray,
    matrices: np.ndarray,
    means: np.ndarray,
    summaries: np.ndarray,
) -> None:
    """Learn rows, and write the estimate after each into its slot of the outputs, unless that is −1."""
    plan = plans[0]
    for group in range(len(states)):
        cells = cells_of(states[group])
        own = slice(group * width(cells), (group + 1) * width(cells))
        own_rows, own_weights, own_decays, own_slots = rows[own], weights[own], decays[own], slots[own]
        for step in range(rows.shape[1]):
            take_row(plan, cells, own_rows, step)
            learn_row(plan, cells, own_weights, own_decays, step)
            wanted = False
            for lane in range(len(own_slots)):
                wanted |= own_slots[lane, step] >= 0
            if wanted:
                _report(plan, cells, own_slots[:, step], matrices, means, summaries)


@atomic_kernel
def read(
    plans: np.ndarray,
    states: np.ndarray,
    slots: np.ndarray,
    matrices: np.ndarray,
    means: np.ndarray,
    summaries: np.ndarray,
) -> None:
    """Write each lane's estimate into its slot. With no `matrices`, only the means and summaries."""
    for group in range(len(states)):
        cells = cells_of(states[group])
        own = slice(group * width(cells), (group + 1) * width(cells))
        _report(plans[0], cells, slots[own], matrices, means, summaries)


@atomic_kernel
def rho_from(plans: np.ndarray, state: np.ndarray, t1: float, spread: float, m4: float) -> float:
    """ρ for a caller that has no gram. Of `state`, only the sums of weights are read."""
    return intensity(plans[0], at(cells_of(state), SUMS), t1, spread, m4)


@piece
def _report(
    plan: Plan,
    cells: Cells,
    slots: np.ndarray,
    matrices: np.ndarray,
    means: np.ndarray,
    summaries: np.ndarray,
) -> None:
    sums = at(cells, SUMS)
    rho, level = shrink(plan, cells)
    # A state with no weight has no estimate, and NaN says so.
    blank = select(sums[WEIGHT] > 0.0, 0.0, np.nan)
    scale = reciprocal(divisor(plan, sums)) + blank
    _put(summaries, slots, RHO, rho + blank)
    _put(summaries, slots, N, cells[COUNT])
    _put(summaries, slots, N_EFFECTIVE, sums[WEIGHT] * sums[WEIGHT] * reciprocal(sums[SQUARES]))
    _put(summaries, slots, LEVEL, level * scale)
    for j in range(plan.size):
        _put(means, slots, j, sums[ANCHOR + j] + sums[plan.offset + j] + blank)
    if len(matrices):
        _put_matrix(plan, at(sums, plan.gram), matrices[0], slots, scale, rho, level)
        _put_matrix(plan, at(sums, plan.gram), matrices[1], slots, scale, 0.0 * rho, level)


@piece
def _put_matrix(
    plan: Plan, gram: Cells, out: np.ndarray, slots: np.ndarray, scale: Value, rho: Value, level: Value
) -> None:
    """Write (1 − ρ)·S + ρ·target as flat rows of doubles."""
    parts, size, kept = plan.parts, plan.size, (1.0 - rho) * scale
    for i in range(plan.channels):
        for j in range(i):
            real, imaginary = scatter_entry(plan, gram, i, j)
            _put(out, slots, i * size + j * parts, kept * real)
            _put(out, slots, j * size + i * parts, kept * real)
            if parts == 2:
                _put(out, slots, i * size + 2 * j + 1, kept * imaginary)
                _put(out, slots, j * size + 2 * i + 1, 0.0 - kept * imaginary)
        own = energy(plan, gram, i)
        target = own if plan.diagonal else level
        _put(out, slots, i * (size + parts), kept * own + rho * (scale * target))
        if parts == 2:
            _put(out, slots, i * (size + 2) + 1, 0.0 * scale)


@inlined
def _put(out: np.ndarray, slots: np.ndarray, column: int, value: Value) -> None:
    for lane in range(len(slots)):
        if slots[lane] >= 0:
            out[slots[lane], column] = lane_of(value, lane)
