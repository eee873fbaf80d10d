"""Which numeric columns of a table are no channels, by their headings and their first values."""

import re
from collections.abc import Collection, Iterable, Sequence
from itertools import takewhile

import numpy as np

from .._util.inputs import LARGEST_VALUE
from .._util.text import split_unit
from .channels import folded
from .complaints import listing, warn

_CLOCKS = {"time", "date", "datetime", "timestamp", "times", "zeit", "datum", "unixtime", "elapsedtime"}
# These may also name a signal (T, an index of shares), so the values must run steadily.
_COUNTERS = {"", "t", "index", "idx", "sample", "samples", "row", "no", "nr", "n", "id", "frame", "unnamed0"}
_COUNTERS |= {"s", "sec", "seconds", "ms", "epoch", "step", "sampleindex", "samplenumber"}
_WEAK_WORDS = _COUNTERS | {"i", "k", "us", "ns", "count", "counter", "number", "num"}
_WEAK_WORDS |= {"scan", "packet", "day", "year", "line", "obs", "rec", "cycle", "loop", "iteration"}
# With one of these in its heading, a column need only never fall.
_STRONG_WORDS = re.compile(
    r"\b(\w*(time|stamp|zeit)s?|time\w+|date|millis|micros|nanos|(milli|micro|nano)?sec(ond)?s?|msec|usec|ticks?|clock"
    r"|record|recno|rownum|seq|sequence|elapsed|epoch|unix|utc|ts|mjd|tiempo|temps|tempo)\b"
)
_ROW_LABELS = re.compile(r"|unnamed\d+|indexlevel\d+|level0")
_TIME_UNITS = {"ms|msec|milli.*": 1e-3, "us|µs|usec|micro.*": 1e-6, "ns|nano.*": 1e-9}
_TIME_UNITS |= {"min.*": 60, "h|hours?": 3600, "d|days": 86_400}
_STEPS_PER_WRAP = 50  # One step back in so many is a clock that wraps.
_FEWEST_TO_SUSPECT = 20
ROWS_TO_JUDGE_BY = 100


def choose_channels(
    headings: Sequence[str], first_values: Iterable[np.ndarray], keep: Collection[str]
) -> list[int]:
    """The places of the columns that hold signals. Those named in `keep` always do."""
    channels, judged = [], []
    wanted, levels = {folded(name) for name in keep}, _index_levels(headings)
    for place, (heading, values) in enumerate(zip(headings, map(_without_holes, first_values), strict=True)):
        if folded(heading) in wanted:
            channels.append(place)
        elif not _plainly_counts(heading, values):
            if place < levels or _seems_to_count(heading, values):
                judged.append(repr(heading) if heading else "the unnamed index")
            else:
                channels.append(place)
    if names := listing(list(dict.fromkeys(judged))):
        warn(f"left out as a clock or a counter: {names}; to keep one, name it in `channels`")
    return channels


def runs_like_a_clock(values: np.ndarray, unnamed: bool) -> bool:
    """By its values alone. A named column that only rises may be a sum, unless it is a time since 1970."""
    steps = _steps(values := _without_holes(values))
    if steps is None or len(values) < _FEWEST_TO_SUSPECT:
        return False
    since_1970 = any(0.6 < values[-1] / scale < 4 for scale in (1e9, 1e12, 1e15, 1e18))
    rises, falls = int(np.sum(steps > 0)), int(np.sum(steps < 0))
    one_way = not (rises and falls) and rises + falls >= (1 if since_1970 else 10)
    return _is_steady(values) or _wraps(values, steps) or (one_way and (unnamed or since_1970))


def best_clock(headings: Iterable[str]) -> str:
    """Of the columns that are left out, the one that best tells the time; or "". Row numbers tell none."""
    named = (heading for heading in headings if not _ROW_LABELS.fullmatch(_bare(heading)))
    return max(named, key=lambda own: (unit_of_clock(own) > 0, _bare(own) in _CLOCKS), default="")


def _without_holes(values: np.ndarray) -> np.ndarray:
    """A clock may miss a tick too."""
    return values[given] if 2 * (given := np.isfinite(values)).sum() > len(values) else values


