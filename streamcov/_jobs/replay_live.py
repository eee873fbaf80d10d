"""A stream, which can be read only once: the track and the beam come as the samples do."""

import os
from collections.abc import Callable
from contextlib import nullcontext, suppress

import numpy as np

from .._locating.conclusion import points_of
from .._locating.detections import Detection
from .._locating.findings import Source
from .._locating.follower import Follower
from .beam import Beam, look_at
from .output import open_output
from .recording_plan import RecordingPlan
from .report import report, require_frames
from .result import Replay


def follow(
    plan: RecordingPlan,
    output: str | os.PathLike[str] | None,
    announce: Callable[[Source], object] | None = None,
) -> Replay:
    """Fold until the stream ends or Ctrl-C. A beam with no given direction turns to each new sighting."""
    with nullcontext() if output is None else open_output(plan, output) as write:
        written = 0

        def counted(samples: np.ndarray) -> None:
            nonlocal written
            written += write(samples) if write else 0

        try:
            return _follow(plan, write and counted, announce)
        except (Exception, KeyboardInterrupt) as error:
            # A stream cannot be read again, so what it gave is kept, though never over a file that is there.
            if not written or os.path.exists(output or "") or isinstance(error, ValueError):
                raise
            failure = error
    raise failure


def _follow(
    plan: RecordingPlan,
    write: Callable[[np.ndarray], object] | None,
    announce: Callable[[Source], object] | None,
) -> Replay:
    follower = Follower(plan)
    beam = Beam(plan, look_at(plan, [])) if write else None

    def heed(rows: np.ndarray) -> None:
        for row, point in zip(rows, points_of(plan, rows), strict=True):
            if announce:
                announce(point)
            if beam:
                beam.steer(look_at(plan, [Detection.from_row(row)]))

    # Ctrl-C mostly comes while waiting for samples, and the last step is then kept.
    with suppress(KeyboardInterrupt, BrokenPipeError):
        for block in plan.tape.read(plan.block, plan.first, plan.last):
            heed(follower.push(block))
            if beam and write:
                write(beam.process(block, follower.trims))
    rows, diagnosis = follower.finish()
    with suppress(BrokenPipeError):
        heed(rows)
    if beam and write:
        write(beam.flush())
    require_frames(plan, follower.survey.total)
    assert diagnosis
    result = report(plan, follower.survey.total, follower.survey.track, diagnosis)
    if beam:
        result.settings["beam"] = beam.choice.name
    return result
