"""Fits the scene: which wave is the signal, which interfere, and how far to trust each."""

import math
from typing import NamedTuple

import numpy as np

from .algebra import allocating, combine, copy, form, inner, invert, sandwich, times
from .calibration import Errors, calibrate
from .search import ENOUGH_EVIDENCE, Waves, find_waves, freedom, linearise, plane_wave
from .subspace import Subspace, count_sources, scatter_and_power, spectrum, split

# The rows of `Model.vectors`. Each separator passes one interferer alone.
LOOK, STEERING, QUIESCENT, SEPARATORS = range(4)
# The columns of `Model.sources`.
POWER, WANTED, PLACE = range(3)
UNEXPLAINED = -1
_ABSENT, _AMBIGUOUS = -1, -2

# The most that separating the signal from the interferers may amplify the noise.
_MOST_NOISE_GAIN = 100.0
# Errors that mimic a turn cannot be seen, so a sensor is always allowed this variance: 5% and 5°.
_HIDDEN_SPREAD = 0.01


class Pointing(NamedTuple):
    extents: np.ndarray
    direction: np.ndarray  # The look direction, a unit vector along the three principal axes.
    tolerance: float  # In radians.


class Model(NamedTuple):
    vectors: np.ndarray
    ridges: np.ndarray
    sources: np.ndarray


@allocating
def fit(S: np.ndarray, n: float, axes: np.ndarray, aim: Pointing, model: Model) -> tuple[int, int]:
    """Fill in `model` from an S of trace 1. Returns how many interfere (or UNEXPLAINED), and were found."""
    look = np.empty(len(axes))
    for axis in range(len(axes)):
        look[axis] = aim.extents[axis] * aim.direction[axis]
    values, vectors = spectrum(S)
    # Doubtful eigenvalues count as sources only if waves are found for them.
    wanted = count_sources(values, n, 2.0)
    fewest = max(count_sources(values, n, 6.0), wanted - 2)
    sources = 0
    while wanted > 0:
        subspace, gains = split(values, vectors, wanted, n), np.ones(len(S), np.complex128)
        waves, count = find_waves(subspace, axes, aim.extents, look, gains)
        errors = calibrate(subspace, axes, gains, waves, count, count == wanted)
        signal = _aim(subspace, axes, aim, look, waves, errors, model)
        sources = _list_sources(subspace, waves, count, signal, model.sources)
        if count == wanted and signal != _AMBIGUOUS:
            interferers = _cancel(S, subspace, waves, errors, signal, model)
            if interferers != UNEXPLAINED:
                return interferers, sources
        if freedom(subspace, axes) < ENOUGH_EVIDENCE:
            sources = 0
        if wanted > fewest:
            wanted -= 1
            continue
        # Uneven noise and faint clutter have no waves, but next to a strong signal they need none.
        relevant = wanted if signal < 0 else _count_relevant(values, model.sources[signal, POWER], n)
        if relevant >= wanted:
            break
        wanted = fewest = relevant
    if sources == 0 or wanted == 0:
        copy(model.vectors[LOOK], model.vectors[STEERING])
        sources = 0
    return UNEXPLAINED, sources


@allocating
def _count_relevant(values: np.ndarray, signal_power: float, n: float) -> int:
    """How many eigenvalues could cost more, if taken for noise, than Capon loses by cancelling this signal.

    Capon's chance correlations add about p/n of the signal's power to the output.
    """
    p, count = len(values), 0
    while count < p and values[count] > p * signal_power * min(p / (3 * n), 1 / 8):
        count += 1
    return count


