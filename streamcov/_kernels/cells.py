"""Small helpers on values and runs of cells."""

import math

from .._util.branchless import larger, smaller
from .compiler.jit import inlined, rare
from .lanes import Cells, Value, accumulate, constant, select

# The smallest sum whose reciprocal is safely finite.
TINY = 1e-300


inlined(larger)
inlined(smaller)


@inlined
def reciprocal(value: Value) -> Value:
    """1 / value, and 0 for a value that is not positive."""
    return select(value > TINY, 1.0 / value, 0.0)


@inlined
def clear(cells: Cells, count: int) -> None:
    for index in range(count):
        cells[index] = constant(cells, 0.0)


@inlined
def copy(source: Cells, target: Cells, count: int) -> None:
    for index in range(count):
        target[index] = source[index]


@inlined
def dot(a: Cells, b: Cells, start: int, stop: int) -> Value:
    total = constant(a, 0.0)
    for index in range(start, stop):
        total = accumulate(total, a[index] * b[index])
    return total


@inlined
def squared_length(cells: Cells, count: int) -> Value:
    return dot(cells, cells, 0, count)


@rare
def positive_median(values: Cells, count: int) -> Value:
    """The median of those that are positive, found by rank because lanes cannot sort."""
    lower = upper = select(values[0] > 0.0, math.inf, math.inf)
    for i in range(count):
        own, lead = values[i], select(values[i] > 0.0, 0.0, -math.inf)
        for j in range(count):
            lead += select(values[j] > 0.0, select(values[j] <= own, 1.0, -1.0), 0.0)
        lower = select(lead >= 0.0, smaller(lower, own), lower)
        upper = select(lead > 0.0, smaller(upper, own), upper)
    return 0.5 * (lower + upper)
