"""From the sums and the track to the result."""

from functools import partial
from typing import Any

import numpy as np

from .._locating import advice
from .._locating.cross_spectra import CrossSpectra
from .._locating.field import Field
from .._locating.findings import Picture, describe
from .._locating.plan import Plan
from .._locating.sources import Detection, find_sources
from .._locating.track import PROFILE, RHO, TIME, Track, detected
from .result import Replay


def sightings(rows: np.ndarray) -> list[tuple[Detection, float]]:
    """The steps that have a source, and their times."""
    return [(Detection.from_row(row), float(row[TIME])) for row in rows[detected(rows)]]


def report(plan: Plan, total: CrossSpectra, track: Track) -> Replay:
    run = total.covariances()
    if run is None:
        cause = (
            f"{total.missing:,} of {total.samples:,} samples lack a channel; "
            "choose another span, or leave that channel out with `channels`"
            if total.missing
            else f"only {total.samples:,} samples came, and a frame takes {plan.transform.frame:,}"
        )
        raise ValueError(f"there is no whole frame to learn from: {cause}")
    search, rows, whole = plan.search, track.rows(), Field(plan.transform.frequencies, [run])
    findings = find_sources(whole, search, plan.request.max_sources, rows)
    points = [found.point for found in findings.sources]
    span = plan.first / plan.rate, (plan.first + total.samples) / plan.rate
    picture = Picture(
        title=_title(plan),
        search=search,
        spectrum=findings.spectrum,
        found=findings.sources,
        patterns=partial(search.evaluate, partial(whole.patterns, search.leads(points[0])))
        if points
        else None,
        times=rows[:, TIME],
        rho=rows[:, RHO],
        profiles=rows[:, PROFILE],
        span=span,
        interval=track.stride * plan.step / plan.rate,
        time_unit=plan.time_unit,
    )
    return Replay(
        sources=[describe(found, search) for found in findings.sources],
        track=[describe(found, search, time) for found, time in sightings(rows)],
        warnings=advice.about_plan(plan) + advice.about_findings(plan, total, whole, findings, track.stride),
        settings=_settings(plan, span),
        _picture=picture,
    )


def _title(plan: Plan) -> str:
    parts = [f"{plan.channels} sensors"]
    if plan.carrier:
        parts.append(advice.hertz(plan.carrier))
    if plan.band:
        parts.append(" to ".join(map(advice.rounded, plan.band)) + " Hz")
    return ", ".join(parts)


def _settings(plan: Plan, span: tuple[float, float]) -> dict[str, Any]:
    return {
        "search": plan.search.name,
        "speed": None if plan.slowness else plan.speed,
        "slowness": plan.slowness,
        "frequency": plan.carrier,
        "band": plan.band and list(plan.band),
        "frame": plan.transform.frame,
        "step": plan.step / plan.rate,
        "start": span[0],
        "end": span[1],
        "shrinkage": plan.options.shrinkage,
    }
