"""The time of a stream whose memory is given in time."""

from typing import Any, NamedTuple

import numpy as np

from .._util.options import Options
from .._util.times import SECOND, as_nanoseconds, is_duration

# The default of `dt`: its own object, so that a memory in time can tell it from a second that was given.
ONE_STEP = float("1")


class Clock(NamedTuple):
    """In nanoseconds: the first and the last sample that were learned, and the last that was offered."""

    first: int | None = None
    learned: int | None = None
    now: int | None = None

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
        stamps = np.full(count, given) if name == "t" else np.cumsum(np.full(count, given)) + (self.now or 0)
        if count and (late := np.diff(stamps, prepend=stamps[0] if self.now is None else self.now)).min() < 0:
            raise ValueError(f"time runs backwards by {-late.min() / SECOND:g} s at row {late.argmin()}")
        return stamps

    def seconds(self, stamps: np.ndarray) -> np.ndarray:
        """From each learned sample to the next."""
        return np.diff(stamps, prepend=stamps[:1] if self.learned is None else self.learned) / SECOND

    def after(self, offered: np.ndarray, learned: np.ndarray) -> "Clock":
        if not len(learned):
            return self._replace(now=int(offered[-1])) if len(offered) else self
        return Clock(
            int(learned[0]) if self.first is None else self.first, int(learned[-1]), int(offered[-1])
        )

    def then(self, later: "Clock") -> tuple["Clock", float]:
        """The clock of both streams in turn, and the seconds between them."""
        if later.first is None or self.learned is None:
            return (self if later.first is None else later), 0.0
        if later.first < self.learned:
            raise ValueError(
                f"time runs backwards by {(self.learned - later.first) / SECOND:g} s at the merge"
            )
        return later._replace(first=self.first), (later.first - self.learned) / SECOND
