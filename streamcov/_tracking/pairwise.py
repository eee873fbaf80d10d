"""`on_invalid="pairwise"`: whole rows go to the usual sums, and rows with holes to sums for each pair.

So a stream with no hole in its memory gives the usual answer, at the usual speed.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Self

import numpy as np

from .._kernels import tracking
from .._kernels.layout import COUNT, FADE, PENDING, SUMS, WEIGHT
from .._kernels.pairs import ROWS
from .._util.checkpoint import nest, unnest
from .._util.inputs import COMPLEX, LARGEST_VALUE, LARGEST_WEIGHT, REAL, SMALLEST_WEIGHT, as_finite
from .._util.options import Options
from . import contents
from .block import Block, with_holes
from .pair_estimate import pair_estimate
from .pair_sums import PairSums
from .readings import Outputs, Summary
from .span import SpanStore
from .states import States
from .store import Maker, Store, Wrapper
from .sums import SumStore

# Rows with holes are forgotten once they have this share of the weight.
_NEGLIGIBLE = 1e-30


class PairwiseStore(Wrapper):
    """To the inner store a row with holes is a step of no weight.

    A window keeps such rows, each with its number or its stamp, and sums them when it is read.
    """

    def __init__(
        self, options: Options, channels: int, is_complex: bool, members: tuple[int, ...], make: Maker
    ) -> None:
        # Never the store of samples for many channels, which has no sums to add pairs to.
        super().__init__(options, channels, is_complex, members, SpanStore if options.span else SumStore)
        assert self.inner.states
        self._whole: States = self.inner.states
        self._sums: PairSums | None = None
        self._pending = 1.0  # The decay that `_sums` has yet to take.
        self._stranded = False  # Whether `_sums` holds rows that became whole when a channel was dropped.
        self._holey = Block.of(np.empty((0, channels), self.dtype))._replace(times=np.empty(0, np.int64))
        self._windowed = bool(options.window or options.span)
        self._note_holes()

    def inner_options(self) -> Options:
        return dataclasses.replace(self.options, on_invalid="raise")

    def _note_holes(self) -> None:
        assert self.inner.states
        self._whole = self.inner.states
        cells = self._whole.memory[0]
        negligible = _NEGLIGIBLE * cells[SUMS + WEIGHT] * cells[PENDING]
        if self._sums and self._sums.weight * self._pending <= negligible:
            self._sums, self._stranded = None, False
        self.states = None if self._sums or self._holey.length else self._whole

    def stepper(self) -> Callable[[np.ndarray, float, float], bool]:
        step = self.inner.stepper()
        if self.states:
            return step

        def step_with_holes(x: np.ndarray, weight: float, dt: float) -> bool:
            if self._windowed or self._sums is None or self._pending < _NEGLIGIBLE:
                return False
            finite = np.isfinite(x)
            whole = finite.all()
            plain = whole or (
                finite.any()
                and SMALLEST_WEIGHT <= weight <= LARGEST_WEIGHT
                and abs(x[finite]).max() <= LARGEST_VALUE
            )
            if not (plain and (step(x, weight, dt) if whole else step(np.zeros_like(x), 0.0, dt))):
                return False
            self._pending *= self.options.decay if dt == 1 else 2 ** (-self.options.rate * dt)
            if not whole:
                self._learn_holey(self._sums, Block.of(with_holes(x[None]), weight, self._pending))
                self._pending = 1.0
            return True

        return step_with_holes

    def _learn_holey(self, sums: PairSums, block: Block) -> None:
        sums.learn(block.rows.view(REAL), block.weights, block.decays, self.options.center)

    def extend(self, block: Block) -> None:
        holed, before = np.isnan(block.rows).any(axis=1), self.n
        self.inner.extend(
            block._replace(rows=np.where(holed[:, None], 0, block.rows), weights=block.weights * ~holed)
            if holed.any()
            else block
        )
        taught = holed & (block.weights > 0)
        if self._windowed:
            keys = block.times if self.options.span else before + np.arange(block.length)
            assert keys is not None
            self._keep(block._replace(times=keys).chosen(taught), keys[-1])
        else:
            decays = np.multiply.reduceat(np.append(block.decays, 1), np.flatnonzero(np.append(True, taught)))
            decays[0] *= self._pending
            self._pending = float(decays[-1])
            if taught.any():
                self._sums = self._sums or PairSums.empty(self._whole.offsets.size)
                self._learn_holey(
                    self._sums, Block.of(with_holes(block.rows[taught]), block.weights[taught], decays[:-1])
                )
        self._note_holes()

    def _keep(self, rows: Block, now: int) -> None:
        holey = self._holey.then(rows)
        self._holey = holey.chosen(holey.times > now - (self.options.span or self.options.window or 0))  # type: ignore[operator]

    def _holey_sums(self) -> PairSums:
        if self._sums:
            return self._sums.aged(self._pending)
        sums = PairSums.empty(self._whole.offsets.size)
        if self._holey.length:
            self._learn_holey(sums, Block.of(with_holes(self._holey.rows), self._holey.weights))
        return sums

    def all_sums(self) -> PairSums:
        return PairSums.of_whole_rows(contents.sums_of(self._whole)) + self._holey_sums()

    def read(self) -> Outputs:
        if self.states:
            return self.inner.read()
        sums = self.all_sums()
        shrunk, sample, rho = pair_estimate(
            sums.moments(self.options), self.options, self.dtype == COMPLEX, self._tails()
        )
        summary = [rho, self.n, sums.n_effective(), sample.trace().real / self.channels]
        return (
            np.array([shrunk, sample], self.dtype).view(REAL).reshape(2, 1, -1),
            sums.means()[None],
            np.array([summary]),
        )

    def matrices(self) -> tuple[np.ndarray, Summary]:
        return self.inner.matrices() if self.states else super().matrices()

    def summary(self) -> Summary:
        return self.inner.summary() if self.states else super().summary()

    def _tails(self) -> float:
        """Only whole rows have a fourth moment."""
        if not self.options.needs_m4:
            return 0.0
        excess = tracking.tails(self._whole.plan, self._whole.memory[0])
        if not math.isfinite(excess):
            return 0.0
        return max(excess, 0.0) if self.options.shrinkage == "auto" else excess

    def age(self, decay: float) -> None:
        self.inner.age(decay)
        self._pending *= decay

    def join(self, later: Self) -> None:
        before, cells = self.n, later._whole.memory[0]
        if self._windowed:
            self.inner.join(later.inner)
            assert later._holey.times is not None
            now = self.inner.export()["stamps"].max(initial=-(2**62)) if self.options.span else self.n - 1
            self._keep(
                later._holey._replace(times=later._holey.times + before * (not self.options.span)), now
            )
        else:
            if self._sums or later._sums:
                self._sums = self._holey_sums().aged(cells[FADE] * cells[PENDING]) + later._holey_sums()
            self._pending, self._stranded = 1.0, self._stranded or later._stranded
            self.inner.join(later.inner)
        self._note_holes()

    def revert(self, sample: np.ndarray, weight: float) -> bool:
        present = np.isfinite(sample)
        if abs(sample[present]).max() > LARGEST_VALUE:
            return False
        if not weight or (present.all() and not self._stranded):
            return self.inner.revert(np.where(present, sample, 0), weight)
        sums = self.all_sums() if self._stranded else self._holey_sums()
        own = np.repeat(present, self.dtype.itemsize // 8)
        if not sums.planes[ROWS, :-1, :-1][np.ix_(own, own)].all():
            raise ValueError("cannot revert: no sample that is held has these holes")
        self._learn_holey(sums, Block.of(with_holes(sample[None]), -weight))
        if self._stranded:
            self._empty_inner()
        self._sums, self._pending = sums, 1.0
        self._whole.memory[0, COUNT] -= 1
        self._note_holes()
        return True

    def _empty_inner(self) -> None:
        cells, empty = self._whole.memory[0], self._whole.sibling(1).memory[0]
        empty[[COUNT, PENDING]] = cells[COUNT], cells[FADE] * cells[PENDING]
        cells[:] = empty

    def with_channels(self, order: np.ndarray) -> contents.Contents:
        other = type(self)(self.options, len(order), self.dtype == COMPLEX, self.members, self.make)
        parts, cells = self.dtype.itemsize // 8, self._whole.memory[0]
        if self._windowed:
            held = self.inner.export()
            rows, weights = held["samples"][0], held["weights"][0].copy()
            keys = held["stamps"][0] if self.options.span else self.n - len(rows) + np.arange(len(rows))
            rows, keys = np.concatenate([rows, self._holey.rows]), np.append(keys, self._holey.times)  # type: ignore[arg-type]
            rows = np.where(order < 0, np.nan, rows[:, order])
            weights = np.append(weights, self._holey.weights)
            empty = np.zeros((*held["weights"].shape, len(order)), self.dtype)
            held = {name: held[name] for name in held.keys() - {"running"}} | {
                "samples": empty,
                "weights": 0 * held["weights"],
            }
            other.inner.restore(held)
            other._holey = Block.of(rows, weights)._replace(times=keys).chosen(weights > 0)
        else:
            coordinates = np.where(order[:, None] < 0, -1, parts * order[:, None] + np.arange(parts)).ravel()
            other._sums = self.all_sums().chosen(coordinates)
            other._stranded = self._stranded or bool((order >= 0).all())
            other._whole.memory[0, [COUNT, PENDING]] = cells[COUNT], cells[FADE] * cells[PENDING]
        return other.export()

    def reorder(self, order: np.ndarray) -> None:
        self.inner.reorder(order)
        parts = self.dtype.itemsize // 8
        self._sums = self._sums and self._sums.chosen((parts * order[:, None] + np.arange(parts)).ravel())
        self._holey = self._holey._replace(rows=self._holey.rows[:, order])
        self._note_holes()

    def widen(self, held: contents.Contents) -> contents.Contents:
        wider = self.inner.widen(held)
        if sums := unnest("pairs", held):
            wider |= nest("pairs", vars(PairSums(**sums).with_imaginary_parts()))
        return wider

    def export(self) -> contents.Contents:
        held = self.inner.export()
        if self._sums:
            held |= nest("pairs", vars(self._holey_sums())) | {"stranded": np.array([self._stranded])}
        if self._holey.length:
            held |= nest("holey", self._holey._asdict())
        return held

    def restore(self, held: contents.Contents) -> None:
        self.inner.restore(held)
        if "pairs/planes" in held:
            empty = vars(PairSums.empty(self._whole.offsets.size))
            sums = (contents.checked_entry(held, f"pairs/{name}", like.shape) for name, like in empty.items())
            self._sums = PairSums(*map(np.copy, sums))
            self._pending, self._stranded = 1.0, bool(held["stranded"].item())
        if holey := unnest("holey", held):
            rows = holey["rows"].astype(self.dtype).reshape(-1, self.channels)
            weights, keys = (
                as_finite(holey[name], name, real=True).reshape(len(rows)) for name in ("weights", "times")
            )
            self._holey = Block.of(rows, weights)._replace(
                times=holey["times"].astype(np.int64).reshape(keys.shape)
            )
        self._note_holes()


def holed_store(store: Store | None) -> PairwiseStore | None:
    """The one inside `store`, if its memory holds a hole."""
    while isinstance(store, Wrapper) and not isinstance(store, PairwiseStore):
        store = store.inner
    return store if isinstance(store, PairwiseStore) and store.states is None else None
