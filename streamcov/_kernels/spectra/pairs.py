"""Sums over frames, for each pair of channels and each frequency bin."""

import numpy as np

from ..compiler.jit import block_kernel


@block_kernel
def add_pairs(spectra: np.ndarray, sums: np.ndarray) -> None:
    """`spectra` is by frame, channel and bin. For j ≤ i, `sums[i, j]` has three rows of bins, which gain the
    real and the imaginary part of x_i·conj x_j, and its squared size."""
    frames, channels, bins = spectra.shape
    for i in range(channels):
        for j in range(i + 1):
            for frame in range(frames):
                for k in range(bins):
                    product = spectra[frame, i, k] * np.conj(spectra[frame, j, k])
                    sums[i, j, 0, k] += product.real
                    sums[i, j, 1, k] += product.imag
                    sums[i, j, 2, k] += product.real * product.real + product.imag * product.imag
