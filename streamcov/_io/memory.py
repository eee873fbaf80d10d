"""Samples that are in memory already: an array, a data frame or an obspy Stream."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from .._util.inputs import as_numbers
from .._util.tables import unwrap
from .channels import Choice
from .source import Hints, Input, spans
from .stations import align
from .traces import Piece, is_upside_down, sac_site


def in_memory(subject: Any) -> bool:
    names_files = (isinstance(subject, np.ndarray) and subject.dtype.kind in "USO") or getattr(
        subject, "dtype", None
    ) in (object, "str")
    return hasattr(subject, "traces") or (hasattr(subject, "__array__") and not names_files)


def open_memory(subject: Any, hints: Hints, choice: Choice) -> tuple[Input, list[int]]:
    """The samples are not copied, so they must stay as they are while the recording is in use."""
    if hasattr(subject, "traces"):
        pieces = [piece for trace in subject.traces for piece in _pieces(trace)]
        return align(pieces, choice, "obspy Stream", ())
    values, labels, _ = unwrap(subject, "the samples")
    values = values if isinstance(values, np.ndarray) else as_numbers(values, "the samples")
    labels = labels if values.ndim == 2 and not hints.transpose else None
    is_complex = as_numbers(values.reshape(-1)[:1], "the samples").dtype.kind == "c"
    values = values[:, None] if values.ndim == 1 else values.T if hints.transpose else values
    if values.ndim != 2 or not values.size:
        raise ValueError(f"the samples must be 2-D, of shape (samples, channels), not shape {values.shape}")
    source = Input(
        read=partial(_read, values),
        format="array",
        files=(),
        channels=values.shape[1],
        samples=len(values),
        is_complex=is_complex,
        names=tuple(map(str, labels or ())) or None,
    )
    return source, choice.columns(source.channels, source.names)


def _read(values: np.ndarray, first: int, last: int, size: int) -> Iterator[np.ndarray]:
    return (as_numbers(values[start:end], "the samples") for start, end in spans(first, last, size))


def _pieces(trace: Any) -> Iterator[Piece]:
    """A merged trace has its gaps masked."""
    stats, values = trace.stats, np.ma.asarray(trace.data)
    header, place = stats.get("sac", {}), stats.get("coordinates", {})
    site = sac_site(header.get)
    if "latitude" in place:
        site = (place["latitude"], place["longitude"], 1000 * place.get("elevation", 0))  # obspy's is in km.
    for run in np.ma.clump_unmasked(values) if len(values) else ():
        start = stats.starttime.ns + round(run.start / stats.sampling_rate * 1e9)
        load: Any = partial(list, [values.data[run]])
        yield Piece(
            trace.id,
            start,
            stats.sampling_rate,
            run.stop - run.start,
            load,
            0,
            site,
            is_upside_down(header.get),
        )
