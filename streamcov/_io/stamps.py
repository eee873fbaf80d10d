"""A table's column of times: dates in any spelling, or numbers in the unit that their heading names."""

import re
import warnings
from collections.abc import Callable, Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np

from .._util.text import split_unit
from .._util.times import as_nanoseconds
from .columns import unit_of_clock

# Where days since 1950 or so fall, as spreadsheets (and MJD), MATLAB and astronomers count them.
_DAY_NUMBERS = ((18_000, 80_000), (712_000, 770_000), (2_433_000, 2_490_000))
_ROWS_FOR_THE_ORDER = 1000  # Many rows may share one date.
_LATEST_SECOND = 1e11  # Larger times since 1970 are in a finer unit.


class Stamps(NamedTuple):
    """`read(rows)` yields the first so many cells of the column, in arrays of text, datetimes or numbers."""

    heading: str
    read: Callable[[int], Iterable[np.ndarray]]

    def nanoseconds(self, rows: int) -> np.ndarray:
        name, readings = f"the column {self.heading!r}", self._readings(rows)
        if len(missing := np.flatnonzero(np.isnan(readings[0]))):
            raise ValueError(
                f"{name} has no time in its row {missing[0] + 1}; write dates as in 2024-01-31 10:00"
            )
        rising = [own for own in readings if np.all(own[1:] >= own[:-1])] or readings[:1]
        if not np.array_equal(times := rising[0], rising[-1]):
            raise ValueError(f"in {name} the day may come first, or the month; write dates as in 2024-01-31")
        if times.dtype.kind in "Mm":
            return as_nanoseconds(times, name)
        unit = unit_of_clock(self.heading)
        unnamed = unit in (0, 1) and not split_unit(self.heading)[1] and "sec" not in self.heading.lower()
        if unnamed and any(low < times.min() and times.max() < high for low, high in _DAY_NUMBERS):
            raise ValueError(
                f"{name} may count seconds, or days as a spreadsheet's serial dates do; head it "
                "'time (s)' or 'time (days)', or save the dates as in 2024-01-31"
            )
        if unnamed and times.max() > _LATEST_SECOND:
            raise ValueError(f"{name} is too large for seconds; name its unit, as in 'time (ms)'")
        if not unit:
            raise ValueError(f"{name} names no unit of time; head it as in 'time (s)', or give `sample_rate`")
        # A double holds a day number to a microsecond or so, and the rest is rounding.
        return as_nanoseconds((times * unit).round(3) if unit > 3600 else times * unit, name)

    def fall(self) -> bool:
        """Whether the newest row comes first."""
        times = self._readings(_ROWS_FOR_THE_ORDER)[0]
        return bool(np.sum(times[1:] < times[:-1]) > np.sum(times[1:] > times[:-1]))

    def _readings(self, rows: int) -> list[np.ndarray]:
        """The ways of reading the cells that leave the fewest unread: 01/02/2024 has two."""
        parts = iter(self.read(rows))
        if (first := next(parts)).dtype.kind not in "OU":
            return [_compact_dates(np.concatenate([first, *parts]), self.heading)]
        ways = _spellings(first)
        readings = np.hstack([[_dates(cells, *way) for way in ways] for cells in chain([first], parts)])
        unread = np.isnat(readings).sum(axis=1)
        return list(readings[unread == unread.min()])


def _compact_dates(numbers: np.ndarray, heading: str) -> np.ndarray:
    """As dates, if the heading names no unit and all of them read as in 20240131 or 20240131100000."""
    if numbers.dtype.kind in "fiu" and not split_unit(heading)[1] and not np.any(numbers % 1):
        for form, scale in (("%Y%m%d", 1e4), ("%Y%m%d%H%M", 1e8), ("%Y%m%d%H%M%S", 1e10)):
            if 1900 * scale < numbers.min() and numbers.max() < 2100 * scale:
                dates = _dates(numbers.astype(np.int64), form, False)
                return numbers if np.isnat(dates).any() else dates
    return numbers


def _spellings(cells: np.ndarray) -> list[tuple[str, bool]]:
    """The formats for pandas that the first date may have, each with whether its day comes first."""
    from pandas.tseries.api import guess_datetime_format

    first = next((cell for cell in map(str, cells) if re.search(r"\d", cell)), "")
    if re.match(r"\d{4}-\d\d-\d\d([T ][\d:.]+(Z|[+-][\d:]+)?)?$|\d\d?:\d\d:[\d.]+$", first):
        return [("ISO8601", False)]
    orders = [False, True] if re.match(r"\d\d?[-/]\d", first) else [bool(re.match(r"\d\d?\.", first))]
    with warnings.catch_warnings(action="ignore"):  # Of a first date that fits only the other order.
        return [(guess_datetime_format(first, dayfirst=own) or "mixed", own) for own in orders]


def _dates(cells: np.ndarray, form: str, dayfirst: bool) -> np.ndarray:
    import pandas as pd

    cells = np.char.add("1970-01-01 " if re.match(r"\d\d?:", str(cells[0])) else "", cells.astype(str))
    with warnings.catch_warnings(action="ignore"):
        dates = pd.to_datetime(cells, "coerce", dayfirst, utc=True, format=form)
    return dates.tz_localize(None).to_numpy()
