"""Many trackers that step together, side by side in the processor's vector lanes."""

import operator
from collections.abc import Iterator
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._util.inputs import as_count
from .._util.options import KeywordOptions, check_options
from .._util.public import public
from .clock import ONE_STEP
from .engine import Engine
from .facade import Facade, around
from .intake import check_sample
from .tracker import CovarianceTracker
from .variants import member


@public()
class TrackerBank(Facade):
    """`count` trackers with the same options and channels, updated and read in one call.

    Use it for many small streams that step together, such as the frequency bins of a microphone array. Each
    member equals a `CovarianceTracker` that was given the same calls. A sample has shape (count, p), and a
    block (steps, count, p) with weights (steps, count). Readings have a leading axis of members, with NaN for
    one that has no answer yet. A `target` may also have shape (count, p, p).

    >>> bank = TrackerBank(2, "none", center=False)
    >>> bank.update([[1, 0], [0, 2]])
    >>> bank.update([[0, 3], [9, 9]], weights=[1, 0])
    >>> bank.covariance.diagonal(axis1=1, axis2=2)
    array([[0.5, 4.5],
           [0. , 4. ]])
    """

    _kind = "bank"

    def __init__(
        self, count: int, shrinkage: str | float = "auto", **options: Unpack[KeywordOptions]
    ) -> None:
        self._engine = Engine(check_options(shrinkage=shrinkage, **options), as_count(count, "count"))

    def __repr__(self) -> str:
        return f"<TrackerBank({', '.join([str(len(self)), *self._chosen_options()])})>"

    def __len__(self) -> int:
        return self._engine.members[0]

    def __getitem__(self, index: int) -> CovarianceTracker:
        """A copy of one member."""
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"there is no member {index} in a bank of {len(self)}")
        with self._engine.lock:
            return around(member(self._engine, index % len(self)), CovarianceTracker)

    def __iter__(self) -> Iterator[CovarianceTracker]:
        return (self[index] for index in range(len(self)))

    def update(
        self, x: ArrayLike, weights: ArrayLike | None = None, *, dt: Any = ONE_STEP, t: Any = None
    ) -> None:
        """Learn one sample for each member: `x` is (count, p), and `weights` one number or (count,)."""
        with self._engine.lock:
            self._engine.absorb(check_sample(self._engine, x, weights, dt, t))

    def _distance_of_held(self, x: np.ndarray) -> Any:
        """A member whose row has holes judges it alone."""
        distances = self.mahalanobis(np.nan_to_num(x))
        for index in np.flatnonzero(np.isnan(x).any(axis=1) & self.ready).tolist():
            distances[index] = self[index].mahalanobis(x[index])
        return distances
