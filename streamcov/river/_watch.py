"""Keeps a detector from being locked out by a caller that teaches it only the samples that it accepts."""

import dataclasses
import math
from typing import Any

from .._tracking.p_values import Calibration
from ._levels import Levels
from ._verdict import Reading

# Alarms that are refused add up to a debt, and each sample that is learned pays off this much. So up to
# a ninth of a stream may be anomalies for ever, as the 7% in Shuttle are.
_REPAID = 1 / 8
_MOST_PATIENCE = 150  # Longer than any run of false alarms on the healthy streams of `benchmarks/alarms.py`.
# A young model deserves little trust. But while samples are only scored, the caller may just be trying some.
_LEAST_PATIENCE, _LEAST_WITHOUT_NOTICE = 3, 30
_NOVELTIES = 10  # Refused changes in a constant, however seldom they come, after which one is let pass.
# Without the false alarms the calibration would not see its own tail, and with many true ones it would go
# blind. So it learns refused alarms that come alone, but at most this many for each sample that is learned.
_CREDIT = 1 / 40
_MILD = 3e-4  # An alarm with a larger p-value may well be the tail of skewed data, and needs no credit.
_ORDINARY = 0.25  # A p-value that no caller would refuse as an alarm.
_MOST_ASKS = 4  # Of one sample. With more it is taken to have come again, as from sensors that are stuck.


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
    # The last sample that was asked about, its reading, and how often it was asked about again.
    asked: Any = None
    reading: Reading | None = None
    repeats: int = 0
    settled: Any = None  # The last sample that came to `learn_one`.
    skipped: tuple[Any, Any] | None = None  # The last one that was refused since, and the past that it left.

    def ask(self, sample: Any, model: Levels) -> Reading:
        """The reading that the caller is told.

        River's filters give no notice of a refusal. So the sample before counts as one if it was not learned.
        """
        self.repeats = self.repeats + 1 if self.asked == sample else 0
        if (last := self.reading) and self.asked != self.settled and not self.repeats % _MOST_ASKS:
            self.refused(last, with_notice=False)
            self.skipped = (self.asked, last.after) if self.skipped or self.is_strange(last) else None
        self.asked, self.reading = sample, (reading := self.read(sample, model))
        return Reading(0.0, 0) if self.lets_pass(reading) else reading

    def read(self, sample: Any, model: Levels) -> Reading:
        """After the last sample learned; or after those skipped, if they explain half of what is strange."""
        if self.reading and self.asked == sample:
            return self.reading
        reading = model.read(sample, model.past)
        if self.skipped and self.skipped[0] != sample and self.is_strange(reading):
            other = model.read(sample, self.skipped[1])
            return other if other.distance < (reading.distance + reading.rank) / 2 else reading
        return reading

    def settle(self, sample: Any) -> None:
        self.asked, self.reading, self.settled, self.skipped = None, None, sample, None

    def is_strange(self, reading: Reading) -> bool:
        """Whether a caller's threshold may well refuse it: past about χ²'s 2% point, or with p < 0.05."""
        distance, rank, *_ = reading
        return distance > rank + 3.5 * math.sqrt(rank) or self.calibration.tail(distance, rank) < 0.05

    def lets_pass(self, reading: Reading) -> bool:
        if reading.novel and self.novelties >= _NOVELTIES and self.debt >= 0:
            return True
        if self.debt <= self.least_patience:
            return False
        patience = min((self.calibration.count / 40) ** 2, _MOST_PATIENCE)  # In full from 490 samples on.
        return self.debt > patience and self.is_strange(reading)

    def refused(self, reading: Reading, with_notice: bool) -> None:
        ordinary = reading.distance <= reading.rank and self.calibration.tail(*reading[:2]) > _ORDINARY
        if ordinary or self.lets_pass(reading):
            self.debt, self.alarm = -math.inf, None
        elif self.is_strange(reading):
            if not self.debt and not with_notice:
                self.least_patience = _LEAST_WITHOUT_NOTICE
            self.debt, self.novelties = self.debt + 1, self.novelties + reading.novel
            self.alarm = (reading.distance, reading.rank) if with_notice else None

    def learned(self, reading: Reading) -> None:
        if self.alarm:
            mild = self.calibration.tail(*self.alarm) > _MILD
            if mild or (self.credit >= 1 and self.debt < 2):
                self.calibration.learn(*self.alarm)
                self.credit -= not mild
        self.calibration.learn(max(reading.distance, reading.grain), reading.rank)
        if self.debt or self.credit < 1:
            self.debt, self.credit = max(self.debt - _REPAID, 0.0), min(self.credit + _CREDIT, 1.0)
        self.alarm, self.least_patience = None, _LEAST_PATIENCE
        if reading.novel:
            self.novelties = 0

    def contents(self) -> dict[str, Any]:
        return dataclasses.asdict(self) | {"reading": self.reading and tuple(self.reading)}

    @classmethod
    def restored(cls, contents: dict[str, Any]) -> "Watch":
        watch = cls(**contents)
        watch.calibration = Calibration(**contents["calibration"])
        watch.reading = watch.reading and Reading(*watch.reading)
        return watch
