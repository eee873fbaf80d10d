"""The public tracker: an engine for one stream, and everything that can be read from it."""

from typing import Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import NotEnoughData
from .._base.inputs import as_count, as_vectors
from .._base.options import KeywordOptions, check_options
from .._base.public import public
from .block import check_block
from .engine import Engine
from .estimate import Estimate
from .facade import Facade, engine_of
from .matrices import ShrunkMatrix, Solver


@public()
class CovarianceTracker(Facade):
    """Tracks a shrunk covariance over a stream. Every answer equals that of `streamcov.estimate`.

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

    def __init__(self, shrinkage: str | float = "auto", **options: Unpack[KeywordOptions]) -> None:
        self._engine = Engine(check_options(shrinkage=shrinkage, **options))

    def __repr__(self) -> str:
        return f"<CovarianceTracker({', '.join(self._chosen_options())}) after {self.n:,} samples>"

    def update(self, x: ArrayLike, weight: float = 1.0, *, dt: float = 1.0) -> None:
        """Learn one sample. The past first decays by `forgetting ** dt`."""
        engine = self._engine
        with engine.lock:
            if (
                type(x) is np.ndarray
                and x.dtype is engine.step_dtype
                and x.ndim == 1
                and type(weight) is type(dt) is float
                and engine.step(x, weight, dt)
            ):
                engine.version += 1
            else:
                engine.update(x, weight, dt)

    def update_many(self, X: ArrayLike, weights: ArrayLike | None = None, *, dt: ArrayLike = 1.0) -> None:
        """Learn the rows of `X`, with the result of a loop over `update`."""
        engine = self._engine
        with engine.lock:
            engine.learn(*check_block(X, weights, dt, engine.options, engine.channels))

    def scan(
        self, X: ArrayLike, weights: ArrayLike | None = None, *, dt: ArrayLike = 1.0, every: int = 1
    ) -> Estimate:
        """`update_many`, returning the estimate after every `every`-th row of the stream.

        A skipped row repeats the estimate before it. Where there is no estimate yet, it is NaN.
        """
        engine, every = self._engine, as_count(every, "every")
        with engine.lock:
            return engine.scan(*check_block(X, weights, dt, engine.options, engine.channels), every)

    def revert(self, x: ArrayLike, weight: float = 1.0) -> None:
        """Take out a sample that was learned with this weight. Needs no window and no forgetting."""
        with self._engine.lock:
            self._engine.revert(x, weight)

    def merge(self, later: "CovarianceTracker") -> Self:
        """Continue, in place, as if the samples of `later` had followed. Both need the same options."""
        if not isinstance(later, CovarianceTracker):
            raise TypeError(f"can only merge a CovarianceTracker, not {type(later).__name__}")
        self._engine.merge(engine_of(later))
        return self

    @property
    def n(self) -> int:
        """Samples accepted so far, also those that have left the window."""
        with self._engine.lock:
            return self._engine.n

    @property
    def skipped(self) -> int:
        """Samples passed over for NaN or infinity, with `on_invalid="skip"`."""
        return self._engine.skipped

    @property
    def rho(self) -> float:
        """The shrinkage intensity, from 0 to 1."""
        return self._summary().rho

    @property
    def n_effective(self) -> float:
        """(Σw)² / Σw², the number of equal weights that would be as informative; 0 with no weight."""
        with self._engine.lock:
            return self._engine.summary().n_effective if self._engine.store else 0.0

    @property
    def ready(self) -> bool:
        """Whether the trace is positive, so that solves are possible."""
        with self._engine.lock:
            return self._engine.store is not None and self._engine.summary().level > 0

    @property
    def sphericity(self) -> float:
        """How far the sample covariance is from a multiple of I: 0 for such a matrix, 1 for rank one."""
        return self._matrix().sphericity()

    @property
    def precision(self) -> np.ndarray:
        """The inverse of the shrunk estimate."""
        return self._engine.cached("precision", lambda: self._solver().inverse()).copy()

    def solve(self, b: ArrayLike) -> np.ndarray:
        """R⁻¹·b, for a vector or for each row."""
        with self._engine.lock:
            return self._solver().solve(as_vectors(b, self._engine.channels, "b"))

    def mahalanobis(self, x: ArrayLike) -> float | np.ndarray:
        """The squared distance from the mean, of a vector or of each row."""
        with self._engine.lock:
            return self._solver().quadratic(as_vectors(x, self._engine.channels, "x") - self._summary().mean)

    def log_likelihood(self, x: ArrayLike) -> float | np.ndarray:
        """The Gaussian log density of a vector or of each row; for a complex stream, the circular one."""
        with self._engine.lock:
            distance, solver = self.mahalanobis(x), self._solver()
            return self._density(x, distance, solver.log_determinant(), solver.rank)

    def _matrix(self) -> ShrunkMatrix:
        with self._engine.lock:
            self._summary()
            matrix = self._engine.matrix()
        assert matrix is not None
        return matrix

    def _solver(self) -> Solver:
        return self._engine.cached("solver", self._factorise)

    def _factorise(self) -> Solver:
        if self._summary().level <= 0:
            raise NotEnoughData("the tracker is not ready: its samples have no spread yet")
        return self._matrix().solver()
