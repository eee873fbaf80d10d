"""What `replay` returns."""

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .._base.public import public
from .._locating.findings import Picture, Source, as_dict

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@public()
@dataclass(frozen=True, eq=False)
class Replay:
    """`sources` come strongest first, and `track` has the strongest source of each step that has one."""

    sources: list[Source]
    track: list[Source] = field(repr=False)
    warnings: list[str]
    settings: dict[str, Any] = field(repr=False)
    _picture: Picture = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The object that `streamcov replay` prints as JSON."""
        return {
            "sources": [as_dict(source) for source in self.sources],
            "track": [as_dict(source) for source in self.track],
            "warnings": list(self.warnings),
            "settings": dict(self.settings),
        }

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the map, the track, the beam pattern and ρ. With `path`, also save the picture."""
        from .._plot.files import save  # Here, so that only those who draw wait for matplotlib.
        from .._plot.replay import draw

        figure = draw(self._picture, self.sources, self.track)
        if path is not None:
            save(figure, path)
        return figure


def picture_of(result: Replay) -> Picture:
    return result._picture
