"""`outliers="huber"`: weighs each sample by its distance from the estimate before it."""

import math
from collections.abc import Callable

import numpy as np

from .._kernels.report import LEVEL
from .._util.checkpoint import nest, unnest
from .._util.inputs import COMPLEX, SMALLEST_WEIGHT
from .._util.options import Options
from . import contents
from .block import Block
from .outliers import FIRST_ROWS, Recent, first_weights, huber
from .readings import Outputs
from .store import Maker, Wrapper


class HuberStore(Wrapper):
    """The first rows are kept, and weighed and learned afresh with each new one."""

    def __init__(
        self, options: Options, channels: int, is_complex: bool, members: tuple[int, ...], make: Maker
    ) -> None:
        super().__init__(options, channels, is_complex, members, make)
        self._huber = huber(channels, is_complex)
        self._first: Block | None = None
        self._recent = Recent()
        self._quick: tuple[Callable[..., float], Callable[..., bool]] | None = None

    def inner_options(self) -> Options:
        return self.options.under_huber()

    def stepper(self) -> Callable[[np.ndarray, float, float], bool]:
        return self._step

    def _step(self, x: np.ndarray, weight: float, dt: float) -> bool:
        if self._quick is None:
            if self.n < FIRST_ROWS or not self.inner.steppable or not (measure := self.inner.distancer()):
                return False
            self._quick = measure, self.inner.stepper()
        excess = self._quick[0](x, True, False) / self._huber.limit
        learned = excess < math.inf and self._quick[1](x, weight * self._recent.weight(excess), dt)
        if learned and weight:
            self._recent = self._recent.then(excess)
        return learned

    def extend(self, block: Block) -> None:
        for index in range(block.length):
            if self.n < FIRST_ROWS:
                self._begin(block.part(index, index + 1))
            # The quick way takes a time step, so only the usual decay.
            elif not (
                block.decays[index] == self.options.decay
                and self._step(block.rows[index], block.weights.item(index), 1.0)
            ):
                self._learn(block.part(index, index + 1))

    def _learn(self, row: Block) -> None:
        excess = self._excess(row.rows[0])
        self._extend_with(row, self._recent.weight(excess))
        if row.weights[0]:
            self._recent = self._recent.then(excess)

    def _extend_with(self, rows: Block, factors: float | np.ndarray) -> None:
        weights = rows.weights * factors
        self.inner.extend(rows._replace(weights=weights * (weights >= SMALLEST_WEIGHT)))

    def _begin(self, row: Block) -> None:
        if self._first is not None:
            row = self._first.then(row)
        factors = first_weights(row.rows, self.options.diagonal, self.options.center)
        self.inner = self.inner.blank(self.dtype == COMPLEX)
        self._extend_with(row, factors)
        self._first = row.chosen(np.arange(row.length)) if row.length < FIRST_ROWS else None  # A copy.

    def _excess(self, x: np.ndarray) -> float:
        """d² over its limit: by LAPACK, over the channels that `x` has."""
        summary, present = self.inner.summary(), np.isfinite(x)
        if (
            not summary.level > 0
            or not (active := present & ((matrix := self.inner.matrix()).target > 0)).any()
        ):
            return 0.0
        distance = matrix.solver(active).quadratic(np.where(active, x - summary.mean, 0))
        return float(distance) / huber(int(present.sum()), self.dtype == COMPLEX).limit

    def revert(self, sample: np.ndarray, weight: float) -> bool:
        raise ValueError("cannot revert with outliers='huber': the weight that a sample got is not kept")

    def age(self, decay: float) -> None:
        self.inner.age(decay)
        if self._first is not None:
            self._first = self._first._replace(weights=self._first.weights * decay)

    def read(self) -> Outputs:
        matrices, means, summaries = self.inner.read()
        summaries[:, LEVEL] /= self._huber.bias
        return matrices / self._huber.bias, means, summaries

    def with_channels(self, order: np.ndarray) -> contents.Contents:
        held = self.inner.with_channels(order) | self._own_contents()
        if self._first is not None:
            held["first/rows"] = np.where(order < 0, np.nan, self._first.rows[:, order])
        return held

    def reorder(self, order: np.ndarray) -> None:
        self.inner.reorder(order)
        if self._first is not None:
            self._first = self._first._replace(rows=self._first.rows[:, order])

    def _own_contents(self) -> contents.Contents:
        first = {} if self._first is None else self._first._asdict()
        held = nest("first", {name: part for name, part in first.items() if part is not None})
        return held | {"recent": np.array(self._recent)}

    def export(self) -> contents.Contents:
        return self.inner.export() | self._own_contents()

    def restore(self, held: contents.Contents) -> None:
        self.inner.restore(held)
        if "recent" in held:
            self._recent = Recent(*contents.checked_entry(held, "recent", (len(Recent()),)).tolist())
        if self.n < FIRST_ROWS and self.n:
            first = Block(**unnest("first", held))
            self._first = first._replace(rows=first.rows.astype(self.dtype).reshape(self.n, self.channels))
