"""Decorrelates features and keeps their names."""

from typing import Any, Unpack

import numpy as np
from river import base

from .._kernels.ldl import SINGULAR
from .._tracking import variants
from ._estimator import RiverOptions, UnsupervisedEstimator, estimator
from ._values import check_values


@estimator()
class Whitener(UnsupervisedEstimator, base.MiniBatchTransformer):
    """Centres features and makes their shrunk covariance the identity, changing each as little as possible.

    Use it in place of a scaler before a linear model, when features are correlated. It is ZCA whitening of
    standardised features (Kessy, Lewin and Strimmer, 2018), so units do not matter. With the identity target,
    which a named rule has, features are not standardised first. The options are those of `Covariance`.

    >>> whitener = Whitener("none")
    >>> for a, b in [(3, 3), (-3, -3), (1, -1), (-1, 1)]:
    ...     whitener.learn_one({"a": a, "b": b})
    >>> {name: round(value, 3) for name, value in whitener.transform_one({"a": 1, "b": -1}).items()}
    {'a': 0.866, 'b': -0.866}
    """

    def __init__(
        self,
        shrinkage: str | float = "auto",
        **options: Unpack[RiverOptions],
    ) -> None:
        self._take_parameters(Whitener.__init__, locals())

    def transform_one(self, x: dict[Any, Any]) -> dict[Any, Any]:
        """The features that have a value, whitened among themselves. One with no spread yet gives 0."""
        features = self._learner.features
        row, present = features.plain_row(x), None
        if row is None:
            x = check_values(x, skip=self._learner.skips)[0]
            row, present = features.arrange(x)
        white = dict(zip(features.names, self._whiten(row, present).tolist(), strict=True))
        return {name: white.get(name, 0.0) for name in x}

    def transform_many(self, X: Any) -> Any:
        """`transform_one` for each row of a data frame, with 0 for a missing value."""
        batch, features = self._learner.batch(X), self._learner.features
        blocks = [self._whiten(rows, present) for rows, present in features.observe_many(batch)]
        white = np.vstack([np.empty((0, len(features.names))), *blocks])
        padded = np.hstack([white, np.zeros((batch.length, 1))])
        return batch.frame_of(
            padded[:, [features.channels.get(name, -1) for name in batch.names]], batch.names
        )

    def _whiten(self, rows: np.ndarray, present: np.ndarray | None) -> np.ndarray:
        tracker = self._learner.tracker
        if not tracker.ready:
            return np.zeros(rows.shape)
        if present is None:
            whitening = self._learner.engine.cached("whitening", lambda: self._whitening(True))
        else:
            whitening = self._whitening(present)
        return (rows - tracker.mean) @ whitening.T

    def _whitening(self, present: np.ndarray | bool) -> np.ndarray:
        """The inverse root of the estimate in the target's units, with zeros for features left out."""
        engine = self._learner.engine
        covariance, matrix, counts = (
            self._learner.tracker.covariance,
            engine.matrix(),
            variants.counts(engine),
        )
        assert matrix is not None
        target, spreads = matrix.target, matrix.variances if matrix.diagonal else matrix.target
        active = present & (spreads > 0) & (counts is None or counts > 0)
        part, scales = np.ix_(active, active), 1 / np.sqrt(target[active])
        strengths, axes = np.linalg.eigh(covariance[part] * np.outer(scales, scales))
        whitening = np.zeros_like(covariance)
        whitening[part] = (axes / np.sqrt(np.maximum(strengths, SINGULAR))) @ axes.conj().T * scales
        return whitening
