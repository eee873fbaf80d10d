"""The search itself, for a file, a live stream and the finder: samples in, paths and sums out."""

import copy
import math
from collections import deque
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from .._util.checkpoint import nest, unnest
from .._util.inputs import COMPLEX, REAL
from . import advice, narrowband, wideband
from .bands import Bands
from .descriptions import Event, Source, describe, describe_event
from .health import Health, examine
from .onsets import onset
from .paths import Paths
from .plan import Plan
from .sources import Heard, find_events, find_sources
from .sums import Sums, sums_of
from .waves import Wave, as_table, from_table

_REVIEW_EVERY = 256  # Steps, and before that at each power of two.
_EARLY_BYTES = 1 << 24


class Step(NamedTuple):
    number: int
    sums: Sums
    samples: np.ndarray  # The latest, if its frames are long enough to blur an onset.


class Cutter:
    """Cuts samples into steps, from step `number` on. They wait until they fill a block, so how they are
    pushed changes nothing. `before` is the `plan.memory` samples that precede them, or all that there are."""

    def __init__(self, plan: Plan, number: int = 0, before: np.ndarray | None = None) -> None:
        self._plan, self.number, self.present = plan, number, Sums.empty(plan)
        self._buffer = np.empty((plan.memory + plan.block, plan.channels), COMPLEX if plan.carrier else REAL)
        self._held = self._fresh = 0  # Of the samples in the buffer, the last so many are yet to be learned.
        if before is not None:
            self._hold(before)

    def _hold(self, samples: np.ndarray) -> None:
        self._buffer[self._held : self._held + len(samples)] = samples
        self._held += len(samples)

    def push(self, samples: np.ndarray) -> Iterator[Step]:
        plan = self._plan
        while len(samples):
            taken, samples = samples[: plan.block - self._fresh], samples[plan.block - self._fresh :]
            self._hold(taken)
            self._fresh += len(taken)
            if self._fresh == plan.block:
                self._learn()
            if self.present.samples == plan.step:
                yield from self.finish()

    def finish(self) -> Iterator[Step]:
        """End the present step, however short it is."""
        if self._fresh:
            self._learn()
        if self.present.samples:
            step = Step(self.number, self.present, self._buffer[: self._held].copy())
            self.number, self.present = self.number + 1, Sums.empty(self._plan)
            yield step

    def _learn(self) -> None:
        plan, samples = self._plan, self._buffer[: self._held]
        framed = samples[max(len(samples) - self._fresh - plan.transform.overlap, 0) :]
        sums = sums_of(plan, framed, len(framed) - self._fresh)
        self.present = self.present + sums if self.present.samples else sums
        self._held = self._fresh = 0
        self._hold(samples[max(len(samples) - plan.memory, 0) :])

    def export(self) -> dict[str, np.ndarray]:
        own = {"place": np.array([self.number, self._fresh]), "waiting": self._buffer[: self._held].copy()}
        return own | nest("present", vars(self.present))

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        plan, (self.number, self._fresh) = self._plan, map(int, arrays["place"])
        self._hold(arrays["waiting"].reshape(-1, plan.channels))
        self.present = Sums.restored(plan, unnest("present", arrays))
        fits = 0 <= self._fresh <= min(plan.block - 1, len(arrays["waiting"]))
        if not fits or self.present.samples not in range(0, plan.step, plan.block):
            raise ValueError("the waiting samples do not fit the step")


class Locator:
    """Fits the waves of one step after another. Each channel is multiplied by its entry of `signs`."""

    def __init__(self, plan: Plan, signs: np.ndarray) -> None:
        self._plan, self.signs = plan, signs
        self._recent: deque[wideband.Windows] = deque(maxlen=plan.windows[-1])
        self._live = np.empty(0)

    def remember(self, sums: Sums) -> Bands:
        """Take a step only for the windows that reach back to it."""
        plan, bands = self._plan, Bands.of_bins(self._plan, sums, self.signs)
        if not len(bands) or not np.array_equal(bands.live, self._live):
            self._recent.clear()
        self._live = bands.live
        if len(bands) and not plan.narrowband:
            bands = bands.grouped(plan)
            if len(plan.windows) > 1:
                self._recent.append(wideband.Windows.of(plan, bands, self._recent))
        return bands

    def __call__(self, step: Step) -> list[Wave]:
        plan, bands = self._plan, self.remember(step.sums)
        first = plan.first + step.number * plan.step
        last, reach = first + step.sums.samples, plan.transform.overlap * (step.number > 0)
        times = {"step": step.number, "time": (first + last - reach) / 2 / plan.rate, "end": last / plan.rate}
        waves = []
        for wave in _waves(plan, bands, self._recent[-1] if self._recent else None):
            before = onset(plan, step.samples * self.signs, wave) if len(plan.windows) > 1 else None
            waves.append(
                wave._replace(
                    start=(first - reach / 2 if before is None else last - before) / plan.rate, **times
                )
            )
        return waves


def _waves(
    plan: Plan, bands: Bands, windows: wideband.Windows | None = None, whole: bool = False
) -> list[Wave]:
    if not len(bands):
        return []
    return (
        narrowband.find_waves(plan, bands, whole)
        if plan.narrowband
        else wideband.find_waves(plan, bands, windows)
    )


def survey_part(
    plan: Plan, cutter: Cutter, first: int, blocks: Iterator[np.ndarray], signs: np.ndarray
) -> dict[str, np.ndarray]:
    """The sums and the waves from step `first` on, for `Survey.absorb`. Earlier steps fill the windows."""
    total, locate, waves = Sums.empty(plan), Locator(plan, signs), []

    def steps() -> Iterator[Step]:
        for block in blocks:
            yield from cutter.push(block)
        yield from cutter.finish()

    for step in steps():
        if step.number < first:
            locate.remember(step.sums)
        else:
            total += step.sums
            waves += locate(step)
    return vars(total) | {"waves": as_table(waves)}


