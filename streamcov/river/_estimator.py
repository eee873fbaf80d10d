"""What the estimators share: the tracker's options as river parameters, and `mutate`."""

from typing import Any

from river import base

from .._inputs import as_real
from .._options import Options, check_options
from ._learner import Learner
from ._stream import NamedStream

_OPTIONS = (
    "shrinkage",
    "window",
    "forgetting",
    "halflife",
    "center",
    "ddof",
    "circular",
    "target",
    "on_invalid",
)


class TrackingEstimator(base.Estimator):
    """river reads parameters from the signature of `__init__`, so each estimator spells them out."""

    _learner: Learner

    def _take_parameters(self, arguments: dict[str, Any]) -> Options:
        """Keep the arguments of `__init__` as attributes, and return the tracker's share of them."""
        vars(self).update({name: value for name, value in arguments.items() if name != "self"})
        options = {name: arguments[name] for name in _OPTIONS}
        if arguments["fading_factor"] is not None:
            if others := [name for name in ("window", "forgetting", "halflife") if options[name] is not None]:
                raise ValueError(f"give fading_factor or {others[0]}, not both")
            fading = as_real(arguments["fading_factor"], "fading_factor")
            if not 0 <= fading < 1:
                raise ValueError(f"fading_factor must be in [0, 1), not {fading}")
            options["forgetting"] = 1 - fading
        return check_options(**options)

    @property
    def _mutable_attributes(self) -> set[str]:
        return {"shrinkage", "forgetting", "halflife", "fading_factor", "on_invalid"}

    def mutate(self, new_attrs: dict[str, Any]) -> None:
        """Change parameters and keep what has been learned. After an error nothing has changed."""
        if fixed := sorted(new_attrs.keys() - self._mutable_attributes):
            raise ValueError(f"{fixed[0]!r} is not a mutable attribute of {type(self).__name__}")
        checked = self.clone(new_attrs)
        self._learner.set_options(checked._learner.options)
        vars(self).update({name: value for name, value in vars(checked).items() if name != "_learner"})


class UnsupervisedEstimator(TrackingEstimator):
    _learner: NamedStream

    def learn_one(self, x: dict[Any, Any], w: float = 1.0, *, dt: float = 1.0) -> None:
        """Learn one sample with weight `w`. The past first decays by `forgetting ** dt`."""
        self._learner.learn(x, w, dt)

    def learn_many(self, X: Any, w: Any = None, *, dt: Any = 1.0) -> None:
        """Learn the rows of a data frame, with the result of a loop over `learn_one`."""
        self._learner.learn_batch(self._learner.batch(X), w, dt)
