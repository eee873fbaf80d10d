"""The beamformer for a talker in a room."""

import math
from typing import Any, Literal

import numpy as np

from .._base.checkpoint import Saved, nest, unnest
from .._base.errors import require_memory
from .._base.inputs import COMPLEX, as_choice, as_finite, as_flag
from .._base.public import public
from .._signal.arrays import Array, wavenumber
from .._signal.stft import AUDIO_FRAME_SECONDS
from .framed import SAMPLING_HELP, FramedBeamformer, dropped_out
from .speech_bins import SpeechBins

_RATES = (4_000, 192_000)
# A microphone this far under the others is not hearing the room. It stays out for a while, since a pause
# cannot show whether it is back.
_FAINT = 0.05
_SECONDS_OUT = 0.5


@public(SAMPLING_HELP)
class SpeechBeamformer(FramedBeamformer):
    """Pulls the talker at a direction out of a room. It is causal, and has nothing to tune.

    The output lags by `latency` samples, about 32 ms. It calibrates the microphones' levels as it goes, and
    does without any that fall silent.

    postfilter: also turn down, by up to 14 dB, the times and frequencies where noise prevails.
    on_invalid: "raise", or "skip" to go on without a microphone for the frames in which it has NaN.

    >>> beam = SpeechBeamformer(Array.circular(6, 0.05), 40, sample_rate=16_000)
    >>> beam.process(np.zeros((160, 6))).shape, beam.latency
    ((160,), 512)
    """

    _kind = "speech"

    def __init__(
        self,
        array: Array,
        azimuth: float,
        elevation: float = 0,
        *,
        sample_rate: float,
        speed: float = 343,
        postfilter: bool = True,
        on_invalid: Literal["raise", "skip"] = "raise",
    ) -> None:
        self._place(array, sample_rate, speed)
        if not _RATES[0] <= self._sample_rate <= _RATES[1]:
            raise ValueError(
                f"sample_rate must be that of audio, {_RATES[0]:,} to {_RATES[1]:,} Hz, not {sample_rate}"
            )
        self._settings = {
            "sample_rate": self._sample_rate,
            "speed": self._speed,
            "postfilter": as_flag(postfilter, "postfilter"),
            "on_invalid": as_choice(on_invalid, "on_invalid", ("raise", "skip")),
        }
        # Bins of the same width at every rate; a multiple of 64 keeps the transform quick.
        frame = 64 * round(AUDIO_FRAME_SECONDS * self._sample_rate / 64)
        require_memory(200 * frame * len(array) ** 2, f"a speech beam of {len(array):,} microphones")
        self._start(frame, on_invalid == "skip")
        frames_per_second = 2 * self._sample_rate / frame
        distances = np.linalg.norm(self._positions[:, None] - self._positions, axis=-1)
        self._bins = SpeechBins(
            wavenumber(self._frequencies, self._speed)[..., None] * distances, frames_per_second, postfilter
        )
        self._frames_out, self._left_out = math.ceil(_SECONDS_OUT * frames_per_second), np.zeros(len(array))
        self.steer(azimuth, elevation)

    @property
    def weights(self) -> np.ndarray:
        """The present weights, of shape (bins, p), before the post-filter."""
        with self._lock:
            return self._bins.weights

    def _aim(self, steering: np.ndarray, towards: np.ndarray) -> None:
        self._bins.aim(steering)

    def _filter(
        self, frames: np.ndarray, lost: np.ndarray | None, spectra: np.ndarray, learn: bool, threads: int
    ) -> np.ndarray:
        nothing = np.zeros((len(frames), frames.shape[2]), bool)
        holed, broken = (nothing, nothing[:, 0]) if lost is None else dropped_out(lost)
        beam = np.empty(spectra.shape[:2], COMPLEX)
        for index, x in enumerate(spectra):
            present = self._hearing(frames[index], x, holed[index])
            beam[index] = self._bins.filter(x, present, learn and not broken[index])
        return beam

    def _hearing(self, frame: np.ndarray, x: np.ndarray, holed: np.ndarray) -> np.ndarray:
        """The microphones to use in this frame."""
        levels = np.where(holed | (frame == frame[0]).all(axis=0), 0, np.vecdot(x[2:].T, x[2:].T).real)
        # The second loudest, so that one microphone that is rubbed or crackles does not silence the rest.
        ranked = np.sort(levels)
        usual = ranked[-2] if len(levels) > 2 and ranked[-2] > 1e-4 * ranked[-1] else ranked[-1]
        if usual > 0:
            self._left_out = np.where(
                (levels < _FAINT * usual) & ~holed, self._frames_out, np.maximum(self._left_out - 1, 0)
            )
        present = ~holed & (self._left_out == 0)
        return present if present.any() else levels >= _FAINT * usual

    def _export(self) -> Saved:
        with self._lock:
            arrays = self._export_pending() | {"left_out": self._left_out} | nest("bins", self._bins.export())
            return {"settings": self._settings, "look": self._look}, arrays

    def _restore(self, meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        SpeechBeamformer.__init__(self, Array(arrays["positions"]), 0, **meta["settings"])
        self._restore_pending(meta["look"], arrays)
        self._bins.restore(unnest("bins", arrays))
        self._left_out[:] = as_finite(arrays["left_out"], "left_out", real=True)
