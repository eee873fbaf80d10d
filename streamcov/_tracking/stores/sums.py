"""A stream stored as running sums: O(p²) a sample, whatever its length."""

import functools
import math
from typing import Self

import numpy as np

from ..._kernels import products, tracking
from ..._kernels.layout import COUNT, CURSOR, LIVE, PENDING, SUMS, WEIGHT
from ..._util.inputs import COMPLEX, REAL
from ..._util.options import Options
from .. import contents
from ..block import Block, is_plain
from ..states import States
from ..stretches import run_in_stretches
from ..unpacking import Outputs, Readout
from .base import Step, Store

# A chunk is centred, then multiplied, while it is still in the cache.
_CHUNK_DOUBLES = 1 << 16
_LEAST_CHUNK = 512
_LEAST_FOR_BLAS = 16
_LEAST_BUFFERED = 512  # Doubles in a sample.
_BUFFER = 128  # Rows.


class SumStore(Store):
    """Long samples wait in a buffer until it is full or the sums are read, since BLAS sums a block sooner."""

    steppable = True

    def __init__(self, options: Options, channels: int, is_complex: bool, members: tuple[int, ...]) -> None:
        super().__init__(options, channels, is_complex, members)
        self._states = self._empty_states()
        self._chunk = max(_LEAST_CHUNK, _CHUNK_DOUBLES // self._states.offsets.order)
        self.pace = self._chunk * max((1 << 31) // (self._chunk * self.count * (self.size + 8) ** 2), 1)
        self._buffers = self.size >= _LEAST_BUFFERED and not (members or options.window)
        self._waiting = 0

    def _empty_states(self) -> States:
        apart = self.options.on_invalid == "skip"
        return States(self.options, self.channels, self.dtype == COMPLEX, self.count, apart)

    @property
    def n(self) -> int:
        return self._states.n + self._waiting

    @property
    def states(self) -> States:
        """Whoever takes these may read them at any time, so from now on no sample waits."""
        self._buffers = False
        return self._settled()

    def _settled(self) -> States:
        states = self._states
        if self._waiting >= _LEAST_FOR_BLAS:
            states.memory[:], self._waiting = (
                self._sums_after(states.memory, self._buffer.part(0, self._waiting)),
                0,
            )
        elif self._waiting:
            arguments = states.plan, states.memory, *self._buffer.part(0, self._waiting).fold(1)
            learn, self._waiting = tracking.learn_rows.bind(*arguments), 0
            learn(*arguments)
        return states

    @functools.cached_property
    def _buffer(self) -> Block:
        return Block(np.empty((_BUFFER, self.channels), self.dtype), np.empty(_BUFFER), np.empty(_BUFFER))

    def stepper(self) -> Step:
        then = (np.empty(0, self.dtype), 1.0, 1.0)
        step = tracking.update.prepared(self._states.plan, self._states.memory[0], then=then)

        def step_or_wait(x: np.ndarray, weight: float, dt: float) -> bool:
            waits = self._buffers and (dt == 1 or (self.options.exponential and 0 <= dt < math.inf))
            if not (waits and is_plain(x, self.channels, weight)):
                self._settled()
                return step(x, weight, dt)
            if self._waiting == _BUFFER:
                self._settled()
            (rows, weights, decays, _), slot = self._buffer, self._waiting
            rows[slot], weights[slot], decays[slot] = x, weight, self.options.decay_over(dt)
            self._waiting = slot + 1
            return True

        return step_or_wait if self._buffers else step

    def extend(self, block: Block) -> None:
        window, states = self.options.window, self._settled()
        if self.members or block.length < _LEAST_FOR_BLAS or (window and 3 * block.length < window):
            states.learn(block.fold(1))
        elif window:
            self._refill(block, window)
        else:
            states.memory[:] = self._sums_after(states.memory, block)

    def _sums_after(self, memory: np.ndarray, block: Block) -> np.ndarray:
        """A copy of `memory` that has learned `block`, a BLAS product and a merge for each chunk."""
        plan, order = self._states.plan, self._states.offsets.order
        chunk = min(block.length, self._chunk)
        total, later = memory.copy(), np.empty_like(memory)
        shares, joined, square = np.empty(chunk), np.empty((chunk, order)), np.empty((order, order))
        for start in range(0, block.length, chunk):
            rows, weights, decays, _ = block.part(start, start + chunk)
            products.prepare(plan, later[0], rows.view(REAL), weights, decays, shares, joined)
            filled = joined[: len(rows)]
            with np.errstate(under="ignore"):
                products.pack(plan, later[0], np.matmul(filled.T, filled, out=square))
            tracking.join(plan, total, later)
        return total

    def _refill(self, block: Block, window: int) -> None:
        """Sum the window afresh, since most of it is new."""
        o, recent = self._states.offsets, block.part(-window)
        if recent.length < window:
            held = self.export()
            rows = np.concatenate([held["samples"][0], recent.rows])[-window:]
            recent = Block.of(rows, np.concatenate([held["weights"][0], recent.weights])[-window:])
        memory = self._sums_after(self._states.sibling(1).memory, recent)
        ring = memory[0, o.ring : o.sample].reshape(window, -1)[-recent.length :]
        ring[:, :-1], ring[:, -1] = recent.rows.view(REAL), recent.weights
        memory[0, COUNT], memory[0, CURSOR] = self.n + block.length, 0
        self._states.memory[:] = memory

    def scan(self, block: Block, slots: np.ndarray, outputs: Outputs) -> None:
        def run(states: States, part: Block, span: slice) -> None:
            own = slots.T if self.members else slots[span].reshape(states.count, -1)
            tracking.scan_rows(states.usual_plan, states.memory, *part.fold(states.count), own, *outputs)

        if self.members:
            run(self._states, block, slice(None))
        else:
            run_in_stretches(self._settled(), block, 1, run)

    def revert(self, sample: np.ndarray, weight: float) -> bool:
        cells = self._settled().memory[0]
        live, total = cells.item(LIVE), cells.item(SUMS + WEIGHT)
        if weight == 0 and self.n == live:
            raise ValueError("cannot revert a sample of weight 0: the tracker holds none")
        if weight > 0 and weight >= total * (1 + 1e-6 * (live == 1)):
            raise ValueError(f"cannot revert a weight of {weight:g}: the tracker holds only {total:g}")
        return bool(tracking.revert(self._states.plan, cells, sample, weight))

    def age(self, decay: float) -> None:
        self._settled().memory[:, PENDING] *= decay

    def join(self, later: Self) -> None:
        if self.options.window:
            super().join(later)
        else:
            tracking.join(self._states.plan, self._settled().memory, later.states.memory)

    def read(self, matrices: bool = True) -> Readout:
        return self._settled().read(matrices, self.members)

    def export(self) -> contents.Contents:
        return contents.export(self._settled())

    def restore(self, held: contents.Contents) -> None:
        states = self._empty_states()
        contents.restore(states, held)
        self._states.memory[:], self._waiting = states.memory, 0
