"""The beamformer for a talker in a room."""

from typing import Any, Literal

import numpy as np

from .._arrays.arrays import Array
from .._arrays.stft import AUDIO_FRAME_SECONDS
from .._util.checkpoint import Saved, nest, unnest
from .._util.errors import require_memory
from .._util.inputs import COMPLEX, as_choice, as_flag
from .._util.public import public
from .framed import SAMPLING_HELP, FramedBeamformer, dropped_out
from .microphones import Microphones
from .speech_bins import SpeechBins

_RATES = (4_000, 192_000)


@public(SAMPLING_HELP)
class SpeechBeamformer(FramedBeamformer):
    """Pulls the talker at a direction out of a room. It is causal, and has nothing to tune.

    The output lags by `latency` samples, about 32 ms. It calibrates the microphones' levels as it goes, and
    does without any that fall silent, hum, hiss or are reversed.

    postfilter: also turn down, by up to 14 dB, the times and frequencies where noise prevails.
    on_invalid: "raise", or "skip" to go on without a microphone for the frames in which it has NaN.

    >>> beam = SpeechBeamformer(Array.circular(6, 0.05), 40, sample_rate=16_000)
    >>> beam.process(np.zeros((160, 6))).shape, beam.latency
    ((160,), 512)
    """

    _kind = "speech"
    _keeps_offsets = True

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
        phases = self._phases()
        self._bins = SpeechBins(phases, frames_per_second, postfilter)
        self._microphones = Microphones(len(array), phases.max(axis=(1, 2)), frames_per_second)
        constant = self._transform.analyse(np.ones((1, frame, len(array))))[0, :, :1]
        self._leakage = constant / constant[0]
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
            # A converter's offset leaks into the low bins. So offsets go round the beam, as their mean.
            offsets = x[0].real
            x = x - self._leakage * offsets
            present = self._microphones.hearing(frames[index], x, holed[index])
            learns = learn and not broken[index]
            if learns and (leaps := self._microphones.leaps(self._bins.levels, present)) is not None:
                self._bins.levels *= leaps
            self._bins.filter(x, present, bool(learns), beam[index])
            beam[index] += self._leakage[:, 0] * (offsets @ present / np.count_nonzero(present))
        return beam

    def _export(self) -> Saved:
        with self._lock:
            arrays = self._export_pending() | self._microphones.export() | nest("bins", self._bins.export())
            return {"settings": self._settings, "look": self._look}, arrays

    def _restore(self, meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        SpeechBeamformer.__init__(self, Array(arrays["positions"]), 0, **meta["settings"])
        self._restore_pending(meta["look"], arrays)
        self._bins.restore(unnest("bins", arrays))
        self._microphones.restore(arrays)
