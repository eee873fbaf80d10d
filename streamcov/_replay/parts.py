"""Splits a recording into stretches that can be tracked apart and then merged."""

import copy

import numpy as np

from .._io import Recording, Times, rows_per_read, tape_of
from .._tracking.tracker import CovarianceTracker
from .._util.errors import TooLarge

_FEWEST_VALUES = 1 << 18
_MOST_VALUES = 1 << 25
_FEWEST_PARTS = 32


def rows_per_part(recording: Recording) -> int:
    """Enough that the work outweighs sending its result, but few enough to share out a small file too."""
    tape_of(recording).require_files()
    values = (recording.samples or 0) * recording.channels // _FEWEST_PARTS
    return max(min(max(values, _FEWEST_VALUES), _MOST_VALUES) // recording.channels, 4 * recording.channels)


def blank_like(tracker: CovarianceTracker) -> CovarianceTracker:
    blank = copy.deepcopy(tracker)
    blank.reset()
    return blank


def track_part(
    recording: Recording, blank: CovarianceTracker, span: tuple[int, int], clock: Times | None = None
) -> CovarianceTracker:
    tracker = copy.deepcopy(blank)
    for block in tape_of(recording).read(rows_per_read(recording.channels), *span):
        learn_block(tracker, block, span[0] + tracker.n + tracker.skipped, clock)
    return tracker


def learn_block(
    tracker: CovarianceTracker, block: np.ndarray, first: int, clock: Times | None = None
) -> None:
    """`update_many`, with errors that say where in the recording the block lies."""
    try:
        tracker.update_many(block, t=clock(first, len(block)) if clock else None)
    except TooLarge:
        raise
    except ValueError as error:
        raise ValueError(f"in the block X that starts at sample {first:,}: {error}") from None
