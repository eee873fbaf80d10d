"""A survey of samples that come only once: it reviews the channels' health as it goes."""

from collections import deque

import numpy as np

from .._util.checkpoint import nest, unnest
from . import talkers
from .coherence import Covariances
from .conclusion import Conclusion, Diagnosis, conclude, diagnose
from .plan import Plan
from .survey import Step, Survey
from .track import Track

_REVIEW_EVERY = 64  # Steps, and before that at each power of two.
_RECENT_BYTES = 1 << 24


class Follower:
    """When the verdict on a channel changes, the recent steps are located again for the events."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.survey = plan, Survey(plan, plan.first)
        size = 32 * len(plan.transform.frequencies) * plan.channels**2 + 1024
        self._recent: deque[Step] = deque(maxlen=max(_RECENT_BYTES // size, 1))
        self.trims = np.ones(plan.channels)

    def push(self, samples: np.ndarray) -> np.ndarray:
        """The track's rows for the steps that these samples complete, and that have a source."""
        before, parts = None, [Track().rows()]
        while len(samples):
            taken, samples = np.split(samples, [self.survey.room])
            self.survey.push(taken)
            for step in self.survey.take_finished():
                before = talkers.last_talker(self.survey.track.rows()) if before is None else before
                parts.append(self._take(step))
        if before is None:
            return parts[0]
        rows = np.concatenate([part for part in (before, *parts) if len(part)])
        return rows[len(before) :][talkers.heard(rows, self.plan)[len(before) :]]

    def finish(self) -> tuple[np.ndarray, Diagnosis | None]:
        """End the last step. Returns its row, if it has a source, and the verdict on the whole, if any."""
        self.survey.finish()
        diagnosis, steps = self._review(), self.survey.take_finished()
        if not steps:
            return Track().rows(), diagnosis
        self._recent.extend(steps)
        self.survey.add_to_track(steps)
        rows = self.survey.track.rows()
        return rows[-1:][talkers.heard(rows, self.plan)[-1:]], diagnosis

    def conclusion(self) -> Conclusion | None:
        """As if the samples ended here, which they need not."""
        twin = Follower(self.plan)
        twin.restore(self.export())
        diagnosis = twin.finish()[1]
        return diagnosis and conclude(self.plan, twin.survey.total, twin.survey.track, diagnosis)

    def _take(self, step: Step) -> np.ndarray:
        count = step.number + 1
        if count % _REVIEW_EVERY == 0 or count.bit_count() == 1:
            self._review()
        self._recent.append(step)
        return self.survey.add_to_track([step])

    def _review(self) -> Diagnosis | None:
        survey = self.survey
        if (whole := survey.total.covariances()) is None:
            return None
        diagnosis = diagnose(self.plan, survey.total, whole)
        signs, self.trims = diagnosis.health.signs, diagnosis.health.trims
        if (signs != survey.signs).any():
            survey.signs = signs
            if self._recent:
                survey.track.drop_from(self._recent[0].number)
                survey.add_to_track(list(self._recent))
        return diagnosis

    def export(self) -> dict[str, np.ndarray]:
        arrays = self.survey.export()
        if self._recent:
            *facts, covariances = zip(*self._recent, strict=True)
            fields = {
                name: np.array([getattr(own, name) for own in covariances]) for name in vars(covariances[0])
            }
            arrays |= {"recent": np.array(facts, float).T} | nest("recent", fields)
        return arrays

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        self.survey.restore(arrays)
        fields = unnest("recent", arrays)
        for index, (number, time, sudden) in enumerate(arrays.get("recent", ())):
            own = Covariances(**{name: values[index] for name, values in fields.items()})
            self._recent.append(Step(int(number), float(time), bool(sudden), own))
