"""What can be read from a stream, worked out when it is first asked for and kept until the state changes."""

import math
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .._util.checkpoint import Saved
from .._util.errors import NotEnoughData
from .._util.options import Options
from .._util.tables import Names
from .clock import Clock
from .compiled_solver import CompiledSolver, MemberSolver, distancer
from .estimate import Estimate
from .factors import Factors
from .matrices import ShrunkMatrix, Solver
from .p_values import Law, law_of
from .stores.base import Fill, Store
from .unpacking import Summary

T = TypeVar("T")


class Answers:
    """The half of the engine that changes nothing. Whoever shares one among threads holds `lock`.

    `members` is () for one stream. `version` grows whenever the state changes, and only then.
    """

    store: Store | None
    channels: int | None
    is_complex: bool
    names: Names | None
    skipped: Any
    clock: Clock
    dates: tuple[int, ...]  # Of a table's first rows, where memory is counted in steps.

    def __init__(self, options: Options, members: tuple[int, ...]) -> None:
        self.options, self.members, self.lock = options, members, threading.RLock()
        self.version = self._cached_version = 0
        self._cache: dict[Any, Any] = {}

    def _unbind(self) -> None:
        """Drop the kernels that are bound to the store's memory."""
        self._factors: tuple[Factors, Fill] | None = None
        self._compiled: CompiledSolver | None = None
        self._distance: tuple[Any, Any] | None = None
        self._solved = self._factored = 0

    @property
    def n(self) -> int:
        """The first member's count of samples."""
        return self.store.n if self.store else 0

    def describe(self) -> dict[str, Any]:
        return {
            "options": self.options.arguments(),
            "channels": self.store and self.channels,
            "complex": self.is_complex,
            "skipped": np.asarray(self.skipped).tolist(),
            "names": self.names,
            "clock": list(self.clock),
        }

    def export(self) -> Saved:
        with self.lock:
            return self.describe(), self.store.export() if self.store else {}

    def cached(self, key: Any, compute: Callable[[], T]) -> T:
        """`compute()`, kept until the state next changes."""
        with self.lock:
            if self._cached_version != self.version:
                self._cache, self._cached_version = {}, self.version
            if key not in self._cache:
                self._cache[key] = compute()
            return self._cache[key]

    def required_store(self) -> Store:
        if self.store is None:
            raise NotEnoughData("the tracker has no sample yet")
        return self.store

    def summary(self) -> Summary:
        return self.cached("summary", self._summary)

    def _summary(self) -> Summary:
        read = self._cache.get("matrices")
        return read[1] if read else self.required_store().read(matrices=False).summary()

    def matrices(self) -> tuple[np.ndarray, Summary]:
        """The shrunk and the sample covariance. Copy them before the lock is released."""
        return self.cached("matrices", self._matrices)

    def _matrices(self) -> tuple[np.ndarray, Summary]:
        reading = self.required_store().read()
        return reading.matrices, reading.summary()

    def estimate(self) -> Estimate:
        """With NaN for a member that has no weight."""
        with self.lock:
            (shrunk, sample), (mean, rho, n, n_effective, _) = self.matrices()
            n = n.astype(int) if self.members else int(n)
            return Estimate(shrunk.copy(), sample.copy(), mean.copy(), rho * 1, n, n_effective * 1)

    def matrix(self) -> ShrunkMatrix | None:
        """One stream's estimate for LAPACK, or None if it has no weight."""
        return self.cached("matrix", self._matrix)

    def _matrix(self) -> ShrunkMatrix | None:
        return self.store.matrix() if self.store and self.summary().n_effective else None

    def factors(self) -> Factors:
        """The compiled solver, filled but not factorised. The next call, by anyone, reuses it."""
        factors, fill = self._factors = self._factors or self.required_store().factors()
        fill()
        return factors

    def solver(self) -> Any:
        """Of a stream that is ready: compiled, or on LAPACK for very many channels."""
        if self.members:
            if not (ready := self.summary().level > 0).any():
                raise NotEnoughData("no member is ready: their samples have no spread yet")
            return MemberSolver(self.factors().factorise(), ready)
        if self._compiled is None:
            if not self.required_store().suits_solver:
                return self._lapack_solver()
            self._compiled = CompiledSolver(*self.required_store().factors(), self._lapack_solver)
        if self._solved != self.version:
            self._compiled.renew()
            self._solved = self.version
        return self._compiled

    def _lapack_solver(self) -> Solver:
        if (matrix := self.matrix()) is None:
            raise NotEnoughData("the tracker holds no sample with a positive weight")
        if self.summary().level <= 0:
            raise NotEnoughData("the tracker is not ready: its samples have no spread yet")
        return self.cached("solver", matrix.solver)

    def distance(self, x: np.ndarray, varying: bool = False) -> float:
        """The quick way to one stream's squared Mahalanobis distance of a vector, or NaN where there is none.

        With `varying`, it is NaN also if `x` moves a channel that has been constant.
        """
        with self.lock:
            if self._distance is None:
                states = (
                    self.store.states if self.store and self.store.suits_solver and not self.members else None
                )
                self._distance = (states.dtype, distancer(states)) if states else (None, None)
            if x.dtype is not self._distance[0]:
                return math.nan
            distance = self._distance[1](x, self._factored != self.version, varying)
            self._factored = self.version
            return distance

    def law(self, solver: Any) -> Law:
        """Of the distances that `solver`, which may leave channels out, measures. A bank's holds arrays."""
        (_, sample), (_, rho, n, n_effective, level) = self.matrices()
        rates = 1 / np.asarray(math.inf if (halflife := self.required_store().halflife) is None else halflife)
        # In time, the samples' rate is unknown; but where the memory is full, its length in samples says it.
        if self.options.timed_halflife:
            rates = np.where(n > 2 * n_effective, math.inf, 0.0)
        if not self.members:
            return law_of(
                solver.inverse() @ sample, solver.rank, rho, n_effective, self.options, float(rates)
            )
        each = zip(
            solver.inverse() @ sample,
            *np.broadcast_arrays(solver.rank, rho, n_effective, rates, level),
            strict=True,
        )
        unknown = Law(math.nan, math.nan, math.nan)
        laws = [
            law_of(G, p, rho, n, self.options, rate) if ready > 0 else unknown
            for G, p, rho, n, rate, ready in each
        ]
        return Law(*np.array(laws).T[:3])
