"""Turns what callers pass into clean numbers, or into an error that names the cause."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

# A weighted sum of fourth powers must stay finite, and the square of a weight must stay normal.
LARGEST_VALUE = 1e65
LARGEST_WEIGHT = 1e35
SMALLEST_WEIGHT = 1e-100
# A spectrum sums a frame of values, but always has weight 1.
LARGEST_SPECTRUM = 1e73

REAL = np.dtype(np.float64)
COMPLEX = np.dtype(np.complex128)


def as_numbers(values: Any, name: str) -> np.ndarray:
    """Return `values` as float64 or complex128, with NaN for what is missing. May alias its input."""
    if type(values) is not np.ndarray and isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, as_numbers(values.data, name))
    if type(values) is not np.ndarray and _holds_masks(values):
        values = [as_numbers(item, name) for item in values]
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} is ragged: its rows differ in length") from None
    kind = array.dtype.kind
    if kind in "fiub":
        return array.astype(REAL, copy=False)
    if kind == "c":
        return array.astype(COMPLEX, copy=False)
    if isinstance(values, Mapping):
        raise TypeError(f"{name} must be an array of numbers, not a dict; streamcov.river takes dicts")
    if kind == "O":
        return np.array([_as_scalar(item, name) for item in array.flat]).reshape(array.shape)
    raise TypeError(f"{name} must hold numbers, not {'text' if kind in 'UST' else array.dtype}")


def _holds_masks(values: Any) -> bool:
    """Whether this is a sequence with masked arrays in it, whose masks numpy would drop."""
    if not isinstance(values, Sequence) or isinstance(values, str | bytes):
        return False
    kinds = set(map(type, values))
    if any(issubclass(kind, np.ma.MaskedArray) for kind in kinds):
        return True
    # A list of plain rows is too common to be searched number by number.
    return bool(kinds & {list, tuple}) and _is_table(values[0]) and any(map(_holds_masks, values))


def _is_table(item: Any) -> bool:
    return isinstance(item, list | tuple) and bool(item) and isinstance(item[0], np.ndarray | list | tuple)


def _as_scalar(item: Any, name: str) -> float | complex:
    if item is None or type(item).__name__ == "NAType":
        return math.nan
    if isinstance(item, complex | np.complexfloating):
        return complex(item)
    if isinstance(item, np.datetime64 | np.timedelta64):
        raise TypeError(f"{name} must hold numbers, not times")
    if isinstance(item, str | bytes):
        raise TypeError(f"{name} must hold numbers, not text such as {item!r}")
    try:
        return float(item)
    except OverflowError:
        raise ValueError(f"{name} holds an integer too large for double precision") from None
    except (TypeError, ValueError):
        raise TypeError(f"{name} must hold numbers, not {type(item).__name__}") from None


def as_finite(values: Any, name: str, *, real: bool = False) -> np.ndarray:
    """Like `as_numbers`, but with no NaN or infinity, and with `real` no complex numbers."""
    array = as_numbers(values, name)
    if real and array.dtype == COMPLEX:
        raise TypeError(f"{name} must be real, not complex")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    return array


def as_real(value: Any, name: str) -> float:
    """Return one finite real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real | np.bool_):
        raise TypeError(
            f"{name} must be a real number, not {'text' if isinstance(value, str) else repr(value)}"
        )
    number = float(_as_scalar(value, name).real)
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, not {'NaN' if math.isnan(number) else number}")
    return number


def as_positive(value: Any, name: str) -> float:
    number = as_real(value, name)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return number


def as_fraction(value: Any, name: str) -> float:
    """Return a number in (0, 1]."""
    number = as_real(value, name)
    if not 0 < number <= 1:
        raise ValueError(f"{name} must be in (0, 1], not {value}")
    return number


def as_count(value: Any, name: str, least: int = 1) -> int:
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def as_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def as_choice(value: Any, name: str, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")
    return str(value)


def as_sample(x: Any, channels: int | None, name: str = "x") -> np.ndarray:
    """Return one sample as a vector. A lone number is a sample of one channel."""
    sample = as_numbers(x, name)
    if sample.ndim == 0:
        sample = sample.reshape(1)
    if sample.ndim != 1:
        raise ValueError(
            f"{name} must be one sample of shape (channels,), not shape {sample.shape}; "
            "update_many takes a block"
        )
    check_channels(len(sample), channels, name)
    return sample


def as_rows(X: Any, channels: int | None, name: str = "X") -> np.ndarray:
    """Return a block with one sample in each row. The axes are never guessed."""
    rows = as_numbers(X, name)
    if rows.shape == (0,):
        return rows.reshape(0, channels or 1)
    if rows.ndim != 2:
        raise ValueError(f"{name} must be 2-D, of shape (samples, channels), not shape {rows.shape}")
    check_channels(rows.shape[1], channels, name)
    return rows


def as_vectors(values: Any, channels: int | None, name: str) -> np.ndarray:
    """Return one finite vector, or rows of them."""
    vectors = np.atleast_1d(as_finite(values, name))
    if vectors.ndim > 2:
        raise ValueError(f"{name} must be a vector or rows of vectors, not shape {vectors.shape}")
    check_channels(vectors.shape[-1], channels, name)
    return vectors


def check_channels(found: int, expected: int | None, name: str) -> None:
    if found == 0:
        raise ValueError(f"{name} is empty: it has no channels")
    if expected is not None and found != expected:
        raise ValueError(f"{name} has {found} channels, but {expected} are expected")


def as_per_row(values: Any, count: int, name: str) -> np.ndarray:
    """Return one non-negative number, as a 0-D array, or one for each of `count` rows."""
    array = as_finite(values, name, real=True)
    if array.shape not in ((), (count,)):
        raise ValueError(f"{name} must be one number or have shape ({count},), not shape {array.shape}")
    if array.size and array.min() < 0:
        raise ValueError(f"{name} must not be negative, but holds {array.min()}")
    return array


def as_weights(values: Any, count: int, name: str = "weights") -> np.ndarray:
    """Like `as_per_row`, with 1 for None and 0 for what is too small to square."""
    if values is None:
        return np.array(1.0)
    weights = as_per_row(values, count, name)
    if weights.size and weights.max() > LARGEST_WEIGHT:
        raise ValueError(f"{name} too large: {weights.max():g} is over {LARGEST_WEIGHT:g} and would overflow")
    return np.where(weights < SMALLEST_WEIGHT, 0.0, weights)


def finite_rows(rows: np.ndarray, skip: bool, name: str = "X") -> np.ndarray:
    """Mark the rows with no NaN or infinity. Others are an error unless `skip`; huge values always are."""
    finite = np.isfinite(rows).all(axis=-1)
    if not skip and not finite.all():
        first = tuple(np.argwhere(~np.isfinite(rows))[0])
        cause = "NaN" if np.isnan(rows[first[:-1]]).any() else "infinity"
        raise ValueError(f"{name} holds {cause} {_place(first, len(rows))}; values must be finite")
    huge = (np.maximum(abs(rows.real), abs(rows.imag)) > LARGEST_VALUE) & finite[..., None]
    if huge.any():
        raise ValueError(
            f"{name} is too large {_place(tuple(np.argwhere(huge)[0]), len(rows))}: "
            f"over {LARGEST_VALUE:g}, sums of fourth powers would overflow; rescale the data"
        )
    return finite


def _place(index: tuple[int, ...], rows: int) -> str:
    axes = ("row", "member", "channel") if len(index) == 3 else ("row", "channel")
    return "in " + ", ".join(
        [f"{axis} {place}" for axis, place in zip(axes, index, strict=True)][rows == 1 :]
    )
