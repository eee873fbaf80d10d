"""The wideband beamformer: a Capon or a robust beam for each frequency bin."""

import dataclasses
import itertools
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.arrays import Array, wavenumber
from .._tracking.engine import Engine
from .._util.checkpoint import Saved, nest, unnest
from .._util.inputs import COMPLEX, as_choice, as_count, as_flag, as_positive, as_real, check_channels
from .._util.options import TrackerOptions, check_options
from .._util.public import public
from .base import DEFAULTS, with_defaults
from .bins import CaponBins, RobustBins
from .constraints import SAFEGUARDS_HELP, check_safeguards, delay_and_sum, load_for, share_outside
from .framed import SAMPLING_HELP, FramedBeamformer, dropped_out, stand_in
from .scene_models import DEFAULT_REFRESH, check_search
from .wideband_settings import check_band, check_directions, check_frame

# A bin goes without nulls if they would cost it 30 dB of white-noise gain, as they do near 0 Hz.
_LEAST_GAIN_WITH_NULLS = 1e-3
_HELP = SAMPLING_HELP | {name: text for name, text in SAFEGUARDS_HELP.items() if name != "refresh"}


@public(_HELP, **DEFAULTS, circular=True)
class WidebandBeamformer(FramedBeamformer):
    """Beamforms signals frame by frame. The output refers to the array's centroid, and lags by `latency`.

    Use it on real signals such as seismic ones, and on wide radio bands. Each frequency bin has a Capon
    beam, which by default chooses its own load. The tracker's memory is counted in frames. With
    `on_invalid="skip"` the beam goes on without a channel in the frames where it has NaN.

    >>> beam = WidebandBeamformer(Array.circular(6, 0.05), 40, sample_rate=16_000, speed=343)
    >>> beam.process(np.zeros((160, 6))).shape, beam.latency
    ((160,), 512)

    frequency: the carrier in Hz, for complex baseband in and out.
    frame: its length in samples, even; by default about 32 ms, or 1,024 samples of baseband.
    band: (low, high) in Hz, or in offsets from the carrier. Bins outside it are delay-and-sum.
    robust: each bin is a `RobustBeamformer`, which takes no `nulls` or `min_white_noise_gain`.
    tolerance: with `robust`, how many degrees from the look direction the wanted source may be (5).
    refresh: renew the weights at every n-th frame (1); with `robust`, search that often (8).
    threads: share long blocks among so many threads.
    nulls: directions that get no gain: azimuths, or rows of azimuth and elevation.
    """

    _kind = "wideband"

    def __init__(
        self,
        array: Array,
        azimuth: float,
        elevation: float = 0,
        *,
        sample_rate: float,
        speed: float,
        frequency: float | None = None,
        frame: int | None = None,
        band: ArrayLike | None = None,
        robust: bool = False,
        tolerance: float | None = None,
        refresh: int | None = None,
        threads: int = 1,
        nulls: ArrayLike | None = None,
        min_white_noise_gain: float | None = None,
        dead_below: float | None = 1e-6,
        a_priori: bool = False,
        load: Literal["rule", "auto"] | None = None,
        **tracker_options: Unpack[TrackerOptions],
    ) -> None:
        self._place(array, sample_rate, speed)
        self._threads, self._robust = as_count(threads, "threads"), as_flag(robust, "robust")
        self._carrier = None if frequency is None else as_positive(frequency, "frequency")
        if self._carrier and self._carrier < self._sample_rate / 2:
            raise ValueError("frequency, the carrier, must be at least half of sample_rate")
        self._band, self._null_directions = check_band(band, self._carrier), check_directions(nulls)
        given = {"circular": True} | with_defaults(tracker_options)
        # The bins get stand-ins for holes, so they never see one.
        on_invalid = given.get("on_invalid", "raise")
        self._on_invalid = as_choice(on_invalid, "on_invalid", ("raise", "skip", "pairwise"))
        self._options = check_options(**given | {"on_invalid": "raise"})
        if self._options.timed:
            raise ValueError("the memory is counted in frames here, which overlap by half, and not in time")
        refresh = refresh if refresh is not None else DEFAULT_REFRESH if robust else 1
        load = load_for(load, tracker_options)
        self._safeguards = check_safeguards(min_white_noise_gain, dead_below, a_priori, load, refresh)
        self._tolerance = None if tolerance is None else as_real(tolerance, "tolerance")
        self._keeps_offsets = self._weighs_frames = load == "auto" and not (self._carrier or robust)
        frame = check_frame(frame, self._array, self._sample_rate, self._speed, self._band, self._carrier)
        self._start(frame, self._on_invalid != "raise", self._carrier)
        self._adaptive = self._transform.bins_in(self._band or (-np.inf, np.inf))
        self._bins, self._heard = self._make_bins(), np.zeros(len(array), bool)
        self.steer(azimuth, elevation)

    def _make_bins(self) -> CaponBins | RobustBins:
        band, guards = self._adaptive, self._safeguards
        engine = Engine(self._options, band.stop - band.start)
        check_channels(len(self._array), engine.channels, "array")
        engine.prepare(len(self._array), True)
        if not self._robust:
            if self._tolerance is not None:
                raise ValueError("tolerance can only be given with robust=True")
            wrapped = abs(self._transform.offsets) > (0.5 - 1.5 / self.latency) * self._sample_rate
            wrapped &= bool(self._carrier)
            return CaponBins(self._phases()[band], wrapped[band], engine, guards, self._weighs_frames)
        if len(self._null_directions) or guards.min_white_noise_gain:
            raise ValueError("nulls and min_white_noise_gain cannot be given with robust=True")
        wavenumbers = wavenumber(self._frequencies[band], self._speed)[:, 0]
        search = check_search(self._tolerance, guards.refresh, guards.load)
        return RobustBins(self._array, wavenumbers, search, engine, guards)

    @property
    def weights(self) -> np.ndarray:
        """The present weights, of shape (bins, p)."""
        with self._lock:
            weights = self._fixed.copy()
            weights[self._adaptive] = self._bins.weights
            return weights

    def _aim(self, steering: np.ndarray, towards: np.ndarray) -> None:
        azimuths, elevations = self._null_directions.T
        nulls = self._array.steering(
            azimuths, elevations, frequency=self._frequencies[:, None], speed=self._speed
        )
        separable = share_outside(steering[:, None], nulls)[:, 0] >= _LEAST_GAIN_WITH_NULLS
        if not separable[self._adaptive].any():
            raise ValueError("a null lies on the look direction, or too near it for every bin of the band")
        band = self._adaptive
        self._bins.aim(steering[band], (nulls * separable[:, None, None])[band], towards)
        self._fixed = delay_and_sum(steering, nulls[0, :0])

    def _filter(
        self, frames: np.ndarray, lost: np.ndarray | None, spectra: np.ndarray, learn: bool, threads: int
    ) -> np.ndarray:
        """A frame in which all channels lack samples is filtered, but not learned."""
        absent, runs = self._fallen_silent(frames, learn), [(0, len(frames), learn)]
        if lost is not None:
            holed, broken = dropped_out(lost)
            absent = np.where((absent | holed).all(axis=1, keepdims=True), False, absent | holed)
            edges = [0, *np.flatnonzero(np.diff(broken)) + 1, len(frames)]
            runs = [(start, stop, learn and not broken[start]) for start, stop in itertools.pairwise(edges)]
        for index in np.flatnonzero(absent.any(axis=1)):
            stand_in(spectra[index], self._steering, absent[index])
        beam, band = np.empty(spectra.shape[:2], COMPLEX), self._adaptive
        for outside in (slice(band.start), slice(band.stop, None)):
            beam[:, outside] = np.vecdot(self._fixed[outside], spectra[:, outside])
        for start, stop, adapt in runs:
            own = spectra[start:stop, band]
            beam[start:stop, band] = (
                self._bins.update_many(own, threads) if adapt else np.vecdot(self._bins.weights, own)
            )
        return beam

    def _fallen_silent(self, frames: np.ndarray, learn: bool) -> np.ndarray:
        """The channels that are constant in a frame, while others are not, after they have been heard.

        The sums remember such a channel as alive, so Capon would put its trust in the quietest of all.
        """
        flat = (frames[:, 0] == frames[:, -1]) & (frames[:, 0] == frames[:, self.latency // 2])
        for frame, channel in np.argwhere(flat):
            flat[frame, channel] = (frames[frame, :, channel] == frames[frame, 0, channel]).all()
        heard = self._heard | (np.logical_or.accumulate(~flat) if learn else False)
        self._heard = np.atleast_2d(heard)[-1]
        return flat & heard & ~flat.all(axis=1, keepdims=True) & (self._safeguards.dead_below is not None)

    def _export(self) -> Saved:
        with self._lock:
            settings = {
                "sample_rate": self._sample_rate,
                "speed": self._speed,
                "frequency": self._carrier,
                "frame": self.latency,
                "band": self._band,
                "robust": self._robust,
                "threads": self._threads,
                "nulls": self._null_directions.tolist(),
                **dataclasses.asdict(self._safeguards),
                **self._options.arguments(),
                "tolerance": self._tolerance,
                "on_invalid": self._on_invalid,
            }
            arrays = self._export_pending() | {"heard": self._heard} | nest("bins", self._bins.export())
            return {"settings": settings, "look": self._look, "weighs_frames": self._weighs_frames}, arrays

    def _restore(self, meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        # Checked before any memory is taken on the word of a file.
        if len(arrays["pending_input"]) + len(arrays["pending_output"]) != 3 * meta["settings"]["frame"] // 2:
            raise ValueError("the pending samples do not fit the frame")
        WidebandBeamformer.__init__(self, Array(arrays["positions"]), *_first_look(meta), **meta["settings"])
        self._keeps_offsets = self._weighs_frames = as_flag(meta["weighs_frames"], "weighs_frames")
        self._bins = self._make_bins()
        self._restore_pending(meta["look"], arrays)
        self._bins.restore(unnest("bins", arrays))
        self._heard[:] = arrays["heard"]


def _first_look(meta: dict[str, Any]) -> list[float]:
    """The saved direction or, for a point, one that no null lies on."""
    nulls = [azimuth for azimuth, _ in meta["settings"]["nulls"]]
    return meta["look"].get("direction") or [sum(nulls[:1]) + 90.0, 45.0]
