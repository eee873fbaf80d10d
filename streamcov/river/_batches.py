"""Data frames of any kind that river accepts, checked as a whole before anything is learned."""

from collections.abc import Container, Iterator
from typing import Any

import numpy as np
from river.utils import dataframe

from .._util.inputs import COMPLEX, LARGEST_VALUE, as_numbers
from .._util.tables import index_times
from ._values import Values, check_values


class Batch:
    """A frame's columns, or `only` some. `block` has them as one array, if every value is a finite number."""

    def __init__(self, X: Any, only: Container[Any] | None, *, skip: bool, real: bool) -> None:
        try:
            self._frame = dataframe.into_frame(X)
        except TypeError:
            raise TypeError(f"X must be a data frame, not {type(X).__name__}") from None
        schema = self._frame.schema
        clocks = [name for name, dtype in schema.items() if dtype.is_temporal()]
        columns = [
            i for i, name in enumerate(schema) if name not in clocks and (only is None or name in only)
        ]
        self._chosen = self._frame if len(columns) == len(schema) else self._frame[:, columns]
        self.times = index_times(X)
        if self.times is None and clocks:
            self.times = self._frame.get_column(clocks[0]).to_numpy()
        self.names: list[Any] = list(self._chosen.columns)
        self.length = len(self._frame)
        self.block = self._as_block(real) if self.length and self.names else None
        self._checked = [] if self.block is not None else list(self._check_rows(skip, real))

    def _as_block(self, real: bool) -> np.ndarray | None:
        table = self._chosen.to_numpy()
        if table.dtype.kind == "O" and all(_is_number(dtype) for dtype in self._chosen.schema.dtypes()):
            table = as_numbers(table, "X")
        if table.dtype.kind not in "fiubc":
            return None
        block = as_numbers(table, "X")
        return (
            block if (abs(block) <= LARGEST_VALUE).all() and not (real and block.dtype == COMPLEX) else None
        )

    def _check_rows(self, skip: bool, real: bool) -> Iterator[tuple[Values, bool]]:
        rows = self._chosen.iter_rows() if self.names else [()] * self.length
        for index, row in enumerate(rows):
            try:
                yield check_values(dict(zip(self.names, row, strict=True)), skip=skip, real=real)
            except (TypeError, ValueError) as error:
                raise type(error)(f"in row {index}, {error}") from None

    def samples(self) -> Iterator[tuple[Values, bool]]:
        """What `check_values` gives for each row."""
        if self.block is None:
            return iter(self._checked)
        return ((dict(zip(self.names, row.tolist(), strict=True)), True) for row in self.block)

    def frame_of(self, table: np.ndarray, names: list[Any]) -> Any:
        """A frame of the input's kind, with its index."""
        return dataframe.to_native_frame(table, like=self._frame, columns=names)

    def series_of(self, values: list[Any]) -> Any:
        return dataframe.to_native_series(values, name=None, like=self._frame)


def _is_number(dtype: Any) -> bool:
    return bool(dtype.is_numeric() or dtype.is_boolean())
