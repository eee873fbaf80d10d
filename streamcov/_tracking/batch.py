"""The two-pass batch answer in plain numpy. It shares no arithmetic with the streamed path."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import NotEnoughData, require_memory
from .._base.inputs import as_rows, as_weights, check_channels, finite_rows
from .._base.options import Options, check_options
from .._base.public import public
from .._base.rules import RULES
from .estimate import Estimate


@public()
def estimate(
    X: ArrayLike,
    shrinkage: str | float = "auto",
    *,
    weights: ArrayLike | None = None,
    center: bool = True,
    ddof: int | None = None,
    circular: bool = False,
    target: str | ArrayLike = "identity",
) -> Estimate:
    """Estimate the covariance of the rows of `X` in two passes.

    >>> X = [[2, 1, 0], [4, 5, 1], [-3, -2, 1], [7, 6, -1], [-6, -5, 0], [1, 3, 2]]
    >>> round(estimate(X, "oas").rho, 6)
    0.417234
    """
    options = check_options(shrinkage=shrinkage, center=center, ddof=ddof, circular=circular, target=target)
    rows = as_rows(X, None)
    count, p = rows.shape
    finite_rows(rows, skip=False)
    w = np.broadcast_to(as_weights(weights, count), count)
    if not w.any():
        raise NotEnoughData("there is no sample with a positive weight")
    require_memory(4 * p * p * rows.itemsize, f"the covariance of {p:,} channels")

    if options.matrix:
        options.matrix.check_members(())
        check_channels(p, len(options.matrix.matrix), "X")
        root = options.matrix.root
        white = _estimate(dataclasses.replace(options, target="identity"), np.linalg.solve(root, rows.T).T, w)
        shrunk, sample = (root @ M @ root.conj().T for M in (white.covariance, white.sample_covariance))
        return dataclasses.replace(white, covariance=shrunk, sample_covariance=sample, mean=root @ white.mean)
    return _estimate(options, rows, w)


def _estimate(options: Options, rows: np.ndarray, w: np.ndarray) -> Estimate:
    (count, p), w = rows.shape, w / w.sum()
    mean, deviations = _centre(rows, w) if options.center else (np.zeros(p, rows.dtype), rows)
    # 1 − Σw², summed as pairs so that one dominant weight does not cancel it.
    divisor = 2 * (w[1:] @ np.cumsum(w)[:-1]) if options.ddof else 1.0
    shares = w / divisor if divisor > 0 else 0 * w
    S = _scatter(deviations, shares)

    variances = S.diagonal().real
    levels = variances if options.target == "diagonal" else np.full(p, variances.mean())
    varying = levels > 0
    rho = _intensity(options, deviations[:, varying] / np.sqrt(levels[varying]), shares, divisor / (w @ w))
    return Estimate((1 - rho) * S + rho * np.diag(levels), S, mean, rho, count, float(1 / (w @ w)))


def _centre(rows: np.ndarray, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # Subtracting a sample first keeps a large level out of the sums, and a constant channel exactly zero.
    anchor = rows[w.argmax()]
    shifted = rows - anchor
    offset = w @ shifted
    return anchor + offset, shifted - offset


def _scatter(deviations: np.ndarray, shares: np.ndarray) -> np.ndarray:
    S = (deviations.T * shares) @ deviations.conj()
    return (S + S.conj().T) / 2


def _intensity(options: Options, deviations: np.ndarray, shares: np.ndarray, n: float) -> float:
    """ρ by Chen, Wiesel, Eldar and Hero (2010), from deviations scaled so that the target is I."""
    if options.fixed_rho is not None:
        return options.fixed_rho
    if np.iscomplexobj(deviations) and not options.circular:
        deviations = np.hstack([deviations.real, deviations.imag])
    p = deviations.shape[1]
    if p == 0:
        return 1.0
    S = _scatter(deviations, shares)
    t1, t2 = S.trace().real, np.sum(abs(S) ** 2)
    spread = np.sum(abs(S - t1 / p * np.eye(p)) ** 2)
    if spread <= 1e-12 * t2:
        return 1.0

    lengths = np.sum(abs(deviations) ** 2, axis=1)
    lw = ((shares * lengths) @ lengths - t2, n)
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
    # The formulas above repeat `_base.rules` on purpose: the tests compare the two. A new rule needs no twin.
    name, moments = str(options.shrinkage), (n, p, t1, t2, spread, (shares * lengths) @ lengths)
    chosen = rho[name] if name in rho else RULES[name].intensity(*moments, np.iscomplexobj(deviations))
    return min(max(float(chosen), 0.0), 1.0)
