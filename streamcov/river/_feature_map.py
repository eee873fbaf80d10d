"""Which feature is which channel, and the way from a dict to a vector."""

import math
import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._util.inputs import LARGEST_VALUE, REAL
from ._batches import Batch
from ._values import Sample, Values, check_values, in_order

# A vector or rows, and a mask of the channels that have a value: None if all do. The others hold 0.
Observation = tuple[np.ndarray, np.ndarray | None]
_PLAIN = frozenset({float, int, bool, *(np.dtype(code).type for code in "?bhilBHILefd")})


class Features:
    """A fixed list of names."""

    def __init__(self, names: list[Any]) -> None:
        self.names = names
        self.channels = {name: channel for channel, name in enumerate(names)}
        # With one name an itemgetter gives no tuple.
        self._pick = (
            operator.itemgetter(*names) if len(names) > 1 else lambda x: tuple(x[name] for name in names)
        )

    def plain_values(self, x: Sample) -> tuple[Any, ...] | None:
        """The quick way for the usual sample: a dict of finite real numbers, with exactly these features."""
        if type(x) is not dict or not 0 < len(x) == len(self.names):
            return None
        try:
            values = self._pick(x)
            return (
                values
                if _PLAIN.issuperset(map(type, values)) and math.hypot(*values) <= LARGEST_VALUE
                else None
            )
        except (KeyError, OverflowError):
            return None

    def plain_row(self, x: Sample) -> np.ndarray | None:
        values = self.plain_values(x)
        return None if values is None else np.array(values, REAL)

    def plain_block(self, batch: Batch) -> np.ndarray | None:
        """The batch's block in the channels' order, if it has one with all these features."""
        columns = {name: column for column, name in enumerate(batch.names)}
        if batch.block is None or not self.channels.keys() <= columns.keys():
            return None
        return batch.block[:, [columns[name] for name in self.names]]

    def new_in(self, values: Values) -> list[Any]:
        return in_order(values.keys() - self.channels.keys())

    def absent_from(self, values: Values) -> list[Any]:
        return [name for name in self.names if name not in values]

    def row(self, values: Values, missing: float = 0.0) -> np.ndarray:
        return np.array([values.get(name, missing) for name in self.names])

    def observe(self, x: Sample, *, skip: bool, real: bool = False) -> Observation:
        """A sample to judge, not to learn: unknown features are ignored, and with `skip` NaN is missing."""
        row = self.plain_row(x)
        return (row, None) if row is not None else self.arrange(check_values(x, skip=skip, real=real)[0])

    def observe_many(self, batch: Batch) -> Iterator[Observation]:
        """The batch's rows in order, as few blocks."""
        block = self.plain_block(batch)
        if block is not None:
            yield block, None
            return
        for values, _ in batch.samples():
            row, present = self.arrange(values)
            yield row[None], present

    def arrange(self, values: Values) -> Observation:
        present = np.array([name in values for name in self.names], bool)
        return self.row(values), None if present.all() else present
