"""Anomaly scores: the distance of a sample from what all that came before predicts."""

import collections
from typing import Any, Literal, Unpack

import numpy as np
from river import base, utils

from .._tracking.clock import ONE_STEP
from .._util.inputs import as_choice, as_count
from ._auto_lag import AutoLag
from ._estimator import RiverOptions, TrackingEstimator, estimator
from ._lags import Lags
from ._levels import Levels
from ._verdict import Reading, Verdict
from ._watch import Watch

_RANKED, _LEAST_CALM = 499, 100
_HELP = {
    "shrinkage": "a rule or a fixed ρ, as for a tracker. By default it is as light as the samples allow, or "
    '"oas" with a lag that is a number.',
    "grace_period": "the number of samples to learn before any is scored.",
    "lag": '"auto" finds out how far the last sample predicts the next; 0 scores the level; and k scores '
    "each feature's error of prediction from its own last k values.",
    "p_values": 'the basis of `p_value_one`: "calibrated" on recent scores, "gaussian" data, or a score\'s '
    '"rank" among the last 499.',
}


@estimator(_HELP, target="diagonal")
class MahalanobisDetector(TrackingEstimator, base.AnomalyDetector):
    """Raises alarms on a stream of numbers at the rate that you ask for, and names the feature at fault.

    Use it for sensors that form one cloud, steady or drifting, in any units. The score is a squared
    Mahalanobis distance from what the last sample predicts, so an ordinary one is about 1 a feature. It sees
    jumps, small lasting shifts (by the EWMA chart of Lowry, Woodall, Champ and Rigdon, 1992) and broken
    relations between features. The other options are those of `Covariance`.

    >>> detector = MahalanobisDetector()
    >>> for load, *noise in np.random.default_rng(0).normal(size=(300, 3)).tolist():
    ...     detector.learn_one({"load": load, "heat": 3 * load + noise[0], "power": load + noise[1] / 9})
    >>> detector.p_value_one({"load": 1, "heat": 3, "power": 1}) > 0.1
    True
    >>> odd = {"load": -1, "heat": 4, "power": -1}
    >>> detector.p_value_one(odd) < 0.001, next(iter(detector.blame_one(odd)))
    (True, 'heat')
    """

    _private = TrackingEstimator._private | {"_adapts", "_only_learns", "_watch", "_scores"}
    _learner: Levels
    shrinkage: str | float | None
    target: Any
    grace_period: int
    lag: Any
    p_values: str

    def __init__(
        self,
        shrinkage: str | float | None = None,
        *,
        grace_period: int = 10,
        lag: int | Literal["auto"] = "auto",
        p_values: Literal["calibrated", "gaussian", "rank"] = "calibrated",
        **options: Unpack[RiverOptions],
    ) -> None:
        self._take_parameters(MahalanobisDetector.__init__, locals())

    def _start(self) -> None:
        options = self._tracker_options(shrinkage="oas" if self.shrinkage is None else self.shrinkage)
        grace = as_count(self.grace_period, "grace_period", 0)
        as_choice(self.p_values, "p_values", ("calibrated", "gaussian", "rank"))
        if isinstance(self.lag, str):
            as_choice(self.lag, "lag", ("auto",))
            named = self.shrinkage is not None or options.target != "diagonal"
            self._learner = AutoLag(options, grace, options if named else None)
        else:
            lag = as_count(self.lag, "lag", 0)
            self._learner = Lags(options, grace, lag) if lag else Levels(options, grace)
        # A detector whose lag and law are both named is a pure function of what it has learned.
        self._adapts, self._watch = self.lag == "auto" or self.p_values == "calibrated", Watch()
        self._only_learns = not self._adapts and self.p_values == "gaussian"
        self._scores: collections.deque[float] = collections.deque(maxlen=_RANKED)

    def _pickled(self) -> dict[str, Any]:
        return super()._pickled() | {"scores": list(self._scores), "watch": self._watch.contents()}

    def _unpickle(self, contents: dict[str, Any]) -> None:
        super()._unpickle(contents)
        self._scores.extend(contents["scores"])
        self._watch = Watch.restored(contents["watch"])

    @property
    def _mutable_attributes(self) -> set[str]:
        return super()._mutable_attributes | {"grace_period", "p_values"}

    def mutate(self, new_attrs: dict[str, Any]) -> None:
        """Change parameters and keep what has been learned. After an error nothing has changed."""
        super().mutate(new_attrs)
        if new_attrs:
            self._watch.reading = None

    def learn_one(self, x: dict[Any, Any], w: float = 1.0, *, dt: Any = ONE_STEP, t: Any = None) -> None:
        """Learn one sample with weight `w`. With `w=0` it is refused: only time and the lag move on."""
        model = self._learner
        if self._only_learns and not self.lag:
            return model.learn(x, w, dt, t)
        sample, before = model.check(x), model.n
        reading = Reading(0.0, 0, model.past) if self._only_learns else self._watch.read(sample, model)
        model.step(x, sample, reading, w, dt, t)
        self._watch.settle(sample)
        if model.n == before or not reading.distance:
            return
        if not w:
            return self._watch.refused(reading, with_notice=True)
        self._watch.learned(reading)
        if self.p_values == "rank":
            self._scores.append(reading.distance)
        # A wild value or a loud start would leave it blind for ever. The calm must outlast all that came
        # before, so that a machine that starts and stops is remembered whole.
        if reading.calm > _LEAST_CALM and 2 * reading.calm > model.engine.n and not model.options.forgets:
            self._start()

    def learn_many(self, X: Any, w: Any = None, *, dt: Any = ONE_STEP, t: Any = None) -> None:
        """Learn the rows of a data frame, with the result of a loop over `learn_one`."""
        model, batch = self._learner, self._learner.batch(X)
        if self._only_learns and not self.lag:
            return model.learn_batch(batch, w, dt, t)
        weights, steps, _ = model.check_steps(w, dt, t, batch.length, batch.times)
        for index, (values, finite) in enumerate(batch.samples()):
            dt, t = model.step_at(steps, index)
            x = values if finite else dict.fromkeys(batch.names, np.nan) | values
            self.learn_one(x, weights.item(index), dt=dt, t=t)

    def score_one(self, x: dict[Any, Any], **kwargs: Any) -> float:
        """The squared distance over the features that `x` has and that have been learned."""
        distance, rank, *_ = self._ask(x)
        return distance / self._unit(rank)

    def score_many(self, X: Any) -> Any:
        """A series of the rows' scores. Nothing is learned; with a lag, each row follows the one above it."""
        model, scores = self._learner, []
        batch, past = model.batch(X), model.past
        for values, _ in batch.samples():
            distance, rank, _, past, *_ = model.read(model.check(values), past)
            scores.append(distance / self._unit(rank))
        return batch.series_of(scores)

    def p_value_one(self, x: dict[Any, Any], **kwargs: Any) -> float:
        """How often an ordinary sample would score as high. It is 1 in the grace period."""
        if self.p_values == "gaussian":
            return 1.0 if self._adapts and not self._ask(x).distance else self._verdict(x).p_value()
        distance, rank, *_ = self._ask(x)
        if self.p_values == "rank":
            return (1 + sum(earlier >= distance for earlier in self._scores)) / (1 + len(self._scores))
        return self._watch.calibration.tail(distance, rank)

    def blame_one(self, x: dict[Any, Any]) -> dict[Any, float]:
        """Each feature's share, largest first and 1 in all, by how far the score would fall without it."""
        verdict = self._verdict(x)
        parts = verdict.parts(alone=True)
        return verdict.by_name(parts / (parts.sum() or 1))

    def explain_one(self, x: dict[Any, Any]) -> dict[Any, float]:
        """Each feature's part of the score, largest first. A negative part makes the others less odd."""
        verdict, rank = self._verdict(x), self._watch.read(self._learner.check(x), self._learner).rank
        return verdict.by_name(verdict.parts() / self._unit(rank))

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

    def _unit(self, rank: int) -> float:
        """By default scores are scaled down where they ran high, so that a threshold from χ² holds."""
        scaled = self.lag == "auto" and self.shrinkage is None
        return self._watch.calibration.over_chi_squared(rank) if scaled else 1.0

    def _ask(self, x: dict[Any, Any]) -> Reading:
        model = self._learner
        sample = model.check(x)
        return self._watch.ask(sample, model) if self._adapts else model.read(sample, model.past)

    def _verdict(self, x: dict[Any, Any]) -> Verdict:
        model = self._learner
        sample = model.check(x)
        return model.verdict(sample, self._watch.read(sample, model).before if self._adapts else model.past)
