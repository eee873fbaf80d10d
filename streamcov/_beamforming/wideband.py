"""The wideband beamformer: frames in, a beam for each frequency bin, overlap-add out."""

import dataclasses
import itertools
import threading
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_points, centred, unit_vector, wavenumber
from .._checkpoint import Saveable, Saved, nest, unnest
from .._errors import require_memory
from .._inputs import COMPLEX, as_count, as_flag, as_positive, as_real, as_rows, finite_rows
from .._options import check_options
from .._tracking.block import check_block
from .base import DEFAULTS
from .bins import CaponBins
from .constraints import check_safeguards, delay_and_sum, share_outside
from .robust_bins import RobustBins
from .scene_models import check_search
from .stft import Framer, OverlapAdd, Transform
from .wideband_settings import check_band, check_directions, check_frame

# A bin goes without nulls if they would cost it 30 dB of white-noise gain, as they do near 0 Hz.
_LEAST_GAIN_WITH_NULLS = 1e-3
# One thread does best on a chunk that stays in the cache; several, on one that outlasts starting them.
_CHUNK_DOUBLES = 1 << 17
_CHUNK_FOR_THREAD = 1 << 19
# Under this many doubles, starting a thread costs more than it saves.
_LEAST_FOR_THREAD = 1 << 16


