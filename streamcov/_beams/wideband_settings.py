"""Checks and defaults for the wideband beamformer's frame, band and nulls."""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.arrays import Array
from .._arrays.stft import AUDIO_FRAME_SECONDS, Band, frame_length
from .._util.inputs import as_count, as_finite

# A delay is only a phase shift in a frame that is long beside it.
_CROSSINGS_PER_FRAME = 8
_SHORTEST_DEFAULT_FRAME = 32
# Cables and filters delay channels by unknown fractions of a sample, and a deep null needs a narrow bin.
BASEBAND_FRAME = 1024


def check_frame(
    frame: int | None,
    array: Array,
    sample_rate: float,
    speed: float,
    band: Band | None,
    carrier: float | None,
) -> int:
    """The frame's length in samples. `array` is centred."""
    if frame is None:
        aperture = 2 * np.linalg.norm(array.positions, axis=1).max()
        seconds = max(
            BASEBAND_FRAME / sample_rate if carrier else AUDIO_FRAME_SECONDS,
            _CROSSINGS_PER_FRAME * aperture / speed,
        )
        return frame_length(seconds, sample_rate, band, _SHORTEST_DEFAULT_FRAME)
    if as_count(frame, "frame", 4) % 2:
        raise ValueError(f"frame must be even, not {frame}")
    return int(frame)


def check_band(band: ArrayLike | None, carrier: float | None) -> Band | None:
    if band is None:
        return None
    edges = as_finite(band, "band", real=True)
    if edges.shape != (2,) or edges[0] >= edges[1] or (edges[0] < 0 and not carrier):
        raise ValueError(
            f"band must be (low, high) in Hz with {'' if carrier else '0 <= '}low < high, not {band}"
        )
    return float(edges[0]), float(edges[1])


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
