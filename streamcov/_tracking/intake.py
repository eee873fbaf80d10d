"""The one door for a tracker's or a bank's input: names are aligned, values checked, times made decays."""

from typing import Any, NamedTuple

import numpy as np

from .._util.inputs import as_finite, as_numbers, as_real, as_rows, as_sample, as_vectors, check_channels
from .._util.tables import Labelled, Names, aligned, by_name, unwrap
from .._util.times import as_nanoseconds
from .answers import Answers
from .block import Block, check_block, check_member_block

DATES_WATCHED = 8  # The order of rows that come one by one is judged by so many.


class Arrival(NamedTuple):
    """Checked input. `kept` marks the rows to learn, if any are skipped. The times are of all the rows."""

    block: Block
    kept: np.ndarray | None = None
    names: Names | None = None
    stamps: np.ndarray | None = None
    fractions: np.ndarray | None = None
    dates: tuple[int, ...] | None = None  # What `Answers.dates` is to become.


def check_sample(stream: Answers, x: Any, weight: Any, dt: Any, t: Any) -> Arrival:
    """One sample or, for a bank, one for each member."""
    table = unwrap(x, "x")
    values = aligned(table, stream.names, "x", stream.options.pairwise)
    if stream.members:
        weights = None if weight is None else as_numbers(weight, "weights")
        if weights is not None and weights.shape not in ((), stream.members):
            raise ValueError(
                f"weights must be one number or have shape {stream.members}, not {weights.shape}"
            )
        rows = _of_members(stream, as_numbers(values, "x"), 2, "x")[None]
        weights = weights if weights is None or not weights.ndim else weights[None]
        return _arrival(stream, table._replace(values=rows, times=None), weights, dt, t, "x")
    if table.names is not None and np.ndim(values) == 2 and len(values) == 1:  # A table of one row.
        values = values[0]
    rows = as_sample(values, stream.channels)[None]
    return _arrival(stream, table._replace(values=rows), as_real(weight, "weight"), dt, t, "x")


def check_rows(stream: Answers, X: Any, weights: Any, dt: Any, t: Any) -> Arrival:
    table = unwrap(X, "X")
    values = aligned(table, stream.names, "X", stream.options.pairwise)
    rows = (
        _of_members(stream, as_numbers(values, "X"), 3, "X")
        if stream.members
        else as_rows(values, stream.channels)
    )
    return _arrival(stream, table._replace(values=rows), weights, dt, t, "X")


def check_vectors(stream: Answers, given: Any, name: str) -> np.ndarray:
    """What is to be solved for or measured. A bank's members share a lone vector."""
    values = by_name(given, stream.names, name, stream.options.pairwise)
    if not stream.members:
        return as_vectors(values, stream.channels, name)
    values = as_finite(values, name)
    values = np.tile(values, (*stream.members, 1)) if values.ndim < 2 else values
    return _of_members(stream, values, min(values.ndim, 3), name)


def _of_members(stream: Answers, values: np.ndarray, axes: int, name: str) -> np.ndarray:
    if values.ndim != axes or values.shape[-2:-1] != stream.members:
        shape = f"({'steps, ' * (axes == 3)}{stream.members[0]}, channels)"
        raise ValueError(f"{name} must have shape {shape}, not shape {values.shape}")
    check_channels(values.shape[-1], stream.channels, name)
    return values


def _arrival(stream: Answers, table: Labelled, weights: Any, dt: Any, t: Any, name: str) -> Arrival:
    options, clock, rows = stream.options, stream.clock, table.values
    stamps = clock.stamps(options, len(rows), t, dt, table.times)
    fractions = None if stamps is None else clock.fractions(len(rows), dt)
    if stamps is not None and fractions is not None:
        dt = clock.seconds(stamps, fractions) if stream.members and not options.span else 1.0
    if stream.members:
        block, kept = check_member_block(rows, weights, dt, options, name)
    else:
        block, kept = check_block(rows, weights, dt, options, None, name)
    if stamps is None or fractions is None:
        return Arrival(block, kept, table.names, dates=check_order(stream, table.times, name))
    if stream.members:
        block = block._replace(times=stamps)
    else:
        learned = slice(None) if kept is None else kept
        seconds = clock.seconds(stamps[learned], fractions[learned])
        block = block._replace(decays=options.decay_over(seconds), times=stamps[learned])
    return Arrival(block, kept, table.names, stamps, fractions)


def check_order(stream: Answers, times: Any, name: str) -> tuple[int, ...] | None:
    """A memory in steps would keep the oldest rows of a table whose newest come first."""
    if times is None or not stream.options.forgets:
        return None
    try:
        stamps = as_nanoseconds(times, name).ravel()
    except ValueError:  # Missing or far dates say nothing of the order, and are not otherwise used.
        return None
    watching = len(stream.dates) < DATES_WATCHED
    if watching and len(stamps) < DATES_WATCHED:
        stamps = np.array([*stream.dates, *stamps], np.int64)
    falls, rises = (np.count_nonzero(sign * np.diff(stamps) > 0) for sign in (-1, 1))
    if falls > 9 * rises + 1 and stamps[-1] < stamps[0]:
        raise ValueError(
            f"the dates of {name} fall, so the newest rows would be forgotten first; sort the rows by date, "
            "or give .to_numpy() if this order is meant"
        )
    return tuple(stamps[:DATES_WATCHED].tolist()) if watching else None
