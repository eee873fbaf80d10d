"""Checks and defaults for the wideband beamformer's frame, band and nulls."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from .._inputs import as_count, as_finite

_AUDIO_FRAME_SECONDS = 0.032
# A delay is only a phase shift in a frame that is long beside it.
_CROSSINGS_PER_FRAME = 8
_SHORTEST_DEFAULT_FRAME = 32


def check_frame(frame: int | None, array: Array, sample_rate: float, speed: float) -> int:
    """The frame's length in samples. `array` is centred."""
    if frame is None:
        aperture = 2 * np.linalg.norm(array.positions, axis=1).max()
        seconds = max(_AUDIO_FRAME_SECONDS, _CROSSINGS_PER_FRAME * aperture / speed)
        return 2 ** round(math.log2(max(seconds * sample_rate, _SHORTEST_DEFAULT_FRAME)))
    if as_count(frame, "frame", 4) % 2:
        raise ValueError(f"frame must be even, not {frame}")
    return int(frame)


def check_band(band: ArrayLike | None, frequencies: np.ndarray) -> tuple[list[float] | None, slice]:
    """The band as numbers, and its bins."""
    if band is None:
        return None, slice(0, len(frequencies))
    edges = as_finite(band, "band", real=True)
    if edges.shape != (2,) or not 0 <= edges[0] < edges[1]:
        raise ValueError(f"band must be (low, high) in Hz with 0 <= low < high, not {band}")
    inside = np.flatnonzero((frequencies >= edges[0]) & (frequencies <= edges[1]))
    if not len(inside):
        raise ValueError(
            f"band {edges[0]:g} to {edges[1]:g} Hz holds no bin: they are {frequencies[1]:g} Hz apart, "
            f"up to {frequencies[-1]:g} Hz"
        )
    return edges.tolist(), slice(int(inside[0]), int(inside[-1]) + 1)


def check_directions(nulls: ArrayLike | None) -> np.ndarray:
    """Rows of azimuth and elevation."""
    angles = as_finite([] if nulls is None else nulls, "nulls, which are directions here,", real=True)
    if angles.ndim < 2:
        return np.column_stack([angles.ravel(), np.zeros(angles.size)])
    if angles.ndim > 2 or angles.shape[1] != 2:
        raise ValueError(
            f"nulls must be azimuths, or rows of azimuth and elevation, not shape {angles.shape}"
        )
    return angles.copy()
