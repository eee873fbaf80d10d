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


def both_matrices(outputs: Outputs, dtype: np.dtype, members: tuple[int, ...]) -> np.ndarray:
    p = outputs[1].view(dtype).shape[1]
    return outputs[0].view(dtype).reshape(2, *members, p, p)


def summary_of(outputs: Outputs, dtype: np.dtype, members: tuple[int, ...]) -> Summary:
    means = outputs[1].view(dtype)
    if members:
        return Summary(means.copy(), *outputs[2].T.copy())
    return Summary(means[0].copy(), *outputs[2][0].tolist())


def as_estimates(outputs: Outputs, dtype: np.dtype, *shape: int) -> Estimate:
    """One Estimate whose fields have the leading axes `shape`."""
    matrices, means, summaries = outputs
    mean = means.view(dtype)
    p = mean.shape[1]
    covariance, sample_covariance = matrices.view(dtype).reshape(2, *shape, p, p)
    rho, n, n_effective = (summaries[:, column].reshape(shape) for column in (RHO, N, N_EFFECTIVE))
    return Estimate(covariance, sample_covariance, mean.reshape(*shape, p), rho, n.astype(int), n_effective)
