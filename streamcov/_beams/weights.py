"""Capon weights and spectra as pure functions of a covariance, on LAPACK."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.beams.factorised import ENDLESS
from .._kernels.beams.layout import DEPENDENT
from .._tracking.bank import TrackerBank
from .._tracking.engine import Engine
from .._tracking.facade import Facade, engine_of
from .._tracking.factors import Factors
from .._tracking.matrices import DenseMatrix, ShrunkMatrix, Solver
from .._tracking.tracker import CovarianceTracker
from .._util.inputs import as_finite, check_channels
from .._util.public import public
from .._util.tables import in_order_of
from .constraints import (
    SAFEGUARDS_HELP,
    Safeguards,
    check_energies,
    check_nulls,
    check_safeguards,
    check_steering,
    delay_and_sum,
    without,
)
from .stacks import Covariances, check_matrices, factors_of, names_of

_SPECTRUM_CHUNK = 1 << 18


@public(SAFEGUARDS_HELP)
def capon_weights(
    R: Covariances,
    steering: ArrayLike,
    *,
    nulls: ArrayLike | None = None,
    min_white_noise_gain: float | None = None,
    dead_below: float | None = 1e-6,
) -> np.ndarray:
    """w = R⁻¹a / (aᴴR⁻¹a) for a matrix or a tracker, and one steering vector or rows of them.

    For a stack of matrices or a bank, `steering` is (p,) or has a row for each member. `nulls` are rows of
    steering vectors that get no gain: (m, p) or, for a stack, also (count, m, p).

    >>> capon_weights([[1, 0], [0, 3]], [1, 1])
    array([0.75, 0.25])
    """
    safeguards = check_safeguards(min_white_noise_gain, dead_below)
    names = names_of(R, "R")
    steering, nulls = in_order_of(names, steering, "steering"), in_order_of(names, nulls, "nulls")
    if not isinstance(R, Facade):
        R = check_matrices(R, "R")
    if isinstance(R, TrackerBank) or (isinstance(R, np.ndarray) and R.ndim > 2):
        return _stack_weights(R, steering, nulls, safeguards)
    covariance, channels = _covariance_of(R)
    vectors = check_steering(steering, channels)
    return constrained_weights(covariance, vectors, check_nulls(nulls, vectors), safeguards)


@public(SAFEGUARDS_HELP)
def capon_spectrum(
    R: ArrayLike | CovarianceTracker, steerings: ArrayLike, *, dead_below: float | None = 1e-6
) -> float | np.ndarray:
    """The power 1 / (aᴴR⁻¹a) from each steering vector along the last axis of `steerings`.

    >>> round(capon_spectrum(np.ones((4, 4)) + np.eye(4), np.ones(4)), 9)
    1.25
    """
    dead_below = check_safeguards(None, dead_below).dead_below
    covariance, channels = _covariance_of(R)
    vectors = np.atleast_1d(as_finite(in_order_of(names_of(R, "R"), steerings, "steerings"), "steerings"))
    check_channels(vectors.shape[-1], channels, "steerings")
    check_energies(vectors, "steerings")
    rows = vectors.reshape(-1, vectors.shape[-1])
    powers = np.zeros(len(rows))
    if covariance is not None and covariance.variances.sum() > 0:
        solver = covariance.solver(live_channels(covariance.variances, covariance.diagonal, dead_below))
        step = 1 + _SPECTRUM_CHUNK // rows.shape[1]
        for start in range(0, len(rows), step):
            gains = solver.quadratic(rows[start : start + step])
            np.divide(1, gains, out=powers[start : start + step], where=gains > 0)
    return float(powers[0]) if vectors.ndim == 1 else powers.reshape(vectors.shape[:-1])


def constrained_weights(
    covariance: ShrunkMatrix | None, steering: np.ndarray, nulls: np.ndarray, safeguards: Safeguards
) -> np.ndarray:
    rows = steering.reshape(-1, steering.shape[-1])
    return loaded_weights(covariance, rows, nulls, safeguards)[0].reshape(steering.shape)


def loaded_weights(
    covariance: ShrunkMatrix | None,
    rows: np.ndarray,
    nulls: np.ndarray,
    safeguards: Safeguards,
    load: float = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """For each steering vector, the weights for R + load·I, and that load as the gain floor has raised it."""
    weights, loads = delay_and_sum(rows, nulls), np.full(len(rows), load)
    if covariance is None:
        return weights, loads
    weights = weights.astype(np.result_type(weights, covariance.dtype))
    if covariance.variances.sum() > 0:
        alive = live_channels(covariance.variances, covariance.diagonal, safeguards.dead_below)
        adapted, feasible = _solve(covariance.solver(alive, load), rows, nulls)
        weights[feasible] = adapted[feasible]
        if floor := safeguards.min_white_noise_gain:
            for beam in np.flatnonzero(feasible):
                limit = 1 / (floor * _energy(rows[beam] * alive))
                if _energy(weights[beam]) > limit:
                    weights[beam], loads[beam] = _within(covariance, alive, rows[beam, None], nulls, limit)
    return weights, loads


def _solve(solver: Solver, rows: np.ndarray, nulls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weights for each row, and whether the live channels can meet its constraints."""
    whitened = solver.whiten(rows)
    rest = without(whitened, solver.whiten(nulls)) if len(nulls) else whitened
    gains = _energy(rest)
    feasible = gains > DEPENDENT * _energy(whitened)
    return solver.finish(rest) / np.where(feasible, gains, 1)[:, None], feasible


