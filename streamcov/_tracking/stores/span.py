"""A window in time: running sums, and the samples that will have to leave them."""

from typing import Any, Self

import numpy as np

from ..._kernels import span
from ..._kernels.layout import COUNT
from ..._kernels.pairs import END
from ..._util.inputs import REAL, as_weights, finite_rows
from ..._util.options import Options
from ..._util.times import LONGEST
from .. import contents
from ..block import Block
from ..states import States
from ..unpacking import Outputs, Readout, empty_outputs
from .base import Step, Store
from .queue import Queue


class SpanStore(Store):
    pace = 4096

    def __init__(self, options: Options, channels: int, is_complex: bool, members: tuple[int, ...]) -> None:
        super().__init__(options, channels, is_complex, members)
        self._states, self._queue = States(options, channels, is_complex), Queue(channels, self.dtype)

    @property
    def n(self) -> int:
        return self._states.n

    @property
    def states(self) -> States:
        return self._states

    @property
    def now(self) -> int:
        """The newest sample's stamp."""
        return self._queue.arrays.times.item(self._queue.places[END] - 1) if len(self._queue) else -LONGEST

    def _fixed(self) -> tuple[Any, ...]:
        """The first arguments of the kernels."""
        rows, weights, _, stamps = self._queue.arrays
        state = self._states.plan, self._states.memory[0], self.options.span
        return *state, rows.view(REAL), weights, stamps, self._queue.places

    def stepper(self) -> Step:
        return span.update.prepared(*self._fixed(), then=(np.empty(0, self.dtype), 1.0, 0))

    def extend(self, block: Block) -> None:
        self.scan(block, np.full(block.length, -1), empty_outputs(0, self.channels, self.dtype))

    def scan(self, block: Block, slots: np.ndarray, outputs: Outputs) -> None:
        self._queue.write(block)
        span.slide_rows(*self._fixed(), slots, *outputs)

    def join(self, later: Self) -> None:
        self._go_on(later._queue.held(), self.n + later.n)

    def _go_on(self, block: Block, n: int) -> None:
        self.extend(block)
        self._states.memory[0, COUNT] = n

    def read(self, matrices: bool = True) -> Readout:
        return self._states.read(matrices, self.members)

    def export(self) -> contents.Contents:
        rows, weights, _, stamps = self._queue.held()
        n = np.array([float(self.n)])
        return {"n": n, "samples": rows[None], "weights": weights[None], "stamps": np.array([stamps])}

    def restore(self, held: contents.Contents) -> None:
        stamps = held["stamps"].astype(np.int64, casting="safe").ravel()
        rows = contents.checked_entry(held, "samples", (1, len(stamps), self.channels), self.dtype)[0]
        finite_rows(rows, False, "the window")
        if (np.diff(stamps) < 0).any() or (abs(stamps) >= LONGEST).any():
            raise ValueError("the window's times are out of order")
        block = Block.of(rows, as_weights(held["weights"].ravel(), len(stamps)))._replace(times=stamps)
        self._states.memory[:], self._queue = self._states.sibling(1).memory, Queue(self.channels, self.dtype)
        self._go_on(block, int(contents.sample_counts(held, 1)[0]))
