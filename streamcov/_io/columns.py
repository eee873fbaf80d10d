"""Which numeric columns of a table are no channels, by their headings and their first values."""

import re
import warnings
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from .._base.inputs import LARGEST_VALUE
from .._base.text import split_unit
from .channels import folded, listing

_CLOCKS = {"time", "date", "datetime", "timestamp", "times", "zeit", "datum", "unixtime", "elapsedtime"}
# These may also name a signal (T, an index of shares), so the values must run steadily.
_COUNTERS = {"", "t", "index", "idx", "sample", "samples", "row", "no", "nr", "n", "id", "frame", "unnamed0"}
_COUNTERS |= {"s", "sec", "seconds", "ms", "epoch", "step", "sampleindex", "samplenumber"}
_WEAK_WORDS = _COUNTERS | {"i", "k", "us", "ns", "count", "counter", "number", "num"}
_WEAK_WORDS |= {"scan", "packet", "day", "year"}
# With one of these in its heading, a column need only never fall.
_STRONG_WORDS = re.compile(
    r"\b(\w*(time|stamp|zeit)s?|time\w+|date|millis|micros|nanos|(milli|micro|nano)?sec(ond)?s?|msec|usec|ticks?|clock"
    r"|record|recno|rownum|seq|sequence|elapsed|epoch|unix|utc|ts|mjd|tiempo|temps|tempo)\b"
)
_ROW_LABELS = re.compile(r"|unnamed\d+|indexlevel\d+|level0")
_FEWEST_TO_SUSPECT = 20


def choose_channels(
    headings: Sequence[str] | None, first_values: Iterable[np.ndarray], keep: Collection[str]
) -> list[int]:
    """The places of the columns that hold signals. Those named in `keep` always do."""
    channels, judged, suspect = [], [], None
    wanted = {folded(name) for name in keep}
    for place, values in enumerate(first_values):
        heading = headings[place] if headings else None
        if heading is not None and folded(heading) not in wanted:
            if _plainly_counts(heading, values):
                continue
            if _seems_to_count(heading, values):
                judged.append(repr(heading) if heading else "the unnamed index")
                continue
        if place == 0 and not keep and len(values) >= _FEWEST_TO_SUSPECT and _is_steady(values):
            suspect = f"the first column{f', {heading!r},' if heading else ''}"
        elif place == 1 and suspect and _is_steady(values):
            suspect = None  # A table of ramps.
        channels.append(place)
    if judged:
        warnings.warn(
            f"left out as a clock or a counter: {listing(judged)}; to keep one, name it in `channels`",
            stacklevel=2,
        )
    if suspect and len(channels) > 1:
        warnings.warn(
            f"{suspect} rises as steadily as a clock, but is read as a channel; to leave it out, "
            f"give `channels='1-{len(channels) - 1}'`",
            stacklevel=2,
        )
    return channels


def warn_of_words(headings: Sequence[str]) -> None:
    if headings:
        warnings.warn(
            f"left out, since they hold no numbers: {listing(list(map(repr, headings)))}", stacklevel=3
        )


def unit_of_clock(heading: str) -> float:
    """In seconds, which is the unit unless the heading names another; 0 if it names no time."""
    name, unit = _bare(heading), split_unit(heading)[1]
    for words, seconds in (
        ("ms|msec|milli.*", 1e-3),
        ("us|µs|usec|micro.*", 1e-6),
        ("ns|nano.*", 1e-9),
        ("min.*", 60),
        ("h|hours?", 3600),
    ):
        if re.fullmatch(words, unit or name):
            return seconds
    return float(
        bool(re.search(r"time|stamp|zeit|^(t|ts|s|sec|seconds|epoch|elapsed)$", name))
        and unit in ("", "s", "sec", "seconds", "utc")
    )


def _bare(heading: str) -> str:
    return re.sub(r"[\W_]", "", split_unit(heading)[0])


def _steps(values: np.ndarray) -> np.ndarray | None:
    return np.diff(values.real) if np.all(abs(values) <= LARGEST_VALUE) else None


def _plainly_counts(heading: str, values: np.ndarray) -> bool:
    if (name := _bare(heading)) not in _COUNTERS or (steps := _steps(values)) is None:
        return name in _CLOCKS
    return bool(np.all(steps > 0) and np.allclose(steps, steps[:1], rtol=0.1, atol=0))


def _seems_to_count(heading: str, values: np.ndarray) -> bool:
    if (steps := _steps(values)) is None or not len(steps):
        return False
    words = re.sub(r"[\W_\d]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200])).lower().strip()
    if _ROW_LABELS.fullmatch(_bare(heading)):  # Rows may have been dropped, sorted or shuffled.
        return bool(
            np.all(steps > 0) or (not np.any(values.real % 1) and len(np.unique(values)) == len(values))
        )
    if _STRONG_WORDS.search(words):  # One step back in fifty is a clock that wraps.
        return bool(np.any(steps > 0) and 50 * np.sum(steps < 0) <= len(steps))
    return bool(_WEAK_WORDS.intersection(words.split())) and _is_steady(values)


def _is_steady(values: np.ndarray) -> bool:
    """Whether the values lie on a rising line, up to their rounding, or skip whole steps of one."""
    if (steps := _steps(values)) is None or len(steps) < 3 or np.any(steps <= 0):
        return False
    usual, line = np.median(steps), np.linspace(values.real[0], values.real[-1], len(values))
    skips = (
        np.allclose(steps / usual, np.round(steps / usual), atol=0.02) and np.mean(steps < 1.5 * usual) > 0.7
    )
    return bool(np.abs(values.real - line).max() <= 0.35 * steps.mean() or (skips and len(steps) >= 10))
