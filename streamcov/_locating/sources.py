"""The sources of a whole span: the peaks of its spectrum that those before them do not explain."""

from dataclasses import dataclass, field

import numpy as np

from . import track
from .bearings import lift, settle
from .detection import FALSE_ALARMS, Residual, powers_db
from .field import Field
from .peaks import find_peaks
from .searches import Search

# Contrast plus relative height. A side lobe has a contrast of 1, and is lower than its source.
_DISTINCT = 2.0
_RIVAL_HEIGHT = 0.9
# Distances between peaks, in cycles of phase across the array.
_SAME_PEAK, _MAIN_LOBE = 0.01, 0.5


@dataclass(frozen=True)
class Detection:
    point: np.ndarray
    overhead: bool
    power_db: float

    @classmethod
    def from_row(cls, row: np.ndarray) -> "Detection":
        return cls(row[track.POINT], bool(row[track.OVERHEAD]), float(row[track.POWER]))


@dataclass
class SpanSources:
    spectrum: np.ndarray
    sources: list[Detection] = field(default_factory=list)
    rival: np.ndarray | None = None  # A place that the array cannot tell from the highest peak.
    best_semblance: float = 0.0


def find_sources(whole: Field, search: Search, most: int, rows: np.ndarray) -> SpanSources:
    """`rows` is the track, which answers for an event too brief to show in the whole span."""
    maps = search.evaluate(whole.capon_map)
    peaks = lift(whole, search, find_peaks(whole, search, maps, most=2 * most + 4))
    findings, floor = SpanSources(maps[0]), np.median(maps[0][search.inside])
    known: list[np.ndarray] = []
    places: list[tuple[np.ndarray, bool]] = []
    all_leads = search.leads(peaks.points)
    for index, (point, height) in enumerate(zip(peaks.points, peaks.heights, strict=True)):
        cycles_apart = np.ptp(all_leads[:index] - all_leads[index], axis=1) * whole.frequencies[-1]
        if (cycles_apart < _SAME_PEAK).any():
            continue
        residual = Residual(whole, known)
        leads, overhead = settle(residual, search, point[None])
        if not known:
            findings.best_semblance = max(findings.best_semblance, residual.semblance(leads)[0])
        distinct = not known or residual.contrast(leads)[0] + height / peaks.heights[0] > _DISTINCT
        if distinct and residual.chance(leads, search.trials)[0] < FALSE_ALARMS:
            known.append(leads[0])
            places.append((point, bool(overhead[0])))
        elif known and findings.rival is None and not places[0][1]:
            as_high = height - floor > _RIVAL_HEIGHT * (peaks.heights[0] - floor)
            if as_high and (cycles_apart > _MAIN_LOBE).all():
                findings.rival = point

    if known:
        powers = powers_db(whole, np.array(known)[None])[0]
        found = [Detection(*place, float(power)) for place, power in zip(places, powers, strict=True)]
        findings.sources = sorted(found, key=lambda source: -source.power_db)[:most]
    elif len(events := rows[rows[:, track.CHANCE] * (rows[-1, track.STEP] + 1) < FALSE_ALARMS]):
        findings.sources = [Detection.from_row(events[events[:, track.POWER].argmax()])]
    return findings


Found = Detection  # Its name in pickles of format 1.
