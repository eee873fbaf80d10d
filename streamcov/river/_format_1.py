"""What only pickles of format 1 hold. Their models learned a stand-in for each missing value."""

from typing import Any

import numpy as np

from .._tracking.facade import engine_of
from .._tracking.tracker import CovarianceTracker


class QuickDistance:
    """It held nothing."""


class Coverage:
    """A stand-in added no spread, so a feature with a share s of the weight shows s times its variance."""

    _tracker: CovarianceTracker
    _gappy: dict[Any, int]

    def restore_spread(self, tracker: CovarianceTracker, names: list[Any]) -> CovarianceTracker:
        if not (self._gappy and self._tracker.n_effective and tracker.n_effective):
            return tracker
        engine, shares = engine_of(tracker), self._tracker.mean[[self._gappy.get(name, 0) for name in names]]
        scales, held = np.where(shares > 1e-9, shares, 1) ** -0.5, engine.export()[1]
        if "samples" in held:
            held["samples"] = tracker.mean + scales * (held["samples"] - tracker.mean)
            held.pop("running", None)
        else:
            parts = np.repeat(scales, 1 + engine.is_complex)
            groups = (
                scales**2 if held["fourth"].shape[1] == len(scales) else np.mean(scales**2, keepdims=True)
            )
            held["scatter"] = held["scatter"] * np.outer(parts, parts)
            held["third"] = held["third"] * np.outer(groups, parts)
            held["fourth"] = held["fourth"] * np.outer(groups, groups)
        engine.replace(len(names), engine.is_complex, held)
        return tracker
