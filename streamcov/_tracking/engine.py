"""The one owner of a stream's state. Trackers, banks, beams, the search and the river models all hold one."""

import math
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .._kernels.elimination import MOST_CHANNELS
from .._kernels.report import N_EFFECTIVE, N
from .._util.checkpoint import Saved
from .._util.errors import NotEnoughData
from .._util.inputs import (
    COMPLEX,
    REAL,
    as_count,
    as_flag,
    as_real,
    as_sample,
    as_weights,
    check_channels,
)
from .._util.options import Options, check_mergeable, check_options
from .._util.tables import Labelled, Names, aligned
from . import contents
from .block import Block, check_block
from .clock import Clock
from .compiled_solver import CompiledSolver
from .estimate import Estimate
from .factors import Factors
from .matrices import ShrunkMatrix, Solver
from .p_values import Law, law_of
from .readings import Outputs, Summary, as_estimates, empty_outputs
from .store import Store
from .stores import make_store

T = TypeVar("T")


class Engine:
    """Of one stream or, with a `count`, of so many members. Whoever shares one among threads holds `lock`.

    `version` grows whenever the state changes, and only then. Whoever steps the store itself says `stepped`.
    """

    store: Store | None
    channels: int | None
    members: tuple[int, ...]
    # `step(x, weight, dt)` learns a vector of `step_dtype`, or returns False with nothing changed.
    step: Any
    step_dtype: Any

    def __init__(self, options: Options, count: int | None = None) -> None:
        self.options, self.members = options, () if count is None else (count,)
        if options.matrix:
            options.matrix.check_members(self.members)
        self.lock = threading.RLock()
        self.version = self._cached_version = 0
        self._cache: dict[Any, Any] = {}
        self.reset()

    def reset(self) -> None:
        self.skipped: Any = np.zeros(self.members, int) if self.members else 0
        self.names: Names | None = self.options.matrix.names if self.options.matrix else None
        self.clock = Clock()
        self._adopt(None)

    def name_channels(self, names: Names | None, ahead: bool = False) -> None:
        """The first labelled input that is learned gives the names, unless an argument does so `ahead`."""
        if self.names is None and (self.store or ahead):
            self.names = names

    @property
    def n(self) -> int:
        """The first member's count of samples."""
        return self.store.n if self.store else 0

    def stepped(self) -> None:
        """Note that a kernel of the caller's has moved the store's states on."""
        self.version += 1

    def update(self, x: Any, weight: Any = 1.0, dt: Any = 1.0) -> None:
        """Check and learn one sample of a single stream."""
        sample = as_sample(x, self.channels)
        if not (type(weight) is type(dt) is float):
            weight, dt = as_real(weight, "weight"), as_real(dt, "dt")
        known = self.step_dtype is COMPLEX or (self.step_dtype is REAL and sample.dtype == REAL)
        if known and self.step(sample.astype(self.step_dtype, copy=False), weight, dt):
            self.version += 1
            return
        weights = as_weights(weight, 1, "weight")
        block, kept = check_block(sample[None], weights, dt, self.options, self.channels, "x")
        if store := self.accept(block, kept):
            block = block.as_type(store.dtype)
            # Bound on first use, so that a stream of blocks never compiles it.
            self.step, self.step_dtype = self.step or store.stepper(), store.dtype
            if not self.step(block.rows[0], float(weights), dt):
                store.extend(block)
                self.step = store.stepper()

    def learn(self, block: Block, kept: np.ndarray | None = None) -> None:
        if store := self.accept(block, kept):
            store.extend(block.as_type(store.dtype))

    def accept(self, block: Block, kept: np.ndarray | None = None) -> Store | None:
        """Count a checked block's skipped rows, and return the store that must now learn it, if any."""
        store = self.prepare(block.rows.shape[-1], block.rows.dtype == COMPLEX) if block.length else None
        if kept is not None:
            self.skipped = self.skipped + ((~kept).sum(axis=0) if self.members else len(kept) - block.length)
        return store

    def prepare(self, channels: int, is_complex: bool) -> Store:
        """The store, about to change, made or widened to hold such samples."""
        store = self.store
        if store is None or (is_complex and store.dtype == REAL):
            store = store.copy(as_complex=True) if store else self._new_store(channels, is_complex)
            self._adopt(store)
        self.version += 1
        if self.options.pairwise:  # The quick ways change when the first hole comes, or the last one leaves.
            self._unbind()
        return store

    def drop_store(self) -> None:
        """Undo the `prepare` that made the store, when its first samples are refused after all."""
        self._adopt(None)

    def scan(self, block: Block, kept: np.ndarray | None = None, every: int = 1) -> Estimate:
        """`learn`, returning the estimates after every `every`-th row of the stream, skipped or not."""
        total, count = block.length if kept is None else len(kept), int(np.prod(self.members))
        due = np.arange(-(self.n + int(np.ravel(self.skipped)[0]) + 1) % every, total, every)
        # For each estimate, how many of this block's rows it has learned.
        distinct, order = due + 1, None
        if kept is not None and not self.members:
            distinct, order = np.unique(np.cumsum(kept)[due], return_inverse=True)
        dtype = COMPLEX if self.is_complex else block.rows.dtype
        outputs = empty_outputs(len(distinct) * count, block.rows.shape[-1], dtype)
        store = self.accept(block, kept)
        if len(distinct) and distinct[0] == 0:
            self._write_present(outputs, dtype)
        if store:
            slots = places = np.arange(len(distinct) * count).reshape(-1, *self.members)
            if every > 1 or kept is not None:
                slots = np.full((block.length + 1, *self.members), -1)
                slots[distinct], slots = places, slots[1:]
            store.scan(block.as_type(dtype), slots, outputs)
        if order is not None:
            outputs = (outputs[0].take(order, axis=1), outputs[1][order], outputs[2][order])
        return as_estimates(outputs, dtype, len(due), *self.members)

    def _write_present(self, outputs: Outputs, dtype: np.dtype) -> None:
        for output in outputs:
            output[..., 0, :] = np.nan
        outputs[2][0, [N, N_EFFECTIVE]] = 0
        if store := self.store:
            matrices, mean, summary = store.read()
            outputs[0].view(dtype)[:, :1] = matrices.view(store.dtype)
            outputs[1].view(dtype)[:1], outputs[2][:1] = mean.view(store.dtype), summary

    def revert(self, x: Any, weight: Any) -> None:
        if self.options.forgets:
            raise ValueError("revert needs a tracker with no window and no forgetting")
        sample, store = as_sample(x, self.channels), self.store
        if type(weight) is not float or weight != 1:
            weight = float(as_weights(as_real(weight, "weight"), 1, "weight"))
        if store and store.n:
            if sample.dtype == COMPLEX and store.dtype == REAL:
                raise ValueError("cannot revert a complex sample: the stream is real")
            usable = np.isfinite(sample).any() if self.options.pairwise else np.isfinite(sample).all()
            if usable and store.revert(sample.astype(store.dtype, copy=False), weight):
                self.prepare(store.channels, False)
                return
        if check_block(sample[None], None, 1.0, self.options, None, "x")[0].length:
            raise ValueError("cannot revert: the tracker holds no sample")
        self.skipped = max(0, self.skipped - 1)

    def merge(self, later: "Engine") -> None:
        """Takes each lock in turn, never both, so that two merges cannot wait for each other."""
        check_mergeable(self.options, later.options)
        with later.lock:
            other, skipped = later.store and later.store.copy(), later.skipped
            names, later_clock = later.names, later.clock
        with self.lock:
            if other:
                if self.channels not in (None, other.channels):
                    raise ValueError(
                        f"cannot merge a tracker of {other.channels} channels into one of {self.channels}"
                    )
                clock, seconds = self.clock.then(later_clock)
                order = aligned(Labelled(np.arange(other.channels), names), self.names, "later")
                if (order != np.arange(other.channels)).any():
                    other.reorder(order.astype(int))
                store = self.prepare(other.channels, other.dtype == COMPLEX)
                if self.options.timed_halflife:
                    store.age(float(self.options.decay_over(np.array(seconds))))
                store.join(other if other.dtype == store.dtype else other.copy(as_complex=True))
                self.clock = clock
                self.name_channels(names)
            self.skipped = self.skipped + skipped

    def replace(self, channels: int, is_complex: bool, held: contents.Contents) -> None:
        """Go on from these contents, or raise with nothing changed."""
        check_channels(channels, self.channels if self.options.matrix else None, "the state")
        store = self._new_store(channels, is_complex)
        store.restore(held)
        self._adopt(store)

    def _new_store(self, channels: int, is_complex: bool) -> Store:
        return make_store(self.options, channels, bool(is_complex), self.members)

    def _adopt(self, store: Store | None) -> None:
        self.store, self.version = store, self.version + 1
        if store and self.names and len(self.names) != store.channels:  # They came ahead, and do not fit.
            self.names = None
        target = self.options.matrix
        self.channels = store.channels if store else target.root.shape[-1] if target else None
        self.is_complex = (store.dtype if store else target and target.root.dtype) == COMPLEX
        self._factors: Factors | None = None
        self._unbind()

    def _unbind(self) -> None:
        self.step = self.step_dtype = None
        self._fill: Callable[[], None] | None = None
        self._compiled: CompiledSolver | None = None
        self._solved = 0
        self._distance: tuple[Any, Any] | None = None
        self._factored = 0

    def _describe(self) -> dict[str, Any]:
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
            return self._describe(), self.store.export() if self.store else {}

    @classmethod
    def restored(cls, meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> "Engine":
        """From what `export` gave. `skipped` is a list where there are members."""
        skipped = [as_count(number, "skipped", 0) for number in np.ravel(meta["skipped"]).tolist()]
        engine = cls(check_options(**meta["options"]), len(skipped) if np.ndim(meta["skipped"]) else None)
        engine.skipped = np.array(skipped) if engine.members else skipped[0]
        if meta["channels"] is not None:
            channels = as_count(meta["channels"], "channels")
            # Checked before any memory is taken on the word of a file.
            if max(size for array in arrays.values() for size in array.shape) < channels:
                raise ValueError("the arrays have too few channels")
            engine.replace(channels, as_flag(meta["complex"], "complex"), arrays)
        if (names := meta.get("names")) is not None:
            check_channels(len(names), engine.channels, "names")
            engine.names = tuple(tuple(name) if isinstance(name, list) else name for name in names)
        engine.clock = Clock(*(stamp and int(stamp) for stamp in meta.get("clock", ())))
        return engine

    def member(self, index: int) -> "Engine":
        """A copy of one member, as a single stream."""
        meta = self._describe()
        if np.ndim(target := meta["options"]["target"]) == 3:
            meta["options"]["target"] = target[index]
        held = self.store.member(self.cached("export", self.store.export), index) if self.store else {}
        unused = {} if held and held["n"].any() else {"channels": None}
        return Engine.restored(meta | {"skipped": meta["skipped"][index]} | unused, held)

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
        return self.cached("summary", self.required_store().summary)

    def matrices(self) -> tuple[np.ndarray, Summary]:
        """The shrunk and the sample covariance. Copy them before the lock is released."""
        return self.cached("matrices", self.required_store().matrices)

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
        if self.store is None or not (summary := self.summary()).n_effective:
            return None
        matrix = self.store.matrix()
        matrix.rho, matrix.n = summary.rho, summary.n_effective - self.options.ddof
        return matrix

    def solver(self) -> Any:
        """For one stream that is ready: compiled for a few channels, and on LAPACK for many."""
        if self._compiled is None:
            if self.required_store().channels > MOST_CHANNELS:
                return self._lapack_solver()
            self._compiled, self._solved = CompiledSolver(self.required_store(), self._lapack_solver), 0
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

    def law(self, solver: Any) -> Law:
        """Of the distances that `solver`, which may leave channels out, measures."""
        (_, sample), summary = self.matrices()
        rate = 1 / (self.required_store().halflife() or math.inf)
        # In time, the samples' rate is unknown; but where the memory is full, its length in samples says it.
        if self.options.timed_halflife:
            rate = math.inf if self.n > 2 * summary.n_effective else 0.0
        return law_of(
            solver.inverse() @ sample, solver.rank, summary.rho, summary.n_effective, self.options, rate
        )

    def distance(self, x: np.ndarray, varying: bool = False) -> float:
        """The quick way to one stream's squared Mahalanobis distance of a vector, or NaN where there is none.

        With `varying`, it is NaN also if `x` moves a channel that has been constant.
        """
        with self.lock:
            if self._distance is None:
                self._distance = self._bind_distance()
            if x.dtype is not self._distance[0]:
                return math.nan
            stale, self._factored = self._factored != self.version, self.version
            return self._distance[1](x, stale, varying)

    def _bind_distance(self) -> tuple[Any, Any]:
        self._factored, distance = 0, self.store and self.store.distancer()
        return (self.store.dtype, distance) if self.store and distance else (None, None)

    def factors(self) -> Factors:
        """The compiled solver, filled but not factorised. The next call, by anyone, reuses it."""
        store = self.required_store()
        if self._factors is None:
            self._factors = store.new_factors()
        self._fill = self._fill or store.filler(self._factors)
        self._fill()
        return self._factors
