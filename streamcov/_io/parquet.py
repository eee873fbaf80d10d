"""Parquet, through pyarrow. The numeric columns are the channels."""

from collections.abc import Iterator
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import import_extra
from .columns import counts_rows
from .source import Hints, Input


def open_parquet(path: Path, hints: Hints) -> Input:
    types = import_extra("pyarrow.types", "formats")
    with _open(path) as file:
        schema, samples = file.schema_arrow, file.metadata.num_rows
    indices = (schema.pandas_metadata or {}).get("index_columns", [])
    tests = (types.is_integer, types.is_floating, types.is_decimal)
    names = [f.name for f in schema if f.name not in indices and any(test(f.type) for test in tests)]
    if names and samples:
        start = next(_read(path, names, 0, min(samples, 100), 100))
        names = [name for name, values in zip(names, start.T, strict=True) if not counts_rows(name, values)]
    if not names:
        raise ValueError("it has no columns of numbers, so it is no recording")
    return Input(
        read=partial(_read, path, names),
        format="Parquet",
        files=(path,),
        channels=len(names),
        samples=samples,
        names=tuple(names),
    )


def _open(path: Path) -> Any:
    parquet = import_extra("pyarrow.parquet", "formats")
    try:
        # With a buffer, and no read-ahead, pyarrow does not load a whole row group at once.
        return parquet.ParquetFile(path, buffer_size=1 << 16, pre_buffer=False)
    except ValueError as error:
        raise ValueError("the file is truncated or damaged: it has no valid Parquet footer") from error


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
