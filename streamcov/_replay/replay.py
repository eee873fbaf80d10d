"""`streamcov.replay`."""

import os
from typing import Literal, Unpack

from numpy.typing import ArrayLike

from .._io import Recording
from .._locating.request import SEARCH_HELP, Request
from .._util.options import TrackerOptions
from .._util.public import public
from .recording_plan import RecordingPlan
from .replay_file import Job
from .replay_live import follow
from .result import Replay


@public(SEARCH_HELP, shrinkage="oas", center=False)
def replay(
    recording: Recording,
    *,
    speed: float | None = None,
    frequency: float | None = None,
    band: ArrayLike | None = None,
    start: float | None = None,
    end: float | None = None,
    sky: bool = False,
    slowness: float | None = None,
    plane: float | None = None,
    extent: ArrayLike | None = None,
    resolution: float | None = None,
    max_sources: int = 4,
    frame: int | None = None,
    step: float | None = None,
    output: str | os.PathLike[str] | None = None,
    azimuth: float | None = None,
    elevation: float | None = None,
    point: ArrayLike | None = None,
    method: Literal["capon", "music"] = "capon",
    beam: Literal["capon", "robust", "speech"] | None = None,
    **tracker_options: Unpack[TrackerOptions],
) -> Replay:
    """Find the sources in `recording`, and with `output` write the signal from one of them.

    The search is over azimuth, unless `sky`, `slowness` or `plane` is given. The tracker's memory is the
    beam's.

    start: seconds into the recording.
    end: the same.
    output: the file for the beam, which points at the first source unless it is aimed.
    azimuth: aims the beam.
    point: focuses it on (x, y, z).
    beam: by default "speech" for audio from a small array, and else "capon" with an automatic load.
    """
    arguments = dict(locals())
    del arguments["recording"], arguments["output"]
    plan = RecordingPlan(recording, Request(**arguments))
    return follow(plan, output) if plan.live else Job(plan).run(output)
