"""A named stream that can take samples out again, with or without their missing values."""

import collections
from dataclasses import replace
from typing import Any

import numpy as np

from .._tracking import variants
from .._tracking.clock import ONE_STEP
from .._tracking.engine import Engine
from .._tracking.facade import engine_of
from .._util.inputs import as_real
from .._util.options import Options
from ._feature_map import Features
from ._first_hole import Step, going_on, learn_block, new_engine, tracker_of
from ._learner import Learner
from ._values import Sample, Values, check_values


class RevertibleStream(Learner):
    """Counts the held samples that lack each feature, and forgets a feature that all of them lack.

    Samples that lacked only that feature are then whole again, but pairwise sums have not kept their fourth
    moments. So while any sample has a gap, `_plain` sums all of them with the gaps at fixed `levels`.
    """

    _kept = (*Learner._kept, "gaps", "stand_ins", "filled", "levels")

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.gaps: collections.Counter[Any] = collections.Counter()
        # For so many of the oldest gaps in a feature, the engine itself has learned its stand-in.
        self.stand_ins: Values = {}
        self.filled: collections.Counter[Any] = collections.Counter()
        self._plain: Engine | None = None
        self.levels = np.empty(0)

    def contents(self) -> dict[str, Any]:
        return super().contents() | {"plain": self._plain and tracker_of(self._plain)}

    def restore(self, contents: dict[str, Any]) -> None:
        super().restore(contents)
        self._plain = contents["plain"] and engine_of(contents["plain"])

    def set_options(self, options: Options) -> None:
        super().set_options(options)
        self._plain = going_on(self._plain, options) if self._plain and not options.forgets else None

    def _whole(self) -> Engine | None:
        """A copy of the engine with no pairwise sums, or None if it needs those."""
        if variants.counts(self.engine) is None:
            return variants.with_options(self.engine, replace(self.options, on_invalid="raise"))
        return None

    def _expect_holes(self, label: Any) -> None:
        if self.engine.n and not (self.options.forgets or self.options.outliers or self._plain or self.gaps):
            self._plain, self.levels = self._whole(), self.tracker.mean
        super()._expect_holes(label)

    def _add_features(self, new: list[Any]) -> None:
        if held := self.engine.n:
            self._expect_holes(None)
            self.gaps.update(dict.fromkeys(new, held))
        super()._add_features(new)

    def _learn_row(self, row: np.ndarray, label: Any, w: float, step: Step) -> None:
        self.engine.update(row, w, *step)
        if self._plain:
            if len(new := row[len(self.levels) :] * self.options.center):
                new = new.astype(complex) if self._plain.is_complex else new.real.astype(float)
                variants.with_channels(
                    self._plain, np.append(np.arange(len(self.levels)), [-1] * len(new)), new
                )
                self.levels = np.append(self.levels, new)
            self._plain.update(np.where(np.isnan(row), self.levels, row), w, *step)

    def _learn_block(self, rows: np.ndarray, labels: list[Any], w: np.ndarray, steps: np.ndarray) -> None:
        for engine in filter(None, [self.engine, self._plain]):
            learn_block(engine, rows, w, steps)

    def _learn_values(self, values: Values, finite: bool, label: Any, w: float, step: Step) -> None:
        held = self.engine.n
        super()._learn_values(values, finite, label, w, step)
        if self.engine.n > held and not self.options.forgets:
            self.gaps.update(self.features.absent_from(values))

    def revert(self, x: Sample, w: float) -> None:
        if self.options.forgets:
            raise ValueError("revert needs a Covariance with no window and no forgetting")
        if type(w) is not float or w != 1:
            w = self.check_steps(as_real(w, "w"), ONE_STEP, None, 1)[0].item()
        row = self.features.plain_row(x)
        if row is None or not w:
            self._revert_values(*check_values(x, skip=self.skips), w)
        else:
            self._revert_row(row, [], w)

    def _revert_values(self, values: Values, finite: bool, w: float) -> None:
        if not (finite or (self.options.pairwise and values)):
            self.skipped = max(0, self.skipped - 1)
        elif values and not w:
            if self.n == self.engine.n:
                raise ValueError("cannot revert a sample of weight 0: none is held")
            self.n -= 1
        elif values:
            if unknown := self.features.new_in(values):
                raise ValueError(f"cannot revert: no sample that is held has feature {unknown[0]!r}")
            absent = self.features.absent_from(values)
            if needed := [name for name in absent if name not in self.gaps]:
                raise ValueError(f"cannot revert: every sample that is held has feature {needed[0]!r}")
            filled = {name: self.stand_ins[name] for name in absent if name in self.filled}
            self._revert_row(self.features.row(filled | values, np.nan), absent, w)

    def _revert_row(self, row: np.ndarray, absent: list[Any], w: float) -> None:
        self.engine.revert(row, w)
        if self._plain:
            self._plain.revert(np.where(np.isnan(row), self.levels, row), w)
        self.n -= 1
        held = self.engine.n
        if self.gaps or not held:
            self.gaps.subtract(absent)
            self.filled -= collections.Counter(absent)
            self._drop_unused(held)

    def _drop_unused(self, held: int) -> None:
        kept = [name for name in self.features.names if self.gaps[name] < held]
        if not kept:
            self.engine, self._plain, self.features = new_engine(self.options), None, Features([])
        elif len(kept) < len(self.features.names):
            channels = np.array([self.features.channels[name] for name in kept])
            self.engine, self.features = variants.with_channels(self.engine, channels), Features(kept)
            if self._plain:
                self._plain, self.levels = (
                    variants.with_channels(self._plain, channels),
                    self.levels[channels],
                )
        for name in [name for name, count in self.gaps.items() if not 0 < count < held]:
            del self.gaps[name], self.filled[name]
        if self._plain and not self.gaps:
            self.engine, self._plain = self._whole() or self._plain, None
