"""A recording: its description, and its samples in blocks."""

import hashlib
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from .._arrays import Array
from .._errors import require_memory
from .._inputs import COMPLEX, REAL, as_count, as_real
from .source import Gap, Source, blaming, rows_per_read

_HASHED_WHOLE = 1 << 26


class Recording:
    """Made by `open_recording`. It holds no open file, so it needs no closing and can be pickled."""

    def __init__(
        self, source: Source, columns: Sequence[int], array: Array | None, label: str, options: str
    ) -> None:
        self._source = source
        self._columns = list(columns)
        self._label = label
        self._options = options
        self.channels: int = len(columns)
        self.samples: int | None = source.samples
        self.is_complex: bool = source.is_complex
        self.names: tuple[str, ...] | None = source.names and tuple(source.names[c] for c in columns)
        self.sample_rate: float | None = source.sample_rate
        self.start_time: datetime | None = source.start_time
        self.frequency: float | None = source.frequency
        self.array: Array | None = array

    @property
    def gaps(self) -> list[Gap]:
        """Where the files say that samples are missing: (start, end, channel), in seconds."""
        rate, names = self.sample_rate or 1.0, self._source.names or ()
        return [
            Gap(first / rate, last / rate, None if column is None else names[column])
            for first, last, column in self._source.gaps
            if column is None or column in self._columns
        ]

    def __repr__(self) -> str:
        length = "" if self.samples is None else f", {self.samples} samples"
        return f"<Recording {self._label}: {self.channels} channels{length}>"

    def blocks(
        self, size: int, *, start: float | None = None, end: float | None = None
    ) -> Iterator[np.ndarray]:
        """Yield arrays of shape (size, channels), the last perhaps shorter, from `start` to `end` seconds.

        They are float64 or complex128, with NaN in gaps.
        """
        size = as_count(size, "size")
        first, last = self._span(start, end)
        rows = size if last is None else min(size, last - first)
        require_memory(16 * rows * self.channels, f"a block of {rows:,} samples")
        return self._read(size, first, last)

    def _span(self, start: float | None, end: float | None) -> tuple[int, int | None]:
        """Seconds as sample indices [first, last). `last` is None for the end of a stream."""
        first = 0 if start is None else self._index(start, "start")
        last = self.samples if end is None else self._index(end, "end")
        if self.samples is not None and last is not None:
            if first >= self.samples:
                duration = self.samples / (self.sample_rate or 1)
                raise ValueError(f"start is {start:g} s, but the recording lasts only {duration:g} s")
            last = min(last, self.samples)
        if last is not None and last <= first:
            raise ValueError(f"end ({end:g} s) must come after start ({start or 0:g} s)")
        return first, last

    def _index(self, seconds: float, name: str) -> int:
        if as_real(seconds, name) < 0:
            raise ValueError(f"{name} must not be negative, but is {seconds}")
        if seconds == 0:
            return 0
        if self.sample_rate is None:
            raise ValueError(
                f"{name} is in seconds, but {self._label} has no sample rate: give --sample-rate"
            )
        # The first sample at or after that time; the allowance is for products like 0.07 × 100.
        return math.ceil(min(seconds * self.sample_rate, sys.maxsize) - 1e-6)

    def _read(self, size: int, first: int = 0, last: int | None = None) -> Iterator[np.ndarray]:
        """Like `blocks`, by sample index."""
        last = min(sys.maxsize if limit is None else limit for limit in (last, self.samples))
        step = rows_per_read(self._source.channels)
        if not self._source.files:
            step = min(step, size)  # A live stream must not wait for more than was asked for.
        every_column = self._columns == list(range(self._source.channels))
        if first < last:
            with blaming(self._label):
                pieces = self._source.read(first, last, step)
                if not every_column:
                    pieces = (piece[:, self._columns] for piece in pieces)
                yield from _reblock(pieces, size, COMPLEX if self.is_complex else REAL)

    def _require_files(self) -> None:
        if not self._source.files:
            raise ValueError(
                "a stream can be read only once, so it cannot be resumed or split; save it to a file"
            )

    def _fingerprint(self) -> str:
        """Changes with the files' content and with the options, but not with the files' names."""
        self._require_files()
        positions = self.array and self.array.positions.round(9).tolist()
        digest = hashlib.sha256(
            repr((self._options, self._columns, self.names, self.sample_rate, positions)).encode()
        )
        for path in self._source.files:
            digest.update(_file_digest(path))
        return digest.hexdigest()


def _reblock(pieces: Iterable[np.ndarray], size: int, dtype: np.dtype) -> Iterator[np.ndarray]:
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


def _file_digest(path: Path) -> bytes:
    """Reading an archive twice is too dear, so a large file is known by samples, size and time of change."""
    status = path.stat()
    with path.open("rb") as file:
        if status.st_size <= _HASHED_WHOLE:
            return hashlib.file_digest(file, "sha256").digest()
        digest = hashlib.sha256(f"{status.st_size} {int(status.st_mtime)}".encode())
        for offset in range(0, status.st_size, status.st_size // 256):
            file.seek(offset)
            digest.update(file.read(1 << 14))
        return digest.digest()
