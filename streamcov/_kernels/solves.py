"""The entry points of `elimination`. `works` is groups from `lanes.allocate`."""

import numpy as np

from .cells import clear, copy, reciprocal
from .compiler.jit import atomic_kernel, block_kernel, inlined, piece
from .elimination import (
    entry,
    factorise,
    invert,
    product,
    set_entry,
    substitute_back,
    substitute_forward,
    subtract,
)
from .intake import learn_or_skip, take_row
from .lanes import Cells, Value, at, cells_of, constant, gather, lane_of, select, width
from .layout import ANCHOR, SUMS, Plan
from .moments import divisor, energy, row_of, scatter_entry
from .rules import shrink


@piece
def take_state(plan: Plan, cells: Cells, shape: Plan, work: Cells) -> Value:
    """Write a state's shrunk estimate, mean, variances and targets. A channel with a target is active.

    Returns the mean energy of a channel, which is 0 until the state is ready.
    """
    sums, zero = at(cells, SUMS), constant(cells, 0.0)
    gram, (rho, level) = at(sums, plan.gram), shrink(plan, cells)
    scale = select(level > 0.0, reciprocal(divisor(plan, sums)), 0.0)
    kept = (1.0 - rho) * scale
    for i in range(plan.channels):
        row, own = at(work, shape.source + i * shape.row), energy(plan, gram, i)
        if plan.parts == 1:
            given = row_of(gram, i)
            for j in range(i):
                row[j] = kept * given[j]
        else:
            for j in range(i):
                real, imaginary = scatter_entry(plan, gram, i, j)
                row[j], row[shape.plane + j] = kept * real, kept * imaginary
        target = work[shape.targets + i] = work[shape.active + i] = scale * cells[plan.targets + i]
        work[shape.variances + i] = scale * own
        set_entry(shape, row, i, select(scale > 0.0, kept * own + rho * target, 0.0), zero)
        for part in range(plan.parts):
            j = i * plan.parts + part
            work[shape.mean + part * shape.plane + i] = sums[ANCHOR + j] + sums[plan.offset + j]
    return level


@atomic_kernel
def take_states(plans: np.ndarray, states: np.ndarray, shapes: np.ndarray, works: np.ndarray) -> None:
    for group in range(len(states)):
        take_state(plans[0], cells_of(states[group]), shapes[0], cells_of(works[group]))


@atomic_kernel
def factorise_all(shapes: np.ndarray, works: np.ndarray) -> bool:
    """Says whether every matrix is positive semi-definite."""
    sound = True
    for group in range(len(works)):
        work = cells_of(works[group])
        factorise(shapes[0], work)
        for lane in range(width(work)):
            sound &= lane_of(work[shapes[0].sound], lane) > 0
    return sound


@atomic_kernel
def solve_rows(
    shapes: np.ndarray, works: np.ndarray, rows: np.ndarray, distances: np.ndarray, solutions: np.ndarray
) -> None:
    """For `rows[member, step]`, as doubles: vᴴ·R⁻¹·v and, unless `solutions` is empty, R⁻¹·v."""
    shape = shapes[0]
    for group in range(len(works)):
        work = cells_of(works[group])
        own, vector = slice(group * width(work), (group + 1) * width(work)), at(work, shape.vector)
        own_rows, own_distances = rows[own], distances[own]
        for step in range(rows.shape[1]):
            for j in range(shape.channels):
                for part in range(shape.parts):
                    vector[part * shape.plane + j] = gather(work, own_rows, (step, j * shape.parts + part))
            distance = substitute_forward(shape, work)
            for lane in range(len(own_distances)):
                own_distances[lane, step] = lane_of(distance, lane)
            if len(solutions):
                substitute_back(shape, work)
                write_row(shape, vector, solutions[own, step])


@atomic_kernel
def invert_all(shapes: np.ndarray, works: np.ndarray, inverses: np.ndarray) -> None:
    shape = shapes[0]
    for group in range(len(works)):
        work = cells_of(works[group])
        own = inverses[group * width(work) : (group + 1) * width(work)]
        invert(shape, work)
        for i in range(shape.channels):
            write_row(shape, at(work, shape.inverse + i * shape.row), own[:, i])


