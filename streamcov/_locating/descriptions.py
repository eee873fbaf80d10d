"""What a search found, for the caller and for the plot."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._util.pickling import Pickled
from .._util.public import public
from .spaces import Search
from .waves import Wave


@public()
@dataclass(frozen=True, kw_only=True)
class Source(Pickled):
    """Where a signal comes from: over a whole span, or with a `time` in one step of it.

    Angles are degrees, and None for a wave that reaches all sensors at once.

    id: counts from 1, and lasts for the whole recording or stream. A source's points and events carry it.
    time: the step's middle, in seconds.
    elevation: None unless it was searched; so are `slowness` (s/km) and `point` (m).
    semblance: the share of the power that a delay-and-sum beam collects, from 0 to 1.
    azimuth_error: one standard deviation.
    band: (low, high) in Hz, where its power lies; for complex samples, offsets from the carrier.
    path: a source's own points, one for each step in which it is heard.
    """

    _kind = "source"

    id: int | None = None
    time: float | None = None
    azimuth: float | None
    back_azimuth: float | None
    elevation: float | None = None
    slowness: float | None = None
    point: tuple[float, float, float] | None = None
    power_db: float
    semblance: float | None = None
    azimuth_error: float | None = None
    band: tuple[float, float] | None = None
    path: tuple["Source", ...] = field(default=(), repr=False)


@public()
@dataclass(frozen=True, kw_only=True)
class Event(Source):
    """An arrival from one source, from `start` to `end` in seconds. `time` is its strongest step's."""

    start: float
    end: float


def as_dict(source: Source) -> dict[str, Any]:
    """As JSON holds it, without the fields that do not apply."""
    fields = vars(source) | {
        "band": source.band and list(source.band),
        "path": [as_dict(point) for point in source.path] if source.time is None and source.id else None,
    }
    return {name: value for name, value in fields.items() if value is not None or "azimuth" in name}


def describe(wave: Wave, search: Search, path: list[Wave] | None = None) -> Source:
    """With a `path` it is a source of the whole span, and otherwise a point."""
    place: dict[str, Any] = search.overhead() if wave.overhead else search.describe(wave.point)
    quality = {"semblance": wave.semblance, "azimuth_error": math.nan if wave.overhead else wave.error}
    place |= {name: float(value) for name, value in quality.items() if math.isfinite(value)}
    return Source(
        id=int(wave.path),
        time=float(wave.time) if path is None else None,
        power_db=10 * math.log10(wave.power),
        band=(float(wave.low), float(wave.high)),
        path=tuple(describe(point, search) for point in path or ()),
        **place,
    )


def describe_event(wave: Wave, search: Search) -> Event:
    return Event(start=float(wave.start), end=float(wave.end), **vars(describe(wave, search)))


@dataclass(frozen=True)
class Picture:
    """What the plot needs beside the public fields."""

    title: str
    axes: tuple[np.ndarray, ...]
    labels: tuple[str, ...]
    periodic: bool
    radius: float | None  # Of a map that is a disc.
    spectrum: np.ndarray
    marks: np.ndarray  # Each source's coordinates, or NaN if it has no place on the map.
    patterns: np.ndarray | None  # Capon's gain and delay-and-sum's, aimed at the first source.
    steps: int
    time_unit: str
    stations: bool
