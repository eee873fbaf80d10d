"""Moves samples from arrays into a state's scratch."""

import numpy as np

from .jit import block_kernel, inlined
from .lanes import Cells, at, cells_of, gather
from .layout import Plan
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
        sample[channel * plan.parts] = value.real
        if plan.parts == 2:
            sample[2 * channel + 1] = value.imag
    plain &= weight == 0 or plan.smallest_weight <= weight <= plan.largest_weight
    return plain and (dt == 1 or (plan.exponential != 0 and 0 <= dt < np.inf))


@inlined
def take_row(plan: Plan, cells: Cells, rows: np.ndarray, step: int) -> None:
    """Copy `rows[lane, step]`, whose complex numbers are pairs of doubles, into the scratch."""
    sample = at(cells, plan.sample)
    for j in range(plan.size):
        sample[j] = gather(cells, rows, (step, j))


@inlined
def learn_row(plan: Plan, cells: Cells, weights: np.ndarray, decays: np.ndarray, step: int) -> None:
    learn(plan, cells, gather(cells, weights, (step,)), gather(cells, decays, (step,)))


@block_kernel
def all_within(values: np.ndarray, limit: float) -> bool:
    """Whether a contiguous vector has no NaN and nothing larger than `limit`."""
    cells, faults = cells_of(values), 0
    for index in range(len(values)):
        faults += not abs(cells[index]) <= limit
    return faults == 0
