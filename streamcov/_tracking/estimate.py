"""The result that the tracker and the batch code share."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._util.pickling import Pickled
from .._util.public import public

if TYPE_CHECKING:
    import pandas as pd


@public()
@dataclass(frozen=True, eq=False)
class Estimate(Pickled):
    """A covariance estimate, as `estimate` and a tracker's `estimate` and `scan` return it.

    From `scan`, every field is an array with a leading time axis. `names` are the channels' names and `index`
    the labels or times of the rows that `scan` reported, where the input had them.

    >>> import pandas as pd, streamcov as sc
    >>> table = pd.DataFrame({"a": [0, 2, 4], "b": [1, 1, 4]}, index=["mon", "tue", "wed"])
    >>> sc.CovarianceTracker("none").scan(table).to_frame().loc["wed"]
         a    b
    a  4.0  3.0
    b  3.0  3.0
    """

    covariance: np.ndarray
    sample_covariance: np.ndarray
    mean: np.ndarray
    rho: Any
    n: Any
    n_effective: Any

    __slots__ = ("_labels",)  # Apart from the fields, so that `vars` of an estimate holds only arrays.
    _kind = "estimate"

    @property
    def names(self) -> tuple[Any, ...] | None:
        return self._pickled().get("names")

    @property
    def index(self) -> Any:
        return self._pickled().get("index")

    def _pickled(self) -> dict[str, Any]:
        return getattr(self, "_labels", {})

    def _unpickle(self, contents: dict[str, Any]) -> None:
        object.__setattr__(self, "_labels", contents)

    def to_frame(self) -> "pd.DataFrame":
        """The shrunk estimate, labelled. A scan's rows are (index, name), as in `rolling().cov()`."""
        import pandas as pd

        *leading, p, _ = self.covariance.shape
        names = pd.RangeIndex(p) if self.names is None else pd.Index(self.names, tupleize_cols=False)
        levels = [
            *([] if self.index is None else [self.index]),
            *map(range, leading[self.index is not None :]),
        ]
        rows = pd.MultiIndex.from_product([*levels, names]) if levels else names
        return pd.DataFrame(self.covariance.reshape(-1, p), rows, names, copy=True)


def labelled(estimate: Estimate, names: tuple[Any, ...] | None, index: Any = None) -> Estimate:
    if names is not None or index is not None:
        estimate._unpickle({"names": names, "index": index})
    return estimate
