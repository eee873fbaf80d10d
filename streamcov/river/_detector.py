"""Anomaly scores: the distance of a sample from all that came before."""

import collections
import sys
from typing import Any, Literal, Unpack

import numpy as np
from river import base, utils

from .._tracking.clock import ONE_STEP
from .._tracking.facade import engine_of
from .._util.inputs import as_choice, as_count
from .._util.options import Options
from ._estimator import RiverOptions, UnsupervisedEstimator, estimator
from ._judges import Verdict, for_stacks, judge, judge_errors, stacked
from ._named_stream import NamedStream
from ._values import Values, check_values

_RANKED = 499
_HELP = {
    "lag": "score each feature's error of prediction from so many of its last values, and not its level.",
    "p_values": 'the basis of `p_value_one`: "gaussian" data, or a score\'s "rank" among the last 499.',
}


@estimator(_HELP, target="diagonal")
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

    _private = UnsupervisedEstimator._private | {"_options", "_scores", "_past"}
    grace_period: int
    lag: int
    p_values: str

    def __init__(
        self,
        shrinkage: str | float = "oas",
        *,
        grace_period: int = 10,
        lag: int = 0,
        p_values: Literal["gaussian", "rank"] = "gaussian",
        **options: Unpack[RiverOptions],
    ) -> None:
        self._take_parameters(MahalanobisDetector.__init__, locals())

    def _start(self) -> None:
        self._options: Options = self._tracker_options()
        self.grace_period, self.lag = (
            as_count(self.grace_period, "grace_period", 0),
            as_count(self.lag, "lag", 0),
        )
        as_choice(self.p_values, "p_values", ("gaussian", "rank"))
        self._learner = NamedStream(for_stacks(self._options) if self.lag else self._options)
        self._scores: collections.deque[float] = collections.deque(maxlen=_RANKED)
        self._past: tuple[Values, ...] = ()

    def _pickled(self) -> dict[str, Any]:
        return super()._pickled() | {"scores": list(self._scores), "past": self._past}

    def _unpickle(self, contents: dict[str, Any]) -> None:
        super()._unpickle(contents)
        self._scores.extend(contents["scores"])
        self._past = contents["past"]

    @property
    def _mutable_attributes(self) -> set[str]:
        return super()._mutable_attributes | {"grace_period"}

    def learn_one(self, x: dict[Any, Any], w: float = 1.0, *, dt: Any = ONE_STEP, t: Any = None) -> None:
        """Learn one sample with weight `w`. With `w=0` time and the lag move on, and nothing is learned."""
        learner = self._learner
        if not self.lag and self.p_values != "rank":
            return learner.learn(x, w, dt, t)
        ranks, before = self.p_values == "rank" and learner.n >= self.grace_period, learner.n
        score = self.score_one(x) if ranks else 0.0
        values, finite = check_values(x, skip=learner.skips)
        taught = (
            stacked(values, self._past, self.lag) if self.lag and (finite or learner.options.pairwise) else x
        )
        learner.learn(taught, w, dt, t)
        self._past = self._after(self._past, values)
        if score and w and learner.n > before:
            self._scores.append(score)

    def learn_many(self, X: Any, w: Any = None, *, dt: Any = ONE_STEP, t: Any = None) -> None:
        """Learn the rows of a data frame, with the result of a loop over `learn_one`."""
        if not self.lag and self.p_values != "rank":
            return super().learn_many(X, w, dt=dt, t=t)
        batch, options = self._learner.batch(X), self._learner.options
        weights, steps, _ = self._learner.check_steps(w, dt, t, batch.length, batch.times)
        for (values, finite), weight, step in zip(batch.samples(), weights.tolist(), steps, strict=True):
            x = values if finite else dict.fromkeys(batch.names, np.nan) | values
            self.learn_one(x, weight, **{"t" if options.timed else "dt": step})

    def score_one(self, x: dict[Any, Any]) -> float:
        """The squared distance over the features that `x` has and that have been learned."""
        learner = self._learner
        if (
            not self.lag
            and learner.n >= self.grace_period
            and (row := learner.features.plain_row(x)) is not None
        ):
            score = engine_of(learner.tracker).distance(row, varying=True)
            if score <= sys.float_info.max:
                return score
        return self._verdict(x, self._past).score()

    def score_many(self, X: Any) -> Any:
        """A series of the rows' scores. Nothing is learned; with a lag, each row follows the one above it."""
        batch, past, scores = self._learner.batch(X), self._past, []
        for values, _ in batch.samples():
            scores.append(self._verdict(values, past).score() if self.lag else self.score_one(values))
            past = self._after(past, values)
        return batch.series_of(scores)

    def p_value_one(self, x: dict[Any, Any]) -> float:
        """How often an ordinary sample would score as high. It is 1 in the grace period."""
        if self.p_values != "rank":
            return self._verdict(x, self._past).p_value()
        score = self.score_one(x)
        return (1 + sum(earlier >= score for earlier in self._scores)) / (1 + len(self._scores))

    def blame_one(self, x: dict[Any, Any]) -> dict[Any, float]:
        """Each feature's share, largest first and 1 in all, by how far the score would fall without it."""
        verdict = self._verdict(x, self._past)
        parts = verdict.parts(alone=True)
        return verdict.by_name(parts / (parts.sum() or 1))

    def explain_one(self, x: dict[Any, Any]) -> dict[Any, float]:
        """Each feature's part of the score, largest first. A negative part makes the others less odd."""
        verdict = self._verdict(x, self._past)
        return verdict.by_name(verdict.parts())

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

    def _after(self, past: tuple[Values, ...], values: Values) -> tuple[Values, ...]:
        return (*past, values)[-self.lag :] if self.lag else ()

    def _verdict(self, x: dict[Any, Any], past: tuple[Values, ...]) -> Verdict:
        learner = self._learner
        if not self.lag:
            return judge(learner, *learner.observe(x), self.grace_period)
        stack = stacked(check_values(x, skip=learner.skips)[0], past, self.lag)
        return judge_errors(learner, stack, self.lag, self._options, self.grace_period)
