"""A replay as a picture: where the sources are, the beam pattern, and each source's path through time."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.patheffects import AbstractPathEffect, withStroke
from matplotlib.ticker import MaxNLocator, MultipleLocator
from scipy import ndimage

from .._locating.descriptions import Event, Picture, Source

_LINE, _GREY = "#333333", "#999999"
_HALO: list[AbstractPathEffect] = [withStroke(linewidth=2.5, foreground="white")]
_RANGE_DB = 20.0
_TITLES = {"azimuth": "Capon spectrum", "sky": "Sky map", "slowness": "Slowness map", "plane": "Source map"}

Mark = tuple[np.ndarray, str, str]  # A source's coordinates, its label and its colour.


class Listed(NamedTuple):
    """The parts of a `Replay` that are drawn over its picture."""

    sources: list[Source]
    track: list[Source]
    events: list[Event]
    settings: dict[str, Any]


def draw(result: Listed, picture: Picture, decibels: np.ndarray) -> Figure:
    flat, sources, settings = len(picture.axes) == 1, result.sources, result.settings
    figure = Figure(figsize=(10, 7.5 if flat else 8.5), dpi=100, layout="constrained")
    rows = figure.add_gridspec(2, height_ratios=(2, 3) if flat else (1, 1))
    above, below = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    verdict = {0: "no source", 1: "1 source"}.get(len(sources), f"{len(sources)} sources")
    figure.suptitle(f"{picture.title}: {verdict}")

    colours = {source.id: f"C{index % 10}" for index, source in enumerate(sources)}
    marks = [
        (place, str(source.id or index + 1), f"C{index % 10}")
        for index, (place, source) in enumerate(zip(picture.marks, sources, strict=True))
    ]
    where, pattern = above.subplots(1, 2)
    gains = None if picture.patterns is None else _decibels(picture.patterns)
    (_draw_curves if flat else _draw_maps)(where, pattern, picture, decibels, gains, marks)
    where.set_title(_TITLES[settings["search"]])
    pattern.set_title(f"Beam pattern, aimed at source {marks[0][1]}" if marks else "Beam pattern")

    has_channels = settings["frequency"] and settings["frame"] > 1 and picture.time_unit == "s"
    grid = below.add_gridspec(2, 1 + bool(has_channels))
    panels = [below.add_subplot(grid[0, 0])]
    panels.append(below.add_subplot(grid[1, 0], sharex=panels[0]))
    _draw_paths(panels, result, picture, colours)
    if has_channels:
        _draw_channels(below.add_subplot(grid[:, 1]), sources, marks)
    return figure


def _draw_paths(panels: list[Axes], result: Listed, picture: Picture, colours: dict[int | None, str]) -> None:
    """The track's points that belong to no listed source are grey."""
    paths = {source.id: list(source.path) for source in result.sources if source.path}
    others = [point for point in result.track if point.id not in paths]
    size = float(np.clip(4000 / max(len(result.track), 1), 4, 24))
    for number, points in [(0, others), *paths.items()]:
        label, colour = f"source {number}" if number else None, colours.get(number, _GREY)
        for axes, (name, values) in zip(
            panels, _series(result.settings["search"], picture, points).items(), strict=True
        ):
            axes.scatter(_column(points, "time"), values, size, colour, linewidths=0, label=label)
            axes.set(ylabel=name, xlim=(result.settings["start"], result.settings["end"]))
    for number in dict.fromkeys(event.id for event in result.events):
        spans = [(event.start, event.end - event.start) for event in result.events if event.id == number]
        height, along = 0.97 - 0.035 * [*colours, number].index(number), panels[1].get_xaxis_transform()
        panels[1].broken_barh(
            spans, (height, 0.03), transform=along, color=colours.get(number, _GREY), lw=0.5
        )
    if "azimuth" in panels[0].get_ylabel():
        panels[0].set(ylim=(0, 360), yticks=range(0, 361, 90))
    panels[1].margins(y=0.25)
    panels[0].set_title("Each source over time; bars mark its events")
    panels[0].tick_params(labelbottom=False)
    panels[1].set_xlabel(f"time ({picture.time_unit})")
    if paths:
        panels[0].legend(
            fontsize="small",
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            markerscale=(24 / size) ** 0.5,
        )


