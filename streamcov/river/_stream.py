"""One tracker whose channels have names."""

from typing import Any

import numpy as np

from .._base.options import Options
from .._tracking.matrices import DenseMatrix, ShrunkMatrix
from ._learner import Learner
from ._trackers import add_channels, matrix_of, new_tracker, with_options
from ._values import Values


class NamedStream(Learner):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.tracker = new_tracker(options)

    def marginal(self, present: np.ndarray | None) -> ShrunkMatrix:
        """The estimate for the `present` channels alone, with the spread that gaps took given back."""
        tracker, shares = self.tracker, self.coverage()
        if present is None and shares is None:
            return matrix_of(tracker)
        both = np.array([tracker.covariance, tracker.sample_covariance])
        if shares is not None:
            scales = np.divide(1, np.sqrt(shares), out=np.zeros(len(shares)), where=shares > 0)
            both *= np.outer(scales, scales)
        if present is not None:
            both = both[:, present][:, :, present]
        return DenseMatrix(both[0], both[1], self.options.target == "diagonal")

    def _set_options(self, options: Options) -> None:
        self.tracker = with_options(self.tracker, options)

    def _add_features(self, firsts: Values) -> None:
        add_channels(self.tracker, list(firsts.values()))

    def _stand_ins(self, absent: list[Any], label: Any) -> Values:
        return self._values_at(absent, self.tracker.mean if self.tracker.n_effective else None)

    def _learn_row(self, row: np.ndarray, label: Any, w: float, dt: float) -> None:
        self.tracker.update(row, w, dt=dt)

    def _learn_block(self, rows: np.ndarray, labels: list[Any], w: np.ndarray, dt: np.ndarray) -> None:
        self.tracker.update_many(rows, w, dt=dt)
