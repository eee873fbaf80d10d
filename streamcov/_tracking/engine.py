"""The one owner of a stream's state. Trackers, banks, beams and the river models all hold one."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

from .._kernels.report import N_EFFECTIVE, N
from .._util.inputs import COMPLEX, REAL, as_count, as_flag, as_real, as_sample, as_weights, check_channels
from .._util.options import Options, check_mergeable, check_options
from .._util.signals import deferring_signals
from .._util.tables import Labelled, Names, aligned, by_name
from .._util.times import SECOND
from .answers import Answers
from .block import Block, check_block
from .clock import ONE_STEP, Clock
from .compiled_solver import learn_with_distances
from .contents import Contents
from .estimate import Estimate
from .intake import DATES_WATCHED, Arrival, check_sample
from .rearranging import as_complex, rearranged
from .stores import make_store
from .stores.base import Store
from .unpacking import Outputs, as_estimates, empty_outputs

# Has the store learn a piece of a block, which starts at the given row.
Work = Callable[[Store, Block, int], None]


class Engine(Answers):
    """Of one stream or, with a `count`, of so many members. Nothing else changes a stream's state.

    Ctrl-C leaves a whole state: a single sample is one call of a kernel, with the notes made just before it,
    and a block is learned in pieces, between which alone a signal is heard.
    """

    _step: Any  # The store's quick way, once it is bound.
    _dtype: np.dtype | None  # Of the vectors that go straight to it, which those with times do not.

    def __init__(self, options: Options, count: int | None = None) -> None:
        super().__init__(options, () if count is None else (count,))
        if options.matrix:
            options.matrix.check_members(self.members)
        self._timed = options.timed
        self.reset()

    def reset(self) -> None:
        self.skipped = np.zeros(self.members, int) if self.members else 0
        self.names = self.options.matrix.names if self.options.matrix else None
        self.clock, self.dates = Clock(), ()
        self._labels: Any = None  # The index of a pandas Series that is known to be in order.
        self._adopt(None)

    def name_channels(self, names: Names | None, ahead: bool = False) -> None:
        """The first labelled input that is learned gives the names, unless an argument does so `ahead`."""
        if self.names is None and (self.store or ahead):
            self.names = names

    def stepped(self) -> None:
        """Note that a kernel of the caller's has moved the store's states on."""
        self.version += 1

    def update(self, x: Any, weight: Any, dt: Any, t: Any) -> None:
        """Check and learn one sample of a single stream."""
        with self.lock:
            if (
                type(x) is np.ndarray
                and x.dtype is self._dtype
                and x.ndim == 1
                and type(weight) is type(dt) is float
                and t is None
            ):
                self.version += 1
                if self._step(x, weight, dt):
                    return
                self.version -= 1
            elif self.store and self._try_step(self.store, x, weight, dt, t):
                return
            self._update_checked(x, weight, dt, t)

    def _try_step(self, store: Store, x: Any, weight: Any, dt: Any, t: Any) -> bool:
        """The quick way for other types and for times. False, with nothing changed, asks for every check."""
        if type(x) is not np.ndarray:
            if type(x) is list or type(x) is tuple:
                x = as_sample(x, self.channels)
            elif self._labels is not None and hasattr(x, "iloc") and x.ndim == 1 and self._knows(x.index):
                t, x = x.name if self._timed and t is None and dt is ONE_STEP else t, x.values
                if type(x) is not np.ndarray or type(t) is int:
                    return False
            else:
                return False
        if x.dtype is not store.dtype:
            if x.dtype.kind not in ("fiub" if store.dtype is REAL else "fiubc"):
                return False
            x = x.astype(store.dtype)
        if x.ndim != 1 or not (isinstance(weight, float) or (type(weight) is int and 0 <= weight < 1 << 53)):
            return False
        before = clock = self.clock
        if self._timed:
            if (clock := before.tick(t, dt)) is None:  # type: ignore[assignment]
                return False
            dt = clock[1] if self.options.span else (clock[1] - before[1] + (clock[3] - before[3])) / SECOND  # type: ignore[operator]
        elif t is not None or not isinstance(dt, float):
            return False
        if self._step is None:  # Bound on first use, so that a stream of blocks never compiles it.
            self._step, self._dtype = store.stepper(), None if self._timed else store.dtype
        self.clock, self.version = clock, self.version + 1
        if self._step(x, weight, dt):
            return True
        self.clock, self.version = before, self.version - 1
        return False

    def _knows(self, labels: Any) -> bool:
        return labels.is_(self._labels) or tuple(labels.tolist()) == self.names

    def _update_checked(self, x: Any, weight: Any, dt: Any, t: Any) -> None:
        arrival = check_sample(self, x, weight, dt, t)

        def work(store: Store, row: Block, _: int) -> None:
            if self._timed or not store.stepper()(row.rows[0], row.weights.item(0), float(dt)):
                store.extend(row)

        self.absorb(arrival, work)
        settled = arrival.dates is None or len(self.dates) == DATES_WATCHED
        if hasattr(x, "iloc") and x.ndim == 1 and settled and tuple(x.index.tolist()) == self.names:
            self._labels = x.index

    def learn(self, block: Block, kept: np.ndarray | None = None) -> None:
        self.absorb(Arrival(block, kept))

    def absorb(self, arrival: Arrival, work: Work | None = None, pace: int | None = None) -> None:
        """Learn checked input, by `work` if it is given, in pieces of at most `pace` rows."""
        block, kept, names, stamps, _, dates = arrival
        plain = kept is None and stamps is None and self.store is not None and self.store.steppable
        guard: Any = nullcontext([]) if plain else deferring_signals()
        with guard as signals:
            store, done = self.accept(block), 0
            self.name_channels(names)
            self.dates = dates or self.dates
            try:
                while store and done < block.length and not signals:
                    piece = block.part(done, done + min(pace or store.pace, store.pace)).as_type(store.dtype)
                    work(store, piece, done) if work else store.extend(piece)
                    done += piece.length
            finally:
                self._pass(arrival, done)

    def _pass(self, arrival: Arrival, done: int) -> None:
        """Move the count of skipped rows and the clock on, as far as the block's first `done` rows."""
        block, kept, _, stamps, fractions, _ = arrival
        offered = done
        if kept is not None:
            if not self.members:
                offered = int(np.flatnonzero(kept)[done]) if done < block.length else len(kept)
            self.skipped = self.skipped + ((~kept[:done]).sum(axis=0) if self.members else offered - done)
        if stamps is not None and fractions is not None and block.times is not None and offered:
            self.clock = self.clock.after(stamps[:offered], block.times[:done], fractions.item(offered - 1))

    def accept(self, block: Block, kept: np.ndarray | None = None) -> Store | None:
        """Count a checked block's skipped rows, and return the store that must now learn it, if any."""
        store = self.prepare(block.rows.shape[-1], block.rows.dtype == COMPLEX) if block.length else None
        if kept is not None:
            self._pass(Arrival(block, kept), block.length)
        return store

    def prepare(self, channels: int, is_complex: bool) -> Store:
        """The store, about to change, made or widened to hold such samples."""
        if self.store is None:
            self._adopt(self._new_store(channels, is_complex))
        elif is_complex and self.store.dtype == REAL:
            self.replace(channels, True, as_complex(self.store.export(), channels))
        elif (
            self.options.pairwise
        ):  # The quick ways change when the first hole comes, or the last one leaves.
            self._unbind()
        elif not self.store.steppable:
            self._step = self._dtype = None
        self.version += 1
        return self.required_store()

    def drop_store(self) -> None:
        """Undo the `prepare` that made the store, when its first samples are refused after all."""
        self._adopt(None)

    def scan(self, block: Block, kept: np.ndarray | None = None, every: int = 1) -> Estimate:
        return self.estimates_after(Arrival(block, kept), self.due(Arrival(block, kept), every))

    def due(self, arrival: Arrival, every: int) -> np.ndarray:
        """Which of these rows, skipped or not, are an `every`-th of the whole stream."""
        total = arrival.block.length if arrival.kept is None else len(arrival.kept)
        return np.arange(-(self.n + int(np.ravel(self.skipped)[0]) + 1) % every, total, every)

    def estimates_after(self, arrival: Arrival, due: np.ndarray) -> Estimate:
        """`absorb`, returning the estimates after the rows `due`."""
        (block, kept, *_), count = arrival, int(np.prod(self.members))
        # For each estimate, how many of this block's rows it has learned.
        distinct, order = due + 1, None
        if kept is not None and not self.members:
            distinct, order = np.unique(np.cumsum(kept)[due], return_inverse=True)
        dtype = COMPLEX if self.is_complex else block.rows.dtype
        outputs = empty_outputs(len(distinct) * count, block.rows.shape[-1], dtype)
        if len(distinct) and distinct[0] == 0:
            self._write_present(outputs, dtype)
        slots = places = np.arange(len(distinct) * count).reshape(-1, *self.members)
        if len(distinct) != block.length or kept is not None:
            slots = np.full((block.length + 1, *self.members), -1)
            slots[distinct], slots = places, slots[1:]
        plain = self.options.plain and not self.options.outliers
        self.absorb(
            arrival,
            lambda store, piece, start: store.scan(piece, slots[start : start + piece.length], outputs),
            None if plain else max(Store.pace // count, 1),
        )
        if order is not None:
            outputs = (outputs[0].take(order, axis=1), outputs[1][order], outputs[2][order])
        return as_estimates(outputs, dtype, len(due), *self.members)

    def _write_present(self, outputs: Outputs, dtype: np.dtype) -> None:
        for output in outputs:
            output[..., 0, :] = np.nan
        outputs[2][0, [N, N_EFFECTIVE]] = 0
        if store := self.store:
            matrices, mean, summary = store.read().outputs
            outputs[0].view(dtype)[:, :1] = matrices.view(store.dtype)
            outputs[1].view(dtype)[:1], outputs[2][:1] = mean.view(store.dtype), summary

    def distances_before(self, arrival: Arrival, measure: Callable[[np.ndarray], Any]) -> np.ndarray:
        """`absorb`, returning each row's squared distance before it is learned, or NaN if it is skipped.

        Where no kernel can do that, `measure` gives it for one row.
        """
        block, kept, *_ = arrival
        found = np.full(block.rows.shape[:-1], math.nan)

        def work(store: Store, piece: Block, start: int) -> None:
            if store.steppable and store.suits_solver and store.states:
                learn_with_distances(store.states, piece, found[start : start + piece.length])
                return
            for index in range(piece.length):
                found[start + index] = measure(piece.rows[index])
                self.prepare(store.channels, False).extend(piece.part(index, index + 1))

        size = block.rows.shape[-1] * block.rows.itemsize // 8
        compiled = self.options.plain and not (self.options.outliers or self.options.span)
        self.absorb(arrival, work, max((1 << 32) // (size**3 + (1 << (12 if compiled else 22))), 1))
        if kept is None or self.members:
            return found if kept is None else np.where(kept, found, math.nan)
        distances = np.full(len(kept), math.nan)
        distances[kept] = found
        return distances

    def revert(self, x: Any, weight: Any) -> None:
        if self.options.forgets:
            raise ValueError("revert needs a tracker with no window and no forgetting")
        sample, store = (
            as_sample(by_name(x, self.names, "x", self.options.pairwise), self.channels),
            self.store,
        )
        if type(weight) is not float or weight != 1:
            weight = float(as_weights(as_real(weight, "weight"), 1, "weight"))
        if store and store.n:
            if sample.dtype == COMPLEX and store.dtype == REAL:
                raise ValueError("cannot revert a complex sample: the stream is real")
            usable = np.isfinite(sample).any() if self.options.pairwise else np.isfinite(sample).all()
            if usable and self._reverted(store, sample.astype(store.dtype, copy=False), weight):
                return
        if check_block(sample[None], None, 1.0, self.options, None, "x")[0].length:
            raise ValueError("cannot revert: the tracker holds no sample")
        self.skipped = max(0, self.skipped - 1)

    def _reverted(self, store: Store, sample: np.ndarray, weight: float) -> bool:
        before = store.n
        try:
            with deferring_signals() if self.options.pairwise else nullcontext():
                return store.revert(sample, weight)
        finally:
            if store.n != before:
                self.prepare(store.channels, False)

    def merge(self, later: "Engine") -> None:
        """Takes each lock in turn, never both, so that two merges cannot wait for each other."""
        check_mergeable(self.options, later.options)
        with later.lock:
            theirs, skipped, names, later_clock = later.store, later.skipped, later.names, later.clock
            held = theirs.export() if theirs else {}
        with self.lock, deferring_signals():
            if theirs:
                p, is_complex = theirs.channels, theirs.dtype == COMPLEX
                if self.channels not in (None, p):
                    raise ValueError(f"cannot merge a tracker of {p} channels into one of {self.channels}")
                clock, seconds = self.clock.then(later_clock)
                order = aligned(Labelled(np.arange(p), names), self.names, "later").astype(int)
                if (order != np.arange(p)).any():
                    if self.options.matrix:
                        raise ValueError(
                            "cannot merge: the names are in another order, and the target's is fixed"
                        )
                    held = rearranged(held, self.options, p, 1 + is_complex, order)
                other = self._new_store(p, is_complex or self.is_complex)
                other.restore(held if other.dtype == theirs.dtype else as_complex(held, p))
                store = self.prepare(p, is_complex)
                if self.options.timed_halflife:
                    store.age(float(self.options.decay_over(np.array(seconds))))
                store.join(other)
                self.clock = clock
                self.name_channels(names)
            self.skipped = self.skipped + skipped

    def replace(self, channels: int, is_complex: bool, held: Contents) -> None:
        """Go on from these contents, or raise with nothing changed."""
        check_channels(channels, self.channels if self.options.matrix else None, "the state")
        store = self._new_store(channels, is_complex)
        store.restore(held)
        self._adopt(store)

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
        if (names := meta["names"]) is not None:
            check_channels(len(names), engine.channels, "names")
            engine.names = tuple(tuple(name) if isinstance(name, list) else name for name in names)
        first, learned, now = (stamp and int(stamp) for stamp in meta["clock"][:3])
        engine.clock = Clock(first, learned, now, as_real(meta["clock"][3], "clock"))
        return engine

    def _new_store(self, channels: int, is_complex: bool) -> Store:
        return make_store(self.options, channels, bool(is_complex), self.members)

    def _adopt(self, store: Store | None) -> None:
        self._unbind()
        target = self.options.matrix
        channels = store.channels if store else target.root.shape[-1] if target else None
        if store and self.names and len(self.names) != channels:  # They came ahead, and do not fit.
            self.names = None
        self.is_complex = (store.dtype if store else target and target.root.dtype) == COMPLEX
        self.store, self.channels, self.version = store, channels, self.version + 1

    def _unbind(self) -> None:
        super()._unbind()
        self._step = self._dtype = None
