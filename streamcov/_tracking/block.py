"""Rows that have passed every check, in the form that kernels take."""

from typing import Any, NamedTuple

import numpy as np

from .._kernels.intake import all_weights, all_within
from .._kernels.layout import SKIPPED
from .._util.inputs import (
    LARGEST_SPECTRUM,
    LARGEST_VALUE,
    LARGEST_WEIGHT,
    REAL,
    SMALLEST_WEIGHT,
    as_numbers,
    as_per_row,
    as_rows,
    as_weights,
    finite_rows,
)
from .._util.options import Options
from .._util.threads import share

_LEAST_FOR_THREAD = 1 << 20  # Doubles to check.


class Block(NamedTuple):
    """Contiguous rows, each with its weight and with the decay of the past that precedes it.

    For a bank, `rows` is (steps, members, channels), and the others are (steps, members).
    """

    rows: np.ndarray
    weights: np.ndarray
    decays: np.ndarray
    times: np.ndarray | None = None  # For a window in time, stamps; for a mixture of half-lives, steps.

    @classmethod
    def of(cls, rows: np.ndarray, weights: Any = 1.0, decays: Any = 1.0) -> "Block":
        rows = rows if rows.strides[-1] == rows.itemsize and rows.ndim == 3 else np.ascontiguousarray(rows)
        return cls(rows, repeated(weights, *rows.shape[:-1]), repeated(decays, *rows.shape[:-1]))

    @property
    def length(self) -> int:
        return len(self.rows)

    def part(self, start: int, stop: int | None = None) -> "Block":
        return self.chosen(slice(start, stop))

    def chosen(self, rows: Any) -> "Block":
        return Block(
            self.rows[rows],
            self.weights[rows],
            self.decays[rows],
            None if self.times is None else self.times[rows],
        )

    def then(self, later: "Block") -> "Block":
        parts: Any = (
            new if new is None else np.ascontiguousarray(np.concatenate([np.asarray(old), new]))
            for old, new in zip(self, later, strict=True)
        )
        return Block(*parts)

    def as_type(self, dtype: np.dtype) -> "Block":
        return self._replace(rows=self.rows.astype(dtype, copy=False))

    def fold(self, lanes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows as doubles, the weights and the decays, by member, or cut into `lanes` equal stretches."""
        doubles = self.rows.view(REAL)
        if doubles.ndim == 3:
            return doubles.transpose(1, 0, 2), self.weights.T, self.decays.T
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
    weights = (
        1.0 if weights is None else as_weights(weights, len(rows), "weight" if name == "x" else "weights")
    )
    block = _with_steps(Block.of(rows, weights, decays_for(dt, len(rows), options)), dt, options)
    if all_plain(rows.reshape(-1).view(REAL), threads):
        return block, None
    rows, kept = _sifted(rows, options, name)
    return block._replace(rows=rows).chosen(kept), kept


def _sifted(rows: np.ndarray, options: Options, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The rows, with NaN in their holes if those are allowed, and a mask of the rows to learn."""
    if not options.pairwise:
        return rows, finite_rows(rows, options.on_invalid == "skip", name)
    finite = np.isfinite(rows)
    finite_rows(np.where(finite, rows, 0), False, name)
    return with_holes(rows), finite.any(axis=-1)


def gathered_decays(decays: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, float]:
    """The decay before each chosen row since the one before it, and that after the last."""
    products = np.multiply.reduceat(np.append(decays, 1), np.flatnonzero(np.append(True, chosen)))
    return products[:-1], float(products[-1])


def is_plain(x: np.ndarray, channels: int, weight: float) -> bool:
    """Whether an unchecked vector and its positive weight need no second look."""
    if len(x) != channels or not SMALLEST_WEIGHT <= weight <= LARGEST_WEIGHT:
        return False
    return all_within(np.ascontiguousarray(x).view(REAL), LARGEST_VALUE)


def with_holes(rows: np.ndarray) -> np.ndarray:
    """With NaN in both parts of whatever is not finite."""
    hole = complex("nan+nanj") if rows.dtype.kind == "c" else np.nan
    return np.ascontiguousarray(np.where(np.isfinite(rows), rows, hole))


def _with_steps(block: Block, dt: Any, options: Options) -> Block:
    return block._replace(times=repeated(dt, block.length)) if options.mixture else block


def check_member_block(
    rows: np.ndarray, weights: Any, dt: Any, options: Options, name: str
) -> tuple[Block, np.ndarray | None]:
    """`check_block` for rows of shape (steps, members, channels). Skipped ones stay, marked as such."""
    rows, shape = np.ascontiguousarray(rows), rows.shape[:2]
    decays = decays_for(dt, len(rows), options)
    decays = np.broadcast_to(decays[:, None], shape) if np.ndim(decays) else decays
    block = Block.of(rows, 1.0 if weights is None else _member_weights(weights, shape), decays)
    block = _with_steps(block, dt, options)
    if all_plain(rows.reshape(-1).view(REAL), 1):
        return block, None
    rows, kept = _sifted(rows, options, name)
    weights = np.where(kept, block.weights, SKIPPED)
    decays = np.where(kept | options.timed, block.decays, 1.0)
    return Block(np.where(kept[..., None], rows, 0), weights, decays, block.times), kept


def _member_weights(given: Any, shape: tuple[int, ...]) -> np.ndarray:
    weights = as_numbers(given, "weights")
    if weights.shape not in ((), shape):
        raise ValueError(f"weights must be one number or have shape {shape}, not shape {weights.shape}")
    flat = np.ascontiguousarray(weights).reshape(-1)
    if flat.dtype == REAL and all_weights(flat, SMALLEST_WEIGHT, LARGEST_WEIGHT):
        return weights
    return as_weights(flat, len(flat)).reshape(weights.shape)


def spectra_block(spectra: np.ndarray, options: Options, check: bool = True) -> Block:
    """Of shape (frames, bins, channels), for an engine with a member for each bin."""
    if check:
        spectra = np.ascontiguousarray(spectra)
        if not all_within(spectra.reshape(-1).view(REAL), LARGEST_SPECTRUM):
            raise ValueError("the spectra hold NaN, infinity or values too large to square twice")
    return _with_steps(Block.of(spectra, 1.0, options.decay), 1.0, options)


def all_plain(doubles: np.ndarray, threads: int) -> bool:
    if threads == 1:
        return all_within(doubles, LARGEST_VALUE)
    verdicts: list[bool] = []
    share(
        lambda part: verdicts.append(all_within(doubles[part], LARGEST_VALUE)),
        len(doubles),
        min(threads, len(doubles) // _LEAST_FOR_THREAD),
    )
    return all(verdicts)


def decays_for(dt: Any, count: int, options: Options) -> Any:
    if type(dt) is float and dt == 1:
        return options.decay
    steps = as_per_row(dt, count, "dt")
    if not options.exponential and (steps != 1).any():
        raise ValueError("dt other than 1 needs exponential memory: give forgetting or halflife")
    return options.decay_over(steps)
