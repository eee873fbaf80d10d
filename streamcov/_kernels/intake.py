"""Moves samples from arrays into a state's scratch."""

import numpy as np

from .cells import larger
from .compiler.jit import block_kernel, inlined
from .lanes import Cells, any_lane, at, cells_of, constant, gather, select
from .layout import COUNT, Plan
from .memory import learn


@inlined
def take_sample(plan: Plan, cells: Cells, x: np.ndarray, weight: float, dt: float) -> bool:
    """Copy a real or complex vector into the scratch, and say whether this step needs no second look."""
    if len(x) != plan.channels:
        return False
    sample, plain = at(cells, plan.sample), True
    for channel in range(plan.channels):
        value = x[channel]
        plain &= (abs(value.real) <= plan.largest_value) & (abs(value.imag) <= plan.largest_value)
        sample[channel * plan.parts] = constant(cells, value.real)
        if plan.parts == 2:
            sample[2 * channel + 1] = constant(cells, value.imag)
    plain &= weight == 0 or plan.smallest_weight <= weight <= plan.largest_weight
    return plain and (dt == 1 or (plan.exponential != 0 and 0 <= dt < np.inf))


@inlined
def take_row(plan: Plan, cells: Cells, rows: np.ndarray, step: int) -> None:
    """Copy `rows[lane, step]`, whose complex numbers are pairs of doubles, into the scratch."""
    sample = at(cells, plan.sample)
    for j in range(plan.size):
        sample[j] = gather(cells, rows, (step, j))


@inlined
def learn_or_skip(plan: Plan, cells: Cells, weights: np.ndarray, decays: np.ndarray, step: int) -> None:
    """Learn the scratch, unless its weight is SKIPPED. A window has one cursor, so this needs one lane."""
    weight = gather(cells, weights, (step,))
    if not (plan.window and any_lane(weight < 0.0)):
        learn(plan, cells, larger(weight, 0.0), gather(cells, decays, (step,)))
        cells[COUNT] -= select(weight < 0.0, 1.0, 0.0)


@block_kernel
def all_within(values: np.ndarray, limit: float) -> bool:
    """Whether a contiguous vector has no NaN and nothing larger than `limit`."""
    return within(cells_of(values), len(values), limit)


@inlined
def within(cells: Cells, count: int, limit: float) -> bool:
    faults = 0
    for index in range(count):
        faults += not abs(cells[index]) <= limit
    return faults == 0


@block_kernel
def all_weights(values: np.ndarray, least: float, most: float) -> bool:
    """Whether each value of a contiguous vector is 0, or within these limits."""
    cells, faults = cells_of(values), 0
    for index in range(len(values)):
        faults += not ((cells[index] == 0) | ((cells[index] >= least) & (cells[index] <= most)))
    return faults == 0
