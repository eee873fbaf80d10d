"""Tells the header from titles above it, units below it, and the data."""

from collections import Counter
from collections.abc import Sequence

from .headings import is_unit
from .numbers import is_missing, is_number, resembles_number
from .rows import Row


def usual_width(rows: Sequence[Row]) -> int:
    """The number of cells in most rows of numbers."""
    widths: Counter[int] = Counter()
    for row in rows:
        widths[len(row.cells)] += sum(map(is_number, row.cells))
    return widths.most_common(1)[0][0]


def find_header(rows: Sequence[Row], width: int) -> tuple[list[Row], int]:
    """Return the header's rows (none, the names, or names and units) and the index of the first data row."""
    numeric = _mostly_numeric(rows, width)
    if _numbers_the_columns(rows):
        return [rows[0]], 1
    candidates: list[int] = []
    for index, row in enumerate(rows):
        cells = [row.cells[column] if column < len(row.cells) else "" for column in numeric]
        if all(map(is_number, cells)) or (candidates and _is_spoilt_data(row, width)):
            break
        if _could_be_header(row, cells, width):
            candidates.append(index)
    if not candidates:
        return [], _after_titles(rows, width)
    last = candidates[-1]
    if last + 1 < len(rows) and set(rows[last + 1].cells) <= {"", "-"}:  # Units, where there are none.
        return [rows[last], rows[last + 1]], last + 2
    if last - 1 in candidates and _are_units(rows[last], numeric):
        return [rows[last - 1], rows[last]], last + 1
    return [rows[last]], last + 1


def _mostly_numeric(rows: Sequence[Row], width: int) -> list[int]:
    body = [row for row in rows if len(row.cells) == width and any(map(is_number, row.cells))]
    counts = [sum(is_number(row.cells[column]) for row in body) for column in range(width)]
    return [column for column, count in enumerate(counts) if 2 * count >= max(counts)]


def _is_spoilt_data(row: Row, width: int) -> bool:
    """Such a row must be reported. A row of words below it would otherwise turn it into a title."""
    if len(row.cells) != width or not any(map(is_number, row.cells)):
        return False
    return is_number(row.cells[0]) or all(is_missing(cell) or resembles_number(cell) for cell in row.cells)


def _could_be_header(row: Row, cells: list[str], width: int) -> bool:
    """Words above every column of numbers, but perhaps the first: pandas leaves its index unnamed."""
    named = cells[1:] if len(cells) > 1 and not row.cells[0] else cells
    return (
        not any(row.cells[width:])
        and all(named)
        and not any(map(is_number, cells))
        and not all(map(is_missing, cells))
    )


def _are_units(row: Row, numeric: list[int]) -> bool:
    cells = [row.cells[column] for column in numeric if row.cells[column]]
    return all(map(is_unit, cells)) or len(set(cells)) == 1 < len(cells)


def _numbers_the_columns(rows: Sequence[Row]) -> bool:
    """Whether the first row is a header such as "time,1,2,3", or the "0,1,2" that pandas writes."""
    first, *others = (row.cells for row in rows)
    labelled = not is_number(first[0])
    numbers = first[labelled:]
    counts_from = [start for start in (0, 1) if numbers == [str(start + k) for k in range(len(numbers))]]
    if len(numbers) < 2 or not counts_from or not others or len(first) != len(others[0]):
        return False
    if labelled:
        return _has_digit(others[0][0]) and not _has_digit(first[0])
    fractions = all(not cell.lstrip("-").isdigit() for cells in others for cell in cells)
    return counts_from == [0] and len(others) >= 5 and fractions


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _after_titles(rows: Sequence[Row], width: int) -> int:
    start = next((index for index, row in enumerate(rows) if not _is_title(row, width)), len(rows))
    if 0 < start < len(rows):
        above, first = rows[start - 1], rows[start]
        # One heading above "1,5" may well be one column with decimal commas.
        split_decimals = width == 2 and len(above.cells) == 1 and first.cells[-1].isdigit()
        if above.line + 1 == first.line and (above.filled > 1 or split_decimals):
            raise ValueError(
                f"line {above.line} has {above.filled} headings, but line {first.line} has "
                f"{len(first.cells)} cells; name every column, or start a title with #"
            )
    return start


def _is_title(row: Row, width: int) -> bool:
    if is_number(row.cells[0]) or all(map(is_missing, row.cells)):
        return False
    return len(row.cells) != width or not any(map(is_number, row.cells))
