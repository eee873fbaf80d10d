"""`streamcov.replay`."""

import os
from typing import Unpack

from numpy.typing import ArrayLike

from .._base.options import TrackerOptions
from .._base.public import public
from .._io import Recording
from .._locating.request import Request
from .recording_plan import RecordingPlan
from .replay_file import Job
from .replay_live import follow
from .result import Replay


@public()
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
    robust: bool = False,
    **tracker_options: Unpack[TrackerOptions],
) -> Replay:
    """Find the sources in `recording`, and with `output` write the signal from one of them.

    The search is over azimuth; with `sky`, over azimuth and elevation; with `slowness`, over back-azimuth
    and slowness up to that many s/km; with `plane`, over x and y at that height. The beam points at the
    strongest source, unless `azimuth` or `point` is given. Each argument is the flag of `streamcov replay`
    with the same name.
    """
    arguments = dict(locals())
    del arguments["recording"], arguments["output"]
    plan = RecordingPlan(recording, Request(**arguments))
    return follow(plan, output) if plan.live else Job(plan).run(output)
