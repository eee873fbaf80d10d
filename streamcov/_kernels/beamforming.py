"""The Capon beamformer's entry points. The arrays are arranged as in `tracking`."""

import numpy as np

from .blocks import centre, multiply
from .capon import renew, weights_of
from .intake import learn_row, take_row, take_sample, within
from .jit import atomic_kernel, block_kernel, inlined
from .lanes import WIDTH, Cells, Value, accumulate, as_doubles, at, cells_of, constant, lane_of, width
from .layout import FADE, PENDING, Plan
from .memory import append, learn
from .values import clear, copy


@atomic_kernel
def update(
    plans: np.ndarray, state: np.ndarray, beams: np.ndarray, memory: np.ndarray, y: np.ndarray, x: np.ndarray
) -> complex:
    """Learn one sample, put every beam's output in `y` and return the first, or NaN with nothing changed."""
    plan, cells, beam, work = plans[0], cells_of(state), beams[0], cells_of(memory)
    if not take_sample(plan, cells, x, 1.0, 1.0):
        return complex(np.nan, np.nan)
    if not beam.a_priori:
        learn(plan, cells, 1.0, plan.decay)
    renew(plan, cells, beam, work)
    for index in range(beam.beams):
        real, imaginary = _product(plan, at(cells, plan.sample), weights_of(beam, work, index))
        y[index] = complex(real, imaginary)
    if beam.a_priori:
        learn(plan, cells, 1.0, plan.decay)
    return y[0]


@block_kernel
def update_rows(
    plans: np.ndarray,
    states: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    decays: np.ndarray,
    beams: np.ndarray,
    memories: np.ndarray,
    outputs: np.ndarray,
) -> None:
    plan, beam = plans[0], beams[0]
    for group in range(len(states)):
        cells, work = cells_of(states[group]), cells_of(memories[group])
        own = slice(group * width(cells), (group + 1) * width(cells))
        own_rows, own_weights, own_decays, out = rows[own], weights[own], decays[own], outputs[own]
        for step in range(rows.shape[1]):
            take_row(plan, cells, own_rows, step)
            if beam.a_priori:
                renew(plan, cells, beam, work)
            learn_row(plan, cells, own_weights, own_decays, step)
            if not beam.a_priori:
                renew(plan, cells, beam, work)
            _write_outputs(plan, cells, beam, work, out, step)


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
    one, decay = constant(cells, 1.0), constant(cells, plan.decay)
    clear(cells, plan.sample)
    cells[PENDING] = cells[FADE] = one
    for for_outputs in range(2):
        for step in range(rows.shape[1]):
            take_row(plan, cells, rows, step)
            if for_outputs and beam.a_priori:
                renew(plan, cells, beam, work)
            learn(plan, cells, one, decay)
            if for_outputs:
                if not beam.a_priori:
                    renew(plan, cells, beam, work)
                _write_outputs(plan, cells, beam, work, outputs, step)
        if not for_outputs:
            _join_lanes(plan, as_doubles(cells), len(rows), own, later)
    return True


@inlined
def _join_lanes(plan: Plan, lanes: Cells, count: int, own: Cells, later: Cells) -> None:
    """Continue the state `own` with each lane's sums, and give that lane the state from before them."""
    for lane in range(count):
        for index in range(plan.sample):
            cell = at(lanes, index * WIDTH + lane)
            later[index], cell[0] = cell[0], own[index]
        append(plan, own, later)


@block_kernel
def update_held(
    plans: np.ndarray,
    state: np.ndarray,
    spare: np.ndarray,
    steps: np.ndarray,
    joined: np.ndarray,
    beams: np.ndarray,
    memory: np.ndarray,
    checked: bool,
    refresh: int,
    due: int,
    held: np.ndarray,
    rows: np.ndarray,
    outputs: np.ndarray,
) -> bool:
    """The same, renewing the weights `held` after `due` rows, and then after every `refresh`.

    `steps` is a chunk's weights, its decays, and scratch. Each chunk is checked once it is in the cache,
    so after False the caller must put the state back.
    """
    plan, beam = plans[0], beams[0]
    cells, work, later, weights = cells_of(state), cells_of(memory), cells_of(spare), cells_of(held)
    learned = filtered = 0
    while learned < len(rows):
        count = min(due, steps.shape[1], len(rows) - learned)
        if not (
            checked or within(as_doubles(cells_of(rows[learned])), count * plan.size, plan.largest_value)
        ):
            return False
        centre(plan, later, rows[learned : learned + count], steps[0], steps[1], steps[2], joined)
        coming = at(cells_of(rows[learned]), count * plan.size)
        multiply(plan, later, cells_of(joined[0]), count, joined.shape[1], coming)
        append(plan, cells, later)
        learned, due = learned + count, due - count
        stop = learned - (due == 0 and not beam.a_priori)
        for _ in range(2):  # The row that renews the weights may be filtered by the new ones.
            for step in range(filtered, stop):
                for index in range(beam.beams):
                    pair = _product(plan, cells_of(rows[step]), at(weights, 2 * index * plan.channels))
                    outputs[step, index] = complex(pair[0], pair[1])
            filtered, stop = stop, learned
            if due == 0:
                renew(plan, cells, beam, work)
                copy(weights_of(beam, work, 0), weights, len(held))
                due = refresh
    return True


@atomic_kernel
def renew_all(plans: np.ndarray, states: np.ndarray, beams: np.ndarray, memories: np.ndarray) -> None:
    for group in range(len(states)):
        renew(plans[0], cells_of(states[group]), beams[0], cells_of(memories[group]))


@inlined
def _write_outputs(plan: Plan, cells: Cells, beam: Plan, work: Cells, out: np.ndarray, step: int) -> None:
    for index in range(beam.beams):
        real, imaginary = _product(plan, at(cells, plan.sample), weights_of(beam, work, index))
        for lane in range(width(cells)):
            if lane < len(out):
                out[lane, step, index] = complex(lane_of(real, lane), lane_of(imaginary, lane))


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
