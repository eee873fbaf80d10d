"""Times two pieces of work in alternation, after checking that they agree."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass
class Race:
    """`ours` and `peer` start afresh and do `units` of work each; `check` compares what they return."""

    work: str
    against: str
    ours: Callable[[], object]
    peer: Callable[[], object]
    units: tuple[int, int]
    check: Callable[..., None] | None = None


@dataclass
class Result:
    work: str
    against: str
    ours: float  # Microseconds for a unit.
    peer: float
    ratio: float
    quartiles: tuple[float, float]


def agree(ours, peer, tolerance=1e-9):
    """Equal as far as the peer went, which is often given less work."""
    ours, peer = np.asarray(ours)[: len(peer)], np.asarray(peer)
    error = np.abs(ours - peer).max() / np.abs(peer).max()
    if not error <= tolerance:
        raise AssertionError(f"the results differ by {error:.1e}")


def seconds(work, clock=time.perf_counter):
    start = clock()
    work()
    return clock() - start


def run(race, rounds, clock=time.perf_counter):
    (race.check or agree)(race.ours(), race.peer())
    pairs = [
        (seconds(race.ours, clock) / race.units[0], seconds(race.peer, clock) / race.units[1])
        for _ in range(rounds)
    ]
    ours, peer = (1e6 * statistics.median(side) for side in zip(*pairs, strict=True))
    low, ratio, high = np.percentile([b / a for a, b in pairs], [25, 50, 75])
    return Result(race.work, race.against, ours, peer, ratio, (low, high))
