"""Rows that have passed every check, in the form that kernels take."""

from typing import Any, NamedTuple

import numpy as np

from .._inputs import LARGEST_VALUE, REAL, as_per_row, as_rows, as_weights, finite_rows
from .._kernels.intake import all_within
from .._options import Options
from .._threads import share

_LEAST_FOR_THREAD = 1 << 20  # Doubles to check.


class Block(NamedTuple):
    """Contiguous rows, each with its weight and with the decay of the past that precedes it."""

    rows: np.ndarray
    weights: np.ndarray
    decays: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray, weights: Any = 1.0, decays: Any = 1.0) -> "Block":
        return cls(np.ascontiguousarray(rows), repeated(weights, len(rows)), repeated(decays, len(rows)))

    @property
    def length(self) -> int:
        return len(self.rows)

    def part(self, start: int, stop: int | None = None) -> "Block":
        return Block(self.rows[start:stop], self.weights[start:stop], self.decays[start:stop])

    def as_type(self, dtype: np.dtype) -> "Block":
        return self._replace(rows=self.rows.astype(dtype, copy=False))

    def fold(self, lanes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows as doubles, the weights and the decays, cut into `lanes` equal stretches."""
        doubles = self.rows.view(REAL)
        shape = (lanes, self.length // lanes)
        return (
            doubles.reshape(*shape, doubles.shape[1]),
            self.weights.reshape(shape),
            self.decays.reshape(shape),
        )


def repeated(values: Any, *shape: int) -> np.ndarray:
    """An array of doubles as it is, or one number seen in `shape`. Quicker than `np.broadcast_to`."""
    values = np.asarray(values, REAL)
    return values if values.ndim else np.ndarray(shape, REAL, values, strides=(0,) * len(shape))


def check_block(
    X: Any, weights: Any, dt: Any, options: Options, channels: int | None, name: str = "X", threads: int = 1
) -> tuple[Block, np.ndarray | None]:
    """The rows to learn and, if any are skipped, a mask of those that are not."""
    rows = np.ascontiguousarray(as_rows(X, channels, name))
    weights = 1.0 if weights is None else as_weights(weights, len(rows))
    block = Block.of(rows, weights, _decays(dt, len(rows), options))
    if _all_plain(rows.reshape(-1).view(REAL), threads):
        return block, None
    kept = finite_rows(rows, options.on_invalid == "skip", name)
    return Block(*(array[kept] for array in block)), kept


def _all_plain(doubles: np.ndarray, threads: int) -> bool:
    verdicts: list[bool] = []
    share(
        lambda part: verdicts.append(all_within(doubles[part], LARGEST_VALUE)),
        len(doubles),
        min(threads, len(doubles) // _LEAST_FOR_THREAD),
    )
    return all(verdicts)


def _decays(dt: Any, count: int, options: Options) -> Any:
    if type(dt) is float and dt == 1:
        return options.decay
    steps = as_per_row(dt, count, "dt")
    if not options.exponential and (steps != 1).any():
        raise ValueError("dt other than 1 needs exponential memory: give forgetting or halflife")
    return options.decay_over(steps)
