"""Shapes what the kernels write into estimates."""

from typing import Any, NamedTuple

import numpy as np

from .._kernels.lanes import empty_aligned
from .._kernels.report import N_EFFECTIVE, RHO, N
from .._util.errors import require_memory
from .estimate import Estimate

Outputs = tuple[np.ndarray, np.ndarray, np.ndarray]


class Summary(NamedTuple):
    """What can be said of a stream without a p × p matrix. `level` is the mean variance."""

    mean: np.ndarray
    rho: Any
    n: Any
    n_effective: Any
    level: Any


def empty_outputs(count: int, channels: int, dtype: np.dtype, matrices: bool = True) -> Outputs:
    """Room for `count` estimates, as doubles: both matrices, the means and the summaries."""
    size = channels * dtype.itemsize // 8
    if matrices:
        require_memory(16 * count * channels * size, "the covariance matrices")
    # Whole cache lines are the quickest to write.
    both = empty_aligned(2 * matrices * count * channels * size).reshape(2 * matrices, count, channels * size)
    return both, np.empty((count, size)), np.empty((count, 4))


class Readout:
    """The present estimates of a store's members. `matrices` views the shrunk and the sample covariances."""

    def __init__(self, outputs: Outputs, dtype: np.dtype, members: tuple[int, ...]) -> None:
        self.outputs, self._members, self._means = outputs, members, outputs[1].view(dtype)
        p = self._means.shape[1]
        self.matrices = outputs[0].view(dtype).reshape(len(outputs[0]), *members, p, p)

    def summary(self) -> Summary:
        if self._members:
            return Summary(self._means.copy(), *self.outputs[2].T.copy())
        return Summary(self._means[0].copy(), *self.outputs[2].tolist()[0])


def as_estimates(outputs: Outputs, dtype: np.dtype, *shape: int) -> Estimate:
    """One Estimate whose fields have the leading axes `shape`."""
    matrices, means, summaries = outputs
    mean = means.view(dtype)
    p = mean.shape[1]
    covariance, sample_covariance = matrices.view(dtype).reshape(2, *shape, p, p)
    rho, n, n_effective = (summaries[:, column].reshape(shape) for column in (RHO, N, N_EFFECTIVE))
    return Estimate(covariance, sample_covariance, mean.reshape(*shape, p), rho, n.astype(int), n_effective)
