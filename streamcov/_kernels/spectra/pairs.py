"""Sums over frames, for each pair of channels and each frequency bin."""

import numpy as np

from ..compiler.jit import block_kernel
from ..lanes import cells_of


@block_kernel
def add_pairs(spectra: np.ndarray, sums: np.ndarray) -> None:
    """`spectra` is by frame, channel and bin. For j ≤ i, `sums[i, j]` has three rows of bins, which gain the
    real and the imaginary part of x_i·conj x_j, and its squared size. Bins are contiguous in both."""
    frames, channels, bins = spectra.shape
    for i in range(channels):
        for j in range(i + 1):
            real, imaginary, size = cells_of(sums[i, j, 0]), cells_of(sums[i, j, 1]), cells_of(sums[i, j, 2])
            for frame in range(frames):
                x, y = cells_of(spectra[frame, i]), cells_of(spectra[frame, j])
                for k in range(bins):
                    a = x[2 * k] * y[2 * k] + x[2 * k + 1] * y[2 * k + 1]
                    b = x[2 * k + 1] * y[2 * k] - x[2 * k] * y[2 * k + 1]
                    real[k], imaginary[k], size[k] = real[k] + a, imaginary[k] + b, size[k] + (a * a + b * b)
