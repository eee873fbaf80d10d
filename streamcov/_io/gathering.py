"""From paths and options to a Recording."""

import glob
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._util.inputs import as_choice, as_flag, as_positive
from . import sigmf
from .channels import Choice, parse_channels
from .columns import ROWS_TO_JUDGE_BY, choose_channels
from .formats import detect_format
from .memory import in_memory, open_memory
from .placing import place_channels, sensor_count
from .recording import Recording, Tape
from .sequence import concatenate, side_by_side
from .sigmf_sets import as_collection, member_files, share_a_collection
from .source import MOST_CHANNELS, Hints, Input, blaming
from .stations import align
from .stream import open_stream

PathName = str | os.PathLike[str]

_MOST_BESIDE_A_CLOCK = 256


def open_uncalibrated(
    subject: Any,
    geometry: Any,
    sample_rate: Any,
    channels: Any,
    dtype: Any,
    variable: Any,
    transpose: Any,
    join: Any,
) -> Recording:
    by_channel = as_choice(join, "join", ("time", "channels")) == "channels"
    choice = parse_channels(channels)
    rate = None if sample_rate is None else as_positive(sample_rate, "sample_rate")
    if not isinstance(variable, str | None):
        raise TypeError(f"variable must be a name, not {variable!r}")
    hints = Hints(
        count=choice.count,
        dtype=dtype if isinstance(dtype, str | None) else np.dtype(dtype).str,
        variable=variable,
        transpose=as_flag(transpose, "transpose"),
        keep=tuple(item for item in choice.items or () if isinstance(item, str)),
    )
    if in_memory(subject):
        _refuse_unused(hints, "samples in memory", ("transpose",))
        label, (source, columns) = "the samples", open_memory(subject, hints, choice)
    else:
        given = _as_paths(subject)
        label = "standard input" if given == ["-"] else given[0]
        label += f" and {len(given) - 1} more" if len(given) > 1 else ""
        if any(map(_is_stream, given)):
            source, columns = _open_pipe(given, label, hints, choice)
        else:
            files = _existing(given)
            if by_channel:
                hints, choice = _for_each_file(hints, choice, len(files), geometry)
            source, columns = _open_files(files, label, hints, choice, by_channel)
    source = replace(source, sample_rate=rate or source.sample_rate)
    array, signs = place_channels(geometry, source, columns)
    options = repr(hints) + " by channel" * by_channel
    return Recording(Tape(source, list(columns), label, options, signs, by_channel), array)


def _for_each_file(hints: Hints, choice: Choice, files: int, geometry: Any) -> tuple[Hints, Choice]:
    """A count is each raw file's, unless it is the number of files or of sensors: then it is the total."""
    count, sensors = hints.count or 1, sensor_count(geometry)
    if count % files == 0 and (sensors == count or (count == files and sensors != count * files)):
        count //= files
    return replace(hints, count=count), replace(choice, count=None)


def is_path(name: Any) -> bool:
    return isinstance(name, str | bytes | os.PathLike)


def _as_paths(paths: Any) -> list[str]:
    many = isinstance(paths, Iterable) and not isinstance(paths, str | bytes)
    given = list(paths) if many else [paths]
    if not given:
        raise ValueError("source is empty: give at least one file")
    for path in given:
        if not is_path(path):
            raise TypeError(f"source must be a path or a list of paths, not {type(path).__name__}")
    return [os.fsdecode(path) for path in given]


def _is_stream(name: str) -> bool:
    return name == "-" or Path(name).is_fifo()


def _open_pipe(given: list[str], label: str, hints: Hints, choice: Choice) -> tuple[Input, list[int]]:
    if len(given) > 1:
        raise ValueError("standard input or a pipe cannot be joined with other files")
    with blaming(label):
        _refuse_unused(hints, "a stream", ("dtype",))
        # The recording owns the pipe, which closes when the recording is dropped.
        stream: BinaryIO = sys.stdin.buffer if given == ["-"] else open(given[0], "rb")  # noqa: SIM115
        source = open_stream(stream, hints)
    return source, choice.columns(source.channels, source.names)


