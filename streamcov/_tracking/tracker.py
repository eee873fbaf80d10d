"""The public tracker: an engine for one stream."""

from typing import TYPE_CHECKING, Any, Unpack

from numpy.typing import ArrayLike

from .._util.options import KeywordOptions, check_options
from .._util.public import public
from .clock import ONE_STEP
from .engine import Engine
from .facade import Facade

if TYPE_CHECKING:
    import pandas as pd


@public()
class CovarianceTracker(Facade):
    """Tracks the covariance of a stream, shrunk so that it is usable from very few samples.

    Use it where samples come one by one or in blocks, and you need their covariance, its inverse or distances
    as they come. With no options it suits channels in any units. Every answer equals that of
    `streamcov.estimate`. The rules are those of Chen, Wiesel, Eldar and Hero, "Shrinkage Algorithms for MMSE
    Covariance Estimation" (2010).

    >>> tracker = CovarianceTracker("oas", window=4)
    >>> for x in [[9, 9], [2, 1], [4, 5], [-3, -2], [7, 6]]:
    ...     tracker.update(x)
    >>> tracker.mean
    array([2.5, 2.5])
    >>> tracker.covariance.round(2)
    array([[16.24,  4.28],
           [ 4.28, 15.1 ]])
    """

    _kind = "tracker"

    def __init__(self, shrinkage: str | float = "auto", **options: Unpack[KeywordOptions]) -> None:
        self._engine = Engine(check_options(shrinkage=shrinkage, **options))

    def __repr__(self) -> str:
        return f"<CovarianceTracker({', '.join(self._chosen_options())}) after {self.n:,} samples>"

    def update(self, x: ArrayLike, weight: float = 1.0, *, dt: Any = ONE_STEP, t: Any = None) -> None:
        """Learn one sample. The past first decays by `forgetting ** dt`.

        A memory in time needs `t`, a datetime or seconds, or else `dt` as a timedelta or in seconds.
        """
        self._engine.update(x, weight, dt, t)

    def revert(self, x: ArrayLike, weight: float = 1.0) -> None:
        """Take out a sample that was learned with this weight. Needs no window and no forgetting."""
        with self._engine.lock:
            self._engine.revert(x, weight)

    @property
    def names(self) -> tuple[Any, ...] | None:
        """The channels' names, from the first labelled input."""
        return self._engine.names

    def to_frame(self) -> "pd.DataFrame":
        """The shrunk estimate, labelled by the channels' names."""
        return self.estimate().to_frame()
