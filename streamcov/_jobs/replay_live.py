"""A stream, which can be read only once: the track and the beam come as the samples do."""

import os
from collections.abc import Callable
from contextlib import nullcontext, suppress

import numpy as np

from .._locating.findings import Source, describe
from .._locating.survey import Survey
from .beam import Beam, look_at
from .output import open_output
from .recording_plan import RecordingPlan
from .report import report, sightings
from .result import Replay


def follow(
    plan: RecordingPlan,
    output: str | os.PathLike[str] | None,
    announce: Callable[[Source], object] | None = None,
) -> Replay:
    """Fold until the stream ends or Ctrl-C. A beam with no given direction turns to each new sighting."""
    with nullcontext() if output is None else open_output(plan, output) as write:
        return _follow(plan, write, announce)


def _follow(
    plan: RecordingPlan,
    write: Callable[[np.ndarray], object] | None,
    announce: Callable[[Source], object] | None,
) -> Replay:
    survey = Survey(plan, plan.first)
    beam = Beam(plan, look_at(plan, None)) if write else None

    def heed(rows: np.ndarray) -> None:
        for found, time in sightings(rows):
            if announce:
                announce(describe(found, plan.search, time))
            if beam:
                beam.steer(look_at(plan, found))

    with suppress(
        KeyboardInterrupt
    ):  # Mostly it comes while waiting for samples: the last step is then kept.
        for block in plan.tape.read(plan.block, plan.first, plan.last):
            survey.push(block)
            heed(survey.locate())
            if beam and write:
                write(beam.process(block))
    heed(survey.finish())
    if beam and write:
        write(beam.flush())
    return report(plan, survey.total, survey.track)