@allocating
def _aim(
    subspace: Subspace,
    axes: np.ndarray,
    aim: Pointing,
    look: np.ndarray,
    waves: Waves,
    errors: Errors,
    model: Model,
) -> int:
    """Set the steering vector. Returns the row of the nearest wave within the tolerance, if any."""
    d, p = axes.shape
    steering, away, place = model.vectors[STEERING], np.empty(d), np.empty(d)
    signal, nearest = _ABSENT, np.inf
    for row in range(len(errors.variances)):
        if waves.owners[row] != row:
            break
        distance = 0.0
        for axis in range(d):
            away[axis] = waves.places[row, axis] - look[axis] + 1e-15
            distance += away[axis] * away[axis]
        distance = math.sqrt(distance)
        softest, variance = times(linearise(subspace.projector, axes, waves.vectors[row])[1], away), 0.0
        for axis in range(d):
            variance += (waves.scatters[row] + errors.variances[row]) / 2 * away[axis] * softest[axis]
        variance /= distance * distance
        reach = _reach(aim, away) / distance
        slack = min(3 * math.sqrt(variance + errors.spread / (2 * p)), 0.5)
        if distance < reach + slack and distance < nearest:
            signal, nearest = row, distance
            # A faint signal's bearing is no better than the one that the user gave.
            trust = reach * reach / (reach * reach + 4 * variance)
            for axis in range(d):
                place[axis] = look[axis] + trust * away[axis]
        elif signal < 0 and distance < reach + slack + 3 * math.sqrt(_HIDDEN_SPREAD / (2 * p)):
            signal = _AMBIGUOUS  # Too near to null outright.
    if signal < 0:
        for i in range(p):
            steering[i] = model.vectors[LOOK, i] * errors.gains[i]
        return signal
    # The output keeps the phase that the look direction gives it, wherever the signal is found.
    overlap = inner(plane_wave(axes, look, np.ones(p, np.complex128)), model.vectors[LOOK])
    vector = plane_wave(axes, place, errors.gains)
    _mend(subspace, vector, errors.variances[signal], waves.scatters[signal])
    for i in range(p):
        steering[i] = vector[i] * (overlap * (1 / abs(overlap)))
    return signal


@allocating
def _reach(aim: Pointing, away: np.ndarray) -> float:
    """The largest inner product with `away` of a change of place that stays within the tolerance."""
    length = along = 0.0
    for axis in range(len(away)):
        stretched = aim.extents[axis] * away[axis]
        length += stretched * stretched
        along += stretched * aim.direction[axis]
    length = math.sqrt(length)
    angle = math.acos(max(-1.0, min(along / length, 1.0)))
    return length * math.cos(max(angle - aim.tolerance, 0.0)) - along


@allocating
def _mend(subspace: Subspace, vector: np.ndarray, variance: float, scatter: float) -> None:
    """Move a vector towards the subspace, as far as its own errors outweigh the subspace's."""
    residual = times(subspace.projector, vector)
    for i in range(len(vector)):
        vector[i] -= variance / (variance + scatter) * residual[i]


@allocating
def _list_sources(subspace: Subspace, waves: Waves, count: int, signal: int, sources: np.ndarray) -> int:
    for row in range(count):
        if waves.owners[row] != row:
            return row
        sources[row, POWER] = scatter_and_power(subspace, waves.vectors[row])[1]
        sources[row, WANTED] = 1.0 if row == signal else 0.0
        copy(waves.places[row], sources[row, PLACE:])
    return count


