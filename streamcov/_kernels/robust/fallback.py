"""Where plane waves do not explain the data: Capon with a lowered load, and a steering vector from the data.

A few rough sensors give too little evidence for a model, and Capon alone would cancel a strong signal. But
that signal's true vector lies in the sources' subspace, so the look vector is drawn towards it.
"""

import math

import numpy as np

from ..load import LOUDER, MOST_ROUNDS, PROBE, lowered, relieves
from .algebra import allocating, inner
from .subspace import count_sources, spectrum

_SPREAD = 0.035  # The variance allowed for a sensor's error: about 10% and 9°.
_LEAST_KEPT = 0.9  # Of the look vector's energy, in the subspace.
_MOST_ROUGH_SENSORS = 8  # Larger arrays have the evidence, and fail for other reasons.
# With this many sources of like power none is buried, and a lower load only cancels the signal.
_CROWD = 3.5
# The data are known to hold more than the model, so the descent keeps further from the noise than a beam's.
_CAUTION = 2.0
# A drawn vector is still a little off. This share of the signal's power, as a load, protects the signal.
_LEAST_LOAD = 0.15
_WIDE = 1.5  # An array of less extent needs long weights to null at all, and gets less of that load.


@allocating
def fall_back(S: np.ndarray, n: float, extent: float, steering: np.ndarray) -> tuple[float, float, int]:
    """From an S of trace 1: the most ρ to use, the least load, and how many sources it shows.

    The load is a share of the mean power. May move `steering`.
    """
    (values, vectors), p = spectrum(S), len(S)
    parts, energies, squares = np.empty(p, np.complex128), np.empty(p), 0.0
    for k in range(p):
        parts[k] = inner(vectors[k], steering)
        energies[k], squares = abs(parts[k]) ** 2, squares + values[k] * values[k]
    count = count_sources(values, n, 2.0)
    # An array that is small beside the wavelength cannot tell its errors from another source.
    rough = 0 < count <= 4 * extent and p <= _MOST_ROUGH_SENSORS
    rho = _lowest_rho(values, energies, n) if squares * _CROWD > 1 else 1.0
    if not rough or _sum(energies[:count]) < _LEAST_KEPT * _sum(energies):
        return rho, 0.0, count
    signal = _draw_to_subspace(values, vectors, parts, energies, count, n, steering)
    # The load has less to protect now, so it may null the others more deeply.
    return rho / 3 if rho < 0.5 else rho, _LEAST_LOAD * min(extent / _WIDE, 1.0) ** 2 * p * p * signal, count


@allocating
def _sum(values: np.ndarray) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


@allocating
def _lowest_rho(values: np.ndarray, energies: np.ndarray, n: float) -> float:
    """The descent of `load="auto"`, on eigenvalues."""
    rho, probed = 1.0, False
    for _ in range(2 * MOST_ROUNDS):
        noise, spent, _ = _measure(values, energies, n, rho)
        lower = lowered(rho, _CAUTION * noise, spent)
        if not lower < rho and not probed and LOUDER * noise < 1:
            (noise, spent, noise_gain), probed = _measure(values, energies, n, PROBE * rho), True
            lower = PROBE * rho if relieves(rho, noise, spent, noise_gain) else rho
        if not lower < rho:
            break
        rho = lower
    return rho


@allocating
def _measure(values: np.ndarray, energies: np.ndarray, n: float, rho: float) -> tuple[float, float, float]:
    gain = power = length = norm = spent = 0.0
    for k in range(len(values)):
        own = len(values) * values[k]
        inverse = 1 / ((1 - rho) * own + rho)
        gain = gain + energies[k] * inverse
        length = length + energies[k]
        norm = norm + energies[k] * inverse**2
        power, spent = power + own * energies[k] * inverse**2, spent + (1 - rho) * own * inverse / n
    return power / gain**2 * length, spent, norm / gain**2 * length


@allocating
def _draw_to_subspace(
    values: np.ndarray,
    vectors: np.ndarray,
    parts: np.ndarray,
    energies: np.ndarray,
    count: int,
    n: float,
    steering: np.ndarray,
) -> float:
    """Keep each part of the look vector as far as its eigenvalue leaves room for the signal there.

    The signal then comes out at the level that delay-and-sum gives it. Returns its power at a sensor.
    """
    p, total = len(values), _sum(energies)
    noise = _sum(values[count:]) / (p - count) * n / (n - count)
    signal = max(_signal_power(values, energies, total) - noise / p, 0.0)
    error = 0.25 * _SPREAD * signal
    overlap = 0.0
    for k in range(p):
        room = 0.01 * noise * math.sqrt(p / n) + (max(values[k] - noise, 0.0) if k < count else 0.0)
        parts[k] *= room / (room + error)
        overlap += energies[k] * room / (room + error)
    for i in range(p):
        steering[i] = 0
        for k in range(p):
            steering[i] += parts[k] * vectors[k, i] * (total / overlap)
    return signal


@allocating
def _signal_power(values: np.ndarray, energies: np.ndarray, total: float) -> float:
    """Robust Capon's (Li, Stoica and Wang, 2003): the most that a vector within the spread can claim."""
    low, high = 1e-12, 1e3
    for _ in range(40):
        load, moved = math.sqrt(low * high), 0.0
        for k in range(len(values)):
            moved += energies[k] * (load / (values[k] + load)) ** 2
        low, high = (low, load) if moved > _SPREAD * total else (load, high)
    length = weakness = 0.0
    for k in range(len(values)):
        share = energies[k] * (values[k] / (values[k] + low)) ** 2
        length, weakness = length + share, weakness + share / values[k]
    return length / total / weakness
