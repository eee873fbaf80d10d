"""A source in the search's own coordinates, and all that were found in a span."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from . import track


class Place(NamedTuple):
    point: np.ndarray
    leads: np.ndarray
    overhead: bool


@dataclass(frozen=True)
class Detection:
    point: np.ndarray
    overhead: bool
    power_db: float
    semblance: float = math.nan
    azimuth_error: float = math.nan

    @classmethod
    def from_row(cls, row: np.ndarray) -> "Detection":
        return cls(
            row[track.POINT],
            bool(row[track.OVERHEAD]),
            *row[[track.POWER, track.SEMBLANCE, track.ERROR]].tolist(),
        )


@dataclass
class SpanSources:
    spectrum: np.ndarray
    sources: list[Detection] = field(default_factory=list)
    rival: np.ndarray | None = None  # A place that the array cannot tell from the highest peak.
    best_semblance: float = 0.0
    unexplained: int = 0  # The number of strong eigenvalues, if no directions fit them.
    echo: bool = False
    hidden: Sequence[np.ndarray] = ()  # The sources by the eigenvalues, if those show more than the map.
