"""Learning from dicts and frames whose features come and go."""

from collections.abc import Container
from typing import Any

import numpy as np

from .._tracking.block import check_block
from .._tracking.clock import ONE_STEP, Clock
from .._tracking.facade import engine_of
from .._tracking.intake import check_order
from .._tracking.tracker import CovarianceTracker
from .._tracking.variants import with_channels
from .._util.inputs import as_per_row, as_real, as_weights
from .._util.options import Options
from .._util.times import is_duration
from ._batches import Batch
from ._feature_map import Features, Observation
from ._first_hole import Step, for_holes, going_on, learn_block, new_engine, tracker_of
from ._values import Sample, Values, check_values, in_order


class Learner:
    """Turns samples into rows for its engine, with NaN for what is missing. Only a subclass uses labels."""

    real = False
    _kept: tuple[str, ...] = ("n", "skipped")  # The attributes that a pickle holds as they are.

    def __init__(self, options: Options) -> None:
        self.options, self.features, self.engine = options, Features([]), new_engine(options)
        self.n = self.skipped = 0
        self._clock, self._timed = Clock(), options.timed

    def contents(self) -> dict[str, Any]:
        """All that has been learned, as plain values and public objects."""
        kept = {name: getattr(self, name) for name in self._kept}
        return kept | {"tracker": self.tracker, "names": self.features.names, "clock": tuple(self._clock)}

    def restore(self, contents: dict[str, Any]) -> None:
        vars(self).update({name: contents[name] for name in self._kept})
        self.features, self._clock = Features(contents["names"]), Clock(*contents["clock"])
        self.engine = engine_of(contents["tracker"])

    @property
    def tracker(self) -> CovarianceTracker:
        return tracker_of(self.engine)

    @property
    def skips(self) -> bool:
        """Whether NaN is allowed."""
        return self.options.on_invalid != "raise"

    def set_options(self, options: Options) -> None:
        """Go on with other options, or raise with nothing changed."""
        self.engine, self.options = going_on(self.engine, options), options

    def observe(self, x: Sample) -> Observation:
        return self.features.observe(x, skip=self.skips, real=self.real)

    def batch(self, X: Any, only: Container[Any] | None = None) -> Batch:
        return Batch(X, only, skip=self.skips, real=self.real)

    def is_one_step(self, w: Any, dt: Any) -> bool:
        """Whether a sample has weight 1 and takes one step, so that nothing more needs a check."""
        return type(dt) is float and type(w) in (float, int) and w == dt == 1 and not self._timed

    def learn(self, x: Sample, w: float, dt: Any, t: Any, label: Any = None) -> None:
        if self.is_one_step(w, dt):
            w, step, clock = 1.0, (dt, None), self._clock
        else:
            weights, steps, clock = self.check_steps(as_real(w, "w"), dt, t, 1)
            w, step = weights.item(), self.step_at(steps, 0)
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
        if self.options.nonlinear and not (is_plain or self.skips):
            for values, _ in batch.samples():
                _refuse_holes(values.keys() ^ (self.features.names or batch.names))
        for index, (values, finite) in enumerate(batch.samples()):
            self._learn_values(values, finite, labels[index], weights.item(index), self.step_at(steps, index))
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
            fraction = self._clock.fractions(count, dt)[-1:].sum().item()
            return weights, stamps.astype("datetime64[ns]"), self._clock.after(stamps, stamps, fraction)
        check_order(self.engine, times, "X")
        if ((steps := as_per_row(dt, count, "dt")) != 1).any():
            check_block(np.zeros((count, 1)), None, steps, self.options, None)
        return weights, np.full(count, steps), self._clock

    def step_at(self, steps: np.ndarray, index: int) -> Step:
        return (ONE_STEP, steps[index]) if self._timed else (steps.item(index), None)

    def _learn_values(self, values: Values, finite: bool, label: Any, w: float, step: Step) -> None:
        usable = finite or (self.options.pairwise and bool(values))
        if usable and values and w and self.features.names and self.options.nonlinear:
            odd = values.keys() ^ self.features.names
            _refuse_holes(not self.skips and odd)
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
        self._rearrange(np.append(np.arange(len(self.features.names)), [-1] * len(new)))
        self.features = Features(self.features.names + new)

    def _rearrange(self, order: np.ndarray) -> None:
        self.engine = with_channels(self.engine, order)

    def _expect_holes(self, label: Any) -> None:
        self.engine = for_holes(self.engine)

    def _learn_row(self, row: np.ndarray, label: Any, w: float, step: Step) -> None:
        self.engine.update(row, w, *step)

    def _learn_block(self, rows: np.ndarray, labels: list[Any], w: np.ndarray, steps: np.ndarray) -> None:
        learn_block(self.engine, rows, w, steps)


def _refuse_holes(odd: Any) -> None:
    if odd:
        raise ValueError(
            f"shrinkage='nonlinear' needs the same features in every sample, but {in_order(odd)[0]!r} "
            "comes or goes; on_invalid='skip' passes over such samples"
        )
