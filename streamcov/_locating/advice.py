"""Warnings: what the user should know before trusting the answer."""

from collections.abc import Iterator

import numpy as np

from .accuracy import azimuth_spread
from .coherence import Field
from .cross_spectra import GAPS, CrossSpectra
from .health import SILENT, Health
from .plan import Plan
from .spaces import Azimuth, Plane, Search, Slowness
from .subspace import lone_wave_misfit
from .track import SEMBLANCE, Track
from .waves import SpanSources

_POOR_FIT = 0.4
_MISFIT = 0.12  # Real arrays and rooms leave up to 0.05, and a wrong geometry or wiring mostly over 0.2.
_WIDE = 3.0  # Degrees.
_TREATMENTS = {0: "left out", 1: "kept", -1: "negated"}
_OUTDOORS, _STEEP = 30.0, 60.0  # Metres across, and degrees up.


def hertz(frequency: float) -> str:
    return f"{frequency / 1e6:g} MHz" if frequency >= 1e6 else f"{rounded(frequency)} Hz"


def rounded(value: float) -> str:
    """Four significant digits, with no exponent for everyday sizes."""
    return f"{float(f'{value:.4g}'):g}"


def about_plan(plan: Plan) -> list[str]:
    search, top, notes = plan.search, plan.transform.frequencies[-1], []
    # The default band is wide enough to average aliases away; `about_findings` tells if they remain.
    if top > 1.01 * plan.alias_frequency and (plan.carrier or plan.request.band):
        notes.append(
            f"spatial aliasing is possible above {hertz(plan.alias_frequency)}, where sensors "
            f"{rounded(plan.spacing)} m apart are half a wavelength apart; the search reaches {hertz(top)}"
        )
    if _on_a_line(search):
        low, high = search.axes[0][[0, -1]] % 360
        notes.append(
            "a linear array cannot tell a direction from its mirror image across the line; "
            f"azimuths are given on the side from {low:.0f}° counter-clockwise to {high:.0f}°"
        )
    if isinstance(search, Slowness) and len(search.axes) == 1:
        notes.append(
            "a linear array measures only the slowness along its line, and cannot tell a direction from "
            "its mirror image; bearings are given along the line"
        )
    if isinstance(search, Plane) and search.linear:
        notes.append("a linear array cannot tell a point from its mirror image across the line")
    if search.too_coarse:
        notes.append(
            "the grid is coarser than the beam, so a source may be missed: lower `band` or search less"
        )
    if plan.band and plan.transform.frame / plan.rate < plan.crossing:
        notes.append(
            f"a frame is shorter than the {plan.crossing:.3g} s that the slowest wave searched "
            "takes to cross the array, so such a wave may be missed: lengthen `frame` or the span"
        )
    return notes


def about_channels(plan: Plan, total: CrossSpectra, health: Health) -> list[str]:
    notes = []
    if total.missing:
        notes.append(f"{total.missing:,} of {total.samples:,} samples are in gaps, and were left out")
    gaps = total.by_channel[GAPS]
    if gaps.any():
        lacking = ", ".join(f"{plan.name(c)} for {gaps[c]:,.0f}" for c in np.flatnonzero(gaps).tolist())
        notes.append(
            f"the others carried on where these channels lack samples, of {total.samples:,}: {lacking}"
        )
    if silent := [plan.name(fault.channel) for fault in health.faults if fault.reason == SILENT]:
        notes.append(f"these channels are silent, and were left out: {', '.join(silent)}")
    for channel, reason, sign in health.faults:
        if reason != SILENT:
            notes.append(f"channel {plan.name(channel)} {reason}, and was {_TREATMENTS[sign]}")
    return notes


def about_findings(plan: Plan, whole: Field, findings: SpanSources, track: Track) -> list[str]:
    search, notes, stride = plan.search, [], track.stride
    if findings.rival is not None:
        place = _in_words(search, findings.rival)
        notes.append(f"spatial aliasing: this fits about as well as the highest peak: {place}")
    if findings.sources and search.on_edge(findings.sources[0].point):
        notes.append("the strongest source is on the edge of the search: widen `slowness` or `extent`")
    if findings.echo:
        notes.append(
            "these sources are coherent, as a signal and its echo are; "
            "if there can be no echo, check the channels' order and `calibration`"
        )
    elif findings.hidden and len(findings.sources) < plan.request.max_sources:
        notes.append(
            f"the eigenvalues show {len(findings.hidden)} sources, or one that moves, so a bearing may lie "
            'between two or a weak one be missing; `method="music"` parts them: '
            + "; ".join(_in_words(search, point) for point in findings.hidden)
        )
    elif findings.unexplained or _fits_poorly(whole, search, findings):
        shared = "one strong eigenvalue" if findings.unexplained == 1 else "a signal"
        notes.append(
            f"the channels share {shared} that fits no direction in this search, "
            f"so the bearings may be wrong: "
            "check the channels' order, `calibration`, the geometry, `speed` and `frequency`, "
            "or search with `sky=True`, `slowness` or `plane`"
        )
    elif _may_be_faster(plan, findings):
        notes.append(
            f"no bearing fits a speed of {plan.speed:g} m/s; for waves in the ground, try `slowness`"
        )
    notes += _about_spread(plan, whole, findings)
    if np.isnan(track.rows()[:, SEMBLANCE]).any():
        notes.append("the steps from before the checkpoint have no semblance and no azimuth_error")
    if stride > 1:
        notes.append(f"the track keeps the strongest of every {stride} steps, to bound its size")
    return notes


def _about_spread(plan: Plan, whole: Field, findings: SpanSources) -> Iterator[str]:
    """Over a wide band, where the eigenvalues do not count the sources."""
    search = plan.search
    if len(whole.frequencies) == 1 or _on_a_line(search) or isinstance(search, Plane):
        return
    leads = [search.leads(source.point) for source in findings.sources]
    for index, source in enumerate(findings.sources):
        others = leads[:index] + leads[index + 1 :]
        if not source.overhead and (spread := azimuth_spread(whole, search, source.point, others)) > _WIDE:
            remedy = "" if plan.request.method == "music" else ', or try `method="music"`'
            yield (
                f"source {index + 1} reaches about {spread:.0f}° to either side, so it may be two, or one "
                f"that moves: read the track{remedy}"
            )


def _on_a_line(search: Search) -> bool:
    return isinstance(search, Azimuth) and not search.periodic


def _in_words(search: Search, point: np.ndarray) -> str:
    facts = search.describe(point).items()
    return ", ".join(f"{name} {np.round(value, 3)}" for name, value in facts if value is not None)


def _may_be_faster(plan: Plan, findings: SpanSources) -> bool:
    if plan.carrier or plan.slowness or plan.aperture < _OUTDOORS:
        return False
    first = next(iter(findings.sources), None)
    return first is None or first.overhead or (isinstance(plan.search, Azimuth) and first.point[1] > _STEEP)


def _fits_poorly(whole: Field, search: Search, findings: SpanSources) -> bool:
    """Whether the sources miss the one wave that there is, or collect far less than an eigenvector does."""
    leads = np.array([search.leads(source.point) for source in findings.sources])
    if len(leads) and lone_wave_misfit(whole, leads) > _MISFIT:
        return True
    largest, p = whole.largest_eigenvalue(), whole.live.shape[2]
    return bool(largest > 1.5 * whole.noise_edge(p) and p * findings.best_semblance < _POOR_FIT * largest)
