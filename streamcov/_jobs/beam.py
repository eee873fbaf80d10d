"""The signal from one direction."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base.options import check_options
from .._beamforming.capon import CaponBeamformer
from .._beamforming.robust import RobustBeamformer
from .._beamforming.wideband import WidebandBeamformer
from .._io.source import rows_per_read
from .._locating.findings import describe
from .._locating.searches import Azimuth
from .._locating.sources import Detection
from .._signal.arrays import Array
from .recording_plan import RecordingPlan

# After this many half-lives, a past that was 90 dB louder weighs 1e-9 of the present.
_HALFLIVES_TO_FORGET = 60
_LONGEST_STRETCH = 1 << 22

Look = tuple[float, float] | np.ndarray  # azimuth and elevation, or a point


def look_at(plan: RecordingPlan, found: Detection | None) -> Look:
    """Where the caller says, or else at what was found, or else straight up, which favours no bearing."""
    request, source = plan.request, found and describe(found, plan.search)
    if request.point is not None:
        return np.array(request.point)
    steepness = None
    if plan.slowness and source:  # A faster wave is the slowest one arriving steeply.
        steepness = math.degrees(math.acos(min((source.slowness or 0) / plan.slowness, 1)))
    if request.azimuth is not None:
        return request.azimuth, steepness or request.elevation or 0.0
    if source and source.point:
        return np.array(source.point)
    if not found or not source or source.azimuth is None:
        return 0.0, 90.0
    if isinstance(plan.search, Azimuth):
        return source.azimuth, float(found.point[1])
    return source.azimuth, steepness or source.elevation or 0.0


def beam_options(plan: RecordingPlan) -> dict[str, Any]:
    options = plan.request.tracker_options | {"on_invalid": "skip"}
    if all(options.get(name) is None for name in ("window", "halflife", "forgetting")):
        p = plan.channels
        frames = max(1024, 32 * p) if plan.carrier else max(4 * plan.rate / _hop(plan), 16 * p)
        options["window"] = min(round(frames), 4096)
    return options


def _wideband(plan: RecordingPlan, array: Array, **options: Any) -> WidebandBeamformer:
    sampling: dict[str, Any] = {
        "sample_rate": plan.rate,
        "frame": plan.request.frame,
        "band": plan.request.band,
    }
    return WidebandBeamformer(array, 0, speed=plan.speed, **sampling, **options)


def _hop(plan: RecordingPlan) -> int:
    """The samples in one step of the beam's memory. Its frames need not be those of the search."""
    return 1 if plan.carrier else _wideband(plan, Array(plan.search.positions)).latency // 2


class Beam:
    """A beamformer whose output lines up with its input."""

    def __init__(self, plan: RecordingPlan, look: Look) -> None:
        self._plan, self._array = plan, Array(plan.search.positions)
        self._former: Any = (
            self._narrowband(plan.carrier)
            if plan.carrier
            else _wideband(plan, self._array, robust=plan.request.robust, **beam_options(plan))
        )
        self.latency = self._to_drop = 0 if plan.carrier else int(self._former.latency)
        self.steer(look)

    def _narrowband(self, carrier: float) -> Any:
        plan, options = self._plan, beam_options(self._plan)
        if not plan.request.robust:
            return CaponBeamformer(np.ones(len(self._array), complex), **options)
        return RobustBeamformer(self._array, 0, frequency=carrier, speed=plan.speed, **options)

    def steer(self, look: Look) -> None:
        plan = self._plan
        if plan.carrier and not plan.request.robust:
            wave = {"frequency": plan.carrier, "speed": plan.speed}
            if isinstance(look, tuple):
                self._former.steering = self._array.steering(*look, **wave)
            else:
                self._former.steering = self._array.steering_to(look - plan.search.centroid, **wave)
        elif isinstance(look, tuple):
            self._former.steer(*look)
        else:
            self._former.steer_to(look - plan.search.centroid)

    def process(self, block: np.ndarray) -> np.ndarray:
        return self._aligned(
            (self._former.update_many if self._plan.carrier else self._former.process)(block)
        )

    def flush(self) -> np.ndarray:
        return np.empty(0, complex) if self._plan.carrier else self._aligned(self._former.flush())

    def _aligned(self, output: np.ndarray) -> np.ndarray:
        dropped = min(self._to_drop, len(output))
        self._to_drop -= dropped
        return output[dropped:]


class Renderer:
    """Gives the beam for any stretch of a file, by first learning as much of its past as is remembered."""

    def __init__(self, plan: RecordingPlan, look: Look) -> None:
        self._plan, self._look = plan, look
        options = check_options(**beam_options(plan))
        halflife = options.halflife or (-1 / math.log2(options.decay) if options.decay < 1 else math.inf)
        frames = math.ceil(min(options.window or _HALFLIVES_TO_FORGET * halflife, 1 << 60))
        self._hop, self._remembered = _hop(plan), frames + 4
        self.stretch = min(max(plan.stretch, 8 * self._remembered * self._hop), _LONGEST_STRETCH)
        self._block = max(rows_per_read(plan.channels) // self._hop, 1) * self._hop
        self._ready: dict[int, Beam] = {}  # The last beam, by the sample that it gives next.

    def _origin(self, sample: int) -> int:
        """Where to begin, on a frame's edge. Frames in gaps age nothing, so the memory reaches past them."""
        plan, hop, lacking = self._plan, self._hop, self._remembered
        origin = sample - (sample - plan.first) % hop
        while lacking > 0:
            hops = max(lacking, self._remembered // 4) + 1
            if origin - hops * hop <= plan.first:
                return plan.first
            blocks = plan.tape.read(self._block, origin - hops * hop, origin)
            whole = np.concatenate([np.isfinite(x).reshape(len(x) // hop, -1).all(axis=1) for x in blocks])
            lacking -= int((whole[1:] if plan.carrier else whole[1:] & whole[:-1]).sum())
            origin -= hops * hop
        return origin

    def __call__(self, stretch: range) -> np.ndarray:
        plan, pieces = self._plan, []
        assert plan.last is not None
        if beam := self._ready.pop(stretch.start, None):
            read, written = stretch.start + beam.latency, stretch.start
        else:
            beam = Beam(plan, self._look)
            read = written = self._origin(stretch.start)
        stop = min(stretch.stop + beam.latency, plan.last)

        def outputs() -> Iterator[np.ndarray]:
            yield from map(beam.process, plan.tape.read(self._block, read, stop))
            if stop == plan.last:
                yield beam.flush()

        for output in outputs():
            if written + len(output) > stretch.start:
                pieces.append(output[max(stretch.start - written, 0) : stretch.stop - written])
            written += len(output)
        # When a robust beam refits depends on all its past, so it starts each stretch afresh in every run.
        self._ready = {stretch.stop: beam} if stop < plan.last and not plan.request.robust else {}
        return np.concatenate(pieces)
