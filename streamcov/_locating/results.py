"""What a replay found, for the caller and for the plot."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._util.pickling import Pickled
from .._util.public import public
from .spaces import Search
from .waves import Detection


@public()
@dataclass(frozen=True, kw_only=True)
class Source(Pickled):
    """Angles are degrees, and None for a wave that reaches all sensors at once.

    `elevation`, `slowness` (s/km) and `point` (m) are None unless searched; `time` (s) is for the track.
    `semblance` is the share of the power that a delay-and-sum beam collects, from 0 to 1.
    `azimuth_error` is one standard deviation.
    """

    _kind = "source"

    time: float | None = None
    azimuth: float | None
    back_azimuth: float | None
    elevation: float | None = None
    slowness: float | None = None
    point: tuple[float, float, float] | None = None
    power_db: float
    semblance: float | None = None
    azimuth_error: float | None = None


@public()
@dataclass(frozen=True, kw_only=True)
class Event(Source):
    """An arrival from one direction, from `start` to `end` in seconds. `time` is its strongest step's."""

    start: float
    end: float


def as_dict(source: Source) -> dict[str, Any]:
    return {name: value for name, value in vars(source).items() if value is not None or "azimuth" in name}


def describe(found: Detection, search: Search, time: float | None = None) -> Source:
    place: dict[str, Any] = search.overhead() if found.overhead else search.describe(found.point)
    quality = {"semblance": found.semblance, "azimuth_error": found.azimuth_error}
    known: dict[str, Any] = {name: value for name, value in quality.items() if math.isfinite(value)}
    return Source(time=time, power_db=found.power_db, **place, **known)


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
