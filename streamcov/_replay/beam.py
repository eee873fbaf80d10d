"""The signal from each source: beams that follow its path, and line up with the recording."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._arrays.arrays import Array, MeasuredArray
from .._beams.capon import CaponBeamformer
from .._beams.framed import FramedBeamformer
from .._beams.robust import RobustBeamformer
from .._beams.speech import SpeechBeamformer
from .._beams.speech_bins import HALFLIFE_SECONDS
from .._beams.wideband import WidebandBeamformer
from .._io import rows_per_read
from .._locating.sources import Heard
from .._locating.spaces import Azimuth
from .._locating.waves import Wave, columns
from .._util.options import MEMORIES, check_options
from .beam_choice import choose_beam
from .recording_plan import RecordingPlan

# After this many half-lives, a past that was 90 dB louder weighs 1e-9 of the present.
_HALFLIVES_TO_FORGET = 60
_LONGEST_STRETCH = 1 << 22
_SAME_BEARING = 20.0
_SMOOTHED = 6  # Steps to either side.

Look = tuple[float, float] | np.ndarray  # azimuth and elevation, or a point


class Aim(NamedTuple):
    """Where a beam looks in each of some steps, and until the next of them; and the band that it keeps to."""

    steps: np.ndarray
    looks: list[Look]
    band: tuple[float, float] | None = None

    def at(self, step: int) -> Look:
        return self.looks[max(int(np.searchsorted(self.steps, step, "right")) - 1, 0)]


def look_at(plan: RecordingPlan, wave: Wave | None) -> Look:
    """At a wave, or else straight up, which favours no bearing."""
    search = plan.search
    place: dict[str, Any] = search.describe(wave.point) if wave else {}
    if "point" in place:
        return np.array(place["point"])
    if wave is None or wave.overhead or place["azimuth"] is None:
        return float(search.axes[0][0]) * plan.measured, 90.0
    if plan.slowness:  # A faster wave is the slowest one arriving steeply.
        return place["azimuth"], math.degrees(math.acos(min(place["slowness"] / plan.slowness, 1)))
    return place["azimuth"], wave.second if isinstance(search, Azimuth) else place.get("elevation", 0.0)


def _asked(plan: RecordingPlan, waves: list[Wave]) -> Look | None:
    """Where the caller says. With no elevation given, it is that of a wave that was found near there."""
    request = plan.request
    if request.azimuth is None:
        return None if request.point is None else np.array(request.point)
    if request.elevation is not None:
        return request.azimuth, request.elevation
    for look in (look_at(plan, wave) for wave in waves if not wave.overhead):
        if isinstance(look, tuple) and (
            plan.slowness or abs((look[0] - request.azimuth + 180) % 360 - 180) < _SAME_BEARING
        ):
            return request.azimuth, look[1]
    return request.azimuth, 0.0


def _own_band(plan: RecordingPlan, wave: Wave) -> tuple[float, float] | None:
    """A separate radio beam keeps to its source's band and a bin more, unless that is nearly all."""
    margin, half = plan.transform.width, plan.rate / 2
    narrow = plan.request.separate and plan.carrier and wave.high - wave.low < 0.9 * plan.rate
    return (
        (max(wave.low - margin, -half), min(wave.high + margin, half))
        if narrow and not plan.measured
        else None
    )


