"""What the estimators need of a tracker beyond its public methods."""

import dataclasses
from typing import Any

import numpy as np

from .._tracking import contents
from .._tracking.engine import Engine
from .._tracking.facade import around, engine_of
from .._tracking.matrices import ShrunkMatrix
from .._tracking.pair_estimate import PairMoments
from .._tracking.pairwise import holed_store
from .._tracking.tracker import CovarianceTracker
from .._util.options import Options

# Class shares have no likelihood by which halflife="auto" could choose their memory.
_SHARES_HALFLIFE = 1000.0


def new_tracker(options: Options) -> CovarianceTracker:
    """It turns to pairwise sums only at its first hole, so that complete streams pay nothing for them."""
    return around(Engine(dataclasses.replace(options, on_invalid="raise")), CovarianceTracker)


def for_shares(options: Options) -> Options:
    """The same memory, for a tracker of zeros and ones whose mean is all that is read."""
    halflife = _SHARES_HALFLIFE if options.mixture else options.halflife
    plain: dict[str, Any] = {"shrinkage": "none", "center": True, "target": "identity", "outliers": None}
    return dataclasses.replace(options, mixture=False, halflife=halflife, **plain)


def learn_row(tracker: CovarianceTracker, row: np.ndarray, w: float, step: Any) -> None:
    """`step` is a number of steps, or a datetime64 for a memory in time."""
    if type(step) is np.datetime64:
        tracker.update(row, w, t=step)
    else:
        tracker.update(row, w, dt=step)


def learn_block(tracker: CovarianceTracker, rows: np.ndarray, w: np.ndarray, steps: np.ndarray) -> None:
    tracker.update_many(rows, w, **{"t" if steps.dtype.kind == "M" else "dt": steps})


def matrix_of(tracker: CovarianceTracker) -> ShrunkMatrix:
    matrix = engine_of(tracker).matrix()
    assert matrix is not None
    return matrix


def pair_moments(tracker: CovarianceTracker) -> PairMoments | None:
    """None if the memory holds no hole."""
    engine = engine_of(tracker)
    if not engine.options.pairwise or (store := holed_store(engine.store)) is None:
        return None
    return engine.cached("pairs", lambda: store.all_sums().moments(engine.options))


def counts_of(tracker: CovarianceTracker) -> np.ndarray | None:
    """Each channel's degrees of freedom, or None if the memory holds no hole."""
    moments = pair_moments(tracker)
    return moments and moments.counts.diagonal()[:: 1 + engine_of(tracker).is_complex]


def seen_of(tracker: CovarianceTracker) -> np.ndarray | bool:
    """Which channels of a real tracker have a mean."""
    store = holed_store(engine_of(tracker).store)
    return store.all_sums().seen if store else True


def add_constant_channels(tracker: CovarianceTracker, levels: np.ndarray) -> np.ndarray:
    """As if they had always stood at `levels`. Returns those as the tracker holds them: real, if it is."""
    engine = engine_of(tracker)
    levels = levels.astype(complex) if engine.is_complex else levels.real.astype(float)
    if engine.channels:
        held = contents.with_channels(engine.export()[1], levels, engine.options.diagonal)
        engine.replace(engine.channels + len(levels), engine.is_complex, held)
    return levels


def whole_copy(tracker: CovarianceTracker) -> CovarianceTracker | None:
    """With no pairwise sums, or None if the memory needs those."""
    engine = engine_of(tracker)
    if holed_store(engine.store):
        return None
    return _copy(tracker, dataclasses.replace(engine.options, on_invalid="raise"))


def for_holes(tracker: CovarianceTracker) -> CovarianceTracker:
    options = engine_of(tracker).options
    return (
        tracker if options.pairwise else _copy(tracker, dataclasses.replace(options, on_invalid="pairwise"))
    )


def with_channels(tracker: CovarianceTracker, order: np.ndarray) -> CovarianceTracker:
    """With only the channels `order`, of which −1 is a new one that has had no value yet.

    A tracker that has met no hole can only drop channels that are constant.
    """
    engine = engine_of(tracker)
    if engine.store and not engine.options.pairwise and (order >= 0).all():
        held = contents.reordered(engine.export()[1], order, engine.options.diagonal)
        engine.replace(len(order), engine.is_complex, held)
    elif engine.store:
        engine = engine_of(tracker := for_holes(tracker))
        engine.replace(len(order), engine.is_complex, engine.required_store().with_channels(order))
    return tracker


def with_options(tracker: CovarianceTracker, options: Options) -> CovarianceTracker:
    """A copy that goes on with another rule or another rate of forgetting."""
    old = engine_of(tracker).options
    if (old.mixture, old.timed) != (options.mixture, options.timed):
        raise ValueError("cannot change between a memory in steps, one in time and halflife='auto'")
    return _copy(tracker, dataclasses.replace(options, on_invalid="pairwise" if old.pairwise else "raise"))


def _copy(tracker: CovarianceTracker, options: Options) -> CovarianceTracker:
    meta, held = engine_of(tracker).export()
    needs_m4 = options.needs_m4 and not options.outliers
    if "fourth" in held and not needs_m4:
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
