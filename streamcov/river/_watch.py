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
_NOVELTIES = 10  # Refused changes in a constant, however seldom they come, after which one is let pass.
# Without the false alarms the calibration would not see its own tail, and with many true ones it would go
# blind. So it learns refused alarms that come alone, but at most this many for each sample that is learned.
_CREDIT = 1 / 40


@dataclasses.dataclass
class Watch:
    """Past its patience, the detector lets alarms pass, so that the caller teaches it what is new.

    It learns nothing by itself. A caller that refuses an ordinary sample too means it to stay as it is.
    """

    calibration: Calibration = dataclasses.field(default_factory=Calibration)
    debt: float = 0.0
    least_patience: int = _LEAST_PATIENCE
    novelties: int = 0
    credit: float = 1.0
    alarm: tuple[float, int] | None = None  # The distance and the rank of the last one that was refused.

    def is_strange(self, reading: Reading) -> bool:
        """Whether a caller's threshold may well refuse it: past about χ²'s 2% point, or with p < 0.05."""
        distance, rank, *_ = reading
        return distance > rank + 3.5 * math.sqrt(rank) or self.calibration.tail(distance, rank) < 0.05

    def lets_pass(self, reading: Reading) -> bool:
        if reading.novel and self.novelties >= _NOVELTIES and self.debt >= 0:
            return True
        if self.debt <= self.least_patience:
            return False
        return self.debt > min((self.calibration.count / 40) ** 2, _MOST_PATIENCE) and self.is_strange(
            reading
        )

    def refused(self, reading: Reading, with_notice: bool) -> None:
        if reading.distance <= reading.rank or self.lets_pass(reading):
            self.debt, self.alarm = -math.inf, None
        elif self.is_strange(reading):
            if not self.debt and not with_notice:
                self.least_patience = _LEAST_WITHOUT_NOTICE
            self.debt, self.novelties = self.debt + 1, self.novelties + reading.novel
            self.alarm = (reading.distance, reading.rank) if with_notice else None

    def learned(self, reading: Reading) -> None:
        if self.alarm and self.credit >= 1 and self.debt < 2:
            self.calibration.learn(*self.alarm)
            self.credit -= 1
        self.calibration.learn(reading.distance, reading.rank)
        self.debt, self.credit = max(self.debt - _REPAID, 0.0), min(self.credit + _CREDIT, 1.0)
        self.alarm, self.least_patience, self.novelties = (
            None,
            _LEAST_PATIENCE,
            self.novelties * (not reading.novel),
        )

    def contents(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    @classmethod
    def restored(cls, contents: dict[str, Any]) -> "Watch":
        watch = cls(**contents)
        watch.calibration = Calibration(**contents["calibration"])
        return watch
