"""What the estimators share: the tracker's options as river parameters, and `mutate`."""

import inspect
import pickle
from collections.abc import Callable, Mapping
from typing import Any

from river import base

from .._tracking.clock import ONE_STEP
from .._util.inputs import as_real
from .._util.options import DEFAULTS, MEMORIES, KeywordOptions, Options, check_options
from .._util.public import Subject, public
from ._learner import Learner
from ._stream import NamedStream

RIVER_HELP = {"fading_factor": "river's way to give `forgetting`, as 1 − forgetting."}


class RiverOptions(KeywordOptions, total=False):
    fading_factor: float | None


def estimator(explained: Mapping[str, str] = {}, **defaults: Any) -> Callable[[Subject], Subject]:
    return public(RIVER_HELP | dict(explained), "streamcov.river", **defaults)


class TrackingEstimator(base.Estimator):
    _learner: Learner
    outliers = None  # For pickles of format 1.

    def _take_parameters(self, initialiser: Callable[..., None], given: dict[str, Any]) -> Options:
        """Keep the arguments of `initialiser` as attributes, for river, and return the tracker's share."""
        options = given.pop("options")
        defaults = {name: own.default for name, own in inspect.signature(initialiser).parameters.items()}
        if unknown := options.keys() - defaults.keys():
            raise TypeError(f"{type(self).__name__} has no option called {min(unknown)!r}")
        arguments = {
            name: (given | options).get(name, value) for name, value in defaults.items() if name != "self"
        }
        vars(self).update(arguments)
        options = {name: arguments[name] for name in DEFAULTS}
        if arguments["fading_factor"] is not None:
            if others := [name for name in MEMORIES if options[name] is not None]:
                raise ValueError(f"give fading_factor or {others[0]}, not both")
            fading = as_real(arguments["fading_factor"], "fading_factor")
            if not 0 <= fading < 1:
                raise ValueError(f"fading_factor must be in [0, 1), not {fading}")
            options["forgetting"] = 1 - fading
        if not isinstance(options["target"], str):
            raise ValueError("target must be 'identity' or 'diagonal': a matrix has no names for features")
        return check_options(**options)

    @property
    def _raw_memory_usage(self) -> int:
        """river's own count would follow the bound kernels into the compiler."""
        return len(pickle.dumps(self))

    @property
    def _mutable_attributes(self) -> set[str]:
        return {"shrinkage", "forgetting", "halflife", "fading_factor", "on_invalid"}

    def mutate(self, new_attrs: dict[str, Any]) -> None:
        """Change parameters and keep what has been learned. After an error nothing has changed."""
        if fixed := sorted(new_attrs.keys() - self._mutable_attributes):
            raise ValueError(f"{fixed[0]!r} is not a mutable attribute of {type(self).__name__}")
        checked = self.clone(new_attrs)
        self._learner.set_options(vars(checked)["_learner"].options)
        vars(self).update({name: value for name, value in vars(checked).items() if name != "_learner"})


class UnsupervisedEstimator(TrackingEstimator):
    _learner: NamedStream

    def learn_one(self, x: dict[Any, Any], w: float = 1.0, *, dt: Any = ONE_STEP, t: Any = None) -> None:
        """Learn one sample with weight `w`. The past first decays by `forgetting ** dt`."""
        self._learner.learn(x, w, dt, t)

    def learn_many(self, X: Any, w: Any = None, *, dt: Any = ONE_STEP, t: Any = None) -> None:
        """Learn the rows of a data frame, with the result of a loop over `learn_one`."""
        self._learner.learn_batch(self._learner.batch(X), w, dt, t)
