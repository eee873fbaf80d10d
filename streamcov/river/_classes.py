"""A tracker for each class, all on the clock of the whole stream."""

import dataclasses
from typing import Any

import numpy as np

from .._base.options import Options
from .._tracking.tracker import CovarianceTracker
from ._learner import Learner
from ._trackers import add_channels, for_shares, new_tracker, with_options
from ._values import Values


class Classes(Learner):
    """A sample is a step of weight 0 for the other classes, so that one not seen for long fades out."""

    real = True

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.trackers: dict[Any, CovarianceTracker] = {}
        # Of labels as rows of zeros and a one. Its mean is each class's share of the weight.
        self.labels = new_tracker(for_shares(options))

    def _set_options(self, options: Options) -> None:
        trackers = {label: with_options(own, _for_class(options)) for label, own in self.trackers.items()}
        self.labels = with_options(self.labels, for_shares(options))
        self.trackers = trackers

    def shares(self) -> dict[Any, float]:
        """The share of the weight of each class that has any."""
        if not self.labels.n_effective:
            return {}
        # The floor is for rounding, which can take a vanishing share to zero or below.
        shares = np.maximum(self.labels.mean, 1e-30).tolist()
        pairs = zip(self.trackers.items(), shares, strict=True)
        return {label: share for (label, own), share in pairs if own.n_effective}

    def _add_features(self, firsts: Values) -> None:
        for own in self.trackers.values():
            add_channels(own, list(firsts.values()))

    def _stand_ins(self, absent: list[Any], label: Any) -> Values:
        if label in self.trackers and self.trackers[label].n_effective:
            return self._values_at(absent, self.trackers[label].mean)
        shares = self.shares()
        if not shares:
            return self._values_at(absent, None)
        means = np.array([self.trackers[other].mean for other in shares])
        # Taken from one class's mean, so that a feature that is constant stays exactly so.
        return self._values_at(absent, means[0] + np.array(list(shares.values())) @ (means - means[0]))

    def _learn_row(self, row: np.ndarray, label: Any, w: float, dt: float) -> None:
        if w:
            self._add_class(label)
        marks = self._marks(label)
        self.labels.update(marks, w, dt=dt)
        ages = self.options.forgets
        for own, mark in zip(self.trackers.values(), marks.tolist(), strict=True):
            if mark or ages:
                own.update(row, w * mark, dt=dt)

    def _learn_block(self, rows: np.ndarray, labels: list[Any], w: np.ndarray, dt: np.ndarray) -> None:
        for label in dict.fromkeys(labels):
            self._add_class(label)
        columns = {label: column for column, label in enumerate(self.trackers)}
        marks = np.eye(len(columns))[[columns[label] for label in labels]]
        self.labels.update_many(marks, w, dt=dt)
        for own, mark in zip(self.trackers.values(), marks.T, strict=True):
            steps = slice(None) if self.options.forgets else mark > 0
            own.update_many(rows[steps], (w * mark)[steps], dt=dt[steps])

    def _add_class(self, label: Any) -> None:
        if label not in self.trackers:
            add_channels(self.labels, [0.0])
            self.trackers[label] = new_tracker(_for_class(self.options))

    def _marks(self, label: Any) -> np.ndarray:
        own = self.trackers.get(label)
        return np.array([float(tracker is own) for tracker in self.trackers.values()])


def _for_class(options: Options) -> Options:
    # The diagonal target keeps fourth moments for each pair of features, so they can be put in any units.
    return dataclasses.replace(options, target="diagonal")
