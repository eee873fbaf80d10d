"""Samples to snapshots: one for each frame and frequency bin."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from .._arrays.stft import Band, ShortTime

# A bin must stand this far above what the window leaks into it from other bins.
_OVER_LEAKAGE = 4.0
_VALUES_AT_ONCE = 1 << 15  # So few stay in the processor's cache.
_PLAIN_SIZE = 1e15
_BINS_APART = abs(np.arange(-64, 65)) - 0.5
_HANN_SIDELOBES = np.where(_BINS_APART > 1, (np.pi * _BINS_APART * (_BINS_APART**2 - 1)) ** -2.0, 0)


class Transform:
    """Hann frames that overlap by half, scaled so that the bins' powers add up to the mean square.

    With a carrier the samples are complex, and `band` is in offsets. A whole radio capture has no band. It
    comes too fast to be transformed twice, so its frames abut, and only their outer quarters are tapered.
    A frame of one sample is a snapshot as it stands.
    """

    def __init__(self, frame: int, rate: float, channels: int, band: Band | None, is_complex: bool) -> None:
        layout = ShortTime(frame, rate, channels, is_complex=is_complex)
        self.frame, self.hop, self._real = frame, frame // 2 if band else frame, not is_complex
        self.overlap, self.width = frame - self.hop, rate / frame
        self.band = layout.bins_in(band, edges=False) if band else slice(0, frame)
        self.offsets = layout.offsets[self.band] if frame > 1 else np.zeros(1)
        self.bins = frame if is_complex else frame // 2 + 1
        ramp = np.arange(frame) / frame if band else (np.arange(frame) + 0.5) / frame
        taper = np.sin(np.pi * np.minimum(np.minimum(ramp, 1 - ramp) * (1 if band else 2), 0.5)) ** 2
        # So many neighbouring bins say the same, for steady noise.
        self.bins_alike = frame * np.sum(taper**4) / np.sum(taper**2) ** 2
        taper *= np.sqrt((1 + self._real) / (frame * np.sum(taper**2)))
        # Alternating signs move the lowest frequency to the first bin.
        self._taper = taper if self._real else np.repeat(taper * (-1.0) ** np.arange(frame), 2 * channels)
        self.gains = (2 * np.sin(np.pi * self.offsets / rate)) ** -2.0 if self._real else 1.0

    def frames(self, samples: np.ndarray) -> np.ndarray:
        """A view of shape (frames, channels, frame)."""
        count = max((len(samples) - self.frame) // self.hop + 1, 0)
        row, column = samples.strides
        shape, strides = (count, samples.shape[1], self.frame), (self.hop * row, column, row)
        return np.ndarray(shape, samples.dtype, samples, strides=strides)

    def spectra(self, frames: np.ndarray, offset: np.ndarray | int) -> Iterator[tuple[slice, np.ndarray]]:
        """Runs of frames, each as (frames, channels, bins). The band's powers still lack their `gains`."""
        size = max(_VALUES_AT_ONCE // math.prod(frames.shape[1:]), 1)
        runs = [slice(first, first + size) for first in range(0, len(frames), size)]
        if self._real:
            return ((run, self._of_real(frames[run])) for run in runs)
        # Single precision holds more digits than any receiver, and halves the work.
        is_plain = 1 / _PLAIN_SIZE < abs(frames[:: 1 + len(frames) // 64, :, 0]).max(initial=0) < _PLAIN_SIZE
        taper = self._taper.astype(np.float32 if is_plain else float)
        offsets = np.tile(offset + np.zeros(frames.shape[1], complex), self.frame).view(float)
        return ((run, self._of_complex(frames[run], offsets, taper)) for run in runs)

    def _of_real(self, frames: np.ndarray) -> np.ndarray:
        # Differences make a constant exactly zero, and keep loud low frequencies out of the bins above them.
        changes = np.zeros(frames.shape)
        np.subtract(frames[..., 1:], frames[..., :-1], changes[..., 1:])
        changes -= (frames[..., -1:] - frames[..., :1]) / self.frame
        changes *= self._taper
        return fft.rfft(changes)

    def _of_complex(self, frames: np.ndarray, offsets: np.ndarray, taper: np.ndarray) -> np.ndarray:
        """The samples stay in their own order until the transform, which sorts them at no cost."""
        rows = frames.mT.reshape(len(frames), -1).view(float)
        parts = np.subtract(rows, offsets, np.empty(rows.shape, taper.dtype))
        parts *= taper
        tapered = parts.view(np.result_type(taper, 1j)).reshape(frames.mT.shape)
        return fft.fft(tapered.mT).astype(complex, "C", copy=False)

    def above_leakage(self, spectrum: np.ndarray) -> np.ndarray:
        """Marks the band's bins with power of their own. Leakage has the phases of another frequency."""
        if not self.overlap:
            return spectrum > 0
        around = np.pad(spectrum, len(_BINS_APART) // 2, "reflect" if self._real else "wrap")
        leaked = np.convolve(around, _HANN_SIDELOBES, "valid") + _HANN_SIDELOBES[0] * spectrum.sum()
        return (spectrum > _OVER_LEAKAGE * leaked)[self.band]
