"""The speech beam's work on one frame. `_beams.speech_bins` says what it is for.

Steps that look across bins work on ordinary arrays. The beams themselves have a bin in each lane.
"""

import math

import numpy as np

from ..cells import larger, reciprocal, smaller
from ..compiler.jit import atomic_kernel, inlined, piece
from ..intake import take_row
from ..lanes import Cells, Value, at, cells_of, constant, gather, lane_of, select, width
from ..layout import SQUARES, SUMS, WEIGHT, Plan, consecutive, record
from ..ldl import factorise, inner, matrix_row, substitute_back
from ..memory import learn
from ..moments import energy, scatter_entry, total_energy

_LOAD = 1e-3
# So much of the beam's power may pass for noise unpunished: a talker who is a little off leaks that much.
_ALLOWANCE = 0.15
_DIFFUSE_TRUST = 0.7
_LEVEL_REACH = 4  # Bins on each side over which levels are averaged.
_POWER_FLOOR = 0.01
_SMOOTHING = 0.4
_LEAST_GAIN = 0.2
SILENT = 1e-200


def speech_plan(channels: int) -> tuple[np.ndarray, dict[str, int]]:
    """`smoothed` is the noise that is left and the beam's power. The last three are `ldl`'s."""
    pairs, stride = 2 * channels, 2 * channels + 1
    sizes = {"diffuse": channels**2, "mismatch": 1, "steering": pairs, "smoothed": 2}
    offsets = consecutive(0, "cells", **sizes, pivots=channels, scaled=pairs, matrix=(channels + 2) * stride)
    return record(channels=channels, stride=stride, **offsets), offsets


