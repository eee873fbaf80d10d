"""A window in time: running sums, and the samples that will have to leave them."""

from typing import Self

import numpy as np

from .._kernels import span
from .._kernels.layout import COUNT
from .._util.errors import require_memory
from .._util.inputs import COMPLEX, REAL, as_weights, finite_rows
from .._util.options import Options
from . import contents
from .block import Block
from .readings import Outputs, empty_outputs
from .states import States
from .store import Store

_ROWS_AT_ONCE = 4096


class SpanStore(Store):
    states: States

    def __init__(self, options: Options, channels: int, is_complex: bool, members: tuple[int, ...]) -> None:
        super().__init__(options, channels, is_complex, members)
        self.states = States(options, channels, is_complex)
        self._held = [np.empty((0, channels), self.dtype), np.empty(0), np.empty(0, np.int64)]
        self._places, self._nowhere = np.zeros(3, np.int64), empty_outputs(0, channels, self.dtype)

    @property
    def n(self) -> int:
        return self.states.n

    def extend(self, block: Block) -> None:
        self.scan(block, np.full(block.length, -1), self._nowhere)

    def scan(self, block: Block, slots: np.ndarray, outputs: Outputs) -> None:
        for start in range(0, block.length, _ROWS_AT_ONCE):
            part = block.part(start, start + _ROWS_AT_ONCE)
            self._append(part.rows, part.weights, part.times)
            (rows, weights, stamps), own = self._held, slots[start : start + part.length]
            held = rows.view(REAL), weights, stamps, self.options.span, self._places
            span.slide_rows(self.states.plan, self.states.memory[0], *held, own, *outputs)

    def _append(self, *arrays: np.ndarray | None) -> None:
        """The arrays are made anew when they are full or mostly empty, so memory follows the window."""
        (first, end, _), count = self._places.tolist(), len(arrays[0])  # type: ignore[arg-type]
        size = 2 * (end - first + count) + 16
        if end + count > len(self._held[0]) or 4 * size < len(self._held[0]):
            require_memory(
                size * (self.channels + 2) * self.dtype.itemsize, f"a window of {size // 2:,} samples"
            )
            self._held = [
                np.concatenate([old[first:end], np.empty((size - end + first, *old.shape[1:]), old.dtype)])
                for old in self._held
            ]
            self._places[:2] = 0, (end := end - first)
        for held, new in zip(self._held, arrays, strict=True):
            held[end : end + count] = np.asarray(new)

    def _window(self) -> Block:
        rows, weights, stamps = (held[self._places[0] : self._places[1]].copy() for held in self._held)
        return Block.of(rows, weights)._replace(times=stamps)

    def join(self, later: Self) -> None:
        self._go_on(later._window(), self.n + later.n)

    def _go_on(self, block: Block, n: int) -> None:
        self.extend(block)
        self.states.memory[0, COUNT] = n

    def read(self) -> Outputs:
        return self.states.read()

    def export(self) -> contents.Contents:
        rows, weights, _, stamps = self._window()
        return {
            "n": np.array([float(self.n)]),
            "samples": rows[None],
            "weights": weights[None],
            "stamps": np.array([stamps]),
        }

    def restore(self, held: contents.Contents) -> None:
        stamps = held["stamps"].astype(np.int64, casting="safe").ravel()
        rows = contents.checked_entry(held, "samples", (1, len(stamps), self.channels), self.dtype)[0]
        finite_rows(rows, False, "the window")
        if (np.diff(stamps) < 0).any() or (abs(stamps) >= 2**62).any():
            raise ValueError("the window's times are out of order")
        block = Block.of(rows, as_weights(held["weights"].ravel(), len(stamps)))._replace(times=stamps)
        SpanStore.__init__(self, self.options, self.channels, self.dtype == COMPLEX, self.members)
        self._go_on(block, int(contents.sample_counts(held, 1)[0]))
