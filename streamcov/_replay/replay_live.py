"""A stream, which can be read only once: the track and the beam come as the samples do."""

import os
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from .._locating.conclusion import points_of
from .._locating.follower import Follower
from .._locating.results import Source
from .._locating.waves import Detection
from .beam import Beam, look_at
from .output import open_output, unused_mark
from .recording_plan import RecordingPlan
from .report import report, require_frames
from .result import Replay


def follow(
    plan: RecordingPlan,
    output: str | os.PathLike[str] | None,
    announce: Callable[[Source], object] | None = None,
) -> Replay:
    """Fold until the stream ends or Ctrl-C. A beam with no given direction turns to each new sighting."""
    if output is None:
        return _follow(plan, None, announce)
    written, mark = 0, ""

    def marked(path: Path) -> Path:
        return path.with_stem(path.stem + mark)

    with open_output(plan, output, marked) as write:

        def counted(samples: np.ndarray) -> None:
            nonlocal written
            written += write(samples)

        try:
            return _follow(plan, counted, announce)
        except (Exception, KeyboardInterrupt) as error:
            if not written or (isinstance(error, ValueError) and written < plan.rate):  # Bad from the start.
                raise
            # A stream cannot be read again, so what it gave is kept, though never over a file that is there.
            failure, mark = error, unused_mark(output)
    kept = marked(Path(os.path.realpath(output)))
    warnings.warn(f"the beam up to the failure is kept in {kept.name}", stacklevel=2)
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
