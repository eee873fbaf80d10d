"""From lines to cells, and from a cell to a number. This is the slow way, which knows each cell's line."""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from .decoding import as_text

SPACES = " "
MISSING = {"", "na", "n/a", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "-", "--", "?"}
# Not a spreadsheet's #DIV/0! or #N/A. The last is Excel's note of the delimiter.
REMARK = re.compile(r'[\s\ufeff]*(#(?!N/A|NA\b|[A-Z/0]+[!?])|%|//|```|"?(?i:sep)=(?=.?"?\s*$))')

_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_MONITOR_STAMP = re.compile(r"^\d\d:\d\d:\d\d\.\d{3} -> ")  # A serial monitor's.
# Between columns of spaces, "1 + 2 i" is one number. "1 + j2" is joined too, so as to be refused.
_SPACED_COMPLEX = re.compile(
    r"(?i)(?<=[\d.]) ?([+-]) ?(?:([\d.]++(?:e[+-]?\d+)?) ?\*? ?(?=im?\b|j\b)|(?=[ij](?!nf)))"
)
_LONGEST_NUMBER = 1000
_PADDING = " \t\n\x1a\ufeff\u200b\xa0"
_PLAIN = str.maketrans("−–‐－．’\xa0\u202f\u2009", "----.'   ")
_ORDINARY = re.compile(r"-?\d{1,400}([.,]\d{1,400})?")
_FOREIGN = re.compile(r"[^-+\d.,() *deijmnafty]")  # What no number holds, not even "nan" or "infinity".
_IMAGINARY_UNIT = re.compile(r"\*?(im?|j)\)?$")
_SPACED_SIGN = re.compile(r" *(?:\+ *(?=-))?([+-]) *")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),
}


class Row(NamedTuple):
    line: int
    cells: list[str]


def split_rows(lines: Iterable[str], delimiter: str, first_line: int = 1) -> Iterator[Row]:
    """The rows that hold anything, without remarks."""
    lines = ("" if REMARK.match(line) else _MONITOR_STAMP.sub("", line.lstrip("\ufeff")) for line in lines)
    if delimiter == SPACES:
        lines = (_SPACED_COMPLEX.sub(r"\1\2", re.sub(r"[ \t]+", " ", line).strip()) for line in lines)
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), first_line
    try:
        for cells in reader:
            if any(cells := [cell.strip(_PADDING) for cell in cells]):
                yield Row(line, cells)
            line = first_line + reader.line_num
    except csv.Error:
        raise ValueError(f"line {line}: a quote is never closed, or a cell is far too long") from None


def find_delimiter(start: bytes) -> str:
    """The delimiter that leaves the most digits inside cells that are numbers."""
    filled = (line for line in as_text(start[: 1 << 16]) if line.strip() and not REMARK.match(line))
    lines = list(islice(filled, 300))[-30:]  # Those least likely to be titles.

    def digits_in_numbers(delimiter: str) -> float:
        digits = 0
        with suppress(ValueError):
            for _, cells in split_rows(lines, delimiter):
                numbers = set(filter(is_number, cells))
                # In "1.5 V,2.5 V" the spaces part nothing, and "512 498" is never one number.
                in_words = delimiter == SPACES and re.search("[;|,]", "".join(set(cells) - numbers))
                if not in_words and (len(cells) > 1 or (delimiter == "," and " " not in cells[0])):
                    digits += len(re.findall(r"\d", "".join(cell for cell in cells if cell in numbers)))
        # Tabs are spaces too, and must win also if some cells are spoilt.
        return digits * (2 if delimiter == "\t" else 1) or 0.5 * (delimiter == ",")

    present = [mark for mark in _DELIMITERS if mark == "," or any(mark in line for line in lines)]
    return max(present, key=digits_in_numbers) if len(present) > 1 else ","


def parse_number(cell: str, decimal: str) -> float | complex | None:
    """The cell's value, NaN if it says that there is none, and None if it is no number."""
    text = (cell if cell.isascii() else cell.translate(_PLAIN)).strip(" '").lower()
    if text in MISSING or len(text) > _LONGEST_NUMBER:
        return math.nan if text in MISSING else None
    if grouped := _GROUPED[decimal].fullmatch(text):
        text = text.replace(grouped[1][0], "")
    if _FOREIGN.search(text) or ("," if decimal == "." else ".") in text:
        return None
    text = text.replace(",", ".").replace("d", "e")  # Fortran writes 1d3.
    try:
        if (unit := _IMAGINARY_UNIT.search(text[-4:])) is None or text.lstrip("(+- ") == unit[0]:
            return float(text)
        text = text.removesuffix(unit[0]).lstrip("( ") + "j"
        return complex(_SPACED_SIGN.sub(r"\1", text) if " " in text or "+-" in text else text)
    except ValueError:
        return None


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    if _ORDINARY.fullmatch(cell):
        return True
    return not is_missing(cell) and any(parse_number(cell, mark) is not None for mark in ".,")


def resembles_number(cell: str) -> bool:
    """Whether the cell is a number, or a spoilt one such as "12 V", "(3.5)" or "#DIV/0!"."""
    return is_number(cell) or (bool(re.match(r"\W{0,3}\d|#[A-Z]", cell)) and not is_missing(cell))


def find_decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The mark that these (line, cell) pairs use. Only "1,234" and its like can be read both ways."""
    doubtful: dict[str, tuple[int, str]] = {}
    small_integers = False
    for line, cell in cells:
        fitting = [mark for mark in ".," if parse_number(cell, mark) is not None]
        if len(fitting) == 1:
            return fitting[0]
        if fitting and cell[-4:-3] in (".", ","):
            doubtful.setdefault(cell[-4], (line, cell))
        small_integers |= bool(re.fullmatch(r"[+-]?\d{1,3}", cell))
    usual, unusual = (",", ".") if delimiter == ";" else (".", ",")
    if unusual not in doubtful:
        return usual
    if list(doubtful) == ["."] and not small_integers:
        return "."
    line, cell = doubtful[unusual]
    raise ValueError(
        f"line {line}: in {cell!r} the {unusual!r} may mark decimals or thousands; "
        "save the file with commas between cells, decimal points and no thousands separators"
    )
