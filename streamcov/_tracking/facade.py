"""What the tracker and the bank share: an engine, blocks of samples, checkpoints, and all their readings."""

import math
from collections.abc import Callable
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._util.checkpoint import Saveable, Saved
from .._util.errors import NotEnoughData
from .._util.inputs import as_count, as_numbers, check_channels
from .._util.options import check_options
from .._util.tables import by_name, row_labels
from .clock import ONE_STEP
from .engine import Engine
from .estimate import Estimate, labelled
from .intake import check_rows, check_vectors
from .matrices import as_correlation, sphericity_of
from .unpacking import Summary


class Facade(Saveable):
    """For a bank, samples and readings have an axis of members, with NaN for one that has no answer yet."""

    _engine: Engine

    def update_many(
        self, X: ArrayLike, weights: ArrayLike | None = None, *, dt: Any = ONE_STEP, t: Any = None
    ) -> None:
        """Learn the rows of `X`, as a loop over `update` would, but many times as quickly.

        `weights`, `dt` and `t` are one value or one for each row, and a table's own times serve as `t`. After
        Ctrl-C, the first `n + skipped` rows of the stream have been taken in, and no others.
        """
        with self._engine.lock:
            self._engine.absorb(check_rows(self._engine, X, weights, dt, t))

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

        Use it for a rolling covariance. A skipped row repeats the estimate before it. Where there is no
        estimate yet, it is NaN.
        """
        engine, every = self._engine, as_count(every, "every")
        with engine.lock:
            due = engine.due(arrival := check_rows(engine, X, weights, dt, t), every)
            return labelled(engine.estimates_after(arrival, due), engine.names, row_labels(X, t, due))

    def scan_distances(
        self, X: ArrayLike, weights: ArrayLike | None = None, *, dt: Any = ONE_STEP, t: Any = None
    ) -> np.ndarray:
        """`update_many`, returning each row's squared Mahalanobis distance just before it is learned.

        Use it to monitor a recording. It is NaN for a skipped row, and until the tracker is `ready`.
        """
        with self._engine.lock:
            return self._engine.distances_before(
                check_rows(self._engine, X, weights, dt, t),
                lambda x: self._distance_of_held(x) if np.any(self.ready) else math.nan,
            )

    def _distance_of_held(self, x: np.ndarray) -> Any:
        return self.mahalanobis(x)

    def merge(self, later: Self) -> Self:
        """Continue, in place, as if the samples of `later` had followed. Both need the same options."""
        if not isinstance(later, Facade) or bool(engine_of(later).members) != bool(self._engine.members):
            raise TypeError(f"can only merge a {type(self).__name__}, not {type(later).__name__}")
        if (theirs := engine_of(later).members) != (ours := self._engine.members):
            raise ValueError(f"cannot merge a bank of {theirs[0]} members into one of {ours[0]}")
        self._engine.merge(engine_of(later))
        return self

    def reset(self) -> None:
        """Forget everything, also the number of channels and whether the stream is complex."""
        with self._engine.lock:
            self._engine.reset()

    def estimate(self) -> Estimate:
        """The matrices, the mean, ρ and the counts of one instant, also while another thread updates."""
        with self._engine.lock:
            self._matrices()
            return labelled(self._engine.estimate(), self._engine.names)

    @property
    def covariance(self) -> np.ndarray:
        """The shrunk estimate, (1 − ρ)·S + ρ·target."""
        with self._engine.lock:
            return self._matrices()[0].copy()

    @property
    def sample_covariance(self) -> np.ndarray:
        """S, with no shrinkage: what `numpy.cov` gives for the samples in memory and their weights."""
        with self._engine.lock:
            return self._matrices()[1].copy()

    @property
    def correlation(self) -> np.ndarray:
        """Of the shrunk estimate. A channel with no variance is correlated with no other."""
        return as_correlation(self.covariance)

    @property
    def precision(self) -> np.ndarray:
        """The inverse of the shrunk estimate."""
        with self._engine.lock:
            return self._engine.solver().inverse()

    @property
    def mean(self) -> np.ndarray:
        """The weighted mean, or zeros with `center=False`."""
        return self._summary().mean.copy()

    @property
    def rho(self) -> Any:
        """The shrinkage intensity, from 0 to 1."""
        return self._summary().rho * 1

    @property
    def sphericity(self) -> Any:
        """How far the sample covariance is from a multiple of I: 0 for such a matrix, 1 for rank one."""
        with self._engine.lock:
            self._summary()
            matrix = None if self._engine.members else self._engine.matrix()
            return matrix.sphericity() if matrix else sphericity_of(self._matrices()[1])

    @property
    def n(self) -> Any:
        """Samples accepted so far, also those that have left the window."""
        with self._engine.lock:
            return self._counted("n").astype(int) if self._engine.members else self._engine.n

    @property
    def n_effective(self) -> Any:
        """(Σw)² / Σw², the number of equal weights that would be as informative; 0 with no weight."""
        return self._counted("n_effective")

    @property
    def skipped(self) -> Any:
        """Samples passed over for NaN or infinity, with `on_invalid="skip"`."""
        return self._engine.skipped * 1

    @property
    def ready(self) -> Any:
        """Whether the trace is positive, so that solves are possible."""
        return self._counted("level") > 0

    @property
    def halflife(self) -> Any:
        """In steps, or in seconds for a memory in time; with "auto", the one in force; else None."""
        engine = self._engine
        with engine.lock:
            halflife = (
                engine.store.halflife if engine.store else 1 / rate if (rate := engine.options.rate) else None
            )
        return np.full(engine.members, halflife) if engine.members and halflife is not None else halflife

    def solve(self, b: ArrayLike) -> np.ndarray:
        """R⁻¹·b for the shrunk estimate R, for a vector or for each row. It is quicker than `precision`."""
        with self._engine.lock:
            return self._engine.solver().solve(check_vectors(self._engine, b, "b"))

    def mahalanobis(self, x: ArrayLike) -> Any:
        """The squared distance from the mean, of a vector or of each row (Mahalanobis, 1936)."""
        engine = self._engine
        if type(x) is np.ndarray and x.ndim == 1 and (distance := engine.distance(x)) < math.inf:
            return distance
        return self._measured(x, lambda solver, distance: distance)

    def log_likelihood(self, x: ArrayLike) -> Any:
        """The Gaussian log density of a vector or of each row; for a complex stream, the circular one."""

        def density(solver: Any, distance: Any) -> Any:
            if self._engine.is_complex:
                return -(distance + solver.log_determinant() + solver.rank * math.log(math.pi))
            if np.iscomplexobj(x):
                raise TypeError("x is complex, but a real stream has no density for complex values")
            return -(distance + solver.log_determinant() + solver.rank * math.log(2 * math.pi)) / 2

        return self._measured(x, density)

    def p_value(self, x: ArrayLike) -> Any:
        """How often a new Gaussian sample would lie as far out as this vector, or as each row.

        Use it to set a threshold. Unlike χ², it allows for the error of the estimate itself.
        """
        engine = self._engine
        key = lambda solver: "law" if engine.members else solver  # noqa: E731
        return self._measured(
            x,
            lambda solver, distance: (
                engine.cached(key(solver), lambda: engine.law(solver)).tail(distance) * 1
            ),
        )

    def _measured(self, x: Any, answer: Callable[[Any, Any], Any]) -> Any:
        """With "pairwise", one stream judges a vector with holes by what it holds."""
        engine = self._engine
        with engine.lock:
            solver = engine.solver()
            if engine.options.pairwise and not engine.members:
                x = as_numbers(by_name(x, engine.names, "x", True), "x")
                if not (present := np.isfinite(x)).all() and (matrix := engine.matrix()):
                    if x.ndim == 2:
                        return np.array([self._measured(row, answer) for row in x])
                    check_channels(x.size, engine.channels, "x")
                    if not (active := present & (matrix.target > 0)).any():
                        return math.nan
                    solver, x = matrix.solver(active), np.where(present, x, 0)
            return answer(
                solver, solver.distance(check_vectors(engine, x, "x"), lambda: self._summary().mean)
            )

    def _counted(self, field: str) -> Any:
        engine = self._engine
        with engine.lock:
            if engine.store:
                return getattr(engine.summary(), field) * 1
        return np.zeros(engine.members) if engine.members else 0.0

    def _summary(self) -> Summary:
        with self._engine.lock:
            return self._with_weight(self._engine.summary())

    def _matrices(self) -> np.ndarray:
        both, summary = self._engine.matrices()
        self._with_weight(summary)
        return both

    def _with_weight(self, summary: Summary) -> Summary:
        if not (summary.n_effective.any() if self._engine.members else summary.n_effective):
            raise NotEnoughData("the tracker holds no sample with a positive weight")
        return summary

    def _chosen_options(self) -> list[str]:
        options = self._engine.options
        usual = check_options(center=options.center, shrinkage=options.shrinkage).arguments()
        usual |= {"center": True, "shrinkage": "auto"}
        given = options.arguments() | {"target": options.target}
        return [f"{name}={value!r}" for name, value in given.items() if value != usual[name]]

    def _export(self) -> Saved:
        return self._engine.export()

    def _restore(self, meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        self._engine = Engine.restored(meta, arrays)


Kind = TypeVar("Kind", bound=Facade)


def engine_of(facade: Facade) -> Engine:
    return facade._engine


def around(engine: Engine, kind: type[Kind]) -> Kind:
    """A tracker or a bank on this engine."""
    facade = object.__new__(kind)
    facade._engine = engine
    return facade
