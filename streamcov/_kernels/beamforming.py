"""The Capon beamformer's entry points. The arrays are arranged as in `tracking`."""

import numpy as np

from .capon import renew, weights_of
from .intake import learn_row, take_row, take_sample
from .jit import atomic_kernel, block_kernel, inlined
from .lanes import Cells, Value, at, cells_of, constant, lane_of, width
from .layout import Plan
from .memory import learn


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
        real, imaginary = _output(plan, cells, weights_of(beam, work, index))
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
            for index in range(beam.beams):
                real, imaginary = _output(plan, cells, weights_of(beam, work, index))
                for lane in range(width(cells)):
                    if lane < len(out):
                        out[lane, step, index] = complex(lane_of(real, lane), lane_of(imaginary, lane))


@atomic_kernel
def renew_all(plans: np.ndarray, states: np.ndarray, beams: np.ndarray, memories: np.ndarray) -> None:
    for group in range(len(states)):
        renew(plans[0], cells_of(states[group]), beams[0], cells_of(memories[group]))


@inlined
def _output(plan: Plan, cells: Cells, weights: Cells) -> tuple[Value, Value]:
    """wᴴx, for the scratch sample x."""
    sample, real, imaginary = at(cells, plan.sample), constant(cells, 0.0), constant(cells, 0.0)
    for j in range(plan.channels):
        a, b = weights[2 * j], weights[2 * j + 1]
        c = sample[j * plan.parts]
        d = sample[2 * j + 1] if plan.parts == 2 else constant(cells, 0.0)
        real += a * c + b * d
        imaginary += a * d - b * c
    return real, imaginary
