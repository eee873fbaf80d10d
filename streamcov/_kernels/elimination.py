"""Gaussian elimination of a small covariance, where LAPACK's wrappers cost more than the work.

Unlike `ldl`, it works along rows, so that one matrix alone also fills the vector registers. A row is its real
parts and then its imaginary parts, each padded to whole vectors. Only the lower triangle counts, and channels
are eliminated from the last to the first. `shape` is the plan of the cells `work`.
"""

import functools

import numpy as np

from .cells import clear, reciprocal
from .compiler.jit import inlined, piece
from .lanes import (
    WIDTH,
    Cells,
    Mask,
    Value,
    accumulate,
    any_lane,
    as_lanes,
    at,
    constant,
    negate,
    select,
    width,
)
from .layout import Plan, consecutive, record
from .ldl import RESCUES, SINGULAR

_PANEL = 4


@functools.lru_cache(maxsize=256)
def shape_plan(channels: int, parts: int, wide: bool) -> tuple[np.ndarray, dict[str, int]]:
    plane = channels if wide else -(-channels // WIDTH) * WIDTH
    row = parts * plane
    offsets = consecutive(
        0,
        "used",
        source=channels * row,
        factor=channels * row,
        inverse=channels * row,
        root=channels * row,
        vector=row,
        mean=row,
        variances=channels,
        targets=channels,
        active=channels,
        reciprocals=channels,
        sound=1,
    )
    offsets |= {"plane": plane, "cells": -(-offsets["used"] // WIDTH) * WIDTH}
    return record(channels=channels, parts=parts, row=row, **offsets), offsets


@inlined
def entry(shape: Plan, row: Cells, column: int) -> tuple[Value, Value]:
    return row[column], row[shape.plane + column] if shape.parts == 2 else constant(row, 0.0)


@inlined
def set_entry(shape: Plan, row: Cells, column: int, real: Value, imaginary: Value) -> None:
    row[column] = real
    if shape.parts == 2:
        row[shape.plane + column] = imaginary


@inlined
def _vectors(cells: Cells, count: int) -> int:
    """How many vectors hold `count` cells."""
    return count if width(cells) > 1 else (count + WIDTH - 1) >> 3


@inlined
def subtract(shape: Plan, target: Cells, source: Cells, a: Value, b: Value, sign: float, count: int) -> None:
    """target −= (a + jb)·source, over `count` entries or a few more. A `sign` of −1 conjugates the source."""
    real, given = as_lanes(target), as_lanes(source)
    if shape.parts == 1:
        for k in range(_vectors(target, count)):
            real[k] -= a * given[k]
        return
    imaginary, other = as_lanes(at(target, shape.plane)), as_lanes(at(source, shape.plane))
    for k in range(_vectors(target, count)):
        c, d = given[k], other[k]
        real[k] = real[k] - a * c + (sign * b) * d
        imaginary[k] = imaginary[k] - b * c - (sign * a) * d


@piece
def factorise(shape: Plan, work: Cells) -> None:
    """Factorise `source` over the `active` channels, with the least load that it needs. Sets `sound`."""
    load = constant(work, 0.0)
    for rescue in RESCUES[1:]:
        failed = _eliminate(shape, work, load)
        if not any_lane(failed):
            work[shape.sound] = constant(work, 1.0)
            return
        load = select(failed, rescue, load)
    work[shape.sound] = select(_eliminate(shape, work, load), 0.0, 1.0)


@piece
def _eliminate(shape: Plan, work: Cells, load: Value) -> Mask:
    p, zero = shape.channels, constant(work, 0.0)
    source, factor = as_lanes(at(work, shape.source)), as_lanes(at(work, shape.factor))
    for index in range(_vectors(work, p * shape.row)):
        factor[index] = source[index]
    failed, margin = zero > 0.0, select(load > 0.0, 0.0, SINGULAR)
    for last in range(p - 1, -1, -_PANEL):
        # The panel's rows are finished among themselves. Then each row above takes their steps in one pass.
        first = max(last - _PANEL + 1, 0)
        for j in range(last, first - 1, -1):
            row, active = at(work, shape.factor + j * shape.row), work[shape.active + j] > 0.0
            pivot = row[j] + load * work[shape.targets + j]
            regular = pivot > margin * work[shape.source + j * shape.row + j]
            failed |= active & negate(regular)
            inverse = work[shape.reciprocals + j] = select(active & regular, reciprocal(pivot), 0.0)
            for i in range(first, j):
                a, b = entry(shape, row, i)
                target = at(work, shape.factor + i * shape.row)
                subtract(shape, target, row, a * inverse, zero - b * inverse, 1.0, i + 1)
            for k in range(j, _vectors(work, j) * (WIDTH // width(work))):
                set_entry(shape, row, k, zero, zero)
        _subtract_panel(shape, at(work, shape.factor), at(work, shape.reciprocals), first)
    return failed


@inlined
def _subtract_panel(shape: Plan, factor: Cells, reciprocals: Cells, first: int) -> None:
    """Eliminate the four rows from `first` on from all the rows above them."""
    panel, inverses, step = at(factor, first * shape.row), at(reciprocals, first), shape.row
    w, x, y, z = at(panel, 3 * step), at(panel, 2 * step), at(panel, step), panel
    if shape.parts == 1:
        for i in range(first):
            target = as_lanes(at(factor, i * step))
            a, b, c, d = w[i] * inverses[3], x[i] * inverses[2], y[i] * inverses[1], z[i] * inverses[0]
            for k in range(_vectors(factor, i + 1)):
                value = target[k] - a * as_lanes(w)[k] - b * as_lanes(x)[k]
                target[k] = value - c * as_lanes(y)[k] - d * as_lanes(z)[k]
        return
    for i in range(first):
        real, imaginary = as_lanes(at(factor, i * step)), as_lanes(at(factor, i * step + shape.plane))
        for j in range(3, 0, -2):
            u, v = at(panel, j * step), at(panel, (j - 1) * step)
            u_im, v_im = at(u, shape.plane), at(v, shape.plane)
            a, b, c, d = (
                u[i] * inverses[j],
                u_im[i] * inverses[j],
                v[i] * inverses[j - 1],
                v_im[i] * inverses[j - 1],
            )
            for k in range(_vectors(factor, i + 1)):
                e, f, g, h = as_lanes(u)[k], as_lanes(u_im)[k], as_lanes(v)[k], as_lanes(v_im)[k]
                real[k] = real[k] - a * e - b * f - c * g - d * h
                imaginary[k] = imaginary[k] + b * e - a * f + d * g - c * h


@piece
def substitute_forward(shape: Plan, work: Cells) -> Value:
    """Half of a solve for `vector`, in place. Returns vᴴ·R⁻¹·v."""
    vector, total = at(work, shape.vector), constant(work, 0.0)
    for j in range(shape.channels - 1, -1, -1):
        a, b = entry(shape, vector, j)
        c, d = a * work[shape.reciprocals + j], b * work[shape.reciprocals + j]
        total += a * c + b * d
        subtract(shape, vector, at(work, shape.factor + j * shape.row), c, d, -1.0, j)
    return total


@piece
def substitute_back(shape: Plan, work: Cells) -> None:
    """The other half, which leaves R⁻¹·v."""
    vector = at(work, shape.vector)
    for j in range(shape.channels):
        (a, b), inverse = entry(shape, vector, j), work[shape.reciprocals + j]
        c, d = product(shape, at(work, shape.factor + j * shape.row), vector, 1.0, j)
        set_entry(shape, vector, j, (a - c) * inverse, (b - d) * inverse)


@inlined
def product(shape: Plan, u: Cells, v: Cells, sign: float, count: int) -> tuple[Value, Value]:
    """Σ u·v over `count` entries. A `sign` of −1 conjugates v."""
    real = imaginary = constant(u, 0.0)
    for k in range(count):
        real = accumulate(real, u[k] * v[k])
    for k in range(count if shape.parts == 2 else 0):
        b, d = u[shape.plane + k], sign * v[shape.plane + k]
        real, imaginary = accumulate(real, 0.0 - b * d), accumulate(imaginary, u[k] * d + b * v[k])
    return real, imaginary


@piece
def invert(shape: Plan, work: Cells) -> None:
    """Write both triangles of R⁻¹ to `inverse`. Each row follows from those above it."""
    clear(at(work, shape.inverse), shape.channels * shape.row)
    for j in range(shape.channels):
        row, out = at(work, shape.factor + j * shape.row), at(work, shape.inverse + j * shape.row)
        inverse = work[shape.reciprocals + j]
        for k in range(j):
            a, b = entry(shape, row, k)
            subtract(shape, out, at(work, shape.inverse + k * shape.row), a * inverse, b * inverse, 1.0, j)
        out[j] = (1.0 - product(shape, row, out, -1.0, j)[0]) * inverse
        for k in range(j):
            a, b = entry(shape, out, k)
            set_entry(shape, at(work, shape.inverse + k * shape.row), j, a, 0.0 - b)
