"""Choices without branches. As plain functions they run in the interpreter; `_kernels` also compiles them."""

from typing import Any

Value = Any  # One double, or one in each lane.
Mask = Any  # One truth value, or one in each lane.


def select(mask: Mask, yes: Value, no: Value) -> Value:
    return yes if mask else no


def larger(a: Value, b: Value) -> Value:
    """The maximum, and `b` where `a` is NaN."""
    return select(a > b, a, b)


def smaller(a: Value, b: Value) -> Value:
    return select(a < b, a, b)
