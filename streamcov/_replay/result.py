"""What `replay` returns."""

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .._locating.results import Event, Picture, Source, as_dict
from .._util.pickling import Pickled
from .._util.public import public

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@public()
@dataclass(frozen=True, eq=False)
class Replay(Pickled):
    """`sources` come strongest first, and `track` has the strongest source of each step that has one.

    `events` are the arrivals. `faulty` names the channels that disagree with the rest, and `warnings`
    says why.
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
        """Draw the map, the track and the beam pattern. With `path`, also save the picture."""
        from .._util.pictures import save  # Here, so that only those who draw wait for matplotlib.
        from .plot import draw

        figure = draw(self._picture, self.sources, self.track, self.events, self.settings)
        if path is not None:
            save(figure, path)
        return figure


def picture_of(result: Replay) -> Picture:
    return result._picture
