"""An engine for each class, all on the clock of the whole stream."""

import dataclasses
from typing import Any

import numpy as np

from .._tracking.engine import Engine
from .._tracking.facade import engine_of
from .._tracking.variants import with_channels
from .._util.options import Options
from ._first_hole import Step, for_holes, going_on, learn_block, new_engine, tracker_of
from ._learner import Learner

# Class shares have no likelihood by which halflife="auto" could choose their memory.
_SHARES_HALFLIFE = 1000.0


class Classes(Learner):
    """A sample is a step of weight 0 for the other classes, so that one not seen for long fades out.

    `engine` learns the labels as rows of zeros and a one, so its mean is each class's share of the weight.
    """

    real = True

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.engine = new_engine(_for_shares(options))
        self.engines: dict[Any, Engine] = {}

    def contents(self) -> dict[str, Any]:
        return super().contents() | {
            "trackers": {label: tracker_of(own) for label, own in self.engines.items()}
        }

    def restore(self, contents: dict[str, Any]) -> None:
        super().restore(contents)
        self.engines = {label: engine_of(own) for label, own in contents["trackers"].items()}

    def set_options(self, options: Options) -> None:
        engines = {label: going_on(own, _for_class(options)) for label, own in self.engines.items()}
        self.engine, self.engines, self.options = (
            going_on(self.engine, _for_shares(options)),
            engines,
            options,
        )

    def shares(self) -> dict[Any, float]:
        """The share of the weight of each class that has any."""
        # The floor is for rounding, which can take a vanishing share to zero or below.
        pairs = zip(self.engines.items(), np.maximum(self.tracker.mean, 1e-30).tolist(), strict=True)
        return {label: share for (label, own), share in pairs if tracker_of(own).n_effective}

    def _rearrange(self, order: np.ndarray) -> None:
        self.engines = {label: with_channels(own, order) for label, own in self.engines.items()}

    def _expect_holes(self, label: Any) -> None:
        self.engines[label] = for_holes(self._engine_for(label))

    def _learn_row(self, row: np.ndarray, label: Any, w: float, step: Step) -> None:
        chosen, ages, (dt, t) = self._engine_for(label) if w else None, self.options.forgets, step
        self.engine.update(np.array([float(own is chosen) for own in self.engines.values()]), w, dt, t)
        for own in self.engines.values():
            if own is chosen:
                own.update(row, w, dt, t)
            elif ages:
                own.update(np.zeros(len(row)), 0.0, dt, t)

    def _learn_block(self, rows: np.ndarray, labels: list[Any], w: np.ndarray, steps: np.ndarray) -> None:
        for label in dict.fromkeys(labels):
            self._engine_for(label)
        columns = {label: column for column, label in enumerate(self.engines)}
        marks = np.eye(len(columns))[[columns[label] for label in labels]]
        learn_block(self.engine, marks, w, steps)
        for own, mark in zip(self.engines.values(), marks.T, strict=True):
            taken = slice(None) if self.options.forgets else mark > 0
            learn_block(own, rows[taken], (w * mark)[taken], steps[taken])

    def _engine_for(self, label: Any) -> Engine:
        if label not in self.engines:
            self.engine = with_channels(self.engine, np.append(np.arange(len(self.engines)), -1), np.zeros(1))
            self.engines[label] = new_engine(_for_class(self.options))
        return self.engines[label]


def _for_shares(options: Options) -> Options:
    """The same memory, for zeros and ones whose mean is all that is read."""
    halflife = _SHARES_HALFLIFE if options.mixture else options.halflife
    plain: dict[str, Any] = {"shrinkage": "none", "center": True, "target": "identity", "outliers": None}
    return dataclasses.replace(options, mixture=False, halflife=halflife, **plain)


def _for_class(options: Options) -> Options:
    # The diagonal target keeps fourth moments for each pair of features, so they can be put in any units.
    shrinkage = "oas" if options.nonlinear else options.shrinkage
    return dataclasses.replace(options, target="diagonal", shrinkage=shrinkage)
