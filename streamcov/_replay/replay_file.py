"""A replay of a file as tasks, whose results are folded in order: first the survey, then the beam."""

import dataclasses
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._io import spans
from .._io.recording import fingerprint
from .._locating.conclusion import conclude, diagnose
from .._locating.cross_spectra import CrossSpectra
from .._locating.survey import Survey
from .._locating.talkers import steps_remembered
from .._locating.track import Track
from .beam import Renderer, look_at
from .beam_choice import choose_beam
from .fold import Fold, Mapper, Progress, no_progress, resumable
from .output import check_output, open_output, remove_unfinished
from .recording_plan import RecordingPlan
from .report import report, require_frames
from .result import Replay
from .spool import Spool

File = str | os.PathLike[str]


class Job:
    def __init__(self, plan: RecordingPlan, mapper: Mapper = map, progress: Progress = no_progress) -> None:
        self._plan, self._map, self._progress = plan, mapper, progress
        self._total, self._track = CrossSpectra(plan), Track()
        self._tracked_again = 0  # Samples, in the second pass that a faulty channel calls for.

    def run(self, output: File | None, checkpoint: File | None = None) -> Replay:
        plan = self._plan
        check_output(plan, output)
        with resumable(checkpoint, partial(fingerprint, plan.recording), _identity(plan)) as run:
            meta, arrays = run.saved or ({}, {})
            if arrays:
                self._absorb(arrays)
                self._tracked_again = meta["tracked_again"]
            if run.saved and output is not None:
                remove_unfinished(output)
            spool = None
            if checkpoint is not None:
                spool = Spool(Path(f"{checkpoint}.beam"), plan.recording.is_complex, meta.get("beam"))
            run.state = lambda: (
                {"beam": spool and spool.flush(), "tracked_again": self._tracked_again},
                self._total.export() | self._track.export(),
            )

            self._fold(
                run,
                "searching",
                partial(survey_stretch, plan),
                self._absorb,
                self._total.samples,
                plan.stretch,
            )
            diagnosis = diagnose(plan, self._total, require_frames(plan, self._total))
            if ((signs := diagnosis.health.signs) != 1).any():
                task = partial(survey_stretch, plan, signs=signs)
                self._fold(
                    run,
                    "searching without faulty channels",
                    task,
                    self._absorb_track,
                    self._tracked_again,
                    plan.stretch,
                )
            result = report(plan, self._total, self._track, diagnosis)
            if output is not None:
                renderer = Renderer(
                    plan,
                    look_at(plan, conclude(plan, self._total, self._track, diagnosis).detail.sources),
                    diagnosis.health.trims,
                )
                self._write(renderer, output, run, spool)
                result.settings["beam"] = choose_beam(plan).name
        return result

    def _absorb_track(self, arrays: dict[str, np.ndarray]) -> int:
        if not self._tracked_again:
            self._track = Track()
        self._track.absorb(arrays)
        self._tracked_again += int(arrays["samples"][0])
        return int(arrays["samples"][0])

    def _absorb(self, arrays: dict[str, np.ndarray]) -> int:
        later = CrossSpectra.restored(self._plan, arrays)
        self._total.merge(later)
        self._track.absorb(arrays)
        return later.samples

    def _write(self, renderer: Renderer, output: File, run: Fold, spool: Spool | None) -> None:
        if spool:
            self._fold(run, "beamforming", renderer, spool.append, spool.samples, renderer.stretch)
        with open_output(self._plan, output) as write:
            if spool:
                for samples in spool.blocks():
                    write(samples)
            else:
                self._fold(run, "beamforming", renderer, write, 0, renderer.stretch)
        if spool:
            with run.step():
                spool.discard()

    def _fold(
        self,
        run: Fold,
        what: str,
        task: Callable[[range], Any],
        into: Callable[[Any], int],
        done: int,
        size: int,
    ) -> None:
        """Do `task` on stretches of `size` samples, from `done` samples into the span."""
        stretches = (range(*span) for span in spans(self._plan.first + done, self._plan.last or 0, size))
        run.absorb(self._map(task, stretches), into, done, self._progress(what, self._plan.length))


def survey_stretch(
    plan: RecordingPlan, stretch: range, signs: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """A task that depends on nothing but its arguments, so any process can do it, and do it again."""
    first = max(stretch.start - steps_remembered(plan) * plan.step, plan.first)
    overlap, before = plan.transform.overlap, None
    if overlap and first > plan.first:
        (before,) = plan.tape.read(overlap, first - overlap, first)
    survey = Survey(plan, first, before)
    survey.warm(plan.tape.read(plan.block, first, stretch.start))
    if signs is not None:
        survey.signs = signs
    for block in plan.tape.read(plan.block, stretch.start, stretch.stop):
        survey.push(block)
    survey.finish()
    survey.locate()
    return survey.total.export() | survey.track.export()


def _identity(plan: RecordingPlan) -> dict[str, Any]:
    """What a checkpoint must agree with: the options, and the cuts that a later release might move."""
    options = dataclasses.asdict(plan.request)
    tracker_options = options.pop("tracker_options")
    cuts = [plan.transform.frame, plan.block, plan.step, plan.stretch, *plan.search.inside.shape]
    return {"command": "replay", **options, **tracker_options, "cuts": cuts, "bins": plan.band}
