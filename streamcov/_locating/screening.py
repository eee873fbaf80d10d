"""What is taken out of a block before the search sees it: a receiver's offset, and glitches."""

import numpy as np

from .._kernels.intake import all_within
from .._util.inputs import COMPLEX, REAL

_ROWS_FOR_A_LEVEL = 256
_ROWS_FOR_CLIPPING = 4096
_GLITCH = 20.0  # Times a channel's usual size,
_QUARTILE = 1.7  # which is the median for Gaussian noise, and so many times less than the upper quartile.
_BEYOND_OTHERS = 6.0
_REACH = 4  # Samples.


def offset_of(whole: np.ndarray) -> np.ndarray | int:
    """The mean of complex samples, unless that is a strong carrier: alike in size, but not in phase."""
    if len(whole) < 2:
        return 0
    # Where a channel is constant, its mean must be that very number, or the rounding would be a signal.
    offset = np.ones(len(whole)) @ whole.view(REAL) / len(whole)
    offset = np.where(
        abs(offset - whole[0].view(REAL)) < 1e-11 * abs(offset), whole[0].view(REAL), offset
    ).view(COMPLEX)
    powers, variances = abs(offset) ** 2, _thinned(whole, _ROWS_FOR_A_LEVEL).var(axis=0)
    in_phase = abs(offset.mean()) ** 2 > 0.98 * powers.mean()
    is_carrier = (powers > variances).all() and powers.max() < 2 * powers.min() and not in_phase
    return 0 if is_carrier else offset


def without_glitches(samples: np.ndarray) -> np.ndarray:
    """Sets to the channel's median what is far larger than all around it, in time and in other channels.

    A wave reaches every sensor, and lasts longer than one sample.
    """
    parts, few = samples.view(REAL), _thinned(samples, _ROWS_FOR_A_LEVEL).view(REAL)
    if len(samples) < 16 or not len(few := few[np.isfinite(few).all(axis=1)]):
        return samples
    middle = np.sort(few, axis=0)[len(few) // 2]
    # Not the median size: half of a keyed signal's samples may have one value.
    scale = np.sort(abs(few - middle), axis=0)[3 * len(few) // 4] / _QUARTILE
    scale[scale == 0] = np.inf
    low, high = (middle - _GLITCH * scale).max(), (middle + _GLITCH * scale).min()
    if all_within(parts.ravel(), float(min(-low, high))) or (parts.max() <= high and parts.min() >= low):
        return samples
    sizes = np.nan_to_num(abs(parts - middle) / scale)
    if samples.dtype == COMPLEX:
        sizes = np.maximum(sizes[:, ::2], sizes[:, 1::2])
    peaks = sizes.max(axis=0)
    if peaks.max() <= _GLITCH or np.count_nonzero(peaks) < 2:
        return samples
    others = np.sort(peaks[peaks > 0])[(np.count_nonzero(peaks) - 1) // 2]
    glitches, by_row = sizes > max(_GLITCH, _BEYOND_OTHERS * others), sizes.max(axis=1)
    if by_row.max() > _GLITCH * max(np.partition(by_row, -2)[-2], 1):
        glitches[by_row.argmax()] = True
    bad = _bad_rows(sizes, by_row)
    if samples.dtype == COMPLEX:
        glitches[bad[~_like_a_wave(samples[bad])]] = True
        glitches[glitches.any(axis=1)] = True  # With one entry replaced, a snapshot would be a source.
    else:
        glitches[bad] = True
    return np.where(glitches, middle.view(samples.dtype), samples)


def _bad_rows(sizes: np.ndarray, by_row: np.ndarray) -> np.ndarray:
    """Those in which most channels leap at once, far over all the samples around."""
    rows = np.flatnonzero(2 * (sizes > _GLITCH).sum(axis=1) > sizes.shape[1])
    around = np.pad(by_row, _REACH)[rows[:, None] + np.delete(np.arange(2 * _REACH + 1), _REACH)]
    # The third largest, since two more glitches may be near. A click that was sampled rings for longer.
    return rows[by_row[rows] > _GLITCH * np.maximum(np.sort(around, axis=1)[:, -3], 1)]


def _like_a_wave(snapshots: np.ndarray) -> np.ndarray:
    """A radar's pulse may last one snapshot. It is alike in size in all channels, but not the same."""
    sizes = abs(snapshots)
    return (sizes.max(axis=1) < 2 * sizes.min(axis=1)) & (snapshots != snapshots[:, :1]).any(axis=1)


def clipped_counts(samples: np.ndarray) -> np.ndarray:
    """For each channel, about how many samples repeat the block's highest or lowest value."""
    few = _thinned(samples.real, _ROWS_FOR_CLIPPING).T.copy()
    highest, lowest = np.fmax.reduce(few, axis=1, keepdims=True), np.fmin.reduce(few, axis=1, keepdims=True)
    repeats = ((few == highest) | (few == lowest)).sum(axis=1) - 2
    return np.where(highest[:, 0] > lowest[:, 0], repeats * len(samples) / few.shape[1], 0)


def _thinned(samples: np.ndarray, rows: int) -> np.ndarray:
    return np.ascontiguousarray(samples[:: len(samples) // rows | 1])
