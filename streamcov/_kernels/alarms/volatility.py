"""Volatility moves faster than correlation, so two lanes learn samples that are divided by it.

As in Engle's dynamic conditional correlation (2002), with averages in place of fitted recursions:

    z = (x − centre)/√v, clipped at ±4     v is the mean of a fast and a slow average of the clipped squares
    h = a very fast average of mean |z|²   the turmoil that all channels share
    a lane learns z/h^¼, and its estimate is the correlation of those, times √h·√v·√vᵀ

The numbers were chosen on the daily returns of 20 stocks from 1990 to 2010, before the years on which
`benchmarks/streams.py` scores them.
"""

import numpy as np

from ..cells import larger, reciprocal, smaller
from ..compiler.jit import inlined, piece
from ..lanes import Cells, Value, at, constant, root, select
from ..layout import Plan
from .blend import CENTRE, CENTRE_WEIGHT, FAST, FAST_WEIGHT, MARKET, SCALED, SLOW, SLOW_WEIGHT, record_of

FAST_HALFLIFE, SLOW_HALFLIFE, CENTRE_HALFLIFE, MARKET_HALFLIFE = 10.0, 160.0, 1000.0, 2.0
CLIP = 4.0
LEAST_MARKET = 0.01  # So that a quiet spell cannot magnify the next sample without limit.
_SILENT = 1e-140  # A variance under this is 0, and does not fade into denormal numbers.


@inlined
def forecast(blend: Cells, channel: int) -> Value:
    """The channel's variance at the next step."""
    record = record_of(blend, channel)
    return 0.5 * (record[FAST] + record[SLOW]) * root(blend[MARKET])


@piece
def standardise(plan: Plan, sample: Cells, blend: Cells, x: np.ndarray, weight: float, dt: float) -> None:
    """Learn the values of `x`, as doubles, and replace `sample` by z/h^¼ in the lanes that are scaled."""
    keeps = np.exp2(-dt / FAST_HALFLIFE), np.exp2(-dt / SLOW_HALFLIFE), np.exp2(-dt / CENTRE_HALFLIFE)
    damping, total, count = 1.0 / root(root(blend[MARKET])), constant(blend, 0.0), constant(blend, 0.0)
    for channel in range(plan.channels):
        record, own = record_of(blend, channel), at(sample, channel * plan.parts)
        w = weight if x[channel * plan.parts] == x[channel * plan.parts] else 0.0
        if plan.center and w > 0:
            for part in range(plan.parts):
                record[CENTRE + part] = select(record[CENTRE_WEIGHT] > 0.0, record[CENTRE + part], own[part])
        square, variance = constant(blend, 0.0), 0.5 * (record[FAST] + record[SLOW])
        for part in range(plan.parts):
            square += (own[part] - record[CENTRE + part]) * (own[part] - record[CENTRE + part])
        clipped = select(variance > 0.0, smaller(square, CLIP * CLIP * variance), square)
        kept, unit = root(clipped * reciprocal(square)), root(reciprocal(variance))
        pull = _share(record, CENTRE_WEIGHT, keeps[2], w) * plan.center
        for part in range(plan.parts):
            deviation = kept * (own[part] - record[CENTRE + part])
            record[CENTRE + part] += pull * deviation
            own[part] = select(blend[SCALED] > 0.0, deviation * unit * damping, own[part])
        _average(record, FAST, _share(record, FAST_WEIGHT, keeps[0], w), clipped)
        _average(record, SLOW, _share(record, SLOW_WEIGHT, keeps[1], w), clipped)
        if w > 0:
            total, count = total + clipped * reciprocal(variance), count + select(variance > 0.0, 1.0, 0.0)
    pull = select(count > 0.0, 1.0 - np.exp2(-dt / MARKET_HALFLIFE), 0.0)
    blend[MARKET] = larger(blend[MARKET] + pull * (total * reciprocal(count) - blend[MARKET]), LEAST_MARKET)


@inlined
def _share(record: Cells, weights: int, keep: float, weight: float) -> Value:
    """Add a sample's weight to a fading sum, and return its share of that."""
    record[weights] = select(record[weights] > _SILENT, keep * record[weights], 0.0) + weight
    return weight * reciprocal(record[weights])


@inlined
def _average(record: Cells, cell: int, share: Value, value: Value) -> None:
    average = (1.0 - share) * record[cell] + share * value
    record[cell] = select(average > _SILENT, average, 0.0)
