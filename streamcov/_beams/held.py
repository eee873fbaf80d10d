"""Weights that are renewed only at every `refresh`-th snapshot."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._tracking.block import Block
from .._util.inputs import as_count, as_finite

REFRESH_HELP = {"refresh": "learn every snapshot, but renew the weights only at every n-th."}


class HeldWeights:
    """`since` counts the snapshots since the last renewal that was due."""

    def __init__(self, refresh: Any, a_priori: bool) -> None:
        self.refresh, self._a_priori = as_count(refresh, "refresh"), a_priori
        self.weights: Any = None
        self.since = 0

    def runs(
        self, block: Block, learn: Callable[[Block], None], renew: Callable[[], np.ndarray]
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Learn the block, and yield its rows in runs, each with the weights that filter it."""
        learned = filtered = 0
        while learned < block.length:
            stop = min(learned + self.refresh - self.since, block.length)
            learn(block.part(learned, stop))
            self.since, learned = (self.since + stop - learned) % self.refresh, stop
            if not self.since:
                edge = stop if self._a_priori else stop - 1
                yield slice(filtered, edge), self.weights
                self.weights, filtered = renew(), edge
        yield slice(filtered, block.length), self.weights

    def export(self) -> dict[str, np.ndarray]:
        return (
            {}
            if self.weights is None
            else {"held/weights": self.weights, "held/since": np.array([self.since])}
        )

    def restore(self, arrays: dict[str, np.ndarray], shape: tuple[int, ...]) -> None:
        if "held/weights" in arrays:
            self.weights = as_finite(arrays["held/weights"], "the held weights").reshape(shape).copy()
            self.since = as_count(arrays["held/since"].item(), "since", 0) % self.refresh