def _within(
    covariance: ShrunkMatrix, alive: np.ndarray, row: np.ndarray, nulls: np.ndarray, limit: float
) -> tuple[np.ndarray, float]:
    """The weights for the smallest load that brings ‖w‖² down to `limit`, or for an endless one; and it."""
    from scipy.optimize import brentq

    endless = delay_and_sum(row * alive, nulls * alive)[0], ENDLESS * covariance.variances.mean()
    if _energy(endless[0]) >= limit * (1 - 1e-14):
        return endless

    def weights_at(exponent: float) -> np.ndarray:
        return _solve(covariance.solver(alive, 10**exponent), row, nulls)[0][0]

    def excess(exponent: float) -> float:
        return float(_energy(weights_at(exponent))) - limit

    exponents = np.log10(covariance.target[alive])
    low, high = exponents.min() - 30, exponents.max() + 15
    if excess(high) >= 0:
        return endless
    exponent = low if excess(low) <= 0 else brentq(excess, low, high, xtol=1e-13)
    return weights_at(exponent), 10**exponent


def _energy(vectors: np.ndarray) -> np.ndarray:
    return np.vecdot(vectors, vectors).real


def live_channels(variances: np.ndarray, diagonal: bool, dead_below: float | None) -> np.ndarray:
    """Along the last axis. The kernels' rule again, since these functions are their twin."""
    if dead_below is None and not diagonal:
        return np.ones(variances.shape, bool)
    alive = variances > 0
    if dead_below and not diagonal and (variances.min(axis=-1) <= dead_below * variances.max(axis=-1)).any():
        medians = np.ma.getdata(np.ma.median(np.ma.array(variances, mask=~alive), axis=-1, keepdims=True))
        alive &= variances >= dead_below * medians
    return alive


def _covariance_of(R: Any) -> tuple[ShrunkMatrix | None, int | None]:
    if isinstance(R, CovarianceTracker):
        return engine_of(R).matrix(), engine_of(R).channels
    if isinstance(R, TrackerBank) or (matrix := check_matrices(R, "R")).ndim > 2:
        raise ValueError("R must be one square matrix or a tracker; take one member of a stack or a bank")
    return DenseMatrix(matrix, matrix, diagonal=False), len(matrix)


