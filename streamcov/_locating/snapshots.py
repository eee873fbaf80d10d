"""Samples to snapshots: one for each frame and frequency bin."""

import numpy as np
from scipy import ndimage

from .._arrays.stft import Band, Framer, ShortTime

# A bin must stand this far above what the window leaks into it from other bins.
_OVER_LEAKAGE = 4.0
_BINS_APART = abs(np.arange(-64, 65)) - 0.5
_HANN_SIDELOBES = np.where(_BINS_APART > 1, (np.pi * _BINS_APART * (_BINS_APART**2 - 1)) ** -2.0, 0)


class Narrowband:
    """Complex baseband, where each sample is a snapshot of one bin, at the carrier."""

    frame = hop = 1
    overlap = 0
    band = slice(0, 1)

    def __init__(self, carrier: float) -> None:
        self.frequencies = np.array([carrier])

    def frames(self, samples: np.ndarray) -> np.ndarray:
        return samples[:, None]

    def spectra(self, frames: np.ndarray) -> np.ndarray:
        return frames

    def above_leakage(self, spectrum: np.ndarray) -> np.ndarray:
        return np.array([True])


class Wideband:
    """With a carrier, the samples are complex and `band` is in offsets."""

    def __init__(self, frame: int, rate: float, channels: int, band: Band, carrier: float | None) -> None:
        self._real = carrier is None
        self._transform = ShortTime(frame, rate, channels, is_complex=not self._real, invertible=False)
        self.frame, self.hop, self.overlap = frame, frame // 2, frame // 2
        self.band = self._transform.bins_in(band, edges=False)
        self.frequencies = self._transform.offsets[self.band] + (carrier or 0)

    def frames(self, samples: np.ndarray) -> np.ndarray:
        """A view of shape (frames, frame, channels)."""
        return Framer(self.frame, self.hop, samples[:0]).push(samples)

    def spectra(self, frames: np.ndarray) -> np.ndarray:
        """Shape (frames, bins, channels)."""
        if self._real:
            # A sample goes first, so that a constant becomes exactly zero and not coherent rounding error.
            frames = frames - frames[:, :1]
            frames -= np.full((1, self.frame), 1 / self.frame) @ frames
        return self._transform.analyse(frames)

    def above_leakage(self, spectrum: np.ndarray) -> np.ndarray:
        """Marks the band's bins with power of their own. Leakage has the phases of another frequency."""
        near = ndimage.convolve1d(spectrum, _HANN_SIDELOBES, mode="mirror" if self._real else "wrap")
        far = _HANN_SIDELOBES[0] * spectrum.sum()
        return spectrum[self.band] > _OVER_LEAKAGE * (near[self.band] + far)
