"""A covariance estimator for scikit-learn, which can also learn a stream in parts."""

from datetime import timedelta
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ._tracking.tracker import CovarianceTracker
from ._util.errors import import_extra
from ._util.public import public

import_extra("sklearn", "sklearn")

from sklearn.base import BaseEstimator  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

from ._util.tables import unwrap  # noqa: E402

__all__ = ["StreamingCovariance"]


@public(module=__name__)
class StreamingCovariance(BaseEstimator):
    """A `streamcov.CovarianceTracker` with the face of scikit-learn's covariance estimators.

    Once fitted it has `covariance_`, `precision_`, `location_`, `shrinkage_` and the `tracker_` itself.

    >>> model = StreamingCovariance("none").fit([[0, 1], [2, 5]]).partial_fit([[4, 0]])
    >>> model.location_, model.covariance_.diagonal()
    (array([2., 2.]), array([4., 7.]))
    """

    # scikit-learn wants each argument spelled out, and stored untouched until `fit`.
    def __init__(
        self,
        shrinkage: str | float = "auto",
        *,
        window: int | str | timedelta | None = None,
        forgetting: float | None = None,
        halflife: float | str | timedelta | None = None,
        center: bool = True,
        ddof: int | None = None,
        circular: bool = False,
        target: Literal["auto", "identity", "diagonal"] | ArrayLike | None = None,
        on_invalid: Literal["raise", "skip", "pairwise"] = "raise",
        outliers: Literal["huber"] | None = None,
    ) -> None:
        self.__dict__.update({name: value for name, value in locals().items() if name != "self"})

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.on_invalid != "raise"
        return tags

    def fit(self, X: ArrayLike, y: Any = None, *, t: Any = None) -> Self:
        """Start afresh. `t` is the rows' times, for a memory in time, unless the table has its own."""
        return self._learn(CovarianceTracker(**self.get_params()), X, t, fresh=True)

    def partial_fit(self, X: ArrayLike, y: Any = None, *, t: Any = None) -> Self:
        """Go on with more rows."""
        return (
            self._learn(self.tracker_, X, t, fresh=False) if hasattr(self, "tracker_") else self.fit(X, t=t)
        )

    def _learn(self, tracker: CovarianceTracker, X: Any, t: Any, fresh: bool) -> Self:
        timed = (
            isinstance(self.window or self.halflife, str | timedelta | np.timedelta64)
            and self.halflife != "auto"
        )
        tracker.update_many(self._rows(X, fresh), t=unwrap(X, "X").times if timed and t is None else t)
        estimate = tracker.estimate()
        self.tracker_, self.covariance_, self.location_ = tracker, estimate.covariance, estimate.mean
        self.shrinkage_, self.n_samples_seen_ = estimate.rho, estimate.n
        self.precision_ = tracker.precision if tracker.ready else np.zeros_like(estimate.covariance)
        return self

    def _rows(self, X: Any, fresh: bool = False) -> np.ndarray:
        table = unwrap(X, "X")
        if table.times is not None:  # Still a table, so that scikit-learn checks the columns' names.
            X = table.values if hasattr(X, "iloc") else X.select(list(table.names or ()))
        return validate_data(
            self, X, reset=fresh, dtype=np.float64, ensure_all_finite=self.on_invalid == "raise"
        )

    def get_precision(self) -> np.ndarray:
        check_is_fitted(self)
        return self.precision_

    def mahalanobis(self, X: ArrayLike) -> np.ndarray:
        """Each row's squared distance."""
        check_is_fitted(self)
        return self._each(self.tracker_.mahalanobis, X)

    def score(self, X: ArrayLike, y: Any = None) -> float:
        """The rows' mean Gaussian log-likelihood."""
        check_is_fitted(self)
        return float(np.nanmean(self._each(self.tracker_.log_likelihood, X)))

    def _each(self, measure: Any, X: Any) -> np.ndarray:
        rows = self._rows(X)
        usable = np.isfinite(rows).all(axis=1) | (self.on_invalid == "pairwise")
        answers = np.full(len(rows), np.nan)
        answers[usable] = measure(rows[usable])
        return answers
