"""A compiled Mahalanobis distance for a few real channels, where calls to LAPACK cost more than the work."""

import functools
import math
from collections.abc import Callable

import numpy as np

from .._inputs import REAL
from .._kernels import tracking
from .._kernels.jit import atomic_kernel
from .._kernels.ldl import SINGULAR
from .._tracking.readings import empty_outputs
from .._tracking.sums import SumStore
from .._tracking.tracker import CovarianceTracker

_MOST_CHANNELS = 48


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
        if isinstance(store, SumStore) and store.dtype == REAL and store.channels <= _MOST_CHANNELS:
            p = store.channels
            outputs = empty_outputs(1, p, REAL)
            reading = (store.state.plan, store.state.memory, np.arange(1), *outputs)
            solving = (outputs[0].reshape(2, p, p), outputs[1][0])
            self._read = functools.partial(tracking.read.bind(*reading), *reading)
            self._solve = functools.partial(_distance.bind(*solving, np.empty(p)), *solving)


@atomic_kernel
def _distance(matrices: np.ndarray, mean: np.ndarray, x: np.ndarray) -> float:
    """Gaussian elimination of the shrunk `matrices[0]` and of x − `mean`, which spoils both."""
    shrunk, p, total = matrices[0], len(x), 0.0
    deviation, floors = mean, matrices[1, 0]
    for j in range(p):
        deviation[j] = x[j] - mean[j]
        if matrices[1, j, j] == 0 and deviation[j] != 0:
            return np.nan
        floors[j] = SINGULAR * shrunk[j, j]
    for j in range(p):
        if floors[j] == 0:
            continue
        pivot = shrunk[j, j]
        if not pivot > floors[j]:
            return np.nan
        total += deviation[j] * (deviation[j] / pivot)
        for i in range(j + 1, p):
            share = shrunk[j, i] / pivot
            deviation[i] -= share * deviation[j]
            for k in range(i, p):
                shrunk[i, k] -= share * shrunk[j, k]
    return total