@inlined
def _power(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@atomic_kernel
def calibrate(x: np.ndarray, present: np.ndarray, decay: float, levels: np.ndarray) -> None:
    """Add each microphone's share of the power to its `levels`. An absent one keeps its place among them."""
    for k in range(len(x)):
        power = others = count = 0.0
        for i in range(len(present)):
            power, others = power + present[i] * _power(x[k, i]), others + present[i] * levels[k, i]
            count += present[i]
        for i in range(len(present)):
            if present[i]:
                share = _power(x[k, i]) / max(power / count, SILENT)
            else:
                share = (levels[k, i] * count / others if others > SILENT else 1.0) * (power > SILENT)
            levels[k, i] = decay * levels[k, i] + share


@atomic_kernel
def find_scales(levels: np.ndarray, scales: np.ndarray) -> None:
    """What evens out the levels, after a moving mean across the bins with the ends repeated."""
    bins, p = levels.shape
    for k in range(bins):
        own, mean = cells_of(scales[k]), 0.0
        for i in range(p):
            total = 0.0
            for near in range(k - _LEVEL_REACH, k + _LEVEL_REACH + 1):
                total += levels[min(max(near, 0), bins - 1), i]
            own[i], mean = total, mean + total / p
        for i in range(p):
            own[i] = math.sqrt((mean + SILENT) / (max(own[i], 1e-2 * mean) + SILENT))


@atomic_kernel
def weigh(x: np.ndarray, weights: np.ndarray, passed: np.ndarray, factors: np.ndarray) -> None:
    """What to scale each bin by before it is learned, or 0 in silence. `passed` is scratch.

    Scaling a frame, not weighing it, keeps the sums' weights free of the signal's units.
    """
    bins, p = x.shape
    for k in range(bins):
        y, power = 0j, 0.0
        for i in range(p):
            y, power = y + weights[k, i].conjugate() * x[k, i], power + _power(x[k, i]) / p
        passed[k], factors[k] = _power(y), power
    for k in range(bins):
        near = (passed[max(k - 1, 0)] + passed[k] + passed[min(k + 1, bins - 1)]) / 3
        factors[k] = 1 / math.sqrt(near + _POWER_FLOOR * factors[k]) if factors[k] > SILENT else 0.0


@atomic_kernel
def filter_bins(
    plans: np.ndarray,
    states: np.ndarray,
    shapes: np.ndarray,
    works: np.ndarray,
    present: np.ndarray,
    factors: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
    learns: bool,
    postfilter: bool,
    outputs: np.ndarray,
) -> None:
    """Learn `rows[:, 0]` times `factors` if it `learns`, then write the new `weights` and the outputs."""
    plan, shape, p = plans[0], shapes[0], len(present)
    for group in range(len(states)):
        cells, work = cells_of(states[group]), cells_of(works[group])
        own, sample = slice(group * width(cells), (group + 1) * width(cells)), at(cells, plan.sample)
        if learns:
            take_row(plan, cells, rows[own], 0)
            factor = gather(cells, factors[own], (0,))
            for j in range(plan.size):
                sample[j] *= factor
            learn(plan, cells, select(factor > 0.0, 1.0, 0.0), constant(cells, plan.decay))
        take_row(plan, cells, rows[own], 0)
        # R = (1 − ρ)·S / level + ρ·diffuse + load·I, where the diffuse field counts as one sample.
        sums, zero = at(cells, SUMS), constant(cells, 0.0)
        unit = p * reciprocal(total_energy(plan, at(sums, plan.gram)))
        rho = select(unit > 0.0, 1.0 / (1.0 + sums[WEIGHT] * sums[WEIGHT] * reciprocal(sums[SQUARES])), 1.0)
        load = _LOAD + work[shape.mismatch] * smaller(unit * sums[WEIGHT], 1.0)
        diffuse = _solve(plan, cells, shape, work, present, zero, zero + 1.0, zero)[3] if postfilter else zero
        gain, real, imaginary, outside = _solve(
            plan, cells, shape, work, present, (1.0 - rho) * unit, rho, load
        )
        w = matrix_row(shape, work, p)
        for j in range(2 * p):
            w[j] = w[j] / gain
        substitute_back(shape, work, w)
        if postfilter:
            power = real * real + imaginary * imaginary
            kept = _postfilter(shape, work, present, w, outside / gain, diffuse, power)
            real, imaginary = kept * real, kept * imaginary
        for lane in range(len(outputs[own])):
            k = group * width(cells) + lane
            outputs[k] = complex(lane_of(real, lane), lane_of(imaginary, lane))
            for i in range(p):
                weights[k, i] = complex(lane_of(w[2 * i], lane), lane_of(w[2 * i + 1], lane))


@piece
def _solve(
    plan: Plan,
    cells: Cells,
    shape: Plan,
    work: Cells,
    present: np.ndarray,
    kept: Value,
    rho: Value,
    load: Value,
) -> tuple[Value, Value, Value, Value]:
    """For R = kept·scatter + ρ·diffuse + load·I: aᴴR⁻¹a, the output, and xᴴR⁻¹x less its part along a."""
    gram, p = at(cells, SUMS + plan.gram), plan.channels
    a, x = matrix_row(shape, work, p), matrix_row(shape, work, p + 1)
    for i in range(p):
        row, diffuse = matrix_row(shape, work, i), at(work, shape.diffuse + i * p)
        for j in range(i):
            real, imaginary = scatter_entry(plan, gram, i, j)
            both = 1.0 * (present[i] & present[j])
            row[2 * j], row[2 * j + 1] = both * (kept * real + rho * diffuse[j]), -both * (kept * imaginary)
        row[2 * i] = kept * energy(plan, gram, i) + rho * diffuse[i] + load
        for j in range(2 * i, 2 * i + 2):
            a[j], x[j] = (
                1.0 * present[i] * work[shape.steering + j],
                1.0 * present[i] * cells[plan.sample + j],
            )
    factorise(shape, work, p + 2)
    gain, (real, imaginary) = inner(shape, work, a, a)[0], inner(shape, work, a, x)
    outside = inner(shape, work, x, x)[0] - (real * real + imaginary * imaginary) / gain
    return gain, real / gain, imaginary / gain, outside


@inlined
def _postfilter(
    shape: Plan, work: Cells, present: np.ndarray, w: Cells, adaptive: Value, outside: Value, power: Value
) -> Value:
    """The gain. What lies outside the look direction says how much noise is left inside it."""
    passed, count, smoothed = constant(work, 0.0), 0, at(work, shape.smoothed)
    for i in range(shape.channels):
        count += present[i]
        for j in range(shape.channels):
            product = w[2 * i] * w[2 * j] + w[2 * i + 1] * w[2 * j + 1]
            passed += work[shape.diffuse + i * shape.channels + j] * product
    noise = larger(adaptive, _DIFFUSE_TRUST * outside * passed) * (1.0 / max(count - 1, 1))
    for index in range(2):
        mean = _SMOOTHING * smoothed[index] + (1.0 - _SMOOTHING) * (power if index else noise)
        smoothed[index] = select(mean < SILENT, 0.0, mean)
    gain = (1.0 + _ALLOWANCE) - smoothed[0] / larger(smoothed[1], SILENT)
    return smaller(larger(gain, _LEAST_GAIN), 1.0)