def _open_files(
    files: list[tuple[str, Path]], label: str, hints: Hints, choice: Choice, by_channel: bool
) -> tuple[Input, list[int]]:
    sources, pieces, station_files = [], [], {}
    said: set[str] = set()
    for name, path in files:
        with blaming(name), _said_once(said):
            found = detect_format(path, hints)
            _refuse_unused(hints, found.name, found.options)
            opened = found.open(path, hints)
            if not isinstance(opened, Input):
                pieces += opened
                station_files[path] = found.name
            elif opened.samples or found.name != "Parquet" or len(files) == 1:  # Else an empty partition.
                _check_shape(opened, "transpose" in found.options and not hints.transpose)
                if "variable" in found.options:
                    _suspect_clock(opened, choice)
                sources.append(opened)
    if sources and station_files:
        raise ValueError(
            f"{next(iter(station_files)).name} is aligned by time, so it cannot be joined with "
            f"{sources[0].files[0].name}, which has no stations"
        )
    if station_files:
        with blaming(label):
            return align(
                pieces, choice, " and ".join(sorted(set(station_files.values()))), tuple(station_files)
            )
    if not sources:
        raise ValueError(f"{label}: it holds no samples")
    if len(sources) > 1 and share_a_collection([path for _, path in files]):
        source = as_collection(sources, None)
    else:
        source = side_by_side(sources) if by_channel else concatenate(sources)
    return source, choice.columns(source.channels, source.names)


@contextmanager
def _said_once(said: set[str]) -> Iterator[None]:
    """Many files of one recording have the same columns to leave out."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    for warning in caught:
        if str(warning.message) not in said:
            said.add(str(warning.message))
            warnings.warn(warning.message, stacklevel=2)


def _expanded(name: str) -> list[str]:
    """A wildcard that no shell has expanded, with numbers in their order: part2 before part10."""
    matches = [] if os.path.lexists(name) else glob.glob(name)
    return sorted(matches, key=lambda match: re.sub(r"\d+", lambda run: run[0].zfill(20), match)) or [name]


def _existing(given: list[str]) -> list[tuple[str, Path]]:
    found = []
    for name in (match for pattern in given for match in _expanded(pattern)):
        path = Path(name).absolute()
        if not path.exists() and Path(f"{path}{sigmf.META}").is_file():
            path = Path(f"{path}{sigmf.META}")
        if not path.exists():
            raise FileNotFoundError(f"{name}: there is no such file")
        if not path.is_file():
            raise ValueError(f"{name} is a {'folder' if path.is_dir() else 'device'}, not a file")
        found.append((name, path))
    # A pattern such as capture.* names both halves of one SigMF recording, or a collection and its members.
    covered = {path.with_suffix(sigmf.DATA).resolve() for _, path in found if path.suffix == sigmf.META}
    for name, path in found:
        if path.suffix == sigmf.COLLECTION:
            with blaming(name):
                covered |= member_files(path)
    return [(name, path) for name, path in found if path.resolve() not in covered]


def _refuse_unused(hints: Hints, kind: str, used: tuple[str, ...]) -> None:
    for option in ("dtype", "variable", "transpose"):
        if getattr(hints, option) and option not in used:
            raise ValueError(f"`{option}` does not apply to {kind}")


def _suspect_clock(source: Input, choice: Choice) -> None:
    """An array has no headings, so its times can only be pointed out."""
    if choice.items is None and not source.is_complex and 1 < source.channels <= _MOST_BESIDE_A_CLOCK:
        rows = min(source.samples or 0, ROWS_TO_JUDGE_BY)
        choose_channels(None, np.concatenate(list(source.read(0, rows, rows)), dtype=float).T, ())


def _check_shape(source: Input, may_be_transposed: bool) -> None:
    if not source.samples:
        raise ValueError("it holds no samples")
    if not source.channels:
        raise ValueError("it holds no channels, besides times or row numbers")
    shape = f"{source.channels:,} channels of {source.samples:,} samples"
    hint = "; if the channels are in rows, give `transpose=True`" if may_be_transposed else ""
    if source.channels > MOST_CHANNELS:
        raise ValueError(f"it claims {shape}, more channels than the limit of {MOST_CHANNELS:,}{hint}")
    if hint and source.channels > max(64, 4 * source.samples):
        warnings.warn(f"{source.files[0].name} is read as {shape}{hint}", stacklevel=2)
