"""Tells the header from titles above it, units below it, and the data."""

import operator
import re
from collections import Counter
from collections.abc import Sequence
from itertools import dropwhile, takewhile

from .cells import Row, is_missing, is_number, resembles_number
from .names import is_unit


def usual_width(rows: Sequence[Row]) -> int:
    """The number of cells in most rows of numbers."""
    widths: Counter[int] = Counter()
    for row in rows:
        widths[len(row.cells)] += sum(map(is_number, row.cells))
    return widths.most_common(1)[0][0]


def find_header(rows: Sequence[Row], width: int) -> tuple[list[Row], int]:
    """The header's rows (none, or the names and then any units), and the index of the first data row."""
    numeric = _mostly_numeric(rows, width)
    if _numbers_the_columns(rows):
        return [rows[0]], 1
    if _lacks_row_names_heading(rows, width):
        return [Row(rows[0].line, ["", *rows[0].cells])], 1
    candidates: list[int] = []
    for index, row in enumerate(rows):
        cells = [row.cells[column] if column < len(row.cells) else "" for column in numeric]
        if all(map(is_number, cells)) or (candidates and _is_spoilt_data(row, width)):
            break
        if _could_be_header(row, cells, width):
            candidates.append(index)
    if not candidates:
        return [], _after_titles(rows, width)
    names = last = candidates[-1]
    above = list(takewhile(candidates.__contains__, range(last, -1, -1)))[::-1]
    label, *beside = rows[last + 1].cells if last + 1 < len(rows) else [""]
    # Below several levels of names, pandas gives the index's name a row of its own.
    names_index = len(beside) == width - 1 > 0 and not any(beside) and not _has_digit(label)
    if len(above) > 1 and (names_index or not any(rows[index].cells[0] for index in above)):
        return _levels([rows[index] for index in above], label * names_index, numeric), last + 1 + names_index
    while last + 1 < len(rows) and _annotates(rows[last + 1]):
        last += 1
    while names and _are_units(rows[names], numeric, rows[names - 1]):
        higher = [index for index in candidates if index < names]
        if not higher or not all(_annotates(row) for row in rows[higher[-1] + 1 : names]):
            break
        names = higher[-1]
    return list(rows[names : last + 1]), last + 1


def _levels(rows: list[Row], index_name: str, numeric: list[int]) -> list[Row]:
    """Columns with a name on each of several rows, as pandas writes them. Units among them stay units."""
    units = [row for row in rows[1:] if all(is_unit(row.cells[column]) for column in numeric if column)]
    names = [" ".join(parts) for parts in zip(*(row.cells for row in rows if row not in units), strict=False)]
    return [Row(rows[0].line, [index_name, *names[1:]]), *units]


def _annotates(row: Row) -> bool:
    """A row of units with blanks in it, or of blanks alone."""
    filled = [cell for cell in row.cells if cell]
    has_numbers = _has_digit(row.cells[0]) or any(map(is_number, filled))
    return not has_numbers and 2 * sum(map(is_unit, filled)) >= len(filled)


def _lacks_row_names_heading(rows: Sequence[Row], width: int) -> bool:
    """As R's `write.table` has it: one heading too few, above a first column that names the rows."""
    first, *body = (row.cells for row in rows)
    if len(first) != width - 1 or len(body) < 2 or any(map(is_number, first)) or not all(first):
        return False
    if any(len(cells) != width for cells in body) or not any(map(is_number, body[0][1:])):
        return False
    may_be_decimal_commas = width == 2 and all(cells[1].isdigit() for cells in body)
    return _are_row_names([cells[0] for cells in body]) and not may_be_decimal_commas


def _are_row_names(labels: list[str]) -> bool:
    """Distinct words, or numbers that rise. A few numbers must count in ones from the start."""
    if not all(labels) or len(set(labels)) < len(labels):
        return False
    if not all(re.fullmatch(r"[0-9]{1,11}", label) for label in labels):
        return not any(map(is_number, labels))
    numbers = list(map(int, labels))
    return numbers == sorted(numbers) and (len(numbers) >= 5 or numbers[-1] <= len(numbers))


