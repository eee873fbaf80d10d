"""Checks the values of a dict sample, and names the feature at fault."""

import cmath
import numbers
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from .._util.inputs import LARGEST_VALUE, as_numbers

Sample = Mapping[Any, Any]
Values = dict[Any, float | complex]


def check_values(x: Sample, *, skip: bool = False, real: bool = False) -> tuple[Values, bool]:
    """The features that have a finite value, and whether none has NaN or infinity, which needs `skip`."""
    values, finite = {}, True
    for name, value in as_mapping(x, "a sample").items():
        if value is None or type(value).__name__ == "NAType":
            continue
        number = _as_number(value, f"feature {name!r}", real)
        if cmath.isfinite(number):
            values[name] = number
        elif skip:
            finite = False
        else:
            cause = "NaN" if cmath.isnan(number) else "infinite"
            raise ValueError(f"feature {name!r} is {cause}; a value must be finite, or None if it is missing")
    return values, finite


def as_mapping(x: Any, label: str) -> Sample:
    if not isinstance(x, Mapping):
        raise TypeError(f"{label} must be a dict from features to numbers, not {type(x).__name__}")
    return x


def _as_number(value: Any, label: str, real: bool) -> float | complex:
    if isinstance(value, str | bytes):
        raise TypeError(f"{label} is text, {value!r}; encode it as numbers or discard it first")
    if not (isinstance(value, numbers.Number | np.bool_) or getattr(value, "ndim", None) == 0):
        raise TypeError(f"{label} must be a number, not {type(value).__name__}")
    number = value if type(value) is float else as_numbers(value, label).item()
    if real and isinstance(number, complex):
        raise TypeError(f"{label} must be real, not complex")
    if cmath.isfinite(number) and max(abs(number.real), abs(number.imag)) > LARGEST_VALUE:
        raise ValueError(f"{label} is too large: over {LARGEST_VALUE:g}, sums would overflow; rescale it")
    return number


def in_order(names: Iterable[Hashable]) -> list[Any]:
    """Names in an order that does not depend on the one they came in, whatever their types."""
    unordered: list[Any] = list(names)
    try:
        return sorted(unordered)
    except TypeError:
        return sorted(unordered, key=repr)
