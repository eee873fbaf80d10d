"""A covariance estimator for scikit-learn, which can also learn a stream in parts."""

import copy
from datetime import timedelta
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ._tracking.facade import around, engine_of
from ._tracking.tracker import CovarianceTracker
from ._tracking.variants import with_options
from ._util.errors import import_extra
from ._util.inputs import as_choice, as_numbers
from ._util.options import Options, check_options
from ._util.public import public
from ._util.tables import Labelled, aligned, unwrap

import_extra("sklearn", "sklearn")

from sklearn.base import BaseEstimator  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["StreamingCovariance"]


@public(module=__name__)
class StreamingCovariance(BaseEstimator):
    """A `streamcov.CovarianceTracker` with the face of scikit-learn's covariance estimators.

    Use it wherever scikit-learn takes a `covariance_estimator`, or to fit data that comes in parts. Once
    fitted it has `covariance_`, `precision_`, `location_`, `shrinkage_` and the `tracker_` itself. The rules
    are those of Chen, Wiesel, Eldar and Hero, "Shrinkage Algorithms for MMSE Covariance Estimation" (2010).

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

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: Any = None, *, t: Any = None) -> Self:
        """Start afresh. `t` is the rows' times, for a memory in time, unless the table has its own.

        The weights are reliability weights, like `aweights` of `numpy.cov`, and not counts of repeats.
        """
        fitted = self._after(X, sample_weight, t, fresh=True)
        if not fitted.tracker_.n_effective:
            raise ValueError("there is no sample to fit: every row is skipped, or every weight is zero")
        self.__dict__ = dict(vars(fitted))
        return self

    def partial_fit(self, X: ArrayLike, y: Any = None, sample_weight: Any = None, *, t: Any = None) -> Self:
        """Go on with more rows, and with any parameter that `set_params` has changed, if the sums allow."""
        self.__dict__ = dict(vars(self._after(X, sample_weight, t, fresh=not hasattr(self, "tracker_"))))
        return self

    def _after(self, X: Any, weights: Any, t: Any, fresh: bool) -> Self:
        """A copy that has learned these rows, so that a refusal leaves this model as it was."""
        model, table = copy.copy(self), unwrap(X, "X")
        rows, options = model._rows(X, table, fresh), self._options(table.names)
        tracker = CovarianceTracker(**options.arguments()) if fresh else self.tracker_
        if options != engine_of(tracker).options:
            tracker = around(with_options(engine_of(tracker), options), CovarianceTracker)
        tracker.update_many(Labelled(rows, None, table.times), weights, t=t)  # type: ignore[arg-type]
        model.tracker_, model.n_samples_seen_, p = tracker, tracker.n, rows.shape[1]
        if tracker.n_effective:
            model.covariance_, model.location_, model.shrinkage_ = (
                tracker.covariance,
                tracker.mean,
                tracker.rho,
            )
        else:
            model.covariance_, model.location_, model.shrinkage_ = (
                np.full((p, p), np.nan),
                np.full(p, np.nan),
                np.nan,
            )
        model.precision_ = tracker.precision if tracker.ready else 0 * model.covariance_
        return model

    def _options(self, names: Any) -> Options:
        """With a labelled target put in the order of the columns."""
        given = self.get_params()
        if (target := check_options(**given).matrix) and target.names:
            names = names or tuple(getattr(self, "feature_names_in_", target.names))
            order = aligned(Labelled(np.arange(len(target.names)), target.names), names, "target").astype(int)
            given["target"] = target.matrix[np.ix_(order, order)]
        return check_options(**given)

    def _rows(self, X: Any, table: Labelled, fresh: bool = False) -> np.ndarray:
        if table.times is not None and table.names:  # Without its clock, but still with names to be checked.
            import pandas as pd

            X = pd.DataFrame(table.values, columns=list(table.names))
        elif isinstance(X, np.ma.MaskedArray | list | tuple):
            X = as_numbers(X, "X")
        return validate_data(
            self, X, reset=fresh, dtype=np.float64, ensure_all_finite=self.on_invalid == "raise"
        )

    def error_norm(
        self, comp_cov: ArrayLike, norm: str = "frobenius", scaling: bool = True, squared: bool = True
    ) -> float:
        """The size of `comp_cov` less `covariance_`. With `scaling`, its square is divided by p."""
        check_is_fitted(self)
        error = np.asarray(comp_cov) - self.covariance_
        size = np.linalg.norm(
            error, "fro" if as_choice(norm, "norm", ("frobenius", "spectral")) == "frobenius" else 2
        )
        square = float(size) ** 2 / (len(error) if scaling else 1)
        return square if squared else square**0.5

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
        rows = self._rows(X, unwrap(X, "X"))
        usable = np.isfinite(rows).all(axis=1) | (self.on_invalid == "pairwise")
        answers = np.full(len(rows), np.nan)
        answers[usable] = measure(rows[usable])
        return answers
