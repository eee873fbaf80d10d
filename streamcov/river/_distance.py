"""A compiled Mahalanobis distance for a few real channels, where calls to LAPACK cost more than the work."""

import functools
import math
from collections.abc import Callable

import numpy as np

from .._inputs import REAL
from .._kernels.elimination import MOST_CHANNELS, distance, eliminate
from .._kernels.jit import atomic_kernel
from .._kernels.lanes import cells_of
from .._kernels.ldl import SINGULAR
from .._tracking.sums import SumStore
from .._tracking.tracker import CovarianceTracker


class QuickDistance:
    """Gives NaN for all but the plain case: a regular matrix, and no change in a constant channel."""

    def __init__(self) -> None:
        self._store: object = self

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return QuickDistance, ()

    def __call__(self, tracker: CovarianceTracker, row: np.ndarray) -> float:
        with tracker._lock:
            if tracker._store is not self._store:
                self._bind(tracker._store)
            if self._read is None or row.dtype is not REAL:
                return math.nan
            self._read()
            return self._solve(row)

    def _bind(self, store: object) -> None:
        self._store = store
        self._read: Callable[[], None] | None = None
        if isinstance(store, SumStore) and store.dtype == REAL and store.channels <= MOST_CHANNELS:
            p = store.channels
            self._read, outputs = store.state.reader(matrices=True)
            solving = (outputs[0].reshape(2, p, p), outputs[1][0])
            self._solve = functools.partial(_distance.bind(*solving, np.empty(p)), *solving)


@atomic_kernel
def _distance(matrices: np.ndarray, mean: np.ndarray, x: np.ndarray) -> float:
    """From the shrunk and the sample covariance, and the mean. It spoils all three."""
    p, shrunk, floors, deviation = len(x), cells_of(matrices[0, 0]), cells_of(matrices[1, 0]), cells_of(mean)
    for j in range(p):
        deviation[j] = x[j] - mean[j]
        if matrices[1, j, j] == 0 and deviation[j] != 0:
            return np.nan
        floors[j] = SINGULAR * matrices[0, j, j]
    return distance(shrunk, deviation, p) if eliminate(shrunk, floors, p) else np.nan