@inlined
def write_row(shape: Plan, row: Cells, out: np.ndarray) -> None:
    """Write each lane's entries to its contiguous row of `out`, as doubles."""
    for lane in range(len(out)):
        target = cells_of(out[lane])
        if shape.parts == 1:
            for j in range(shape.channels):
                target[j] = lane_of(row[j], lane)
        else:
            for j in range(shape.channels):
                real, imaginary = entry(shape, row, j)
                target[2 * j], target[2 * j + 1] = lane_of(real, lane), lane_of(imaginary, lane)


@atomic_kernel
def distance(
    plans: np.ndarray,
    state: np.ndarray,
    shapes: np.ndarray,
    memory: np.ndarray,
    x: np.ndarray,
    stale: bool,
    varying: bool,
) -> float:
    """Shrink and factorise if `stale`, and solve for one vector less the mean. NaN asks for a second look."""
    shape, work = shapes[0], cells_of(memory)
    if stale:
        take_state(plans[0], cells_of(state), shape, work)
        factorise(shape, work)
    if len(x) != shape.channels or work[shape.sound] == 0:
        return np.nan
    targets = 0.0
    for j in range(shape.channels):
        real, imaginary = entry(shape, at(work, shape.mean), j)
        real, imaginary = x[j].real - real, x[j].imag - imaginary
        if varying and work[shape.variances + j] == 0 and (real != 0 or imaginary != 0):
            return np.nan
        set_entry(shape, at(work, shape.vector), j, real, imaginary)
        targets += work[shape.targets + j]
    return substitute_forward(shape, work) if targets > 0 else np.nan


@piece
def distance_of(shape: Plan, work: Cells, sample: Cells) -> Value:
    """The squared distance of a sample from the mean, once `work` is factorised."""
    for j in range(shape.channels):
        for part in range(shape.parts):
            own = part * shape.plane + j
            work[shape.vector + own] = sample[j * shape.parts + part] - work[shape.mean + own]
    return substitute_forward(shape, work)


@block_kernel
def scan_distances(
    plans: np.ndarray,
    states: np.ndarray,
    shapes: np.ndarray,
    works: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    decays: np.ndarray,
    distances: np.ndarray,
) -> None:
    """Learn rows, each after writing its squared distance, or NaN where the state is not ready."""
    plan, shape, work = plans[0], shapes[0], cells_of(works[0])
    for group in range(len(states)):
        cells = cells_of(states[group])
        own = slice(group * width(cells), (group + 1) * width(cells))
        own_rows, own_weights, own_decays, own_distances = (
            rows[own],
            weights[own],
            decays[own],
            distances[own],
        )
        for step in range(rows.shape[1]):
            take_row(plan, cells, own_rows, step)
            level = take_state(plan, cells, shape, work)
            factorise(shape, work)
            found = select(level > 0.0, distance_of(shape, work, at(cells, plan.sample)), np.nan)
            for lane in range(len(own_distances)):
                own_distances[lane, step] = lane_of(found, lane)
            learn_or_skip(plan, cells, own_weights, own_decays, step)


@inlined
def _mirror(shape: Plan, matrix: Cells) -> None:
    """Fill the upper triangle from the lower."""
    for i in range(shape.channels):
        for j in range(i):
            real, imaginary = entry(shape, at(matrix, i * shape.row), j)
            set_entry(shape, at(matrix, j * shape.row), i, real, 0.0 - imaginary)