def _mostly_numeric(rows: Sequence[Row], width: int) -> list[int]:
    body = [row for row in rows if len(row.cells) == width and any(map(is_number, row.cells))]
    counts = [sum(is_number(row.cells[column]) for row in body) for column in range(width)]
    most = max(counts)
    return [column for column, count in enumerate(counts) if 2 * count >= most]


def _is_spoilt_data(row: Row, width: int) -> bool:
    """Such a row must be reported. A row of words below it would otherwise turn it into a title."""
    if len(row.cells) != width or not any(is_number(cell) or cell[:1] == "#" != cell for cell in row.cells):
        return False
    return is_number(row.cells[0]) or all(is_missing(cell) or resembles_number(cell) for cell in row.cells)


def _could_be_header(row: Row, cells: list[str], width: int) -> bool:
    """Words above every column of numbers, but perhaps the first few: pandas leaves its index unnamed."""
    named = cells if row.cells[0] else list(dropwhile(operator.not_, cells)) or cells
    named = named[:-1] if len(named) > 2 and not named[-1] else named  # The index may have been moved.
    return (
        not any(row.cells[width:])
        and all(named)
        and not any(map(is_number, cells))
        and not all(map(is_missing, cells))
    )


def _are_units(row: Row, numeric: list[int], above: Row) -> bool:
    """Names differ from each other, and units need not."""
    cells, names = (
        [own.cells[c] for c in numeric if c < len(own.cells) and own.cells[c]] for own in (row, above)
    )
    repeats = len(set(cells)) < len(cells) and (len(set(names)) == len(names) or len(set(cells)) == 1)
    under_clock = above.cells[0].lower() in ("t", "time") and is_unit(row.cells[0])
    return (
        repeats or under_clock or 2 * sum(map(is_unit, cells)) > len(cells) or row.cells[:2] == ["TS", "RN"]
    )


def _numbers_the_columns(rows: Sequence[Row]) -> bool:
    """Whether the first row is a header of numbers, as in "time,1,2,3", or pandas' "0,1,2" and ",440,550"."""
    first, *others = (row.cells for row in rows)
    if not others or len(first) != len(others[0]):
        return False
    if not first[0] and all(map(is_number, first[1:])) and _are_row_names([cells[0] for cells in others]):
        return True
    labelled = not is_number(first[0])
    numbers = first[labelled:]
    counts_from = [start for start in (0, 1) if numbers == [str(start + k) for k in range(len(numbers))]]
    if len(numbers) < 2 or not counts_from:
        return False
    if labelled:
        return _has_digit(others[0][0]) and not _has_digit(first[0])
    fractions = all(not cell.lstrip("-").isdigit() for cells in others for cell in cells)
    return counts_from == [0] and max(len(others), len(numbers)) >= 5 and fractions


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _after_titles(rows: Sequence[Row], width: int) -> int:
    start = next((index for index, row in enumerate(rows) if not _is_title(row, width)), len(rows))
    pairs = [",".join(row.cells) for row in rows[start:]] if width == 2 else []
    if all(re.fullmatch(r"-?\d+,\d+", own) for own in pairs) and any(
        re.search(r"^-0,|,0\d", own) for own in pairs
    ):
        raise ValueError(
            f"line {rows[start].line} may be one number with a decimal comma; write decimal points"
        )
    if 0 < start < len(rows):
        above, first = rows[start - 1], rows[start]
        # One heading may well stand above one column, of "1,5" or of "12 345 678".
        one_number = re.fullmatch(r"\d+|\d{3}( \d{3})*([.,]\d+)?", " ".join(first.cells[1:]))
        headings = sum(map(bool, above.cells))
        if above.line + 1 == first.line and (headings > 1 or (len(above.cells) == 1 and one_number)):
            raise ValueError(
                f"line {above.line} has {headings} headings, but line {first.line} has {len(first.cells)} "
                "cells; name every column, start a title with #, and write no thousands separators"
            )
    return start


def _is_title(row: Row, width: int) -> bool:
    if is_number(row.cells[0]) or all(map(is_missing, row.cells)):
        return False
    return len(row.cells) != width or not any(map(is_number, row.cells))