@allocating
def _cancel(
    S: np.ndarray, subspace: Subspace, waves: Waves, errors: Errors, signal: int, model: Model
) -> int:
    """Set the quiescent weights, separators and ridges. Returns how many interfere, or UNEXPLAINED."""
    p, count = len(S), len(errors.variances)
    # The columns of the model: the steering vector, the interferers, then the signal's own derivatives.
    rows, size, interferers = np.empty(count + 1, np.int64), 1, 0
    rows[0] = signal
    for own in range(2):
        interferers = size - 1
        for row in range(count):
            if row != signal and (waves.owners[row] == signal) == own:
                rows[size], size = row, size + 1
    rows = rows[:size]
    columns, separators = np.empty((size, p), np.complex128), np.empty((size, p), np.complex128)
    gram = np.empty((size, size), np.complex128)
    copy(model.vectors[STEERING], columns[0])
    for i in range(size):
        if i > 0:
            copy(waves.vectors[rows[i]], columns[i])
            _mend(subspace, columns[i], errors.variances[rows[i]], waves.scatters[rows[i]])
        for j in range(i + 1):
            gram[i, j] = inner(columns[i], columns[j])
            gram[j, i] = gram[i, j].conjugate()
        gram[i, i] += 1e-13 * p
    noise_gains = invert(gram.copy())
    for i in range(size):
        if not 0 < noise_gains[i, i].real * p < (1e6 if i else _MOST_NOISE_GAIN):
            return UNEXPLAINED
        combine(columns, noise_gains[i], separators[i])

    outputs, powers = sandwich(S, separators), np.empty(size)
    for i in range(size):
        powers[i] = max(outputs[i, i].real - subspace.noise * noise_gains[i, i].real, 1e-6 * subspace.noise)
    # Wrong directions give outputs that are correlated beyond what sampling and the array's errors explain.
    excess, pairs = 0.0, 0
    for i in range(size):
        for j in range(i):
            if rows[j] < 0 or waves.owners[rows[i]] != waves.owners[rows[j]]:
                variance = outputs[i, i].real * outputs[j, j].real / subspace.n
                variance += _leak(separators[i], waves, errors, rows[j]) * powers[j] * powers[j]
                variance += _leak(separators[j], waves, errors, rows[i]) * powers[i] * powers[i]
                excess += abs(outputs[i, j] - subspace.noise * noise_gains[i, j]) ** 2 / variance - 1
                pairs += 1
    # This is the main check on waves that crowd the array. Others have passed a sharp test of their own.
    deviations = 3 if 2 * count > p - 1 else 5
    if not excess < deviations * (math.sqrt(pairs) + 1):
        return UNEXPLAINED

    # Capon weights for the interferers in white noise, the signal left out, by the Woodbury identity.
    for i in range(1, size):
        gram[i, i] += subspace.noise / powers[i] if i <= interferers else 1e12
    combine(columns, invert(gram)[0], model.vectors[QUIESCENT])
    for i in range(interferers):
        copy(separators[1 + i], model.vectors[SEPARATORS + i])
    _set_ridges(S, subspace.n, waves, errors, rows[: 1 + interferers], model)
    return interferers


@allocating
def _leak(weights: np.ndarray, waves: Waves, errors: Errors, row: int) -> float:
    """The variance of the gain of `weights` for a wave that they are meant to reject."""
    if row < 0:
        return 0.0
    exposed = np.empty(len(weights), np.complex128)
    for i in range(len(weights)):
        exposed[i] = weights[i] * waves.vectors[row, i].conjugate()
    return errors.variances[row] * inner(weights, weights).real + max(form(errors.doubt, exposed), 0.0)


@allocating
def _set_ridges(
    S: np.ndarray, n: float, waves: Waves, errors: Errors, rows: np.ndarray, model: Model
) -> None:
    """For each interferer, the ridge with which its separated signal is regressed out of the output.

    A ridge is the variance of what a regression would measure over the variance of the true leak. So data
    decide where the array is in doubt, and the model where it is not; and Capon's habit of cancelling the
    signal by chance correlations is kept in check.
    """
    count = len(rows) - 1
    outputs = sandwich(S, model.vectors[QUIESCENT : SEPARATORS + count])
    for i in range(count + 1):
        outputs[i, i] *= 1 + 1e-12
    inverse = invert(outputs)
    freedoms = max(n - count, 1.0)
    unexplained = 1 / inverse[0, 0].real
    residual = unexplained * n / freedoms
    significant = freedoms * math.expm1(7 / freedoms)  # Student's t², passed by chance once in e⁷ times.
    for i in range(count):
        measured = (abs(inverse[0, 1 + i]) * unexplained) ** 2
        dilution = inverse[1 + i, 1 + i].real - measured / unexplained
        stolen = _leak(model.vectors[SEPARATORS + i], waves, errors, rows[0])
        uncertainty = residual / n + residual * residual * dilution * stolen
        leak = _leak(model.vectors[QUIESCENT], waves, errors, rows[1 + i])
        if measured > significant * uncertainty * dilution:
            leak = max(leak, measured)
        model.ridges[i] = uncertainty / (leak + 1e-15)
