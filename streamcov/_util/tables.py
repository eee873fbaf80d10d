"""Takes labelled input apart: pandas, polars and Arrow, without importing any of them."""

import warnings
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from .inputs import as_numbers

Names = tuple[Any, ...]


class Labelled(NamedTuple):
    """`times` is the table's first datetime column, or else its index, if that holds times."""

    values: Any
    names: Names | None = None
    times: Any = None


def unwrap(given: Any, name: str) -> Labelled:
    library = type(given).__module__.partition(".")[0]
    if library == "numpy" or not hasattr(given, "__array__"):
        return Labelled(given)
    if hasattr(given, "iloc"):
        return _pandas_frame(given, name) if given.ndim == 2 else _pandas_row(given)
    names = getattr(given, "column_names", None) or getattr(given, "columns", None)
    if names is None or library not in ("polars", "pyarrow"):
        return Labelled(given)
    columns = [
        np.asarray(given[:, index] if library == "polars" else given.column(index))
        for index in range(len(names))
    ]
    clocks = [_holds_times(column) for column in columns]
    numbers = [as_numbers(column, name) for column, clock in zip(columns, clocks, strict=True) if not clock]
    values = np.column_stack(numbers) if numbers else np.empty((len(columns[0]), 0))
    return Labelled(values, _without(names, clocks), columns[clocks.index(True)] if any(clocks) else None)


def _pandas_frame(frame: Any, name: str) -> Labelled:
    clocks = [
        dtype.kind in "Mm" or (dtype.kind == "O" and _holds_times(np.asarray(frame.iloc[:1, index])))
        for index, dtype in enumerate(frame.dtypes)
    ]
    if any(clocks):
        return Labelled(
            frame.loc[:, ~np.array(clocks)],
            _without(frame.columns, clocks),
            frame.iloc[:, clocks.index(True)],
        )
    return Labelled(
        frame,
        tuple(frame.columns.tolist()),
        frame.index if _holds_times(np.asarray(frame.index[:1])) else None,
    )


def _pandas_row(row: Any) -> Labelled:
    values, names = row.to_numpy(), row.index.tolist()
    clocks = [isinstance(value, date | timedelta) for value in values] if values.dtype.kind == "O" else []
    if any(clocks):
        return Labelled(values[~np.array(clocks)], _without(names, clocks), values[clocks.index(True)])
    return Labelled(values, tuple(names), row.name if isinstance(row.name, date | timedelta) else None)


def _holds_times(column: np.ndarray) -> bool:
    return column.dtype.kind in "Mm" or (
        column.dtype.kind == "O" and any(isinstance(x, date | timedelta) for x in column[:1])
    )


def _without(names: Any, clocks: list[bool]) -> Names:
    return tuple(name for name, clock in zip(list(names), clocks, strict=True) if not clock)


def aligned(table: Labelled, known: Names | None, name: str, holes: bool = False) -> Any:
    """The values in the order of the `known` names. With `holes`, names that are absent get NaN."""
    if known is None or table.names is None or table.names == known:
        return table.values
    columns = {label: column for column, label in enumerate(table.names)}
    unique = len(columns) == len(table.names) and len(set(known)) == len(known)
    if unique and (columns.keys() == set(known) or (holes and columns.keys() < set(known))):
        values = as_numbers(table.values, name)
        padded = np.concatenate([values, np.full((*values.shape[:-1], 1), np.nan)], axis=-1)
        return padded[..., [columns.get(label, -1) for label in known]]
    if len(table.names) == len(known):
        ours, theirs = next(pair for pair in zip(known, table.names, strict=True) if pair[0] != pair[1])
        warnings.warn(
            f"{name} has other names than the tracker, such as {theirs!r} for {ours!r}, "
            f"so it is taken by position",
            stacklevel=4,
        )
    return table.values


def by_name(given: Any, known: Names | None, name: str, holes: bool = False) -> Any:
    """`aligned`, for input whose own names and times are not wanted."""
    return given if type(given) is np.ndarray else aligned(unwrap(given, name), known, name, holes)


def labels_of(given: Any, name: str) -> Names | None:
    """Of a vector or a matrix that is an argument, not a sample. pandas' own numbering labels nothing."""
    names = unwrap(given, name).names
    return None if names == tuple(range(len(names or ()))) else names


def in_order_of(known: Names | None, given: Any, name: str) -> Any:
    """Such an argument in the order of the `known` names, if both have names."""
    return by_name(given, known, name) if known and labels_of(given, name) else given
