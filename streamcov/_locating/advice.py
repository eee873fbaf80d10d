"""Warnings: what the user should know before trusting the answer."""

import numpy as np

from .cross_spectra import CrossSpectra
from .field import Field
from .plan import Plan
from .searches import Azimuth, Plane, Slowness
from .sources import SpanSources

_POOR_FIT = 0.4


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
    if isinstance(search, Azimuth) and not search.periodic:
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
    if plan.band and plan.transform.frame / plan.rate < plan.aperture / plan.speed:
        notes.append(
            f"a frame is shorter than the {plan.aperture / plan.speed:.3g} s that the slowest wave searched "
            "takes to cross the array, so such a wave may be missed: lengthen `frame` or the span"
        )
    return notes


def about_findings(
    plan: Plan, total: CrossSpectra, whole: Field, findings: SpanSources, stride: int
) -> list[str]:
    search, notes = plan.search, []
    if total.missing:
        notes.append(f"{total.missing:,} of {total.samples:,} samples are in gaps, and were left out")
    silent = np.flatnonzero(~whole.live[0].any(axis=0))
    if 0 < len(silent) < plan.channels:
        names = [plan.sampling.names[c] if plan.sampling.names else str(c) for c in silent]
        notes.append(f"these channels are silent, and were left out: {', '.join(names)}")
    if findings.rival is not None:
        place = search.describe(findings.rival)
        facts = ", ".join(
            f"{name} {np.round(value, 3)}" for name, value in place.items() if value is not None
        )
        notes.append(f"spatial aliasing: this fits about as well as the highest peak: {facts}")
    if findings.sources and search.on_edge(findings.sources[0].point):
        notes.append("the strongest source is on the edge of the search: widen `slowness` or `extent`")
    if _fits_poorly(whole, findings.best_semblance):
        notes.append(
            "the channels share a signal that no place in this search fits well: check the geometry, "
            "`speed` and `frequency`, or search with `sky=True`, `slowness` or `plane`"
        )
    if stride > 1:
        notes.append(f"the track keeps the strongest of every {stride} steps, to bound its size")
    return notes


def _fits_poorly(whole: Field, semblance: float) -> bool:
    """Whether the best steering vector collects far less than the principal eigenvector does."""
    weights, p = whole.weights[0], whole.live.shape[2]
    largest = weights @ np.linalg.eigvalsh(whole.coherence[0])[:, -1]
    noise_edge = weights @ (1 + np.sqrt(p / np.maximum(whole.independent[0], 1))) ** 2
    return bool(largest > 1.5 * noise_edge and p * semblance < _POOR_FIT * largest)
