"""How much of a stream's weight had a value for each feature."""

from collections.abc import Container, Iterable
from typing import Any

import numpy as np

from .._base.options import Options
from ._features import Features
from ._trackers import append_channels, for_shares, new_tracker, with_options

# A smaller share is rounding: the feature has left the memory.
_LEAST_SHARE = 1e-9


class Coverage:
    """A filled gap adds no spread, so a feature with a share s of the weight shows s times its variance.

    Left alone, one that came late or comes seldom would outweigh all others in a solve.
    """

    def __init__(self, options: Options) -> None:
        # A channel of zeros and ones for each feature that has had a gap. The first only keeps the time.
        self._tracker = new_tracker(for_shares(options))
        self._gappy: dict[Any, int] = {}
        self._ones = np.ones(1)

    def set_options(self, options: Options) -> None:
        self._tracker = with_options(self._tracker, for_shares(options))

    def watch(self, names: Iterable[Any], past: float) -> None:
        """Follow features that have been there always, for a `past` of 1, or never, for 0."""
        new = [name for name in names if name not in self._gappy]
        if new and self._tracker.n:
            append_channels(self._tracker, np.full(len(new), past))
            self._gappy |= {name: channel for channel, name in enumerate(new, len(self._ones))}
            self._ones = np.ones(1 + len(self._gappy))

    def step(self, absent: Container[Any], w: float, dt: float) -> None:
        marks = np.array([1.0, *(name not in absent for name in self._gappy)]) if absent else self._ones
        self._tracker.update(marks, w, dt=dt)

    def step_many(self, w: np.ndarray, dt: np.ndarray) -> None:
        """Steps with no gap."""
        self._tracker.update_many(np.ones((len(w), len(self._ones))), w, dt=dt)

    def shares(self, features: Features) -> np.ndarray | None:
        """One for each channel, or None if no feature has had a gap."""
        if not (self._gappy and self._tracker.n_effective):
            return None
        means = self._tracker.mean[[self._gappy.get(name, 0) for name in features.names]]
        return np.where(means > _LEAST_SHARE, means, 0.0)
