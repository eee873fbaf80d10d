"""The oracle and the iteration of Chen, Wiesel, Eldar and Hero (2010), for real Gaussian samples.

`n` is the number of samples, less one if their mean was estimated.
"""

import numpy as np
from numpy.typing import ArrayLike

from ._util.inputs import as_count, as_finite, as_positive, as_real

__all__ = ["iteration", "oracle"]


def oracle(covariance: ArrayLike, n: float) -> float:
    """The fixed ρ with the least mean squared error, given the true `covariance` (the paper's Theorem 1).

    >>> round(oracle([[4, 0], [0, 1]], 10), 4)
    0.3571
    """
    p, spread = _spread(covariance, "covariance")
    return _oracle_rho(spread, p, as_positive(n, "n"))


def iteration(sample_covariance: ArrayLike, n: float, steps: int, *, start: float = 0.0) -> np.ndarray:
    """ρ after each of `steps` rounds of the oracle's formula, fed its own last estimate. The limit is OAS.

    `start` is the first guess of ρ; 0 begins from the sample covariance.

    >>> iteration([[4, 0], [0, 1]], 10, 3).round(4)
    array([0.3571, 0.4636, 0.5088])
    """
    p, spread = _spread(sample_covariance, "sample_covariance")
    n, rho = as_positive(n, "n"), as_real(start, "start")
    if not 0 <= rho <= 1:
        raise ValueError(f"start must be from 0 to 1, not {start}")
    rhos = np.empty(as_count(steps, "steps"))
    for step in range(len(rhos)):
        # With Σ_j = (1 − ρ)·S + ρ·I·tr S/p, tr(Σ_j·S) exceeds tr²S/p by (1 − ρ) times what tr S² does.
        rho = rhos[step] = _oracle_rho((1 - rho) * spread, p, n)
    return rhos


def _oracle_rho(spread: float, p: int, n: float) -> float:
    """Theorem 1 with tr Σ = 1 and tr Σ² = 1/p + spread, arranged so that nothing cancels."""
    if spread == 0:
        return 1.0
    variance = (1 - 2 / p) * (1 / p + spread) + 1
    return variance / (variance + n * spread)


def _spread(matrix: ArrayLike, name: str) -> tuple[int, float]:
    """The size p, and ‖M − I/p‖² for the matrix M scaled to a trace of 1."""
    M = as_finite(matrix, name, real=True)
    if M.ndim != 2 or M.shape[0] != M.shape[1] or not M.size:
        raise ValueError(f"{name} must be a square matrix, not shape {M.shape}")
    if not M.any():
        return len(M), 0.0
    if M.diagonal().min() < 0 or M.trace() == 0 or abs(M - M.T).max() > 1e-6 * M.trace():
        raise ValueError(f"{name} must be symmetric, with variances on its diagonal")
    return len(M), float(np.sum((M / M.trace() - np.eye(len(M)) / len(M)) ** 2))
