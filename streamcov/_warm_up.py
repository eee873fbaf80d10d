"""Compiles, or loads from the cache, ahead of a real-time loop."""

import copy
from typing import Any

import numpy as np

from ._beamforming.base import Beamformer
from ._beamforming.capon import CaponBeamformer
from ._beamforming.wideband import WidebandBeamformer
from ._inputs import as_flag
from ._tracking.tracker import CovarianceTracker

# Enough rows to reach the kernels for long blocks, with some left over for those of short ones.
_LONG_BLOCK = 301


def warm_up(*objects: Any, blocks: bool = True) -> None:
    """Run everything that these trackers and beamformers can do, on copies, so that no later call compiles.

    With no object, warm up a tracker and a Capon beamformer. Options and sizes make no difference to
    what is compiled. `blocks=False` leaves out `update_many` and `scan`, which take longest.
    """
    blocks = as_flag(blocks, "blocks")
    for subject in objects:
        if not isinstance(subject, CovarianceTracker | Beamformer | WidebandBeamformer):
            raise TypeError(f"warm_up takes trackers and beamformers, not {type(subject).__name__}")
    for subject in objects or (CaponBeamformer(np.ones(2)),):
        if isinstance(subject, WidebandBeamformer):
            _warm_wideband(copy.deepcopy(subject))
            continue
        _warm_tracker(blocks)
        if isinstance(subject, Beamformer):
            _warm_beam(CaponBeamformer(np.ones(2), window=4), blocks)
            _warm_beam(copy.deepcopy(subject), blocks)


def _samples(channels: int) -> list[np.ndarray]:
    real, imaginary = np.random.default_rng(0).standard_normal((2, _LONG_BLOCK, channels))
    return [real, real + 1j * imaginary]


def _warm_tracker(blocks: bool) -> None:
    # The last is stored as samples, which has kernels of its own.
    for window, channels in ((None, 2), (4, 2), (4, 512)):
        tracker = CovarianceTracker(window=window)
        for rows in _samples(channels):
            for x in rows[:3]:
                tracker.update(x)
            if window is None:
                tracker.revert(rows[0])
            tracker.merge(tracker)
            tracker.solve(rows[0])
            if blocks:
                tracker.update_many(rows[:2])
                tracker.update_many(rows)
                tracker.scan(rows, every=_LONG_BLOCK)


def _warm_beam(beam: Beamformer, blocks: bool) -> None:
    beam.tracker.reset()
    for rows in _samples(beam._shape[-1]):
        for x in rows[:3]:
            beam.update(x)
        beam.apply(rows[0])
        if blocks:
            beam.update_many(rows if beam._shape[-1] <= 128 else rows[:2])


def _warm_wideband(wide: WidebandBeamformer) -> None:
    wide.process(np.random.default_rng(0).standard_normal((2 * wide.latency, len(wide._array))))
    wide.flush()
