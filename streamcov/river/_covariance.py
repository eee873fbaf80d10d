"""The shrunk covariance of dict samples, read by feature name."""

import itertools
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from river import utils

from .._tracking.clock import ONE_STEP
from .._tracking.matrices import as_correlation
from .._util.errors import import_extra
from ._estimator import RiverOptions, TrackingEstimator, estimator
from ._revertible_stream import RevertibleStream
from ._values import in_order

if TYPE_CHECKING:
    import pandas as pd


class _Entry:
    """river's matrices hold numbers or statistics, by class. An entry serves code written for either."""

    def get(self: Any) -> float | complex:
        return self + 0


class _RealEntry(_Entry, float):
    pass


class _ComplexEntry(_Entry, complex):
    pass


@estimator()
class Covariance(TrackingEstimator):
    """A shrunk covariance matrix that reads like river's `EmpiricalCovariance`.

    Use it where features are many for the samples, or where the matrix will be inverted. The options and the
    formulas are those of `streamcov.CovarianceTracker`.

    >>> cov = Covariance("oas", window=4)
    >>> for a, b in [(9, 9), (2, 1), (4, 5), (-3, -2), (7, 6)]:
    ...     cov.update({"a": a, "b": b})
    >>> round(cov["a", "b"], 2)
    4.28
    >>> cov.to_frame().round(2)
           a      b
    a  16.24   4.28
    b   4.28  15.10
    """

    _learner: RevertibleStream

    def __init__(
        self,
        shrinkage: str | float = "auto",
        **options: Unpack[RiverOptions],
    ) -> None:
        self._take_parameters(Covariance.__init__, locals())

    def _start(self) -> None:
        self._learner = RevertibleStream(self._tracker_options())

    @property
    def _supervised(self) -> bool:
        return False

    def update(self, x: dict[Any, Any], w: float = 1.0, *, dt: Any = ONE_STEP, t: Any = None) -> None:
        """Learn one sample with weight `w`. The past first decays by `forgetting ** dt`."""
        self._learner.learn(x, w, dt, t)

    def update_many(self, X: Any, w: Any = None, *, dt: Any = ONE_STEP, t: Any = None) -> None:
        """Learn the rows of a data frame, with the result of a loop over `update`."""
        self._learner.learn_batch(self._learner.batch(X), w, dt, t)

    def revert(self, x: dict[Any, Any], w: float = 1.0) -> None:
        """Take out a sample that was learned with this weight. Needs no window and no forgetting."""
        self._learner.revert(x, w)

    def __getitem__(self, key: tuple[Any, Any]) -> Any:
        """The entry for two features, in either order."""
        if not (isinstance(key, tuple) and len(key) == 2):
            raise TypeError(f'an entry needs two features, as in cov["a", "b"], not {key!r}')
        learner, channels = self._learner, self._learner.features.channels
        row, column = channels[key[0]], channels[key[1]]
        value = learner.engine.cached("entries", lambda: learner.tracker.covariance).item(row, column)
        return _ComplexEntry(value) if isinstance(value, complex) else _RealEntry(value)

    @property
    def matrix(self) -> dict[tuple[Any, Any], Any]:
        """Each pair of features once, in sorted order, with its entry. Empty until a sample has weight."""
        return {pair: self[pair] for pair in itertools.combinations_with_replacement(self._names(), 2)}

    def to_frame(self) -> "pd.DataFrame":
        """The shrunk estimate, labelled by feature."""
        return self._labelled(self._learner.tracker.covariance if self._names() else np.empty((0, 0)))

    @property
    def sample_covariance(self) -> "pd.DataFrame":
        return self._labelled(self._learner.tracker.sample_covariance)

    @property
    def correlation(self) -> "pd.DataFrame":
        return self._labelled(self._learner.tracker.correlation)

    @property
    def precision(self) -> "pd.DataFrame":
        """The inverse of the shrunk estimate."""
        return self._labelled(self._learner.tracker.precision)

    @property
    def partial_correlation(self) -> "pd.DataFrame":
        """The correlation of two features that is left when all the others are regressed out."""
        partial = 0 - as_correlation(self._learner.tracker.precision)
        np.fill_diagonal(partial, 1)
        return self._labelled(partial)

    @property
    def mean(self) -> dict[Any, Any]:
        means, channels = self._learner.tracker.mean, self._learner.features.channels
        return {name: means.item(channels[name]) for name in self._names()}

    @property
    def rho(self) -> float:
        """The shrinkage intensity, from 0 to 1."""
        return self._learner.tracker.rho

    @property
    def n(self) -> int:
        """Samples learned and not reverted, also those that have left the window."""
        return self._learner.n

    @property
    def n_effective(self) -> float:
        return self._learner.tracker.n_effective

    @property
    def skipped(self) -> int:
        """Samples passed over for NaN or infinity, with `on_invalid="skip"`."""
        return self._learner.skipped

    def __repr__(self) -> str:
        names = self._names()
        if not names:
            return f"{type(self).__name__} (empty)"
        # Three decimals, as in river, unless they would hide a variance or drown in digits.
        variances = [abs(self[name, name]) for name in names]
        style = ",.3f" if all(v == 0 or 0.01 <= v < 1e9 for v in variances) else ".3e"
        labels = [str(name) for name in names]
        columns = [[format(self[row, column], style) for row in names] for column in names]
        return utils.pretty.print_table(["", *labels], [labels, *columns])

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return self.to_frame().to_html()

    def _names(self) -> list[Any]:
        return in_order(self._learner.features.names) if self.n_effective else []

    def _labelled(self, matrix: np.ndarray) -> "pd.DataFrame":
        pandas, names = import_extra("pandas", "river"), self._names()
        order = [self._learner.features.channels[name] for name in names]
        labels = pandas.Index(names, tupleize_cols=False)
        return pandas.DataFrame(matrix[order][:, order], index=labels, columns=labels)
