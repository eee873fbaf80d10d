"""What the estimators need of a tracker beyond its public methods."""

import dataclasses
from typing import Any

import numpy as np

from .._tracking import variants
from .._tracking.engine import Engine
from .._tracking.facade import around, engine_of
from .._tracking.matrices import ShrunkMatrix
from .._tracking.pair_estimate import PairMoments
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
    sums = variants.pair_sums(engine := engine_of(tracker))
    return engine.cached("pair moments", lambda: sums.moments(engine.options)) if sums else None


def counts_of(tracker: CovarianceTracker) -> np.ndarray | None:
    """Each channel's degrees of freedom, or None if the memory holds no hole."""
    moments = pair_moments(tracker)
    return moments and moments.counts.diagonal()[:: 1 + engine_of(tracker).is_complex]


def seen_of(tracker: CovarianceTracker) -> np.ndarray | bool:
    """Which channels of a real tracker have a mean."""
    sums = variants.pair_sums(engine_of(tracker))
    return sums.seen if sums else True


def add_constant_channels(tracker: CovarianceTracker, levels: np.ndarray) -> np.ndarray:
    """As if they had always stood at `levels`. Returns those as the tracker holds them: real, if it is."""
    engine = engine_of(tracker)
    levels = levels.astype(complex) if engine.is_complex else levels.real.astype(float)
    if engine.channels:
        variants.with_channels(
            engine, np.append(np.arange(engine.channels), np.full(len(levels), -1)), levels
        )
    return levels


def whole_copy(tracker: CovarianceTracker) -> CovarianceTracker | None:
    """With no pairwise sums, or None if the memory needs those."""
    engine = engine_of(tracker)
    if variants.pair_sums(engine):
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
    engine = variants.with_channels(engine_of(tracker), order)
    return tracker if engine is engine_of(tracker) else around(engine, CovarianceTracker)


def with_options(tracker: CovarianceTracker, options: Options) -> CovarianceTracker:
    """A copy that goes on with another rule or another rate of forgetting."""
    old = engine_of(tracker).options
    return _copy(tracker, dataclasses.replace(options, on_invalid="pairwise" if old.pairwise else "raise"))


def _copy(tracker: CovarianceTracker, options: Options) -> CovarianceTracker:
    return around(variants.with_options(engine_of(tracker), options), CovarianceTracker)


def fourth_moments(tracker: CovarianceTracker) -> np.ndarray:
    """The weighted means of d_i²·d_j², for a real tracker that has the diagonal target and keeps them."""
    return variants.fourth_moments(engine_of(tracker))
