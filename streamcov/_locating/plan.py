"""Everything that is decided before a sample is read: the search, the band, the frames and the steps."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._arrays.arrays import Array, MeasuredArray
from .._arrays.stft import AUDIO_FRAME_SECONDS, frame_length
from .._util.errors import require_memory
from .._util.options import MEMORIES, check_options
from .coherence import Covariances, Field
from .request import Request
from .snapshots import Narrowband, Wideband
from .spaces import Azimuth, Measured, Plane, Search, Sky, Slowness, distances

SOUND, LIGHT = 343.0, 299_792_458.0
# No sound stays coherent across an array this large, so it is a seismic one.
_SEISMIC_APERTURE = 5_000.0
_SEISMIC_SLOWNESS = 0.3
_SPEECH_APERTURE, _SPEECH_RATES, _SPEEDS_IN_AIR = 0.55, (8_000, 192_000), (300, 380)
_MOST_BINS = 256
_VALUES_PER_BLOCK = 1 << 18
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


class Plan:
    """Time is cut at fixed places, whoever does the work, so resumed and split runs give the same sums.

    A block is read at once, a step gives one point of the track, and a stretch is one task. Each is a whole
    number of the one before, and `block`, `step` and `stretch` are their lengths in samples.
    """

    def __init__(self, request: Request, sampling: Sampling) -> None:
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

        # A step starts from nothing, so the caller's memory is the beam's alone.
        check_options(**request.tracker_options)
        shared = {name: value for name, value in request.tracker_options.items() if name not in MEMORIES}
        defaults = {"shrinkage": "oas", "center": False, "circular": True, "target": "diagonal"}
        self.options = check_options(**defaults | shared | {"on_invalid": "raise"})
        if not self.options.plain or self.options.outliers:
            raise ValueError(
                "the search takes a linear `shrinkage` towards a named `target`, and no `outliers`"
            )

        # Checked before anything is worked out for each pair of channels.
        require_memory(400 * self.channels**2, f"the covariances of {self.channels:,} channels")
        apart = distances(self.array.positions)
        self.aperture = float(apart.max())
        self.spacing = float(np.median(np.where(apart > 0, apart, np.inf).min(axis=1)))
        self.slowness = request.slowness or (_SEISMIC_SLOWNESS if self._is_seismic() else None)
        self.speed = (
            1000 / self.slowness if self.slowness else request.speed or (LIGHT if self.carrier else SOUND)
        )
        self.band = None if self.measured and request.band is None else self._band()
        self.transform = self._transform()
        bins, p = len(self.transform.frequencies), self.channels
        require_memory(400 * bins * p * p, f"the covariances of {p:,} channels in {bins:,} bins")
        self.search = self._search()
        self._cut_time()

    @property
    def alias_frequency(self) -> float:
        """Above this, neighbouring sensors are more than half a wavelength apart."""
        return math.inf if self.measured else self.speed / (2 * self.spacing)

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

    def field(self, runs: Sequence[Covariances], signs: np.ndarray | None = None) -> Field:
        return Field(self.transform.frequencies, runs, signs, levelled=not self.measured)

    def name(self, channel: int) -> str:
        names = self.sampling.names or self.array.names
        return names[channel] if names else str(channel)

    def _is_seismic(self) -> bool:
        request = self.request
        needs_speed = (
            request.sky or (request.speed, request.plane, request.point, request.elevation) != (None,) * 4
        )
        return not (self.carrier or needs_speed) and self.aperture > _SEISMIC_APERTURE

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
        # Over several octaves the aliases of each bin fall elsewhere, so the band may pass their limit.
        one_wavelength = self.speed / self.aperture
        high = min(max(self.alias_frequency, 4 * one_wavelength), 0.9 * nyquist)
        return min(max(one_wavelength / 20, high / 25), high / 4), high

    def _transform(self) -> Narrowband | Wideband:
        if self.band is None:
            if self.request.frame is not None:
                raise ValueError("complex samples are not cut into frames unless `band` is given too")
            return Narrowband(self.carrier or 0)
        frame = self.request.frame or self._default_frame(*self.band)
        if self.length is not None and self.length < frame:
            raise ValueError(f"the span has {self.length:,} samples, too few for one frame of {frame:,}")
        return Wideband(frame, self.rate, self.channels, self.band, self.carrier)

    def _default_frame(self, low: float, high: float) -> int:
        # Long against a wave's way across the array, with several bins in the band and several under it.
        seconds = max(4 * self.crossing, 4 / (high - low))
        if not self.carrier:
            fine = max(min(AUDIO_FRAME_SECONDS, 512 / self.rate), 4 / low if low else math.inf)
            seconds = max(seconds, min(fine, _MOST_BINS / (high - low)))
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
        grid = self.array, float(self.transform.frequencies[-1]), request.resolution
        if self.slowness:
            return Slowness(*grid, limit=self.slowness)
        if request.plane is not None:
            return Plane(*grid, speed=self.speed, z=request.plane, extent=request.extent)
        if request.sky:
            return Sky(*grid, speed=self.speed)
        return Azimuth(*grid, speed=self.speed, elevation=request.elevation)

    def _cut_time(self) -> None:
        hop, p = self.transform.hop, self.channels
        if self.request.step is not None:
            frames = max(round(min(self.request.step * self.rate, self.length or 1 << 50) / hop), 1)
        else:
            wanted = self.rate / 4 if self.sampling.sample_rate else 1024
            if self.length is not None:
                wanted = min(max(wanted, self.length / 1000), self.length / 20)
            fewest = max(64, 4 * p) if self.band is None else 8
            frames = max(round(min(wanted, _VALUES_PER_STRETCH / p) / hop), fewest)
        blocks = math.ceil(frames / max(_VALUES_PER_BLOCK // (hop * p), 8))
        self.block = round(frames / blocks) * hop
        self.step = blocks * self.block
        self.stretch = max(_VALUES_PER_STRETCH // (self.step * p), 1) * self.step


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
