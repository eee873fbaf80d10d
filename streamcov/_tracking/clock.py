"""The time of a stream whose memory is given in time."""

from typing import Any, NamedTuple

import numpy as np

from .._util.options import Options
from .._util.times import HALF, LONGEST, SECOND, as_nanoseconds, is_duration, nanoseconds_of, remainder

# The default of `dt`: its own object, so that a memory in time can tell it from a second that was given.
ONE_STEP = float("1")


class Clock(NamedTuple):
    """In nanoseconds: the first and the last sample that were learned, and the last that was offered.

    `fraction` is the part of a nanosecond by which the steps `dt` add up to more than `now`.
    """

    first: int | None = None
    learned: int | None = None
    now: int | None = None
    fraction: float = 0.0

    def stamps(
        self, options: Options, count: int, t: Any, dt: Any, table_times: Any = None
    ) -> np.ndarray | None:
        """The checked time of each of `count` rows, or None where memory is counted in steps."""
        if not options.timed:
            if t is not None or (type(dt) is not float and is_duration(dt)):
                cause = "t" if t is not None else "a timedelta as dt"
                raise ValueError(
                    f"{cause} needs a memory in time, such as halflife='90s'; this one counts steps"
                )
            return None
        if t is not None and dt is not ONE_STEP:
            raise ValueError("give t or dt, not both")
        if dt is ONE_STEP and (t := table_times if t is None else t) is None:
            raise ValueError(
                "the memory is given in time, so each sample needs its time: give t, or dt in seconds"
            )
        name = "t" if dt is ONE_STEP else "dt"
        given = as_nanoseconds(t if dt is ONE_STEP else dt, name)
        if given.shape not in ((), (count,)):
            raise ValueError(f"{name} must be one time or have shape ({count},), not shape {given.shape}")
        stamps = np.full(count, given)
        if name == "dt":
            if abs(stamps).sum(dtype=float) + (self.now or 0) >= LONGEST:
                raise ValueError("the steps dt add up to over 140 years, more than a memory in time can span")
            stamps = np.cumsum(stamps) + self._carried(count, dt)[0] + (self.now or 0)
        if count and (late := np.diff(stamps, prepend=stamps[0] if self.now is None else self.now)).min() < 0:
            raise ValueError(f"time runs backwards by {-late.min() / SECOND:g} s at row {late.argmin()}")
        return stamps

    def fractions(self, count: int, dt: Any) -> np.ndarray:
        """What each row's time has over its stamp."""
        return np.zeros(count) if dt is ONE_STEP else self._carried(count, dt)[1]

    def _carried(self, count: int, dt: Any) -> tuple[np.ndarray, np.ndarray]:
        """What rounding each step has lost so far, in whole nanoseconds and the rest."""
        lost = 0.0 if is_duration(dt) else remainder(np.asarray(dt, float), as_nanoseconds(dt, "dt"))
        total = np.cumsum(np.full(count, lost)) + self.fraction
        whole = np.floor(total + HALF)
        return whole.astype(np.int64), total - whole

    def tick(self, t: Any, dt: Any) -> "Clock | None":
        """The clock after one sample that is learned, or None if its time needs the checks of `stamps`."""
        first, _, now, fraction = self
        if now is None or first is None or (t is None) == (dt is ONE_STEP):
            return None
        try:
            if t is not None:
                stamp, fraction = nanoseconds_of(t, "t"), 0.0
            else:
                step = nanoseconds_of(dt, "dt")
                fraction += remainder(dt, step) if isinstance(dt, float) else 0.0
                stamp, fraction = now + step + int(carry := (fraction + HALF) // 1), fraction - carry
        except (TypeError, ValueError):
            return None
        return tuple.__new__(Clock, (first, stamp, stamp, fraction)) if now <= stamp < LONGEST else None

    def seconds(self, stamps: np.ndarray, fractions: np.ndarray) -> np.ndarray:
        """From each learned sample to the next."""
        if self.learned is None:
            return (np.diff(stamps, prepend=stamps[:1]) + np.diff(fractions, prepend=fractions[:1])) / SECOND
        steps = np.diff(stamps, prepend=self.learned) + np.diff(fractions, prepend=self.fraction)
        return np.maximum(steps, 0) / SECOND

    def after(self, offered: np.ndarray, learned: np.ndarray, fraction: float = 0.0) -> "Clock":
        if not len(learned):
            return self._replace(now=int(offered[-1]), fraction=fraction) if len(offered) else self
        first = int(learned[0]) if self.first is None else self.first
        return Clock(first, int(learned[-1]), int(offered[-1]), fraction)

    def then(self, later: "Clock") -> tuple["Clock", float]:
        """The clock of both streams in turn, and the seconds between them."""
        if later.first is None or self.learned is None:
            return (self if later.first is None else later), 0.0
        if later.first < self.learned:
            raise ValueError(
                f"time runs backwards by {(self.learned - later.first) / SECOND:g} s at the merge"
            )
        return later._replace(first=self.first), (later.first - self.learned) / SECOND
