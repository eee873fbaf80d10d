"""What the estimators need of a tracker beyond its public methods."""

import dataclasses

import numpy as np

from .._base.inputs import COMPLEX
from .._base.options import Options
from .._tracking import contents
from .._tracking.engine import Engine
from .._tracking.facade import around, engine_of
from .._tracking.matrices import ShrunkMatrix
from .._tracking.tracker import CovarianceTracker


def new_tracker(options: Options) -> CovarianceTracker:
    return around(Engine(options), CovarianceTracker)


def for_shares(options: Options) -> Options:
    """The same memory, for a tracker of zeros and ones whose mean is all that is read."""
    return dataclasses.replace(options, shrinkage="none", center=True, target="identity")


def matrix_of(tracker: CovarianceTracker) -> ShrunkMatrix:
    matrix = engine_of(tracker).matrix()
    assert matrix is not None
    return matrix


def add_channels(tracker: CovarianceTracker, firsts: list[float | complex]) -> None:
    """Channels whose past is constant: at their first value, or at zero if that is the assumed mean."""
    append_channels(tracker, np.array(firsts) if engine_of(tracker).options.center else np.zeros(len(firsts)))


def append_channels(tracker: CovarianceTracker, levels: np.ndarray) -> None:
    engine = engine_of(tracker)
    if engine.channels:
        store = engine.prepare(engine.channels, levels.dtype == COMPLEX)
        held = contents.with_channels(store.export(), levels.astype(store.dtype), engine.options.diagonal)
        engine.replace(store.channels + len(levels), engine.is_complex, held)


def keep_channels(tracker: CovarianceTracker, kept: np.ndarray) -> None:
    """Drop the constant channels that the mask `kept` leaves out."""
    engine = engine_of(tracker)
    held = contents.only_channels(engine.export()[1], kept, engine.options.diagonal)
    engine.replace(int(kept.sum()), engine.is_complex, held)


def with_options(tracker: CovarianceTracker, options: Options) -> CovarianceTracker:
    """A copy that goes on with another rule or another rate of forgetting."""
    meta, held = engine_of(tracker).export()
    if "fourth" in held and not options.needs_m4:
        held |= {"third": held["third"][:, :0], "fourth": held["fourth"][:, :0, :0]}
    elif "fourth" in held and not held["fourth"].size:
        raise ValueError(
            f"cannot change shrinkage to {options.shrinkage!r}: it needs fourth moments, which "
            f"{engine_of(tracker).options.shrinkage!r} has not kept"
        )
    return around(Engine.restored(meta | {"options": options.arguments()}, held), CovarianceTracker)


def fourth_moments(tracker: CovarianceTracker) -> np.ndarray:
    """The weighted means of d_i²·d_j², for a real tracker that has the diagonal target and keeps them."""
    held = engine_of(tracker).export()[1]
    if "fourth" in held:
        return held["fourth"][0] / held["weight_sums"][0, 0]
    weights, squares = held["weights"][0], (held["samples"][0] - tracker.mean) ** 2
    return (squares.T * (weights / weights.sum())) @ squares
