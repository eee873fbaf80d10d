"""Parses a run of ordinary lines at a library's speed. What needs judgement or a message is a ValueError."""

import importlib.util
import re
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from .rows import SPACES

_WORTH_AN_IMPORT = 1 << 18  # Characters.
_MOST_ARROW_COLUMNS = 2000
_MISSING = ["", "NA", "N/A", "NaN", "nan", "NAN", "NULL", "null", "None"]

# Takes a column that is no channel and one of its cells, and raises if that cell speaks against its row.
Check = Callable[[int, str], float]


def parse_bulk(text: str, delimiter: str, width: int, columns: Sequence[int], check: Check) -> np.ndarray:
    others = sorted(set(range(width)).difference(columns))
    if delimiter != SPACES and len(text) > _WORTH_AN_IMPORT and width < _MOST_ARROW_COLUMNS and _has_arrow():
        values = _by_arrow(text, delimiter, width, columns, others, check)
    else:
        values = _by_numpy(text, delimiter, width, others, check)[:, columns]
    if np.isnan(values[:, :1]).any() and re.search(rf'(?m)^(?=.)[ "{re.escape(delimiter)}]+$', text):
        raise ValueError  # A row of empty cells is no sample.
    return values


@cache
def _has_arrow() -> bool:
    return importlib.util.find_spec("pyarrow") is not None


def _by_numpy(text: str, delimiter: str, width: int, others: list[int], check: Check) -> np.ndarray:
    if '"' in text:
        raise ValueError
    load = partial(
        np.loadtxt,
        delimiter=None if delimiter == SPACES else delimiter,
        converters={column: partial(check, column) for column in others},
        comments=None,
        ndmin=2,
    )
    try:
        values = load(text.split("\n"))
    except ValueError:
        if delimiter != SPACES:
            for left, right in (
                (delimiter, delimiter),
                (delimiter, delimiter),
                ("\n", delimiter),
                (delimiter, "\n"),
            ):
                text = f"\n{text}\n".replace(left + right, f"{left}nan{right}")
        values = load(re.sub(r"\bNA\b", "nan", text).split("\n") if "NA" in text else text.split("\n"))
    if values.shape[1] != width:
        raise ValueError
    return values


def _by_arrow(
    text: str, delimiter: str, width: int, columns: Sequence[int], others: list[int], check: Check
) -> np.ndarray:
    import pyarrow as pa
    from pyarrow import compute, csv

    content, names = text.encode(errors="replace"), [str(column) for column in range(width)]
    types = dict.fromkeys(names, pa.float64()) | {names[column]: pa.string() for column in others}
    table = csv.read_csv(
        pa.BufferReader(content),
        csv.ReadOptions(use_threads=False, block_size=len(content) + 1, column_names=names),
        csv.ParseOptions(delimiter=delimiter, quote_char='"' in text and '"'),
        csv.ConvertOptions(column_types=types, null_values=_MISSING),
    )
    for column in others:
        # One cell that starts with a digit stands for all such.
        cells = table[column]
        plain = compute.ascii_is_decimal(compute.utf8_slice_codeunits(cells, 0, 1))
        for cell in (
            cells.filter(compute.invert(plain)).unique().to_pylist() + cells.filter(plain)[:1].to_pylist()
        ):
            check(column, cell)
    return np.column_stack([table[column].to_numpy() for column in columns])
