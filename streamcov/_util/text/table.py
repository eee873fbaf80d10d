"""A table's dialect and columns, learned from its first rows and then enforced on all."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from .bulk import parse_bulk
from .header import find_header, usual_width
from .numbers import decimal_mark, is_missing, is_number, parse_number, resembles_number
from .rows import Row, commented_row, find_delimiter, split_rows

_ROWS_TO_LEARN_FROM = 300
_CELLS_TO_LEARN_FROM = 20_000
_DATE = re.compile(
    r"\d{1,4}([-/.]) ?\d{1,2}\1 ?\d{1,4}|\d:\d\d|^\d{4}-[QW]?\d\d?$|\d{8}T\d|\d年"
    r"|(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\b",
    re.IGNORECASE,
)
_DIGIT = re.compile(r"\d")
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)


class LateColumn(ValueError):
    """A column that was empty at the start holds a number. See `Table.admit_late`."""


class Table:
    """Built from the start of a file. Errors name the line.

    `header` and `units` have one entry for each column, or are None. `numeric` lists the columns of
    numbers and `dated` those of dates or times; the others hold words or nothing.
    """

    _late: frozenset[int] = frozenset()

    def __init__(self, start: str) -> None:
        self._delimiter = find_delimiter(start)
        rows = self._first_rows(start)
        if not rows:
            raise ValueError("there is no data")
        if not any(is_number(cell) for row in rows for cell in row.cells):
            line, cells = rows[:2][-1]
            raise ValueError(f"there are no numbers: line {line} reads {self._delimiter.join(cells)[:60]!r}")
        self._width = usual_width(rows)
        headings, first = find_header(rows, self._width)
        if first == len(rows):
            raise ValueError(f"there are no rows of numbers below line {rows[-1].line}")
        self._first_line = rows[first].line
        headings = headings or self._commented_header(start)
        self._headings = [(row.cells + [""] * self._width)[: self._width] for row in headings]
        self.header, self.units, *_ = *self._headings, None, None
        self.header_line = headings[0].line if headings else None

        body = [
            row for row in rows[first:] if len(row.cells) >= self._width and not self._repeats_header(row)
        ]
        columns = [[row.cells[column] for row in body] for column in range(self._width)]
        self.dated = [column for column, cells in enumerate(columns) if _holds_dates(cells)]
        self.numeric = sorted(
            {c for c, cells in enumerate(columns) if _holds_numbers(cells)}.difference(self.dated)
        )
        self._blank = [column for column, cells in enumerate(columns) if not any(cells)]
        self._decimal = decimal_mark(
            ((row.line, row.cells[column]) for row in body for column in self.numeric), self._delimiter
        )

    def admit_late(self, batches: Iterable[str]) -> None:
        """Look through the whole file, and take the columns that start late as numeric."""
        waiting, line = set(self._blank), 1
        for text in batches:
            for row in split_rows(text, self._delimiter, line):
                if row.line >= self._first_line and not self._repeats_header(row):
                    waiting -= {c for c in waiting if c < len(row.cells) and is_number(row.cells[c])}
            line += text.count("\n")
            if not waiting:
                break
        self._late = frozenset(self._blank) - waiting
        self.numeric = sorted(self._late.union(self.numeric))

    def rows(self, text: str, first_line: int = 1) -> Iterator[Row]:
        """The data rows in `text`, a run of whole lines of the file."""
        for row in split_rows(text, self._delimiter, first_line):
            if row.line >= self._first_line and not self._repeats_header(row):
                yield self._checked(row)

    def row_at(self, text: str, first_line: int, index: int, count: int) -> Row:
        """One of the `count` data rows in `text`, without parsing those before it if each line is a row."""
        lines, skipped = text.rstrip("\n").split("\n"), max(self._first_line - first_line, 0)
        if len(lines) - skipped == count:
            return next(self.rows(lines[skipped + index], first_line + skipped + index))
        return next(islice(self.rows(text, first_line), index, None))

    def number(self, row: Row, column: int) -> float | complex:
        cell = row.cells[column]
        value = parse_number(cell, self._decimal)
        if value is None:
            cause = "is not a number"
            if is_number(cell):
                cause = f"does not have the decimal mark {self._decimal!r} of the other numbers"
            raise ValueError(f"{self.place(row, column)}: {cell[:40]!r} {cause}")
        return value

    def numbers(self, text: str, first_line: int, columns: Sequence[int]) -> np.ndarray:
        """Some columns of the data rows in `text`, with NaN for missing values."""
        if first_line < self._first_line:
            text = "".join(text.split("\n", self._first_line - first_line)[self._first_line - first_line :])
            first_line = self._first_line
        if text and not text.isspace():
            with suppress(ValueError):
                return self._plain_numbers(text, columns)
        values = [[self.number(row, column) for column in columns] for row in self.rows(text, first_line)]
        return np.array(values).reshape(-1, len(columns))

    def place(self, row: Row, column: int) -> str:
        name = self.header[column] if self.header else ""
        return f"line {row.line}, column {repr(name[:40]) if name else column + 1}"

    def _plain_numbers(self, text: str, columns: Sequence[int]) -> np.ndarray:
        if (
            any(mark in text for mark in "#%")
            or ("/" in text and "//" in text)
            or (">" in text and " -> " in text)
            or (self._decimal == "," and "." in text)
        ):
            raise ValueError
        if self._decimal == "," and self._delimiter != ",":
            text = text.replace(",", ".")
        if self._headings and is_number(self._headings[0][-1]) and self._may_repeat_header(text):
            raise ValueError
        return parse_bulk(text, self._delimiter, self._width, columns, self._pass_over)

    def _may_repeat_header(self, text: str) -> bool:
        first = self._headings[0][0]
        return bool(first) and not is_number(first) and first in text

    def _first_rows(self, start: str) -> list[Row]:
        rows, cells = [], 0
        for row in islice(split_rows(start, self._delimiter), _ROWS_TO_LEARN_FROM):
            rows.append(row)
            cells += len(row.cells)
            if cells > _CELLS_TO_LEARN_FROM and len(rows) > 8:
                break
        return rows

    def _commented_header(self, start: str) -> list[Row]:
        row = commented_row(start, self._first_line - 1, self._delimiter)
        fits = row and len(row.cells) == self._width and not any(map(is_number, row.cells))
        return [row] if row and fits else []

    def _repeats_header(self, row: Row) -> bool:
        could_be_data = (is_number(cell) or is_missing(cell) for cell in row.cells)
        return row.cells in self._headings and not all(could_be_data)

    def _checked(self, row: Row) -> Row:
        cells = row.cells
        if any(cells[self._width :]) or any(c not in self._blank for c in range(len(cells), self._width)):
            raise ValueError(
                f"line {row.line} has {len(cells)} cells, but the table has {self._width} columns"
            )
        row = Row(row.line, cells + [""] * (self._width - len(cells)))
        for column in (0, *self._blank, *self.dated):
            if fault := self._fault(column, row.cells[column]):
                kind = LateColumn if column in self._blank else ValueError
                raise kind(f"{self.place(row, column)}: {row.cells[column][:40]!r} {fault}")
        return row

    def _fault(self, column: int, cell: str) -> str | None:
        """What a cell outside the channels says against its row."""
        if column == 0 and _SUMMARY.fullmatch(cell):
            return "starts a summary, not data; remove the line"
        if cell and column not in self._late and column in self._blank and is_number(cell):
            return "is a number in a column that was empty until here"
        if column in self.dated and not (_DIGIT.search(cell) or _DATE.search(cell) or is_missing(cell)):
            return "is not a date; if this line is the header, give each column a name with a letter"
        return None

    def _pass_over(self, column: int, cell: str) -> float:
        if self._fault(column, cell.strip()):
            raise ValueError
        return 0.0


def _holds_numbers(cells: list[str]) -> bool:
    """True also for spoilt numbers such as "12 V": they must be reported, not left out."""
    if all(map(is_missing, cells)):
        return any(cells)
    return any(resembles_number(cell) and not is_missing(cell) for cell in cells)


def _holds_dates(cells: list[str]) -> bool:
    others = [cell for cell in cells if not is_number(cell)]
    return sum(bool(_DATE.search(cell[:60])) for cell in others) > len(cells) - len(others)
