"""The search itself: samples are pushed in, and the track and the sums of the whole come out."""

import numpy as np

from .._base.inputs import COMPLEX, REAL
from .cross_spectra import CrossSpectra
from .field import Covariances, Field
from .plan import Plan
from .track import Track, locate

_VALUES_PER_BATCH = 1 << 19


class Survey:
    """From sample `first` on. Samples wait until they fill a block, so how they are pushed changes nothing.

    `before` is the `overlap` samples that precede them, if there are any.
    """

    def __init__(self, plan: Plan, first: int, before: np.ndarray | None = None) -> None:
        self.plan, self.total, self.track = plan, CrossSpectra(plan), Track()
        self._step, self._present = (first - plan.first) // plan.step, CrossSpectra(plan)
        self._waiting = [
            np.empty((0, plan.channels), COMPLEX if plan.carrier else REAL) if before is None else before
        ]
        self._seen, self._fresh = len(self._waiting[0]), 0
        self._finished: list[tuple[int, float, Covariances]] = []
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

    def finish(self) -> np.ndarray:
        """End the last step, however short it is."""
        if self._fresh:
            self._learn_waiting()
        if self._present.samples:
            self._end_step()
        return self.locate()

    def locate(self) -> np.ndarray:
        """Add the finished steps to the track, and return their rows."""
        if not self._finished:
            return Track().rows()
        steps, times, covariances = zip(*self._finished, strict=True)
        rows = locate(Field(self.plan.transform.frequencies, covariances), self.plan.search, steps, times)
        self._finished = []
        self.track.extend(rows)
        return rows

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
            self._finished.append((self._step, middle / plan.rate, covariances))
        self._step, self._present = self._step + 1, CrossSpectra(plan)
