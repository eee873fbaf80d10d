"""Warnings: what the data show that the user should know before trusting the answer."""

from collections.abc import Iterator

import numpy as np

from .bands import Bands
from .health import SILENT, Health
from .plan import Plan
from .request import Request
from .sources import Heard
from .spaces import Azimuth, Plane, Search, Slowness
from .sums import GAPS, Sums
from .waves import ALIAS, Wave

_MISFIT = 0.12  # Real arrays and rooms leave up to 0.05, and a wrong geometry or wiring mostly over 0.2.
# A band holds one wave if its second eigenvalue has under this share of the first's excess over the noise.
_SECOND_WAVE, _MOST_BANDS, _FEWEST_BANDS = 0.15, 0.7, 3
_WORTH_LISTING = 0.1  # Of the first source's power.
_TREATMENTS = {0: "left out", 1: "kept", -1: "negated"}
# An alias is a rival if it fits as well as a bearing so many errors off, or if it has this gain.
_DEVIATIONS, _MOST_ERROR, _SAME = 8, 3.0, 0.9998
_OUTDOORS, _STEEP = 30.0, 60.0  # Metres across, and degrees up.


def hertz(frequency: float, digits: int = 4) -> str:
    if abs(frequency) >= 1e6:
        return f"{frequency / 1e6:g} MHz"
    return (
        f"{rounded(frequency / 1e3, digits)} kHz"
        if abs(frequency) >= 1e4
        else f"{rounded(frequency, digits)} Hz"
    )


def rounded(value: float, digits: int = 4) -> str:
    """With no exponent for everyday sizes."""
    return f"{float(f'{value:.{digits}g}'):g}"


def about_channels(plan: Plan, total: Sums, health: Health) -> list[str]:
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


def about_sources(
    plan: Plan, bands: Bands, whole: list[Wave], heard: list[Heard], stride: int
) -> Iterator[str]:
    """`whole` are the waves of the whole span, which has these `bands`."""
    search, most, first = plan.search, plan.request.max_sources, heard[0].wave if heard else None
    if first and not first.overhead:
        yield from _about_mirrors(search)
    for source in heard[:most]:
        if (alias := _alias(plan, bands, source)) is not None:
            place = _in_words(plan, alias)
            yield f"spatial aliasing: this fits about as well as source {source.wave.path:.0f}: {place}"
            break
    if first and search.on_edge(first.point):
        yield "the strongest source is on the edge of the search: widen `slowness` or `extent`"
    if _fits_no_direction(plan, bands, whole, heard):
        yield (
            "the channels share a signal that fits no direction in this search, "
            "so the bearings may be wrong: "
            "check the channels' order, `calibration`, the geometry, `speed` and `frequency`, "
            "or search with `sky=True`, `slowness` or `plane`"
        )
    elif sum(source.wave.coherent for source in heard) > 1:
        yield (
            "these sources are coherent, as a signal and its echo are; "
            "if there can be no echo, check the channels' order and `calibration`"
        )
    elif first and _may_be_faster(plan, first):
        yield f"no bearing fits a speed of {plan.speed:g} m/s; for waves in the ground, try `slowness`"
    if search.too_coarse and plan.request.resolution is None:
        yield "the grid is coarser than the beam, so a source may be missed: lower `band` or search less"
    crossing = np.ptp(search.leads(first.point).real) if first else plan.crossing
    if plan.band and plan.transform.frame / plan.rate < crossing:
        yield (
            f"a frame is shorter than the {crossing:.3g} s that a wave takes to cross the array, "
            "so such a wave may be missed: lengthen `frame` or the span"
        )
    # Stations always hear more than a few sources, if one listens long enough.
    faint = _WORTH_LISTING * first.power * (plan.has_stations and most == Request.max_sources) if first else 0
    if any(source.wave.power > faint for source in heard[most:]):
        yield f"{len(heard)} sources were found, and {len(heard) - most} left out: raise `max_sources`"
    if stride > 1:
        yield f"the track and the paths keep the strongest of every {stride} steps, to bound their size"


