"""The short-time Fourier transform, whose frames overlap by half, and its inverse by overlap-add."""

import math
from typing import Any

import numpy as np

from .._util.errors import TooLarge, require_memory
from .._util.inputs import COMPLEX, REAL
from .._util.threads import share

AUDIO_FRAME_SECONDS = 0.032
_LONGEST_FRAME = 1 << 20
_PIECE_DOUBLES = 1 << 16

Band = tuple[float, float]


def frame_length(seconds: float, rate: float, band: Band | None, least: int, most: float = math.inf) -> int:
    """The power of two nearest to `seconds`, or a longer one if that is needed to put a bin in the band."""
    frame = 2 ** round(math.log2(max(seconds * rate, 1)))
    while band and frame < 1 << 40 and math.floor(band[1] * frame / rate) < band[0] * frame / rate:
        frame *= 2
    return max(least, frame if frame <= most else 2 ** int(math.log2(max(most, 1))))


class ShortTime:
    """`offsets` are the bins' frequencies, rising; for complex samples, from minus half the rate.

    It tapers both ways by the root of a Hann window, whose squares sum to one.
    """

    def __init__(self, frame: int, rate: float, channels: int, *, is_complex: bool) -> None:
        if frame > _LONGEST_FRAME:
            raise TooLarge(
                f"a frame of {frame:,} samples would need too much memory: "
                f"the limit is {_LONGEST_FRAME:,}; shorten `frame`, or widen `band`"
            )
        require_memory(100 * frame * channels, f"a frame of {frame:,} samples")
        self.frame, self.hop, self.dtype = frame, frame // 2, COMPLEX if is_complex else REAL
        self.offsets = np.arange(-self.hop, self.hop) if is_complex else np.arange(self.hop + 1)
        self.offsets = self.offsets * rate / frame
        taper = np.sin(np.pi * np.arange(frame) / frame)
        # Alternating signs move the lowest frequency to the first bin.
        self._taper = taper * (-1.0) ** np.arange(frame) if is_complex else taper
        self._tapers = np.repeat(self._taper[:, None], channels, axis=1)
        self._step = max(1, _PIECE_DOUBLES // self._tapers.size)

    def bins_in(self, band: Band, edges: bool = True) -> slice:
        """Without `edges`, this leaves out the bins at half the rate and, for real samples, at 0 Hz."""
        inside = (self.offsets >= band[0]) & (self.offsets <= band[1])
        if not edges:
            inside[0] = inside[self.hop if self.dtype == REAL else 0] = False
        if not inside.any():
            raise ValueError(
                f"the band {band[0]:g} to {band[1]:g} Hz holds no frequency of a {self.frame}-sample frame, "
                f"so no bin: they are {self.offsets[1] - self.offsets[0]:g} Hz apart, "
                f"up to {self.offsets[-1]:g} Hz; "
                "widen `band`, or lengthen `frame` and the span"
            )
        return slice(int(inside.argmax()), len(inside) - int(inside[::-1].argmax()))

    def analyse(self, frames: np.ndarray, out: np.ndarray | None = None, threads: int = 1) -> np.ndarray:
        """From (frames, frame, channels) to (frames, bins, channels), in pieces that stay in the cache."""
        spectra = np.empty((len(frames), len(self.offsets), frames.shape[2]), COMPLEX) if out is None else out
        forward = np.fft.rfft if self.dtype == REAL else np.fft.fft

        def work(part: slice) -> None:
            for start in range(part.start, part.stop, self._step):
                piece = slice(start, min(start + self._step, part.stop))
                forward(frames[piece] * self._tapers, axis=1, out=spectra[piece])

        share(work, len(frames), threads)
        return spectra

    def synthesise(self, spectra: np.ndarray, threads: int = 1) -> np.ndarray:
        """From (frames, bins) to (frames, frame)."""
        frames = np.empty((len(spectra), self.frame), self.dtype)
        backward: Any = np.fft.irfft if self.dtype == REAL else np.fft.ifft

        def work(part: slice) -> None:
            backward(spectra[part], self.frame, out=frames[part])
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
