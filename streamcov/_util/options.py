"""The tracker's options: typed, explained and checked once."""

import dataclasses
import math
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from .errors import require_memory
from .inputs import as_choice, as_count, as_flag, as_fraction, as_positive, as_real
from .matrix_target import TargetMatrix
from .rules import RULES
from .times import SECOND, as_duration, is_duration

SHRINKAGES = (*RULES, "nonlinear", "none")
TARGETS = ("auto", "identity", "diagonal")
MEMORIES = ("window", "forgetting", "halflife")

OPTIONS_HELP = {
    "shrinkage": '"auto", "oas", "rblw", "lw", "nonlinear", "none", or a fixed ρ from 0 to 1.',
    "window": 'keep the last n samples, or a duration such as "2min". With no memory given, all is kept.',
    "forgetting": "the weight that the past keeps at each step, in (0, 1].",
    "halflife": 'a half-life in steps or as a duration; or "auto", for a memory that chooses itself.',
    "center": "subtract the running mean.",
    "ddof": "0 or 1, as in `numpy.cov`; by default 1 if centred, else 0.",
    "circular": "assume that complex data has no pseudo-covariance.",
    "target": 'what to shrink towards: "auto", "identity", "diagonal" or a matrix. By default it is "auto", '
    "which suits channels in any units; but a named rule or a fixed ρ has the identity, as in the paper.",
    "on_invalid": 'for NaN or infinity: "raise", "skip" the sample, or learn "pairwise" what it holds.',
    "outliers": '"huber" makes a sample count for less the farther out it lies.',
}


class KeywordOptions(TypedDict, total=False):
    """For signatures in which `shrinkage` may come by position."""

    window: int | str | timedelta | None
    forgetting: float | None
    halflife: float | str | timedelta | None
    center: bool
    ddof: int | None
    circular: bool
    target: Literal["auto", "identity", "diagonal"] | ArrayLike | None
    on_invalid: Literal["raise", "skip", "pairwise"]
    outliers: Literal["huber"] | None


class TrackerOptions(KeywordOptions, total=False):
    """The options of `CovarianceTracker`, as the type of a dict that holds some of them."""

    shrinkage: str | float


TrackerOptions.__module__ = "streamcov"


@dataclass(frozen=True)
class Options:
    """Built by `check_options`. A memory in time has its nanoseconds in `span` or in `timed_halflife`."""

    shrinkage: str | float = "auto"
    window: int | None = None
    forgetting: float | None = None
    halflife: float | None = None
    center: bool = True
    ddof: int = 1
    circular: bool = False
    target: str | TargetMatrix = "auto"
    on_invalid: str = "raise"
    outliers: str | None = None
    span: int | None = None
    timed_halflife: int | None = None
    mixture: bool = False  # Of many half-lives: halflife="auto".

    def arguments(self) -> dict[str, Any]:
        """What `check_options` takes to make these again."""
        given = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        for field, name in (("span", "window"), ("timed_halflife", "halflife")):
            if length := given.pop(field):
                given[name] = f"{length // SECOND}s" if length % SECOND == 0 else f"{length}ns"
        if given.pop("mixture"):
            given["halflife"] = "auto"
        return given | {"target": self.matrix.matrix} if self.matrix else given

    @property
    def timed(self) -> bool:
        return bool(self.span or self.timed_halflife)

    @property
    def pairwise(self) -> bool:
        return self.on_invalid == "pairwise"

    @property
    def nonlinear(self) -> bool:
        return self.shrinkage == "nonlinear"

    @property
    def matrix(self) -> TargetMatrix | None:
        return self.target if isinstance(self.target, TargetMatrix) else None

    @property
    def fixed_rho(self) -> float | None:
        if isinstance(self.shrinkage, str):
            return None if self.shrinkage in RULES else 0.0
        return self.shrinkage

    @property
    def needs_m4(self) -> bool:
        return self.pooled or (self.fixed_rho is None and RULES[str(self.shrinkage)].needs_m4)

    @property
    def plain(self) -> bool:
        """Whether the estimate is (1 − ρ)·S + ρ times a diagonal target, for one weighted S."""
        return not (self.matrix or self.nonlinear or self.pairwise or self.mixture)

    @property
    def diagonal(self) -> bool:
        """Whether each channel has a target of its own."""
        return self.target in ("diagonal", "auto")

    @property
    def pooled(self) -> bool:
        """Whether those are the variances, drawn together: the automatic target."""
        return self.target == "auto"

    @property
    def exponential(self) -> bool:
        return bool(self.forgetting or self.halflife or self.timed_halflife or self.mixture)

    @property
    def forgets(self) -> bool:
        return bool(self.window or self.rate or self.span or self.mixture)

    @property
    def rate(self) -> float:
        """Halvings of the past's weight in one step. Exact even where `decay` rounds to 0 or 1."""
        if self.timed_halflife:
            return SECOND / self.timed_halflife
        return min(1 / self.halflife, 1e300) if self.halflife else -math.log2(self.forgetting or 1.0)

    @property
    def decay(self) -> float:
        """The weight that the past keeps over one step."""
        return self.forgetting or 0.5**self.rate

    def under_huber(self) -> "Options":
        """For the weighted rows, whose tails Huber's weights have cut but a fourth moment would see."""
        rule = {"auto": "oas", "lw": "rblw"}.get(str(self.shrinkage), self.shrinkage)
        return dataclasses.replace(self, outliers=None, shrinkage=rule)

    def of_member(self, index: int) -> "Options":
        if self.matrix and self.matrix.matrix.ndim == 3:
            return dataclasses.replace(self, target=TargetMatrix(self.matrix.matrix[index]))
        return self

    def decay_over(self, dt: Any) -> np.ndarray:
        with np.errstate(under="ignore", over="ignore"):
            return np.where(dt == 1, self.decay, np.exp2(-self.rate * dt))


