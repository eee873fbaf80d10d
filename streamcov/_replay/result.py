"""What `replay` returns."""

import math
import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._locating import advice, capon, narrowband
from .._locating.descriptions import Event, Picture, Source, as_dict
from .._locating.plan import Plan
from .._locating.sums import Sums
from .._locating.survey import Conclusion
from .._util.pickling import Pickled
from .._util.public import public

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Map(NamedTuple):
    """Capon's spectrum in dB under its peak, with a dimension for each of `axes`, and NaN outside."""

    values: np.ndarray
    axes: tuple[np.ndarray, ...]
    labels: tuple[str, ...]


@public()
@dataclass(frozen=True, eq=False)
class Replay(Pickled):
    """What `replay` found.

    sources: strongest first, but talkers before steady noise. Each has its `path`.
    track: the strongest point of each step that has one.
    events: the arrivals, in order of their starts.
    faulty: the names of the channels that disagree with the rest.
    warnings: what the data show that may make an answer wrong.
    settings: what was used, such as the band and the step.
    """

    _kind = "replay"

    sources: list[Source]
    track: list[Source] = field(repr=False)
    warnings: list[str]
    settings: dict[str, Any] = field(repr=False)
    _picture: Picture = field(repr=False)
    events: list[Event] = field(default_factory=list, repr=False)
    faulty: list[str] = field(default_factory=list)

    def _pickled(self) -> dict[str, Any]:
        return vars(self._picture)

    def _unpickle(self, contents: dict[str, Any]) -> None:
        vars(self)["_picture"] = Picture(**contents)

    @property
    def map(self) -> Map:
        """The map that `plot` draws: its `values`, the `axes` of its grid, and their `labels`."""
        picture = self._picture
        decibels = 10 * np.log10(
            np.where(picture.spectrum > 0, picture.spectrum, np.nan) / (picture.spectrum.max() or 1)
        )
        return Map(decibels, tuple(axis.copy() for axis in picture.axes), picture.labels)

    def to_dict(self) -> dict[str, Any]:
        """The object that `streamcov replay` prints as JSON."""
        return {
            "sources": [as_dict(source) for source in self.sources],
            "track": [as_dict(source) for source in self.track],
            "events": [as_dict(event) for event in self.events],
            "faulty": list(self.faulty),
            "warnings": list(self.warnings),
            "settings": dict(self.settings),
        }

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the map, the beam pattern and each source's path. With `path`, also save the picture."""
        from .._util.pictures import save  # Here, so that only those who draw wait for matplotlib.
        from .plot import Listed, draw

        figure = draw(
            Listed(self.sources, self.track, self.events, self.settings), self._picture, self.map.values
        )
        if path is not None:
            save(figure, path)
        return figure


def picture_of(result: Replay) -> Picture:
    return result._picture


def report(plan: Plan, total: Sums, told: Conclusion) -> Replay:
    search, bands, waves = plan.search, told.bands, [source.wave for source in told.heard]
    if plan.narrowband and len(bands):
        bands = bands.pooled(narrowband.split_channels(bands), evenly=True)
    spectrum, *patterns = capon.maps(plan, bands, waves[0].point if waves else None)
    title = [f"{plan.channels} sensors"]
    title += [advice.hertz(plan.carrier)] if plan.carrier else []
    title += [" to ".join(map(advice.rounded, plan.band)) + " Hz"] if plan.band else []
    marks = [wave.point * (np.nan if wave.overhead and search.name == "azimuth" else 1) for wave in waves]
    picture = Picture(
        title=", ".join(title),
        axes=tuple(search.axes),
        labels=search.labels,
        periodic=search.periodic,
        radius=search.radius,
        spectrum=spectrum,
        marks=np.reshape(marks, (-1, 2)),
        patterns=np.array(patterns) if waves else None,
        steps=math.ceil(total.samples / plan.step),
        time_unit=plan.time_unit,
        stations=plan.has_stations,
    )
    settings = {
        "search": search.name,
        "speed": None if plan.slowness else plan.speed,
        "slowness": plan.slowness,
        "frequency": plan.carrier,
        "band": plan.band and list(plan.band),
        "frame": plan.transform.frame,
        "step": plan.step / plan.rate,
        "start": plan.first / plan.rate,
        "end": (plan.first + total.samples) / plan.rate,
        "shrinkage": plan.shrinkage,
    }
    return Replay(told.sources, told.track, told.warnings, settings, picture, told.events, told.faulty)
