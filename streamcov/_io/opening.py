"""`open_recording`: from paths and options to a Recording."""

import os
import sys
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._base.inputs import as_flag, as_positive
from .._base.public import public
from .._signal.arrays import Array
from . import sigmf
from .channels import Choice, parse_channels
from .formats import detect_format
from .placing import place_channels
from .recording import Recording, Tape
from .sequence import concatenate
from .source import MOST_CHANNELS, Hints, Input, blaming
from .stations import align
from .stream import open_stream

PathName = str | os.PathLike[str]


@public()
def open_recording(
    paths: PathName | Iterable[PathName],
    *,
    geometry: PathName | Array | None = None,
    channels: int | str | Iterable[int | str] | None = None,
    sample_rate: float | None = None,
    dtype: Any = None,
    variable: str | None = None,
    transpose: bool = False,
) -> Recording:
    """Open one file or many as one recording. The path "-" is standard input.

    Files with station names and times (miniSEED, SAC) are channels, aligned by time.
    Other files follow one another.

    geometry: a CSV, Acoular XML or StationXML file, "linear:8:0.04", "circular:6:0.05", or an `Array`.
    channels: a list of indices or names, or text such as "0,2-4" or "*Z". A lone number is a count, which raw
        samples need; "1-4/6" chooses four of six.
    sample_rate: in Hz, where the file has none or a wrong one.
    dtype: the type of raw samples, such as "ci16", "cu8", "cf32" or a numpy type.
    variable: the array in an NPZ, HDF5 or MAT file, or a slice of it such as "snapshots[3]".
    transpose: the array or table has one channel in each row.
    """
    given = _as_paths(paths)
    choice = parse_channels(channels)
    rate = None if sample_rate is None else as_positive(sample_rate, "sample_rate")
    if not isinstance(variable, str | None):
        raise TypeError(f"variable must be a name, not {variable!r}")
    hints = Hints(
        count=choice.count,
        dtype=dtype if isinstance(dtype, str | None) else np.dtype(dtype).str,
        variable=variable,
        transpose=as_flag(transpose, "transpose"),
    )
    label = "standard input" if given == ["-"] else given[0]
    label += f" and {len(given) - 1} more" if len(given) > 1 else ""
    if any(map(_is_stream, given)):
        source, columns = _open_pipe(given, label, hints, choice)
    else:
        source, columns = _open_files(given, label, hints, choice)
    source = replace(source, sample_rate=rate or source.sample_rate)
    return Recording(
        Tape(source, list(columns), label, repr(hints)), place_channels(geometry, source, columns)
    )


def _as_paths(paths: Any) -> list[str]:
    many = isinstance(paths, Iterable) and not isinstance(paths, str | bytes)
    given = list(paths) if many else [paths]
    if not given:
        raise ValueError("paths is empty: give at least one file")
    for path in given:
        if not isinstance(path, str | bytes | os.PathLike):
            raise TypeError(f"paths must be a path or a list of paths, not {type(path).__name__}")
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


def _open_files(given: list[str], label: str, hints: Hints, choice: Choice) -> tuple[Input, list[int]]:
    sources, pieces, station_files = [], [], {}
    for name, path in _existing(given):
        with blaming(name):
            found = detect_format(path, hints)
            _refuse_unused(hints, found.name, found.options)
            opened = found.open(path, hints)
            if isinstance(opened, Input):
                _check_shape(opened, "transpose" in found.options and not hints.transpose)
                sources.append(opened)
            else:
                pieces += opened
                station_files[path] = found.name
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
    source = concatenate(sources)
    return source, choice.columns(source.channels, source.names)


def _existing(given: list[str]) -> list[tuple[str, Path]]:
    found = []
    for name in given:
        path = Path(name).absolute()
        if not path.exists() and Path(f"{path}{sigmf.META}").is_file():
            path = Path(f"{path}{sigmf.META}")
        if not path.exists():
            raise FileNotFoundError(f"{name}: there is no such file")
        if not path.is_file():
            raise ValueError(f"{name} is a {'folder' if path.is_dir() else 'device'}, not a file")
        found.append((name, path))
    # A pattern such as capture.* names both halves of one SigMF recording.
    halves = {path.with_suffix(sigmf.DATA) for _, path in found if path.suffix == sigmf.META}
    return [(name, path) for name, path in found if path not in halves]


def _refuse_unused(hints: Hints, kind: str, used: tuple[str, ...]) -> None:
    for option in ("dtype", "variable", "transpose"):
        if getattr(hints, option) and option not in used:
            raise ValueError(f"`{option}` does not apply to {kind}")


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
