"""A window in time. Its samples lie in a queue, and `window`'s precautions keep it exact."""

import numpy as np

from .cells import clear, copy
from .compiler.jit import atomic_kernel, block_kernel, piece
from .intake import take_sample
from .lanes import Cells, at, cells_of
from .layout import COUNT, SUMS, Plan
from .moments import add
from .pairs import END, FIRST, REMOVED
from .report import report
from .window import FEWEST_BETWEEN_SUMS, watch


@piece
def _slide(
    plan: Plan,
    cells: Cells,
    span: int,
    rows: np.ndarray,
    weights: np.ndarray,
    stamps: np.ndarray,
    places: np.ndarray,
) -> None:
    """Take in the row that lies just past the queue's end."""
    sums, oldest, newest = at(cells, SUMS), places[FIRST], places[END]
    first = oldest
    while stamps[first] <= stamps[newest] - span:
        first += 1
    places[FIRST], places[END], places[REMOVED] = first, newest + 1, places[REMOVED] + first - oldest
    sound = (
        places[REMOVED] < max(newest + 1 - first, FEWEST_BETWEEN_SUMS) and first - oldest <= newest - first
    )
    if sound:
        add(plan, cells, sums, cells_of(rows[newest]), weights[newest], 1.0)
    for old in range(oldest, first):
        if sound and weights[old] > 0:
            watch(plan, cells)
            add(plan, cells, sums, cells_of(rows[old]), -weights[old], 1.0)
            sound = watch(plan, cells)
    if not sound:
        clear(sums, plan.floors - SUMS)
        for held in range(first, newest + 1):
            add(plan, cells, sums, cells_of(rows[held]), weights[held], 1.0)
        places[REMOVED] = 0
    cells[COUNT] += 1.0


@atomic_kernel
def update(
    plans: np.ndarray,
    state: np.ndarray,
    span: int,
    rows: np.ndarray,
    weights: np.ndarray,
    stamps: np.ndarray,
    places: np.ndarray,
    x: np.ndarray,
    weight: float,
    stamp: int,
) -> bool:
    """Learn one sample, or return False with nothing changed, as when the queue is full."""
    plan, cells, end = plans[0], cells_of(state), places[END]
    if end == len(rows) or not take_sample(plan, cells, x, weight, 1.0):
        return False
    copy(at(cells, plan.sample), cells_of(rows[end]), plan.size)
    weights[end], stamps[end] = weight, stamp
    _slide(plan, cells, span, rows, weights, stamps, places)
    return True


@block_kernel
def slide_rows(
    plans: np.ndarray,
    state: np.ndarray,
    span: int,
    rows: np.ndarray,
    weights: np.ndarray,
    stamps: np.ndarray,
    places: np.ndarray,
    slots: np.ndarray,
    matrices: np.ndarray,
    means: np.ndarray,
    summaries: np.ndarray,
) -> None:
    """Take in one more row for each of `slots`, and write the estimate after it there, unless that is −1."""
    plan, cells = plans[0], cells_of(state)
    for step in range(len(slots)):
        _slide(plan, cells, span, rows, weights, stamps, places)
        if slots[step] >= 0:
            report(plan, cells, slots[step : step + 1], matrices, means, summaries)
