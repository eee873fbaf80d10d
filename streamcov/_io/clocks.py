"""The time of each sample of a recording, for a memory that is given in time."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .recording import Recording, tape_of

# From the first sample's number and a count, to those samples' times.
Times = Callable[[int, int], np.ndarray]


def clock_of(recording: Recording) -> Times:
    """By the sample rate if there is one, and else by a table's column of times."""
    if recording.sample_rate:
        return partial(_by_rate, recording.sample_rate)
    tape = tape_of(recording)
    if (times := tape.source.times and tape.source.times()) is None or len(times) != recording.samples:
        raise ValueError(
            f"a memory in time needs times, but {tape.label} has no column of ISO dates or seconds; "
            f"give `sample_rate`"
        )
    return partial(_from_column, times.astype("datetime64[ns]"))


def _by_rate(rate: float, first: int, count: int) -> np.ndarray:
    return (
        np.round((first + np.arange(count, dtype=np.longdouble)) * 1e9 / rate)
        .astype(np.int64)
        .view("datetime64[ns]")
    )


def _from_column(times: np.ndarray, first: int, count: int) -> np.ndarray:
    return times[first : first + count]
