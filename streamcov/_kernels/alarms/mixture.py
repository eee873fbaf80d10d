"""Eight memories, one in each lane, and the shares in which their estimates are blended.

The shares follow Herbster and Warmuth's fixed-share rule (1998). `records` has the layout of `blend`.
"""

import numpy as np

from ..cells import larger, reciprocal
from ..compiler.jit import atomic_kernel, block_kernel, inlined, piece
from ..elimination import entry, factorise, set_entry, substitute_forward
from ..intake import take_sample
from ..lanes import (
    WIDTH,
    Cells,
    Value,
    any_lane,
    as_doubles,
    at,
    cells_of,
    constant,
    lane_of,
    lane_sum,
    root,
    select,
)
from ..layout import Plan
from ..memory import learn
from ..solves import take_state
from . import holes, volatility
from .blend import (
    CENTRE,
    DEALT_AFTER,
    DEALT_BEFORE,
    DECAYS,
    GAIN,
    RATES,
    SCALED,
    SCRATCH,
    SHARES,
    VARIANCE,
    WHOLE,
    record_of,
)

FREEDOM = 8.0  # Of the Student's t by which a memory is judged, so that one wild sample decides little.
# A scaled lane's estimate has this part of a plain lane's, which sees a change of correlation sooner.
PLAIN_PART, PLAIN_LANE = 0.2, 2


@piece
def _step(
    plan: Plan, cells: Cells, shape: Plan, work: Cells, blend: Cells, x: np.ndarray, weight: float, dt: float
) -> None:
    """Judge the memories by `x`, as doubles with NaN in its holes; learn it; estimate into `work`."""
    sample, whole = at(cells, plan.sample), True
    for j in range(plan.size):
        sample[j] = constant(cells, x[j] if x[j] == x[j] else 0.0)
        whole &= x[j] == x[j]
    if weight > 0:
        _judge(plan, shape, work, blend, _measure(plan, sample, shape, work, x))
        if not whole:
            holes.fill(plan, sample, shape, work, x)
    if dt != 1:
        scratch = as_doubles(at(blend, SCRATCH))
        for lane in range(WIDTH):
            scratch[lane] = np.exp2(-dt * lane_of(blend[RATES], lane))
    decay = blend[DECAYS if dt == 1 else SCRATCH]
    volatility.standardise(plan, sample, blend, x, weight, dt)
    holes.learn_own(plan, cells, blend, x, weight, decay)
    learn(plan, cells, constant(cells, weight), decay)
    _estimate(plan, cells, shape, work, blend)


@inlined
def _measure(plan: Plan, sample: Cells, shape: Plan, work: Cells, x: np.ndarray) -> Value:
    """Each lane's squared distance, over the channels that have a value and that vary."""
    for j in range(plan.channels):
        real, imaginary = entry(shape, at(work, shape.mean), j)
        own = sample[2 * j + 1] if plan.parts == 2 else imaginary
        set_entry(shape, at(work, shape.vector), j, sample[j * plan.parts] - real, own - imaginary)
        spread = work[(shape.variances if plan.diagonal else shape.targets) + j]
        work[shape.active + j] = spread if x[j * plan.parts] == x[j * plan.parts] else constant(work, 0.0)
    factorise(shape, work)
    return substitute_forward(shape, work)


