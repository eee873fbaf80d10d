"""From the sums and the track to what a user is told."""

from typing import NamedTuple

import numpy as np

from . import advice, talkers
from .coherence import Covariances, Field
from .cross_spectra import CrossSpectra
from .events import find_events
from .health import Health, examine
from .plan import Plan
from .results import Event, Source, describe
from .sources import find_sources
from .track import TIME, Track
from .waves import Detection, SpanSources


class Diagnosis(NamedTuple):
    """The whole span without its faulty channels, and Capon's spectrum of it."""

    health: Health
    field: Field
    maps: np.ndarray


class Conclusion(NamedTuple):
    sources: list[Source]
    track: list[Source]
    events: list[Event]
    faulty: list[str]
    warnings: list[str]
    detail: SpanSources
    span: tuple[float, float]


def diagnose(plan: Plan, total: CrossSpectra, whole: Covariances) -> Diagnosis:
    field = plan.field([whole])
    maps = plan.search.evaluate(field.capon_map)
    health = examine(plan, total, whole, maps)
    if (health.signs != 1).any():
        field = plan.field([whole], health.signs)
        maps = plan.search.evaluate(field.capon_map)
    return Diagnosis(health, field, maps)


def conclude(plan: Plan, total: CrossSpectra, track: Track, diagnosis: Diagnosis) -> Conclusion:
    rows, (health, whole, maps) = track.rows(), diagnosis
    detail, heard = find_sources(plan, whole, maps, rows), rows[talkers.heard(rows, plan)]
    span = plan.first / plan.rate, (plan.first + total.samples) / plan.rate
    return Conclusion(
        [describe(found, plan.search) for found in detail.sources],
        points_of(plan, heard),
        find_events(plan, heard, track.stride, span),
        [plan.name(fault.channel) for fault in health.faults],
        [
            *advice.about_plan(plan),
            *advice.about_channels(plan, total, health),
            *advice.about_findings(plan, whole, detail, track),
        ],
        detail,
        span,
    )


def points_of(plan: Plan, rows: np.ndarray) -> list[Source]:
    return [describe(Detection.from_row(row), plan.search, float(row[TIME])) for row in rows]
