"""What the estimators need of a tracker beyond its public methods."""

import dataclasses

import numpy as np

from .._inputs import COMPLEX
from .._options import Options
from .._tracking.tracker import CovarianceTracker

_FOURTH_ORDER_RULES = ("lw", "auto")


def new_tracker(options: Options) -> CovarianceTracker:
    return CovarianceTracker(**dataclasses.asdict(options))


def for_shares(options: Options) -> Options:
    """The same memory, for a tracker of zeros and ones whose mean is all that is read."""
    return dataclasses.replace(options, shrinkage="none", center=True, target="identity")


def forgets(options: Options) -> bool:
    return bool(options.window or options.rate)


def needs_fourth_moments(options: Options) -> bool:
    return options.shrinkage in _FOURTH_ORDER_RULES


def add_channels(tracker: CovarianceTracker, firsts: list[float | complex]) -> None:
    """Channels whose past is constant: at their first value, or at zero if that is the assumed mean."""
    levels = np.array(firsts) if tracker._options.center else np.zeros(len(firsts))
    if levels.dtype == COMPLEX and tracker._channels:
        tracker._store_for(tracker._channels, is_complex=True)
    tracker._add_channels(levels)


def with_options(tracker: CovarianceTracker, options: Options) -> CovarianceTracker:
    """A copy that goes on with another rule or another rate of forgetting."""
    meta, held = tracker._export()
    if "fourth" in held and not needs_fourth_moments(options):
        held |= {"third": held["third"][:, :0], "fourth": held["fourth"][:, :0, :0]}
    elif "fourth" in held and not held["fourth"].size:
        raise ValueError(
            f"cannot change shrinkage to {options.shrinkage!r}: it needs fourth moments, which "
            f"{tracker._options.shrinkage!r} has not kept"
        )
    copy = CovarianceTracker()
    copy._restore(meta | {"options": dataclasses.asdict(options)}, held)
    return copy


def fourth_moments(tracker: CovarianceTracker) -> np.ndarray:
    """The weighted means of d_i²·d_j², for a real tracker that has the diagonal target and keeps them."""
    held = tracker._export()[1]
    if "fourth" in held:
        return held["fourth"][0] / held["weight_sums"][0, 0]
    weights, squares = held["weights"][0], (held["samples"][0] - tracker.mean) ** 2
    return (squares.T * (weights / weights.sum())) @ squares
