"""A replay of a file as tasks, whose results are folded in order: first the survey, then the beam."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._resume import Run, resumable
from .beam import Renderer, look_at
from .output import check_output, open_output, remove_unfinished
from .plan import Plan
from .report import report
from .result import Replay
from .spool import Spool
from .summary import Summary
from .survey import survey_stretch
from .track import Track

# Like `map`: the results come in order, wherever they are computed.
Mapper = Callable[[Callable[[range], Any], Iterable[range]], Iterator[Any]]
# Takes a description and a total, and yields a function that takes the amount just done.
Progress = Callable[[str, float | None], AbstractContextManager[Callable[[float], None]]]
File = str | os.PathLike[str]


def _no_progress(description: str, total: float | None) -> AbstractContextManager[Callable[[float], None]]:
    return nullcontext(lambda amount: None)


class Job:
    def __init__(self, plan: Plan, mapper: Mapper = map, progress: Progress = _no_progress) -> None:
        self._plan, self._map, self._progress = plan, mapper, progress
        self._total, self._track = Summary(plan), Track()

    def run(self, output: File | None, checkpoint: File | None = None) -> Replay:
        plan = self._plan
        check_output(plan, output)
        with resumable(checkpoint, plan.recording._fingerprint, _identity(plan)) as run:
            meta, arrays = run.saved or ({}, {})
            if arrays:
                self._absorb(arrays)
            if run.saved and output is not None:
                remove_unfinished(output)
            spool = None
            if checkpoint is not None:
                spool = Spool(Path(f"{checkpoint}.beam"), plan.recording.is_complex, meta.get("beam"))
            run.state = lambda: (
                {"beam": spool and spool.flush()},
                self._total.export() | self._track.export(),
            )

            self._survey(run)
            result = report(plan, self._total, self._track)
            if output is not None:
                self._write(result, output, run, spool)
        return result

    def _absorb(self, arrays: dict[str, np.ndarray]) -> None:
        self._total.merge(Summary.restored(self._plan, arrays))
        self._track.absorb(arrays)

    def _survey(self, run: Run) -> None:
        task = partial(survey_stretch, self._plan)
        for arrays in self._tasks("searching", task, self._total.samples, self._plan.stretch):
            with run.step():
                self._absorb(arrays)

    def _write(self, result: Replay, output: File, run: Run, spool: Spool | None) -> None:
        renderer = Renderer(self._plan, look_at(self._plan, next(iter(result._picture.found), None)))
        beam = self._tasks("beamforming", renderer, spool.samples if spool else 0, renderer.stretch)
        if spool:
            for samples in beam:
                with run.step():
                    spool.append(samples)
            beam = spool.blocks()
        with open_output(self._plan, output) as write:
            for samples in beam:
                write(samples)
        if spool:
            with run.step():
                spool.discard()

    def _tasks(self, description: str, task: Callable[[range], Any], done: int, size: int) -> Iterator[Any]:
        """The results of `task` on stretches of `size` samples, from `done` samples into the span."""
        first, last = self._plan.first + done, self._plan.last or 0
        stretches = (range(start, min(start + size, last)) for start in range(first, last, size))
        with self._progress(description, self._plan.length) as advance:
            advance(done)
            for result in self._map(task, stretches):
                yield result
                advance(size)


def _identity(plan: Plan) -> dict[str, Any]:
    """What a checkpoint must agree with: the options, and the cuts that a later release might move."""
    options = dataclasses.asdict(plan.request)
    tracker_options = options.pop("tracker_options")
    cuts = [plan.transform.frame, plan.block, plan.step, plan.stretch, *plan.search.inside.shape]
    return {"command": "replay", **options, **tracker_options, "cuts": cuts, "bins": plan.band}
