"""The two-pass batch answer in plain numpy. It shares no sums and no kernels with the streamed path."""

import dataclasses
import itertools
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._util.errors import NotEnoughData, require_memory
from .._util.huber import weigh
from .._util.inputs import as_rows, as_weights, check_channels, finite_rows
from .._util.matrix_target import TargetMatrix
from .._util.options import Options, check_options
from .._util.public import public
from .._util.rules import RULES, gaussian_m4
from .._util.tables import Labelled, aligned, labels_of, unwrap
from .estimate import Estimate, labelled
from .outliers import FIRST_ROWS, first_weights, huber, new_watch, note_row, slacks
from .pair_estimate import PairMoments, correlation_of, pair_estimate
from .spectral import nonlinear
from .targets import kurtosis, targets_of, with_constants


@public()
def estimate(
    X: ArrayLike,
    shrinkage: str | float = "auto",
    *,
    weights: ArrayLike | None = None,
    center: bool = True,
    ddof: int | None = None,
    circular: bool = False,
    target: str | ArrayLike | None = None,
    on_invalid: Literal["raise", "skip", "pairwise"] = "raise",
    outliers: Literal["huber"] | None = None,
) -> Estimate:
    """Estimate the covariance of the rows of `X` in two passes.

    Use it where all the samples are at hand. It defines the answer that `CovarianceTracker` gives as a stream
    goes by. `weights` are reliability weights, like `aweights` of `numpy.cov`. The rules are those of Chen,
    Wiesel, Eldar and Hero, "Shrinkage Algorithms for MMSE Covariance Estimation" (2010).

    >>> X = [[2, 1, 0], [4, 5, 1], [-3, -2, 1], [7, 6, -1], [-6, -5, 0], [1, 3, 2]]
    >>> round(estimate(X, "oas").rho, 6)
    0.417234
    """
    options = check_options(
        shrinkage=shrinkage,
        center=center,
        ddof=ddof,
        circular=circular,
        target=target,
        on_invalid=on_invalid,
        outliers=outliers,
    )
    rows = as_rows((table := unwrap(X, "X")).values, None)
    count, p = rows.shape
    kept = finite_rows(
        np.where(np.isfinite(rows), rows, 0) if options.pairwise else rows, on_invalid == "skip"
    )
    kept &= np.isfinite(rows).any(axis=1)
    rows, w = rows[kept], np.broadcast_to(as_weights(weights, count), count)[kept]
    if not w.any():
        raise NotEnoughData("there is no sample with a positive weight")
    require_memory(4 * p * p * rows.itemsize, f"the covariance of {p:,} channels")

    if options.matrix:
        options.matrix.check_members(())
        check_channels(p, len(options.matrix.matrix), "X")
        # The estimate is in the order of X, so a labelled target is put in that order.
        order = aligned(Labelled(np.arange(p), options.matrix.names), labels_of(X, "X"), "target").astype(int)
        root = options.matrix.root
        if (order != np.arange(p)).any():
            root = TargetMatrix(options.matrix.matrix[np.ix_(order, order)]).root
        white = _estimate(dataclasses.replace(options, target="identity"), np.linalg.solve(root, rows.T).T, w)
        shrunk, sample = (root @ M @ root.conj().T for M in (white.covariance, white.sample_covariance))
        return labelled(
            Estimate(shrunk, sample, root @ white.mean, white.rho, white.n, white.n_effective), table.names
        )
    return labelled(_estimate(options, rows, w), table.names)


def _estimate(options: Options, rows: np.ndarray, w: np.ndarray) -> Estimate:
    if options.outliers:
        return _huber(options.under_huber(), rows, w)
    if not np.isfinite(rows).all():
        if not np.isfinite(rows[w > 0]).all():
            return _pairwise(options, rows, w)
        rows = np.where(np.isfinite(rows), rows, 0)
    (count, p), w = rows.shape, w / w.sum()
    mean, deviations = _centre(rows, w) if options.center else (np.zeros(p, rows.dtype), rows)
    divisor = _divisor(w, options)
    shares = w / divisor if divisor > 0 else 0 * w
    S = _scatter(deviations, shares)

    n, n_effective = divisor / (w @ w), float(1 / (w @ w))
    k = kurtosis(deviations, shares, n, options.circular) if options.pooled else None
    targets = targets_of(S.diagonal().real, options, n, 1 + np.iscomplexobj(S), k or 0.0)
    if options.nonlinear:
        shrunk, rho = nonlinear(S, n, options, targets)
    else:
        rho = _intensity(options, deviations[:, targets > 0] / np.sqrt(targets[targets > 0]), shares, n, k)
        shrunk = (1 - rho) * S + rho * np.diag(with_constants(targets, options, n))
    return Estimate(shrunk, S, mean, rho, count, n_effective)


def _huber(options: Options, rows: np.ndarray, w: np.ndarray) -> Estimate:
    """Each row is weighed by a batch estimate of all before it, so the time is quadratic in the rows."""
    w, is_complex = w.copy(), np.iscomplexobj(rows)
    watch, factors = new_watch(rows.shape[1], 1 + is_complex), first_weights(rows[:FIRST_ROWS], options)
    for index in np.flatnonzero(w):
        note_row(watch, rows[index])
        if index < FIRST_ROWS:
            w[index] *= factors[index]
        elif not w[:index].any():
            weigh(watch, 0.0, 0.0)
        else:
            past, present = _estimate(options, rows[:index], w[:index]), np.isfinite(rows[index])
            variances = past.covariance.diagonal().real
            used, loads = present & (variances > 0), slacks(watch, variances, past.n_effective, options)
            deviation = (rows[index] - past.mean)[used]
            matrix = (past.covariance + np.diag(loads + 1e-15 * variances))[np.ix_(used, used)]
            distance = float(np.vdot(deviation, np.linalg.solve(matrix, deviation)).real)
            w[index] *= weigh(watch, distance / huber(int(present.sum()), is_complex).limit, past.n_effective)
    found, bias = _estimate(options, rows, w), huber(rows.shape[1], is_complex).bias
    return dataclasses.replace(
        found, covariance=found.covariance / bias, sample_covariance=found.sample_covariance / bias
    )


