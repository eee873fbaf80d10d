"""Streaming short-time Fourier transform, and its inverse by overlap-add.

Frames overlap by half. Both directions use the root of a Hann window, whose squares sum to one.
"""

import numpy as np

from .._threads import share

_PIECE_DOUBLES = 1 << 16


def root_hann(frame: int) -> np.ndarray:
    return np.sin(np.pi * np.arange(frame) / frame)


class Transform:
    """The tapered transforms, in pieces that stay in the cache."""

    def __init__(self, frame: int, channels: int) -> None:
        self._taper = root_hann(frame)
        self._tapers = np.repeat(self._taper[:, None], channels, axis=1)
        self._step = max(1, _PIECE_DOUBLES // self._tapers.size)

    def analyse(self, frames: np.ndarray, out: np.ndarray, threads: int) -> None:
        """From (frames, frame, channels) to (frames, bins, channels)."""

        def work(part: slice) -> None:
            for start in range(part.start, part.stop, self._step):
                piece = slice(start, min(start + self._step, part.stop))
                np.fft.rfft(frames[piece] * self._tapers, axis=1, out=out[piece])

        share(work, len(frames), threads)

    def synthesise(self, spectra: np.ndarray, threads: int) -> np.ndarray:
        """From (frames, bins) to (frames, frame)."""
        frames = np.empty((len(spectra), len(self._taper)))

        def work(part: slice) -> None:
            np.fft.irfft(spectra[part], len(self._taper), out=frames[part])
            frames[part] *= self._taper

        share(work, len(frames), threads)
        return frames


class Framer:
    """Cuts blocks of any size into frames. `pending` holds the samples that later frames need."""

    def __init__(self, frame: int, hop: int, pending: np.ndarray) -> None:
        self.frame, self.hop, self.pending = frame, hop, pending

    def push(self, block: np.ndarray, seen: int = 0) -> np.ndarray:
        """The frames that `block` completes, as a view of shape (frames, frame, channels).

        Its first `seen` rows were the last to be pushed. If they cover `pending`, nothing is copied.
        """
        held = len(self.pending)
        samples = block[seen - held :] if seen >= held else np.concatenate([self.pending, block[seen:]])
        samples = np.ascontiguousarray(samples)
        count = max(0, (len(samples) - self.frame) // self.hop + 1)
        self.pending = samples[count * self.hop :].copy()
        strides = (self.hop * samples.strides[0], *samples.strides)
        return np.ndarray((count, self.frame, samples.shape[1]), samples.dtype, samples, strides=strides)


class OverlapAdd:
    """Joins half-overlapping frames. `pending` is finished samples, then half a frame of unfinished."""

    def __init__(self, hop: int, pending: np.ndarray) -> None:
        self.hop, self.pending = hop, pending

    def push(self, frames: np.ndarray, count: int) -> np.ndarray:
        """Add frames of shape (frames, 2·hop), and take `count` finished samples."""
        hop, samples = self.hop, self.pending
        if len(frames):
            samples = np.concatenate([samples, frames[:, hop:].ravel()])
            samples[len(self.pending) - hop : -hop] += frames[:, :hop].ravel()
        self.pending = samples[count:].copy()
        return samples[:count]
