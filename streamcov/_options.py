"""The tracker's options, checked once."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._errors import require_memory
from ._inputs import as_count, as_flag, as_fraction, as_positive, as_real

RULES = ("auto", "oas", "rblw", "lw", "none")


@dataclass(frozen=True)
class Options:
    """Built by `check_options`. The fields are the arguments of `CovarianceTracker`."""

    shrinkage: str | float
    window: int | None
    forgetting: float | None
    halflife: float | None
    center: bool
    ddof: int
    circular: bool
    target: str
    on_invalid: str

    @property
    def exponential(self) -> bool:
        return self.forgetting is not None or self.halflife is not None

    @property
    def rate(self) -> float:
        """Halvings of the past's weight in one step. Exact even where `decay` rounds to 0 or 1."""
        return min(1 / self.halflife, 1e300) if self.halflife else -math.log2(self.forgetting or 1.0)

    @property
    def decay(self) -> float:
        """The weight that the past keeps over one step."""
        return self.forgetting or 0.5**self.rate

    def decay_over(self, dt: np.ndarray) -> np.ndarray:
        with np.errstate(under="ignore", over="ignore"):
            return np.where(dt == 1, self.decay, np.exp2(-self.rate * dt))


def check_options(
    shrinkage: Any = "auto",
    *,
    window: Any = None,
    forgetting: Any = None,
    halflife: Any = None,
    center: Any = True,
    ddof: Any = None,
    circular: Any = False,
    target: Any = "identity",
    on_invalid: Any = "raise",
    **unknown: Any,
) -> Options:
    if unknown:
        raise TypeError(f"there is no option called {' or '.join(map(repr, unknown))}")
    memories = {"window": window, "forgetting": forgetting, "halflife": halflife}
    given = [name for name, value in memories.items() if value is not None]
    if len(given) > 1:
        raise ValueError(f"give at most one of window, forgetting and halflife, not {' and '.join(given)}")
    if window is not None:
        window = as_count(window, "window")
        require_memory(16 * window, f"a window of {window:,} samples, even of one channel,")
    center = as_flag(center, "center")
    if ddof is not None and as_real(ddof, "ddof") not in (0, 1):
        raise ValueError(f"ddof must be 0 or 1, not {ddof}")
    return Options(
        shrinkage=_check_shrinkage(shrinkage),
        window=window,
        forgetting=None if forgetting is None else as_fraction(forgetting, "forgetting"),
        halflife=None if halflife is None else as_positive(halflife, "halflife"),
        center=center,
        ddof=int(center if ddof is None else ddof),
        circular=as_flag(circular, "circular"),
        target=_check_choice(target, "target", ("identity", "diagonal")),
        on_invalid=_check_choice(on_invalid, "on_invalid", ("raise", "skip")),
    )


def _check_shrinkage(shrinkage: Any) -> str | float:
    if isinstance(shrinkage, str):
        if shrinkage in RULES:
            return str(shrinkage)
    elif shrinkage is not None and not isinstance(shrinkage, bool):
        rho = as_real(shrinkage, "shrinkage")
        if 0 <= rho <= 1:
            return rho
    names = ", ".join(map(repr, RULES))
    raise ValueError(f"shrinkage must be one of {names} or a number from 0 to 1, not {shrinkage!r}")


def _check_choice(value: Any, name: str, choices: tuple[str, str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be {choices[0]!r} or {choices[1]!r}, not {value!r}")
    return str(value)
