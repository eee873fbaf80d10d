"""One tracker whose channels have names."""

from typing import Any

import numpy as np

from .._tracking.matrices import DenseMatrix, ShrunkMatrix
from .._util.options import Options
from ._learner import Change, Learner
from ._trackers import for_holes, learn_block, learn_row, matrix_of, new_tracker, with_options


class NamedStream(Learner):
    _kept = (*Learner._kept, "tracker")

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.tracker = new_tracker(options)

    def marginal(self, present: np.ndarray | None) -> ShrunkMatrix:
        """The estimate for the `present` channels alone."""
        if present is None:
            return matrix_of(self.tracker)
        part = np.ix_(present, present)
        return DenseMatrix(
            self.tracker.covariance[part], self.tracker.sample_covariance[part], self.options.diagonal
        )

    def _set_options(self, options: Options) -> None:
        self.tracker = with_options(self.tracker, options)

    def _change_trackers(self, change: Change) -> None:
        self.tracker = change(self.tracker)

    def _expect_holes(self, label: Any) -> None:
        self.tracker = for_holes(self.tracker)

    def _learn_row(self, row: np.ndarray, label: Any, w: float, step: Any) -> None:
        learn_row(self.tracker, row, w, step)

    def _learn_block(self, rows: np.ndarray, labels: list[Any], w: np.ndarray, steps: np.ndarray) -> None:
        learn_block(self.tracker, rows, w, steps)
