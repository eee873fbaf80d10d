"""Small helpers on values and runs of cells."""

from .jit import inlined
from .lanes import Cells, Value, accumulate, constant, select

# The smallest sum whose reciprocal is safely finite.
TINY = 1e-300


@inlined
def larger(a: Value, b: Value) -> Value:
    """The maximum, and `b` where `a` is NaN."""
    return select(a > b, a, b)


@inlined
def smaller(a: Value, b: Value) -> Value:
    return select(a < b, a, b)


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
