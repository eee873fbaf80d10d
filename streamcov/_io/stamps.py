"""A table's column of times: dates in any spelling, or numbers in the unit that their heading names."""

import re
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._util.text import split_unit
from .._util.times import as_nanoseconds
from .columns import ROWS_TO_JUDGE_BY, unit_of_clock

# Where days since 1950 or so fall, as spreadsheets (and MJD), MATLAB and astronomers count them.
_DAY_NUMBERS = ((18_000, 80_000), (712_000, 770_000), (2_433_000, 2_490_000))


class Stamps(NamedTuple):
    """`read(rows)` yields the first so many cells of the column, in arrays of text, datetimes or numbers."""

    heading: str
    read: Callable[[int], Iterable[np.ndarray]]

    def nanoseconds(self, rows: int) -> np.ndarray:
        name, readings = f"the column {self.heading!r}", self._readings(rows)
        if not readings:
            raise ValueError(f"{name} holds what is no date; write dates as in 2024-01-31 10:00:00")
        rising = [own for own in readings if np.all(own[1:] >= own[:-1])] or readings[:1]
        if not np.array_equal(times := rising[0], rising[-1], equal_nan=True):
            raise ValueError(f"in {name} the day may come first, or the month; write dates as in 2024-01-31")
        if times.dtype.kind in "Mm":
            return as_nanoseconds(times, name)
        if not (unit := unit_of_clock(self.heading)):
            raise ValueError(f"{name} names no unit of time; head it as in 'time (s)', or give `sample_rate`")
        unnamed = unit == 1 and not split_unit(self.heading)[1] and "sec" not in self.heading.lower()
        if unnamed and any(low < times.min() and times.max() < high for low, high in _DAY_NUMBERS):
            raise ValueError(
                f"{name} may count seconds, or days as a spreadsheet's serial dates do; head it "
                "'time (s)' or 'time (days)', or save the dates as in 2024-01-31"
            )
        # A double holds a day number to a microsecond or so, and the rest is rounding.
        return as_nanoseconds((times * unit).round(3) if unit > 3600 else times * unit, name)

    def fall(self) -> bool:
        """Whether the newest row comes first."""
        readings = self._readings(ROWS_TO_JUDGE_BY)
        return any(np.sum(own[1:] < own[:-1]) > np.sum(own[1:] > own[:-1]) for own in readings[:1])

    def _readings(self, rows: int) -> list[np.ndarray]:
        """Each way in which the cells can be read: 01/02/2024 has two."""
        readings: dict[tuple[str, bool], list[np.ndarray]] = {}
        for index, cells in enumerate(self.read(rows)):
            is_text = cells.dtype.kind in "OU"
            if index == 0:
                readings = {way: [] for way in (_spellings(cells) if is_text else [("", False)])}
            for way in list(readings):
                parts = readings.pop(way)
                with suppress(ValueError):
                    readings[way] = [*parts, _dates(cells, *way) if is_text else cells]
        return [np.concatenate(parts) for parts in readings.values()]


def _spellings(cells: np.ndarray) -> list[tuple[str, bool]]:
    """The formats for pandas that the first date may have, each with whether its day comes first."""
    from pandas.tseries.api import guess_datetime_format

    first = str(next(filter(None, cells), ""))
    if re.match(r"\d{4}-\d\d-\d\d([T ][\d:.]+(Z|[+-][\d:]+)?)?$|\d\d?:\d\d:[\d.]+$", first):
        return [("ISO8601", False)]
    orders = [False, True] if re.match(r"\d\d?[-/]\d", first) else [bool(re.match(r"\d\d?\.", first))]
    with warnings.catch_warnings(action="ignore"):  # Of a first date that fits only the other order.
        return [(guess_datetime_format(first, dayfirst=own) or "mixed", own) for own in orders]


def _dates(cells: np.ndarray, form: str, dayfirst: bool) -> np.ndarray:
    import pandas as pd

    cells = np.char.add("1970-01-01 " if re.match(r"\d\d?:", str(cells[0])) else "", cells.astype(str))
    with warnings.catch_warnings(action="ignore"):
        return pd.to_datetime(cells, format=form, dayfirst=dayfirst, utc=True).tz_localize(None).to_numpy()
