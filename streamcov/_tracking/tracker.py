"""The public tracker: a stream, and everything that can be read from it."""

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from .._errors import NotEnoughData
from .._estimate import Estimate
from .._inputs import COMPLEX, as_count, as_vectors
from .._kernels.report import N_EFFECTIVE, N
from .._matrices import Covariance, Solver, as_correlation
from .._options import check_options
from .block import check_block
from .readings import Outputs, Summary, as_estimates, empty_outputs
from .stream import Store, Stream


class CovarianceTracker(Stream):
    """Tracks a shrunk covariance over a stream. Every answer equals that of `streamcov.estimate`.

    `shrinkage` is "auto", "oas", "rblw", "lw", "none" or a fixed ρ. At most one of `window` (samples),
    `forgetting` (weight kept per step) and `halflife` (steps) sets the memory; with none it keeps everything.

    >>> tracker = CovarianceTracker("oas", window=4)
    >>> for x in [[9, 9], [2, 1], [4, 5], [-3, -2], [7, 6]]:
    ...     tracker.update(x)
    >>> tracker.mean
    array([2.5, 2.5])
    >>> tracker.covariance.round(2)
    array([[16.24,  4.28],
           [ 4.28, 15.1 ]])
    """

    _kind = "tracker"

    def __init__(
        self,
        shrinkage: str | float = "auto",
        *,
        window: int | None = None,
        forgetting: float | None = None,
        halflife: float | None = None,
        center: bool = True,
        ddof: int | None = None,
        circular: bool = False,
        target: str = "identity",
        on_invalid: str = "raise",
    ) -> None:
        options = check_options(
            shrinkage,
            window=window,
            forgetting=forgetting,
            halflife=halflife,
            center=center,
            ddof=ddof,
            circular=circular,
            target=target,
            on_invalid=on_invalid,
        )
        super().__init__(options)

    def __repr__(self) -> str:
        usual = dataclasses.asdict(check_options(center=self._options.center)) | {"center": True}
        chosen = [f"{k}={v!r}" for k, v in dataclasses.asdict(self._options).items() if v != usual[k]]
        return f"<CovarianceTracker({', '.join(chosen)}) after {self.n:,} samples>"

    def scan(
        self, X: ArrayLike, weights: ArrayLike | None = None, *, dt: ArrayLike = 1.0, every: int = 1
    ) -> Estimate:
        """`update_many`, returning the estimate after every `every`-th row of the stream.

        A skipped row repeats the estimate before it. Where there is no estimate yet, it is NaN.
        """
        every = as_count(every, "every")
        with self._lock:
            block, kept = check_block(X, weights, dt, self._options, self._channels)
            total = block.length if kept is None else len(kept)
            due = np.arange(-(self.n + self._skipped + 1) % every, total, every)
            # For each estimate, how many of this block's rows it has learned.
            learned = due + 1 if kept is None else np.cumsum(kept)[due]
            distinct, order = (learned, None) if kept is None else np.unique(learned, return_inverse=True)
            dtype = COMPLEX if self._is_complex else block.rows.dtype
            outputs = empty_outputs(len(distinct), block.rows.shape[1], dtype)
            store = self._accept(block, kept)
            if len(distinct) and distinct[0] == 0:
                self._write_present(outputs, dtype)
            if store:
                slots = np.full(block.length + 1, -1)
                slots[distinct] = np.arange(len(distinct))
                store.scan(block.as_type(dtype), slots[1:], outputs)
        if order is not None:
            outputs = (outputs[0].take(order, axis=1), outputs[1][order], outputs[2][order])
        return as_estimates(outputs, dtype, len(due))

    def _write_present(self, outputs: Outputs, dtype: np.dtype) -> None:
        for output in outputs:
            output[..., 0, :] = np.nan
        outputs[2][0, [N, N_EFFECTIVE]] = 0
        if store := self._store:
            matrices, mean, summary = store.read()
            outputs[0].view(dtype)[:, :1] = matrices.view(store.dtype)
            outputs[1].view(dtype)[:1], outputs[2][:1] = mean.view(store.dtype), summary

    def estimate(self) -> Estimate:
        """One consistent estimate, also while another thread updates."""
        with self._lock:
            matrices, (mean, rho, n_effective, _) = self._glance()
            return Estimate(matrices[0].copy(), matrices[1].copy(), mean.copy(), rho, self.n, n_effective)

    @property
    def covariance(self) -> np.ndarray:
        """The shrunk estimate, (1 − ρ)·S + ρ·target."""
        with self._lock:
            return self._glance()[0][0].copy()

    @property
    def sample_covariance(self) -> np.ndarray:
        with self._lock:
            return self._glance()[0][1].copy()

    @property
    def mean(self) -> np.ndarray:
        """The weighted mean, or zeros with `center=False`."""
        return _with_weight(self._summary()).mean.copy()

    @property
    def rho(self) -> float:
        """The shrinkage intensity, from 0 to 1."""
        return _with_weight(self._summary()).rho

    @property
    def n_effective(self) -> float:
        """(Σw)² / Σw², the number of equal weights that would be as informative; 0 with no weight."""
        summary = self._summary()
        return summary.n_effective if summary else 0.0

    @property
    def ready(self) -> bool:
        """Whether the trace is positive, so that solves are possible."""
        summary = self._summary()
        return summary is not None and summary.level > 0

    @property
    def sphericity(self) -> float:
        """How far the sample covariance is from a multiple of I: 0 for such a matrix, 1 for rank one."""
        with self._lock:
            _with_weight(self._summary())
            return self._matrix().sphericity()

    @property
    def correlation(self) -> np.ndarray:
        """Of the shrunk estimate. A channel with no variance is correlated with no other."""
        return as_correlation(self.covariance)

    @property
    def precision(self) -> np.ndarray:
        """The inverse of the shrunk estimate."""
        return self._cached("precision", lambda: self._solver().inverse()).copy()

    def solve(self, b: ArrayLike) -> np.ndarray:
        """R⁻¹·b, for a vector or for each row."""
        with self._lock:
            return self._solver().solve(as_vectors(b, self._channels, "b"))

    def mahalanobis(self, x: ArrayLike) -> float | np.ndarray:
        """The squared distance from the mean, of a vector or of each row."""
        with self._lock:
            solver = self._solver()
            return solver.quadratic(as_vectors(x, self._channels, "x") - _with_weight(self._summary()).mean)

    def log_likelihood(self, x: ArrayLike) -> float | np.ndarray:
        """The Gaussian log density of a vector or of each row; for a complex stream, the circular one."""
        with self._lock:
            distance, solver = self.mahalanobis(x), self._solver()
            if self._is_complex:
                return -(distance + solver.log_determinant() + solver.rank * math.log(math.pi))
            if np.iscomplexobj(x):
                raise TypeError("x is complex, but a real stream has no density for complex values")
            return -(distance + solver.log_determinant() + solver.rank * math.log(2 * math.pi)) / 2

    def _require_store(self) -> Store:
        if self._store is None:
            raise NotEnoughData("the tracker has no sample yet")
        return self._store

    def _summary(self) -> Summary | None:
        return self._cached("summary", lambda: self._store.summary() if self._store else None)

    def _glance(self) -> tuple[np.ndarray, Summary]:
        """Copy what this returns before the lock is released."""
        matrices, summary = self._cached("glance", self._require_store().glance)
        return matrices, _with_weight(summary)

    def _matrix(self) -> Covariance:
        return self._cached("matrix", lambda: self._require_store().matrix())

    def _matrix_if_any(self) -> Covariance | None:
        with self._lock:
            return self._matrix() if self.n_effective else None

    def _solver(self) -> Solver:
        return self._cached("solver", self._factorise)

    def _factorise(self) -> Solver:
        if _with_weight(self._summary()).level <= 0:
            raise NotEnoughData("the tracker is not ready: its samples have no spread yet")
        return self._matrix().solver()


def _with_weight(summary: Summary | None) -> Summary:
    if summary is None:
        raise NotEnoughData("the tracker has no sample yet")
    if not summary.n_effective:
        raise NotEnoughData("the tracker holds no sample with a positive weight")
    return summary
