"""A model's engines turn to pairwise sums only at their first hole, so that complete streams pay nothing."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._tracking.engine import Engine
from .._tracking.facade import around
from .._tracking.tracker import CovarianceTracker
from .._tracking.variants import with_options
from .._util.options import Options

# A row's `dt` and `t`, or those of a block's rows.
Step = tuple[Any, Any]


def new_engine(options: Options) -> Engine:
    return Engine(replace(options, on_invalid="raise"))


def for_holes(engine: Engine) -> Engine:
    return (
        engine
        if engine.options.pairwise
        else with_options(engine, replace(engine.options, on_invalid="pairwise"))
    )


def going_on(engine: Engine, options: Options) -> Engine:
    """A copy with another rule or another rate of forgetting."""
    return with_options(engine, replace(options, on_invalid=engine.options.on_invalid))


def tracker_of(engine: Engine) -> CovarianceTracker:
    return around(engine, CovarianceTracker)


def learn_block(engine: Engine, rows: np.ndarray, w: np.ndarray, steps: np.ndarray) -> None:
    """`steps` are numbers of steps, or datetimes for a memory in time."""
    tracker_of(engine).update_many(rows, w, **{"t" if engine.options.timed else "dt": steps})
