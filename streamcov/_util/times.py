"""Instants and durations of any library, as whole nanoseconds."""

import re
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

SECOND = 10**9
LONGEST = 2**62  # Nanoseconds: a stamp less a duration must not overflow.
# Rounding is floor(x + HALF). Regular clocks often fall on a half exactly, and must always round one way.
HALF = 0.5001
_FINE = (
    1 << 21
)  # Seconds. Past these few weeks a double holds no nanoseconds, and is read to the microsecond.
_EPOCH, _NAIVE_EPOCH = datetime(1970, 1, 1, tzinfo=UTC), datetime(1970, 1, 1)
_STAMP, _STEP = np.dtype("M8[ns]"), np.dtype("m8[ns]")
# pandas would also take "1,5s" as 15 seconds and "90" as nanoseconds.
_TERM = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*([^\W\d]{2,}?(?=s\b)|[^\W\d]+)s?")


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
    length = _parse_duration(value, name) if isinstance(value, str) else as_nanoseconds(value, name).item()
    if not 0 < length < LONGEST:
        raise ValueError(f"{name} must be a positive duration of under a century, not {value!r}")
    return length


def _parse_duration(text: str, name: str) -> int:
    import pandas as pd

    units = {"d": "D", "w": "W", "week": "W"}
    terms = "".join(f"0{size}{units.get(unit, unit)}" for size, unit in _TERM.findall(text))
    try:
        return int(pd.Timedelta(terms if terms and not _TERM.sub("", text).strip() else "?").value)
    except (ValueError, OverflowError):
        raise ValueError(
            f"{name} must be a number of samples or a duration such as '90s', '2min' or '1h30min', "
            f"not {text!r}"
        ) from None


def as_nanoseconds(values: Any, name: str) -> np.ndarray:
    """Datetimes since 1970 in UTC, which naive ones are taken to be in; timedeltas; or numbers of seconds."""
    if getattr(getattr(values, "dtype", None), "tz", None) is not None:  # pandas would give objects.
        values = np.asarray(values, _STAMP)
    array = np.asarray(values.as_py() if hasattr(values, "as_py") else values)
    if array.dtype.kind in "OU":
        stamps = [nanoseconds_of(value, name) for value in array.ravel().tolist()]
        return np.array(stamps, np.int64).reshape(array.shape)
    if array.dtype.kind in "Mm":
        if np.isnat(array).any():
            raise ValueError(f"{name} holds a missing time, NaT")
        check_range(abs(array.astype(f"{array.dtype.kind}8[s]").astype(float)).max(initial=0), name)
        return array.astype(f"{array.dtype.kind}8[ns]").astype(np.int64)
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{name} must hold datetimes or seconds, not {array.dtype}")
    check_range(abs(seconds := array.astype(float)).max(initial=0), name)
    whole, unit = np.floor(seconds), np.where(abs(seconds) < _FINE, 1, 1000)
    ticks = np.floor((seconds - whole) * (SECOND / unit) + HALF).astype(np.int64)
    return np.asarray(whole.astype(np.int64) * SECOND + ticks * unit)


def nanoseconds_of(value: Any, name: str) -> int:
    """`as_nanoseconds` of one value, many times as quickly."""
    if type(value) is np.datetime64 or type(value) is np.timedelta64:
        whole, value = value, value.item()
        if type(value) is int:
            if abs(value) < LONGEST and whole.dtype in (_STAMP, _STEP):
                return value
            return as_nanoseconds(whole, name).item()
    if isinstance(value, float | int) and not isinstance(value, bool):
        check_range(abs(value), name)
        seconds, unit = value // 1, 1 if abs(value) < _FINE else 1000
        return int(seconds) * SECOND + int((value - seconds) * (SECOND / unit) + HALF) * unit
    if isinstance(value, datetime) and value == value:
        gap = value - (_NAIVE_EPOCH if value.tzinfo is None else _EPOCH) if type(value) is datetime else None
    else:
        gap = value if isinstance(value, timedelta) else None
    if type(gap) is timedelta:
        check_range(abs(seconds := gap.days * 86_400 + gap.seconds), name)
        return seconds * SECOND + gap.microseconds * 1000
    return nanoseconds_of(_plain(value, name), name)


def _plain(value: Any, name: str) -> Any:
    """The same time, as a type that `nanoseconds_of` reads at once."""
    if value is None or value != value:
        raise ValueError(f"{name} holds a missing time")
    if hasattr(value, "asm8"):  # pandas
        return value.asm8
    if isinstance(value, str):
        try:
            return datetime.fromisoformat(value)
        except ValueError:
            raise ValueError(f"{name} holds {value!r}, which is no time in ISO 8601") from None
    if isinstance(value, date):
        return datetime.fromisoformat(value.isoformat())
    if isinstance(value, timedelta):
        return np.timedelta64(value)
    if hasattr(value, "datetime"):  # obspy and arrow
        return value.datetime
    if isinstance(value, np.integer | np.floating):
        return value.item()
    raise TypeError(f"{name} must hold datetimes or seconds, not {type(value).__name__}")


def remainder(seconds: Any, nanoseconds: Any) -> Any:
    """The part of a nanosecond that rounding took from each step, or 0 if that is the double's error."""
    lost = seconds * SECOND - nanoseconds
    return lost * (abs(lost) > 4e-7 * seconds) * (seconds < _FINE)


def check_range(seconds: float, name: str) -> None:
    if not seconds * SECOND < LONGEST:
        raise ValueError(f"{name} must be finite and within 140 years of 1970; a plain number counts seconds")
