"""The minimum-variance combination of named features."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
from river import base

from .._beams.constraints import SAFEGUARDS_HELP, check_nulls, check_safeguards, check_steering
from .._beams.weights import constrained_weights
from .._tracking.clock import ONE_STEP
from .._tracking.matrices import DenseMatrix, ShrunkMatrix
from ._estimator import RiverOptions, UnsupervisedEstimator, estimator
from ._feature_map import Features
from ._values import Sample, Values, as_mapping, check_values, in_order


@estimator(SAFEGUARDS_HELP, center=False)
class Beamformer(UnsupervisedEstimator, base.MiniBatchTransformer):
    """A Capon beam: the combination of features with the least power and unit gain for `steering`.

    Use it to combine sensors that measure one thing, or for a minimum-variance portfolio (Capon, 1969).
    `steering` maps features to their gains, and others are ignored; None gives every feature a gain of 1.
    The output is the one feature `name`. `nulls` are dicts like `steering`. The other options are those
    of `streamcov.CaponBeamformer` and `Covariance`.

    >>> beam = Beamformer({"a": 1, "b": 1}, shrinkage="none")
    >>> beam.learn_one({"a": 1, "b": 0})
    >>> beam.learn_one({"a": 0, "b": 2})
    >>> {name: round(weight, 3) for name, weight in beam.weights.items()}
    {'a': 0.8, 'b': 0.2}
    >>> round(beam.transform_one({"a": 10, "b": 5})["beam"], 3)
    9.0
    """

    _private = UnsupervisedEstimator._private | {"_safeguards"}
    name: Any
    min_white_noise_gain: float | None
    dead_below: float | None

    def __init__(
        self,
        steering: Mapping[Any, complex] | None = None,
        *,
        nulls: Sequence[Mapping[Any, complex]] | None = None,
        name: Any = "beam",
        min_white_noise_gain: float | None = None,
        dead_below: float | None = 1e-6,
        shrinkage: str | float = "oas",
        **options: Unpack[RiverOptions],
    ) -> None:
        self._take_parameters(Beamformer.__init__, locals())
        # Copies, since the caller may reuse its dicts.
        self.nulls = None if nulls is None else _check_nulls(nulls)
        self.steering = None if steering is None else _check_gains(steering, "steering")
        if self.steering is not None:
            for null in self.nulls or []:
                if strays := in_order(null.keys() - self.steering.keys()):
                    raise ValueError(f"a null has feature {strays[0]!r}, which steering does not")
            gains, null_rows = self._constraints(list(self.steering))
            check_nulls(null_rows, check_steering(gains, None))

    def _start(self) -> None:
        super()._start()
        self._safeguards = check_safeguards(self.min_white_noise_gain, self.dead_below)

    @property
    def _mutable_attributes(self) -> set[str]:
        return super()._mutable_attributes | {
            "steering",
            "nulls",
            "name",
            "min_white_noise_gain",
            "dead_below",
        }

    def mutate(self, new_attrs: dict[str, Any]) -> None:
        """Change parameters and keep what has been learned. A new `steering` must name the same features."""
        if "steering" in new_attrs:
            steering = self.clone(new_attrs).steering
            if set(steering or ()) != set(self.steering or ()):
                raise ValueError("a new steering must have the same features as the old one")
        super().mutate(new_attrs)

    def learn_one(self, x: dict[Any, Any], w: float = 1.0, *, dt: Any = ONE_STEP, t: Any = None) -> None:
        """Learn one sample with weight `w`. The past first decays by `forgetting ** dt`."""
        super().learn_one(self._steered(x), w, dt=dt, t=t)

    def learn_many(self, X: Any, w: Any = None, *, dt: Any = ONE_STEP, t: Any = None) -> None:
        """Learn the rows of a data frame, with the result of a loop over `learn_one`."""
        self._learner.learn_batch(self._learner.batch(X, self.steering), w, dt, t)

    @property
    def weights(self) -> dict[Any, Any]:
        """The weight w of each feature, for the output Σ conj(w)·x. Delay-and-sum with nothing learned."""
        return self._weights_for(dict.fromkeys(self.steering or self._learner.features.names, 0.0))

    def transform_one(self, x: dict[Any, Any]) -> dict[Any, Any]:
        """The beam, from the features that have a value. Empty if they cannot give unit gain."""
        output = self._output(check_values(self._steered(x), skip=self._learner.skips)[0])
        return {} if output is None else {self.name: output}

    def transform_many(self, X: Any) -> Any:
        """`transform_one` for each row of a data frame, with NaN where there is no beam."""
        batch = self._learner.batch(X, self.steering)
        if batch.block is not None and (weights := self._weights_for(dict.fromkeys(batch.names, 0.0))):
            outputs = batch.block @ Features(batch.names).row(weights).conj()
        else:
            beams = (self._output(values) for values, _ in batch.samples())
            outputs = np.array([np.nan if beam is None else beam for beam in beams])
        return batch.frame_of(outputs[:, None], [self.name])

    def _steered(self, x: Any) -> Any:
        if self.steering is None:
            return x
        return {name: value for name, value in as_mapping(x, "a sample").items() if name in self.steering}

    def _output(self, values: Values) -> float | complex | None:
        weights = self._weights_for(values)
        return sum(w.conjugate() * values[name] for name, w in weights.items()) if weights else None

    def _weights_for(self, values: Values) -> Values:
        """Weights for the features of `values`. Those never learned get none, unless no other is there."""
        features, tracker = self._learner.features, self._learner.tracker
        names = [name for name in features.names if name in values]
        covariance = self._marginal(features.arrange(values)[1]) if names and tracker.ready else None
        if covariance is None:
            names = in_order(values)
        gains, nulls = self._constraints(names)
        try:
            nulls = check_nulls(nulls[nulls.any(axis=1)], check_steering(gains, None))
        except ValueError:
            return {}
        return dict(
            zip(names, constrained_weights(covariance, gains, nulls, self._safeguards).tolist(), strict=True)
        )

    def _marginal(self, present: np.ndarray | None) -> ShrunkMatrix | None:
        """The estimate for the `present` channels alone."""
        engine = self._learner.engine
        if present is None:
            return engine.matrix()
        shrunk, sample = engine.matrices()[0][:, present][:, :, present]
        return DenseMatrix(shrunk, sample, engine.options.diagonal)

    def _constraints(self, names: list[Any]) -> tuple[np.ndarray, np.ndarray]:
        """The steering vector and the rows of nulls, over these features."""
        chosen = Features(names)
        gains = np.ones(len(names)) if self.steering is None else chosen.row(self.steering)
        nulls = [chosen.row(null) for null in self.nulls or []]
        return gains, np.array(nulls).reshape(len(nulls), len(names))


def _check_nulls(nulls: Any) -> list[Values]:
    if not isinstance(nulls, list | tuple):
        raise TypeError(f"nulls must be a list of dicts, not {type(nulls).__name__}")
    return [_check_gains(null, "a null") for null in nulls]


def _check_gains(gains: Sample, label: str) -> Values:
    as_mapping(gains, label)
    try:
        values = check_values(gains)[0]
    except (TypeError, ValueError) as error:
        raise type(error)(f"in {label}, {error}") from None
    if not any(values.values()):
        raise ValueError(f"{label} needs a feature with a gain other than 0")
    return values