def _following(plan: RecordingPlan, source: Heard) -> Aim:
    """A source that moves is at a straight line through its nearby points, in every step between its ends."""
    wave, band = source.wave, _own_band(plan, source.wave)
    if not source.moves:
        return Aim(np.zeros(1), [look_at(plan, wave)], band)
    table = columns(source.points)
    places = np.column_stack([table.first, table.second])
    places = places[0] + np.cumsum(plan.search.offsets(places, np.vstack([places[:1], places[:-1]])), axis=0)
    smooth = np.empty_like(places)
    for index, step in enumerate(table.step):
        near = slice(max(index - _SMOOTHED, 0), index + _SMOOTHED + 1)
        ages = (table.step[near] - step) / _SMOOTHED
        weights = np.exp(-np.minimum(ages**2, 50)) * np.sqrt(np.minimum(table.evidence[near], 30))
        design = np.vstack([np.column_stack([weights, weights * ages]), [0, 0.3]])
        smooth[index] = np.linalg.lstsq(design, np.vstack([weights[:, None] * places[near], [0, 0]]))[0][0]
    # Through a short silence the beam moves on. Through a long one it turns just before the return.
    steps = np.unique(table.step[:, None] - np.arange(2 * _SMOOTHED))
    path = plan.search.confine(np.column_stack([np.interp(steps, table.step, column) for column in smooth.T]))
    return Aim(
        steps,
        [look_at(plan, wave._replace(first=first, second=second)) for first, second in path.tolist()],
        band,
    )


def aims_of(plan: RecordingPlan, heard: list[Heard]) -> dict[int, Aim]:
    """For each beam that is to be written, by its source's id."""
    if plan.request.separate:
        return {int(source.wave.path): _following(plan, source) for source in heard}
    asked = _asked(plan, [source.wave for source in heard])
    if asked is None and heard and not plan.settled.get("still"):
        return {1: _following(plan, heard[0])}
    return {
        1: Aim(np.zeros(1), [look_at(plan, heard[0].wave if heard else None) if asked is None else asked])
    }


class Beam:
    """A beamformer whose output lines up with its input. It takes each channel times its entry of `trims`.

    A trim of 0 leaves a channel out.
    """

    def __init__(self, plan: RecordingPlan, aim: Aim, trims: np.ndarray | None = None) -> None:
        self._plan, self._band, self.choice = plan, aim.band, choose_beam(plan, aim.band)
        self._look: Look | None = None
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
        self.steer(aim.looks[0])

    def _make_former(self) -> Any:
        plan, (name, frame, options) = self._plan, self.choice
        if name == "speech":
            return SpeechBeamformer(self._array, 0, sample_rate=plan.rate, speed=plan.speed, **options)
        wave: dict[str, Any] = {"frequency": plan.carrier, "speed": plan.speed}
        if frame:
            wave |= {"sample_rate": plan.rate, "frame": frame, "band": self._band or plan.request.band}
            kind = _BandOnly if plan.carrier and wave["band"] else WidebandBeamformer
            return kind(self._array, 0, robust=name == "robust", **wave, **options)
        if name == "robust":
            return RobustBeamformer(self._array, 0, **wave, **options)
        return CaponBeamformer(np.ones(len(self._array), complex), **options)

    def steer(self, look: Look) -> None:
        if look is self._look:
            return
        plan, self._look = self._plan, look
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


class LiveBeams:
    """The beams of a stream. Each turns to its source's latest point, and is silent before the first."""

    def __init__(self, plan: RecordingPlan, write: Callable[[int, np.ndarray], None]) -> None:
        self._plan, self._write, self._samples = plan, write, 0
        self._beams = {number: Beam(plan, aim) for number, aim in aims_of(plan, []).items()}

    def process(self, block: np.ndarray, points: list[Wave], trims: np.ndarray) -> None:
        plan, beams = self._plan, self._beams
        for point in points:
            number, asked = int(point.path) if plan.request.separate else 1, _asked(plan, [point])
            look = look_at(plan, point) if asked is None else asked
            if number not in beams and len(beams) < plan.request.max_sources:
                beams[number] = Beam(plan, Aim(np.zeros(1), [look], _own_band(plan, point)))
                for first in range(0, self._samples, _LONGEST_STRETCH):
                    self._write(number, np.zeros(min(self._samples - first, _LONGEST_STRETCH), block.dtype))
            if number in beams:
                beams[number].steer(look)
        for number, beam in beams.items():
            self._write(number, beam.process(block, trims))
        self._samples += len(block)

    def flush(self) -> None:
        for number, beam in self._beams.items():
            self._write(number, beam.flush())


