"""Where the beams of one stream keep each number. `beam` is their plan, and `work` their cells."""

import functools

import numpy as np

from ..compiler.jit import inlined
from ..diagonal_load import CHOICE
from ..lanes import WIDTH, Cells, at
from ..layout import Plan, consecutive, fixing, record

# A constraint with less than this share of its energy outside the others' span depends on them.
DEPENDENT = 1e-24
MOST_TERMS = 16  # Of the series for a moving load.

# The cells of `status`. STALE says that the weights, or the inverses, are not those of the sums. SINCE counts
# the snapshots since a renewal was due. LEAST_ENERGY is a channel's. The last two are set for each member.
STALE, SINCE, LEAST_ENERGY, PRICE, QUIET = STATUS = range(5)


@functools.lru_cache(maxsize=256)
def beam_plan(
    channels: int, beams: int, nulls: int, wide: bool, held: bool, inverse: bool, **settings: float
) -> tuple[np.ndarray, dict[str, int]]:
    """`held` says that each beam chooses its load, and `inverse` that inverses take the place of factors."""
    plane = -(-channels // WIDTH) * WIDTH
    vector, depth = 2 * plane * (held or inverse), 1 if held else MOST_TERMS
    # First come plain doubles, even where the rest are lanes. `square` says how they hold a matrix.
    doubles = consecutive(
        0,
        "doubles",
        squares=vector // 2 * (channels + channels % 2) * (beams if held and inverse else 1),
        scratch=3 * vector,
        tridiagonal=vector,
        basis=nulls * vector,
        sample=vector,
        krylov=depth * vector,
        steering=beams * vector,
        terms=beams * depth * vector,
        series=8 * MOST_TERMS,
    )
    # An odd stride keeps the rows from competing for the same cache sets.
    pairs, stride = 2 * channels, 2 * channels + 1
    offsets = consecutive(
        doubles["doubles"] // (WIDTH if wide else 1),
        "cells",
        status=len(STATUS),
        choices=beams * len(CHOICE),
        constraints=(nulls + beams) * pairs,
        fallbacks=beams * pairs,
        weights=beams * pairs,
        quiescent=pairs,
        alive=channels,
        pivots=channels,
        scaled=pairs,
        inverse_energies=nulls + 1,
        matrix=0 if inverse else (channels + nulls + beams + 1) * stride,
    )
    shape = {"channels": channels, "beams": beams, "nulls": nulls, "plane": plane, "stride": stride}
    plan = record(**shape, **settings, **doubles, **offsets, held=int(held), inverse=int(inverse))
    return fixing(plan, "held", "inverse"), offsets


@inlined
def weights_of(beam: Plan, work: Cells, index: int) -> Cells:
    return at(work, beam.weights + 2 * index * beam.channels)


@inlined
def constraint(beam: Plan, work: Cells, index: int) -> Cells:
    """The nulls, and then each beam's steering vector."""
    return at(work, beam.constraints + 2 * index * beam.channels)


@inlined
def choice_of(beam: Plan, work: Cells, index: int) -> Cells:
    return at(work, beam.choices + index * _CHOICE_CELLS)


_CHOICE_CELLS = len(CHOICE)
