"""A replay of a file as tasks, whose results are folded in order: first the survey, then the beam."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .beam import Renderer, look_at
from .plan import Plan
from .report import report
from .result import Replay
from .summary import Summary
from .survey import survey_stretch
from .track import Track

# Like `map`: the results come in order, wherever they are computed.
Mapper = Callable[[Callable[[range], Any], Iterable[range]], Iterator[Any]]


class Job:
    """The tasks change nothing here, so the state can be saved whenever `absorb` is not running."""

    def __init__(self, plan: Plan, mapper: Mapper = map) -> None:
        self.plan, self._map = plan, mapper
        self._total, self._track = Summary(plan), Track()

    @property
    def surveyed(self) -> int:
        return self._total.samples

    def survey(self) -> Iterator[dict[str, np.ndarray]]:
        """The results, for `absorb`, of the stretches that remain."""
        return self._map(
            partial(survey_stretch, self.plan), self._stretches(self.surveyed, self.plan.stretch)
        )

    def absorb(self, arrays: dict[str, np.ndarray]) -> None:
        """Continue with the result of a task, or with what `export` gave."""
        self._total.merge(Summary.restored(self.plan, arrays))
        self._track.stride = max(self._track.stride, int(arrays["stride"][0]))
        self._track.extend(arrays["track"])

    def export(self) -> dict[str, np.ndarray]:
        return self._total.export() | self._track.export()

    def result(self) -> Replay:
        return report(self.plan, self._total, self._track)

    def render(self, result: Replay, done: int = 0) -> Iterator[np.ndarray]:
        """The beam, but for its first `done` samples."""
        renderer = Renderer(self.plan, look_at(self.plan, next(iter(result._picture.found), None)))
        return self._map(renderer, self._stretches(done, renderer.stretch))

    def _stretches(self, done: int, size: int) -> Iterator[range]:
        first, last = self.plan.first + done, self.plan.last or 0
        return (range(start, min(start + size, last)) for start in range(first, last, size))