class Renderer:
    """Gives the beams for any stretch of a file, by first learning as much of its past as they remember.

    When a beam chooses its load, or a robust one refits, depends on all its past. So each stretch starts
    afresh in every run, and the output does not depend on who worked which. A speech beam simply forgets, so
    it may go on from the stretch before.
    """

    def __init__(self, plan: RecordingPlan, aims: list[Aim], trims: np.ndarray | None = None) -> None:
        self._plan, self._aims, self._trims = plan, aims, trims
        beams = [Beam(plan, aim, trims) for aim in aims]
        reach = max(self._remembered(beam) * beam.hop for beam in beams)
        self.stretch = min(max(plan.stretch, 8 * reach), _LONGEST_STRETCH)
        self._ready: dict[int, tuple[int, Beam]] = {}  # By column: a beam, and the sample that it gives next.

    def _remembered(self, beam: Beam) -> int:
        """In hops."""
        memory = {name: beam.choice.options.get(name) for name in MEMORIES}
        if beam.choice.name == "speech":
            memory["halflife"] = HALFLIFE_SECONDS * self._plan.rate / beam.hop
        options = check_options(**memory)
        halflife = 1 / options.rate if options.rate else math.inf
        return math.ceil(min(options.window or _HALFLIVES_TO_FORGET * halflife, 1 << 60)) + 4

    def _origin(self, beam: Beam, sample: int) -> int:
        """Where to begin, on a frame's edge. Frames in gaps age nothing, so the memory reaches past them."""
        plan, hop, remembered = self._plan, beam.hop, self._remembered(beam)
        origin, lacking = sample - (sample - plan.first) % hop, remembered
        while lacking > 0:
            hops = max(lacking, remembered // 4) + 1
            if origin - hops * hop <= plan.first:
                return plan.first
            blocks = plan.tape.read(
                max(rows_per_read(plan.channels) // hop, 1) * hop, origin - hops * hop, origin
            )
            whole = np.concatenate([beam.learned(x) for x in blocks])
            lacking -= int((whole[1:] if hop == 1 else whole[1:] & whole[:-1]).sum())
            origin -= hops * hop
        # A beam plans when to choose its load by its count of frames, in periods that divide this.
        return origin - (origin - plan.first) % (hop * 2 ** int(math.log2(max(256, 16 * plan.channels))))

    def __call__(self, stretch: range) -> np.ndarray:
        """A column for each beam."""
        return np.column_stack([self._rendered(column, stretch) for column in range(len(self._aims))])

    def _rendered(self, column: int, stretch: range) -> np.ndarray:
        plan, aim, pieces = self._plan, self._aims[column], []
        assert plan.last is not None
        if self._ready.get(column, (None,))[0] == stretch.start:
            written, beam = self._ready.pop(column)
            origin = written + beam.latency
        else:
            beam = Beam(plan, aim, self._trims)
            origin = written = self._origin(beam, stretch.start)
        stop = min(stretch.stop + beam.latency, plan.last)

        def outputs() -> Iterator[np.ndarray]:
            read, turns = origin, plan.first + plan.step * aim.steps[1:].astype(int)
            for block in plan.tape.read(rows_per_read(plan.channels), origin, stop):
                for piece in np.split(block, turns[(turns > read) & (turns < read + len(block))] - read):
                    beam.steer(aim.at((read - plan.first) // plan.step))
                    yield beam.process(piece)
                    read += len(piece)
            if stop == plan.last:
                yield beam.flush()

        for output in outputs():
            if written + len(output) > stretch.start:
                pieces.append(output[max(stretch.start - written, 0) : max(stretch.stop - written, 0)])
            written += len(output)
        if beam.choice.name == "speech" and stop < plan.last:
            self._ready[column] = stretch.stop, beam
        return np.concatenate(pieces)
