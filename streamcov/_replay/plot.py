"""A replay in four panels: where the sources are, the beam pattern, direction against time, and ρ."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.patheffects import AbstractPathEffect, withStroke
from matplotlib.ticker import MaxNLocator, MultipleLocator
from scipy import ndimage

from .._locating.findings import Event, Picture, Source

_MARK, _LINE, _GREY = "#d62728", "#1f5fa8", "#888888"
_EVENT = "#ff9f1c"
_COLOURS = "YlGnBu"
_HALO: list[AbstractPathEffect] = [withStroke(linewidth=2.5, foreground="white")]
_RANGE_DB = 20.0
_MOST_COLUMNS = 1000
_TITLES = {"azimuth": "Capon spectrum", "sky": "Sky map", "slowness": "Slowness map", "plane": "Source map"}


def draw(picture: Picture, sources: list[Source], track: list[Source], events: list[Event]) -> Figure:
    flat = len(picture.search.axes) == 1
    figure = Figure(figsize=(10, 7.5 if flat else 8.5), dpi=100, layout="constrained")
    rows = figure.add_gridspec(2, height_ratios=(2, 3) if flat else (1, 1))
    above, below = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    where, pattern = above.subplots(1, 2)
    verdict = {0: "no source", 1: "1 source"}.get(len(sources), f"{len(sources)} sources")
    figure.suptitle(f"{picture.title}: {verdict}")

    spectrum = _decibels(picture.spectrum, picture.spectrum.max())
    gains = _decibels(picture.patterns(), 1) if picture.patterns else None
    (_draw_curves if flat else _draw_maps)(where, pattern, picture, spectrum, gains)
    where.set_title(_TITLES[picture.search.name].replace("Capon", picture.method))
    pattern.set_title("Beam pattern, aimed at source 1" if picture.found else "Beam pattern")
    if gains is None:
        _say(pattern, "no source to aim at")

    series = _series(picture, track)
    *tracks, rho = below.subplots(
        len(series) + 1, sharex=True, height_ratios=[3 / len(series)] * len(series) + [1]
    )
    _draw_track(tracks, series, picture, track)
    for axes in tracks:
        spans = [(event.start, event.end - event.start) for event in events]
        axes.broken_barh(
            spans,
            (0.96, 0.04),
            transform=axes.get_xaxis_transform(),
            facecolor=_EVENT,
            edgecolor="black",
            lw=0.4,
        )
    rho.plot(picture.times, picture.rho, ".-" if len(picture.times) < 100 else "-", color=_LINE, lw=0.8)
    rho.set(xlim=picture.span, ylim=(-0.03, 1.03), xlabel=f"time ({picture.time_unit})", ylabel="shrinkage ρ")
    return figure


def _decibels(power: np.ndarray, reference: float) -> np.ndarray:
    """NaN, which is not drawn, where the search has no value."""
    return 10 * np.log10(np.where(power > 0, power, np.nan) / (reference or 1))


def _say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=_GREY)


def _on_line(picture: Picture, values: Any) -> np.ndarray:
    """Azimuths turned by whole circles into the range that the search covers."""
    axis = picture.search.axes[0]
    lowest = 0 if picture.search.periodic else axis[0] - 90
    return (np.asarray(values, float) - lowest) % 360 + lowest if picture.search.name == "azimuth" else values


def _draw_curves(
    where: Axes, pattern: Axes, picture: Picture, spectrum: np.ndarray, gains: np.ndarray | None
) -> None:
    axis = picture.search.axes[0]
    where.plot(axis, spectrum, color=_LINE)
    for number, found in enumerate(picture.found, 1):
        if found.overhead and picture.search.name == "azimuth":
            continue
        place = float(_on_line(picture, found.point[0]))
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
        axes.set(xlim=axis[[0, -1]], xlabel=picture.search.labels[0], ylabel=label)
        if picture.search.name == "azimuth":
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
    search = picture.search
    # Cells outside a disc take their nearest neighbour's value, so that its rim can be cut smoothly.
    nearest = ndimage.distance_transform_edt(~search.inside, return_distances=False, return_indices=True)
    (left, right), (bottom, top) = (
        (axis[0] - step / 2, axis[-1] + step / 2)
        for axis, step in zip(search.axes, search.spacing, strict=True)
    )
    image = axes.imshow(
        values[tuple(nearest)].T,
        cmap=_COLOURS,
        vmin=lowest,
        vmax=0,
        origin="lower",
        interpolation="bilinear",
        interpolation_stage="data",
        extent=(left, right, bottom, top),
    )
    axes.figure.colorbar(image, ax=axes, label=label, shrink=0.85)
    axes.set(aspect="equal", xlabel=search.labels[0], ylabel=search.labels[1])
    for ticked in (axes.xaxis, axes.yaxis):
        ticked.set_major_locator(MultipleLocator(30) if search.radius == 90 else MaxNLocator(6))
    if search.radius:
        image.set_clip_path(Circle((0, 0), search.radius, transform=axes.transData))
        for ring in (1, 2, 3):
            axes.add_patch(Circle((0, 0), search.radius * ring / 3, fill=False, color=_GREY, lw=0.5))
    for number, found in enumerate(picture.found, 1):
        x, y = found.point
        axes.plot(x, y, "o", color=_MARK, fillstyle="none", markersize=13, path_effects=_HALO, clip_on=False)
        axes.annotate(
            str(number), (x, y), (8, 5), textcoords="offset points", color=_MARK, path_effects=_HALO
        )


def _series(picture: Picture, track: list[Source]) -> dict[str, Any]:
    """What each field plots against time, by axis label. A step with no bearing gives NaN."""

    def column(name: str) -> np.ndarray:
        return np.array([getattr(source, name) for source in track], float)

    if picture.search.name == "plane":
        points = column("point").reshape(-1, 3)
        return {"x (m)": points[:, 0], "y (m)": points[:, 1]}
    if picture.search.name == "slowness":
        return {"back-azimuth (°)": column("back_azimuth"), "slowness (s/km)": column("slowness")}
    if picture.search.name == "sky":
        return {"azimuth (°)": column("azimuth"), "elevation (°)": column("elevation")}
    return {"azimuth (°)": _on_line(picture, column("azimuth"))}


def _draw_track(panels: list[Axes], series: dict[str, Any], picture: Picture, track: list[Source]) -> None:
    times = [source.time or 0 for source in track]
    size = float(np.clip(3000 / max(len(times), 1), 3, 24))
    panels[0].set_title("The strongest source over time; bars mark events")
    for axes, label in zip(panels, series, strict=True):
        axes.set_ylabel(label)
    if picture.search.name == "azimuth":
        _draw_history(panels[0], picture)
        panels[0].scatter(times, series["azimuth (°)"], size, _MARK, linewidths=0)
    else:
        powers = [source.power_db for source in track]
        for axes, values, limits in zip(panels, series.values(), _limits(picture), strict=True):
            dots = axes.scatter(times, values, size, powers, cmap="viridis_r", linewidths=0, clip_on=False)
            axes.set_ylim(limits)
        if "azimuth" in next(iter(series)):
            panels[0].yaxis.set_major_locator(MultipleLocator(90))
        if times:
            panels[0].figure.colorbar(dots, ax=panels, label="power (dB)", pad=0.01)
    if not times:
        _say(panels[0], "no step has a source")


def _limits(picture: Picture) -> list[tuple[float, float]]:
    search = picture.search
    if search.name == "plane":
        return [(axis[0], axis[-1]) for axis in search.axes]
    if search.name == "slowness":
        return [(0, 360), (0, search.axes[0][-1])]
    return [(0, 360), (0 if search.describe(np.zeros(2))["elevation"] == search.radius else -90, 90)]


def _draw_history(axes: Axes, picture: Picture) -> None:
    """Each step's spectrum over its own lowest value, behind the track. Gaps stay white."""
    (start, end), axis = picture.span, picture.search.axes[0]
    columns = int(np.clip(np.ceil((end - start) / picture.interval - 1e-9), 1, _MOST_COLUMNS))
    width = max(picture.interval, (end - start) / columns)
    relief = _decibels(picture.profiles, 1)
    image = np.full((columns, relief.shape[1]), np.nan)
    places = np.clip((picture.times - start) // width, 0, columns - 1).astype(int)
    np.fmax.at(image, places, relief - relief.min(axis=1, keepdims=True))
    low, high = (0, 360) if picture.search.periodic else (axis[0], axis[-1])
    shown = axes.imshow(
        image.T,
        cmap=_COLOURS,
        vmin=0,
        vmax=np.nanmax(image, initial=3.0),
        aspect="auto",
        origin="lower",
        interpolation="nearest",
        extent=(start, start + columns * width, low, high),
    )
    axes.yaxis.set_major_locator(MultipleLocator(45))
    axes.figure.colorbar(shown, ax=axes, label="dB over the step's lowest", pad=0.01)
