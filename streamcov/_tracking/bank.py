"""Many trackers that step together, side by side in the processor's vector lanes."""

import operator
from collections.abc import Iterator
from typing import Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._util.errors import NotEnoughData
from .._util.inputs import as_count, as_finite, as_numbers, check_channels
from .._util.options import KeywordOptions, check_options
from .._util.public import public
from .._util.tables import aligned, by_name, unwrap
from .clock import ONE_STEP, Clock
from .engine import Engine
from .estimate import Estimate
from .facade import Facade, around, engine_of
from .factors import Factors
from .intake import Checked, check_members
from .tracker import CovarianceTracker


@public()
class TrackerBank(Facade):
    """`count` trackers with the same options and channels, such as one for each frequency bin.

    Each member equals a `CovarianceTracker` that was given the same calls. Readings have a leading axis of
    members, with NaN for one that has no answer yet. A `target` may also have shape (count, p, p).

    >>> bank = TrackerBank(2, "none", center=False)
    >>> bank.update([[1, 0], [0, 2]])
    >>> bank.update([[0, 3], [9, 9]], weights=[1, 0])
    >>> bank.covariance.diagonal(axis1=1, axis2=2)
    array([[0.5, 4.5],
           [0. , 4. ]])
    """

    _kind = "bank"

    def __init__(
        self, count: int, shrinkage: str | float = "auto", **options: Unpack[KeywordOptions]
    ) -> None:
        self._engine = Engine(check_options(shrinkage=shrinkage, **options), as_count(count, "count"))

    def __repr__(self) -> str:
        return f"<TrackerBank({', '.join([str(len(self)), *self._chosen_options()])})>"

    def __len__(self) -> int:
        return self._engine.members[0]

    def __getitem__(self, index: int) -> CovarianceTracker:
        """A copy of one member."""
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"there is no member {index} in a bank of {len(self)}")
        with self._engine.lock:
            return around(self._engine.member(index % len(self)), CovarianceTracker)

    def __iter__(self) -> Iterator[CovarianceTracker]:
        return (self[index] for index in range(len(self)))

    def update(
        self, x: ArrayLike, weights: ArrayLike | None = None, *, dt: Any = ONE_STEP, t: Any = None
    ) -> None:
        """Learn one sample for each member: `x` is (count, p), and `weights` one number or (count,)."""
        if weights is not None:
            weights = as_numbers(weights, "weights")
            if weights.shape not in ((), (len(self),)):
                raise ValueError(
                    f"weights must be one number or have shape ({len(self)},), not {weights.shape}"
                )
            weights = weights[None] if weights.ndim else weights
        with self._engine.lock:
            table = unwrap(x, "x")
            rows = self._shaped(as_numbers(aligned(table, self._engine.names, "x"), "x"), 2, "x")[None]
            checked, clock = check_members(self._engine, rows, weights, dt, t, "x")
            self._engine.learn(*checked)
            self._engine.clock = clock
            self._engine.name_channels(table.names)

    def update_many(
        self, X: ArrayLike, weights: ArrayLike | None = None, *, dt: Any = ONE_STEP, t: Any = None
    ) -> None:
        """A loop over `update`: `X` is (steps, count, p), `weights` (steps, count) and `dt` (steps,)."""
        with self._engine.lock:
            checked, clock = self._check(X, weights, dt, t)
            self._engine.learn(*checked)
            self._engine.clock = clock

    def scan(
        self,
        X: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        dt: Any = ONE_STEP,
        t: Any = None,
        every: int = 1,
    ) -> Estimate:
        """`update_many`, returning the estimates after every `every`-th step, with axes (time, member)."""
        with self._engine.lock:
            checked, clock = self._check(X, weights, dt, t)
            estimates = self._engine.scan(*checked, as_count(every, "every"))
            self._engine.clock = clock
            return estimates

    def merge(self, later: "TrackerBank") -> Self:
        """Continue, in place, as if the samples of `later` had followed. Both need the same options."""
        if not isinstance(later, TrackerBank):
            raise TypeError(f"can only merge a TrackerBank, not {type(later).__name__}")
        if len(later) != len(self):
            raise ValueError(f"cannot merge a bank of {len(later)} members into one of {len(self)}")
        self._engine.merge(engine_of(later))
        return self

    @property
    def n(self) -> np.ndarray:
        """Samples that each member has accepted."""
        return self._counted("n").astype(int)

    @property
    def skipped(self) -> np.ndarray:
        return self._engine.skipped.copy()

    @property
    def n_effective(self) -> np.ndarray:
        return self._counted("n_effective")

    @property
    def ready(self) -> np.ndarray:
        """For each member, whether its trace is positive, so that solves are possible."""
        return self._counted("level") > 0

    @property
    def rho(self) -> np.ndarray:
        return self._summary().rho.copy()

    @property
    def sphericity(self) -> np.ndarray:
        """How far each sample covariance is from a multiple of I: 0 for such a matrix, 1 for rank one."""
        S = self.sample_covariance
        p, trace = S.shape[-1], S.trace(axis1=1, axis2=2).real[:, None, None]
        excess = S / np.where(trace > 0, trace, 1) - (trace > 0) * np.eye(p) / p
        return np.minimum(p * np.sum(abs(excess) ** 2, axis=(1, 2)) / max(p - 1, 1), 1)

    @property
    def precision(self) -> np.ndarray:
        with self._engine.lock:
            return self._factors().inverse() + self._blanks()[:, None, None]

    def solve(self, b: ArrayLike) -> np.ndarray:
        """R⁻¹·b, for `b` of shape (p,), which all members share, (count, p) or (steps, count, p)."""
        with self._engine.lock:
            factors, vectors = self._factors(), self._vectors(b, "b")
            solutions = factors.solve(self._by_member(vectors))[1]
            return solutions.swapaxes(0, 1).reshape(vectors.shape) + self._blanks()[:, None]

    def mahalanobis(self, x: ArrayLike) -> np.ndarray:
        """The squared distances from each member's mean, for the shapes that `solve` takes."""
        with self._engine.lock:
            return self._distances(self._factors(), x)

    def log_likelihood(self, x: ArrayLike) -> np.ndarray:
        """The Gaussian log densities; for a complex stream, the circular ones."""
        with self._engine.lock:
            factors = self._factors()
            return self._density(x, self._distances(factors, x), *factors.log_determinant())

    def p_value(self, x: ArrayLike) -> np.ndarray:
        """How often a new Gaussian sample would lie as far out, for the shapes that `solve` takes."""
        with self._engine.lock:
            vectors, ready = self._vectors(x, "x"), self._blanks() == 0
            unknown = np.full(vectors.shape[:-2], np.nan)
            return np.stack(
                [self[i].p_value(vectors[..., i, :]) if ready[i] else unknown for i in range(len(self))],
                axis=-1,
            )

    @property
    def halflife(self) -> np.ndarray | None:
        with self._engine.lock:
            halflives = [member.halflife for member in self]
        return None if None in halflives else np.array(halflives)

    def _distances(self, factors: Factors, x: ArrayLike) -> np.ndarray:
        deviations = self._vectors(x, "x") - np.nan_to_num(self._summary().mean)
        distances = factors.solve(self._by_member(deviations), solutions=False)[0]
        return distances.T.reshape(deviations.shape[:-1]) + self._blanks()

    def _check(self, X: Any, weights: Any, dt: Any, t: Any) -> tuple[Checked, Clock]:
        return check_members(self._engine, self._shaped(as_numbers(X, "X"), 3, "X"), weights, dt, t, "X")

    def _shaped(self, values: np.ndarray, axes: int, name: str) -> np.ndarray:
        if values.ndim != axes or values.shape[-2] != len(self):
            steps = "steps, " * (axes == 3)
            raise ValueError(
                f"{name} must have shape ({steps}{len(self)}, channels), not shape {values.shape}"
            )
        check_channels(values.shape[-1], self._engine.channels, name)
        return values

    def _vectors(self, given: ArrayLike, name: str) -> np.ndarray:
        values = as_finite(by_name(given, self._engine.names, name), name)
        values = np.tile(values, (len(self), 1)) if values.ndim < 2 else values
        return self._shaped(values, min(values.ndim, 3), name)

    def _by_member(self, vectors: np.ndarray) -> np.ndarray:
        return vectors.reshape(-1, *vectors.shape[-2:]).swapaxes(0, 1)

    def _counted(self, field: str) -> np.ndarray:
        with self._engine.lock:
            return (
                getattr(self._engine.summary(), field).copy() if self._engine.store else np.zeros(len(self))
            )

    def _blanks(self) -> np.ndarray:
        return np.where(self._summary().level > 0, 0, np.nan)

    def _factors(self) -> Factors:
        if not (self._summary().level > 0).any():
            raise NotEnoughData("no member is ready: their samples have no spread yet")
        return self._engine.factors().factorise()