def _pairwise(options: Options, rows: np.ndarray, w: np.ndarray) -> Estimate:
    is_complex, w = np.iscomplexobj(rows), w / w.sum()
    present = np.repeat(np.isfinite(rows), 1 + is_complex, axis=1) & (w > 0)[:, None]
    parts = np.ascontiguousarray(rows).view(float)
    size = parts.shape[1]
    co_moment, own, counts, variances, mean = *np.zeros((3, size, size)), *np.zeros((2, size))
    for i, j in itertools.product(range(size), repeat=2):
        if (both := present[:, i] & present[:, j]).any():
            pair, shares = parts[both][:, [i, j]], w[both] / w[both].sum()
            centre, deviations = _centre(pair, shares) if options.center else (np.zeros(2), pair)
            divisor = _divisor(shares, options)
            own[i, j], co_moment[i, j] = (shares * deviations[:, 0]) @ deviations
            counts[i, j] = divisor / (shares @ shares)
            if i == j:
                variances[i], mean[i] = own[i, i] / divisor if divisor else 0, centre[0]
    moments = PairMoments(variances, correlation_of(co_moment, own) * (counts > 0), counts)
    whole = present.all(axis=1)
    shrunk, S, rho = pair_estimate(moments, options, is_complex, _tails(options, rows[whole], w[whole]))
    return Estimate(shrunk, S, mean.view(rows.dtype), rho, len(rows), float(1 / (w @ w)))


def _tails(options: Options, rows: np.ndarray, w: np.ndarray) -> float:
    """n times what LW's ρ has over RBLW's, in the whole rows; or for the automatic target, k."""
    if not (options.needs_m4 and len(rows) and (divisor := _divisor(w := w / w.sum(), options))):
        return 0.0
    deviations = _centre(rows, w)[1] if options.center else rows
    variances, n = w @ abs(deviations) ** 2 / divisor, divisor / (w @ w)
    if options.pooled:
        return kurtosis(deviations, w / divisor, n, options.circular)
    levels = targets_of(variances, options, n, 1)
    rho = _intensities(options, deviations[:, levels > 0] / np.sqrt(levels[levels > 0]), w / divisor, n, None)
    excess = n * (rho["lw"] - rho["rblw"]) if rho else 0.0
    return max(excess, 0.0) if options.shrinkage == "auto" else excess


def _divisor(w: np.ndarray, options: Options) -> float:
    """1 − Σw², summed as pairs so that one dominant weight does not cancel it."""
    return 2 * float(w[1:] @ np.cumsum(w)[:-1]) if options.ddof else 1.0


def _centre(rows: np.ndarray, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # Subtracting a sample first keeps a large level out of the sums, and a constant channel exactly zero.
    anchor = rows[w.argmax()]
    shifted = rows - anchor
    offset = w @ shifted
    return anchor + offset, shifted - offset


def _scatter(deviations: np.ndarray, shares: np.ndarray) -> np.ndarray:
    S = (deviations.T * shares) @ deviations.conj()
    return (S + S.conj().T) / 2


def _intensity(
    options: Options, deviations: np.ndarray, shares: np.ndarray, n: float, k: float | None
) -> float:
    if options.fixed_rho is not None:
        return options.fixed_rho
    return min(
        max(_intensities(options, deviations, shares, n, k).get(str(options.shrinkage), 1.0), 0.0), 1.0
    )


def _intensities(
    options: Options, deviations: np.ndarray, shares: np.ndarray, n: float, k: float | None
) -> dict[str, float]:
    """Each rule's ρ, unclipped, from deviations scaled so that the target is I. None if they are white.

    Given an excess kurtosis `k`, the fourth moment is a Gaussian's, raised by that.
    """
    if np.iscomplexobj(deviations) and not options.circular:
        deviations = np.hstack([deviations.real, deviations.imag])
    p = deviations.shape[1]
    if p == 0:
        return {}
    S = _scatter(deviations, shares)
    t1, t2 = S.trace().real, np.sum(abs(S) ** 2)
    spread = np.sum(abs(S - t1 / p * np.eye(p)) ** 2)
    if spread <= 1e-12 * t2:
        return {}

    lengths = np.sum(abs(deviations) ** 2, axis=1)
    m4 = (shares * lengths) @ lengths if k is None else (1 + k) * gaussian_m4(n, t1, t2, np.iscomplexobj(S))
    lw = (m4 - t2, n)
    if np.iscomplexobj(deviations):
        rblw = (t1**2 - t2 / n, n + 1)
        oas = (t1**2 - t2 / p, n - 1 / p)
    else:
        rblw = ((n - 2) / n * t2 + t1**2, n + 2)
        oas = ((1 - 2 / p) * t2 + t1**2, n + (1 - 2 / p))
    rho = {
        name: float(top) / float(bottom * spread) if bottom * spread > 0 else 1.0
        for name, (top, bottom) in {"lw": lw, "rblw": rblw, "oas": oas}.items()
    }
    rho["auto"] = rho["oas"] + max(0.0, rho["lw"] - rho["rblw"])
    # The formulas above repeat `_util.rules` on purpose: the tests compare the two. A new rule needs no twin.
    moments = (n, p, t1, t2, spread, m4, np.iscomplexobj(deviations))
    return {
        name: rho[name] if name in rho else float(rule.intensity(*moments)) for name, rule in RULES.items()
    }
