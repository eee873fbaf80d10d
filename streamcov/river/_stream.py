"""One tracker whose channels have names."""

from typing import Any

import numpy as np

from .._options import Options
from ._learner import Learner
from ._trackers import add_channels, new_tracker, with_options
from ._values import Values


class NamedStream(Learner):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.tracker = new_tracker(options)

    def set_options(self, options: Options) -> None:
        self.tracker, self.options = with_options(self.tracker, options), options

    def _add_features(self, firsts: Values) -> None:
        add_channels(self.tracker, list(firsts.values()))

    def _stand_ins(self, absent: list[Any], label: Any) -> Values:
        return self._values_at(absent, self.tracker.mean if self.tracker.n_effective else None)

    def _learn_row(self, row: np.ndarray, label: Any, w: float, dt: float) -> None:
        self.tracker.update(row, w, dt=dt)

    def _learn_block(self, rows: np.ndarray, labels: list[Any], w: np.ndarray, dt: np.ndarray) -> None:
        self.tracker.update_many(rows, w, dt=dt)
