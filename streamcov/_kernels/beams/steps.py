"""The beams' entry points. The arrays are arranged as in `tracking`."""

import numpy as np

from ..cells import clear, copy, reciprocal, squared_length
from ..compiler.jit import atomic_kernel, block_kernel, inlined, piece
from ..diagonal_load import LOAD
from ..intake import take_row, take_sample, within
from ..lanes import WIDTH, Cells, Value, accumulate, as_doubles, at, cells_of, constant, lane_of, root, width
from ..layout import FADE, PENDING, Plan
from ..memory import append, learn
from ..products import centre, multiply
from . import factorised, inverse, moving
from .layout import QUIET, SINCE, STALE, choice_of, weights_of


@atomic_kernel
def update(
    plans: np.ndarray, state: np.ndarray, beams: np.ndarray, memory: np.ndarray, y: np.ndarray, x: np.ndarray
) -> complex:
    """Learn one sample, put every beam's output in `y` and return the first, or NaN with nothing changed."""
    plan, cells = plans[0], cells_of(state)
    if not take_sample(plan, cells, x, 1.0, 1.0):
        return complex(np.nan, np.nan)
    _step(plan, cells, beams[0], cells_of(memory), cells_of(y))
    return y[0]


@block_kernel
def update_block(
    plans: np.ndarray,
    state: np.ndarray,
    spare: np.ndarray,
    steps: np.ndarray,
    joined: np.ndarray,
    beams: np.ndarray,
    memory: np.ndarray,
    checked: bool,
    rows: np.ndarray,
    outputs: np.ndarray,
) -> bool:
    """The same for contiguous rows. Those that can be filtered without the sums are learned in one product.

    `steps` is a chunk's weights, its decays, and scratch. Each chunk is checked once it is in the cache, so
    after False the caller must put the state back.
    """
    plan, beam, cells, work, later = plans[0], beams[0], cells_of(state), cells_of(memory), cells_of(spare)
    done = stop = 0
    while done < len(rows):
        first, count = cells_of(rows[done]), 0
        if done == stop:
            stop = min(done + steps.shape[1], len(rows))
            if not (checked or within(first, (stop - done) * plan.size, plan.largest_value)):
                return False
        if not plan.window and work[beam.status + STALE] == 0:
            count = _coast(plan, cells, beam, work, rows[done:stop], outputs[done:stop])
        if count:
            centre(plan, later, rows[done : done + count], steps[0], steps[1], steps[2], joined)
            multiply(plan, later, cells_of(joined[0]), count, joined.shape[1], at(first, count * plan.size))
            append(plan, cells, later)
            done += count
            _renew_if_due(plan, cells, beam, work, count)
            if not beam.a_priori:
                _filter(plan, beam, work, cells_of(rows[done - 1]), cells_of(outputs[done - 1]))
        else:
            copy(first, at(cells, plan.sample), plan.size)
            _step(plan, cells, beam, work, cells_of(outputs[done]))
            done += 1
    return True


@block_kernel
def update_lanes(
    plans: np.ndarray,
    states: np.ndarray,
    beams: np.ndarray,
    memories: np.ndarray,
    rows: np.ndarray,
    outputs: np.ndarray,
) -> None:
    """The same for many states, each with its own rows."""
    plan, beam = plans[0], beams[0]
    for group in range(len(states)):
        cells, work = cells_of(states[group]), cells_of(memories[group])
        own = slice(group * width(cells), (group + 1) * width(cells))
        if lane_of(work[beam.status + STALE], 0) > 0:
            _renew(plan, cells, beam, work)
        _step_lanes(plan, cells, beam, work, rows[own], outputs[own])


@block_kernel
def update_stretches(
    plans: np.ndarray,
    state: np.ndarray,
    lanes: np.ndarray,
    spare: np.ndarray,
    beams: np.ndarray,
    memory: np.ndarray,
    rows: np.ndarray,
    outputs: np.ndarray,
) -> bool:
    """Learn contiguous `rows`, cut into a stretch for each lane, or return False with nothing changed.

    For a state with no window. This is `_tracking.stretches` in one call, which a short block needs.
    """
    plan, beam = plans[0], beams[0]
    cells, work, own, later = cells_of(lanes), cells_of(memory), cells_of(state), cells_of(spare)
    if not within(as_doubles(cells_of(rows)), rows.size, plan.largest_value):
        return False
    one = constant(cells, 1.0)
    clear(cells, plan.sample)
    cells[PENDING] = cells[FADE] = one
    for step in range(rows.shape[1]):
        take_row(plan, cells, rows, step)
        learn(plan, cells, one, constant(cells, plan.decay))
    for lane in range(len(rows)):  # Each lane's sums continue the state, and it gets the state before them.
        for index in range(plan.sample):
            cell = at(as_doubles(cells), index * WIDTH + lane)
            later[index], cell[0] = cell[0], own[index]
        append(plan, own, later)
    if beam.a_priori:
        _renew(plan, cells, beam, work)
    _step_lanes(plan, cells, beam, work, rows, outputs)
    return True


@atomic_kernel
def renew_all(plans: np.ndarray, states: np.ndarray, beams: np.ndarray, memories: np.ndarray) -> None:
    for group in range(len(states)):
        _renew(plans[0], cells_of(states[group]), beams[0], cells_of(memories[group]))


