"""A recording: its description, and its samples in blocks."""

import hashlib
import math
import numbers
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.arrays import Array, MeasuredArray
from .._util.errors import require_memory
from .._util.inputs import COMPLEX, REAL, as_count, as_real
from .._util.public import public
from .._util.times import as_nanoseconds, is_duration
from .complaints import blaming
from .reader import Gap, Hints, Reader, reblock, rows_per_read
from .suspects import without_codes

_HASHED_WHOLE = 1 << 26

# From the first sample's number and a count, to those samples' times.
Times = Callable[[int, int], np.ndarray]


@public()
class Recording:
    """Made by `open_recording`. It holds no open file, so it needs no closing and can be pickled.

    Read it in blocks, which take the same memory however long it is:

    >>> from streamcov import open_recording
    >>> recording = open_recording(np.ones((10, 3)), sample_rate=2)
    >>> [block.shape for block in recording.blocks(4, start=2)]
    [(4, 3), (2, 3)]
    """

    def __init__(self, tape: "Tape", array: Array | None) -> None:
        self._tape, reader = tape, tape.reader
        self.channels: int = len(tape.columns)
        self.samples: int | None = reader.samples
        self.is_complex: bool = reader.is_complex
        self.names: tuple[str, ...] | None = tape.names
        self.sample_rate: float | None = reader.sample_rate
        self.start_time: datetime | None = reader.start_time
        self.frequency: float | None = reader.frequency
        self.array: Array | None = array

    @property
    def gaps(self) -> list[Gap]:
        """Where the files say that samples are missing: (start, end, channel), in seconds."""
        rate, names = self.sample_rate or 1.0, self._tape.reader.names or ()
        return [
            Gap(first / rate, last / rate, None if column is None else names[column])
            for first, last, column in self._tape.reader.gaps
            if column is None or column in self._tape.columns
        ]

    def __repr__(self) -> str:
        length = "" if self.samples is None else f", {self.samples} samples"
        return f"<Recording {self._tape.label}: {self.channels} channels{length}>"

    def blocks(self, size: int, *, start: Any = None, end: Any = None) -> Iterator[np.ndarray]:
        """Yield arrays of shape (size, channels), the last perhaps shorter, from `start` to `end`.

        Those are seconds into the recording, or dates with times, in UTC unless they name a zone. The arrays
        are float64 or complex128, with NaN in gaps.
        """
        size = as_count(size, "size")
        first, last = span_of(self, start, end)
        rows = size if last is None else min(size, last - first)
        require_memory(16 * rows * self.channels, f"a block of {rows:,} samples")
        return self._tape.read(size, first, last)


@dataclass(frozen=True)
class Tape:
    """A recording's inside, for the jobs: the chosen `columns` of its input, read by sample number."""

    reader: Reader
    columns: list[int]
    label: str
    hints: Hints
    gains: np.ndarray | None = None  # Of the chosen columns, to be divided out.

    @property
    def files(self) -> tuple[Path, ...]:
        return self.reader.files

    @property
    def equal_files(self) -> int:
        return self.reader.equal_files

    @property
    def by_channel(self) -> bool:
        return self.hints.by_channel

    @property
    def names(self) -> tuple[str, ...] | None:
        return self.reader.names and tuple(self.reader.names[column] for column in self.columns)

    def read(self, size: int, first: int = 0, last: int | None = None) -> Iterator[np.ndarray]:
        reader = self.reader
        last = min(sys.maxsize if limit is None else limit for limit in (last, reader.samples))
        step = rows_per_read(reader.channels)
        if reader.samples is None:
            step = min(step, size)  # A live stream must not wait for more than was asked for.
        if first < last:
            with blaming(self.label):
                pieces = reader.read(first, last, step)
                if self.columns != list(range(reader.channels)):
                    pieces = (piece[:, self.columns] for piece in pieces)
                if codes := reader.codes(self.hints.missing):
                    pieces = (without_codes(piece, codes) for piece in pieces)
                if (gains := self.gains) is not None:
                    pieces = (piece * (1 / gains) for piece in pieces)
                yield from reblock(pieces, size, COMPLEX if reader.is_complex else REAL)

    def require_files(self) -> None:
        if self.reader.samples is None:
            raise ValueError(
                "a stream can be read only once, so it cannot be resumed or split; save it to a file"
            )


def tape_of(recording: Recording) -> Tape:
    return recording._tape


def span_of(recording: Recording, start: Any, end: Any) -> tuple[int, int | None]:
    """Seconds or dates as sample indices [first, last). `last` is None for the end of a stream."""
    start, end = _seconds(recording, start, "start"), _seconds(recording, end, "end")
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


def _seconds(recording: Recording, given: Any, name: str) -> Any:
    if given is None or isinstance(given, numbers.Number):
        return given
    if is_duration(given):
        return as_nanoseconds(given, name).item() / 1e9
    if (began := recording.start_time) is None:
        raise ValueError(f"{name} is {given}, but the recording has no start time; give seconds into it")
    if (seconds := (as_nanoseconds(given, name) - as_nanoseconds(began, name)).item() / 1e9) < 0:
        raise ValueError(f"{name} is {given}, before the recording began at {began.isoformat()}")
    return seconds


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


def clock_of(recording: Recording) -> Times:
    """For a memory in time: by the sample rate if there is one, and else by a table's column of times."""
    if recording.sample_rate:
        return partial(_by_rate, recording.sample_rate)
    tape = tape_of(recording)
    if not tape.reader.stamps or recording.samples is None:
        raise ValueError(
            f"a memory in time needs times, but {tape.label} is no file with a column of dates or seconds; "
            "give `sample_rate`"
        )
    require_oldest_first(recording)
    with blaming(tape.label):
        times = np.concatenate([own.nanoseconds(recording.samples) for own in tape.reader.stamps])
    return partial(_from_column, times.astype("datetime64[ns]"))


def _by_rate(rate: float, first: int, count: int) -> np.ndarray:
    nanoseconds = np.round((first + np.arange(count, dtype=np.longdouble)) * 1e9 / rate)
    return nanoseconds.astype(np.int64).view("datetime64[ns]")


def _from_column(times: np.ndarray, first: int, count: int) -> np.ndarray:
    return times[first : first + count]


def require_oldest_first(recording: Recording) -> None:
    """Any memory takes the last row for the newest."""
    tape = tape_of(recording)
    if heading := next((own.heading for own in tape.reader.stamps if own.fall()), None):
        raise ValueError(
            f"{tape.label} has its newest row first, since the times in the column {heading!r} fall, so a "
            "memory would keep the oldest rows; sort the rows from the oldest to the newest"
        )


def fingerprint(recording: Recording) -> str:
    """Changes with the files' content and with the options, but not with the files' names."""
    tape, positions = tape_of(recording), recording.array and recording.array.positions.round(9).tolist()
    tape.require_files()
    options = repr(hints := tape.hints) + " by channel" * hints.by_channel + " paired" * hints.iq
    options += "".join(f" without {code}" for code in hints.missing) + " corrected" * tape.reader.corrected
    facts = (options, tape.columns, recording.names, recording.sample_rate, positions)
    digest = hashlib.sha256(repr(facts).encode())
    if tape.gains is not None:
        digest.update(tape.gains.astype(COMPLEX).round(9).tobytes())
    if isinstance(recording.array, MeasuredArray):
        digest.update(recording.array.table[1].round(9).tobytes())
    for path in tape.reader.files:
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
