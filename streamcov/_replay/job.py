"""One replay: first the search, then the beams, then the other files.

A file is worked in stretches, which any process can do and do again, and whose results are folded in order. A
stream can be read only once, so its search and its beams take the samples together, as they come.
"""

import dataclasses
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._io import fingerprint, spans
from .._locating.descriptions import Source, describe
from .._locating.health import examine
from .._locating.paths import Paths
from .._locating.plan import Cuts
from .._locating.sums import Sums
from .._locating.survey import Conclusion, Cutter, Survey, survey_part
from .._locating.waves import Wave
from .beam import LiveBeams, Renderer, aims_of
from .beam_choice import choose_beam
from .fold import Fold, Mapper, Progress, no_progress, resumable
from .output import File, Outputs, check_outputs, keeping_a_part, remove_unfinished, write_events
from .recording_plan import RecordingPlan
from .result import Replay, report
from .spool import Spool


class Job:
    """`announce` is given each point of a stream's track, as its step ends."""

    def __init__(
        self,
        plan: RecordingPlan,
        mapper: Mapper = map,
        progress: Progress = no_progress,
        announce: Callable[[Source], object] | None = None,
    ) -> None:
        self._plan, self._map, self._progress, self._announce = plan, mapper, progress, announce
        self._survey = Survey(plan)
        self._searched_again = 0  # Samples, in the second pass that a faulty channel calls for.

    def run(self, output: File | None, events: File | None = None, checkpoint: File | None = None) -> Replay:
        check_outputs(self._plan, output, events)
        told, written = self._follow(output) if self._plan.live else self._fold(output, checkpoint)
        result = report(self._plan, self._survey.total, told)
        if output is not None:
            result.settings.update(beam=choose_beam(self._plan).name, outputs=written)
        if events is not None:
            write_events(self._plan, events, result.events)
        return result

    def _follow(self, output: File | None) -> tuple[Conclusion, list[str]]:
        """Until the stream ends or Ctrl-C, which mostly comes while waiting, so the last step is kept."""
        plan, survey = self._plan, self._survey
        with keeping_a_part(plan, output) as outputs:
            beams = LiveBeams(plan, outputs.write) if outputs else None
            with suppress(KeyboardInterrupt, BrokenPipeError):
                for block in plan.tape.read(plan.block, plan.first, plan.last):
                    self._tell(points := survey.push(block))
                    if beams:
                        beams.process(block, survey.active if plan.request.separate else points, survey.trims)
            with suppress(BrokenPipeError):
                self._tell(survey.finish())
            if beams:
                beams.flush()
            _require_frames(plan, survey.total)
            return survey.conclude(), outputs.names if outputs else []

    def _tell(self, points: list[Wave]) -> None:
        if self._announce:
            for point in points:
                self._announce(describe(point, self._plan.search))

    def _fold(self, output: File | None, checkpoint: File | None) -> tuple[Conclusion, list[str]]:
        with resumable(checkpoint, partial(fingerprint, self._plan.recording), _identity(self._plan)) as run:
            meta, arrays = run.saved or ({"beam": None, "settled": {}}, {})
            if run.saved:
                self._plan = RecordingPlan(
                    self._plan.recording, self._plan.request, Cuts(*meta["cuts"]), meta["settled"]
                )
                self._survey, self._searched_again = Survey(self._plan), meta["searched_again"]
                self._survey.restore(arrays)
            plan, survey = self._plan, self._survey
            spool = (
                None
                if checkpoint is None
                else Spool(Path(f"{checkpoint}.beam"), plan.recording.is_complex, meta["beam"])
            )
            run.state = lambda: (
                {
                    "cuts": plan.cuts,
                    "settled": plan.settled,
                    "searched_again": self._searched_again,
                    "beam": spool and spool.flush(),
                },
                survey.export(),
            )
            task = partial(survey_stretch, plan, np.ones(plan.channels))
            self._work(run, "searching", task, self._absorb, survey.total.samples, plan.stretch)
            _require_frames(plan, survey.total)
            health = examine(plan, survey.total)
            if (health.signs != 1).any():
                task, what = partial(survey_stretch, plan, health.signs), "searching without faulty channels"
                self._work(run, what, task, self._absorb_again, self._searched_again, plan.stretch)
            told = survey.conclude(health)
            return told, [] if output is None else self._write(told, output, run, spool)

    def _absorb(self, part: dict[str, np.ndarray]) -> int:
        self._survey.absorb(part)
        return int(part["counts"][0])

    def _absorb_again(self, part: dict[str, np.ndarray]) -> int:
        if not self._searched_again:
            self._survey.paths = Paths(self._plan)
        self._survey.join(part["waves"])
        self._searched_again += int(part["counts"][0])
        return int(part["counts"][0])

    def _write(self, told: Conclusion, output: File, run: Fold, spool: Spool | None) -> list[str]:
        plan, aims = self._plan, aims_of(self._plan, told.heard)
        if not aims:
            return []
        if run.saved:
            remove_unfinished(plan, output, aims)
        check_outputs(plan, output, None, list(aims))
        renderer = Renderer(plan, list(aims.values()), told.health.trims)
        if spool:
            self._work(
                run, "beamforming", renderer, spool.append, spool.samples // len(aims), renderer.stretch
            )
        with Outputs(plan, output) as outputs:

            def write(samples: np.ndarray) -> int:
                for number, column in zip(aims, samples.T, strict=True):
                    outputs.write(number, column)
                return len(samples)

            if spool:
                for samples in spool.blocks(len(aims)):
                    write(samples)
            else:
                self._work(run, "beamforming", renderer, write, 0, renderer.stretch)
        if spool:
            with run.step():
                spool.discard()
        return outputs.names

    def _work(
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


def survey_stretch(plan: RecordingPlan, signs: np.ndarray, stretch: range) -> dict[str, np.ndarray]:
    """A task that depends on nothing but its arguments."""
    wanted = (stretch.start - plan.first) // plan.step
    number = max(wanted - plan.windows[-1] + 1, 0)
    first = plan.first + number * plan.step
    before = next(plan.tape.read(plan.memory or 1, max(first - plan.memory, plan.first), first), None)
    blocks = plan.tape.read(plan.block * max(4096 // plan.block, 1), first, stretch.stop)
    return survey_part(plan, Cutter(plan, number, before), wanted, blocks, signs)


def _require_frames(plan: RecordingPlan, total: Sums) -> None:
    if not total.frames:
        cause = (
            f"{total.missing:,} of {total.samples:,} samples lack a channel; "
            "choose another span, or leave that channel out with `channels`"
            if total.missing
            else f"only {total.samples:,} samples came, and a frame takes {plan.transform.frame:,}"
        )
        raise ValueError(f"there is no whole frame to learn from: {cause}")


def _identity(plan: RecordingPlan) -> dict[str, Any]:
    """What a checkpoint must agree with."""
    options = dataclasses.asdict(plan.request)
    for name in ("start", "end"):
        options[name] = options[name] if isinstance(options[name], float | int | None) else str(options[name])
    return {"command": "replay", **options.pop("tracker_options"), **options}