@inlined
def _renew(plan: Plan, cells: Cells, beam: Plan, work: Cells) -> None:
    """Make the weights those of the sums."""
    if beam.inverse:
        if beam.held:
            inverse.settle(plan, cells, beam, work)
        else:
            moving.settle(plan, cells, beam, work)
    elif beam.held:
        factorised.with_held_loads(plan, cells, beam, work)
    else:
        factorised.with_rule(plan, cells, beam, work)
    work[beam.status + STALE] = constant(work, 0.0)


@inlined
def _renew_if_due(plan: Plan, cells: Cells, beam: Plan, work: Cells, count: int) -> None:
    """After `count` more snapshots."""
    work[beam.status + SINCE] += count
    if lane_of(work[beam.status + SINCE], 0) >= beam.refresh:
        work[beam.status + SINCE] = constant(work, 0.0)
        if beam.held:
            for index in range(beam.beams):
                choice_of(beam, work, index)[LOAD] *= beam.fade
        _renew(plan, cells, beam, work)


@piece
def _step(plan: Plan, cells: Cells, beam: Plan, work: Cells, y: Cells) -> None:
    """Learn the scratch sample of one lane, and put its outputs in `y`."""
    if work[beam.status + STALE] > 0:
        _renew(plan, cells, beam, work)
    if beam.a_priori:
        _filter(plan, beam, work, at(cells, plan.sample), y)
    if not beam.inverse:
        learn(plan, cells, 1.0, plan.decay)
    elif beam.held:
        inverse.step(plan, cells, beam, work)
    elif moving.step(plan, cells, beam, work, y):
        return
    _renew_if_due(plan, cells, beam, work, 1)
    if not beam.a_priori:
        _filter(plan, beam, work, at(cells, plan.sample), y)


@inlined
def _coast(plan: Plan, cells: Cells, beam: Plan, work: Cells, rows: np.ndarray, outputs: np.ndarray) -> int:
    """Filter the leading rows that need no sums, and return their count."""
    if beam.inverse:
        return inverse.coast(plan, cells, beam, work, rows, outputs) if beam.held else 0
    count = min(len(rows), beam.refresh - int(work[beam.status + SINCE])) * (beam.refresh > 1)
    for index in range(beam.beams):
        weights = weights_of(beam, work, index)
        for row in range(count):
            real, imaginary = _product(plan, cells_of(rows[row]), weights)
            outputs[row, index] = complex(real, imaginary)
    return count


@inlined
def _step_lanes(
    plan: Plan, cells: Cells, beam: Plan, work: Cells, rows: np.ndarray, outputs: np.ndarray
) -> None:
    sample, one = at(cells, plan.sample), constant(cells, 1.0)
    for step in range(rows.shape[1]):
        take_row(plan, cells, rows, step)
        size = _weigh_frame(plan, beam, work, sample) if beam.held else one
        if beam.a_priori:
            _write_outputs(plan, beam, work, sample, size, outputs, step)
        learn(plan, cells, one, constant(cells, plan.decay))
        _renew_if_due(plan, cells, beam, work, 1)
        if not beam.a_priori:
            _write_outputs(plan, beam, work, sample, size, outputs, step)


@inlined
def _weigh_frame(plan: Plan, beam: Plan, work: Cells, sample: Cells) -> Value:
    """Divide a sample by √(|y|² + QUIET·its mean power), and return that. A QUIET of 0 leaves it alone."""
    quiet = work[beam.status + QUIET]
    if lane_of(quiet, 0) == 0:
        return constant(work, 1.0)
    real, imaginary = _product(plan, sample, weights_of(beam, work, 0))
    power = squared_length(sample, plan.size) * (1.0 / plan.channels)
    size = root(real * real + imaginary * imaginary + quiet * power)
    factor = reciprocal(size)
    for j in range(plan.size):
        sample[j] *= factor
    return size


@inlined
def _write_outputs(
    plan: Plan, beam: Plan, work: Cells, sample: Cells, size: Value, out: np.ndarray, step: int
) -> None:
    for index in range(beam.beams):
        real, imaginary = _product(plan, sample, weights_of(beam, work, index))
        real, imaginary = size * real, size * imaginary
        for lane in range(width(work)):
            if lane < len(out):
                out[lane, step, index] = complex(lane_of(real, lane), lane_of(imaginary, lane))


@inlined
def _filter(plan: Plan, beam: Plan, work: Cells, sample: Cells, y: Cells) -> None:
    for index in range(beam.beams):
        y[2 * index], y[2 * index + 1] = _product(plan, sample, weights_of(beam, work, index))


@inlined
def _product(plan: Plan, sample: Cells, weights: Cells) -> tuple[Value, Value]:
    """wᴴx."""
    real = imaginary = constant(sample, 0.0)
    for j in range(plan.channels):
        a, b = weights[2 * j], weights[2 * j + 1]
        c = sample[j * plan.parts]
        d = sample[2 * j + 1] if plan.parts == 2 else constant(sample, 0.0)
        real, imaginary = accumulate(real, a * c + b * d), accumulate(imaginary, a * d - b * c)
    return real, imaginary
