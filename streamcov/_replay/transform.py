"""Samples to snapshots: one for each frame and frequency bin."""

import numpy as np
from scipy import fft, ndimage

# A bin must stand this far above what the window leaks into it from other bins.
_OVER_LEAKAGE = 4.0
_BINS_APART = abs(np.arange(-64, 65)) - 0.5
_HANN_SIDELOBES = np.where(_BINS_APART > 1, (np.pi * _BINS_APART * (_BINS_APART**2 - 1)) ** -2.0, 0)


class Narrowband:
    """Complex baseband, where each sample is a snapshot of one bin, at the carrier."""

    frame = hop = 1
    overlap = 0

    def __init__(self, carrier: float) -> None:
        self.band = np.array([0])
        self.frequencies = np.array([carrier])

    def spectra(self, samples: np.ndarray) -> np.ndarray:
        """Shape (frames, bins, channels), without the frames that touch a gap."""
        return samples[np.isfinite(samples).all(axis=1), None]

    def above_leakage(self, spectrum: np.ndarray) -> np.ndarray:
        return np.array([True])


class Wideband:
    """Hann frames that overlap by half. With a carrier, the samples are complex and `band` is in offsets."""

    def __init__(self, frame: int, rate: float, band: tuple[float, float], carrier: float | None) -> None:
        self.frame, self.hop, self.overlap = frame, frame // 2, frame // 2
        self._real = carrier is None
        numbers = np.arange(1, self.hop) if self._real else np.arange(-self.hop + 1, self.hop)
        offsets = numbers * rate / frame
        kept = (offsets >= band[0]) & (offsets <= band[1])
        if not kept.any():
            raise ValueError(
                f"the band {band[0]:g} to {band[1]:g} Hz holds no frequency of a {frame}-sample frame, whose "
                f"bins are {rate / frame:g} Hz apart: widen --band, or lengthen --frame and the span"
            )
        self.band = numbers[kept] % frame
        self.frequencies = offsets[kept] + (carrier or 0)
        window = np.hanning(frame + 1)[:-1]
        # Scaled so that the bins' powers add up to the signal's mean square.
        self._window = window * np.sqrt((2 if self._real else 1) / (frame * (window @ window)))

    def spectra(self, samples: np.ndarray) -> np.ndarray:
        """Shape (frames, bins, channels), without the frames that touch a gap."""
        count, channels = len(samples) // self.hop, samples.shape[1]
        halves = samples[: count * self.hop].reshape(count, self.hop, channels)
        whole = np.isfinite(halves).all(axis=(1, 2))
        firsts = np.flatnonzero(whole[:-1] & whole[1:])
        frames = halves[firsts[:, None] + (0, 1)].reshape(len(firsts), self.frame, channels)
        if self._real:
            # A sample goes first, so that a constant becomes exactly zero and not coherent rounding error.
            frames -= frames[:, :1].copy()
            frames -= np.full((1, self.frame), 1 / self.frame) @ frames
        frames *= self._window[:, None]
        return (fft.rfft if self._real else fft.fft)(frames, axis=1)

    def above_leakage(self, spectrum: np.ndarray) -> np.ndarray:
        """Marks the band's bins with power of their own. Leakage has the phases of another frequency."""
        near = ndimage.convolve1d(spectrum, _HANN_SIDELOBES, mode="mirror" if self._real else "wrap")
        far = _HANN_SIDELOBES[0] * spectrum.sum()
        return spectrum[self.band] > _OVER_LEAKAGE * (near[self.band] + far)