def _stack_weights(
    R: np.ndarray | TrackerBank, steering: Any, nulls: Any, safeguards: Safeguards
) -> np.ndarray:
    engine = engine_of(R) if isinstance(R, TrackerBank) else None
    shape = R.shape if isinstance(R, np.ndarray) else (0,)
    members, channels = (engine.members, engine.channels) if engine else (shape[:-2], shape[-1])
    vectors = np.atleast_1d(as_finite(steering, "steering"))
    check_channels(p := vectors.shape[-1], channels, "steering")
    if vectors.shape[:-1] not in ((), members):
        raise ValueError(f"steering must have shape {(p,)} or {(*members, p)}, not shape {vectors.shape}")
    check_energies(vectors, "steering")
    rows = np.broadcast_to(vectors, (*members, p)).reshape(-1, p)
    if np.ndim(nulls) > 2:
        if np.shape(nulls)[:-2] != members:
            raise ValueError(
                f"nulls must have shape (m, {p}), or that for each member, not {np.shape(nulls)}"
            )
        own = as_finite(nulls, "nulls").reshape(len(rows), *np.shape(nulls)[-2:])
        barred = np.array([check_nulls(*pair) for pair in zip(own, rows, strict=True)])
    else:
        barred = np.repeat(check_nulls(nulls, rows)[None], len(rows), axis=0)
    if engine:
        return engine_weights(engine, rows, barred, safeguards)
    matrices = np.asarray(R).reshape(-1, p, p)
    return matrix_weights(matrices, matrices, False, rows, barred, safeguards).reshape(*members, p)


def matrix_weights(
    shrunk: np.ndarray,
    sample: np.ndarray,
    diagonal: bool,
    rows: np.ndarray,
    nulls: np.ndarray,
    safeguards: Safeguards,
) -> np.ndarray:
    """For a stack: `rows` is (count, p), and `nulls` (count, m, p)."""
    variances = sample.diagonal(0, 1, 2).real
    return _member_weights(
        factors_of(shrunk), variances, lambda: (shrunk, sample), diagonal, rows, nulls, safeguards
    )


def engine_weights(engine: Engine, rows: np.ndarray, nulls: np.ndarray, safeguards: Safeguards) -> np.ndarray:
    """The same for an engine with members."""
    with engine.lock:
        if engine.store is None:
            return delay_and_sum(rows[:, None], nulls)[:, 0]
        diagonal, factors = engine.options.diagonal, engine.factors()
        return _member_weights(
            factors,
            engine.store.variances(factors),
            lambda: engine.matrices()[0],
            diagonal,
            rows,
            nulls,
            safeguards,
        )


def _member_weights(
    factors: Factors,
    variances: np.ndarray,
    matrices: Callable[[], Any],
    diagonal: bool,
    rows: np.ndarray,
    nulls: np.ndarray,
    safeguards: Safeguards,
) -> np.ndarray:
    """The plain case is compiled. A member with nulls, dead channels or a binding floor goes to LAPACK."""
    gains, solutions = factors.factorise().solve(rows[:, None])
    weights = (solutions[:, 0] / np.where(gains > 0, gains, 1)).astype(
        np.result_type(solutions, nulls), copy=False
    )
    alive = live_channels(variances, diagonal, safeguards.dead_below or 0.0)
    special = ~alive.all(axis=1) | bool(nulls.shape[1])
    if floor := safeguards.min_white_noise_gain:
        special |= _energy(weights) * floor * _energy(rows) > 1
    if special.any():
        empty = ~variances.any(axis=1)
        weights[empty] = delay_and_sum(rows[empty, None], nulls[empty])[:, 0]
        for member in np.flatnonzero(special & ~empty):
            shrunk, sample = matrices()
            matrix = DenseMatrix(shrunk[member], sample[member], diagonal)
            weights[member] = constrained_weights(matrix, rows[member], nulls[member], safeguards)
    return weights
