"""Parquet, through pyarrow. The numeric columns are the channels."""

import os
from collections.abc import Iterator
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from .._util.errors import import_extra
from .._util.times import as_nanoseconds
from .columns import ROWS_TO_JUDGE_BY, choose_channels, warn_of_words
from .source import Hints, Input


def open_parquet(path: Path, hints: Hints) -> Input:
    types = import_extra("pyarrow.types", "formats")
    with _open(path) as file:
        schema, samples = file.schema_arrow, file.metadata.num_rows
    indices = (schema.pandas_metadata or {}).get("index_columns", [])
    tests = (types.is_integer, types.is_floating, types.is_decimal)
    names = [f.name for f in schema if f.name not in indices and any(test(f.type) for test in tests)]
    quiet = {*names, *(index for index in indices if isinstance(index, str))}
    if samples:
        warn_of_words([f.name for f in schema if f.name not in quiet and not types.is_temporal(f.type)])
    if names and samples:
        start = np.concatenate(list(_read(path, names, 0, min(samples, ROWS_TO_JUDGE_BY), ROWS_TO_JUDGE_BY)))
        names = [names[place] for place in choose_channels(names, start.T, hints.keep)]
    if samples and not names:
        raise ValueError("it has no columns of numbers, so it is no recording")
    return Input(
        read=partial(_read, path, names),
        format="Parquet",
        files=(path,),
        channels=len(names),
        samples=samples,
        names=tuple(names),
        left_out=tuple(sorted(set(schema.names).difference(names))),
        times=next((partial(_read_times, path, f.name) for f in schema if types.is_timestamp(f.type)), None),
    )


def _open(path: Path) -> Any:
    parquet = import_extra("pyarrow.parquet", "formats")
    try:
        # With a buffer, and no read-ahead, pyarrow does not load a whole row group at once.
        return parquet.ParquetFile(
            path if str(path).isascii() else _native(path), buffer_size=1 << 16, pre_buffer=False
        )
    except ValueError as error:
        raise ValueError("the file is truncated or damaged: it has no valid Parquet footer") from error


def _read_times(path: Path, name: str) -> np.ndarray:
    with _open(path) as file:
        return as_nanoseconds(file.read([name])[name].to_numpy(), f"the column {name!r}")


def _native(path: Path) -> Any:
    """pyarrow takes a name that is not UTF-8 only as bytes, and only here."""
    return import_extra("pyarrow", "formats").OSFile(os.fsencode(path))


def _read(path: Path, names: list[str], first: int, last: int, size: int) -> Iterator[np.ndarray]:
    with _open(path) as file:
        counts = (file.metadata.row_group(group).num_rows for group in range(file.num_row_groups))
        starts = [0, *accumulate(counts)]
        for group, position in enumerate(starts[:-1]):
            if starts[group + 1] <= first:
                continue
            for batch in file.iter_batches(size, [group], names, use_threads=False):
                if position >= last:
                    return
                skip = max(first - position, 0)
                part = batch.slice(skip, last - position - skip)
                position += len(batch)
                if len(part):
                    columns = (part[name].cast("float64", safe=False) for name in names)
                    yield np.column_stack([column.to_numpy(zero_copy_only=False) for column in columns])
