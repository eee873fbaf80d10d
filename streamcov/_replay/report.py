"""From the sums and the track to the result."""

from functools import partial
from typing import Any

import numpy as np

from .._locating import advice
from .._locating.coherence import Covariances
from .._locating.conclusion import Diagnosis, conclude
from .._locating.cross_spectra import CrossSpectra
from .._locating.plan import Plan
from .._locating.results import Picture
from .._locating.track import Track
from .result import Replay


def require_frames(plan: Plan, total: CrossSpectra) -> Covariances:
    if (whole := total.covariances()) is None:
        cause = (
            f"{total.missing:,} of {total.samples:,} samples lack a channel; "
            "choose another span, or leave that channel out with `channels`"
            if total.missing
            else f"only {total.samples:,} samples came, and a frame takes {plan.transform.frame:,}"
        )
        raise ValueError(f"there is no whole frame to learn from: {cause}")
    return whole


def report(plan: Plan, total: CrossSpectra, track: Track, diagnosis: Diagnosis) -> Replay:
    told, whole = conclude(plan, total, track, diagnosis), diagnosis.field
    search, rows, findings, span = plan.search, track.rows(), told.detail, told.span
    points = [found.point for found in findings.sources]
    picture = Picture(
        title=_title(plan),
        axes=tuple(search.axes),
        labels=search.labels,
        periodic=search.periodic,
        radius=search.radius,
        spectrum=findings.spectrum,
        marks=np.reshape(points, (-1, 2)),
        patterns=search.evaluate(partial(whole.patterns, search.leads(points[0]))) if points else None,
        steps=len(rows),
        time_unit=plan.time_unit,
    )
    return Replay(
        sources=told.sources,
        track=told.track,
        events=told.events,
        faulty=told.faulty,
        warnings=told.warnings,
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
        "method": plan.request.method or "capon",
        "shrinkage": plan.options.shrinkage,
    }
