"""CSV, TSV and their like, from a file or a pipe."""

import re
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from ..._util.errors import require_memory
from ..._util.text import Row, Table, open_lines, read_batch, read_text
from ..._util.threads import map_ahead
from ..channels import MOST_CHANNELS
from ..columns import ROWS_TO_JUDGE_BY, best_clock, choose_channels, warn_of_words
from ..complaints import warn
from ..reader import Hints, Reader
from ..stamps import Stamps
from ..suspects import warn_of_clocks, warn_of_codes
from .in_memory import open_loaded

_BATCH = 1 << 22  # Smaller ones cost pandas more for each row.
_START = 1 << 20
_MOST_BYTES_KEPT = 1 << 26
_LARGEST_TRANSPOSED = 1 << 30
_GAP = "the value is missing or infinite; such rows count as gaps"
_LINES_OF_A_PIPE = 32  # To learn the dialect from, without waiting long.


class _Batch(NamedTuple):
    """Where a run of whole lines starts in the file, and its first sample once that is known."""

    position: int
    line: int
    first: int = 0


_TOP = _Batch(0, 1)


class _TextFile:
    """Remembers where each batch starts, and the first batches' values. A pickle or a change drops those."""

    def __init__(self, path: Path, table: Table) -> None:
        self._path, self._status, self._table = path, _status(path), table
        self._batches: list[_Batch] = []
        self._kept: list[np.ndarray] = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": []}

    def index(self, columns: list[int], hints: Hints) -> tuple[list[int], int, bool]:
        """Check every line. Returns the columns, late ones too, the count of rows, and if any is complex."""
        candidates, room = columns + self._table.blank, _MOST_BYTES_KEPT // hints.files
        used, names = np.arange(len(candidates)) < len(columns), _names(self._table, candidates)
        samples, is_complex, has_gaps, has_codes = 0, False, False, False
        for batch, content, values in self._parsed(_TOP, candidates):
            used[~used] = ~np.isnan(values[:, ~used]).all(axis=0)
            has_gaps = has_gaps or _warn_of_gap(self._table, content, batch.line, values, columns)
            has_codes = has_codes or warn_of_codes(values, names, hints.missing)
            self._batches.append(batch._replace(first=samples))
            samples, is_complex = samples + len(values), is_complex or values.dtype.kind == "c"
            if (room := room - values.nbytes) >= 0:
                self._kept.append(values)
        order = [place for place in np.argsort(candidates) if used[place]]
        self._columns = [candidates[place] for place in order]
        if not has_gaps and (late := set(self._columns).difference(columns)):
            warn(f"{self._table.place(next(self.rows()), min(late))}: {_GAP}")
        for index in range(len(self._kept) if self._table.blank else 0):
            self._kept[index] = self._kept[index][:, order]
        return self._columns, samples, is_complex

    def read(self, first: int, last: int, size: int) -> Iterator[np.ndarray]:
        kept = self._kept if self._status == _status(self._path) else []
        for batch, values in zip(self._batches, kept, strict=False):
            if batch.first <= first < min(last, batch.first + len(values)):
                yield (part := values[first - batch.first : last - batch.first])
                first += len(part)
        if first < last:
            start = [batch for batch in self._batches if batch.first <= first][-1]
            position = start.first
            for _, _, values in self._parsed(start, self._columns):
                yield values[max(first - position, 0) : last - position]
                if (position := position + len(values)) >= last:
                    return
            raise ValueError("the file has changed since it was opened")

    def _contents(self, start: _Batch) -> Iterator[tuple[_Batch, bytes]]:
        with open_lines(self._path) as file:
            file.seek(start.position)  # Only once, since a compressed file seeks by unpacking from its start.
            while content := read_batch(file, _BATCH):
                yield start, content
                # Five times as quick as `bytes.count`.
                lines = np.count_nonzero(np.frombuffer(content, np.uint8) == ord("\n"))
                start = _Batch(file.tell(), start.line + int(lines))

    def rows(self) -> Iterator[Row]:
        return (row for own, content in self._contents(_TOP) for row in self._table.rows(content, own.line))

    def _parsed(self, start: _Batch, columns: list[int]) -> Iterator[tuple[_Batch, bytes, np.ndarray]]:
        work = map_ahead(lambda own: self._table.numbers(own[1], own[0].line, columns), self._contents(start))
        with closing(work):
            yield from ((*own, values) for own, values in work)


