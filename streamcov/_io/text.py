"""CSV, TSV and their like."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from .._util.errors import require_memory
from .._util.text import (
    LateColumn,
    Row,
    Table,
    detect_encoding,
    open_bytes,
    open_lines,
    read_batch,
    read_text,
)
from .._util.threads import map_ahead
from .._util.times import as_nanoseconds
from .columns import ROWS_TO_JUDGE_BY, choose_channels, unit_of_clock, warn_of_words
from .source import Hints, Input

_BATCH = 1 << 20
_MOST_BYTES_KEPT = 1 << 26
_LARGEST_TRANSPOSED = 1 << 30


class _Run(NamedTuple):
    """Whole lines, and where they start in the file."""

    position: int
    line: int
    text: str


class _Batch(NamedTuple):
    """Where a run of lines starts in the file, and the samples [first, last) that it holds."""

    position: int
    line: int
    first: int
    last: int


class _Kept:
    """Each batch's values from the opening, if they are few enough. A pickle or a changed file drops them."""

    def __init__(self, path: Path) -> None:
        self._path, self._stamp, self._room = path, _stamp(path), _MOST_BYTES_KEPT
        self._values: list[np.ndarray] = []

    def add(self, values: np.ndarray) -> None:
        self._room -= values.nbytes
        self._values.append(values)
        if self._room < 0:
            self._values.clear()

    def values(self) -> list[np.ndarray]:
        return self._values if self._values and self._stamp == _stamp(self._path) else []

    def __getstate__(self) -> dict[str, Any]:
        return {"_values": []}


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def open_text(path: Path, hints: Hints) -> Input:
    """Reads the file once, to check every line, count the rows and note where to seek."""
    if hints.transpose:
        return _open_transposed(path, hints.keep)
    with open_bytes(path) as binary:
        encoding = detect_encoding(binary.read(_BATCH))
    with open_lines(path, encoding) as file:
        table = Table(read_batch(file, _BATCH))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            source = _index(path, encoding, table, hints.keep)
        except LateColumn:
            caught.clear()  # They were about too few columns.
            with open_lines(path, encoding) as file:
                table.admit_late(iter(partial(read_batch, file, _BATCH), ""))
            source = _index(path, encoding, table, hints.keep)
    for warning in caught:
        warnings.warn(warning.message, stacklevel=2)
    return source


def _index(path: Path, encoding: str, table: Table, keep: tuple[str, ...]) -> Input:
    batches: list[_Batch] = []
    kept = _Kept(path)
    samples, is_complex, whole = 0, False, True
    with open_lines(path, encoding) as file:
        runs = _runs(file)
        first = next(runs)
        columns, names = find_channels(table, first.text, keep)
        chosen = set(columns)
        parsed = map_ahead(lambda run: table.numbers(run.text, run.line, columns), chain([first], runs))
        with closing(parsed):
            for (position, line, text), values in parsed:
                whole = whole and _warn_unless_finite(table, text, line, columns, values)
                is_complex = is_complex or values.dtype.kind == "c"
                kept.add(values)
                batches.append(_Batch(position, line, samples, samples + len(values)))
                samples += len(values)
    return Input(
        read=partial(_read, path, encoding, table, columns, batches, kept=kept),
        format="text",
        files=(path,),
        channels=len(columns),
        samples=samples,
        is_complex=is_complex,
        left_out=tuple(name for c, name in enumerate(table.header or ()) if name and c not in chosen),
        times=partial(_read_times, path, encoding, table, columns),
        names=names,
    )


def _runs(file: TextIO) -> Iterator[_Run]:
    position, line = 0, 1
    while text := read_batch(file, _BATCH):
        yield _Run(position, line, text)
        # Five times as quick as `str.count`.
        line += int(np.count_nonzero(np.frombuffer(text.encode(errors="replace"), np.uint8) == ord("\n")))
        position = file.tell()


def find_channels(
    table: Table, start: str, keep: tuple[str, ...]
) -> tuple[list[int], tuple[str, ...] | None]:
    """The columns that hold signals, and their names."""
    columns, header = table.numeric, table.header
    rows = list(islice(table.rows(start), ROWS_TO_JUDGE_BY))
    judged = columns if header else columns[:2]
    values = (_first_values(table, rows, column) for column in judged)
    places = choose_channels(
        header and [header[column] for column in columns],
        values if header else chain(values, repeat(np.empty(0), len(columns[2:]))),
        keep,
    )
    columns = [columns[place] for place in places]
    names = tuple(" ".join(header[column].split()) or str(column) for column in columns) if header else None
    accounted_for = {*table.numeric, *table.dated}
    warn_of_words([name for c, name in enumerate(header or []) if name and c not in accounted_for])
    if not columns:
        raise ValueError("there are no columns of numbers, besides dates and times")
    return columns, names


