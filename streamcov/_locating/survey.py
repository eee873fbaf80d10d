"""The search itself: samples are pushed in, and the track and the sums of the whole come out."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._util.checkpoint import nest, unnest
from .._util.inputs import COMPLEX, REAL
from .coherence import Covariances
from .cross_spectra import CrossSpectra
from .plan import Plan
from .talkers import Background
from .track import Track, locate

_VALUES_PER_BATCH = 1 << 19


class Step(NamedTuple):
    number: int
    time: float
    sudden: bool
    covariances: Covariances


class Survey:
    """From sample `first` on. Samples wait until they fill a block, so how they are pushed changes nothing.

    `before` is the `overlap` samples that precede them, if there are any. For the track, each channel is
    multiplied by its entry of `signs`.
    """

    def __init__(self, plan: Plan, first: int, before: np.ndarray | None = None) -> None:
        self.plan, self.total, self.track = plan, CrossSpectra(plan), Track()
        self.signs, self.background = np.ones(plan.channels), Background(plan)
        self._step, self._present = (first - plan.first) // plan.step, CrossSpectra(plan)
        self._waiting = [
            np.empty((0, plan.channels), COMPLEX if plan.carrier else REAL) if before is None else before
        ]
        self._seen, self._fresh = len(self._waiting[0]), 0
        self._finished: list[Step] = []
        per_step = max(len(plan.transform.frequencies) * plan.channels**2, plan.search.inside.size // 4)
        self._batch = max(_VALUES_PER_BATCH // per_step, 1)

    def push(self, samples: np.ndarray) -> None:
        """Finished steps are located in batches, or by `locate`."""
        while len(samples):
            taken, samples = np.split(samples, [self.plan.block - self._fresh])
            self._fresh += len(taken)
            self._waiting.append(taken if self._fresh == self.plan.block else taken.copy())
            if self._fresh == self.plan.block:
                self._learn_waiting()
            if self._present.samples == self.plan.step:
                self._end_step()
            if len(self._finished) > self._batch:
                self.locate()

    @property
    def room(self) -> int:
        """How many more samples end the present step."""
        return self.plan.step - self._present.samples - self._fresh

    def finish(self) -> None:
        """End the last step, however short it is."""
        if self._fresh:
            self._learn_waiting()
        if self._present.samples:
            self._end_step()

    def locate(self) -> np.ndarray:
        """Add the finished steps to the track, and return their rows."""
        if not self._finished:
            return Track().rows()
        return self.add_to_track(self.take_finished())

    def add_to_track(self, steps: Sequence[Step]) -> np.ndarray:
        parts = []
        for start in range(0, len(steps), self._batch + 1):
            numbers, times, sudden, covariances = zip(*steps[start : start + self._batch + 1], strict=True)
            field = self.plan.field(covariances, self.signs)
            parts.append(locate(field, self.plan.search, numbers, times, sudden))
            self.track.extend(parts[-1])
        return np.concatenate(parts)

    def take_finished(self) -> list[Step]:
        """The steps that are not located yet, which then never will be."""
        steps, self._finished = self._finished, []
        return steps

    def warm(self, blocks: Iterable[np.ndarray]) -> None:
        """Take whole steps for their background alone."""
        for block in blocks:
            self.push(block)
            self.take_finished()
        self.total = CrossSpectra(self.plan)

    def export(self) -> dict[str, np.ndarray]:
        """All but the steps that wait to be located."""
        own = {
            "place": np.array([self._step, self._seen]),
            "waiting": np.concatenate(self._waiting),
            "signs": self.signs,
            "background": np.reshape(self.background.powers, (-1, len(self.plan.transform.frequencies))),
        }
        return (
            own
            | self.track.export()
            | nest("total", self.total.export())
            | nest("present", self._present.export())
        )

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        """Into a new survey of the same plan."""
        self._step, self._seen = map(int, arrays["place"])
        self._waiting = [np.concatenate([self._waiting[0], arrays["waiting"]])]
        self._fresh = len(arrays["waiting"]) - self._seen
        self.total, self._present = (
            CrossSpectra.restored(self.plan, unnest(part, arrays)) for part in ("total", "present")
        )
        whole_blocks = range(0, self.plan.step, self.plan.block)
        if not 0 <= self._fresh < self.plan.block or self._present.samples not in whole_blocks:
            raise ValueError("the waiting samples do not fit the step")
        self.signs[:] = arrays["signs"]
        self.background.powers.extend(arrays["background"])
        self.track.absorb(arrays)

    def _learn_waiting(self) -> None:
        samples = np.concatenate(self._waiting)
        self._present.learn(samples, self._seen)
        self._waiting = [samples[len(samples) - self.plan.transform.overlap :]]
        self._seen, self._fresh = len(self._waiting[0]), 0

    def _end_step(self) -> None:
        plan, spectra = self.plan, self._present
        self.total.merge(spectra)
        if covariances := spectra.covariances():
            reach = plan.transform.overlap if self._step else 0
            middle = plan.first + self._step * plan.step + (spectra.samples - reach) / 2
            sudden = self.background.sudden_bins(covariances.sample_covariance)
            if sudden is not None:
                covariances = replace(covariances, usable=covariances.usable & sudden)
            self._finished.append(Step(self._step, middle / plan.rate, sudden is not None, covariances))
        self._step, self._present = self._step + 1, CrossSpectra(plan)
