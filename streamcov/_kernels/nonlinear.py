"""Nonlinear shrinkage of eigenvalues. `_tracking.spectral.nonlinear` is its twin, and has the source."""

import numpy as np

from .compiler.jit import atomic_kernel, piece


@atomic_kernel
def to_units(target: np.ndarray, sample: np.ndarray, roots: np.ndarray) -> bool:
    """Overwrite the diagonal matrix `target` with `sample` in its units, unless a channel is constant."""
    for i in range(len(roots)):
        if not sample[i, i].real > 0:
            return False
        roots[i] = np.sqrt(target[i, i].real)
    for i in range(len(roots)):
        for j in range(len(roots)):
            target[i, j] = sample[i, j] * (1 / (roots[i] * roots[j]))
    return True


@atomic_kernel
def shrink_eigenvalues(
    roots: np.ndarray, scratch: np.ndarray, values: np.ndarray, vectors: np.ndarray, n: float
) -> float:
    """Make `vectors` a square root of the estimate, in units whose scales are `roots`. Returns ρ.

    `values` ascend, and have a mean of 1. `scratch` has two rows as long.
    """
    p, moved = len(values), scratch[0]
    for i in range(p):
        values[i] = values[i] if values[i] > 1e-13 * values[p - 1] else 0.0
    place = min(max(p - n / 2, 0.0), p - 1.0)
    low = min(int(place), p - 2)
    reference = max(values[low] + (place - low) * (values[low + 1] - values[low]), 1e-6 * values[p - 1] / p)
    for i in range(p):
        height, g, real, imaginary = (values[i] + reference) / (2 * np.sqrt(n)), 0.0, 0.0, 0.0
        for j in range(p):
            gap = values[j] - values[i]
            inverse = 1.0 / (gap * gap + height * height)
            g, real, imaginary = (
                g + inverse,
                real + values[j] * gap * inverse,
                imaginary + values[j] * inverse,
            )
        real, turn = 1.0 - real / n, imaginary * height / n
        moved[i] = max(values[i], imaginary / g) / (real * real + turn * turn)
    _make_ascending(moved, scratch[1])
    total = along = spread = 0.0
    for i in range(p):
        moved[i] = max(moved[i], reference / 1000)
        total += moved[i]
    for i in range(p):
        value = moved[i] * p / total
        along, spread = along + (value - 1) * (values[i] - 1), spread + (values[i] - 1) * (values[i] - 1)
        for j in range(p):
            vectors[j, i] *= np.sqrt(value) * roots[j]
    return min(max(1.0 - along / spread, 0.0), 1.0) if spread > 1e-12 * p else 1.0


@piece
def _make_ascending(values: np.ndarray, lengths: np.ndarray) -> None:
    """Isotonic regression in place, by pooling adjacent violators."""
    runs = 0
    for i in range(len(values)):
        mean, length = values[i], 1.0
        while runs and values[runs - 1] > mean:
            runs -= 1
            mean = (mean * length + values[runs] * lengths[runs]) / (length + lengths[runs])
            length += lengths[runs]
        values[runs], lengths[runs] = mean, length
        runs += 1
    end = len(values)
    for run in range(runs - 1, -1, -1):
        mean = values[run]
        for _ in range(int(lengths[run])):
            end -= 1
            values[end] = mean
