"""`streamcov.replay`."""

import os
from datetime import datetime
from typing import Literal, TypedDict, Unpack

from numpy.typing import ArrayLike

from .._io import Recording
from .._locating.request import SEARCH_HELP, Request
from .._util.public import public
from .job import Job
from .recording_plan import RecordingPlan
from .result import Replay

_BEAM_HELP = {
    "shrinkage": 'for the map and the beam: "auto", "oas", "rblw", "lw", "none", or a fixed ρ from 0 to 1. '
    "By default the map takes OAS, and the beam chooses its own load.",
    "target": 'what the beam shrinks towards: "auto", "identity" or "diagonal".',
    "window": "the beam keeps so many of its frames, or narrowband samples.",
    "halflife": 'the same as a half-life; or "auto", for a memory that chooses itself.',
}


class _BeamOptions(TypedDict, total=False):
    shrinkage: str | float | None
    target: Literal["auto", "identity", "diagonal"] | None
    window: int | None
    forgetting: float | None
    halflife: float | Literal["auto"] | None


@public(SEARCH_HELP | _BEAM_HELP, shrinkage=None)
def replay(
    recording: Recording,
    *,
    speed: float | None = None,
    frequency: float | None = None,
    band: ArrayLike | None = None,
    start: float | str | datetime | None = None,
    end: float | str | datetime | None = None,
    sky: bool = False,
    slowness: float | None = None,
    plane: float | None = None,
    extent: ArrayLike | None = None,
    resolution: float | None = None,
    max_sources: int = 4,
    frame: int | None = None,
    step: float | None = None,
    output: str | os.PathLike[str] | None = None,
    separate: bool = False,
    events: str | os.PathLike[str] | None = None,
    azimuth: float | None = None,
    elevation: float | None = None,
    point: ArrayLike | None = None,
    beam: Literal["capon", "robust", "speech"] | None = None,
    **tracker_options: Unpack[_BeamOptions],
) -> Replay:
    """Find the sources in `recording` and follow each through time. With `output`, write their signals.

    The search is over azimuth, unless `sky`, `slowness` or `plane` is given. It fits waves to the
    eigenvectors that stand above the noise (Viberg and Ottersten, 1991). For a live loop of your own, use
    `DirectionFinder`.

    >>> import numpy as np, streamcov as sc
    >>> ring, rng = sc.Array.circular(5, 0.12), np.random.default_rng(0)
    >>> draws = rng.normal(size=(4000, 12)).view(complex)
    >>> samples = draws[:, :1] * ring.steering(70, frequency=868e6, speed=3e8) + draws[:, 1:] / 10
    >>> result = sc.replay(sc.open_recording(samples, geometry=ring), frequency=868e6)
    >>> [(source.id, round(source.azimuth)) for source in result.sources]
    [(1, 70)]

    start: seconds into the recording, or a date and time.
    end: the same.
    output: the file for the beam, which follows the first source unless it is aimed.
    separate: write a beam for each source, with its id in the name: talker-1.wav, talker-2.wav.
    events: a CSV file for the events.
    azimuth: aims the beam.
    point: focuses it on (x, y, z).
    beam: by default "speech" for audio from a small array, and else "capon".
    """
    arguments = {
        name: value for name, value in locals().items() if name not in ("recording", "output", "events")
    }
    arguments["tracker_options"] = {
        name: value for name, value in tracker_options.items() if value is not None
    }
    return Job(RecordingPlan(recording, Request(**arguments))).run(output, events)