def _about_mirrors(search: Search) -> Iterator[str]:
    if isinstance(search, Azimuth) and not search.periodic:
        low, high = search.axes[0][[0, -1]] % 360
        yield (
            "a linear array cannot tell a direction from its mirror image across the line; "
            f"azimuths are given on the side from {low:.0f}° counter-clockwise to {high:.0f}°"
        )
    if isinstance(search, Slowness) and len(search.axes) == 1:
        yield (
            "a linear array measures only the slowness along its line, and cannot tell a direction from "
            "its mirror image; bearings are given along the line"
        )
    if isinstance(search, Plane) and search.linear:
        yield "a linear array cannot tell a point from its mirror image across the line"


def _alias(plan: Plan, bands: Bands, source: Heard) -> np.ndarray | None:
    """A place beyond the main lobe whose steering vectors are as like the source's as its errors allow."""
    search, wave = plan.search, source.wave
    within = np.flatnonzero((bands.edges[:, 1] > wave.low) & (bands.edges[:, 0] < wave.high))
    if plan.measured or wave.overhead or not len(within):
        return None
    own = bands[within[:: 1 + len(within) // 6]]

    def gains(points: np.ndarray, least_cycles: float = 0.5) -> np.ndarray:
        delays = search.leads(points) - search.leads(wave.point)
        beams = np.mean(abs(own.steering(delays).sum(axis=2)) ** 2, axis=1) / len(bands.live)
        return beams * (np.ptp(delays, axis=1) * own.frequencies.mean() >= least_cycles)

    points = search.points[:: 1 + len(search.points) // 20_000]
    if (coarse := gains(points)).max() <= ALIAS:
        return None
    shifts = np.linspace(-1, 1, 51)
    nearby = np.dstack(np.meshgrid(shifts, shifts if len(search.axes) > 1 else 0)).reshape(-1, 2)
    points = search.confine(points[coarse.argmax()] + nearby * search.spacing)
    error = np.fmin(np.median([point.error for point in source.points or [wave]]), _MOST_ERROR)
    turns = search.azimuth_slopes(wave.point)
    astray = wave.point + _DEVIATIONS * error * turns / max(turns @ turns, 1e-300)
    fine = gains(points)
    return points[fine.argmax()] if fine.max() > min(gains(astray[None], 0)[0], _SAME) else None


def _in_words(plan: Plan, point: np.ndarray) -> str:
    facts = plan.search.describe(point)
    unused = "azimuth" if plan.has_stations else "back_azimuth"
    shown = ((name, value) for name, value in facts.items() if value is not None and name != unused)
    return ", ".join(f"{name.replace('_', '-')} {np.round(value, 3)}" for name, value in shown)


def _may_be_faster(plan: Plan, wave: Wave) -> bool:
    outdoors = not (plan.carrier or plan.slowness) and plan.aperture > _OUTDOORS
    return outdoors and bool(wave.overhead or (isinstance(plan.search, Azimuth) and wave.second > _STEEP))


def _fits_no_direction(plan: Plan, bands: Bands, whole: list[Wave], heard: list[Heard]) -> bool:
    """Sources that move, or that are too many at once, spoil the whole span's fit, but not their steps'."""
    if plan.narrowband:
        spoilt = any(wave.misfit for wave in whole)
        points = [point for source in heard for point in source.points]
        lone = len(heard) == 1 and not heard[0].moves
        return spoilt and (lone or 2 * sum(point.misfit for point in points) >= len(points))
    if not len(bands):
        return False
    # Reverberation and rival sources spoil a fit too, but they bring more eigenvalues.
    (values, vectors, heights), p = bands.eigen, len(bands.live)
    strong, noise = heights[:, 0] > 1.15, (p - values[:, 0]) / (p - 1)
    lone = strong & (values[:, 1] - noise < _SECOND_WAVE * (values[:, 0] - noise))
    if lone.sum() < max(_MOST_BANDS * strong.sum(), _FEWEST_BANDS):
        return False
    places = np.array([wave.point for wave in (*whole, *(source.wave for source in heard))]).reshape(-1, 2)
    principal = vectors[lone, :, 0]
    fits = p * abs(np.vecdot(principal, bands[lone].steering(plan.search.leads(places)))) ** 2
    misfit = 1 - np.mean(fits.max(axis=0, initial=0) / abs(principal).sum(axis=1) ** 2)
    return bool(misfit > _MISFIT / (1 + (len(heard) > 1)))  # Several places fit any band better, by chance.
