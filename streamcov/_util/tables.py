"""Takes labelled input apart: a pandas Series, or any table that narwhals knows."""

import re
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from .inputs import as_numbers

Names = tuple[Any, ...]


class Labelled(NamedTuple):
    """`times` is the table's index if that holds times, or else its first column that does."""

    values: Any
    names: Names | None = None
    times: Any = None


def unwrap(given: Any, name: str) -> Labelled:
    if isinstance(given, np.ndarray | np.generic) or not hasattr(given, "__array__"):
        return given if type(given) is Labelled else Labelled(given)
    if hasattr(given, "iloc") and given.ndim == 1:
        return _row(given)
    import narwhals as nw

    # Only pandas can tell which columns of an Arrow table it stored there as its index.
    if hasattr(given, "to_pandas") and getattr(given.schema, "pandas_metadata", None):
        given = given.to_pandas()
    elif hasattr(given, "column_names"):
        given = nw.from_arrow(given, backend="pyarrow")
    names = None
    if hasattr(given, "iloc"):  # Its labels may be of any type, and may repeat.
        names, given = given.columns.tolist(), given.set_axis(range(given.shape[1]), axis=1)
    frame = nw.from_native(given, eager_only=True, pass_through=True)
    if not isinstance(frame, nw.DataFrame):
        return Labelled(given)
    clocks = [
        column
        for column, kind in frame.schema.items()
        if kind.is_temporal() or (kind == nw.Object and _holds_times(frame.get_column(column)[:1].to_numpy()))
    ]
    if (times := index_times(given)) is None:
        times = frame.get_column(clocks[0]).to_numpy() if clocks else None
    labels = zip(names or frame.columns, frame.columns, strict=True)
    numbers = frame.drop(clocks) if clocks else frame
    values = as_numbers(numbers.to_numpy(), name) if numbers.columns else np.empty((len(frame), 0))
    return Labelled(values, tuple(label for label, column in labels if column not in clocks), times)


def index_times(table: Any) -> Any:
    """A pandas table's index, if it holds times: as such, as periods, or as text like 2024-01-31."""
    if not hasattr(table, "iloc") or not len(index := table.index):
        return None
    if isinstance(index[0], str) and re.match(r"\d{4}-\d\d-\d\d", index[0]):
        import pandas as pd

        return pd.to_datetime(index, errors="coerce", utc=True, format="ISO8601")
    index = index.to_timestamp() if hasattr(index, "to_timestamp") else index
    return index if _holds_times(np.asarray(index[:1])) else None


def _row(row: Any) -> Labelled:
    values, names = row.to_numpy(), row.index.tolist()
    time = row.name if isinstance(row.name, date | timedelta) else None
    if values.dtype.kind == "O":
        clocks = np.array([isinstance(value, date | timedelta) for value in values], bool)
        time = values[clocks][0] if time is None and clocks.any() else time
        values, names = values[~clocks], row.index[~clocks].tolist()
    return Labelled(values, tuple(names), time)


def row_labels(given: Any, t: Any, rows: np.ndarray) -> Any:
    """Of some rows of a table: `t` if that is given, or else its times or its index, if it has any."""
    labels = t if np.ndim(t) else None if index_times(given) is not None else unwrap(given, "X").times
    if labels is None and hasattr(given, "iloc"):
        labels = given.index
    if labels is None:
        return None
    # A pandas index keeps its zone.
    return labels[rows] if hasattr(labels, "is_") else np.asarray(labels)[rows]


def _holds_times(column: np.ndarray) -> bool:
    return column.dtype.kind in "Mm" or (
        column.dtype.kind == "O" and any(isinstance(x, date | timedelta) for x in column[:1])
    )


def aligned(table: Labelled, known: Names | None, name: str, holes: bool = False) -> Any:
    """The values in the order of the `known` names. With `holes`, names that are absent get NaN.

    Names are matched as text, since a checkpoint holds some of them only so.
    """
    if known is None or table.names is None or table.names == known:
        return table.values
    ours, theirs = ([_as_text(label) for label in names] for names in (known, table.names))
    columns = {label: column for column, label in enumerate(theirs)}
    if ours == theirs or (_is_numbering(table.names) and not columns.keys() & set(ours)):
        return table.values
    unknown, absent = [x for x in theirs if x not in set(ours)], [x for x in ours if x not in columns]
    if unknown or (absent and not holes):
        faults = [f"has the unknown {_listed(unknown)}"] * bool(unknown) + [
            f"lacks {_listed(absent)}"
        ] * bool(absent)
        raise ValueError(
            f"{name} {' and '.join(faults)}, so its {len(theirs)} channels do not match the {len(ours)} "
            "that are known by name; rename them, or give .to_numpy() to take them by position"
        )
    if len(columns) < len(theirs) or len(set(ours)) < len(ours):
        raise ValueError(f"{name} has its channels in another order, and some of them share a name")
    values = as_numbers(table.values, name)
    padded = np.concatenate([values, np.full((*values.shape[:-1], 1), np.nan)], axis=-1)
    return padded[..., [columns.get(label, -1) for label in ours]]


def _as_text(label: Any) -> Any:
    return tuple(map(str, label)) if isinstance(label, tuple) else str(label)


def _listed(labels: list[Any]) -> str:
    return ", ".join(map(repr, labels[:5])) + ", ..." * (len(labels) > 5)


def _is_numbering(names: Names) -> bool:
    """pandas' own numbering labels nothing."""
    return names == tuple(range(len(names)))


def by_name(given: Any, known: Names | None, name: str, holes: bool = False) -> Any:
    """`aligned`, for input whose own names and times are not wanted."""
    return given if type(given) is np.ndarray else aligned(unwrap(given, name), known, name, holes)


def labels_of(given: Any, name: str) -> Names | None:
    """Of a vector or a matrix that is an argument, not a sample."""
    names = unwrap(given, name).names
    return None if _is_numbering(names or ()) else names


def in_order_of(known: Names | None, given: Any, name: str) -> Any:
    """Such an argument in the order of the `known` names, if both have names."""
    return by_name(given, known, name) if known and labels_of(given, name) else given
