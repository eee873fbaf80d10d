"""`on_invalid="pairwise"`: whole rows go to the usual sums, and rows with holes to sums for each pair.

So a stream with no hole in its memory gives the usual answer, at the usual speed.
"""

import functools
from typing import Any, Self

import numpy as np

from ..._kernels import pairs
from ..._kernels.layout import COUNT, FADE, PENDING, SUMS, WEIGHT
from ..._kernels.pairs import END, FIRST, ROWS, SUMMED
from ..._util.checkpoint import nest, unnest
from ..._util.inputs import LARGEST_VALUE, LARGEST_WEIGHT, REAL, SMALLEST_WEIGHT, as_finite
from ..._util.options import Options
from ..._util.times import LONGEST
from .. import contents
from ..block import Block, gathered_decays, with_holes
from ..pair_sums import PairReader, PairSums
from ..states import States
from ..unpacking import Readout
from .base import Step, Store, Wrapper
from .queue import Queue
from .span import SpanStore

# Rows with holes are forgotten once they have this share of the weight.
_NEGLIGIBLE = 1e-30


class PairwiseStore(Wrapper):
    """To the inner store a row with holes is a step of no weight.

    Such rows wait in a queue, each with its number or its stamp as its key, and are summed when they are
    needed. A window keeps them there until they leave it.
    """

    _catch_up: Any = None

    def __init__(self, options: Options, inner: Store) -> None:
        super().__init__(options, inner)
        assert inner.states
        self._whole: States = inner.states
        self._length = options.window or options.span or 0
        self.pace = min(inner.pace, max((1 << 25) // self.size**2, 1))
        self._forget_holes()

    def _forget_holes(self) -> None:
        self._sums, self._queue = PairSums.empty(self.size), Queue(self.channels, self.dtype)
        self._peaks = np.zeros(self._sums.planes.shape if self._length else (1, 1, 1))
        self._pending = 1.0  # The decay since the last row with holes.
        self._stranded = False  # Whether `_sums` holds rows that became whole when a channel was dropped.
        self._holed = False

    @property
    def states(self) -> States | None:
        return None if self._holed else self._whole

    def stepper(self) -> Step:
        step, options, (rows, weights, decays, keys) = self.inner.stepper(), self.options, self._queue.arrays
        if not self._holed:
            return step
        zeros, doubles, places = np.zeros(self.channels, self.dtype), rows.view(REAL), self._queue.places
        sift, decay = pairs.sift.bind(zeros, 1.0, zeros.view(REAL)), options.decay

        # The notes are made just before each call of `step`, where no Ctrl-C can come between the two.
        def step_with_holes(x: np.ndarray, weight: float, dt: Any) -> bool:
            before, end = self._pending, places.item(END)
            pending = before * (decay if dt == 1 else 2 ** -abs(options.rate * dt))
            if not pending >= _NEGLIGIBLE or (
                self._length and keys.item(end - 1) <= self._now() - self._length
            ):
                return False
            self._pending = pending
            if step(x, weight, dt):
                return True
            self._pending = before
            plain = (
                len(x) == self.channels and SMALLEST_WEIGHT <= weight <= LARGEST_WEIGHT and end < len(keys)
            )
            if not (plain and sift(x, LARGEST_VALUE, doubles[end])):
                return False
            weights[end], decays[end], keys[end] = weight, pending, dt if options.span else self.n
            places[END], self._pending = end + 1, 1.0
            if step(zeros, 0.0, dt):
                return True
            places[END], self._pending = end, before
            return False

        return step_with_holes

    def _now(self) -> int:
        """The newest row's key."""
        return self.inner.now if isinstance(self.inner, SpanStore) else self.n - 1

    def extend(self, block: Block) -> None:
        holed = np.isnan(block.rows).any(axis=1)
        keys = block.times if self.options.span else self.n + np.arange(block.length)
        whole = block._replace(rows=np.where(holed[:, None], 0, block.rows), weights=block.weights * ~holed)
        self.inner.extend(whole)
        taught = holed & (block.weights > 0)
        decays, after = gathered_decays(block.decays, taught)
        decays[:1] *= self._pending
        self._pending = after * (1.0 if len(decays) else self._pending)
        self._hold(block._replace(times=keys).chosen(taught)._replace(decays=decays))

    def _hold(self, holey: Block) -> None:
        """Queue these rows, and see whether the memory still holds a hole."""
        if self._holed:  # Which makes room.
            self._holds_holes()
        self._queue.write(holey._replace(rows=with_holes(holey.rows)))
        self._queue.places[END] += holey.length
        if self._holed or holey.length:
            self._holed = True
            if not self._holds_holes():
                self._forget_holes()

    def _holds_holes(self) -> bool:
        """Also brings the sums up to date."""
        (rows, *rest), places, cells = self._queue.arrays, self._queue.places, self._whole.memory[0]
        expired = self._now() - self._length if self._length else -LONGEST
        if self._length or len(self._queue):
            fixed = self._sums.planes, self._sums.origin, self._peaks, self.options.center
            arguments = *fixed, rows.view(REAL), *rest, places, expired
            self._catch_up = self._catch_up or pairs.catch_up.bind(*arguments)
            self._catch_up(*arguments)
        if self._length:
            return len(self._queue) > 0
        places[FIRST] = places[SUMMED]
        whole = cells.item(SUMS + WEIGHT) * cells.item(PENDING)
        return self._sums.weight * self._pending > _NEGLIGIBLE * whole

    def all_sums(self) -> PairSums | None:
        """Over the whole rows too, or None if the memory holds no hole."""
        return self._combined() if self._holed and self._holds_holes() else None

    def _combined(self) -> PairSums:
        sums = PairSums.empty(self.size)
        pairs.of_whole_rows(self._whole.plan, self._whole.memory[0], sums.planes, sums.origin)
        return sums.add(self._sums, self._pending)

    @functools.cached_property
    def _reader(self) -> PairReader:
        return PairReader(self._whole)

    def read(self, matrices: bool = True) -> Readout:
        if self._holed and self._holds_holes():
            return self._reader.read(self._sums, self._pending)
        return self.inner.read(matrices)

    def age(self, decay: float) -> None:
        self.inner.age(decay)
        self._pending *= decay

    def join(self, later: Self) -> None:
        before, cells, holey = self.n, later._whole.memory[0], later._queue.held()
        if not self._length:
            self._holds_holes(), later._holds_holes()
            ours = PairSums.empty(self.size).add(self._sums, self._pending * cells[FADE] * cells[PENDING])
            self._sums, self._pending, holey = ours.add(later._sums, later._pending), 1.0, holey.part(0, 0)
            self._holed, self._stranded = self._holed or later._holed, self._stranded or later._stranded
        self.inner.join(later.inner)
        assert holey.times is not None
        self._hold(holey._replace(times=holey.times + before * (not self.options.span)))

    def revert(self, sample: np.ndarray, weight: float) -> bool:
        present = np.isfinite(sample)
        if abs(sample[present]).max() > LARGEST_VALUE:
            return False
        if not weight or (present.all() and not self._stranded):
            return self.inner.revert(np.where(present, sample, 0), weight)
        self._holds_holes()
        sums = self._combined() if self._stranded else self._sums
        own = np.repeat(present, self.size // self.channels)
        if not sums.planes[ROWS, :-1, :-1][np.ix_(own, own)].all():
            raise ValueError("cannot revert: no sample that is held has these holes")
        if self._stranded:
            self._sums = sums
            self._empty_inner()
        self._whole.memory[0, COUNT] -= 1
        self._hold(Block.of(sample[None], -weight)._replace(times=np.zeros(1, np.int64)))
        return True

    def _empty_inner(self) -> None:
        cells, empty = self._whole.memory[0], self._whole.sibling(1).memory[0]
        empty[[COUNT, PENDING]] = cells[COUNT], cells[FADE] * cells[PENDING]
        cells[:] = empty

    def dissolve(self, stranded: bool) -> None:
        """Count every row as one with holes, so that channels can be added or dropped."""
        if self._length:
            held = self.inner.export()
            rows, weights = held["samples"][0], held["weights"][0]
            keys = held["stamps"][0] if self.options.span else self.n - len(rows) + np.arange(len(rows))
            both = Block.of(rows, weights)._replace(times=keys).chosen(weights > 0).then(self._queue.held())
            held.pop("running", None)
            self.inner.restore(held | {name: np.zeros_like(held[name]) for name in ("samples", "weights")})
            self._forget_holes()
            self._hold(both.chosen(np.argsort(np.asarray(both.times), kind="stable")))
        else:
            self._holds_holes()
            self._sums, self._pending = self._combined(), 1.0
            self._holed, self._stranded = True, self._stranded or stranded
            self._empty_inner()

    def export(self) -> contents.Contents:
        held = self.inner.export()
        if not (self._holed and self._holds_holes()):
            return held
        if self._length:
            return held | nest("holey", self._queue.held()._asdict())
        sums = PairSums.empty(self.size).add(self._sums, self._pending)
        return held | nest("pairs", vars(sums)) | {"stranded": np.array([self._stranded])}

    def restore(self, held: contents.Contents) -> None:
        self.inner.restore(held)
        self._forget_holes()
        if "pairs/planes" in held:
            for name, array in vars(self._sums).items():
                array[:] = contents.checked_entry(held, f"pairs/{name}", array.shape)
            self._holed, self._stranded = True, bool(held["stranded"].item())
        if holey := unnest("holey", held):
            rows = holey["rows"].astype(self.dtype).reshape(-1, self.channels)
            weights = as_finite(holey["weights"], "weights", real=True).reshape(len(rows))
            keys = holey["times"].astype(np.int64, casting="safe").reshape(len(rows))
            self._hold(Block.of(rows, weights)._replace(times=keys).chosen(np.argsort(keys, kind="stable")))


def pairwise_store(store: Store | None) -> PairwiseStore | None:
    """The one inside `store`, if there is one."""
    while isinstance(store, Wrapper) and not isinstance(store, PairwiseStore):
        store = store.inner
    return store if isinstance(store, PairwiseStore) else None
