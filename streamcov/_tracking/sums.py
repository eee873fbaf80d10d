"""A stream stored as running sums: O(p²) a sample, whatever its length."""

import functools
from collections.abc import Callable

import numpy as np

from .._inputs import REAL
from .._kernels import blocks, tracking
from .._kernels.layout import COUNT, CURSOR, LIVE, SUMS, WEIGHT
from .._matrices import DenseCovariance
from .._options import Options
from . import contents
from .block import Block
from .readings import Outputs, Summary, both_matrices, first_summary
from .states import States
from .stretches import run_in_stretches

# A chunk is centred, then multiplied, while it is still in the cache.
_CHUNK_DOUBLES = 1 << 16
_LEAST_CHUNK = 512
_LEAST_FOR_BLAS = 16


class SumStore:
    def __init__(self, options: Options, channels: int, is_complex: bool) -> None:
        self.state = States(options, channels, is_complex)
        self.options, self.channels, self.dtype = options, channels, self.state.dtype

    @property
    def n(self) -> int:
        return self.state.n

    def stepper(self) -> Callable[[np.ndarray, float, float], bool]:
        """A function that learns one vector of this dtype, or returns False with nothing changed."""
        fixed = (self.state.plan, self.state.memory[0])
        return functools.partial(tracking.update.bind(*fixed, np.empty(0, self.dtype), 1.0, 1.0), *fixed)

    def extend(self, block: Block) -> None:
        window = self.options.window
        if block.length < _LEAST_FOR_BLAS or (window and 3 * block.length < window):
            self.state.learn(block.fold(1))
        elif window:
            self._refill(block, window)
        else:
            self.state.memory[:] = self._sums_after(self.state.memory, block)

    def _sums_after(self, memory: np.ndarray, block: Block) -> np.ndarray:
        """A copy of `memory` that has learned `block`, a BLAS product and a merge for each chunk."""
        plan, order = self.state.plan, self.state.offsets.order
        chunk = min(block.length, max(_LEAST_CHUNK, _CHUNK_DOUBLES // order))
        total, later = memory.copy(), np.empty_like(memory)
        shares, joined, square = np.empty(chunk), np.empty((chunk, order)), np.empty((order, order))
        for start in range(0, block.length, chunk):
            rows, weights, decays = block.part(start, start + chunk)
            blocks.prepare(plan, later[0], rows.view(REAL), weights, decays, shares, joined)
            filled = joined[: len(rows)]
            with np.errstate(under="ignore"):
                blocks.pack(plan, later[0], np.matmul(filled.T, filled, out=square))
            tracking.join(plan, total, later)
        return total

    def _refill(self, block: Block, window: int) -> None:
        """Sum the window afresh, since most of it is new."""
        o, recent = self.state.offsets, block.part(-window)
        if recent.length < window:
            held = self.export()
            rows = np.concatenate([held["samples"][0], recent.rows])[-window:]
            recent = Block.of(rows, np.concatenate([held["weights"][0], recent.weights])[-window:])
        memory = self._sums_after(self.state.sibling(1).memory, recent)
        ring = memory[0, o.ring : o.sample].reshape(window, -1)[-recent.length :]
        ring[:, :-1], ring[:, -1] = recent.rows.view(REAL), recent.weights
        memory[0, COUNT], memory[0, CURSOR] = self.n + block.length, 0
        self.state.memory[:] = memory

    def scan(self, block: Block, slots: np.ndarray, outputs: Outputs) -> None:
        """Learn `block`, and write the estimate after each row to its slot of `outputs`, if not −1."""

        def run(states: States, part: Block, span: slice) -> None:
            inputs = part.fold(states.count)
            tracking.scan_rows(
                states.plan, states.memory, *inputs, slots[span].reshape(states.count, -1), *outputs
            )

        run_in_stretches(self.state, block, 1, run)

    def revert(self, sample: np.ndarray, weight: float) -> bool:
        cells = self.state.memory[0]
        live, total = cells.item(LIVE), cells.item(SUMS + WEIGHT)
        if weight == 0 and self.n == live:
            raise ValueError("cannot revert a sample of weight 0: the tracker holds none")
        if weight > 0 and weight >= total * (1 + 1e-6 * (live == 1)):
            raise ValueError(f"cannot revert a weight of {weight:g}: the tracker holds only {total:g}")
        return bool(tracking.revert(self.state.plan, cells, sample, weight))

    def join(self, later: "SumStore") -> None:
        """Continue with `later`, which this spoils."""
        tracking.join(self.state.plan, self.state.memory, later.state.memory)

    def read(self) -> Outputs:
        return self.state.read()

    def glance(self) -> tuple[np.ndarray, Summary]:
        """The shrunk and the sample covariance, in a buffer that the next glance reuses, and the summary."""
        read, outputs, matrices = self._glancer
        read()
        return matrices, first_summary(outputs, self.dtype)

    def summary(self) -> Summary:
        read, outputs = self._summariser
        read()
        return first_summary(outputs, self.dtype)

    @functools.cached_property
    def _glancer(self) -> tuple[Callable[[], None], Outputs, np.ndarray]:
        read, outputs = self.state.reader(matrices=True)
        return read, outputs, both_matrices(outputs, self.dtype)

    @functools.cached_property
    def _summariser(self) -> tuple[Callable[[], None], Outputs]:
        return self.state.reader(matrices=False)

    def matrix(self) -> DenseCovariance:
        both = both_matrices(self.read(), self.dtype)
        return DenseCovariance(both[0], both[1], self.options.target == "diagonal")

    def export(self) -> contents.Contents:
        return contents.export(self.state)

    def restore(self, held: contents.Contents) -> None:
        contents.restore(self.state, held)
