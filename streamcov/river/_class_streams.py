"""A tracker for each class, all on the clock of the whole stream."""

import dataclasses
from typing import Any

import numpy as np

from .._tracking.tracker import CovarianceTracker
from .._util.options import Options
from ._learner import Change, Learner
from ._trackers import (
    add_constant_channels,
    for_holes,
    for_shares,
    learn_block,
    learn_row,
    new_tracker,
    with_options,
)


class Classes(Learner):
    """A sample is a step of weight 0 for the other classes, so that one not seen for long fades out."""

    real = True
    _kept = (*Learner._kept, "trackers", "labels")
    quick: Any = None  # The discriminants' buffers.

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

    def _change_trackers(self, change: Change) -> None:
        self.trackers = {label: change(own) for label, own in self.trackers.items()}

    def _expect_holes(self, label: Any) -> None:
        self._add_class(label)
        self.trackers[label] = for_holes(self.trackers[label])

    def _learn_row(self, row: np.ndarray, label: Any, w: float, step: Any) -> None:
        if w:
            self._add_class(label)
        chosen, ages = self.trackers.get(label), self.options.forgets
        learn_row(self.labels, np.array([float(own is chosen) for own in self.trackers.values()]), w, step)
        for own in self.trackers.values():
            if own is chosen:
                learn_row(own, row, w, step)
            elif ages:
                learn_row(own, np.zeros(len(row)), 0.0, step)

    def _learn_block(self, rows: np.ndarray, labels: list[Any], w: np.ndarray, steps: np.ndarray) -> None:
        for label in dict.fromkeys(labels):
            self._add_class(label)
        columns = {label: column for column, label in enumerate(self.trackers)}
        marks = np.eye(len(columns))[[columns[label] for label in labels]]
        learn_block(self.labels, marks, w, steps)
        for own, mark in zip(self.trackers.values(), marks.T, strict=True):
            taken = slice(None) if self.options.forgets else mark > 0
            learn_block(own, rows[taken], (w * mark)[taken], steps[taken])

    def _add_class(self, label: Any) -> None:
        if label not in self.trackers:
            add_constant_channels(self.labels, np.zeros(1))
            self.trackers[label] = new_tracker(_for_class(self.options))


def _for_class(options: Options) -> Options:
    # The diagonal target keeps fourth moments for each pair of features, so they can be put in any units.
    return dataclasses.replace(
        options, target="diagonal", shrinkage="oas" if options.nonlinear else options.shrinkage
    )
