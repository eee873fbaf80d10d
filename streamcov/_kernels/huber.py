"""A step under Huber's weights: judge the sample by the estimate before it, then learn it."""

import numpy as np

from .._util.huber import note_moves, slack, thinness, weigh
from .cells import reciprocal
from .compiler.jit import atomic_kernel, block_kernel, piece
from .elimination import factorise
from .intake import take_row, take_sample
from .lanes import Cells, at, cells_of
from .layout import FIXED, SQUARES, SUMS, WEIGHT, Plan
from .memory import learn
from .solves import distance_of, take_state

for _shared in (note_moves, slack, thinness, weigh):
    piece(_shared)


@piece
def _step(
    plan: Plan,
    cells: Cells,
    shape: Plan,
    work: Cells,
    watch: Cells,
    limit: float,
    weight: float,
    decay: float,
) -> None:
    if weight > 0:
        p, sums = plan.channels, at(cells, SUMS)
        n_effective = sums[WEIGHT] * sums[WEIGHT] * reciprocal(sums[SQUARES])
        thin = thinness(n_effective - plan.ddof, p, plan.rho) if plan.rule == FIXED else 0.0
        note_moves(watch, at(cells, plan.sample), p, plan.parts)
        take_state(plan, cells, shape, work)
        for i in range(p):
            own = at(work, shape.source + i * shape.row + i)
            own[0] += slack(watch, i, p, own[0], thin)
        factorise(shape, work)
        weight *= weigh(watch, distance_of(shape, work, at(cells, plan.sample)) / limit, n_effective)
    learn(plan, cells, weight if weight >= plan.smallest_weight else 0.0, decay)


@atomic_kernel
def update(
    plans: np.ndarray,
    state: np.ndarray,
    shapes: np.ndarray,
    memory: np.ndarray,
    watch: np.ndarray,
    limit: float,
    x: np.ndarray,
    weight: float,
    dt: float,
) -> bool:
    """Learn one sample, or return False with nothing changed."""
    plan, cells = plans[0], cells_of(state)
    if not take_sample(plan, cells, x, weight, dt):
        return False
    decay = plan.decay if dt == 1 else np.exp2(-plan.rate * dt)
    _step(plan, cells, shapes[0], cells_of(memory), cells_of(watch), limit, weight, decay)
    return True


@block_kernel
def learn_rows(
    plans: np.ndarray,
    state: np.ndarray,
    shapes: np.ndarray,
    memory: np.ndarray,
    watch: np.ndarray,
    limit: float,
    rows: np.ndarray,
    weights: np.ndarray,
    decays: np.ndarray,
) -> None:
    plan, cells, work = plans[0], cells_of(state), cells_of(memory)
    for step in range(rows.shape[1]):
        take_row(plan, cells, rows, step)
        _step(plan, cells, shapes[0], work, cells_of(watch), limit, weights[0, step], decays[0, step])
