"""Learning from dicts and frames whose features come and go."""

from abc import ABC, abstractmethod
from collections.abc import Container
from typing import Any

import numpy as np

from .._base.options import Options
from ._batches import Batch, check_step, check_steps
from ._coverage import Coverage
from ._features import Features, Observation
from ._values import Sample, Values, check_values


class Learner(ABC):
    """Turns samples into full rows for a subclass's trackers. Labels are passed through.

    A new feature counts as constant before it appeared, and a missing value is filled in. So the trackers
    always hold the covariance of some complete table, which is positive semi-definite.
    """

    real = False

    def __init__(self, options: Options) -> None:
        self.options, self.features = options, Features([])
        self.n = self.skipped = 0
        self._coverage: Coverage | None = Coverage(options)

    @abstractmethod
    def _set_options(self, options: Options) -> None: ...

    @abstractmethod
    def _add_features(self, firsts: Values) -> None: ...

    @abstractmethod
    def _stand_ins(self, absent: list[Any], label: Any) -> Values:
        """The values to learn in place of missing ones."""

    @abstractmethod
    def _learn_row(self, row: np.ndarray, label: Any, w: float, dt: float) -> None: ...

    @abstractmethod
    def _learn_block(self, rows: np.ndarray, labels: list[Any], w: np.ndarray, dt: np.ndarray) -> None: ...

    @property
    def skips(self) -> bool:
        return self.options.on_invalid == "skip"

    def set_options(self, options: Options) -> None:
        """Go on with other options, or raise with nothing changed."""
        self._set_options(options)
        if self._coverage:
            self._coverage.set_options(options)
        self.options = options

    def coverage(self) -> np.ndarray | None:
        """Each feature's share of the weight, or None if none has had a gap."""
        return self._coverage.shares(self.features) if self._coverage else None

    def observe(self, x: Sample) -> Observation:
        return self.features.observe(x, skip=self.skips, real=self.real)

    def batch(self, X: Any, only: Container[Any] | None = None) -> Batch:
        return Batch(X, only, skip=self.skips, real=self.real)

    def learn(self, x: Sample, w: float, dt: float, label: Any = None) -> None:
        w, dt = check_step(w, dt, self.options)
        row = self.features.plain_row(x)
        if row is None or not w:
            self._learn_values(*check_values(x, skip=self.skips, real=self.real), label, w, dt)
        else:
            self._step(row, (), label, w, dt)
            self.n += 1

    def learn_batch(self, batch: Batch, w: Any, dt: Any, labels: list[Any] | None = None) -> None:
        labels = [None] * batch.length if labels is None else labels
        if len(labels) != batch.length:
            raise ValueError(f"X has {batch.length} rows, but y has {len(labels)} labels")
        weights, steps = check_steps(w, dt, batch.length, self.options)
        is_plain = weights.all() and self.features.plain_block(batch) is not None
        for index, (values, finite) in enumerate(batch.samples()):
            self._learn_values(values, finite, labels[index], weights.item(index), steps.item(index))
            # The first row has added any new features, so the rest can go as one block.
            if is_plain and (rows := self.features.plain_block(batch)) is not None:
                self._learn_block(rows[1:], labels[1:], weights[1:], steps[1:])
                if self._coverage:
                    self._coverage.step_many(weights[1:], steps[1:])
                self.n += batch.length - 1
                break

    def _learn_values(self, values: Values, finite: bool, label: Any, w: float, dt: float) -> None:
        self.skipped += not finite
        if not (finite and values):
            return
        if w:
            if new := self.features.new_in(values):
                self._add_features({name: values[name] for name in new})
                self.features = Features(self.features.names + new)
            if absent := self.features.absent_from(values):
                values = values | self._stand_ins(absent, label)
            if self._coverage:
                self._coverage.watch(new, past=0.0)
                self._coverage.watch(absent, past=1.0)
            self._step(self.features.row(values), set(absent), label, w, dt)
        elif self.features.names and self.options.forgets:
            # With no weight a sample only lets time pass.
            self._step(np.zeros(len(self.features.names)), (), label, w, dt)
        self.n += 1

    def _step(self, row: np.ndarray, absent: Container[Any], label: Any, w: float, dt: float) -> None:
        self._learn_row(row, label, w, dt)
        if self._coverage:
            self._coverage.step(absent, w, dt)

    def _values_at(self, names: list[Any], means: np.ndarray | None) -> Values:
        """These features' entries of `means`. With none to go by, as in an emptied window, zeros."""
        return {name: 0.0 if means is None else means.item(self.features.channels[name]) for name in names}
