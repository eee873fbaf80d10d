"""Capon weights and spectra as pure functions of a covariance, on LAPACK."""

import numpy as np
from numpy.typing import ArrayLike

from .._inputs import as_finite, check_channels
from .._kernels.capon import DEPENDENT
from .._matrices import Covariance, DenseCovariance, Solver
from .._tracking.tracker import CovarianceTracker
from .constraints import (
    Safeguards,
    check_energies,
    check_nulls,
    check_safeguards,
    check_steering,
    delay_and_sum,
    without,
)

_SPECTRUM_CHUNK = 1 << 18


def capon_weights(
    R: ArrayLike | CovarianceTracker,
    steering: ArrayLike,
    *,
    nulls: ArrayLike | None = None,
    min_white_noise_gain: float | None = None,
    dead_below: float | None = 1e-6,
) -> np.ndarray:
    """w = R⁻¹a / (aᴴR⁻¹a) for a matrix or a tracker, and one steering vector or rows of them.

    >>> capon_weights([[1, 0], [0, 3]], [1, 1])
    array([0.75, 0.25])
    """
    safeguards = check_safeguards(min_white_noise_gain, dead_below)
    covariance, channels = _covariance_of(R)
    vectors = check_steering(steering, channels)
    return constrained_weights(covariance, vectors, check_nulls(nulls, vectors), safeguards)


def capon_spectrum(
    R: ArrayLike | CovarianceTracker, steerings: ArrayLike, *, dead_below: float | None = 1e-6
) -> float | np.ndarray:
    """The power 1 / (aᴴR⁻¹a) from each steering vector along the last axis of `steerings`.

    >>> round(capon_spectrum(np.ones((4, 4)) + np.eye(4), np.ones(4)), 9)
    1.25
    """
    safeguards = check_safeguards(None, dead_below)
    covariance, channels = _covariance_of(R)
    vectors = np.atleast_1d(as_finite(steerings, "steerings"))
    check_channels(vectors.shape[-1], channels, "steerings")
    check_energies(vectors, "steerings")
    rows = vectors.reshape(-1, vectors.shape[-1])
    powers = np.zeros(len(rows))
    if covariance is not None and covariance.variances.sum() > 0:
        solver = covariance.solver(_alive(covariance, safeguards.dead_below))
        step = 1 + _SPECTRUM_CHUNK // rows.shape[1]
        for start in range(0, len(rows), step):
            gains = solver.quadratic(rows[start : start + step])
            np.divide(1, gains, out=powers[start : start + step], where=gains > 0)
    return float(powers[0]) if vectors.ndim == 1 else powers.reshape(vectors.shape[:-1])


def constrained_weights(
    covariance: Covariance | None, steering: np.ndarray, nulls: np.ndarray, safeguards: Safeguards
) -> np.ndarray:
    rows = steering.reshape(-1, steering.shape[-1])
    weights = delay_and_sum(rows, nulls)
    if covariance is None:
        return weights.reshape(steering.shape)
    weights = weights.astype(np.result_type(weights, covariance.dtype))
    if covariance.variances.sum() > 0:
        alive = _alive(covariance, safeguards.dead_below)
        adapted, feasible = _solve(covariance.solver(alive), rows, nulls)
        weights[feasible] = adapted[feasible]
        if floor := safeguards.min_white_noise_gain:
            for beam in np.flatnonzero(feasible):
                limit = 1 / (floor * _energy(rows[beam] * alive))
                if _energy(weights[beam]) > limit:
                    weights[beam] = _loaded_weights(covariance, alive, rows[beam, None], nulls, limit)
    return weights.reshape(steering.shape)


def _solve(solver: Solver, rows: np.ndarray, nulls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weights for each row, and whether the live channels can meet its constraints."""
    whitened = solver.whiten(rows)
    rest = without(whitened, solver.whiten(nulls)) if len(nulls) else whitened
    gains = _energy(rest)
    feasible = gains > DEPENDENT * _energy(whitened)
    return solver.finish(rest) / np.where(feasible, gains, 1)[:, None], feasible


def _loaded_weights(
    covariance: Covariance, alive: np.ndarray, row: np.ndarray, nulls: np.ndarray, limit: float
) -> np.ndarray:
    """The weights for the smallest extra load that brings ‖w‖² down to `limit`, or for an endless one."""
    from scipy.optimize import brentq

    endless = delay_and_sum(row * alive, nulls * alive)[0]
    if _energy(endless) >= limit * (1 - 1e-14):
        return endless

    def weights_at(exponent: float) -> np.ndarray:
        return _solve(covariance.solver(alive, 10**exponent), row, nulls)[0][0]

    def excess(exponent: float) -> float:
        return float(_energy(weights_at(exponent))) - limit

    exponents = np.log10(covariance.target[alive])
    low, high = exponents.min() - 30, exponents.max() + 15
    if excess(low) <= 0:
        return weights_at(low)
    return weights_at(brentq(excess, low, high, xtol=1e-13)) if excess(high) < 0 else endless


def _energy(vectors: np.ndarray) -> np.ndarray:
    return np.vecdot(vectors, vectors).real


def _alive(covariance: Covariance, dead_below: float | None) -> np.ndarray:
    variances = covariance.variances
    if covariance.diagonal:
        return variances > 0
    if dead_below is None:
        return np.ones(len(variances), bool)
    return (variances > 0) & (variances >= dead_below * np.median(variances[variances > 0]))


def _covariance_of(R: ArrayLike | CovarianceTracker) -> tuple[Covariance | None, int | None]:
    if isinstance(R, CovarianceTracker):
        return R._matrix_if_any(), R._channels
    matrix = as_finite(R, "R")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"R must be a square matrix or a tracker, not shape {matrix.shape}")
    if abs(matrix - matrix.conj().T).max() > 1e-6 * abs(matrix).max():
        raise ValueError("R must be Hermitian (symmetric, if real)")
    if (matrix.diagonal().real < 0).any() or (matrix.any() and not matrix.trace()):
        raise ValueError("R is not positive semi-definite")
    return DenseCovariance(matrix, matrix, diagonal=False), len(matrix)
