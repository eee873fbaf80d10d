"""From each pair's own moments to one positive definite estimate.

A pair that was seldom seen together is shrunk the more. Pairs from different rows need not fit together, so
the eigenvalues then get a floor as high as that misfit could reach.
"""

from typing import NamedTuple

import numpy as np

from .._util.options import Options
from .._util.rules import LEAST_EIGENVALUE
from .spectral import in_units, intensity
from .targets import targets_of, with_constants


class PairMoments(NamedTuple):
    """In real coordinates. `counts` are the rules' n, and 0 for a pair that has no spread to measure."""

    variances: np.ndarray
    correlation: np.ndarray
    counts: np.ndarray


def correlation_of(co_moment: np.ndarray, own: np.ndarray) -> np.ndarray:
    scales = np.sqrt(own) * np.sqrt(own.T)
    return np.clip(np.divide(co_moment, scales, out=np.zeros_like(scales), where=scales > 0), -1, 1)


def pair_estimate(
    moments: PairMoments, options: Options, is_complex: bool, tails: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """The shrunk and the sample covariance, and ρ.

    `tails` is what heavy tails add to ρ, times their n; or for the automatic target, the excess kurtosis.
    """
    deviations, parts = np.sqrt(moments.variances), 1 + is_complex
    real = moments.correlation * deviations[:, None] * deviations
    np.fill_diagonal(real, moments.variances)
    S = real[::2, ::2] + real[1::2, 1::2] + 1j * (real[1::2, ::2] - real[::2, 1::2]) if is_complex else real
    counts, variances = moments.counts[::parts, ::parts], S.diagonal().real
    seen = counts.diagonal() > 0
    targets = variances if options.diagonal else seen * variances.sum() / max(seen.sum(), 1)
    k, tails = (tails, 0.0) if options.pooled else (0.0, tails)
    if options.pooled and variances.any():
        count = float(np.median(counts.diagonal()[variances > 0]))
        targets = targets_of(variances, options, count, parts, k)
    active = np.ix_(targets > 0, targets > 0)
    scaled, n = in_units(S, targets), np.maximum(counts[active], 1)
    if (p := len(scaled)) == 0:
        return S, S, 1.0 if options.fixed_rho is None else options.fixed_rho
    beside = ~np.eye(p, dtype=bool) | (p == 1)
    usual = float(np.median(n[beside]))
    for_rule = scaled if options.circular or not is_complex else in_units(real, np.repeat(targets, 2) / 2)
    rho = min(max(intensity(for_rule, usual, options, k) + tails / usual, 0.0), 1.0)

    shares = np.where(beside, rho * usual / (rho * usual + (1 - rho) * n), rho)
    estimate = (1 - shares) * scaled + rho * np.eye(p)
    products = np.outer(scaled.diagonal().real, scaled.diagonal().real)
    doubts = (products - abs(scaled) ** 2) ** 2 / np.where(products > 0, products, 1) * (1 / n - 1 / n.max())
    floor = max(rho + np.sqrt(p * np.median(doubts[beside])) / 2, LEAST_EIGENVALUE)
    values, vectors = np.linalg.eigh(estimate)
    if values[0] < floor:
        raised = (vectors * np.maximum(values, floor)) @ vectors.conj().T
        back = np.sqrt(np.maximum(estimate.diagonal().real, LEAST_EIGENVALUE) / raised.diagonal().real)
        estimate = raised * back[:, None] * back
    # A channel that has no spread yet, for want of samples, is all target.
    shrunk = np.diag(np.where(targets > 0, 0, targets.max() * (not options.diagonal))).astype(S.dtype)
    if options.pooled:
        shrunk = np.diag(rho * with_constants(targets, options, count)).astype(S.dtype)
    roots = np.sqrt(targets[targets > 0])
    shrunk[active] = estimate * roots[:, None] * roots
    return (shrunk + shrunk.conj().T) / 2, S, rho
