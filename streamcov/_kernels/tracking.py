"""The tracker's entry points.

`state` is one state. `states` is groups from `lanes.allocate`, and then the arrays beside it have
one entry on their first axis for each lane of each group, and time on their second.
"""

import numpy as np

from .compiler.jit import atomic_kernel, block_kernel
from .intake import learn_or_skip, take_row, take_sample
from .lanes import at, cells_of, width
from .layout import SUMS
from .memory import append, learn, unlearn
from .report import report
from .rules import heavy_tails, intensity
from .streaming import fence, prefetch
from .window import rebuild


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
            learn_or_skip(plan, cells, own_weights, own_decays, step)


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
            learn_or_skip(plan, cells, own_weights, own_decays, step)
            for member in range(len(own_rows)):  # The outputs crowd out the processor's own guesses.
                prefetch(at(cells_of(own_rows[member, step]), 3 * plan.size))
            lane = 0
            while lane < len(own_slots) and own_slots[lane, step] < 0:
                lane += 1
            if lane < len(own_slots):
                report(plan, cells, own_slots[:, step], matrices, means, summaries)
    fence()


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
        report(plans[0], cells, slots[own], matrices, means, summaries)
        if width(cells) > 1:
            fence()


@atomic_kernel
def rho_from(plans: np.ndarray, state: np.ndarray, t1: float, spread: float, m4: float) -> float:
    """ρ for a caller that has no gram. Of `state`, only the sums of weights are read."""
    return intensity(plans[0], at(cells_of(state), SUMS), t1, spread, m4)


@atomic_kernel
def tails(plans: np.ndarray, state: np.ndarray) -> float:
    return heavy_tails(plans[0], cells_of(state))
