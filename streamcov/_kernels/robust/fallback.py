"""Where plane waves do not explain the data: Capon with its own load, and a steering vector from the data.

A few rough sensors give too little evidence for a model, and Capon alone would cancel a strong signal. But
that signal's true vector lies in the sources' subspace, so the look vector is drawn towards it.
"""

import math

import numpy as np

from ..diagonal_load import (
    LARGEST_LOAD,
    LEAST_LOAD,
    LOADS,
    MOST_SPENT,
    cost,
    discount,
    full_price,
    output_level,
)
from .algebra import allocating, inner
from .subspace import count_sources, spectrum

_SPREAD = 0.035  # The variance allowed for a sensor's error: about 10% and 9°.
_LEAST_KEPT = 0.9  # Of the look vector's energy, in the subspace.
_MOST_ROUGH_SENSORS = 8  # Larger arrays have the evidence, and fail for other reasons.
# A drawn vector is still a little off. This share of the signal's power, as a load, protects the signal.
_PROTECTING_LOAD = 0.15
_WIDE = 1.5  # An array of less extent needs long weights to null at all, and gets less of that load.
_DRAWN_PRICE = 0.04  # With a drawn vector there is less to protect.


@allocating
def fall_back(S: np.ndarray, n: float, extent: float, steering: np.ndarray) -> tuple[float, float, int]:
    """From an S of trace 1: the load of its choice, the least load, and how many sources it shows.

    Loads are shares of the mean power. May move `steering`.
    """
    (values, vectors), p = spectrum(S), len(S)
    parts, energies = np.empty(p, np.complex128), np.empty(p)
    for k in range(p):
        parts[k] = inner(vectors[k], steering)
        energies[k] = abs(parts[k]) ** 2
    count, least, price, s = count_sources(values, n, 2.0), 0.0, full_price(p), 1.0
    # An array that is small beside the wavelength cannot tell its errors from another source.
    rough = 0 < count <= 4 * extent and p <= _MOST_ROUGH_SENSORS
    if rough and _sum(energies[:count]) >= _LEAST_KEPT * _sum(energies):
        signal = _draw_to_subspace(values, vectors, parts, energies, count, n, steering)
        least, price = _PROTECTING_LOAD * min(extent / _WIDE, 1.0) ** 2 * p * p * signal, _DRAWN_PRICE
        for k in range(p):
            energies[k] = abs(parts[k]) ** 2
    else:
        power, length, rank = _terms(values, energies, LEAST_LOAD)
        s = discount(_terms(values, energies, output_level(power, length))[2], rank)
    return p * _cheapest_load(values, energies, n, price, s), least, count


@allocating
def _sum(values: np.ndarray) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


@allocating
def _cheapest_load(values: np.ndarray, energies: np.ndarray, n: float, price: float, s: float) -> float:
    """By the rule of `diagonal_load`."""
    best, least = LARGEST_LOAD, math.inf
    for halvings in range(LOADS):
        load = LARGEST_LOAD * 0.5**halvings
        power, length, spent = _terms(values, energies, load)
        if spent > MOST_SPENT * n:
            break
        own = cost(load, power, length, spent / n, price, s)
        if own < least:
            best, least = load, own
    return best


@allocating
def _terms(values: np.ndarray, energies: np.ndarray, load: float) -> tuple[float, float, float]:
    """wᴴSw, ‖w‖² and df, for a unit steering vector."""
    gain, power, length, spent = 0.0, 0.0, 0.0, 0.0
    for k in range(len(values)):
        inverse = 1 / (values[k] + load)
        gain, spent = gain + energies[k] * inverse, spent + values[k] * inverse
        power, length = power + values[k] * energies[k] * inverse**2, length + energies[k] * inverse**2
    return power * _sum(energies) / gain**2, length * _sum(energies) / gain**2, spent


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
