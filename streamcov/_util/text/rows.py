"""From text to rows of cells."""

import csv
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from .numbers import is_number

SPACES = " "
_ENOUGH = 1 << 16
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_COMMENT = re.compile(r"\s*(#(?!N/A|NA\b|[A-Z/0]+[!?])|%|//|```)")  # But not a spreadsheet's #DIV/0!
_DECLARED = re.compile(r'"?sep=(.)"?\s*$', re.IGNORECASE)
# Possessive, or a long run of digits would take quadratic time.
_SIZE = r"(?:\d++\.?+\d*+|\.\d++)(?:[eEdD][+-]?\d++)?"
# As C++ and Fortran print complex numbers.
_PAIR = re.compile(rf"\( *([+-]?{_SIZE}) *, *(?:\+|(-))?({_SIZE}) *\)")
_SPACED = re.compile(rf"(?<=[\d.]) ?([+-]) ?({_SIZE}) ?\*? ?(im?|[jIJ])\b")
_SPACED_FIRST = re.compile(rf"(?<=[\d.]) ?([+-]) ?([ijIJ]) ?\*? ?({_SIZE})\b")
_MONITOR_STAMP = re.compile(r"^\d\d:\d\d:\d\d\.\d{3} -> ", re.MULTILINE)  # A serial monitor's.
_PADDING = " \t\r\x1a\ufeff\u200b\xa0"


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


def split_rows(text: str, delimiter: str, first_line: int = 1) -> Iterator[Row]:
    """The rows that hold anything, without comment lines."""
    text = _MONITOR_STAMP.sub("", text) if " -> " in text else text
    lines = ("" if _COMMENT.match(line) or _DECLARED.match(line) else line for line in _lines(text))
    if "(" in text:
        lines = (_PAIR.sub(lambda pair: f"{pair[1]}{pair[2] or '+'}{pair[3]}j", line) for line in lines)
    if delimiter == SPACES:
        lines = (_SPACED.sub(r"\1\2\3", " ".join(line.split())) for line in lines)
        lines = (_SPACED_FIRST.sub(r"\1\2\3", line) for line in lines)
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    line = first_line
    try:
        for cells in reader:
            row = Row(line, [cell.strip().strip(_PADDING) for cell in cells])
            if any(row.cells):
                yield row
            line = first_line + reader.line_num
    except csv.Error:
        raise ValueError(f"line {line}: a quote is never closed, or a cell is far too long") from None


def _lines(text: str) -> Iterator[str]:
    """Lazily, since most callers want only the first few."""
    *first, rest = text.split("\n", 1000)
    yield from first
    yield from rest.split("\n")


def commented_row(text: str, line: int, delimiter: str) -> Row | None:
    """The cells of a comment line, where numpy and others put the header."""
    content = text.split("\n", line)[line - 1] if line > 0 else ""
    mark = _COMMENT.match(content)
    if mark is None:
        return None
    return next(split_rows(content[mark.end() :], delimiter, line), None)


def find_delimiter(text: str) -> str:
    """The delimiter that leaves the most digits inside cells that are numbers."""
    if declared := _DECLARED.match(text.partition("\n")[0]):
        return declared[1] if declared[1] in _DELIMITERS else ","
    best = max(_DELIMITERS, key=lambda delimiter: _digits_in_numbers(text, delimiter))
    return SPACES if best == "," and _spaces_part_columns(text) else best


def _spaces_part_columns(text: str) -> bool:
    """Whether "512 498 530" is three numbers. Thousands show by uneven rows, one heading, or one fraction."""
    if any(mark in text[:_ENOUGH] for mark in ',"\xa0\u202f'):
        return False
    rows = list(islice(split_rows(text[:_ENOUGH].rpartition("\n")[0] or text, SPACES), 300))
    body = [row for row in rows if all(map(is_number, row.cells))]
    widths = Counter(len(row.cells) for row in body).most_common(1)
    # A capture may begin in the middle of a line, which the reader then reports.
    if not widths or widths[0][0] == 1 or widths[0][1] < 0.9 * len(body):
        return False
    if headings := [row.cells for row in rows if row.line == body[0].line - 1]:
        if len(headings[0]) == widths[0][0]:
            return True
        if not any("." in cell for row in body for cell in row.cells):
            warnings.warn(
                f"the spaces in {' '.join(body[0].cells)!r} are taken to mark thousands; if they part "
                f"columns, name each in line {body[0].line - 1}, or start that line with #",
                stacklevel=2,
            )
        return False
    return not all("." in row.cells[-1] for row in body)


def _digits_in_numbers(text: str, delimiter: str) -> float:
    digits, text = 0.0, text[:_ENOUGH]
    if delimiter != "," and not re.search(r"[^\S\n]" if delimiter == SPACES else re.escape(delimiter), text):
        return digits
    with suppress(ValueError):
        for row in islice(split_rows(text, delimiter), 300):
            numbers = [cell for cell in row.cells if is_number(cell)]
            rest = "".join(set(row.cells).difference(numbers))
            if delimiter == SPACES and any(other in rest for other in ";|,"):
                continue  # In "1.5 V,2.5 V" the spaces separate nothing.
            if len(row.cells) > 1 or delimiter == ",":
                digits += sum(map(str.isdigit, "".join(numbers)))
    if delimiter == "\t":
        digits *= 2  # Tabs are spaces too, and must win also if some cells are spoilt.
    return digits or (0.5 if delimiter == "," else 0)