def _index_levels(headings: Sequence[str]) -> int:
    """How many columns a pandas index of several unnamed levels takes."""
    count = len(list(takewhile(lambda heading: _ROW_LABELS.fullmatch(_bare(heading)), headings)))
    return count if 1 < count < len(headings) else 0


def warn_of_words(headings: Sequence[str]) -> None:
    if headings:
        warn(f"left out, since they hold no numbers: {listing(list(map(repr, headings)))}")


def unit_of_clock(heading: str) -> float:
    """In seconds, which is the unit unless the heading names another; 0 if it names no time."""
    name, unit = _bare(heading), split_unit(heading)[1]
    for words, seconds in _TIME_UNITS.items():
        if re.fullmatch(words, unit or name):
            return seconds
    is_time = re.search(r"time|stamp|zeit|^(t|ts|s|sec|seconds|epoch|elapsed)$", name)
    return float(bool(is_time) and unit in ("", "s", "sec", "seconds", "utc"))


def _bare(heading: str) -> str:
    """Its letters and digits. A sign such as € is a name too, but # heads row numbers."""
    name = split_unit(heading)[0]
    return re.sub(r"[\W_]", "", name) or name.strip("#_-. ")


def _steps(values: np.ndarray) -> np.ndarray | None:
    return np.diff(values.real) if np.all(abs(values) <= LARGEST_VALUE) else None


def _plainly_counts(heading: str, values: np.ndarray) -> bool:
    name, steps = _bare(heading), _steps(values)
    if name in _CLOCKS:
        return steps is None or not _wanders(steps)
    if name not in _COUNTERS or steps is None:
        return False
    return bool(np.all(steps > 0) and np.allclose(steps, steps[:1], rtol=0.1, atol=0))


def _seems_to_count(heading: str, values: np.ndarray) -> bool:
    if (name := _bare(heading)) in _CLOCKS:
        return True
    if (steps := _steps(values)) is None or not len(steps):
        return False
    words = re.sub(r"[\W_\d]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200])).lower().strip()
    if _ROW_LABELS.fullmatch(name):  # Rows may have been dropped, sorted or shuffled.
        distinct = not np.any(values.real % 1) and len(np.unique(values)) == len(values)
        return bool(distinct or np.all(steps > 0))
    # A small t is seldom a temperature, and with a unit of time never.
    is_time = name == "t" and bool(unit_of_clock(heading))
    is_time &= bool(split_unit(heading)[1]) or ("t" in heading and len(values) >= _FEWEST_TO_SUSPECT)
    if is_time or _STRONG_WORDS.search(words):
        rises = steps.max() > 0 and _STEPS_PER_WRAP * np.sum(steps < 0) <= len(steps)
        return bool(rises or _is_steady(-values))  # Some exports put the newest first.
    if not _WEAK_WORDS.intersection(words.split()):
        return False
    return _is_steady(values) or _is_steady(-values) or _wraps(values.real, steps)


def _wanders(steps: np.ndarray) -> bool:
    """Whether the values go both ways more often than a clock that wraps does."""
    return bool(_STEPS_PER_WRAP * min(np.sum(steps < 0), np.sum(steps > 0)) > len(steps))


def _wraps(values: np.ndarray, steps: np.ndarray) -> bool:
    """Whether this counts in ones, and starts again from 0 or 1."""
    back = steps != 1
    return bool(len(steps) >= 10 and back.mean() < 0.3 and np.isin(values[1:][back], (0, 1)).all())


def _is_steady(values: np.ndarray) -> bool:
    """Whether the values lie on a rising line, up to their rounding, or skip whole steps of one."""
    if (steps := _steps(values)) is None or len(steps) < 3 or np.any(steps <= 0):
        return False
    usual, line = np.median(steps), np.linspace(values.real[0], values.real[-1], len(values))
    on_grid = np.allclose(steps / usual, np.round(steps / usual), atol=0.02)
    skips = on_grid and np.mean(steps < 1.5 * usual) > 0.7 and len(steps) >= 10
    return bool(skips or np.abs(values.real - line).max() <= 0.35 * steps.mean())
