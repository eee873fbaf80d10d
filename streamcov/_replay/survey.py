"""One pass over samples, which yields the track and the sums of the whole."""

import itertools
from collections.abc import Iterator

import numpy as np

from .field import Field, Run
from .plan import Plan
from .summary import Summary
from .track import Track, locate

_VALUES_PER_BATCH = 1 << 19


def survey(
    plan: Plan, blocks: Iterator[np.ndarray], first: int, total: Summary, batch: int
) -> Iterator[np.ndarray]:
    """Merge `blocks`, which begin at sample `first`, into `total`. Yield the track, `batch` steps a time."""
    runs = _runs(plan, blocks, first, total)
    while taken := list(itertools.islice(runs, batch)):
        steps, times, covariances = zip(*taken, strict=True)
        yield locate(Field(plan.transform.frequencies, covariances), plan.search, steps, times)


def survey_stretch(plan: Plan, stretch: range) -> dict[str, np.ndarray]:
    """A task that depends on nothing but its arguments, so any process can do it, and do it again."""
    total, track = Summary(plan), Track()
    per_step = max(len(plan.transform.band) * plan.recording.channels**2, plan.search.inside.size // 4)
    blocks = plan.recording._read(plan.block, stretch.start, stretch.stop)
    for rows in survey(plan, blocks, stretch.start, total, max(_VALUES_PER_BATCH // per_step, 1)):
        track.extend(rows)
    return total.export() | track.export()


def _runs(
    plan: Plan, blocks: Iterator[np.ndarray], first: int, total: Summary
) -> Iterator[tuple[int, float, Run]]:
    """The number, the middle time and the covariances of each step that has a whole frame."""
    overlap = plan.transform.overlap
    before = np.empty((0, plan.recording.channels))
    if overlap and first > plan.first:
        (before,) = plan.recording._read(overlap, first - overlap, first)
    for step in itertools.count((first - plan.first) // plan.step):
        summary, reach = Summary(plan), len(before)
        for block in itertools.islice(blocks, plan.step // plan.block):
            summary.learn(before, block)
            before = block[len(block) - overlap :]
        if not summary.samples:
            return
        total.merge(summary)
        if run := summary.run():
            yield step, (plan.first + step * plan.step + (summary.samples - reach) / 2) / plan.rate, run
