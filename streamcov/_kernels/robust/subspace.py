"""Splits a sample covariance into the subspace of its sources and that of its noise."""

import math
from typing import NamedTuple

import numpy as np

from .algebra import allocating, inner

# Eigenvalues under this share of the trace are rounding. Raising them to it makes noiseless data white.
_FLOOR = 1e-13


class Subspace(NamedTuple):
    basis: np.ndarray  # The sources' eigenvectors, as rows.
    projector: np.ndarray  # Onto the rest.
    strengths: np.ndarray  # The sources' eigenvalues, less the noise.
    noise: float  # The noise power in each channel.
    n: float


@allocating
def spectrum(S: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues, largest first, and eigenvectors as rows, of an S whose trace is 1."""
    ascending, columns = np.linalg.eigh(S)
    p = len(S)
    values, vectors = np.empty(p), np.empty((p, p), np.complex128)
    for i in range(p):
        values[i] = max(ascending[p - 1 - i], _FLOOR)
        for j in range(p):
            vectors[i, j] = columns[j, p - 1 - i]
    return values, vectors


@allocating
def count_sources(values: np.ndarray, n: float, deviations: float) -> int:
    """The fewest eigenvalues to take away so that the rest pass for white noise.

    The test is sphericity, Σλ²/(Σλ)², whose mean and variance for white noise are exact at any n.
    """
    for count in range(len(values) - 1):
        q, left = len(values) - count, n - count
        if left < 2:
            return count
        total = squares = 0.0
        for i in range(count, len(values)):
            total += values[i]
            squares += values[i] * values[i]
        size = q * left
        variance = 2 * (q * q - 1) * (left * left - 1) / ((size + 2) * (size + 3))
        if squares / (total * total) * (size + 1) < q + left + deviations * math.sqrt(variance):
            return count
    return len(values) - 1


@allocating
def split(values: np.ndarray, vectors: np.ndarray, count: int, n: float) -> Subspace:
    p, rest = len(values), 0.0
    for i in range(count, p):
        rest += values[i]
    # Each source's eigenvector takes one sample's worth of the noise with it.
    noise = rest / (p - count) * n / (n - count)
    strengths, projector = np.empty(count), np.empty((p, p), np.complex128)
    for k in range(count):
        strengths[k] = max(values[k] - noise, 1e-3 * noise)
    for i in range(p):
        for j in range(p):
            entry = 1.0 + 0j if i == j else 0j
            for k in range(count):
                entry -= vectors[k, i] * vectors[k, j].conjugate()
            projector[i, j] = entry
    return Subspace(vectors[:count], projector, strengths, noise, n)


@allocating
def scatter_and_power(subspace: Subspace, vector: np.ndarray) -> tuple[float, float]:
    """For the source with this vector: the variance that noise gives each of its entries, and its power."""
    scatter = weakness = 0.0
    for k in range(len(subspace.basis)):
        overlap, strength = inner(subspace.basis[k], vector), subspace.strengths[k]
        share = (overlap.real * overlap.real + overlap.imag * overlap.imag) / strength
        weakness += share
        scatter += share * (1 + subspace.noise / strength)
    return scatter * subspace.noise / subspace.n + _FLOOR, 1 / weakness
