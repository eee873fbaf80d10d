"""Rows that must be kept until they leave a window, in arrays that kernels can work on."""

from typing import Any

import numpy as np

from ..._kernels.pairs import END, FIRST, SUMMED
from ..._util.errors import require_memory
from ..block import Block


class Queue:
    """The rows from `places[FIRST]` to `places[END]` of `arrays`, whose `times` are whole numbers."""

    def __init__(self, channels: int, dtype: np.dtype) -> None:
        self.arrays: Any = Block(
            np.empty((0, channels), dtype), np.empty(0), np.empty(0), np.empty(0, np.int64)
        )
        self.places = np.zeros(4, np.int64)

    def __len__(self) -> int:
        return self.places.item(END) - self.places.item(FIRST)

    def held(self) -> Block:
        """A copy."""
        return self.arrays.chosen(np.arange(self.places[FIRST], self.places[END]))

    def write(self, block: Block) -> None:
        """Put rows just past the end, which the caller then moves.

        The arrays are made anew when they are full or mostly empty, so that memory follows the window.
        """
        end, size = self.places.item(END), 2 * (len(self) + block.length) + 64
        if end + block.length > self.arrays.length or 4 * size < self.arrays.length:
            rows = self.arrays.rows
            require_memory(size * (rows.shape[1] + 3) * rows.itemsize, f"a window of {size // 2:,} samples")
            room: Any = (np.empty((size - len(self), *old.shape[1:]), old.dtype) for old in self.arrays)
            self.arrays, end = self.held().then(Block(*room)), len(self)
            self.places[[FIRST, END, SUMMED]] -= self.places[FIRST]
        for array, new in zip(self.arrays, block, strict=True):
            array[end : end + block.length] = new
