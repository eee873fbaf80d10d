"""A stream stored as running sums: O(p²) a sample, whatever its length."""

import functools
from collections.abc import Callable
from typing import Self

import numpy as np

from .._kernels import blocks, tracking
from .._kernels.layout import COUNT, CURSOR, LIVE, PENDING, SUMS, WEIGHT
from .._util.inputs import COMPLEX, REAL
from .._util.options import Options
from . import contents
from .block import Block
from .readings import Outputs, Summary, both_matrices, summary_of
from .states import States
from .store import Store
from .stretches import run_in_stretches

# A chunk is centred, then multiplied, while it is still in the cache.
_CHUNK_DOUBLES = 1 << 16
_LEAST_CHUNK = 512
_LEAST_FOR_BLAS = 16


class SumStore(Store):
    states: States
    steppable = True

    def __init__(self, options: Options, channels: int, is_complex: bool, members: tuple[int, ...]) -> None:
        super().__init__(options, channels, is_complex, members)
        self.states = self._empty_states()

    def _empty_states(self) -> States:
        apart = self.options.on_invalid == "skip"
        return States(self.options, self.channels, self.dtype == COMPLEX, self.count, apart)

    @property
    def n(self) -> int:
        return self.states.n

    def stepper(self) -> Callable[[np.ndarray, float, float], bool]:
        then = (np.empty(0, self.dtype), 1.0, 1.0)
        return tracking.update.prepared(self.states.plan, self.states.memory[0], then=then)

    def extend(self, block: Block) -> None:
        window = self.options.window
        if self.members or block.length < _LEAST_FOR_BLAS or (window and 3 * block.length < window):
            self.states.learn(block.fold(1))
        elif window:
            self._refill(block, window)
        else:
            self.states.memory[:] = self._sums_after(self.states.memory, block)

    def _sums_after(self, memory: np.ndarray, block: Block) -> np.ndarray:
        """A copy of `memory` that has learned `block`, a BLAS product and a merge for each chunk."""
        plan, order = self.states.plan, self.states.offsets.order
        chunk = min(block.length, max(_LEAST_CHUNK, _CHUNK_DOUBLES // order))
        total, later = memory.copy(), np.empty_like(memory)
        shares, joined, square = np.empty(chunk), np.empty((chunk, order)), np.empty((order, order))
        for start in range(0, block.length, chunk):
            rows, weights, decays, _ = block.part(start, start + chunk)
            blocks.prepare(plan, later[0], rows.view(REAL), weights, decays, shares, joined)
            filled = joined[: len(rows)]
            with np.errstate(under="ignore"):
                blocks.pack(plan, later[0], np.matmul(filled.T, filled, out=square))
            tracking.join(plan, total, later)
        return total

    def _refill(self, block: Block, window: int) -> None:
        """Sum the window afresh, since most of it is new."""
        o, recent = self.states.offsets, block.part(-window)
        if recent.length < window:
            held = self.export()
            rows = np.concatenate([held["samples"][0], recent.rows])[-window:]
            recent = Block.of(rows, np.concatenate([held["weights"][0], recent.weights])[-window:])
        memory = self._sums_after(self.states.sibling(1).memory, recent)
        ring = memory[0, o.ring : o.sample].reshape(window, -1)[-recent.length :]
        ring[:, :-1], ring[:, -1] = recent.rows.view(REAL), recent.weights
        memory[0, COUNT], memory[0, CURSOR] = self.n + block.length, 0
        self.states.memory[:] = memory

    def scan(self, block: Block, slots: np.ndarray, outputs: Outputs) -> None:
        def run(states: States, part: Block, span: slice) -> None:
            own = slots.T if self.members else slots[span].reshape(states.count, -1)
            tracking.scan_rows(states.plan, states.memory, *part.fold(states.count), own, *outputs)

        if self.members:
            run(self.states, block, slice(None))
        else:
            run_in_stretches(self.states, block, 1, run)

    def revert(self, sample: np.ndarray, weight: float) -> bool:
        cells = self.states.memory[0]
        live, total = cells.item(LIVE), cells.item(SUMS + WEIGHT)
        if weight == 0 and self.n == live:
            raise ValueError("cannot revert a sample of weight 0: the tracker holds none")
        if weight > 0 and weight >= total * (1 + 1e-6 * (live == 1)):
            raise ValueError(f"cannot revert a weight of {weight:g}: the tracker holds only {total:g}")
        return bool(tracking.revert(self.states.plan, cells, sample, weight))

    def age(self, decay: float) -> None:
        self.states.memory[:, PENDING] *= decay

    def join(self, later: Self) -> None:
        if self.options.window:
            super().join(later)
        else:
            tracking.join(self.states.plan, self.states.memory, later.states.memory)

    def copy(self, as_complex: bool = False) -> Self:
        if as_complex and self.dtype == REAL:
            return super().copy(as_complex)
        twin = type(self)(self.options, self.channels, self.dtype == COMPLEX, self.members)
        twin.states.memory[:] = self.states.memory
        return twin

    def read(self) -> Outputs:
        return self.states.read()

    def matrices(self) -> tuple[np.ndarray, Summary]:
        read, outputs, both = self._matrix_reader
        read()
        return both, summary_of(outputs, self.dtype, self.members)

    def summary(self) -> Summary:
        read, outputs = self._summary_reader
        read()
        return summary_of(outputs, self.dtype, self.members)

    @functools.cached_property
    def _matrix_reader(self) -> tuple[Callable[[], None], Outputs, np.ndarray]:
        read, outputs = self.states.reader(matrices=True)
        return read, outputs, both_matrices(outputs, self.dtype, self.members)

    @functools.cached_property
    def _summary_reader(self) -> tuple[Callable[[], None], Outputs]:
        return self.states.reader(matrices=False)

    def export(self) -> contents.Contents:
        return contents.export(self.states)

    def restore(self, held: contents.Contents) -> None:
        states = self._empty_states()
        contents.restore(states, held)
        self.states.memory[:] = states.memory
