"""Parquet, through pyarrow. The numeric columns are the channels."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._util.errors import import_extra
from ..columns import ROWS_TO_JUDGE_BY, best_clock, choose_channels, unit_of_clock, warn_of_words
from ..reader import Hints, Reader
from ..stamps import Stamps


def open_parquet(path: Path, hints: Hints) -> Reader:
    types = import_extra("pyarrow.types", "formats")
    with _open(path) as file:
        schema, samples = file.schema_arrow, file.metadata.num_rows
    written = schema.pandas_metadata or {}
    indices = [own for own in written.get("index_columns", []) if isinstance(own, str)]
    # An evenly spaced index is stored as its start and step, and has no column.
    ranges = {
        str(own["name"] or ""): own for own in written.get("index_columns", []) if isinstance(own, dict)
    }
    kinds = {own["field_name"]: str(own["numpy_type"]) for own in written.get("columns", [])}
    periods = {name: kinds[name] for name in schema.names if kinds.get(name, "").startswith("period[")}

    def columns(*kinds: str) -> list[str]:
        return [f.name for f in schema if any(getattr(types, f"is_{kind}")(f.type) for kind in kinds)]

    numeric, temporal = columns("integer", "floating", "decimal"), [*columns("temporal"), *periods]
    names = [name for name in numeric if name not in {*indices, *periods}]
    if samples:
        warn_of_words([name for name in schema.names if name not in {*numeric, *temporal, *indices}])
        if not names:
            raise ValueError("it has no columns of numbers, so it is no recording")
        start = np.concatenate(list(_read(path, names, 0, ROWS_TO_JUDGE_BY, ROWS_TO_JUDGE_BY)))
        names = [names[place] for place in choose_channels(names, start.T, hints.keep)]
    dates = [*columns("timestamp", "date", "duration"), *periods]
    counter = best_clock([*ranges, *(name for name in numeric if name not in names)])
    clocks = [*dates, counter] if unit_of_clock(counter) or not dates else dates
    clock = min(clocks, key=lambda name: name not in {*indices, *ranges})
    read = (
        partial(_range, ranges[clock])
        if clock in ranges
        else partial(_stamps, path, clock, periods.get(clock))
    )
    return Reader(
        partial(_read, path, names),
        "Parquet",
        (path,),
        len(names),
        samples,
        names=tuple(names),
        left_out=tuple(sorted(set(schema.names).difference(names))),
        stamps=(Stamps(clock, read),) if clock else (),
    )


def _open(path: Path) -> Any:
    native = import_extra("pyarrow", "formats").OSFile  # Only this takes a name that is not UTF-8.
    try:
        # With a buffer, and no read-ahead, pyarrow does not load a whole row group at once.
        return import_extra("pyarrow.parquet", "formats").ParquetFile(
            path if str(path).isascii() else native(os.fsencode(path)), buffer_size=1 << 16, pre_buffer=False
        )
    except ValueError as error:
        raise ValueError("the file is truncated or damaged: it has no valid Parquet footer") from error


def _batches(path: Path, names: list[str], first: int, last: int, size: int) -> Iterator[Any]:
    with _open(path) as file:
        starts = np.cumsum([0, *(file.metadata.row_group(g).num_rows for g in range(file.num_row_groups))])
        group = int(np.searchsorted(starts, first, "right")) - 1
        position = int(starts[group])
        for batch in file.iter_batches(size, range(group, file.num_row_groups), names, use_threads=False):
            if len(part := batch[max(first - position, 0) : last - position]):
                yield part
            if (position := position + len(batch)) >= last:
                return


def _read(path: Path, names: list[str], first: int, last: int, size: int) -> Iterator[np.ndarray]:
    for part in _batches(path, names, first, last, size):
        columns = (part[name].cast("float64", safe=False) for name in names)
        yield np.column_stack([column.to_numpy(zero_copy_only=False) for column in columns])


def _range(index: dict[str, Any], count: int) -> list[np.ndarray]:
    return [np.array(range(index["start"], index["stop"], index["step"])[:count])]


def _stamps(path: Path, name: str, period: str | None, count: int) -> Iterator[np.ndarray]:
    """pandas stores a period as its number, such as the months since 1970."""
    import pandas as pd

    for part in _batches(path, [name], 0, count, 1 << 16):
        cells = part[name].to_numpy(zero_copy_only=False)
        yield (
            pd.PeriodIndex.from_ordinals(cells, freq=period[7:-1]).to_timestamp().values if period else cells
        )
