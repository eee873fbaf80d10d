"""Instants and durations of any library, as whole nanoseconds."""

import re
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

SECOND = 10**9
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LONGEST = 2**62  # Nanoseconds: a stamp less a duration must not overflow.
_UNITS = {
    "ns nanosecond": 1,
    "us µs microsecond": 10**3,
    "ms millisecond": 10**6,
    "s sec second": SECOND,
    "m min minute": 60 * SECOND,
    "h hr hour": 3600 * SECOND,
    "d D day": 86_400 * SECOND,
    "w W week": 7 * 86_400 * SECOND,
}
_SIZES = {
    name + plural: size
    for names, size in _UNITS.items()
    for name in names.split()
    for plural in ("", "s" * (len(name) > 2))
}
_TERM = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*([^\W\d]+)")


def is_duration(value: Any) -> bool:
    """Whether this is one timedelta, or several."""
    if isinstance(value, list | tuple):
        return any(map(is_duration, value[:1]))
    if isinstance(value, timedelta) or not (hasattr(value, "__array__") or hasattr(value, "as_py")):
        return isinstance(value, timedelta)
    if hasattr(value, "as_py"):
        return is_duration(value.as_py())
    array = np.asarray(value)
    return array.dtype.kind == "m" or (array.dtype.kind == "O" and any(map(is_duration, array.ravel()[:1])))


def as_duration(value: Any, name: str) -> int:
    """From a timedelta, or from text such as "90s" or "1h30min"."""
    if isinstance(value, str):
        terms = _TERM.findall(value)
        if not terms or _TERM.sub("", value).strip() or any(unit not in _SIZES for _, unit in terms):
            raise (ValueError if terms else TypeError)(
                f"{name} must be a number of samples or a duration such as '90s', '2min' or '1h30min', "
                f"not {value!r}"
            )
        length = sum(
            int(size) * _SIZES[unit] if size.isdigit() else round(float(size) * _SIZES[unit])
            for size, unit in terms
        )
    else:
        length = as_nanoseconds(value, name).item()
    if not 0 < length < _LONGEST:
        raise ValueError(f"{name} must be a positive duration of under a century, not {value!r}")
    return length


def as_nanoseconds(values: Any, name: str) -> np.ndarray:
    """Datetimes since 1970 in UTC, which naive ones are taken to be in; timedeltas; or numbers of seconds."""
    if getattr(getattr(values, "dtype", None), "tz", None) is not None:  # pandas would give objects.
        values = np.asarray(values, "datetime64[ns]")
    array = np.asarray(values.as_py() if hasattr(values, "as_py") else values)
    if array.dtype.kind in "OU":
        stamps = [_one(value, name) for value in array.ravel().tolist()]
        _check_range(max(map(abs, stamps), default=0) / SECOND, name)
        return np.array(stamps, np.int64).reshape(array.shape)
    if array.dtype.kind in "Mm":
        if np.isnat(array).any():
            raise ValueError(f"{name} holds a missing time, NaT")
        _check_range(abs(array.astype(f"{array.dtype.kind}8[s]").astype(float)).max(initial=0), name)
        return array.astype(f"{array.dtype.kind}8[ns]").astype(np.int64)
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{name} must hold datetimes or seconds, not {array.dtype}")
    _check_range(abs(seconds := array.astype(float)).max(initial=0), name)
    whole = np.floor(seconds)
    # Past some weeks a double holds no nanoseconds, and its last digits are rounding.
    fractions = np.where(
        abs(whole) < 1 << 21, np.round((seconds - whole) * 1e9), np.round((seconds - whole) * 1e6) * 1e3
    )
    return whole.astype(np.int64) * SECOND + fractions.astype(np.int64)


def _one(value: Any, name: str) -> int:
    if value is None or value != value:
        raise ValueError(f"{name} holds a missing time")
    if hasattr(value, "asm8"):  # pandas
        return as_nanoseconds(value.asm8, name).item()
    if isinstance(value, str):
        try:
            value = datetime.fromisoformat(value)
        except ValueError:
            raise ValueError(f"{name} holds {value!r}, which is no time in ISO 8601") from None
    value = getattr(value, "datetime", value)  # obspy and arrow
    if isinstance(value, date):
        value = value if isinstance(value, datetime) else datetime(value.year, value.month, value.day)
        value = value.replace(tzinfo=value.tzinfo or UTC) - _EPOCH
    if isinstance(value, timedelta):
        return value // timedelta(microseconds=1) * 1000
    if not isinstance(value, int | float | np.generic):
        raise TypeError(f"{name} must hold datetimes or seconds, not {type(value).__name__}")
    return as_nanoseconds(value, name).item()


def _check_range(seconds: float, name: str) -> None:
    if not seconds * SECOND < _LONGEST:
        raise ValueError(f"{name} must be finite and within 140 years of 1970; a plain number counts seconds")
