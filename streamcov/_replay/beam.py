"""The signal from one direction."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._arrays.arrays import Array, MeasuredArray
from .._beams.capon import CaponBeamformer
from .._beams.framed import FramedBeamformer
from .._beams.robust import RobustBeamformer
from .._beams.speech import SpeechBeamformer
from .._beams.speech_bins import HALFLIFE_SECONDS
from .._beams.wideband import WidebandBeamformer
from .._io import rows_per_read
from .._locating.results import describe
from .._locating.spaces import Azimuth
from .._locating.waves import Detection
from .._util.options import MEMORIES, check_options
from .beam_choice import choose_beam
from .recording_plan import RecordingPlan

# After this many half-lives, a past that was 90 dB louder weighs 1e-9 of the present.
_HALFLIVES_TO_FORGET = 60
_LONGEST_STRETCH = 1 << 22
_SAME_BEARING = 20.0

Look = tuple[float, float] | np.ndarray  # azimuth and elevation, or a point


def look_at(plan: RecordingPlan, detections: Sequence[Detection]) -> Look:
    """Where the caller says, or at the first detection, or straight up, which favours no bearing."""
    request, found = plan.request, next(iter(detections), None)
    if request.point is not None:
        return np.array(request.point)
    source = found and describe(found, plan.search)
    steepness = None
    if plan.slowness and source:  # A faster wave is the slowest one arriving steeply.
        steepness = math.degrees(math.acos(min((source.slowness or 0) / plan.slowness, 1)))
    if request.azimuth is not None:
        return request.azimuth, steepness or _elevation_towards(plan, detections, request.azimuth)
    if source and source.point:
        return np.array(source.point)
    if not found or not source or source.azimuth is None:
        return float(plan.search.axes[0][0]) * plan.measured, 90.0
    if isinstance(plan.search, Azimuth):
        return source.azimuth, float(found.point[1])
    return source.azimuth, steepness or source.elevation or 0.0


def _elevation_towards(plan: RecordingPlan, detections: Sequence[Detection], azimuth: float) -> float:
    """As given, or else that of a source that was found near this azimuth."""
    if plan.request.elevation is not None:
        return plan.request.elevation
    for found in detections:
        source = describe(found, plan.search)
        if source.azimuth is not None and abs((source.azimuth - azimuth + 180) % 360 - 180) < _SAME_BEARING:
            return float(found.point[1]) if isinstance(plan.search, Azimuth) else source.elevation or 0.0
    return 0.0


class Beam:
    """A beamformer whose output lines up with its input. It takes each channel times its entry of `trims`.

    A trim of 0 leaves a channel out.
    """

    def __init__(self, plan: RecordingPlan, look: Look, trims: np.ndarray | None = None) -> None:
        self._plan, self.choice = plan, choose_beam(plan)
        self._used = np.ones(plan.channels, bool) if trims is None else trims != 0
        self._trims = None if trims is None or (trims == 1).all() else trims[self._used]
        self._array = plan.array
        if isinstance(plan.array, MeasuredArray):
            self._used, self._trims = np.ones(plan.channels, bool), None
        else:
            self._array = Array(plan.search.positions[self._used])
        self._former = self._make_former()
        self._framed = isinstance(self._former, FramedBeamformer)
        self.latency = self._to_drop = self._former.latency if self._framed else 0
        self.hop = max(self.latency // 2, 1)
        self.steer(look)

    def _make_former(self) -> Any:
        plan, (name, frame, options) = self._plan, self.choice
        if name == "speech":
            return SpeechBeamformer(self._array, 0, sample_rate=plan.rate, speed=plan.speed, **options)
        wave: dict[str, Any] = {"frequency": plan.carrier, "speed": plan.speed}
        if frame:
            wave |= {"sample_rate": plan.rate, "frame": frame, "band": plan.request.band}
            kind = _BandOnly if plan.carrier and plan.band else WidebandBeamformer
            return kind(self._array, 0, robust=name == "robust", **wave, **options)
        if name == "robust":
            return RobustBeamformer(self._array, 0, **wave, **options)
        return CaponBeamformer(np.ones(len(self._array), complex), **options)

    def steer(self, look: Look) -> None:
        plan = self._plan
        if isinstance(self._former, CaponBeamformer):
            wave: dict[str, Any] = {"frequency": plan.carrier, "speed": plan.speed}
            if isinstance(look, tuple):
                self._former.steering = self._array.steering(*look, **wave)
            else:
                self._former.steering = self._array.steering_to(look - plan.search.centroid, **wave)
        elif isinstance(look, tuple):
            self._former.steer(*look)
        else:
            self._former.steer_to(look - plan.search.centroid)

    def process(self, block: np.ndarray, trims: np.ndarray | None = None) -> np.ndarray:
        """`trims` are a live stream's, which change. To a narrowband beam, silence is a dead channel."""
        if trims is not None and (trims != 1).any():
            block = block * np.where(trims == 0, np.nan if self._framed else 0, trims)
        block = block if self._trims is None else block[:, self._used] * self._trims
        return self._aligned((self._former.process if self._framed else self._former.update_many)(block))

    def flush(self) -> np.ndarray:
        return self._aligned(self._former.flush()) if self._framed else np.empty(0, complex)

    def learned(self, block: np.ndarray) -> np.ndarray:
        """For each hop of a block, whether its samples teach the beam."""
        finite = np.isfinite(block[:, self._used])
        return (finite.any(axis=1) if self._framed else finite.all(axis=1)).reshape(-1, self.hop).all(axis=1)

    def _aligned(self, output: np.ndarray) -> np.ndarray:
        dropped = min(self._to_drop, len(output))
        self._to_drop -= dropped
        return output[dropped:]


