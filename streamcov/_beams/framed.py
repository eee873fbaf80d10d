"""What the wideband and the speech beamformer share: blocks of any size in, frames, and overlap-add out."""

import threading
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.arrays import as_points, centred, placed, unit_vector, wavenumber
from .._arrays.stft import Framer, OverlapAdd, ShortTime
from .._tracking.block import all_plain
from .._util.checkpoint import Saveable
from .._util.inputs import COMPLEX, REAL, as_flag, as_positive, as_real, as_rows, finite_rows
from .._util.tables import unwrap

SAMPLING_HELP = {"sample_rate": "in Hz.", "speed": "of the waves, in m/s."}

# One thread does best on a chunk that stays in the cache; several, on one that outlasts starting them.
_CHUNK_DOUBLES = 1 << 17
_CHUNK_FOR_THREAD = 1 << 19
# Under this many doubles, starting a thread costs more than it saves.
_LEAST_FOR_THREAD = 1 << 16


class FramedBeamformer(Saveable):
    """A subclass calls `_place` and `_start`, and gives `_aim` and `_filter`."""

    _threads = 1
    # Whether samples that do not exist, at the ends and in gaps, go on at each channel's level and not at 0.
    _keeps_offsets = False

    def _aim(self, steering: np.ndarray, towards: np.ndarray) -> None:
        """Take steering of shape (bins, p), and the unit vector towards the source, or raise unchanged."""
        raise NotImplementedError

    def _filter(
        self, frames: np.ndarray, lost: np.ndarray | None, spectra: np.ndarray, learn: bool, threads: int
    ) -> np.ndarray:
        """The beam's spectra. `lost` marks where `frames` had NaN and is now filled in, if anywhere."""
        raise NotImplementedError

    def _place(self, array: Any, sample_rate: Any, speed: Any) -> None:
        array = placed(array)
        self._positions, self._array, self._lock = array.positions, centred(array), threading.RLock()
        self._sample_rate, self._speed = as_positive(sample_rate, "sample_rate"), as_positive(speed, "speed")

    def _start(self, frame: int, skips: bool, carrier: float | None = None) -> None:
        self._transform = ShortTime(frame, self._sample_rate, len(self._array), is_complex=bool(carrier))
        self._frequencies, self._skips = self._transform.offsets + (carrier or 0), skips
        self._restart()

    def _phases(self) -> np.ndarray:
        """The distances between the sensors in radians, of shape (bins, p, p)."""
        distances = np.linalg.norm(self._positions[:, None] - self._positions, axis=-1)
        return wavenumber(self._frequencies, self._speed)[..., None] * distances

    def _restart(self) -> None:
        frame, hop, dtype = self._transform.frame, self._transform.hop, self._transform.dtype
        self._framer = Framer(frame, hop, np.zeros((hop, len(self._array)), dtype))
        self._adder = OverlapAdd(hop, np.zeros(frame, dtype))
        self._begun = False

    @property
    def latency(self) -> int:
        """How many samples the output lags the input: one frame."""
        return self._transform.frame

    @property
    def frequencies(self) -> np.ndarray:
        """Each bin's frequency in Hz."""
        return self._frequencies.copy()

    def steer(self, azimuth: float, elevation: float = 0) -> None:
        """Look in another direction from the next frame on. What was learned stays."""
        direction = [as_real(azimuth, "azimuth"), as_real(elevation, "elevation")]
        steering = self._array.steering(*direction, frequency=self._frequencies, speed=self._speed)
        self._turn(steering, unit_vector(*direction), {"direction": direction})

    def steer_to(self, point: ArrayLike) -> None:
        """Focus on a point near the array, in the coordinates of its positions."""
        place = as_points(point, "point")
        if place.ndim != 1:
            raise ValueError(f"point must be one point, not shape {np.shape(point)}")
        relative = place - self._positions.mean(axis=0)
        steering = self._array.steering_to(relative, frequency=self._frequencies, speed=self._speed)
        self._turn(steering, relative / np.linalg.norm(relative), {"point": place.tolist()})

    def _turn(self, steering: np.ndarray, towards: np.ndarray, look: dict[str, list[float]]) -> None:
        with self._lock:
            self._aim(steering, towards)
            self._steering, self._look = steering, look

    def process(self, block: ArrayLike, learn: bool = True) -> np.ndarray:
        """Take (samples, p) and return as many samples. With `learn=False` the weights stay as they are."""
        learn, p, dtype = as_flag(learn, "learn"), len(self._array), self._transform.dtype
        rows = as_rows(unwrap(block, "block").values, p, "block")
        if rows.dtype == COMPLEX and dtype == REAL:
            raise TypeError(
                "block is complex; for baseband, give WidebandBeamformer the carrier's `frequency`"
            )
        rows = np.ascontiguousarray(rows, dtype)
        if not all_plain(rows.reshape(-1).view(REAL), self._threads):
            finite_rows(rows, self._skips, "block")
            finite_rows(np.where(np.isfinite(rows), rows, 0), False, "block")
            rows = np.where(np.isfinite(rows), rows, np.nan)
        output, frame = np.empty(len(rows), dtype), self.latency
        step = max(frame, (_CHUNK_DOUBLES if self._threads == 1 else self._threads * _CHUNK_FOR_THREAD) // p)
        spectra = np.empty((2 * min(step, len(rows)) // frame + 1, len(self._frequencies), p), COMPLEX)
        with self._lock:
            if not self._begun and len(pending := self._framer.pending) + len(rows) >= frame:
                first = np.concatenate([pending[frame // 2 :], rows[: frame - len(pending)]])
                pending[: frame // 2], self._begun = self._levels(first), True
            for start in range(0, len(rows), step):
                stop = min(start + step, len(rows))
                frames = self._framer.push(rows[:stop], start)
                beam = self._beam(frames, spectra[: len(frames)], learn) if len(frames) else frames[..., 0]
                output[start:stop] = self._adder.push(beam, stop - start)
        return output

    def flush(self) -> np.ndarray:
        """Return the last `latency` samples. The next block starts a new signal, with the weights kept."""
        with self._lock:
            last = self._framer.pending[0 if self._begun else self.latency // 2 :]
            after = np.tile(self._levels(last), (self.latency, 1))
            tail = self.process(after, learn=False)
            self._restart()
            return tail

    def _levels(self, rows: np.ndarray) -> np.ndarray:
        """What stands in for the samples beside these rows."""
        counts = np.maximum(np.sum(~np.isnan(rows), axis=-2, keepdims=True), 1)
        return np.nansum(rows, axis=-2, keepdims=True) / counts * self._keeps_offsets

    def _beam(self, frames: np.ndarray, spectra: np.ndarray, learn: bool) -> np.ndarray:
        """Tapered output frames, with NaN where every channel has it."""
        threads = max(1, min(self._threads, frames.size // _LEAST_FOR_THREAD))
        lost = np.isnan(frames) if self._skips and np.isnan(frames.sum()) else None
        if lost is not None:
            frames = np.where(lost, self._levels(frames), frames)
        self._transform.analyse(frames, spectra, threads)
        output = self._transform.synthesise(self._filter(frames, lost, spectra, learn, threads), threads)
        if lost is not None:
            output[lost.all(axis=2)] = np.nan
        return output

    def _export_pending(self) -> dict[str, np.ndarray]:
        return {
            "positions": self._positions,
            "pending_input": self._framer.pending.copy(),
            "pending_output": self._adder.pending,
            "begun": np.array([self._begun]),
        }

    def _restore_pending(self, look: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        inputs, outputs, frame = arrays["pending_input"], arrays["pending_output"], self.latency
        # Whatever the block sizes were, one and a half frames are pending in all.
        shapes = (len(inputs), len(self._array)), (3 * frame // 2 - len(inputs),)
        if (inputs.shape, outputs.shape) != shapes or not frame // 2 <= len(inputs) < frame:
            raise ValueError("the pending samples do not fit the frame")
        self._framer.pending, self._adder.pending = (
            a.astype(self._transform.dtype, casting="safe") for a in (inputs, outputs)
        )
        finite_rows(self._framer.pending, self._skips, "the pending input")
        self._begun = bool(arrays["begun"].item())
        if "point" in look:
            self.steer_to(look["point"])
        else:
            self.steer(*look["direction"])


def dropped_out(lost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each frame: the channels that lack samples which others have, and whether all lack some."""
    everywhere = lost.all(axis=2, keepdims=True)
    absent = (lost & ~everywhere).any(axis=1)
    hopeless = absent.all(axis=1)
    return absent & ~hopeless[:, None], np.any(everywhere, axis=(1, 2)) | hopeless


def stand_in(spectra: np.ndarray, steering: np.ndarray, absent: np.ndarray) -> None:
    """Give the `absent` channels of one frame what the others say that the look direction puts there.

    The wanted signal then keeps its steering vector, in the output and in what is learned.
    """
    present = steering * ~absent
    beam = np.vecdot(present, spectra) / np.vecdot(present, present).real
    spectra[:, absent] = steering[:, absent] * beam[:, None]