def _warn_of_gap(table: Table, content: bytes, line: int, values: np.ndarray, columns: list[int]) -> bool:
    """`values` begin with these columns."""
    if (finite := np.isfinite(values[:, : len(columns)])).all():
        return False
    # No row stands above the line of its number, and the lines above are slow to parse.
    skipped = 0 if b'"' in content else int(finite.all(axis=1).argmin())
    rows = table.rows(content.split(b"\n", skipped)[-1], line + skipped)
    row, column = next((row, c) for row in rows for c in columns if not np.isfinite(table.number(row, c)))
    warn(f"{table.place(row, column)}: {_GAP}")
    return True


def _names(table: Table, columns: list[int]) -> tuple[str, ...] | None:
    return tuple(" ".join(table.header[c].split()) or str(c) for c in columns) if table.header else None


def _status(path: Path) -> tuple[int, int]:
    return path.stat().st_size, path.stat().st_mtime_ns


def open_text(path: Path, hints: Hints) -> Reader:
    """Reads the file once, to check every line, count the rows and note where to seek."""
    if hints.transpose:
        return _open_transposed(path, hints)
    with open_lines(path) as lines:
        table = Table(start := read_batch(lines, _START), MOST_CHANNELS)
    file = _TextFile(path, table)
    columns, samples, is_complex = file.index(_find_channels(table, start, hints), hints)
    facts = _facts(table, file.rows, columns)
    return Reader(file.read, "text", (path,), len(columns), samples, is_complex, **facts)


def _find_channels(table: Table, start: bytes, hints: Hints) -> list[int]:
    rows = list(islice(table.rows(start), ROWS_TO_JUDGE_BY))
    if not table.header:
        if len(rows) > 1 and (cells := rows[0].cells)[2:] and cells == list(map(str, range(len(cells)))):
            warn(f"line {rows[0].line} is read as a sample; if it only numbers the columns, remove it")
        return table.numeric
    values = (_first_values(table, rows, column) for column in table.numeric)
    places = choose_channels([table.header[column] for column in table.numeric], values, hints.keep)
    return [table.numeric[place] for place in places]


def _first_values(table: Table, rows: list[Row], column: int) -> np.ndarray:
    try:
        return np.array([table.number(row, column) for row in rows])
    except ValueError:
        return np.full(2, np.nan)  # If it is a channel, reading it will name the line.


def _facts(table: Table, rows: Callable[[], Iterator[Row]], columns: list[int]) -> dict[str, Any]:
    """The channels' names, the columns that are none, and the times."""
    if not columns:
        raise ValueError("there are no columns of numbers, besides dates and times")
    chosen = set(columns)
    others = {c: name for c, name in enumerate(table.header or ()) if name and c not in chosen}
    warn_of_words([others[c] for c in sorted(others.keys() - {*table.numeric, *table.dated})])
    units = [unit.strip("()[]-") for unit in table.units or [""] * len(table.header or ())]
    counters = {
        f"{name} ({units[c]})" if units[c] else name: c for c, name in others.items() if c in table.numeric
    }
    heading = others.get(table.dated[0], "of dates") if table.dated else best_clock(counters)
    clock = table.dated or [counters.get(heading, 0)]
    return {
        "names": _names(table, columns),
        "left_out": tuple(others.values()),
        "stamps": (Stamps(heading, partial(_stamps, table, rows, clock)),) if heading else (),
    }


