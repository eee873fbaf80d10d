"""A named stream that can take samples out again, with or without their missing values."""

import collections
from typing import Any

import numpy as np

from .._base.options import Options
from ._batches import check_step
from ._features import Features
from ._stream import NamedStream
from ._trackers import keep_channels
from ._values import Sample, Values, check_values


class RevertibleStream(NamedStream):
    """`revert` must fill a gap as `update` did, with no sample kept.

    So a feature's stand-in stays fixed for as long as any sample that was filled with it is held.
    """

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._coverage = None  # The matrix is reported as it is.
        self._fixed: Values = {}
        self._gaps: collections.Counter[Any] = collections.Counter()

    def _add_features(self, firsts: Values) -> None:
        super()._add_features(firsts)
        if held := self.tracker.n:
            for name, first in firsts.items():
                self._fixed[name], self._gaps[name] = first if self.options.center else 0.0, held

    def _stand_ins(self, absent: list[Any], label: Any) -> Values:
        means = super()._stand_ins(absent, label)
        if self.options.forgets:
            return means
        self._gaps.update(absent)
        return {name: self._fixed.setdefault(name, mean) for name, mean in means.items()}

    def revert(self, x: Sample, w: float) -> None:
        if self.options.forgets:
            raise ValueError("revert needs a Covariance with no window and no forgetting")
        w, _ = check_step(w, 1.0, self.options)
        row = self.features.plain_row(x)
        if row is None or not w:
            self._revert_values(*check_values(x, skip=self.skips), w)
        else:
            self._revert_row(row, [], w)

    def _revert_values(self, values: Values, finite: bool, w: float) -> None:
        if not finite:
            self.skipped = max(0, self.skipped - 1)
        elif values and not w:
            if self.n == self.tracker.n:
                raise ValueError("cannot revert a sample of weight 0: none is held")
            self.n -= 1
        elif values:
            if unknown := self.features.new_in(values):
                raise ValueError(f"cannot revert: no sample that is held has feature {unknown[0]!r}")
            absent = self.features.absent_from(values)
            if needed := [name for name in absent if name not in self._gaps]:
                raise ValueError(f"cannot revert: every sample that is held has feature {needed[0]!r}")
            self._revert_row(self.features.row(self._fixed | values), absent, w)

    def _revert_row(self, row: np.ndarray, absent: list[Any], w: float) -> None:
        self.tracker.revert(row, w)
        self.n -= 1
        held = self.tracker.n
        if self._gaps or not held:
            self._gaps.subtract(absent)
            self._drop_unused(held)

    def _drop_unused(self, held: int) -> None:
        """Forget the features that no held sample has, and the stand-ins that none was filled with."""
        kept = [name for name in self.features.names if self._gaps[name] < held]
        if not kept:
            self.tracker.reset()
        elif len(kept) < len(self.features.names):
            keep_channels(self.tracker, np.array([self._gaps[name] < held for name in self.features.names]))
        if len(kept) < len(self.features.names):
            self.features = Features(kept)
        for name in [name for name, count in self._gaps.items() if not 0 < count < held]:
            del self._gaps[name], self._fixed[name]
