"""Linear and quadratic discriminant analysis."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Unpack

import numpy as np
from river import base

from .._tracking.clock import ONE_STEP
from ._batches import Batch
from ._class_streams import Classes
from ._estimator import RiverOptions, TrackingEstimator, estimator
from ._gaussians import Gaussians
from ._quick_gaussians import MOST_FEATURES, QuickGaussians, is_quick_for


@estimator(target="diagonal")
class _Discriminant(TrackingEstimator, base.MiniBatchClassifier):
    _private = TrackingEstimator._private | {"_quick", "_is_quick"}
    _learner: Classes
    _shares_covariance: bool

    def __init__(
        self,
        shrinkage: str | float = "oas",
        **options: Unpack[RiverOptions],
    ) -> None:
        self._take_parameters(_Discriminant.__init__, locals())

    def _start(self) -> None:
        self._learner = Classes(self._tracker_options())
        self._quick: QuickGaussians | None = None
        self._is_quick = is_quick_for(self._learner.options)

    @property
    def _multiclass(self) -> bool:
        return True

    def learn_one(
        self, x: dict[Any, Any], y: Any, w: float = 1.0, *, dt: Any = ONE_STEP, t: Any = None
    ) -> None:
        """Learn one sample with weight `w`. The past first decays by `forgetting ** dt`."""
        self._learner.learn(x, w, dt, t, _check_label(y))

    def learn_many(self, X: Any, y: Any, w: Any = None, *, dt: Any = ONE_STEP, t: Any = None) -> None:
        """Learn the rows of a data frame, with the result of a loop over `learn_one`."""
        if isinstance(y, str | Mapping) or not isinstance(y, Iterable) or getattr(y, "ndim", 1) != 1:
            raise TypeError(f"y must be a series with one label for each row, not this {type(y).__name__}")
        labels = y.to_pylist() if hasattr(y, "to_pylist") else y
        self._learner.learn_batch(self._learner.batch(X), w, dt, t, [_check_label(label) for label in labels])

    def predict_proba_one(self, x: dict[Any, Any], **kwargs: Any) -> dict[Any, float]:
        """The probability of every label learned so far, from the features that `x` has."""
        classes = self._learner
        (row, present), found = classes.observe(x), None
        if present is None and self._is_quick and 0 < len(row) <= MOST_FEATURES:
            with classes.engine.lock:
                if self._quick is None or self._quick.shape != (len(classes.engines), len(row)):
                    self._quick = QuickGaussians(classes, self._shares_covariance)
                found = self._quick.probabilities(row)
        found = found or self._probabilities(row[None], present)[0].tolist()
        return dict(zip(classes.engines, found, strict=True))

    def predict_proba_many(self, X: Any) -> Any:
        """A data frame with a column for each label."""
        batch = self._learner.batch(X)
        return batch.frame_of(self._table(batch), list(self._learner.engines))

    def predict_many(self, X: Any) -> Any:
        """A series of the likeliest labels, which are None until one has been learned."""
        batch, labels = self._learner.batch(X), list(self._learner.engines)
        if not labels:
            return batch.series_of([None] * batch.length)
        return batch.series_of([labels[column] for column in self._table(batch).argmax(axis=1)])

    def _table(self, batch: Batch) -> np.ndarray:
        blocks = [self._probabilities(*seen) for seen in self._learner.features.observe_many(batch)]
        return np.vstack([np.empty((0, len(self._learner.engines))), *blocks])

    def _probabilities(self, rows: np.ndarray, present: np.ndarray | None) -> np.ndarray:
        classes = self._learner
        shape = (len(rows), len(classes.engines))
        if not classes.tracker.n_effective:
            return np.full(shape, 1 / max(len(classes.engines), 1))
        # Every sample changes the labels' engine, so its cache lasts exactly as long as the model holds.
        model = classes.engine.cached("model", lambda: Gaussians(classes, self._shares_covariance))
        if len(model.labels) == len(classes.engines):
            return model.probabilities(rows, present)
        table, live = np.zeros(shape), set(model.labels)
        table[:, [label in live for label in classes.engines]] = model.probabilities(rows, present)
        return table


@estimator()
class LinearDiscriminant(_Discriminant):
    """Gaussian classes that share one shrunk covariance. It needs no scaler and has no learning rate.

    Use it as a first classifier for numeric features, above all with few samples or many classes (Fisher,
    1936). The options are those of `Covariance`. Memory counts the samples of all classes together.

    >>> from river import datasets, evaluate, metrics
    >>> evaluate.progressive_val_score(datasets.Phishing(), LinearDiscriminant(), metrics.Accuracy())
    Accuracy: 89.27%
    """

    _shares_covariance = True


@estimator()
class QuadraticDiscriminant(_Discriminant):
    """Gaussian classes with a covariance each, so that classes may differ in spread or shape alone.

    Features are divided by their pooled deviations within classes, and each class is shrunk towards a
    multiple of the identity, as in Friedman's regularised discriminant analysis (1989). Use it where a class
    is known by its spread. The options are those of `LinearDiscriminant`.

    >>> model = QuadraticDiscriminant()
    >>> for a, b in [(1, 0), (0, 1), (-1, 0), (0, -1)]:
    ...     model.learn_one({"a": a, "b": b}, "calm")
    ...     model.learn_one({"a": 9 * a, "b": 9 * b}, "wild")
    >>> model.predict_one({"a": 1, "b": 1}), model.predict_one({"a": -5, "b": 4})
    ('calm', 'wild')
    """

    _shares_covariance = False


def _check_label(label: Any) -> Any:
    if not isinstance(label, Hashable):
        raise TypeError(f"a label must be hashable, not {type(label).__name__}")
    if label is None or type(label).__name__ == "NAType" or label != label:
        raise ValueError(f"the label is missing: it is {label!r}")
    return label
