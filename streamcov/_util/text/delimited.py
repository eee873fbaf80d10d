"""A table's dialect and columns, learned from its first rows and then enforced on all."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from .cells import (
    MISSING,
    REMARK,
    SPACES,
    Row,
    find_decimal_mark,
    find_delimiter,
    is_missing,
    is_number,
    parse_number,
    resembles_number,
    split_rows,
)
from .decoding import as_text, read_batch
from .preamble import find_header, usual_width

_ROWS_TO_LEARN_FROM = 300
_CELLS_TO_LEARN_FROM = 20_000
_WORTH_PANDAS = 300  # Bytes that take as long here as pandas takes to set up a column. A call costs twelve.
_WORTH_SPLITTING = 1 << 17
_NA_VALUES = sorted({*MISSING, *map(str.upper, MISSING), "NaN", "None"})
_DATE = re.compile(
    r"\d{1,4}([-/.]) ?\d{1,2}\1 ?\d{1,4}|\d:\d\d|^\d{4}-[QW]?\d\d?$|\d{8}T\d|\d年"
    r"|(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\b",
    re.IGNORECASE,
)
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)


class Table:
    """Built from the start of a file, in UTF-8. Errors name the line.

    `header` and `units` have one entry for each column, or are None. `numeric` lists the columns of numbers,
    `dated` those of dates or times, and `blank` those that hold nothing so far. The others hold words.
    """

    def __init__(self, start: bytes, most_columns: float = np.inf) -> None:
        self._delimiter = find_delimiter(start)
        rows = self._first_rows(start)
        if (width := max((len(row.cells) for row in rows), default=0)) > most_columns:
            raise ValueError(
                f"a line has {width:,} cells, over the limit of {most_columns:,} channels; see `transpose`"
            )
        if not any(is_number(cell) for row in rows for cell in row.cells):
            shown = "".join(f": line {n} reads {self._delimiter.join(c)[:60]!r}" for n, c in rows[:2][-1:])
            raise ValueError(f"there are no numbers, written as in -1234.5 or 1+2j{shown}")
        self._width = usual_width(rows)
        headings, first = find_header(rows, self._width)
        if first == len(rows):
            raise ValueError(f"there are no rows of numbers below line {rows[-1].line}")
        self._first_line = rows[first].line
        headings = headings or self._header_in_remark(start)
        self._headings = [(row.cells + [""] * self._width)[: self._width] for row in headings]
        self.header, self.units, *_ = *self._headings, None, None
        self.header_line = headings[0].line if headings else None

        body = [row for row in rows[first:] if len(row.cells) >= self._width and not self._is_header(row)]
        columns = list(enumerate(zip(*(row.cells[: self._width] for row in body), strict=True)))
        self.dated = [column for column, cells in columns if _holds_dates(cells)]
        self.numeric = [c for c, cells in columns if _holds_numbers(cells) and c not in self.dated]
        self.blank = [column for column, cells in columns if not any(cells)]
        self._expects_gaps = bool(self.blank)  # pandas is quicker if it need not look for them.
        self._decimal = find_decimal_mark(
            ((row.line, row.cells[column]) for row in body for column in self.numeric), self._delimiter
        )

    def rows(self, content: bytes, first_line: int = 1) -> Iterator[Row]:
        """The data rows in `content`, a run of whole lines of the file."""
        for row in split_rows(as_text(content), self._delimiter, first_line):
            if row.line >= self._first_line and not self._is_header(row):
                count = len(row.cells)
                if any(row.cells[self._width :]) or any(
                    c not in self.blank for c in range(count, self._width)
                ):
                    raise ValueError(f"line {row.line} has {count} cells, but the table has {self._width}")
                row.cells.extend([""] * (self._width - count))
                for column in (0, *self.dated):
                    if fault := self._fault(column, row.cells[column]):
                        raise ValueError(f"{self.place(row, column)}: {row.cells[column][:40]!r} {fault}")
                yield row

    def number(self, row: Row, column: int) -> float | complex:
        if (value := parse_number(cell := row.cells[column], self._decimal)) is not None:
            return value
        if is_number(cell):
            cause = f"does not have the decimal mark {self._decimal!r} of the other numbers"
        elif column in self.blank:
            return np.nan  # A note.
        else:
            cause = "is not a number; write it plainly, as in -1234.5 or 1+2j, or leave the cell empty"
        raise ValueError(f"{self.place(row, column)}: {cell[:40]!r} {cause}")

    def numbers(self, content: bytes, first_line: int, columns: Sequence[int]) -> np.ndarray:
        """Some columns of the data rows in `content`, with NaN for missing values."""
        for gaps in (
            sorted({self._expects_gaps, True}) if len(content) > _WORTH_PANDAS * (12 + self._width) else ()
        ):
            with suppress(ValueError):
                return self._by_pandas(content, max(self._first_line - first_line, 0), columns, gaps)
            self._expects_gaps = True
        if len(content) > _WORTH_SPLITTING:  # One odd line must not slow all the others.
            file, parts = io.BytesIO(content), []
            while (part := read_batch(file, len(content) // 16)) and part != content:
                parts.append(self.numbers(part, first_line, columns))
                first_line += part.count(b"\n")
            if parts:
                return np.concatenate(parts)
        values = [[self.number(row, column) for column in columns] for row in self.rows(content, first_line)]
        return np.array(values).reshape(len(values), len(columns))

    def place(self, row: Row, column: int) -> str:
        name = self.header[column] if self.header else ""
        return f"line {row.line}, column {repr(name[:40]) if name else column + 1}"

    def _by_pandas(self, content: bytes, skipped: int, columns: Sequence[int], gaps: bool) -> np.ndarray:
        """Raises if the rows need judgement or a message, and wherever pandas would misread them.

        It pads a short row with NaN, ends a number at a NUL, and takes a row of empty cells for a sample.
        """
        import pandas as pd

        content, delimiter = b"".join(content.split(b"\n", skipped)[skipped:]), self._delimiter
        # A header of numbers, if it is repeated, would pass for data.
        repeats = (
            self.header and is_number(self.header[-1]) and delimiter.join(self.header).encode() in content
        )
        if repeats or b"\0" in content or self._decimal == delimiter:
            raise ValueError
        numeric = {*self.numeric, *columns}
        types: Any = {column: float if column in numeric else "S16" for column in range(self._width)}
        # Before 3.1 its own parser drops the digits past the 17th place, and so reads a small number as 0.
        exact: Any = {"float_precision": "round_trip"} if pd.__version__.startswith(("2.", "3.0.")) else {}
        frame = pd.read_csv(
            io.BytesIO(content),
            sep=r"\s+" if delimiter == SPACES else delimiter,
            decimal=self._decimal,
            header=None,
            dtype=float if len(numeric) == self._width else types,
            na_filter=gaps,
            na_values=_NA_VALUES if gaps else None,
            keep_default_na=False,
            skipinitialspace=f"{delimiter} ".encode() in content[:1000],  # It costs a quarter more.
            low_memory=False,
            **exact,
        )
        if frame.shape[1] != self._width:
            raise ValueError
        for column in {0, *self.dated} - numeric:
            cells = np.asarray(frame[column])
            no_digit = cells.astype("S1").view(np.uint8) - np.uint8(ord("0")) > 9
            odd = {cell.decode(errors="replace").strip() for cell in set(cells[no_digit])}
            if any(REMARK.match(cell) or self._fault(column, cell) for cell in odd):
                raise ValueError
        values = (frame if list(columns) == list(types) else frame[list(columns)]).to_numpy(float)
        last = np.asarray(frame[self._width - 1])
        if np.any(np.isnan(last) if last.dtype == float else last == b""):
            full = content.count(delimiter.encode()) == len(frame) * (self._width - 1)
            empty = np.isnan(values).all(axis=1).any() and re.search(rb'(?m)^[\t;|, "]+\r?$', content)
            if delimiter == SPACES or empty or not full:
                raise ValueError
        return values

    def _first_rows(self, start: bytes) -> list[Row]:
        rows, cells = [], 0
        for row in islice(split_rows(as_text(start), self._delimiter), _ROWS_TO_LEARN_FROM):
            rows.append(row)
            if (cells := cells + len(row.cells)) > _CELLS_TO_LEARN_FROM and len(rows) > 8:
                break
        return rows

    def _header_in_remark(self, start: bytes) -> list[Row]:
        """Where numpy and others put it."""
        above = ["", *islice(as_text(start), self._first_line - 1)][-1]
        mark = REMARK.match(above)
        rows = split_rows([above[mark.end() :]] if mark else [], self._delimiter, self._first_line - 1)
        return [row for row in rows if len(row.cells) == self._width and not any(map(is_number, row.cells))]

    def _is_header(self, row: Row) -> bool:
        return row.cells in self._headings and not all(map(is_number, row.cells))

    def _fault(self, column: int, cell: str) -> str | None:
        """What a cell outside the channels says against its row."""
        if column == 0 and _SUMMARY.fullmatch(cell):
            return "starts a summary, not data; remove the line"
        if column in self.dated and not (re.search(r"\d", cell) or _DATE.search(cell) or is_missing(cell)):
            return "is not a date; if this line is the header, give each column a name with a letter"
        return None


def _holds_numbers(cells: Sequence[str]) -> bool:
    """True also for spoilt numbers such as "12 V": they must be reported, not left out."""
    return any(cells) if all(map(is_missing, cells)) else any(map(resembles_number, cells))


def _holds_dates(cells: Sequence[str]) -> bool:
    others = [cell for cell in cells if not is_number(cell)]
    return sum(bool(_DATE.search(cell[:60])) for cell in others) > len(cells) - len(others)
