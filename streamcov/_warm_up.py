"""Compiles, or loads from the cache, ahead of a real-time loop."""

import copy
import sys
from contextlib import suppress
from typing import Any

import numpy as np

from ._beams.base import Beamformer
from ._beams.capon import CaponBeamformer
from ._beams.framed import FramedBeamformer
from ._beams.stacks import mvdr_weights
from ._beams.weights import capon_weights
from ._kernels.intake import all_within
from ._kernels.spectra.pairs import add_pairs
from ._tracking.bank import TrackerBank
from ._tracking.facade import engine_of
from ._tracking.tracker import CovarianceTracker
from ._util.errors import NotEnoughData
from ._util.inputs import as_flag
from ._util.public import public
from ._util.times import is_duration

# Enough rows to reach the kernels for long blocks, with some left over for those of short ones.
_LONG_BLOCK = 301
_BLOCKS_FOR_THREADS = 28
_MANY_CHANNELS = 512
_SMALL, _LARGE = 32, 128  # Channels.


@public()
def warm_up(*objects: Any, blocks: bool = True) -> None:
    """Run everything that these objects can do, on copies, so that no later call compiles.

    It takes trackers, banks, beamformers and the river estimators. With no object, it warms up a tracker and
    a Capon beamformer. `blocks=False` leaves out `update_many` and `scan`, which take longest.
    """
    blocks = as_flag(blocks, "blocks")
    subjects = objects or (CaponBeamformer(np.ones(2)), CovarianceTracker())
    for warm, subject in [(_way_for(subject), subject) for subject in subjects]:
        warm(copy.deepcopy(subject), blocks)


def _way_for(subject: Any) -> Any:
    ways: dict[Any, Any] = {
        CovarianceTracker: _warm_tracker,
        TrackerBank: _warm_bank,
        CaponBeamformer: _warm_capon,
        Beamformer: _warm_beam,
        FramedBeamformer: _warm_wideband,
    }
    if "streamcov.river" in sys.modules:  # Otherwise there is no such estimator, and river may be absent.
        from .river._estimator import TrackingEstimator

        ways[TrackingEstimator] = _warm_estimator
    if finder := sys.modules.get("streamcov._locating.finder"):
        ways[finder.Finder] = _warm_finder
    for kind, way in ways.items():
        if isinstance(subject, kind):
            return way
    raise TypeError(
        f"warm_up takes trackers and beamformers, banks and river estimators, not {type(subject).__name__}"
    )


def _samples(*shape: int) -> list[np.ndarray]:
    real, imaginary = np.random.default_rng(0).standard_normal((2, _LONG_BLOCK, *shape))
    return [real, real + 1j * imaginary]


def _warm_tracker(tracker: CovarianceTracker, blocks: bool) -> None:
    options = engine_of(tracker).options
    tracker.reset()
    _exercise(tracker, engine_of(tracker).channels or 2, blocks)
    if options.window and not options.matrix:  # Stored as samples, which has kernels of its own.
        _exercise(CovarianceTracker(window=4), _MANY_CHANNELS, blocks)


def _exercise(tracker: Any, channels: int, blocks: bool) -> None:
    engine = engine_of(tracker)
    options = engine.options
    step, weighs_in_turn = {"dt": 0.1} if options.timed else {}, options.outliers or options.mixture
    for rows in _samples(*engine.members, channels):
        for x in rows[:14]:
            tracker.update(x, np.ones(engine.members) if engine.members else 1.0, **step)
        if not (engine.members or options.forgets or weighs_in_turn):
            tracker.revert(rows[0])
        if not (weighs_in_turn or options.timed):
            tracker.merge(tracker)
        if blocks:
            tracker.update_many(rows[:2], **step)
            tracker.update_many(rows, **step)
            tracker.scan(rows, every=_LONG_BLOCK, **step)
            tracker.scan_distances(rows, **step)
        _read(tracker, rows[0])
        if options.pairwise:
            holed = np.where(np.arange(channels) == 0, np.nan, rows[0])
            tracker.update(holed, **step)
            _read(tracker, rows[0])


def _read(tracker: Any, x: np.ndarray) -> None:
    with suppress(NotEnoughData):
        tracker.estimate(), tracker.precision, tracker.solve(x), tracker.mahalanobis(x)
        tracker.log_likelihood(x), tracker.p_value(x)
    capon_weights(tracker, np.ones(x.shape[-1])), mvdr_weights(tracker, tracker)


def _warm_bank(bank: TrackerBank, blocks: bool) -> None:
    bank.reset()
    _exercise(bank, engine_of(bank).channels or 2, blocks)


def _warm_beam(beam: Beamformer, blocks: bool) -> None:
    _warm_tracker(beam.tracker, blocks)
    beam.tracker.reset()
    _update_beam(beam, blocks)


def _update_beam(beam: Beamformer, blocks: bool) -> None:
    channels = beam.weights.shape[-1]
    for rows in _samples(channels):
        for x in rows[:3]:
            beam.update(x)
        beam.apply(rows[0])
        if blocks:
            beam.update_many(rows[: _LONG_BLOCK if channels <= _LARGE else 2])
            beam.update_many(rows[:2])
        beam.weights  # noqa: B018
        beam.tracker.update(rows[0])
        beam.weights  # noqa: B018
    if blocks and channels <= _SMALL and isinstance(beam, CaponBeamformer):
        beam.update_many(np.tile(rows, (_BLOCKS_FOR_THREADS, 1)), threads=2)


def _warm_capon(beam: CaponBeamformer, blocks: bool) -> None:
    """A default beam has kernels of its own, which a null set later would leave."""
    _warm_beam(beam, blocks)
    channels, options = beam.steering.shape[-1], engine_of(beam.tracker).options
    if beam.nulls is None and channels > 1:
        with suppress(ValueError):
            beam.nulls = _samples(channels)[0][0]
            _update_beam(beam, blocks)
    # Small twins reach the kernels that would take a large beam, or a long window, many rows to reach.
    if blocks and (channels > _SMALL or options.window):
        for center in (False, True):
            _update_beam(CaponBeamformer(np.ones(2), center=center, load="rule"), blocks)


def _warm_wideband(wide: Any, blocks: bool) -> None:
    wide.process(np.random.default_rng(0).standard_normal((2 * wide.latency, wide.weights.shape[1])))
    wide.flush()


def _warm_finder(finder: Any, blocks: bool) -> None:
    add_pairs(np.zeros((1, 1, 1), complex), np.zeros((1, 1, 3, 1)))
    all_within(np.zeros(1), 1.0)


def _is_time(memory: Any) -> bool:
    return is_duration(memory) or (isinstance(memory, str) and memory != "auto")


def _warm_estimator(model: Any, blocks: bool) -> None:
    model = model.clone()
    _warm_tracker(CovarianceTracker(window=model.window), blocks)
    names = list(getattr(model, "steering", None) or "abc")
    whole = model.shrinkage == "nonlinear" or model.halflife == "auto"
    when = {"dt": 0.1} if any(map(_is_time, (model.window, model.halflife))) else {}
    for step, row in enumerate(_samples(len(names))[0][:40].tolist()):
        # Complete samples first, and then one feature has a gap.
        x = dict(list(zip(names, row, strict=True))[step == 30 and not whole :])
        if hasattr(model, "predict_one"):
            model.learn_one(x, step % 2, **when)
        else:
            (model.learn_one if hasattr(model, "learn_one") else model.update)(x, **when)
        for question in ("predict_one", "score_one", "p_value_one", "transform_one"):
            getattr(model, question, repr)(x)
        repr(model)
