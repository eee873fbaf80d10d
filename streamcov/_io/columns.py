"""Which numeric columns of a table are no channels."""

import re

import numpy as np

from .._base.inputs import LARGEST_VALUE
from .._base.text import split_unit

_CLOCKS = {"time", "date", "datetime", "timestamp", "times", "zeit", "datum", "unixtime", "elapsedtime"}
# These may also name a signal (T, an index of shares), so the values decide.
_COUNTERS = {"", "t", "index", "idx", "sample", "samples", "row", "no", "nr", "n", "id", "frame", "unnamed0"}
_COUNTERS |= {"s", "sec", "seconds", "ms", "epoch", "step", "sampleindex", "samplenumber"}


def counts_rows(heading: str, first_values: np.ndarray) -> bool:
    """Whether a column only says when, or which row."""
    name = re.sub(r"[\W_]", "", split_unit(heading)[0])
    if name in _CLOCKS:
        return True
    if name not in _COUNTERS or not np.all(abs(first_values) <= LARGEST_VALUE):
        return False
    steps = np.diff(first_values.real)
    return bool(np.all(steps > 0) and np.allclose(steps, steps[:1], rtol=0.1, atol=0))
