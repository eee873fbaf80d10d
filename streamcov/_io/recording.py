"""A recording: its description, and its samples in blocks."""

import hashlib
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from .._arrays.arrays import Array, MeasuredArray
from .._util.errors import require_memory
from .._util.inputs import COMPLEX, REAL, as_count, as_real
from .._util.public import public
from .source import Gap, Input, blaming, reblock, rows_per_read

_HASHED_WHOLE = 1 << 26


@public()
class Recording:
    """Made by `open_recording`. It holds no open file, so it needs no closing and can be pickled."""

    def __init__(self, tape: "Tape", array: Array | None) -> None:
        self._tape, source = tape, tape.source
        self.channels: int = len(tape.columns)
        self.samples: int | None = source.samples
        self.is_complex: bool = source.is_complex
        self.names: tuple[str, ...] | None = tape.names
        self.sample_rate: float | None = source.sample_rate
        self.start_time: datetime | None = source.start_time
        self.frequency: float | None = source.frequency
        self.array: Array | None = array

    @property
    def gaps(self) -> list[Gap]:
        """Where the files say that samples are missing: (start, end, channel), in seconds."""
        rate, names = self.sample_rate or 1.0, self._tape.source.names or ()
        return [
            Gap(first / rate, last / rate, None if column is None else names[column])
            for first, last, column in self._tape.source.gaps
            if column is None or column in self._tape.columns
        ]

    def __repr__(self) -> str:
        length = "" if self.samples is None else f", {self.samples} samples"
        return f"<Recording {self._tape.label}: {self.channels} channels{length}>"

    def blocks(
        self, size: int, *, start: float | None = None, end: float | None = None
    ) -> Iterator[np.ndarray]:
        """Yield arrays of shape (size, channels), the last perhaps shorter, from `start` to `end` seconds.

        They are float64 or complex128, with NaN in gaps.
        """
        size = as_count(size, "size")
        first, last = span_of(self, start, end)
        rows = size if last is None else min(size, last - first)
        require_memory(16 * rows * self.channels, f"a block of {rows:,} samples")
        return self._tape.read(size, first, last)


@dataclass(frozen=True)
class Tape:
    """A recording's inside, for the jobs: the chosen `columns` of its input, read by sample number."""

    source: Input
    columns: list[int]
    label: str
    options: str  # How the files were read, as far as that changes their samples.
    gains: np.ndarray | None = None  # Of the chosen columns, to be divided out.
    by_channel: bool = False  # Whether files were joined side by side.

    @property
    def files(self) -> tuple[Path, ...]:
        return self.source.files

    @property
    def equal_files(self) -> int:
        return self.source.equal_files

    @property
    def names(self) -> tuple[str, ...] | None:
        return self.source.names and tuple(self.source.names[column] for column in self.columns)

    def read(self, size: int, first: int = 0, last: int | None = None) -> Iterator[np.ndarray]:
        source = self.source
        last = min(sys.maxsize if limit is None else limit for limit in (last, source.samples))
        step = rows_per_read(source.channels)
        if source.samples is None:
            step = min(step, size)  # A live stream must not wait for more than was asked for.
        if first < last:
            with blaming(self.label):
                pieces = source.read(first, last, step)
                if self.columns != list(range(source.channels)):
                    pieces = (piece[:, self.columns] for piece in pieces)
                if (gains := self.gains) is not None:
                    pieces = (piece * (1 / gains) for piece in pieces)
                yield from reblock(pieces, size, COMPLEX if source.is_complex else REAL)

    def require_files(self) -> None:
        if self.source.samples is None:
            raise ValueError(
                "a stream can be read only once, so it cannot be resumed or split; save it to a file"
            )


def tape_of(recording: Recording) -> Tape:
    return recording._tape


def span_of(recording: Recording, start: float | None, end: float | None) -> tuple[int, int | None]:
    """Seconds as sample indices [first, last). `last` is None for the end of a stream."""
    first = 0 if start is None else _index(recording, start, "start")
    last = recording.samples if end is None else _index(recording, end, "end")
    if recording.samples is not None and last is not None:
        if first >= recording.samples:
            duration = recording.samples / (recording.sample_rate or 1)
            raise ValueError(f"start is {start:g} s, but the recording lasts only {duration:g} s")
        last = min(last, recording.samples)
    if last is not None and last <= first:
        raise ValueError(f"end ({end:g} s) must come after start ({start or 0:g} s)")
    return first, last


def _index(recording: Recording, seconds: float, name: str) -> int:
    if as_real(seconds, name) < 0:
        raise ValueError(f"{name} must not be negative, but is {seconds}")
    if seconds == 0:
        return 0
    if recording.sample_rate is None:
        label = tape_of(recording).label
        raise ValueError(f"{name} is in seconds, but {label} has no sample rate: give `sample_rate`")
    # The first sample at or after that time; the allowance is for products like 0.07 × 100.
    return math.ceil(min(seconds * recording.sample_rate, sys.maxsize) - 1e-6)


def fingerprint(recording: Recording) -> str:
    """Changes with the files' content and with the options, but not with the files' names."""
    tape, positions = tape_of(recording), recording.array and recording.array.positions.round(9).tolist()
    tape.require_files()
    facts = (tape.options, tape.columns, recording.names, recording.sample_rate, positions)
    digest = hashlib.sha256(repr(facts).encode())
    if tape.gains is not None:
        digest.update(tape.gains.astype(COMPLEX).round(9).tobytes())
    if isinstance(recording.array, MeasuredArray):
        digest.update(recording.array.table[1].round(9).tobytes())
    for path in tape.source.files:
        digest.update(_file_digest(path))
    return digest.hexdigest()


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
