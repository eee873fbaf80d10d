"""A named stream that can take samples out again, with or without their missing values."""

import collections
from typing import Any

import numpy as np

from .._tracking.clock import ONE_STEP
from .._util.inputs import as_real
from .._util.options import Options
from ._channels import Features
from ._filled_sums import FilledSums
from ._named_stream import NamedStream
from ._trackers import learn_block, learn_row, new_tracker, whole_copy, with_channels, with_options
from ._values import Sample, Values, check_values


class RevertibleStream(NamedStream):
    """Counts the held samples that lack each feature, and forgets a feature that all of them lack."""

    _kept = (*NamedStream._kept, "gaps", "stand_ins", "filled")
    _spare: FilledSums | None = None  # From the first gap until no held sample has one.

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.gaps: collections.Counter[Any] = collections.Counter()
        # For so many of the oldest gaps in a feature, the sums hold its stand-in.
        self.stand_ins: Values = {}
        self.filled: collections.Counter[Any] = collections.Counter()

    def contents(self) -> dict[str, Any]:
        return super().contents() | {"spare": self._spare and (self._spare.tracker, self._spare.stand_ins)}

    def restore(self, contents: dict[str, Any]) -> None:
        super().restore(contents)
        self._spare = contents["spare"] and FilledSums(*contents["spare"])

    def _set_options(self, options: Options) -> None:
        super()._set_options(options)
        if options.forgets:
            self._spare = None
        elif self._spare:
            self._spare.tracker = with_options(self._spare.tracker, options)

    def _start_spare(self) -> None:
        reverts = not (self.options.forgets or self.options.outliers)
        if reverts and self.tracker.n and not (self._spare or self.gaps):
            tracker = whole_copy(self.tracker)
            self._spare = FilledSums(tracker, tracker.mean) if tracker else None

    def _expect_holes(self, label: Any) -> None:
        self._start_spare()
        super()._expect_holes(label)

    def _learn_row(self, row: np.ndarray, label: Any, w: float, step: Any) -> None:
        learn_row(self.tracker, row, w, step)
        if self._spare:
            self._spare.learn(row, w, self.options.center)

    def _learn_block(self, rows: np.ndarray, labels: list[Any], w: np.ndarray, steps: np.ndarray) -> None:
        super()._learn_block(rows, labels, w, steps)
        if self._spare:
            learn_block(self._spare.tracker, rows, w, steps)

    def _add_features(self, new: list[Any]) -> None:
        self._start_spare()
        super()._add_features(new)
        if held := self.tracker.n:
            self.gaps.update(dict.fromkeys(new, held))

    def _learn_values(self, values: Values, finite: bool, label: Any, w: float, step: Any) -> None:
        held = self.tracker.n
        super()._learn_values(values, finite, label, w, step)
        if self.tracker.n > held and not self.options.forgets:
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
            if self.n == self.tracker.n:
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
        self.tracker.revert(row, w)
        if self._spare:
            self._spare.revert(row, w)
        self.n -= 1
        held = self.tracker.n
        if self.gaps or not held:
            self.gaps.subtract(absent)
            self.filled -= collections.Counter(absent)
            self._drop_unused(held)

    def _drop_unused(self, held: int) -> None:
        kept = [name for name in self.features.names if self.gaps[name] < held]
        if not kept:
            self.tracker, self._spare, self.features = new_tracker(self.options), None, Features([])
        elif len(kept) < len(self.features.names):
            channels = np.array([self.features.channels[name] for name in kept])
            self.tracker, self.features = with_channels(self.tracker, channels), Features(kept)
            if self._spare:
                self._spare.keep(channels)
        for name in [name for name, count in self.gaps.items() if not 0 < count < held]:
            del self.gaps[name], self.filled[name]
        if self._spare and not self.gaps:
            self.tracker, self._spare = whole_copy(self.tracker) or self._spare.tracker, None