class Conclusion(NamedTuple):
    sources: list[Source]
    track: list[Source]
    events: list[Event]
    faulty: list[str]
    warnings: list[str]
    heard: list[Heard]  # The sources, in the search's own terms.
    health: Health
    bands: Bands  # Of the whole span.


class Survey:
    """All that a search has learned: the `total` sums, and the `paths`.

    It takes samples as they come, or the results of `survey_part` in order.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan, self.total, self.paths = plan, Sums.empty(plan), Paths(plan)
        self.active: list[Wave] = []
        self.trims = np.ones(plan.channels)
        self._cutter, self._locate = Cutter(plan), Locator(plan, np.ones(plan.channels))
        # The first steps are kept, to be located again if a channel proves faulty; later, only a window's.
        self._steps: deque[Step] = deque()
        self._room = _EARLY_BYTES // (self.total.scatter.nbytes * 2 + 16 * plan.memory * plan.channels + 1024)

    def absorb(self, part: dict[str, np.ndarray]) -> None:
        self.total += Sums.restored(self.plan, part)
        self.join(part["waves"])

    def join(self, table: np.ndarray) -> None:
        """Add some steps' waves to the paths."""
        for _, waves in groupby(from_table(table), lambda wave: wave.step):
            self.paths.add(list(waves))

    def push(self, samples: np.ndarray) -> list[Wave]:
        """The track's points for the steps that these samples complete."""
        return [point for step in self._cutter.push(samples) for point in self._take(step)]

    def finish(self) -> list[Wave]:
        """End the last step. Returns its point of the track, if it has one."""
        points = [point for step in self._cutter.finish() for point in self._take(step)]
        self._review()
        return points

    def _take(self, step: Step) -> list[Wave]:
        self.total += step.sums
        if (step.number + 1) % _REVIEW_EVERY == 0 or (step.number + 1).bit_count() == 1:
            self._review()
        self._steps.append(step)
        while step.number >= self._room and len(self._steps) >= self.plan.windows[-1]:
            self._steps.popleft()
        self.active = self.paths.add(self._locate(step))
        return [point for point in self.active if point.leading]

    def _review(self) -> None:
        health = examine(self.plan, self.total)
        self.trims = health.trims
        if (health.signs != self._locate.signs).any():
            self._locate = Locator(self.plan, health.signs)
            if self._steps and self._steps[0].number == 0:
                self.paths = Paths(self.plan)
                for step in self._steps:
                    self.paths.add(self._locate(step))
            else:
                self._refill()

    def _refill(self) -> None:
        for step in list(self._steps)[max(len(self._steps) - self.plan.windows[-1] + 1, 0) :]:
            self._locate.remember(step.sums)

    def as_if_finished(self) -> "Survey":
        twin = copy.deepcopy(self, {id(self.plan): self.plan, id(self.paths.points): list(self.paths.points)})
        twin.finish()
        return twin

    def conclude(self, health: Health | None = None) -> Conclusion:
        plan, total, search = self.plan, self.total, self.plan.search
        points = self.paths.thinned(self.paths.stride) if self.paths.stride > 1 else self.paths.points
        health = health or examine(plan, total)
        bands = Bands.of_bins(plan, total, health.signs)
        bands = bands if plan.narrowband or not len(bands) else bands.grouped(plan)
        whole, steps = _waves(plan, bands, whole=True), math.ceil(total.samples / plan.step)
        heard = find_sources(plan, points, whole, steps / self.paths.stride, self.paths.ids)
        points = sorted((point for source in heard for point in source.points), key=lambda point: point.step)
        listed = heard[: plan.request.max_sources]
        return Conclusion(
            [describe(source.wave, search, source.points) for source in listed],
            [describe(point, search) for point in points if point.leading],
            [describe_event(event, search) for event in find_events(plan, points)],
            [plan.name(fault.channel) for fault in health.faults],
            [
                *advice.about_channels(plan, total, health),
                *advice.about_sources(plan, bands, whole, heard, self.paths.stride),
            ],
            listed,
            health,
            bands,
        )

    def export(self) -> dict[str, np.ndarray]:
        arrays = nest("total", vars(self.total)) | nest("paths", self.paths.export()) | self._cutter.export()
        arrays |= {"signs": self._locate.signs, "trims": self.trims, "active": as_table(self.active)}
        arrays["unjoined"] = as_table([])  # The waves of steps that are in no path yet.
        arrays["steps"] = np.array([[step.number, len(step.samples)] for step in self._steps], int)
        if self._steps:
            arrays["steps/samples"] = np.concatenate([step.samples for step in self._steps])
            for name in vars(self.total):
                arrays[f"steps/{name}"] = np.array([getattr(step.sums, name) for step in self._steps])
        return arrays

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        """Into a new survey of the same plan."""
        plan, kept, read = self.plan, unnest("steps", arrays), 0
        self.total = Sums.restored(plan, unnest("total", arrays))
        self.paths.restore(unnest("paths", arrays))
        self._cutter.restore(arrays)
        self._locate.signs[:], self.trims[:], self.active = (
            arrays["signs"],
            arrays["trims"],
            from_table(arrays["active"]),
        )
        for index, (number, length) in enumerate(arrays["steps"].tolist()):
            sums = Sums.restored(plan, {name: kept[name][index] for name in vars(self.total)})
            self._steps.append(Step(number, sums, kept["samples"][read : (read := read + length)]))
        self._refill()
        self.join(arrays["unjoined"])
