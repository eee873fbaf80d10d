"""What every format's reader provides."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._arrays.geometry import Layout
from .._util.errors import MissingExtra
from .._util.public import public

MOST_CHANNELS = 1 << 20
_VALUES_PER_READ = 1 << 18

# read(first, last, size) yields all rows in [first, last), about `size` at a time. A stream may end sooner.
# A reader opens its files for each call and holds none, so it can be pickled.
Reader = Callable[[int, int, int], Iterator[np.ndarray]]


@public()
class Gap(NamedTuple):
    """A stretch with no samples, in seconds into the recording. `channel` is a name, or None for all."""

    start: float
    end: float
    channel: str | None


@dataclass(frozen=True, kw_only=True)
class Input:
    """The samples of one or more files, and what the files say about them."""

    read: Reader
    format: str
    files: tuple[Path, ...]  # Empty for a stream, which can be read only once.
    channels: int
    samples: int | None
    is_complex: bool = False
    names: tuple[str, ...] | None = None
    sample_rate: float | None = None
    start_time: datetime | None = None
    frequency: float | None = None
    layout: Layout | None = None
    times: Callable[[], np.ndarray | None] | None = None  # Reads a table's clock, in nanoseconds.
    left_out: tuple[str, ...] = ()  # A table's columns that are no channels.
    upside_down: tuple[int, ...] = ()  # Columns whose files say that they are reversed.
    equal_files: int = 0  # How many files of one length were joined in time, which may be a mistake.
    gaps: tuple[tuple[int, int, int | None], ...] = ()  # First and last sample, and the column or None.


@dataclass(frozen=True, kw_only=True)
class Hints:
    """What the caller says where the file cannot."""

    count: int | None = None
    dtype: str | None = None
    variable: str | None = None
    transpose: bool = False
    # Columns asked for by name, though they may be clocks.
    keep: tuple[str, ...] = field(default=(), repr=False)


def rows_per_read(channels: int) -> int:
    return max(1, _VALUES_PER_READ // channels)


def spans(first: int, last: int, size: int) -> Iterator[tuple[int, int]]:
    for start in range(first, last, size):
        yield start, min(start + size, last)


def reblock(pieces: Iterable[np.ndarray], size: int, dtype: np.dtype) -> Iterator[np.ndarray]:
    """Fresh arrays of exactly `size` rows, and then the rest."""
    waiting: list[np.ndarray] = []
    count = 0
    for piece in pieces:
        while count + len(piece) >= size:
            yield _joined([*waiting, piece[: size - count]], dtype)
            piece, waiting, count = piece[size - count :], [], 0
        if len(piece):
            waiting.append(piece)
            count += len(piece)
    if waiting:
        yield _joined(waiting, dtype)


def _joined(pieces: list[np.ndarray], dtype: np.dtype) -> np.ndarray:
    block = np.empty((sum(map(len, pieces)), pieces[0].shape[1]), dtype)
    with np.errstate(invalid="ignore"):  # Widening a signalling NaN is no news.
        return np.concatenate(pieces, out=block)


def truncated(promised: int, found: int, unit: str = "bytes of samples") -> ValueError:
    return ValueError(
        f"the file is truncated or its header is wrong: "
        f"it claims {promised:,} {unit}, but holds {max(found, 0):,}"
    )


def check_span(span: int, held: int) -> None:
    """One wrong time stamp must not make years of gap to wade through."""
    if span > max(10**8, 100 * held):
        raise ValueError(
            f"{held:,} samples are spread over a span of {span:,}: a time stamp is wrong, "
            "or the data do not belong to one recording"
        )


@contextmanager
def blaming(label: object) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a ValueError that names the file."""
    try:
        yield
    except (_Unreadable, MissingExtra, MemoryError, FileNotFoundError, PermissionError):
        raise
    except (ValueError, TypeError) as error:
        raise _Unreadable(f"{label}: {error}") from error
    except Exception as error:
        raise _Unreadable(f"{label}: the file is truncated or damaged ({error})") from error


class _Unreadable(ValueError):
    """Names its file already."""
