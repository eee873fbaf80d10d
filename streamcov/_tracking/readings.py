"""Shapes what the kernels write into estimates."""

from typing import NamedTuple

import numpy as np

from .._errors import require_memory
from .._estimate import Estimate
from .._kernels.report import LEVEL, N_EFFECTIVE, RHO, N

Outputs = tuple[np.ndarray, np.ndarray, np.ndarray]


class Summary(NamedTuple):
    """What can be said of a stream without a p × p matrix. `level` is the mean variance."""

    mean: np.ndarray
    rho: float
    n_effective: float
    level: float


def empty_outputs(count: int, channels: int, dtype: np.dtype, matrices: bool = True) -> Outputs:
    """Room for `count` estimates, as doubles: both matrices, the means and the summaries."""
    size = channels * dtype.itemsize // 8
    if matrices:
        require_memory(16 * count * channels * size, "the covariance matrices")
    return np.empty((2 * matrices, count, channels * size)), np.empty((count, size)), np.empty((count, 4))


def both_matrices(outputs: Outputs, dtype: np.dtype) -> np.ndarray:
    """Of the only estimate, with shape (2, p, p)."""
    p = outputs[1].view(dtype).shape[1]
    return outputs[0].view(dtype).reshape(2, p, p)


def first_summary(outputs: Outputs, dtype: np.dtype) -> Summary:
    numbers = outputs[2][0].tolist()
    return Summary(outputs[1][0].view(dtype).copy(), numbers[RHO], numbers[N_EFFECTIVE], numbers[LEVEL])


def as_estimates(outputs: Outputs, dtype: np.dtype, *shape: int) -> Estimate:
    """One Estimate whose fields have the leading axes `shape`."""
    matrices, means, summaries = outputs
    mean = means.view(dtype)
    p = mean.shape[1]
    covariance, sample_covariance = matrices.view(dtype).reshape(2, *shape, p, p)
    rho, n, n_effective = (summaries[:, column].reshape(shape) for column in (RHO, N, N_EFFECTIVE))
    return Estimate(covariance, sample_covariance, mean.reshape(*shape, p), rho, n.astype(int), n_effective)
