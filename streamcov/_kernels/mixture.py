"""Eight half-lives, one in each lane, and the shares in which their estimates are blended."""

import numpy as np

from .elimination import entry, factorise, set_entry, substitute_forward
from .intake import take_sample
from .jit import atomic_kernel, block_kernel, inlined, piece
from .lanes import WIDTH, Cells, any_lane, as_doubles, at, cells_of, constant, lane_of, lane_sum, select
from .layout import Plan
from .memory import learn
from .solves import take_state

HALFLIVES = (4.0, 16.0, 64.0, 256.0, 1024.0, 4096.0, 16384.0, np.inf)
FREEDOM = 8.0  # Of the Student's t by which a memory is judged, so that one wild sample decides little.
REVIVAL = 1e-3  # The part of the shares that is dealt out equally at each step, so that none dies.
# The cells of `blend`, each of one value for every half-life.
SHARES, RATES, DECAYS, SCRATCH = BLEND = range(4)


@piece
def _step(plan: Plan, cells: Cells, shape: Plan, work: Cells, blend: Cells, weight: float, dt: float) -> None:
    """Judge the memories by the scratch sample, learn it, and leave the new estimates in `work`."""
    if weight > 0:
        _judge(plan, cells, shape, work, blend)
    if dt != 1:
        scratch = as_doubles(at(blend, SCRATCH))
        for lane in range(WIDTH):
            scratch[lane] = np.exp2(-dt * lane_of(blend[RATES], lane))
    learn(plan, cells, constant(cells, weight), blend[DECAYS if dt == 1 else SCRATCH])
    take_state(plan, cells, shape, work)


@inlined
def _judge(plan: Plan, cells: Cells, shape: Plan, work: Cells, blend: Cells) -> None:
    factorise(shape, work)
    sample, rank = at(cells, plan.sample), constant(cells, 0.0)
    for j in range(plan.channels):
        real, imaginary = entry(shape, at(work, shape.mean), j)
        own = sample[2 * j + 1] if plan.parts == 2 else imaginary
        set_entry(shape, at(work, shape.vector), j, sample[j * plan.parts] - real, own - imaginary)
        rank += select(work[shape.reciprocals + j] > 0.0, 1.0, 0.0)
    # Densities over different channels cannot be compared.
    if any_lane((rank < 1.0) | (rank < lane_of(rank, 0)) | (rank > lane_of(rank, 0))):
        return
    spread = 1.0 + substitute_forward(shape, work) * (plan.parts / (FREEDOM - 2))
    scores, power = as_doubles(at(blend, SCRATCH)), FREEDOM + plan.parts * lane_of(rank, 0)
    for lane in range(WIDTH):
        scores[lane] = -power * np.log(min(lane_of(spread, lane), 1e300))
    # Pivots are multiplied, as ratios to the last lane's, for as long as that is safe: logarithms are dear.
    product = constant(cells, 1.0)
    for j in range(plan.channels):
        pivot = work[shape.reciprocals + j]
        product *= select(pivot > 0.0, pivot / lane_of(pivot, WIDTH - 1), 1.0)
        if j + 1 == plan.channels or any_lane((product > 1e20) | (product < 1e-20)):
            for lane in range(WIDTH):
                scores[lane] += plan.parts * np.log(min(max(lane_of(product, lane), 1e-300), 1e300))
            product = constant(cells, 1.0)
    best, total = scores[0], 0.0
    for lane in range(WIDTH):
        best = max(best, scores[lane])
    for lane in range(WIDTH):
        scores[lane] = lane_of(blend[SHARES], lane) * np.exp((scores[lane] - best) / 2)
        total += scores[lane]
    blend[SHARES] = blend[SCRATCH] * ((1 - REVIVAL) / total) + REVIVAL / WIDTH


@atomic_kernel
def update(
    plans: np.ndarray,
    state: np.ndarray,
    shapes: np.ndarray,
    memory: np.ndarray,
    blend: np.ndarray,
    x: np.ndarray,
    weight: float,
    dt: float,
) -> bool:
    """Learn one sample, or return False with nothing changed."""
    plan, cells = plans[0], cells_of(state)
    if not take_sample(plan, cells, x, weight, dt):
        return False
    _step(plan, cells, shapes[0], cells_of(memory), cells_of(blend), weight, dt)
    return True


@block_kernel
def update_rows(
    plans: np.ndarray,
    state: np.ndarray,
    shapes: np.ndarray,
    memory: np.ndarray,
    blend: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    steps: np.ndarray,
) -> None:
    plan, cells = plans[0], cells_of(state)
    for index in range(len(rows)):
        for j in range(plan.size):
            cells[plan.sample + j] = constant(cells, rows[index, j])
        _step(plan, cells, shapes[0], cells_of(memory), cells_of(blend), weights[index], steps[index])


@atomic_kernel
def take_blend(
    lane_shapes: np.ndarray, lanes: np.ndarray, blend: np.ndarray, shapes: np.ndarray, memory: np.ndarray
) -> None:
    """As `take_state`, for the shares' mean of the estimates in `lanes`."""
    wide = lane_shapes[0]
    source = cells_of(lanes)
    shape = shapes[0]
    work = cells_of(memory)
    shares = cells_of(blend)[SHARES]
    for i in range(shape.channels):
        for part in range(shape.parts):
            for j in range(i + 1):
                given = source[wide.source + i * wide.row + part * wide.plane + j]
                work[shape.source + i * shape.row + part * shape.plane + j] = lane_sum(shares * given)
            work[shape.mean + part * shape.plane + i] = lane_sum(
                shares * source[wide.mean + part * wide.plane + i]
            )
        work[shape.variances + i] = lane_sum(shares * source[wide.variances + i])
        work[shape.targets + i] = work[shape.active + i] = lane_sum(shares * source[wide.targets + i])
