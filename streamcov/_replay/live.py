"""A stream, which can be read only once: the track and the beam come as the samples do."""

import os
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress

import numpy as np

from .beam import Beam, look_at
from .findings import Source, describe
from .output import open_output
from .plan import Plan
from .report import report, sightings
from .result import Replay
from .summary import Summary
from .survey import survey
from .track import Track


def follow(
    plan: Plan, output: str | os.PathLike[str] | None, announce: Callable[[Source], object] | None = None
) -> Replay:
    """Run until the stream ends or Ctrl-C. A beam with no given direction turns to each new sighting."""
    with nullcontext() if output is None else open_output(plan, output) as write:
        return _follow(plan, write, announce)


def _follow(
    plan: Plan, write: Callable[[np.ndarray], object] | None, announce: Callable[[Source], object] | None
) -> Replay:
    total, track = Summary(plan), Track()
    beam = Beam(plan, look_at(plan, None)) if write else None

    def blocks() -> Iterator[np.ndarray]:
        with suppress(KeyboardInterrupt):  # Mostly it comes here, while waiting: the last step is then kept.
            for block in plan.recording._read(plan.block, plan.first, plan.last):
                yield block
                if beam and write:  # After the survey has seen it, and has perhaps turned the beam.
                    write(beam.process(block))

    with suppress(KeyboardInterrupt):
        for rows in survey(plan, blocks(), plan.first, total, batch=1):
            track.extend(rows)
            for found, time in sightings(rows):
                if announce:
                    announce(describe(found, plan.search, time))
                if beam:
                    beam.steer(look_at(plan, found))
    if beam and write:
        write(beam.flush())
    return report(plan, total, track)
