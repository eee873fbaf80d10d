"""Everything that is decided before a sample is read: the search, the band, the frames and the steps."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays.arrays import Array, MeasuredArray
from .._arrays.stft import AUDIO_FRAME_SECONDS, frame_length
from .._util.errors import require_memory
from .._util.options import check_options
from .request import Request
from .snapshots import Transform
from .spaces import SOUND, Azimuth, Measured, Plane, Search, Sky, Slowness, distances

LIGHT = 299_792_458.0
# No sound stays coherent across an array this large, so it is a seismic one.
_SEISMIC_APERTURE = 5_000.0
_SEISMIC_SLOWNESS = 0.3
_SPEECH_APERTURE, _SPEECH_RATES, _SPEEDS_IN_AIR = 0.55, (8_000, 192_000), (300, 380)
_MOST_BINS = 256
_MOST_CYCLES = (
    16  # Across the array, at the top of the default band. Infrasound is coherent over half as many.
)
_RADIO_BIN, _RADIO_FRAMES = 2500.0, (64, 1024)  # Hz: five bins to the narrowest usual channel.
# Cycles across the array by which a steering vector may turn within one group of bins, or one radio band.
_TURN = 0.03
_FASTEST_STATION = 1000  # Samples a second.
_GATE, _ROOM_GATE = 4.0, 13.0  # In a room, the echoes push a small array's bearings about.
_STEP_SECONDS = 0.25
_TABLE_VALUES = 1 << 23
_VALUES_PER_BLOCK = 1 << 20
_VALUES_PER_STRETCH = 1 << 21


class Sampling(NamedTuple):
    """What is known of the samples. They run from number `first` to `last`, or to an end not yet known."""

    array: Array
    sample_rate: float | None
    is_complex: bool
    frequency: float | None = None
    names: tuple[str, ...] | None = None
    first: int = 0
    last: int | None = None
    own_phases: bool = False  # Each channel has its own receiver, and nobody has calibrated them.


class Cuts(NamedTuple):
    """Where frequency and time are cut. They are stored with a search, which then goes on as it began."""

    band: tuple[float, float] | None
    frame: int
    block: int
    step: int


class Plan:
    """Time is cut at fixed places, whoever does the work, so resumed and split runs give the same sums.

    A block is read at once, a step gives one point of the track, and a stretch is one task. Each is a whole
    number of the one before, and `block`, `step` and `stretch` are their lengths in samples.
    """

    _kept: tuple[np.ndarray, np.ndarray] | None = None  # The last `table` of all groups, and its channels.

    def __init__(self, request: Request, sampling: Sampling, cuts: Cuts | None = None) -> None:
        self.request, self.sampling, self.array = request, sampling, sampling.array
        self.channels, self.first, self.last = len(self.array), sampling.first, sampling.last
        self.measured = isinstance(self.array, MeasuredArray)
        if self.channels < 2:
            raise ValueError("the array has one sensor, and a direction needs at least two")
        if not (self.measured or np.ptp(self.array.positions, axis=0).any()):
            raise ValueError("all sensors are at one place, so they cannot tell directions apart")
        self.carrier = _carrier(sampling, request)
        self.rate = sampling.sample_rate or 1.0
        self.time_unit = "s" if sampling.sample_rate else "samples"
        self.length = None if self.last is None else self.last - self.first

        options = check_options(**request.tracker_options)
        if options.nonlinear or options.matrix or options.outliers:
            raise ValueError("replay takes a linear `shrinkage` towards a named `target`, and no `outliers`")
        self.shrinkage = options.shrinkage if "shrinkage" in request.tracker_options else "oas"

        # Checked before anything is worked out for each pair of channels.
        require_memory(400 * self.channels**2, f"the covariances of {self.channels:,} channels")
        apart = distances(self.array.positions)
        self.aperture = float(apart.max())
        self.spacing = float(np.median(np.where(apart > 0, apart, np.inf).min(axis=1)))
        self._is_vast = self.aperture > _SEISMIC_APERTURE
        self.slowness = request.slowness or (_SEISMIC_SLOWNESS if self._is_seismic() else None)
        self.speed = (
            1000 / self.slowness if self.slowness else request.speed or (LIGHT if self.carrier else SOUND)
        )
        self.band = (cuts.band and (cuts.band[0], cuts.band[1])) if cuts else self._band()
        frame = cuts.frame if cuts else self._frame()
        self.transform = Transform(frame, self.rate, self.channels, self.band, bool(self.carrier))
        # A rate that is not well under the carrier is that of snapshots, and says nothing of their band.
        self.frequencies = (self.carrier or 0) + self.transform.offsets * bool(
            self.band or (sampling.sample_rate and not self.measured and 4 * self.rate < (self.carrier or 0))
        )
        self.narrowband = bool(self.carrier and (not self.band or np.ptp(self.band) * self.crossing < _TURN))
        bins, p = len(self.frequencies), self.channels
        require_memory(400 * bins * p * p, f"the covariances of {p:,} channels in {bins:,} bins")
        self.search = self._search()
        self.cuts = Cuts(self.band, frame, *(cuts[2:] if cuts else self._block_and_step()))
        self.block, self.step = self.cuts[2:]
        self.stretch = max(_VALUES_PER_STRETCH // (self.step * p), 1) * self.step
        # A step of few frames holds little evidence, so it is also searched together with those before it.
        self.windows = [1] if self.narrowband else [w for w in (1, 2, 8, 32) if w == 1 or self._is_short(w)]
        # The samples that a step keeps from before its end: for the next frame, and to find an onset in.
        self.memory = self.step + 2 * frame if len(self.windows) > 1 else self.transform.overlap

    def _is_short(self, steps: int) -> bool:
        return self.step < 8 * self.transform.hop and steps * self.step <= 32 * self.transform.hop

    @property
    def crossing(self) -> float:
        """The seconds that the slowest wave searched takes to cross the array."""
        return self.aperture / self.speed

    @property
    def may_be_speech(self) -> bool:
        """Whether this is audio from a small array."""
        in_air = not (self.carrier or self.slowness) and _SPEEDS_IN_AIR[0] <= self.speed <= _SPEEDS_IN_AIR[1]
        return (
            in_air and _SPEECH_RATES[0] <= self.rate <= _SPEECH_RATES[1] and self.aperture < _SPEECH_APERTURE
        )

    @property
    def gate(self) -> float:
        """The degrees within which two waves are one source, if they have no errors."""
        return max(_ROOM_GATE * min(0.15 / self.aperture, 1), _GATE) if self.may_be_speech else _GATE

    @property
    def has_stations(self) -> bool:
        """Whether this is a seismic or infrasound array, whose users speak of back-azimuth."""
        return not self.carrier and bool(self.slowness or self.rate <= _FASTEST_STATION)

    @cached_property
    def groups(self) -> np.ndarray:
        """For each bin, the number of the group in which a wideband search pools it."""
        offsets, width = abs(self.transform.offsets), self.transform.width
        widths = np.clip(
            offsets / 8, width, np.maximum(_TURN / self.crossing, offsets / 48 * (not self.carrier))
        )
        return np.unique(np.cumsum(1 / np.maximum(widths // width, 1)).round(6) // 1, return_inverse=True)[1]

    @cached_property
    def half_octaves(self) -> np.ndarray:
        """For each bin, the number of its half octave. Complex samples have eight equal parts."""
        offsets = self.transform.offsets
        places = 8 * np.arange(len(offsets)) // len(offsets) if self.carrier else 2 * np.log2(offsets) // 1
        return np.unique(places, return_inverse=True)[1]

    @cached_property
    def runs(self) -> np.ndarray:
        """Rows that mark the half octaves of every run of one octave or two, and of the whole band."""
        count = self.half_octaves[-1] + 1
        spans = {
            (first, min(first + n, count)) for n in (2, 4, count) for first in range(max(count - n, 0) + 1)
        }
        return np.array(
            [(np.arange(count) >= first) & (np.arange(count) < last) for first, last in sorted(spans)], float
        )

    @cached_property
    def directions(self) -> np.ndarray:
        """How many each half octave tells apart."""
        tops = self.frequencies[np.cumsum(np.bincount(self.half_octaves)) - 1] / self.frequencies[-1]
        return self.search.trials * tops**self.search.free + 3

    @cached_property
    def tries(self) -> np.ndarray:
        """For each run, how many such tests a step makes in effect."""
        directions = np.max(self.runs * self.directions, axis=1)
        return directions * max(len(self.runs) * len(self.windows) / 8, 1)  # Runs and windows overlap.

    def parts(self, bands: int) -> list[slice]:
        """Runs of so few bands that their `table` fits in memory."""
        size = max(_TABLE_VALUES // (self.channels * len(self.search.candidates)), 1)
        return [slice(first, first + size) for first in range(0, bands, size)]

    def affordable(self, bands: np.ndarray, merits: np.ndarray) -> np.ndarray:
        """As many of the best of these bands as two such runs hold."""
        return np.sort(bands[np.argsort(-merits[bands])[: 2 * self.parts(1)[0].stop]])

    def table(self, bins: np.ndarray, live: np.ndarray) -> list[np.ndarray]:
        """For each bin's group, the candidates' unit steering vectors as columns: real over imaginary."""
        groups = self.groups[bins]
        if len(self.parts(len(self._middles))) > 1:
            return list(self._steered(self._middles[groups], live))
        if self._kept is None or not np.array_equal(self._kept[0], live):
            self._kept = live, self._steered(self._middles, live)
        return [self._kept[1][group] for group in groups]

    @cached_property
    def _middles(self) -> np.ndarray:
        return np.bincount(self.groups, self.frequencies) / np.bincount(self.groups)

    @cached_property
    def _leads(self) -> np.ndarray:
        return (2 * np.pi * self.search.leads(self.search.candidates).T).astype(np.float32, order="C")

    def _steered(self, frequencies: np.ndarray, live: np.ndarray) -> np.ndarray:
        phases = frequencies.astype(np.float32)[:, None, None] * self._leads[live]
        table = np.concatenate([np.cos(phases), np.sin(phases)], axis=1)
        table *= np.float32(len(live) ** -0.5)
        return table

    def __getstate__(self) -> dict[str, object]:
        """A worker makes the tables again, which is quicker than sending them."""
        return {name: value for name, value in vars(self).items() if name not in ("_kept", "_leads")}

    def name(self, channel: int) -> str:
        names = self.sampling.names or self.array.names
        return names[channel] if names else str(channel)

    def _is_seismic(self) -> bool:
        request = self.request
        needs_speed = (
            request.sky or (request.speed, request.plane, request.point, request.elevation) != (None,) * 4
        )
        return not (self.carrier or needs_speed) and self._is_vast

    def _band(self) -> tuple[float, float] | None:
        nyquist = self.rate / 2
        if self.request.band is not None:
            low, high = self.request.band
            least = -nyquist if self.carrier else 0
            if low < least or high > nyquist:
                meaning = "offsets from the carrier, " if self.carrier else ""
                raise ValueError(
                    f"band must be {meaning}within {least:g} to {nyquist:g} Hz at a sample rate of "
                    f"{self.rate:g} Hz, not {low:g} to {high:g}"
                )
            return low, high
        if self.carrier:
            return None
        # All that the frames resolve: the fit picks the bands that hold a wave.
        high = min(
            _MOST_CYCLES / self.crossing / (1 + (self.has_stations and not self._is_vast)), 0.9 * nyquist
        )
        return min(1.5 * self.rate / self._frame_for(0, high), high / 4), high

    def _frame(self) -> int:
        request = self.request
        frame = request.frame or self._frame_for(*request.band or (0, self.band[1] if self.band else 0))
        if self.length is not None and self.length < frame:
            raise ValueError(f"the span has {self.length:,} samples, too few for one frame of {frame:,}")
        if request.step and self.band and not request.frame and request.step * self.rate < 8 * frame:
            # The step that was asked for is a whole number of hops.
            near = math.ceil(2 * request.step * self.rate / frame - 0.3) or 1
            hops = min(
                (near, max(near - 1, 1), near + 1),
                key=lambda n: round((request.step or 0) * self.rate) % n > 0,
            )
            return max(2 * round(request.step * self.rate / hops), min(frame, max(frame // 2, 16)))
        return frame

    def _frame_for(self, low: float, high: float) -> int:
        """`high` is 0 for a whole radio capture."""
        step = (self.request.step or math.inf) * self.rate
        radio = min(2 ** round(math.log2(np.clip(self.rate / _RADIO_BIN, *_RADIO_FRAMES))), step / 4)
        if self.carrier:
            radio = 2 ** int(math.log2(max(min(radio, (self.length or math.inf) / 32), 1)))
            if not self.request.band:
                return radio if radio >= 16 else 1
        # Long against a wave's way across the array, with several bins in the band and several under it.
        # Seismic waves are mostly much faster than the limit, and with no band the low bins count too.
        crossings = 2 if self._is_vast else 4 if self.request.band else 8
        seconds = max(crossings * self.crossing, 4 / (high - low), radio / self.rate if self.carrier else 0)
        if not self.carrier:
            fine = max(min(AUDIO_FRAME_SECONDS, 4096 / self.rate), 4 / low if low else 0)
            seconds = max(seconds, min(fine, _MOST_BINS / (high - low)) if self.request.band else fine)
        most = math.inf if self.length is None else self.length / 4  # Seven frames at least.
        return frame_length(seconds, self.rate, (low, high), 16, most)

    def _search(self) -> Search:
        request = self.request
        if isinstance(self.array, MeasuredArray):
            asks_more = (self.band, request.slowness, request.plane, request.point) != (None,) * 4
            if not self.carrier or asks_more or request.sky or request.robust:
                raise ValueError(
                    "a table of steering vectors serves only the azimuth of narrowband complex samples"
                )
            return Measured(self.array, self.carrier, request.resolution)
        grid = self.array, float(self.frequencies[-1]), request.resolution
        if self.slowness:
            return Slowness(*grid, limit=self.slowness)
        if request.plane is not None:
            return Plane(*grid, speed=self.speed, z=request.plane, extent=request.extent)
        if request.sky:
            return Sky(*grid, speed=self.speed)
        return Azimuth(*grid, speed=self.speed, elevation=request.elevation)

    def _block_and_step(self) -> tuple[int, int]:
        hop, p = self.transform.hop, self.channels
        if self.request.step is not None:
            frames = max(round(min(self.request.step * self.rate, self.length or 1 << 50) / hop), 1)
        else:
            wanted = _STEP_SECONDS * self.rate if self.sampling.sample_rate else 1024
            wanted = min(wanted, (self.length or math.inf) / 20, _VALUES_PER_STRETCH / p)
            fewest = (
                max(64, 4 * p)
                if hop == 1
                else 1
                if hop > _STEP_SECONDS * self.rate / 4 and not self.carrier
                else 8
            )
            frames = max(round(wanted / hop), fewest)
        blocks = math.ceil(frames / max(_VALUES_PER_BLOCK // (hop * p), 8))
        return round(frames / blocks) * hop, blocks * round(frames / blocks) * hop


def _carrier(sampling: Sampling, request: Request) -> float | None:
    needs_rate = not sampling.is_complex or request.band is not None or request.step is not None
    if needs_rate and sampling.sample_rate is None:
        raise ValueError("the recording has no sample rate: give `sample_rate`")
    if not sampling.is_complex:
        if request.frequency is not None:
            raise ValueError("`frequency` is the carrier of complex samples; for real ones give `band`")
        return None
    carrier = request.frequency or sampling.frequency
    if carrier is None or carrier <= 0:
        raise ValueError("complex samples need their carrier frequency in Hz: give `frequency`")
    return carrier
