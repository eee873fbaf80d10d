"""The public tracker: an engine for one stream, and everything that can be read from it."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._util.errors import import_extra
from .._util.inputs import as_count, as_numbers, as_vectors, check_channels
from .._util.options import KeywordOptions, check_options
from .._util.public import public
from .._util.tables import by_name
from .clock import ONE_STEP
from .engine import Engine
from .estimate import Estimate
from .facade import Facade, engine_of
from .intake import learn_one, taking_rows
from .matrices import ShrunkMatrix, Solver

if TYPE_CHECKING:
    import pandas as pd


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

    def update(self, x: ArrayLike, weight: float = 1.0, *, dt: Any = ONE_STEP, t: Any = None) -> None:
        """Learn one sample. The past first decays by `forgetting ** dt`.

        A memory in time needs `t`, a datetime or seconds, or else `dt` as a timedelta or in seconds.
        """
        engine = self._engine
        with engine.lock:
            if (
                type(x) is np.ndarray
                and x.dtype is engine.step_dtype
                and x.ndim == 1
                and type(weight) is type(dt) is float
                and t is None
                and engine.step(x, weight, dt)
            ):
                engine.version += 1
            else:
                learn_one(engine, x, weight, dt, t)

    def update_many(
        self, X: ArrayLike, weights: ArrayLike | None = None, *, dt: Any = ONE_STEP, t: Any = None
    ) -> None:
        """Learn the rows of `X`, with the result of a loop over `update`.

        A table's own times serve as `t`.
        """
        engine = self._engine
        with engine.lock, taking_rows(engine, X, weights, dt, t) as checked:
            engine.learn(*checked)

    def scan(
        self,
        X: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        dt: Any = ONE_STEP,
        t: Any = None,
        every: int = 1,
    ) -> Estimate:
        """`update_many`, returning the estimate after every `every`-th row of the stream.

        A skipped row repeats the estimate before it. Where there is no estimate yet, it is NaN.
        """
        engine, every = self._engine, as_count(every, "every")
        with engine.lock, taking_rows(engine, X, weights, dt, t) as checked:
            return engine.scan(*checked, every)

    def revert(self, x: ArrayLike, weight: float = 1.0) -> None:
        """Take out a sample that was learned with this weight. Needs no window and no forgetting."""
        with self._engine.lock:
            self._engine.revert(self._aligned(x, "x"), weight)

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
    def names(self) -> tuple[Any, ...] | None:
        """The channels' names, from the first labelled input."""
        return self._engine.names

    @property
    def halflife(self) -> float | None:
        """In steps, or in seconds for a memory in time.

        With "auto" it is the one in force; else None if none.
        """
        with self._engine.lock:
            store, rate = self._engine.store, self._engine.options.rate
            return store.halflife() if store else 1 / rate if rate else None

    def to_frame(self) -> "pd.DataFrame":
        """The shrunk estimate, labelled by the channels' names."""
        pandas = import_extra("pandas", "river")
        with self._engine.lock:
            labels = None if self.names is None else pandas.Index(self.names)
            return pandas.DataFrame(self.covariance, index=labels, columns=labels)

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
        with self._engine.lock:
            return self._engine.solver().inverse()

    def solve(self, b: ArrayLike) -> np.ndarray:
        """R⁻¹·b, for a vector or for each row."""
        engine = self._engine
        with engine.lock:
            solver = engine.solver()
            return solver.solve(as_vectors(self._aligned(b, "b"), engine.channels, "b"))

    def mahalanobis(self, x: ArrayLike) -> float | np.ndarray:
        """The squared distance from the mean, of a vector or of each row."""
        if type(x) is np.ndarray and x.ndim == 1 and (distance := self._engine.distance(x)) < math.inf:
            return distance
        return self._measured(x, lambda solver, distance: distance)

    def log_likelihood(self, x: ArrayLike) -> float | np.ndarray:
        """The Gaussian log density of a vector or of each row; for a complex stream, the circular one."""
        return self._measured(x, lambda solver, d: self._density(x, d, solver.log_determinant(), solver.rank))

    def p_value(self, x: ArrayLike) -> float | np.ndarray:
        """How often a new Gaussian sample would lie as far out as this vector, or as each row."""
        engine = self._engine
        return self._measured(
            x, lambda solver, distance: engine.cached(solver, lambda: engine.law(solver)).tail(distance) * 1
        )

    def _measured(self, x: ArrayLike, answer: Callable[[Solver, Any], Any]) -> Any:
        """With "pairwise", a vector with holes is judged by what it holds."""
        engine = self._engine
        with engine.lock:
            solver, values = engine.solver(), self._aligned(x, "x")
            if (
                engine.options.pairwise
                and not (present := np.isfinite(values := as_numbers(values, "x"))).all()
            ):
                if values.ndim == 2:
                    return np.array([self._measured(row, answer) for row in values])
                check_channels(values.size, engine.channels, "x")
                active, values = present & (self._matrix().target > 0), np.where(present, values, 0)
                if not active.any():
                    return math.nan
                solver = self._matrix().solver(active)
            return answer(
                solver,
                solver.distance(as_vectors(values, engine.channels, "x"), lambda: self._summary().mean),
            )

    def _aligned(self, given: Any, name: str) -> Any:
        return by_name(given, self._engine.names, name, self._engine.options.pairwise)

    def _matrix(self) -> ShrunkMatrix:
        with self._engine.lock:
            self._summary()
            matrix = self._engine.matrix()
        assert matrix is not None
        return matrix