class _BandOnly(WidebandBeamformer):
    """Passes nothing outside the band, which is how a radio's user picks a channel."""

    def _aim(self, steering: np.ndarray, towards: np.ndarray) -> None:
        super()._aim(steering, towards)
        self._fixed = np.zeros_like(steering)


class Renderer:
    """Gives the beam for any stretch of a file, by first learning as much of its past as is remembered."""

    def __init__(self, plan: RecordingPlan, look: Look, trims: np.ndarray | None = None) -> None:
        self._plan, self._look, self._trims = plan, look, trims
        beam = Beam(plan, look, trims)
        memory = {name: beam.choice.options.get(name) for name in MEMORIES}
        if beam.choice.name == "speech":
            memory["halflife"] = HALFLIFE_SECONDS * plan.rate / beam.hop
        options = check_options(**memory)
        halflife = 1 / options.rate if options.rate else math.inf
        frames = math.ceil(min(options.window or _HALFLIVES_TO_FORGET * halflife, 1 << 60))
        self._hop, self._remembered = beam.hop, frames + 4
        self.stretch = min(max(plan.stretch, 8 * self._remembered * self._hop), _LONGEST_STRETCH)
        self._block = max(rows_per_read(plan.channels) // self._hop, 1) * self._hop
        self._ready: dict[int, Beam] = {}  # The last beam, by the sample that it gives next.

    def _origin(self, beam: Beam, sample: int) -> int:
        """Where to begin, on a frame's edge. Frames in gaps age nothing, so the memory reaches past them."""
        plan, hop, lacking = self._plan, self._hop, self._remembered
        origin = sample - (sample - plan.first) % hop
        while lacking > 0:
            hops = max(lacking, self._remembered // 4) + 1
            if origin - hops * hop <= plan.first:
                return plan.first
            blocks = plan.tape.read(self._block, origin - hops * hop, origin)
            whole = np.concatenate([beam.learned(x) for x in blocks])
            lacking -= int((whole[1:] if hop == 1 else whole[1:] & whole[:-1]).sum())
            origin -= hops * hop
        return origin

    def __call__(self, stretch: range) -> np.ndarray:
        plan, pieces = self._plan, []
        assert plan.last is not None
        if beam := self._ready.pop(stretch.start, None):
            read, written = stretch.start + beam.latency, stretch.start
        else:
            beam = Beam(plan, self._look, self._trims)
            read = written = self._origin(beam, stretch.start)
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