def _draw_channels(axes: Axes, sources: list[Source], marks: list[Mark]) -> None:
    for source, (_, label, colour) in zip(sources, marks, strict=True):
        if source.band and source.azimuth is not None:
            axes.plot(np.array(source.band) / 1000, [source.azimuth] * 2, color=colour, lw=5)
            axes.annotate(
                label,
                (source.band[1] / 1000, source.azimuth),
                (5, 4),
                textcoords="offset points",
                color=colour,
            )
    axes.set(title="Bearing against frequency", xlabel="offset from the carrier (kHz)", ylabel="azimuth (°)")
    axes.set(ylim=(0, 360), yticks=range(0, 361, 45))


def _decibels(power: np.ndarray) -> np.ndarray:
    """NaN, which is not drawn, where the search has no value."""
    return 10 * np.log10(np.where(power > 0, power, np.nan))


def _draw_curves(
    where: Axes,
    pattern: Axes,
    picture: Picture,
    spectrum: np.ndarray,
    gains: np.ndarray | None,
    marks: list[Mark],
) -> None:
    (axis,), angular = picture.axes, "azimuth" in picture.labels[0]
    where.plot(axis, spectrum, color=_LINE)
    lowest = 0 if picture.periodic else axis[0] - 90
    for (place, _), number, colour in marks:
        place = (place - lowest) % 360 + lowest if angular else place
        for axes in (where, pattern):
            axes.axvline(place, color=colour, lw=0.8, ls=":")
        where.text(place, 0.04, f" {number}", transform=where.get_xaxis_transform(), color=colour)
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
    where: Axes,
    pattern: Axes,
    picture: Picture,
    spectrum: np.ndarray,
    gains: np.ndarray | None,
    marks: list[Mark],
) -> None:
    lowest = np.nanmin(spectrum, initial=-3.0)
    _draw_map(where, picture, spectrum, max(lowest, -_RANGE_DB), "dB under the peak", marks)
    if gains is None:
        pattern.set_axis_off()
    else:
        _draw_map(pattern, picture, gains[1], -_RANGE_DB, "delay-and-sum gain (dB)", marks)


def _draw_map(
    axes: Axes, picture: Picture, values: np.ndarray, lowest: float, label: str, marks: list[Mark]
) -> None:
    if np.isfinite(values).any():
        # Cells outside a disc take their nearest neighbour's value, so that its rim can be cut smoothly.
        nearest = ndimage.distance_transform_edt(
            np.isnan(values), return_distances=False, return_indices=True
        )
        values = values[tuple(nearest)]
    image = axes.pcolormesh(*picture.axes, values.T, cmap="Greys", vmin=lowest, vmax=0, shading="gouraud")
    image.set_rasterized(True)
    axes.figure.colorbar(image, ax=axes, label=label, shrink=0.85)
    axes.set(aspect="equal", xlabel=picture.labels[0], ylabel=picture.labels[1])
    for ticked in (axes.xaxis, axes.yaxis):
        ticked.set_major_locator(MultipleLocator(30) if picture.radius == 90 else MaxNLocator(6))
    if picture.radius:
        image.set_clip_path(Circle((0, 0), picture.radius, transform=axes.transData))
        for ring in (1, 2, 3):
            axes.add_patch(Circle((0, 0), picture.radius * ring / 3, fill=False, color=_GREY, lw=0.5))
    for (x, y), number, colour in marks:
        axes.plot(x, y, "o", color=colour, fillstyle="none", markersize=13, path_effects=_HALO, clip_on=False)
        axes.annotate(number, (x, y), (8, 5), textcoords="offset points", color=colour, path_effects=_HALO)


def _column(points: list[Source], name: str) -> np.ndarray:
    """A point with no bearing gives NaN."""
    return np.array([getattr(point, name) for point in points], float)


def _series(search: str, picture: Picture, points: list[Source]) -> dict[str, np.ndarray]:
    """The two things that each field plots against time, by their labels."""
    if search == "plane":
        return dict(zip(("x (m)", "y (m)"), _column(points, "point").reshape(-1, 3).T, strict=False))
    first = ("back-azimuth (°)", "back_azimuth") if picture.stations else ("azimuth (°)", "azimuth")
    seconds = {"slowness": ("slowness (s/km)", "slowness"), "sky": ("elevation (°)", "elevation")}
    return {
        label: _column(points, name)
        for label, name in (first, seconds.get(search, ("power (dB)", "power_db")))
    }