@inlined
def _judge(plan: Plan, shape: Plan, work: Cells, blend: Cells, distance: Value) -> None:
    rank = constant(work, 0.0)
    for j in range(plan.channels):
        rank += select(work[shape.reciprocals + j] > 0.0, 1.0, 0.0)
    # Densities over different channels cannot be compared.
    if any_lane((rank < 1.0) | (rank < lane_of(rank, 0)) | (rank > lane_of(rank, 0))):
        return
    spread = 1.0 + distance * (plan.parts / (FREEDOM - 2))
    scores, power = as_doubles(at(blend, SCRATCH)), FREEDOM + plan.parts * lane_of(rank, 0)
    for lane in range(WIDTH):
        scores[lane] = -power * np.log(min(lane_of(spread, lane), 1e300))
    # Pivots are multiplied, as ratios to the last lane's, for as long as that is safe: logarithms are dear.
    product = constant(work, 1.0)
    for j in range(plan.channels):
        pivot = work[shape.reciprocals + j]
        product *= select(pivot > 0.0, pivot / lane_of(pivot, WIDTH - 1), 1.0)
        if j + 1 == plan.channels or any_lane((product > 1e20) | (product < 1e-20)):
            for lane in range(WIDTH):
                scores[lane] += plan.parts * np.log(min(max(lane_of(product, lane), 1e-300), 1e300))
            product = constant(work, 1.0)
    best, total = scores[0], 0.0
    for lane in range(WIDTH):
        best = max(best, scores[lane])
    priors = blend[SHARES] + blend[DEALT_BEFORE] * (1 / WIDTH - blend[SHARES])
    for lane in range(WIDTH):
        scores[lane] = lane_of(priors, lane) * np.exp((scores[lane] - best) / 2)
        total += scores[lane]
    # A memory that lives on its dealt share alone gets none, since its estimate may be wrong by any factor.
    shares = larger(blend[SCRATCH] * (1 / total) - blend[DEALT_BEFORE] * (0.5 / WIDTH), 0.0)
    shares *= 1 / lane_sum(shares)
    blend[SHARES] = shares + blend[DEALT_AFTER] * (1 / WIDTH - shares)


@piece
def _estimate(plan: Plan, cells: Cells, shape: Plan, work: Cells, blend: Cells) -> None:
    """Write each lane's estimate, in the samples' own units."""
    take_state(plan, cells, shape, work)
    scaled = blend[SCALED] > 0.0
    plain = select(scaled, PLAIN_PART, 0.0)
    for i in range(plan.channels):
        record, row = record_of(blend, i), at(work, shape.source + i * shape.row)
        record[GAIN], record[VARIANCE] = constant(cells, 1.0), work[shape.variances + i]
        if lane_of(record[WHOLE], 0) == 0:
            row[i] = work[shape.targets + i] = holes.take_own(plan, cells, shape, work, record, i)
        # Until it has a volatility, a channel has the plain lane's variance.
        variance = volatility.forecast(blend, i)
        record[GAIN] = root(select(scaled, record[GAIN] * variance * reciprocal(row[i]), record[GAIN]))
        record[VARIANCE] = select(scaled, variance, record[VARIANCE])
        row[i] = select(scaled, select(variance > 0.0, variance, lane_of(row[i], PLAIN_LANE)), row[i])
        for part in range(plan.parts):
            own, mean = at(row, part * shape.plane), at(work, shape.mean + part * shape.plane)
            mean[i] = select(scaled, record[CENTRE + part], mean[i])
            for j in range(i):
                own[j] = _with_plain(own[j] * record[GAIN] * record_of(blend, j)[GAIN], plain)
        row[i], work[shape.variances + i] = _with_plain(row[i], plain), _with_plain(record[VARIANCE], plain)
        work[shape.targets + i] = select(scaled, row[i], work[shape.targets + i])


@inlined
def _with_plain(value: Value, part: Value) -> Value:
    return (1.0 - part) * value + part * lane_of(value, PLAIN_LANE)


@atomic_kernel
def estimate(
    plans: np.ndarray, state: np.ndarray, shapes: np.ndarray, memory: np.ndarray, blend: np.ndarray
) -> None:
    _estimate(plans[0], cells_of(state), shapes[0], cells_of(memory), cells_of(blend))


@atomic_kernel
def update(
    plans: np.ndarray,
    state: np.ndarray,
    shapes: np.ndarray,
    memory: np.ndarray,
    blend: np.ndarray,
    doubles: np.ndarray,
    x: np.ndarray,
    weight: float,
    dt: float,
) -> bool:
    """Learn one sample that has no hole, or return False with nothing changed. `doubles` is scratch."""
    plan, cells = plans[0], cells_of(state)
    if not take_sample(plan, cells, x, weight, dt):
        return False
    for j in range(plan.size):
        doubles[j] = lane_of(cells[plan.sample + j], 0)
    _step(plan, cells, shapes[0], cells_of(memory), cells_of(blend), doubles, weight, dt)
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
        _step(
            plan,
            cells,
            shapes[0],
            cells_of(memory),
            cells_of(blend),
            rows[index],
            weights[index],
            steps[index],
        )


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
