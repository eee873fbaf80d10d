"""Samples that are in memory already: an array or a data frame."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ..._util.inputs import as_numbers
from ..._util.tables import unwrap
from ..reader import Hints, Reader, spans


def is_loaded(source: Any) -> bool:
    dtype = getattr(source, "dtype", None)
    names_files = (isinstance(source, np.ndarray) and source.dtype.kind in "USO") or dtype in (object, "str")
    return hasattr(source, "__array__") and not names_files


def open_loaded(source: Any, hints: Hints) -> Reader:
    """The samples are not copied, so they must stay as they are while the recording is in use."""
    values, labels, _ = unwrap(source, "the samples")
    values = values if isinstance(values, np.ndarray) else as_numbers(values, "the samples")
    labels = labels if values.ndim == 2 and not hints.transpose else None
    is_complex = as_numbers(values.reshape(-1)[:1], "the samples").dtype.kind == "c"
    values = values[:, None] if values.ndim == 1 else values.T if hints.transpose else values
    if values.ndim != 2 or not values.size:
        raise ValueError(f"the samples must be 2-D, of shape (samples, channels), not shape {values.shape}")
    names = tuple(map(str, labels or ())) or None
    return Reader(partial(_read, values), "array", (), values.shape[1], len(values), is_complex, names=names)


def _read(values: np.ndarray, first: int, last: int, size: int) -> Iterator[np.ndarray]:
    return (as_numbers(values[start:end], "the samples") for start, end in spans(first, last, size))