def _stamps(table: Table, rows: Callable[[], Iterator[Row]], columns: list[int], count: int) -> Iterator[Any]:
    """Numbers, or dates with the time of day if that has a column of its own."""
    wanted = islice(rows(), count)
    while part := list(islice(wanted, 1 << 14)):
        if columns != table.dated:
            yield np.real([table.number(row, columns[0]) for row in part])
            continue
        hours = [c for c in columns if re.match(r"\d\d?:\d\d", part[0].cells[c])]
        joined = [c for c in columns if c not in hours][:1] + hours[:1]
        yield np.array([" ".join(row.cells[c] for c in joined).strip() for row in part])


def _open_transposed(path: Path, hints: Hints) -> Reader:
    """Each sample needs every line, so the file is read whole. The first column may label the rows."""
    require_memory(40 * path.stat().st_size, f"transposing {path.name}")
    table = Table(content := read_text(path, _LARGEST_TRANSPOSED).encode())
    corner, *headings = table.header or ["0"]
    # As over pandas' index, or in "sensor,t0,t1", the corner is no heading of a sample.
    numbered = not re.search(r"\d", corner) and (not corner or re.search(r"\d", "".join(headings[-1:])))
    columns = [column for column in table.numeric if column or not numbered]
    values = table.numbers(content, 1, columns).T
    _warn_of_gap(table, content, 1, values.T, columns)
    warn_of_codes(values, None, hints.missing)
    label = min(set(range(len(headings) + 1)).difference(table.numeric, table.blank), default=0)
    names = [row.cells[label] for row in table.rows(content)]
    named, kept, stamps = label not in table.numeric and all(names), list(range(len(names))), {}
    if named:
        kept = choose_channels(names, values[:ROWS_TO_JUDGE_BY].T, hints.keep)
        stamps = {name: values[:, index].real for index, name in enumerate(names) if index not in kept}
    if not kept:
        raise ValueError("it holds no channels, besides times or row numbers")
    if table.header and re.match(r"\d{1,4}[-/.]\d\d?[-/.]\d", table.header[columns[0]]):
        stamps = {"time": np.array(table.header)[columns]}
    heading = best_clock(stamps)
    return replace(
        open_loaded(values[:, kept], Hints()),
        format="text",
        files=(path,),
        names=tuple(names[index] for index in kept) if named else None,
        stamps=(Stamps(heading, partial(_first, stamps[heading])),) if heading else (),
    )


def _first(cells: np.ndarray, count: int) -> list[np.ndarray]:
    return [cells[:count]]


def open_text_pipe(pipe: IO[str], hints: Hints, once: Callable[..., Any]) -> Reader:
    """`once` makes a reader's function of one that takes the next rows."""
    lines = iter(lambda: pipe.readline(1 << 24), "")
    start = "".join(islice(lines, _LINES_OF_A_PIPE)).encode()
    table = Table(start)
    columns = _find_channels(table, start, hints)
    facts, first = _facts(table, partial(table.rows, start), columns), table.numbers(start, 1, columns)
    is_complex, line, warned = first.dtype.kind == "c", 1, False
    if not hints.keep:
        warn_of_clocks(first, facts["names"])

    def take(rows: int) -> np.ndarray | None:
        nonlocal line, warned
        content = start if line == 1 else "".join(islice(lines, rows)).encode()
        values, late = np.hsplit(table.numbers(content, line, columns + table.blank), [len(columns)])
        if not np.isnan(late).all() or (values.dtype.kind == "c" and not is_complex):
            raise ValueError(
                f"from line {line} on, a column that began empty holds numbers, or one that began real "
                "complex ones; save the stream to a file"
            )
        warned = warned or warn_of_codes(values, facts["names"], hints.missing)
        line += max(content.count(b"\n"), 1)
        return values if content else None

    return Reader(once(take), "text", (), len(columns), None, is_complex, **facts)
