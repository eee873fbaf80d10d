"""A replay as a picture: where the sources are, the beam pattern, and each source's path through time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.patheffects import AbstractPathEffect, withStroke
from matplotlib.ticker import MaxNLocator, MultipleLocator
from scipy import ndimage

from .._locating.results import Event, Picture, Source

_MARK, _LINE, _GREY = "#d62728", "#1f5fa8", "#888888"
_HALO: list[AbstractPathEffect] = [withStroke(linewidth=2.5, foreground="white")]
_RANGE_DB = 20.0
_TITLES = {"azimuth": "Capon spectrum", "sky": "Sky map", "slowness": "Slowness map", "plane": "Source map"}


def draw(
    picture: Picture,
    sources: list[Source],
    track: list[Source],
    events: list[Event],
    settings: dict[str, Any],
) -> Figure:
    flat, search = len(picture.axes) == 1, settings["search"]
    figure = Figure(figsize=(10, 7 if flat else 8.5), dpi=100, layout="constrained")
    rows = figure.add_gridspec(2, height_ratios=(2, 3) if flat else (1, 1))
    above, below = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    where, pattern = above.subplots(1, 2)
    verdict = {0: "no source", 1: "1 source"}.get(len(sources), f"{len(sources)} sources")
    figure.suptitle(f"{picture.title}: {verdict}")
    spectrum = _decibels(picture.spectrum, picture.spectrum.max())
    gains = None if picture.patterns is None else _decibels(picture.patterns, 1)
    (_draw_curves if flat else _draw_maps)(where, pattern, picture, spectrum, gains)
    where.set_title(_TITLES[search])
    pattern.set_title("Beam pattern, aimed at source 1" if sources else "Beam pattern")

    series = _series(search, track)
    panels = below.subplots(len(series), sharex=True)
    for axes, (label, values) in zip(panels, series.items(), strict=True):
        axes.scatter([point.time for point in track], values, 12, _MARK, linewidths=0)
        axes.set(ylabel=label, xlim=(settings["start"], settings["end"]))
    spans = [(event.start, event.end - event.start) for event in events]
    panels[0].broken_barh(spans, (0.96, 0.04), transform=panels[0].get_xaxis_transform())
    panels[-1].set_xlabel(f"time ({picture.time_unit})")
    return figure


def _decibels(power: np.ndarray, reference: float) -> np.ndarray:
    """NaN, which is not drawn, where the search has no value."""
    return 10 * np.log10(np.where(power > 0, power, np.nan) / (reference or 1))


def _draw_curves(
    where: Axes, pattern: Axes, picture: Picture, spectrum: np.ndarray, gains: np.ndarray | None
) -> None:
    (axis,), angular = picture.axes, "azimuth" in picture.labels[0]
    where.plot(axis, spectrum, color=_LINE)
    lowest = 0 if picture.periodic else axis[0] - 90
    for number, place in enumerate(picture.marks[:, 0], 1):
        place = (place - lowest) % 360 + lowest if angular else place
        for axes in (where, pattern):
            axes.axvline(place, color=_MARK, lw=0.8, ls=":")
        where.text(place, 0.04, f" {number}", transform=where.get_xaxis_transform(), color=_MARK)
    where.set_ylim(min(where.get_ylim()[0], -3), 0.5)  # Noise should look as flat as it is.
    if gains is not None:
        pattern.plot(axis, gains[1], color=_GREY, lw=1, label="delay-and-sum")
        pattern.plot(axis, gains[0], color=_LINE, label="Capon")
        pattern.set_ylim(bottom=max(pattern.get_ylim()[0], -3 * _RANGE_DB))
        pattern.legend(fontsize="small")
    for axes, label in ((where, "dB under the peak"), (pattern, "gain (dB)")):
        axes.set(xlim=axis[[0, -1]], xlabel=picture.labels[0], ylabel=label)
        if angular:
            axes.xaxis.set_major_locator(MultipleLocator(45))


def _draw_maps(
    where: Axes, pattern: Axes, picture: Picture, spectrum: np.ndarray, gains: np.ndarray | None
) -> None:
    lowest = np.nanmin(spectrum, initial=-3.0)
    _draw_map(where, picture, spectrum, max(lowest, -_RANGE_DB), "dB under the peak")
    if gains is None:
        pattern.set_axis_off()
    else:
        _draw_map(pattern, picture, gains[1], -_RANGE_DB, "delay-and-sum gain (dB)")


def _draw_map(axes: Axes, picture: Picture, values: np.ndarray, lowest: float, label: str) -> None:
    if np.isfinite(values).any():
        # Cells outside a disc take their nearest neighbour's value, so that its rim can be cut smoothly.
        nearest = ndimage.distance_transform_edt(
            np.isnan(values), return_distances=False, return_indices=True
        )
        values = values[tuple(nearest)]
    image = axes.pcolormesh(*picture.axes, values.T, cmap="YlGnBu", vmin=lowest, vmax=0, shading="gouraud")
    image.set_rasterized(True)
    axes.figure.colorbar(image, ax=axes, label=label, shrink=0.85)
    axes.set(aspect="equal", xlabel=picture.labels[0], ylabel=picture.labels[1])
    for ticked in (axes.xaxis, axes.yaxis):
        ticked.set_major_locator(MultipleLocator(30) if picture.radius == 90 else MaxNLocator(6))
    if picture.radius:
        image.set_clip_path(Circle((0, 0), picture.radius, transform=axes.transData))
        for ring in (1, 2, 3):
            axes.add_patch(Circle((0, 0), picture.radius * ring / 3, fill=False, color=_GREY, lw=0.5))
    for number, (x, y) in enumerate(picture.marks, 1):
        axes.plot(x, y, "o", color=_MARK, fillstyle="none", markersize=13, path_effects=_HALO, clip_on=False)
        axes.annotate(
            str(number), (x, y), (8, 5), textcoords="offset points", color=_MARK, path_effects=_HALO
        )


def _series(search: str, points: list[Source]) -> dict[str, np.ndarray]:
    """What each field plots against time, by axis label. A step with no bearing gives NaN."""

    def column(name: str) -> np.ndarray:
        return np.array([getattr(point, name) for point in points], float)

    if search == "plane":
        return dict(zip(("x (m)", "y (m)"), column("point").reshape(-1, 3).T, strict=False))
    if search == "slowness":
        return {"back-azimuth (°)": column("back_azimuth"), "slowness (s/km)": column("slowness")}
    second = {"elevation (°)": column("elevation")} if search == "sky" else {"power (dB)": column("power_db")}
    return {"azimuth (°)": column("azimuth")} | second
