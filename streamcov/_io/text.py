"""CSV, TSV and their like."""

import warnings
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._base.errors import require_memory
from .._base.text import Row, Table, detect_encoding, read_batch, read_text
from .channels import listing
from .columns import counts_rows
from .source import Hints, Input

_BATCH = 1 << 20


class _Batch(NamedTuple):
    """Where a run of lines starts in the file, and the samples [first, last) that it holds."""

    position: int
    line: int
    first: int
    last: int


def open_text(path: Path, hints: Hints) -> Input:
    """Reads the file once, to check every line, count the rows and note where to seek."""
    if hints.transpose:
        return _open_transposed(path)
    with path.open("rb") as binary:
        encoding = detect_encoding(binary.read(_BATCH))
    batches: list[_Batch] = []
    position, line, samples, is_complex, whole = 0, 1, 0, False, True
    with path.open(encoding=encoding, errors="replace") as file:
        text = read_batch(file, _BATCH)
        table = Table(text)
        columns, names = find_channels(table, text)
        while text:
            values = table.numbers(text, line, columns)
            whole = whole and _warn_unless_finite(table, text, line, columns, values)
            is_complex = is_complex or values.dtype.kind == "c"
            batches.append(_Batch(position, line, samples, samples + len(values)))
            position, line, samples = file.tell(), line + text.count("\n"), samples + len(values)
            text = read_batch(file, _BATCH)
    return Input(
        read=partial(_read, path, encoding, table, columns, batches),
        format="text",
        files=(path,),
        channels=len(columns),
        samples=samples,
        is_complex=is_complex,
        names=names,
    )


def find_channels(table: Table, start: str) -> tuple[list[int], tuple[str, ...] | None]:
    """The columns that hold signals, and their names."""
    columns, header = table.numeric, table.header
    names = None
    if header:
        rows = list(islice(table.rows(start), 100))
        columns = [c for c in columns if not _is_axis(table, header[c], rows, c)]
        names = tuple(" ".join(header[column].split()) or str(column) for column in columns)
    accounted_for = {*table.numeric, *table.dated}
    if wordy := [name for c, name in enumerate(header or []) if name and c not in accounted_for]:
        warnings.warn(
            f"left out, since they hold no numbers: {listing(list(map(repr, wordy)))}", stacklevel=2
        )
    if not columns:
        raise ValueError("there are no columns of numbers, besides dates and times")
    return columns, names


def _is_axis(table: Table, heading: str, rows: list[Row], column: int) -> bool:
    try:
        values = np.array([table.number(row, column) for row in rows])
    except ValueError:
        values = np.full(2, np.nan)  # If it is a channel, reading it will name the line.
    return counts_rows(heading, values)


def _warn_unless_finite(table: Table, text: str, line: int, columns: list[int], values: np.ndarray) -> bool:
    faults = np.argwhere(~np.isfinite(values))
    if len(faults):
        row = next(islice(table.rows(text, line), int(faults[0, 0]), None))
        place = table.place(row, columns[faults[0, 1]])
        warnings.warn(f"{place}: the value is missing or infinite; such rows count as gaps", stacklevel=2)
    return not len(faults)


def _read(
    path: Path,
    encoding: str,
    table: Table,
    columns: list[int],
    batches: list[_Batch],
    first: int,
    last: int,
    size: int,
) -> Iterator[np.ndarray]:
    with path.open(encoding=encoding, errors="replace") as file:
        file.read(1)  # The byte-order mark tells the decoder how to read the rest.
        for batch in batches:
            if batch.first < last and first < batch.last:
                file.seek(batch.position)
                values = table.numbers(read_batch(file, _BATCH), batch.line, columns)
                if len(values) < batch.last - batch.first:
                    raise ValueError("the file has changed since it was opened")
                yield values[max(first - batch.first, 0) : min(last, batch.last) - batch.first]


def _open_transposed(path: Path) -> Input:
    values, names = _load_transposed(path)
    return Input(
        read=partial(_read_transposed, path),
        format="text",
        files=(path,),
        channels=values.shape[1],
        samples=len(values),
        is_complex=values.dtype.kind == "c",
        names=names,
    )


def _load_transposed(path: Path) -> tuple[np.ndarray, tuple[str, ...] | None]:
    """Each sample needs every line, so the file is read whole. Words in the first column are names."""
    require_memory(40 * path.stat().st_size, f"transposing {path.name}")
    text = read_text(path)
    table = Table(text)
    values = table.numbers(text, 1, table.numeric).T
    names = [row.cells[0] for row in table.rows(text)]
    if 0 in table.numeric or not all(names):
        return values, None
    kept = [index for index, name in enumerate(names) if not counts_rows(name, values[:100, index])]
    return values[:, kept], tuple(names[index] for index in kept)


def _read_transposed(path: Path, first: int, last: int, size: int) -> Iterator[np.ndarray]:
    yield _load_transposed(path)[0][first:last]
