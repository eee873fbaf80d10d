"""Learning from dicts and frames whose features come and go."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Container
from typing import Any

import numpy as np

from .._tracking.block import check_block
from .._tracking.clock import Clock
from .._tracking.tracker import CovarianceTracker
from .._util.inputs import as_per_row, as_real, as_weights
from .._util.options import Options
from .._util.times import is_duration
from ._batches import Batch
from ._channels import Features, Observation
from ._trackers import with_channels
from ._values import Sample, Values, check_values

Change = Callable[[CovarianceTracker], CovarianceTracker]


class Learner(ABC):
    """Turns samples into rows for a subclass's trackers, with NaN for what is missing."""

    real = False
    _kept: tuple[str, ...] = ("n", "skipped")  # The attributes that a pickle holds as they are.

    def __init__(self, options: Options) -> None:
        self.options, self.features = options, Features([])
        self.n = self.skipped = 0
        self._clock, self._timed = Clock(), options.timed

    def contents(self) -> dict[str, Any]:
        """All that has been learned, as plain values and public objects."""
        kept = {name: getattr(self, name) for name in self._kept}
        return kept | {"names": self.features.names, "clock": tuple(self._clock)}

    def restore(self, contents: dict[str, Any]) -> None:
        vars(self).update({name: contents[name] for name in self._kept})
        self.features, self._clock = Features(contents["names"]), Clock(*contents["clock"])

    @abstractmethod
    def _set_options(self, options: Options) -> None: ...

    @abstractmethod
    def _change_trackers(self, change: Change) -> None: ...

    @abstractmethod
    def _expect_holes(self, label: Any) -> None: ...

    @abstractmethod
    def _learn_row(self, row: np.ndarray, label: Any, w: float, step: Any) -> None: ...

    @abstractmethod
    def _learn_block(self, rows: np.ndarray, labels: list[Any], w: np.ndarray, steps: np.ndarray) -> None: ...

    @property
    def skips(self) -> bool:
        """Whether NaN is allowed."""
        return self.options.on_invalid != "raise"

    def set_options(self, options: Options) -> None:
        """Go on with other options, or raise with nothing changed."""
        self._set_options(options)
        self.options = options

    def observe(self, x: Sample) -> Observation:
        return self.features.observe(x, skip=self.skips, real=self.real)

    def batch(self, X: Any, only: Container[Any] | None = None) -> Batch:
        return Batch(X, only, skip=self.skips, real=self.real)

    def is_one_step(self, w: Any, dt: Any) -> bool:
        """Whether a sample has weight 1 and takes one step, so that nothing more needs a check."""
        return type(dt) is float and type(w) in (float, int) and w == dt == 1 and not self._timed

    def learn(self, x: Sample, w: float, dt: Any, t: Any, label: Any = None) -> None:
        step, clock = dt, self._clock
        if not self.is_one_step(w, dt):
            weights, steps, clock = self.check_steps(as_real(w, "w"), dt, t, 1)
            w, step = weights.item(), steps[0]
        w = float(w)
        row = self.features.plain_row(x)
        if row is None or not w:
            self._learn_values(*check_values(x, skip=self.skips, real=self.real), label, w, step)
        else:
            self._learn_row(row, label, w, step)
            self.n += 1
        self._clock = clock

    def learn_batch(self, batch: Batch, w: Any, dt: Any, t: Any, labels: list[Any] | None = None) -> None:
        labels = [None] * batch.length if labels is None else labels
        if len(labels) != batch.length:
            raise ValueError(f"X has {batch.length} rows, but y has {len(labels)} labels")
        weights, steps, clock = self.check_steps(w, dt, t, batch.length, batch.times)
        is_plain = weights.all() and self.features.plain_block(batch) is not None
        if not (is_plain or self._takes_holes or self.skips):
            names = self.features.names or batch.names
            for values, _ in batch.samples():
                self._refuse_holes(values.keys() ^ names)
        for index, (values, finite) in enumerate(batch.samples()):
            self._learn_values(values, finite, labels[index], weights.item(index), steps[index])
            # The first row has added any new features, so the rest can go as one block.
            if is_plain and (rows := self.features.plain_block(batch)) is not None:
                self._learn_block(rows[1:], labels[1:], weights[1:], steps[1:])
                self.n += batch.length - 1
                break
        self._clock = clock

    def check_steps(
        self, w: Any, dt: Any, t: Any, count: int, times: Any = None
    ) -> tuple[np.ndarray, np.ndarray, Clock]:
        """Each row's weight, and step or time. The trackers would check them only after features change."""
        weights = np.full(count, as_weights(w, count, "w"))
        # A pipeline hands `t` to every step that takes it, so a memory in steps ignores it.
        if self._timed or is_duration(dt):
            stamps = self._clock.stamps(self.options, count, t if self._timed else None, dt, times)
            assert stamps is not None
            return weights, stamps.astype("datetime64[ns]"), self._clock.after(stamps, stamps)
        if ((steps := as_per_row(dt, count, "dt")) != 1).any():
            check_block(np.zeros((count, 1)), None, steps, self.options, None)
        return weights, np.full(count, steps), self._clock

    @property
    def _takes_holes(self) -> bool:
        return not (self.options.nonlinear or self.options.mixture)

    def _refuse_holes(self, odd: Any) -> None:
        if odd:
            option = "shrinkage='nonlinear'" if self.options.nonlinear else "halflife='auto'"
            raise ValueError(
                f"{option} needs the same features in every sample, "
                f"but {min(odd, key=repr)!r} comes or goes; "
                "on_invalid='skip' passes over such samples"
            )

    def _learn_values(self, values: Values, finite: bool, label: Any, w: float, step: Any) -> None:
        usable = finite or (self.options.pairwise and bool(values))
        if usable and values and w and self.features.names and not self._takes_holes:
            odd = values.keys() ^ self.features.names
            self._refuse_holes(not self.skips and odd)
            usable = not odd
        self.skipped += not usable
        if not (usable and values):
            return
        if w:
            if new := self.features.new_in(values):
                self._add_features(new)
            if len(values) < len(self.features.names):
                self._expect_holes(label)
            self._learn_row(self.features.row(values, np.nan), label, w, step)
        elif self.features.names and self.options.forgets:
            # With no weight a sample only lets time pass.
            self._learn_row(np.zeros(len(self.features.names)), label, w, step)
        self.n += 1

    def _add_features(self, new: list[Any]) -> None:
        order = np.append(np.arange(len(self.features.names)), [-1] * len(new))
        self._change_trackers(lambda tracker: with_channels(tracker, order))
        self.features = Features(self.features.names + new)
