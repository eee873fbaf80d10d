"""From what a caller passes to a checked block: names are aligned, and times become decays or stamps."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._util.inputs import as_numbers, as_real, as_rows, as_sample, as_weights
from .._util.tables import aligned, unwrap
from .block import Block, check_block, check_member_block
from .clock import Clock
from .engine import Engine

Checked = tuple[Block, np.ndarray | None]


def learn_one(engine: Engine, x: Any, weight: Any, dt: Any, t: Any) -> None:
    table = unwrap(x, "x")
    values = aligned(table, engine.names, "x", engine.options.pairwise)
    if table.names is not None and np.ndim(values) == 2 and len(values) == 1:  # A table of one row.
        values = as_numbers(values, "x")[0]
    if (stamps := engine.clock.stamps(engine.options, 1, t, dt, table.times)) is None:
        engine.update(values, weight, dt)
    else:
        sample = as_sample(values, engine.channels)
        weights = as_weights(as_real(weight, "weight"), 1, "weight")
        checked, clock = _timed(
            engine, check_block(sample[None], weights, 1.0, engine.options, None, "x"), stamps
        )
        engine.learn(*checked)
        engine.clock = clock
    engine.name_channels(table.names)


@contextmanager
def taking_rows(engine: Engine, X: Any, weights: Any, dt: Any, t: Any) -> Iterator[Checked]:
    """Yields a block for the engine to learn. Names and clock move on only once it has."""
    table, options = unwrap(X, "X"), engine.options
    rows = as_rows(aligned(table, engine.names, "X", options.pairwise), engine.channels)
    stamps, clock = engine.clock.stamps(options, len(rows), t, dt, table.times), engine.clock
    checked = check_block(rows, weights, dt if stamps is None else 1.0, options, None)
    if stamps is not None:
        checked, clock = _timed(engine, checked, stamps)
    yield checked
    engine.clock = clock
    engine.name_channels(table.names)


def check_members(
    engine: Engine, rows: np.ndarray, weights: Any, dt: Any, t: Any, name: str
) -> tuple[Checked, Clock]:
    """For a bank, whose members share their times. The caller sets the clock once the block is learned."""
    options, clock = engine.options, engine.clock
    if (stamps := clock.stamps(options, len(rows), t, dt)) is None:
        return check_member_block(rows, weights, dt, options, name), clock
    block, kept = check_member_block(
        rows, weights, 1.0 if options.span else clock.seconds(stamps), options, name
    )
    return (block._replace(times=stamps), kept), clock.after(stamps, stamps)


def _timed(engine: Engine, checked: Checked, stamps: np.ndarray) -> tuple[Checked, Clock]:
    block, kept = checked
    learned = stamps if kept is None else stamps[kept]
    decays = engine.options.decay_over(engine.clock.seconds(learned))
    return (block._replace(decays=decays, times=learned), kept), engine.clock.after(stamps, learned)
