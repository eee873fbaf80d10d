"""What the estimators share: the tracker's options as river parameters, pickling, `mutate` and `clone`."""

import copy
import inspect
import pickle
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

from river import base

from .._tracking.clock import ONE_STEP
from .._util.inputs import as_real
from .._util.options import DEFAULTS, MEMORIES, KeywordOptions, Options, check_options
from .._util.pickling import Pickled
from .._util.public import Subject, public
from ._learner import Learner

RIVER_HELP = {"fading_factor": "river's way to give `forgetting`, as 1 − forgetting."}


class RiverOptions(KeywordOptions, total=False):
    fading_factor: float | None


def estimator(explained: Mapping[str, str] = {}, **defaults: Any) -> Callable[[Subject], Subject]:
    return public(RIVER_HELP | dict(explained), "streamcov.river", **defaults)


class TrackingEstimator(Pickled, base.Estimator):
    """Its parameters are its public attributes, as river wants. `_start` makes the private ones from them."""

    _kind = "river"
    _private: ClassVar[set[str]] = {"_learner"}
    _learner: Learner
    fading_factor: float | None

    def _take_parameters(self, initialiser: Callable[..., None], given: dict[str, Any]) -> None:
        """Keep the arguments of `initialiser` as attributes, and start."""
        options = given.pop("options")
        defaults = {name: own.default for name, own in inspect.signature(initialiser).parameters.items()}
        if unknown := options.keys() - defaults.keys():
            raise TypeError(f"{type(self).__name__} has no option called {min(unknown)!r}")
        arguments = defaults | given | options
        vars(self).update({name: arguments[name] for name in defaults if name != "self"})
        self._start()

    def _start(self) -> None:
        self._learner = Learner(self._tracker_options())

    def _tracker_options(self, **instead: Any) -> Options:
        options = {name: getattr(self, name) for name in DEFAULTS} | instead
        if self.fading_factor is not None:
            if others := [name for name in MEMORIES if options[name] is not None]:
                raise ValueError(f"give fading_factor or {others[0]}, not both")
            fading = as_real(self.fading_factor, "fading_factor")
            if not 0 <= fading < 1:
                raise ValueError(f"fading_factor must be in [0, 1), not {fading}")
            options["forgetting"] = 1 - fading
        if not isinstance(options["target"], str | None):
            raise ValueError(
                "target must be 'auto', 'identity' or 'diagonal': a matrix has no names for features"
            )
        return check_options(**options)

    def _pickled(self) -> dict[str, Any]:
        # River's own subclasses keep what they learn in private attributes, so ours may too.
        added = {
            name: own for name, own in vars(self).items() if name[0] == "_" and name not in self._private
        }
        return {"learned": self._learner.contents(), "added": added}

    def _unpickle(self, contents: dict[str, Any]) -> None:
        vars(self).update(contents["added"])
        self._start()
        self._learner.restore(contents["learned"])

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
        self._learner.set_options(checked._learner.options)
        vars(self).update({name: getattr(checked, name) for name in new_attrs})
        self._unpickle(self._pickled())

    def clone(self, new_params: dict[str, Any] | None = None, include_attributes: bool = False) -> Self:
        """A model with the same parameters but for `new_params`, and with what was learned if asked."""
        fresh = super().clone(new_params)
        if not include_attributes:
            return fresh
        twin = copy.deepcopy(self)
        twin.mutate({name: new for name, new in (new_params or {}).items() if new != getattr(self, name)})
        return twin


class UnsupervisedEstimator(TrackingEstimator):
    def learn_one(self, x: dict[Any, Any], w: float = 1.0, *, dt: Any = ONE_STEP, t: Any = None) -> None:
        """Learn one sample with weight `w`. The past first decays by `forgetting ** dt`."""
        self._learner.learn(x, w, dt, t)

    def learn_many(self, X: Any, w: Any = None, *, dt: Any = ONE_STEP, t: Any = None) -> None:
        """Learn the rows of a data frame, with the result of a loop over `learn_one`."""
        self._learner.learn_batch(self._learner.batch(X), w, dt, t)