DEFAULTS = Options().arguments() | {"ddof": None, "target": None}


def check_options(**options: Any) -> Options:
    if unknown := [name for name in options if name not in DEFAULTS]:
        raise TypeError(f"there is no option called {' or '.join(map(repr, unknown))}")
    given = DEFAULTS | options
    if len(memories := [name for name in MEMORIES if given[name] is not None]) > 1:
        raise ValueError(f"give at most one of window, forgetting and halflife, not {' and '.join(memories)}")
    center, ddof = as_flag(given["center"], "center"), given["ddof"]
    if ddof is not None and as_real(ddof, "ddof") not in (0, 1):
        raise ValueError(f"ddof must be 0 or 1, not {ddof}")
    checked = Options(
        shrinkage=(shrinkage := _check_shrinkage(given["shrinkage"])),
        center=center,
        ddof=int(center if ddof is None else ddof),
        circular=as_flag(given["circular"], "circular"),
        target=_check_target(given["target"], shrinkage),
        on_invalid=as_choice(given["on_invalid"], "on_invalid", ("raise", "skip", "pairwise")),
        **(_check_memory(memories[0], given[memories[0]]) if memories else {}),
        outliers=None if given["outliers"] is None else as_choice(given["outliers"], "outliers", ("huber",)),
    )
    _check_together(checked)
    return checked


def _check_together(options: Options) -> None:
    for clash, reason in (
        (
            options.pairwise and options.matrix,
            "on_invalid='pairwise' cannot take a matrix as target, which mixes all channels",
        ),
        (
            options.pairwise and options.nonlinear,
            "on_invalid='pairwise' cannot take 'nonlinear', which needs one count of samples for all pairs",
        ),
        (
            options.nonlinear and options.mixture,
            "'nonlinear' cannot take halflife='auto', which blends eight sets of eigenvectors",
        ),
    ):
        if clash:
            raise ValueError(reason)


def check_mergeable(ours: Options, theirs: Options) -> None:
    differences = [
        f"{name} is {value!r} here and {getattr(theirs, name)!r} there"
        for name, value in vars(ours).items()
        if name not in ("forgetting", "halflife", "on_invalid") and value != getattr(theirs, name)
    ]
    if ours.outliers or ours.mixture:
        raise ValueError(
            "cannot merge with outliers='huber' or halflife='auto': "
            "each sample's weight depends on all before it"
        )
    if ours.pairwise != theirs.pairwise:
        differences.append("on_invalid is 'pairwise' in only one")
    if abs(ours.rate - theirs.rate) > 1e-12 * ours.rate:
        differences.append(f"forgetting is {ours.decay!r} here and {theirs.decay!r} there")
    if differences:
        raise ValueError(f"cannot merge trackers with different options: {'; '.join(differences)}")


def _check_memory(name: str, value: Any) -> dict[str, Any]:
    if name == "halflife" and isinstance(value, str) and value == "auto":
        return {"mixture": True}
    if name != "forgetting" and (isinstance(value, str) or is_duration(value)):
        return {"span" if name == "window" else "timed_halflife": as_duration(value, name)}
    checked = {"window": as_count, "forgetting": as_fraction, "halflife": as_positive}[name](value, name)
    if name == "window":
        require_memory(16 * int(checked), f"a window of {checked:,} samples, even of one channel,")
    return {name: checked}


def _check_target(target: Any, shrinkage: str | float) -> str | TargetMatrix:
    if target is None:
        return "auto" if shrinkage == "auto" else "identity"
    if isinstance(target, str):
        return as_choice(target, "target", TARGETS)
    return TargetMatrix(target)


def _check_shrinkage(shrinkage: Any) -> str | float:
    if isinstance(shrinkage, str):
        if shrinkage in RULES or shrinkage in SHRINKAGES:
            return str(shrinkage)
    elif shrinkage is not None and not isinstance(shrinkage, bool):
        rho = as_real(shrinkage, "shrinkage")
        if 0 <= rho <= 1:
            return rho
    names = ", ".join(map(repr, SHRINKAGES))
    raise ValueError(f"shrinkage must be one of {names} or a number from 0 to 1, not {shrinkage!r}")
