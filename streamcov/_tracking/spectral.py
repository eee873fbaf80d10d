"""Shrinks a sample covariance that is at hand as a matrix: by a rule's ρ, or eigenvalue by eigenvalue."""

import numpy as np

from .._util.options import Options
from .._util.rules import RULES, gaussian_m4
from .targets import targets_of, with_constants

_WHITE = 1e-12


def in_units(S: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The channels that have a target, scaled so that it is I."""
    roots = np.sqrt(targets[targets > 0])
    return S[np.ix_(targets > 0, targets > 0)] / roots[:, None] / roots


def intensity(scaled: np.ndarray, n: float, options: Options, k: float = 0.0) -> float:
    """ρ for a matrix whose mean diagonal is 1, from samples with the excess kurtosis `k`."""
    if options.fixed_rho is not None:
        return options.fixed_rho
    p, circular = len(scaled), np.iscomplexobj(scaled)
    t1, spread = np.float64(p), np.sum(abs(scaled - np.eye(p)) ** 2)
    if not (spread > _WHITE * (spread + p) and n > 0):
        return 1.0
    m4 = (1 + k) * gaussian_m4(n, t1, spread + p, circular)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(RULES[str(options.shrinkage)].intensity(n, p, t1, spread + p, spread, m4, circular))


def shrunk_by_options(S: np.ndarray, n: float, options: Options) -> tuple[np.ndarray, float]:
    """The estimate and its ρ, for Gaussian samples."""
    if options.nonlinear:
        return nonlinear(S, n, options)
    targets = targets_of(S.diagonal().real, options, n, 1 + np.iscomplexobj(S))
    rho = min(max(intensity(in_units(S, targets), n, options), 0.0), 1.0)
    return (1 - rho) * S + np.diag(rho * with_constants(targets, options, n)), rho


def nonlinear(
    S: np.ndarray, n: float, options: Options, targets: np.ndarray | None = None
) -> tuple[np.ndarray, float]:
    """Keeps the eigenvectors, after Ledoit and Wolf's quadratic-inverse shrinkage (2022).

    Also returns the ρ of the nearest linear shrinkage, which says how far the eigenvalues moved in all.
    """
    from scipy.optimize import isotonic_regression

    if targets is None:
        targets = targets_of(S.diagonal().real, options, n, 1 + np.iscomplexobj(S))
    scaled, p = in_units(S, targets), np.count_nonzero(targets > 0)
    if p < 2 or n < 1.5:  # One difference says nothing of the shape.
        return np.diag(with_constants(targets, options, n)).astype(S.dtype), 1.0
    values, vectors = np.linalg.eigh(scaled)
    values = np.where(values > 1e-13 * values[-1], values, 0)
    # Between ranks, so that the estimate does not jump with a rounding of n.
    reference = max(np.interp(p - n / 2, np.arange(p), values), 1e-6 * values[-1] / p)
    z = values + 1j * (values + reference) / (2 * np.sqrt(n))
    resolvent = 1 / (values - z[:, None])
    g, a = resolvent.sum(axis=1), resolvent @ values
    moved = np.maximum(values, a.imag / g.imag) / abs(1 - a / n) ** 2
    moved = np.maximum(isotonic_regression(moved).x, reference / 1000)
    moved *= p / moved.sum()
    roots, shrunk = (
        np.sqrt(targets[targets > 0]),
        np.diag(with_constants(targets, options, n)).astype(S.dtype),
    )
    shrunk[np.ix_(targets > 0, targets > 0)] = (vectors * moved) @ vectors.conj().T * roots[:, None] * roots
    spread = np.sum((values - 1) ** 2)
    rho = 1 - (moved - 1) @ (values - 1) / spread if spread > _WHITE * p else 1.0
    return (shrunk + shrunk.conj().T) / 2, float(np.clip(rho, 0, 1))
