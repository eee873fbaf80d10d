"""Keeps a detector from being locked out by a caller that teaches it only the samples that it accepts."""

import dataclasses
import math
from typing import Any

from .._tracking.p_values import Calibration
from ._verdict import Reading

# Alarms that are refused add up to a debt, and each sample that is learned pays off this much. So up to
# a ninth of a stream may be anomalies for ever, as the 7% in Shuttle are.
_REPAID = 1 / 8
_MOST_PATIENCE = 150
# A young model deserves little trust. But while samples are only scored, the caller may just be trying some.
_LEAST_PATIENCE, _LEAST_WITHOUT_NOTICE = 3, 30


@dataclasses.dataclass
class Watch:
    """Past its patience, the detector lets alarms pass, so that the caller teaches it what is new.

    It learns nothing by itself. A caller that refuses an ordinary sample too means it to stay as it is.
    """

    calibration: Calibration = dataclasses.field(default_factory=Calibration)
    debt: float = 0.0
    least_patience: int = _LEAST_PATIENCE
    lone: tuple[float, int] | None = (
        None  # The distance and rank of a refused alarm that came after no other.
    )

    def is_strange(self, reading: Reading) -> bool:
        """Whether a caller's threshold may well refuse it: past about χ²'s 2% point, or with p < 0.05."""
        distance, rank, *_ = reading
        return distance > rank + 3.5 * math.sqrt(rank) or self.calibration.tail(distance, rank) < 0.05

    def lets_pass(self, reading: Reading) -> bool:
        if self.debt <= self.least_patience:
            return False
        return self.debt > min((self.calibration.count / 40) ** 2, _MOST_PATIENCE) and self.is_strange(
            reading
        )

    def refused(self, reading: Reading, with_notice: bool) -> None:
        self.lone = (reading.distance, reading.rank) if with_notice and not self.debt else None
        if reading.distance <= reading.rank or self.lets_pass(reading):
            self.debt, self.lone = -math.inf, None
        elif self.is_strange(reading):
            if not self.debt and not with_notice:
                self.least_patience = _LEAST_WITHOUT_NOTICE
            self.debt += 1

    def learned(self, reading: Reading) -> None:
        """A lone alarm was likely a false one. Without those, the calibration would not see its tail."""
        if self.lone:
            self.calibration.learn(*self.lone)
        self.calibration.learn(reading.distance, reading.rank)
        self.debt, self.lone, self.least_patience = max(self.debt - _REPAID, 0.0), None, _LEAST_PATIENCE

    def contents(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    @classmethod
    def restored(cls, contents: dict[str, Any]) -> "Watch":
        watch = cls(**contents)
        watch.calibration = Calibration(**contents["calibration"])
        return watch
