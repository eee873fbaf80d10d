"""What every format's reader provides."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._arrays.geometry import Sites
from .._util.public import public
from .stamps import Stamps

_VALUES_PER_READ = 1 << 18

# read(first, last, size) yields all rows in [first, last), about `size` at a time. A stream may end sooner.
# A reader opens its files for each call and holds none, so it can be pickled.
Read = Callable[[int, int, int], Iterator[np.ndarray]]


@public()
class Gap(NamedTuple):
    """A stretch with no samples, in seconds into the recording. `channel` is a name, or None for all.

    `Recording.gaps` lists them, so that you can see an outage before you read the samples.
    """

    start: float
    end: float
    channel: str | None


class History(NamedTuple):
    """What a trace itself says about its sign."""

    turned: bool = False  # By its SAC header, the sensor faces the other way.
    scaled: bool = False  # obspy has divided it by its sensitivity.
    may_be_rotated: bool = False


@dataclass(frozen=True)
class Reader:
    """The samples of one or more files, and what the files say about them."""

    read: Read
    format: str
    files: tuple[Path, ...]  # Empty for a stream, which can be read only once.
    channels: int
    samples: int | None
    is_complex: bool = False
    sample_rate: float | None = None
    names: tuple[str, ...] | None = None
    start_time: datetime | None = None
    frequency: float | None = None
    sites: Sites | None = None
    stamps: tuple[Stamps, ...] = ()  # Each file's column of times, if all have one.
    left_out: tuple[str, ...] = ()  # A table's columns that are no channels.
    histories: tuple[History, ...] = ()  # Of each station's channel.
    corrected: bool = False  # Whether the metadata makes the samples differ from those stored.
    packing: tuple[float, float] = (1, 0)  # A sample is its stored number times the first, plus the second.
    equal_files: int = 0  # How many files of one length were joined in time, which may be a mistake.
    gaps: tuple[tuple[int, int, int | None], ...] = ()  # First and last sample, and the column or None.

    def codes(self, missing: tuple[float, ...]) -> tuple[float, ...]:
        """A code for a missing value may be given as it is stored, or as it is read."""
        return tuple({*missing, *(code * self.packing[0] + self.packing[1] for code in missing)})


@dataclass(frozen=True, kw_only=True)
class Hints:
    """What the caller says where the file cannot. The `repr` is part of a checkpoint's fingerprint."""

    count: int | None = None
    dtype: str | None = None
    variable: str | None = None
    transpose: bool = False
    files: int = field(default=1, repr=False)  # How many share the memory for values.
    by_channel: bool = field(default=False, repr=False)
    iq: bool = field(default=False, repr=False)
    missing: tuple[float, ...] = field(default=(), repr=False)
    keep: tuple[str, ...] = field(
        default=(), repr=False
    )  # Columns asked for by name, though they may be clocks.

    def refuse_all_but(self, options: tuple[str, ...], kind: str) -> None:
        for option in ("dtype", "variable", "transpose", "iq"):
            if getattr(self, option) and option not in options:
                raise ValueError(f"`{option}` does not apply to {kind}")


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