@atomic_kernel
def colour_all(shapes: np.ndarray, works: np.ndarray) -> None:
    """R becomes L·R·Lᴴ, and the mean L·mean. The targets become the new diagonal."""
    shape = shapes[0]
    for group in range(len(works)):
        work, p = cells_of(works[group]), shape.channels
        source, half, mean = at(work, shape.source), at(work, shape.inverse), at(work, shape.mean)
        _mirror(shape, source)
        clear(half, p * shape.row)
        for i in range(p - 1, -1, -1):
            root = at(work, shape.root + i * shape.row)
            for k in range(i + 1):
                a, b = entry(shape, root, k)
                subtract(
                    shape, at(half, i * shape.row), at(source, k * shape.row), 0.0 - a, 0.0 - b, 1.0, i + 1
                )
            a, b = product(shape, root, mean, 1.0, i + 1)
            set_entry(shape, mean, i, a, b)
        for i in range(p):
            row = at(source, i * shape.row)
            for j in range(i + 1):
                a, b = product(
                    shape, at(half, i * shape.row), at(work, shape.root + j * shape.row), -1.0, j + 1
                )
                set_entry(shape, row, j, a, b)
            work[shape.targets + i] = row[i]


@atomic_kernel
def souden(
    shapes: np.ndarray, noises: np.ndarray, signals: np.ndarray, reference: int, weights: np.ndarray
) -> None:
    """With no noise yet its covariance is I; with no signal, the reference channel passes alone."""
    shape = shapes[0]
    for group in range(len(noises)):
        work, p = cells_of(noises[group]), shape.channels
        signal, vector = at(cells_of(signals[group]), shape.source), at(work, shape.vector)
        invert(shape, work)
        _mirror(shape, signal)
        trace = noise = constant(work, 0.0)
        for j in range(p):
            noise += work[shape.targets + j]
        for j in range(p):
            row = at(work, shape.inverse + j * shape.row)
            row[j] = select(noise > 0.0, row[j], 1.0)
            trace += product(shape, row, at(signal, j * shape.row), -1.0, p)[0]
            a, b = product(shape, row, at(signal, reference * shape.row), -1.0, p)
            set_entry(shape, vector, j, a, b)
        scale = reciprocal(trace)
        for j in range(p):
            a, b = entry(shape, vector, j)
            set_entry(
                shape, vector, j, select(scale > 0.0, a * scale, 1.0 if j == reference else 0.0), b * scale
            )
        write_row(shape, vector, weights[group * width(work) : (group + 1) * width(work)])


@atomic_kernel
def factorise_one(shapes: np.ndarray, memory: np.ndarray) -> tuple[int, float]:
    """The rank, or −1 if the matrix is not positive semi-definite, and the logarithm of the determinant."""
    shape, work = shapes[0], cells_of(memory)
    factorise(shape, work)
    rank, total, product = 0, 0.0, 1.0
    for j in range(shape.channels):
        if work[shape.reciprocals + j] > 0:
            rank, product = rank + 1, product * work[shape.reciprocals + j]
            if not 1e-8 < product < 1e8:
                total, product = total - np.log(product), 1.0
    return rank if work[shape.sound] else -1, total - np.log(product)


@atomic_kernel
def solve_one(
    shapes: np.ndarray, memory: np.ndarray, x: np.ndarray, centred: bool, solution: np.ndarray
) -> float:
    """vᴴ·R⁻¹·v for v = `x`, less the mean if `centred`. A contiguous `solution` gets R⁻¹·v, if not empty."""
    shape, work = shapes[0], cells_of(memory)
    for j in range(shape.channels):
        real, imaginary = entry(shape, at(work, shape.mean), j) if centred else (0.0, 0.0)
        set_entry(shape, at(work, shape.vector), j, x[j].real - real, x[j].imag - imaginary)
    distance = substitute_forward(shape, work)
    if len(solution):
        substitute_back(shape, work)
        _write_one(shape, at(work, shape.vector), cells_of(solution))
    return distance


@atomic_kernel
def invert_one(shapes: np.ndarray, memory: np.ndarray, inverse: np.ndarray) -> None:
    shape, work = shapes[0], cells_of(memory)
    invert(shape, work)
    for i in range(shape.channels):
        _write_one(shape, at(work, shape.inverse + i * shape.row), cells_of(inverse[i]))


@inlined
def _write_one(shape: Plan, row: Cells, out: Cells) -> None:
    if shape.parts == 1:
        copy(row, out, shape.channels)
    else:
        for j in range(shape.channels):
            out[2 * j], out[2 * j + 1] = entry(shape, row, j)
