"""From paths to one reader."""

import glob
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from .aligning import align
from .channels import MOST_CHANNELS, Choice
from .complaints import blaming, warn
from .formats import detect_format, sigmf
from .formats.in_memory import is_loaded, open_loaded
from .formats.pipe import open_pipe
from .formats.traces import stream_pieces
from .joining import concatenate, paired, side_by_side
from .placing import sensor_count
from .reader import Hints, Reader, rows_per_read
from .recording import Tape
from .suspects import ROWS_OF_A_CLOCK, warn_of_clocks, warn_of_codes

_MOST_BESIDE_A_CLOCK = 256
_VALUES_SCREENED = 1 << 23  # Opening must not wait for the whole of a large array.


def is_path(name: Any) -> bool:
    return isinstance(name, str | bytes | os.PathLike)


def gather(source: Any, hints: Hints, choice: Choice, geometry: Any) -> Tape:
    if hasattr(source, "traces"):
        hints.refuse_all_but((), "an obspy Stream")
        return Tape(*align(stream_pieces(source), choice, "obspy Stream", ()), "the samples", hints)
    if is_loaded(source):
        hints.refuse_all_but(("transpose", "iq"), "samples in memory")
        reader, label = paired(open_loaded(source, hints), hints), "the samples"
    else:
        first, *others = given = _as_paths(source)
        label = ("standard input" if first == "-" else first) + f" and {len(others)} more" * bool(others)
        if not any(name == "-" or Path(name).is_fifo() for name in given):
            with _each_warning_once():
                return _open_files(_existing(given), label, hints, choice, geometry)
        with blaming(label):
            if others:
                raise ValueError("a pipe cannot be joined with other files")
            hints.refuse_all_but(("dtype", "iq"), "a stream")
            # The recording owns the pipe, which closes when the recording is dropped.
            pipe = sys.stdin.buffer if first == "-" else open(first, "rb")  # noqa: SIM115
            reader = paired(open_pipe(pipe, hints), hints)
    return Tape(reader, choice.columns(reader.channels, reader.names), label, hints)


def _as_paths(source: Any) -> list[str]:
    given = list(source) if isinstance(source, Iterable) and not is_path(source) else [source]
    if not given:
        raise ValueError("source is empty: give at least one file")
    if others := [path for path in given if not is_path(path)]:
        raise TypeError(f"source must be a path or a list of paths, not {type(others[0]).__name__}")
    return [os.fsdecode(path) for path in given]


def _existing(given: list[str]) -> list[tuple[str, Path]]:
    found, covered = [], set()
    for name in (match for pattern in given for match in _expanded(pattern)):
        path = Path(name).absolute()
        if not path.exists() and not (path := Path(f"{path}{sigmf.META}")).is_file():
            raise FileNotFoundError(f"{name}: there is no such file")
        if not path.is_file():
            raise ValueError(f"{name} is a {'folder' if path.is_dir() else 'device'}, not a file")
        found.append((name, path))
        with blaming(name):
            covered |= sigmf.covered_by(path)
    return [(name, path) for name, path in found if path.resolve() not in covered]


def _expanded(name: str) -> list[str]:
    """A wildcard that no shell has expanded, with numbers in their order: part2 before part10."""
    matches = [] if os.path.lexists(name) else glob.glob(name)
    return sorted(matches, key=lambda match: re.sub(r"\d+", lambda run: run[0].zfill(20), match)) or [name]


def _open_files(
    files: list[tuple[str, Path]], label: str, hints: Hints, choice: Choice, geometry: Any
) -> Tape:
    hints = replace(hints, files=len(files))
    if hints.by_channel:
        # A count is each raw file's, unless it is the number of files or of sensors: then it is the total.
        count, sensors = hints.count or 1, sensor_count(geometry)
        if count % len(files) == 0 and (sensors == count or (count == len(files) and sensors != count**2)):
            count //= len(files)
        hints, choice = replace(hints, count=count), replace(choice, count=None)
    readers, pieces, station_files, as_stored = [], [], {}, False
    for name, path in files:
        with blaming(name):
            found = detect_format(path, hints)
            hints.refuse_all_but(found.options, found.name)
            opened, as_stored = found.open(path, hints), found.as_stored
            if not isinstance(opened, Reader):
                pieces += opened
                station_files[path] = found.name
            elif opened.samples or found.name != "Parquet" or len(files) == 1:  # Else an empty partition.
                _check_shape(opened, "transpose" in found.options and not hints.transpose)
                readers.append(paired(opened, hints))
    with blaming(label):
        if readers and station_files:
            raise ValueError(f"{readers[0].files[0].name} has no stations, so it cannot be aligned by time")
        if station_files:
            kinds = " and ".join(sorted(set(station_files.values())))
            return Tape(*align(pieces, choice, kinds, tuple(station_files)), label, hints)
        if not readers:
            raise ValueError("it holds no samples")
    join = (
        sigmf.assemble
        if sigmf.belong_together(readers)
        else side_by_side
        if hints.by_channel
        else concatenate
    )
    reader = join(readers)
    tape = Tape(reader, choice.columns(reader.channels, reader.names), label, hints)
    if as_stored and not reader.is_complex:
        _screen(tape, chosen=choice.items is not None)
    return tape


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """Many files of one recording have the same columns to leave out."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    for message in {str(warning.message): warning.message for warning in caught}.values():
        warn(message)


def _screen(tape: Tape, chosen: bool) -> None:
    channels = tape.reader.channels
    if not chosen and channels <= _MOST_BESIDE_A_CLOCK:
        warn_of_clocks(next(tape.read(ROWS_OF_A_CLOCK, 0, ROWS_OF_A_CLOCK)), tape.names)
    if tape.reader.format != "text":  # That is searched as it is parsed, and to its end.
        blocks = tape.read(rows_per_read(channels), 0, _VALUES_SCREENED // channels)
        any(warn_of_codes(block, tape.names or tape.columns, ()) for block in blocks)


def _check_shape(reader: Reader, may_be_transposed: bool) -> None:
    if not reader.samples:
        raise ValueError("it holds no samples")
    if not reader.channels:
        raise ValueError("it holds no channels, besides times or row numbers")
    shape = f"{reader.channels:,} channels of {reader.samples:,} samples"
    hint = "; if the channels are in rows, give `transpose=True`" if may_be_transposed else ""
    if reader.channels > MOST_CHANNELS:
        raise ValueError(f"it claims {shape}, more channels than the limit of {MOST_CHANNELS:,}{hint}")
    if hint and reader.channels > max(64, 4 * reader.samples):
        warn(f"{reader.files[0].name} is read as {shape}{hint}")
