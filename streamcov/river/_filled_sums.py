"""Plain sums of a stream with gaps, which are right again once the samples with gaps have been taken out."""

import numpy as np

from .._tracking.tracker import CovarianceTracker
from ._trackers import add_constant_channels, with_channels


class FilledSums:
    """Pairwise sums have no fourth moments, so dropping a row's missing feature cannot make it whole.

    Here it can: each gap is filled with its channel's stand-in, which never changes.
    """

    def __init__(self, tracker: CovarianceTracker, stand_ins: np.ndarray) -> None:
        self.tracker, self.stand_ins = tracker, stand_ins

    def learn(self, row: np.ndarray, w: float, center: bool) -> None:
        """Channels past the known ones are new. They have always stood at their value, or uncentred at 0."""
        if len(new := row[len(self.stand_ins) :]):
            self.stand_ins = np.append(self.stand_ins, add_constant_channels(self.tracker, new * center))
        self.tracker.update(self._filled(row), w)

    def revert(self, row: np.ndarray, w: float) -> None:
        self.tracker.revert(self._filled(row), w)

    def keep(self, channels: np.ndarray) -> None:
        self.tracker, self.stand_ins = with_channels(self.tracker, channels), self.stand_ins[channels]

    def _filled(self, row: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(row), self.stand_ins, row)