class WidebandBeamformer(Saveable):
    """Beamforms real signals. The output refers to the array's centroid, and lags by `latency` samples.

    `options` are the tracker's, with memory in frames, and Capon's. `nulls` are directions here: azimuths,
    or rows of azimuth and elevation. Bins outside `band` (Hz) are delay-and-sum. With `robust`, each bin is a
    `RobustBeamformer`, whose `tolerance` and `refresh` take the place of `nulls` and `min_white_noise_gain`.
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
        frame: int | None = None,
        band: ArrayLike | None = None,
        robust: bool = False,
        threads: int = 1,
        **options: Any,
    ) -> None:
        self._set_up(array, sample_rate, speed, frame, band, robust, threads, **options)
        self.steer(azimuth, elevation)

    def _set_up(
        self,
        array: Any,
        sample_rate: Any,
        speed: Any,
        frame: Any,
        band: Any,
        robust: Any,
        threads: Any,
        **options: Any,
    ) -> None:
        if not isinstance(array, Array):
            raise TypeError(f"array must be a streamcov.Array, not {type(array).__name__}")
        self._positions, self._array, self._lock = array.positions, centred(array), threading.RLock()
        self._sample_rate, self._speed = as_positive(sample_rate, "sample_rate"), as_positive(speed, "speed")
        self._threads, self._robust = as_count(threads, "threads"), as_flag(robust, "robust")
        self._frame = check_frame(frame, self._array, self._sample_rate, self._speed)
        require_memory(64 * self._frame * len(array), f"a frame of {self._frame:,} samples")
        self._frequencies = np.fft.rfftfreq(self._frame, 1 / self._sample_rate)
        self._transform = Transform(self._frame, len(array))
        self._band, self._adaptive = check_band(band, self._frequencies)
        self._null_directions = check_directions(options.pop("nulls", None))
        self._safeguards = check_safeguards(
            options.pop("min_white_noise_gain", None),
            options.pop("dead_below", 1e-6),
            options.pop("a_priori", False),
        )
        search = {name: options.pop(name) for name in ["tolerance", "refresh"] if name in options}
        self._options = check_options(**DEFAULTS | {"circular": True} | options)
        self._bins = self._make_bins(search)
        self._restart()

    def _make_bins(self, search: dict[str, Any]) -> CaponBins | RobustBins:
        wavenumbers = wavenumber(self._frequencies[self._adaptive], self._speed)[:, 0]
        if not self._robust:
            if search:
                raise ValueError(f"{' and '.join(search)} can only be given with robust=True")
            return CaponBins(len(wavenumbers), len(self._array), self._options, self._safeguards)
        if len(self._null_directions) or self._safeguards.min_white_noise_gain is not None:
            raise ValueError("nulls and min_white_noise_gain cannot be given with robust=True")
        return RobustBins(self._array, wavenumbers, check_search(**search), self._options, self._safeguards)

    def _restart(self) -> None:
        hop = self._frame // 2
        self._framer = Framer(self._frame, hop, np.zeros((hop, len(self._array))))
        self._adder = OverlapAdd(hop, np.zeros(self._frame))

    @property
    def latency(self) -> int:
        """How many samples the output lags the input: one frame."""
        return self._frame

    @property
    def frequencies(self) -> np.ndarray:
        """Each bin's frequency in Hz."""
        return self._frequencies.copy()

    @property
    def weights(self) -> np.ndarray:
        """The present weights, of shape (bins, p)."""
        with self._lock:
            weights = self._fixed.copy()
            weights[self._adaptive] = self._bins.weights
            return weights

    def steer(self, azimuth: float, elevation: float = 0) -> None:
        """Look in another direction from the next frame on. What was learned stays."""
        direction = [as_real(azimuth, "azimuth"), as_real(elevation, "elevation")]
        steering = self._array.steering(*direction, frequency=self._frequencies, speed=self._speed)
        self._aim(steering, unit_vector(*direction), {"direction": direction})

    def steer_to(self, point: ArrayLike) -> None:
        """Focus on a point near the array, in the coordinates of its positions."""
        place = as_points(point, "point")
        if place.ndim != 1:
            raise ValueError(f"point must be one point, not shape {np.shape(point)}")
        relative = place - self._positions.mean(axis=0)
        steering = self._array.steering_to(relative, frequency=self._frequencies, speed=self._speed)
        self._aim(steering, relative / np.linalg.norm(relative), {"point": place.tolist()})

    def _aim(self, steering: np.ndarray, towards: np.ndarray, look: dict[str, list[float]]) -> None:
        azimuths, elevations = self._null_directions.T
        nulls = self._array.steering(
            azimuths, elevations, frequency=self._frequencies[:, None], speed=self._speed
        )
        separable = share_outside(steering[:, None], nulls)[:, 0] >= _LEAST_GAIN_WITH_NULLS
        if not separable[self._adaptive].any():
            raise ValueError("a null lies on the look direction, or too near it for every bin of the band")
        with self._lock:
            if isinstance(self._bins, RobustBins):
                self._bins.aim(steering[self._adaptive], towards)
            else:
                self._bins.aim(steering[self._adaptive], (nulls * separable[:, None, None])[self._adaptive])
            self._fixed, self._look = delay_and_sum(steering, nulls[0, :0]), look

    def process(self, block: ArrayLike, learn: bool = True) -> np.ndarray:
        """Take (samples, p) and return as many samples. With `learn=False` the weights stay as they are."""
        learn, rows = as_flag(learn, "learn"), as_rows(block, len(self._array), "block")
        if rows.dtype == COMPLEX:
            raise TypeError("block is complex; wideband input is real, and CaponBeamformer takes baseband")
        _, kept = check_block(rows, None, 1.0, self._options, len(self._array), "block", self._threads)
        if kept is not None:
            rows = np.where(kept[:, None], rows, np.nan)
        output, p = np.empty(len(rows)), len(self._array)
        step = max(
            self._frame, (_CHUNK_DOUBLES if self._threads == 1 else self._threads * _CHUNK_FOR_THREAD) // p
        )
        spectra = np.empty((2 * min(step, len(rows)) // self._frame + 1, len(self._frequencies), p), COMPLEX)
        with self._lock:
            for start in range(0, len(rows), step):
                stop = min(start + step, len(rows))
                frames = self._framer.push(rows[:stop], start)
                beam = self._beam(frames, spectra[: len(frames)], learn)
                output[start:stop] = self._adder.push(beam, stop - start)
        return output

    def flush(self) -> np.ndarray:
        """Return the last `latency` samples. The next block starts a new signal, with the weights kept."""
        with self._lock:
            tail = self.process(np.zeros((self._frame, len(self._array))), learn=False)
            self._restart()
            return tail

    def _beam(self, frames: np.ndarray, spectra: np.ndarray, learn: bool) -> np.ndarray:
        """Tapered output frames. One that holds skipped samples is filtered, but not learned."""
        if not len(frames):
            return np.empty((0, self._frame))
        threads = max(1, min(self._threads, frames.size // _LEAST_FOR_THREAD))
        missing, runs = None, [(0, len(frames), learn)]
        if self._options.on_invalid == "skip" and np.isnan(frames[..., 0]).any():
            missing = np.isnan(frames[..., 0])
            frames, whole = np.where(missing[..., None], 0, frames), ~missing.any(axis=1)
            edges = [0, *np.flatnonzero(np.diff(whole)) + 1, len(frames)]
            runs = [(start, stop, learn and whole[start]) for start, stop in itertools.pairwise(edges)]
        self._transform.analyse(frames, spectra, threads)
        beam, band = np.empty(spectra.shape[:2], COMPLEX), self._adaptive
        for outside in (slice(band.start), slice(band.stop, None)):
            beam[:, outside] = np.vecdot(self._fixed[outside], spectra[:, outside])
        for start, stop, adapt in runs:
            own = spectra[start:stop, band]
            beam[start:stop, band] = (
                self._bins.update_many(own, threads) if adapt else np.vecdot(self._bins.weights, own)
            )
        output = self._transform.synthesise(beam, threads)
        if missing is not None:
            output[missing] = np.nan
        return output

    def _export(self) -> Saved:
        with self._lock:
            settings = {
                "sample_rate": self._sample_rate,
                "speed": self._speed,
                "frame": self._frame,
                "band": self._band,
                "robust": self._robust,
                "threads": self._threads,
                "nulls": self._null_directions.tolist(),
                **dataclasses.asdict(self._safeguards),
                **dataclasses.asdict(self._options),
            }
            if isinstance(self._bins, RobustBins):
                settings |= dataclasses.asdict(self._bins.search)
            arrays = {
                "positions": self._positions,
                "pending_input": self._framer.pending,
                "pending_output": self._adder.pending,
            }
            return {"settings": settings, "look": self._look}, arrays | nest("bins", self._bins.export())

    def _restore(self, meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        array, look, frame = Array(arrays["positions"]), meta["look"], meta["settings"]["frame"]
        inputs, outputs = arrays["pending_input"], arrays["pending_output"]
        # Whatever the block sizes were, one and a half frames are pending in all.
        shapes = (len(inputs), len(array)), (3 * frame // 2 - len(inputs),)
        if (inputs.shape, outputs.shape) != shapes or not frame // 2 <= len(inputs) < frame:
            raise ValueError("the pending samples do not fit the frame")
        self._set_up(array, **meta["settings"])
        self._framer.pending, self._adder.pending = (
            a.astype(float, casting="safe") for a in (inputs, outputs)
        )
        finite_rows(self._framer.pending, self._options.on_invalid == "skip", "the pending input")
        if "point" in look:
            self.steer_to(look["point"])
        else:
            self.steer(*look["direction"])
        self._bins.restore(unnest("bins", arrays))
