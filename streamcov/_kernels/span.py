"""A window in time. Its samples lie in arrays that Python keeps, and `window`'s precautions keep it exact."""

import numpy as np

from .jit import block_kernel, piece
from .lanes import Cells, at, cells_of
from .layout import COUNT, SUMS, Plan
from .moments import add
from .report import report
from .values import clear
from .window import watch

_FEWEST_BETWEEN_SUMS = 64


@block_kernel
def slide_rows(
    plans: np.ndarray,
    state: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    stamps: np.ndarray,
    span: int,
    places: np.ndarray,
    slots: np.ndarray,
    matrices: np.ndarray,
    means: np.ndarray,
    summaries: np.ndarray,
) -> None:
    """Take in one more row for each of `slots`, and write the estimate after it there, unless that is −1.

    `places` holds the window's first row, its end, and how many were subtracted since it was last summed.
    """
    plan, cells = plans[0], cells_of(state)
    sums = at(cells, SUMS)
    for step in range(len(slots)):
        first, newest = places[0], places[1]
        while stamps[places[0]] <= stamps[newest] - span:
            places[0] += 1
        places[1], places[2] = newest + 1, places[2] + places[0] - first
        sound = (
            places[2] < max(newest + 1 - places[0], _FEWEST_BETWEEN_SUMS)
            and places[0] - first <= newest - places[0]
        )
        if sound:
            add(plan, cells, sums, cells_of(rows[newest]), weights[newest], 1.0)
        for old in range(first, places[0]):
            if sound and weights[old] > 0:
                watch(plan, cells)
                add(plan, cells, sums, cells_of(rows[old]), -weights[old], 1.0)
                sound = watch(plan, cells)
        if not sound:
            _sum_afresh(plan, cells, rows[places[0] : newest + 1], weights[places[0] : newest + 1])
            places[2] = 0
        cells[COUNT] += 1.0
        if slots[step] >= 0:
            report(plan, cells, slots[step : step + 1], matrices, means, summaries)


@piece
def _sum_afresh(plan: Plan, cells: Cells, rows: np.ndarray, weights: np.ndarray) -> None:
    clear(at(cells, SUMS), plan.floors - SUMS)
    for index in range(len(rows)):
        add(plan, cells, at(cells, SUMS), cells_of(rows[index]), weights[index], 1.0)
