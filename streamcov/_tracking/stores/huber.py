"""`outliers="huber"`: weighs each sample by its distance from the estimate before it."""

import functools
from typing import Any

import numpy as np

from ..._kernels import huber as kernels
from ..._kernels.report import LEVEL
from ..._util.checkpoint import nest, unnest
from ..._util.huber import CHANNELS, LAST, MOVES, RUN, SEEN, STEPS, weigh
from ..._util.inputs import COMPLEX, SMALLEST_WEIGHT
from ..._util.options import Options
from .. import contents
from ..block import Block
from ..factors import Factors
from ..outliers import FIRST_ROWS, first_weights, huber, new_watch, note_row, slacks
from ..unpacking import Readout
from .base import Step, Store, Wrapper


class HuberStore(Wrapper):
    """The first rows are kept, and weighed and learned afresh with each new one."""

    def __init__(self, options: Options, inner: Store) -> None:
        super().__init__(options, inner)
        self._huber = huber(self.channels, self.dtype == COMPLEX)
        self._watch = new_watch(self.channels, self.size // self.channels)
        self._first: Block | None = None
        self._blank: contents.Contents = {}  # What the inner store held before those.
        self._compiled = inner.steppable and self.suits_solver
        self.pace = max((1 << 29) // (self.size**3 + (1 << (12 if self._compiled else 19))), 1)

    @functools.cached_property
    def _fixed(self) -> tuple[Any, ...]:
        """The first arguments of the kernels."""
        states, work = self.inner.states, Factors(1, self.channels, self.dtype, False)
        assert states
        return states.plan, states.memory[0], work.plan, work.memory[0], self._watch, self._huber.limit

    def stepper(self) -> Step:
        if self.n < FIRST_ROWS or not self._compiled:
            return super().stepper()
        return kernels.update.prepared(*self._fixed, then=(np.empty(0, self.dtype), 1.0, 1.0))

    def extend(self, block: Block) -> None:
        if (early := min(FIRST_ROWS - self.n, block.length)) > 0:
            self._begin(block.part(0, early))
            block = block.part(early)
        if self._compiled and block.length:
            kernels.learn_rows(*self._fixed, *block.fold(1))
            return
        for index in range(block.length):
            row = block.part(index, index + 1)
            self._extend_with(row, self._factor(row.rows[0]) if row.weights[0] else 0.0)

    def _extend_with(self, rows: Block, factors: float | np.ndarray) -> None:
        weights = rows.weights * factors
        self.inner.extend(rows._replace(weights=weights * (weights >= SMALLEST_WEIGHT)))

    def _begin(self, rows: Block) -> None:
        for row in rows.rows[rows.weights > 0]:
            note_row(self._watch, row)
        if self._first is None:
            self._blank = self.inner.export()
        else:
            rows = self._first.then(rows)
            self.inner.restore(self._blank)
        self._extend_with(rows, first_weights(rows.rows, self.options))
        self._first = rows.chosen(np.arange(rows.length))  # A copy.
        if rows.length == FIRST_ROWS:
            self._first, self._blank = None, {}

    def _factor(self, x: np.ndarray) -> float:
        """As the kernel's, but by LAPACK, and over the channels that `x` has."""
        note_row(self._watch, x)
        summary, present, distance = self.inner.read(matrices=False).summary(), np.isfinite(x), 0.0
        if summary.level > 0 and (active := present & ((matrix := self.inner.matrix()).target > 0)).any():
            loads = slacks(self._watch, matrix.shrunk_variances(), summary.n_effective, self.options)
            distance = matrix.solver(active, loads[active]).quadratic(np.where(active, x - summary.mean, 0))
        limit = huber(int(present.sum()), self.dtype == COMPLEX).limit
        return weigh(self._watch, distance / limit, summary.n_effective)

    def age(self, decay: float) -> None:
        self.inner.age(decay)
        if self._first is not None:
            self._first = self._first._replace(weights=self._first.weights * decay)

    def revert(self, sample: np.ndarray, weight: float) -> bool:
        raise ValueError("cannot revert with outliers='huber': the weight that a sample got is not kept")

    def read(self, matrices: bool = True) -> Readout:
        both, means, summaries = self.inner.read(matrices).outputs
        summaries = summaries.copy()
        summaries[:, LEVEL] /= self._huber.bias
        return Readout((both / self._huber.bias, means, summaries), self.dtype, self.members)

    def _watched(self) -> dict[str, np.ndarray]:
        """Views of `_watch`, by the names that it has in contents."""
        starts = [CHANNELS + run * self.channels for run in (SEEN, MOVES, STEPS, LAST)]
        parts = np.split(self._watch, [RUN, *starts])
        return dict(zip(("recent", "run", "seen", "moves", "steps", "last"), parts, strict=True))

    def export(self) -> contents.Contents:
        first = {} if self._first is None else self._first._asdict()
        held = nest("first", {name: part for name, part in first.items() if part is not None})
        return self.inner.export() | held | {name: part.copy() for name, part in self._watched().items()}

    def restore(self, held: contents.Contents) -> None:
        self._blank = self.inner.export() if "first/rows" in held else {}
        self.inner.restore(held)
        for name, part in self._watched().items():
            part[:] = contents.checked_entry(held, name, part.shape)
        if 0 < self.n < FIRST_ROWS:
            first = Block(**unnest("first", held))
            rows = np.ascontiguousarray(first.rows, self.dtype).reshape(self.n, self.channels)
            self._first = first._replace(rows=rows)
