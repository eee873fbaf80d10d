"""Tracks an archive on many cores or machines, with Dask."""

import copy
from functools import partial
from typing import Any

import numpy as np

from ._io import Recording, clock_of, open_recording, require_oldest_first, spans
from ._replay.parts import blank_like, rows_per_part, track_part
from ._tracking.facade import engine_of
from ._tracking.tracker import CovarianceTracker
from ._util.errors import import_extra
from ._util.options import check_mergeable

__all__ = ["track"]

_MERGED_AT_ONCE = 8


def track(array_or_paths: Any, tracker: CovarianceTracker) -> CovarianceTracker:
    """Update `tracker` as one pass over the data would, and return it.

    The data is a Dask array or DataFrame, a path, a list of paths, or what `open_recording`
    returns. The work runs on Dask's current scheduler, such as an open `Client`. If it fails, `tracker` is
    as it was. Gaps are NaN, so a recording with gaps needs a tracker with `on_invalid="skip"`.
    """
    delayed = import_extra("dask", "dask").delayed
    if not isinstance(tracker, CovarianceTracker):
        raise TypeError(f"tracker must be a CovarianceTracker, not {type(tracker).__name__}")
    options = engine_of(tracker).options
    check_mergeable(options, options)
    blank = blank_like(tracker)
    if hasattr(array_or_paths, "npartitions") and hasattr(array_or_paths, "columns"):
        parts = [delayed(_track_rows)(rows, blank) for rows in array_or_paths.to_delayed()]
    elif hasattr(array_or_paths, "chunks") or isinstance(array_or_paths, np.ndarray):
        parts = [delayed(_track_rows)(rows, blank) for rows in _row_chunks(array_or_paths)]
    else:
        recording = (
            array_or_paths if isinstance(array_or_paths, Recording) else open_recording(array_or_paths)
        )
        if options.forgets:
            require_oldest_first(recording)
        # One node of the graph, so that the description of many files is not repeated in every task.
        work = delayed(partial)(
            track_part, recording, blank, clock=clock_of(recording) if options.timed else None
        )
        parts = [work(span) for span in spans(0, recording.samples or 0, rows_per_part(recording))]
    # A tree of neighbours. Dask's own reductions do not promise the order that forgetting depends on.
    while len(parts) > 1:
        parts = [delayed(_merged)(*parts[a:b]) for a, b in spans(0, len(parts), _MERGED_AT_ONCE)]
    return tracker.merge(parts[0].compute())


def _row_chunks(array: Any) -> list[Any]:
    rows = import_extra("dask.array", "dask").asarray(array)
    if rows.ndim != 2:
        raise ValueError(f"the array must be 2-D, of shape (samples, channels), not shape {rows.shape}")
    return list((rows if rows.numblocks[1] == 1 else rows.rechunk({1: -1})).to_delayed()[:, 0])


def _track_rows(rows: Any, blank: CovarianceTracker) -> CovarianceTracker:
    tracker = copy.deepcopy(blank)
    tracker.update_many(rows)
    return tracker


def _merged(first: CovarianceTracker, *later: CovarianceTracker) -> CovarianceTracker:
    whole = copy.deepcopy(first)  # Dask may run a task twice, so its inputs must stay as they are.
    for tracker in later:
        whole.merge(tracker)
    return whole
