"""Anomaly scores: the distance of a sample from all that came before."""

import sys
from typing import Any, Unpack

import numpy as np
from river import base, utils

from .._base.inputs import as_count
from .._tracking.facade import engine_of
from ._estimator import RiverOptions, UnsupervisedEstimator, estimator
from ._features import Observation
from ._stream import NamedStream
from ._trackers import matrix_of


@estimator(target="diagonal")
class MahalanobisDetector(UnsupervisedEstimator, base.AnomalyDetector):
    """Scores a sample by its squared Mahalanobis distance, so an ordinary one scores about 1 a feature.

    Scores are 0 for the first `grace_period` samples, so that a filter which keeps anomalies from the
    detector cannot starve it. The other options are those of `Covariance`.

    >>> detector = MahalanobisDetector()
    >>> for hour in range(100):
    ...     load = hour % 10
    ...     detector.learn_one({"load": load, "heat": 20 + 3 * load + hour % 3, "fan": hour % 2})
    >>> round(detector.score_one({"load": 8, "heat": 45, "fan": 1}), 1)
    2.1
    >>> odd = {"load": 5, "heat": 55, "fan": 1}
    >>> detector.score_one(odd) > 30
    True
    >>> next(iter(detector.explain_one(odd)))
    'heat'
    """

    def __init__(
        self,
        shrinkage: str | float = "oas",
        *,
        grace_period: int = 10,
        **options: Unpack[RiverOptions],
    ) -> None:
        self._learner = NamedStream(self._take_parameters(MahalanobisDetector.__init__, locals()))
        self.grace_period = as_count(grace_period, "grace_period", 0)

    @property
    def _mutable_attributes(self) -> set[str]:
        return super()._mutable_attributes | {"grace_period"}

    def score_one(self, x: dict[Any, Any]) -> float:
        """The squared distance over the features that `x` has and that have been learned."""
        row, present = self._observe(x)
        if present is None and self._learner.n >= self.grace_period:
            score = engine_of(self._learner.tracker).distance(row, varying=True)
            if score <= sys.float_info.max:
                return score
        return max(float(self._contributions(row, present).sum()), 0.0)

    def explain_one(self, x: dict[Any, Any]) -> dict[Any, float]:
        """Each feature's part of the score, largest first. A negative part makes the others less odd."""
        row, present = self._observe(x)
        parts = self._contributions(row, present)
        order = np.argsort(-parts, kind="stable")
        names = self._learner.features.names
        return {names[i]: parts.item(i) for i in order if present is None or present[i]}

    def debug_one(self, x: dict[Any, Any]) -> str:
        """`explain_one` as a table."""
        parts = self.explain_one(x)
        if not parts:
            return "No feature of this sample is scored yet."
        columns = [
            [str(name) for name in parts],
            [f"{x[name]:.6g}" for name in parts],
            [f"{part:,.3f}" for part in parts.values()],
        ]
        return utils.pretty.print_table(["Name", "Value", "Contribution"], columns)

    def _observe(self, x: dict[Any, Any]) -> Observation:
        """The sample, with deviations reduced as gaps reduced the spread. A new feature has its own grace."""
        learner = self._learner
        (row, present), shares = learner.observe(x), learner.coverage()
        if shares is None:
            return row, present
        mean, count = learner.tracker.mean, learner.tracker.n_effective
        known = shares * count + 0.5 > min(self.grace_period, count / 2)
        if present is not None:
            known &= present
        return mean + np.sqrt(shares) * (row - mean), None if known.all() else known

    def _contributions(self, row: np.ndarray, present: np.ndarray | None) -> np.ndarray:
        """d_i·(R⁻¹d)_i for the deviation d, with R cut down to the features that are present."""
        tracker, parts = self._learner.tracker, np.zeros(len(row))
        if self._learner.n < self.grace_period or not tracker.n_effective:
            return parts
        deviation, matrix = row - tracker.mean, matrix_of(tracker)
        active = matrix.target > 0
        if present is not None:
            deviation, active = deviation * present, active & present
        if active.any():
            solver = matrix.solver(active)
            with np.errstate(over="ignore", invalid="ignore"):
                parts = (deviation.conj() * solver.solve(deviation)).real
        # A constant has no spread to measure a change by. The longer it has held, the greater the surprise.
        parts[(matrix.variances == 0) & (deviation != 0)] += len(row) * tracker.n_effective**2
        most = sys.float_info.max / (2 * len(row))
        return np.nan_to_num(parts, nan=most, posinf=most, neginf=0).clip(-most, most)