def _first_values(table: Table, rows: list[Row], column: int) -> np.ndarray:
    try:
        return np.array([table.number(row, column) for row in rows])
    except ValueError:
        return np.full(2, np.nan)  # If it is a channel, reading it will name the line.


def _warn_unless_finite(table: Table, text: str, line: int, columns: list[int], values: np.ndarray) -> bool:
    if (finite := np.isfinite(values)).all():
        return True
    index, column = np.argwhere(~finite)[0].tolist()
    place = table.place(table.row_at(text, line, index, len(values)), columns[column])
    warnings.warn(f"{place}: the value is missing or infinite; such rows count as gaps", stacklevel=2)
    return False


def _read(
    path: Path,
    encoding: str,
    table: Table,
    columns: list[int],
    batches: list[_Batch],
    first: int,
    last: int,
    size: int,
    kept: _Kept | None = None,
) -> Iterator[np.ndarray]:
    if kept and (parsed := kept.values()):
        for batch, values in zip(batches, parsed, strict=True):
            if batch.first < last and first < batch.last:
                yield values[max(first - batch.first, 0) : last - batch.first]
        return
    with open_lines(path, encoding) as file:
        file.read(1)  # The byte-order mark tells the decoder how to read the rest.
        for index, batch in enumerate(own for own in batches if own.first < last and first <= own.last):
            if index == 0:  # Only once, since a compressed file seeks by unpacking from its start.
                file.seek(batch.position)
            text = read_batch(file, _BATCH)
            if first < batch.last:
                values = table.numbers(text, batch.line, columns)
                if len(values) < batch.last - batch.first:
                    raise ValueError("the file has changed since it was opened")
                yield values[max(first - batch.first, 0) : min(last, batch.last) - batch.first]


def _read_times(path: Path, encoding: str, table: Table, channels: list[int]) -> np.ndarray | None:
    """From dates, with a time of day beside them or not; else from a left-out column that counts seconds."""
    units = {c: unit_of_clock(table.header[c]) for c in table.numeric if table.header and c not in channels}
    column = next((c for c, seconds in units.items() if seconds), None)
    if not table.dated and column is None:
        return None
    parts, line = [], 1
    with open_lines(path, encoding) as file:
        while text := read_batch(file, _BATCH):
            if table.dated:
                stamps: Any = [
                    " ".join(row.cells[c] for c in table.dated[:2]) for row in table.rows(text, line)
                ]
            else:
                stamps = table.numbers(text, line, [column or 0])[:, 0].real * units[column or 0]
            parts.append(as_nanoseconds(stamps, "the column of times"))
            line += text.count("\n")
    return np.concatenate(parts)


def _open_transposed(path: Path, keep: tuple[str, ...]) -> Input:
    values, names = _load_transposed(path, keep)
    return Input(
        read=partial(_read_transposed, path, keep=keep),
        format="text",
        files=(path,),
        channels=values.shape[1],
        samples=len(values),
        is_complex=values.dtype.kind == "c",
        names=names,
    )


def _load_transposed(path: Path, keep: tuple[str, ...]) -> tuple[np.ndarray, tuple[str, ...] | None]:
    """Each sample needs every line, so the file is read whole. Words in the first column are names."""
    require_memory(40 * path.stat().st_size, f"transposing {path.name}")
    text = read_text(path, _LARGEST_TRANSPOSED)
    table = Table(text)
    values = table.numbers(text, 1, table.numeric).T
    names = [row.cells[0] for row in table.rows(text)]
    if 0 in table.numeric or not all(names):
        return values, None
    kept = choose_channels(names, values[:ROWS_TO_JUDGE_BY].T, keep)
    return values[:, kept], tuple(names[index] for index in kept)


def _read_transposed(
    path: Path, first: int, last: int, size: int, keep: tuple[str, ...] = ()
) -> Iterator[np.ndarray]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They came when the file was opened.
        values = _load_transposed(path, keep)[0]
    yield values[first:last]
