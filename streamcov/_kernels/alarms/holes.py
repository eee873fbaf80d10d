"""Holes in the mixture's samples, handled so that every lane's estimate stays positive definite.

A lane learns a missing value as its expectation given the values that came, as the EM algorithm does. That
keeps the covariances, but not the spread. So a channel with holes also keeps its own mean and variance, and
those stand in the estimate. A channel that came late was constant until then, so its row and column are
scaled up by the root of the share of the memory's weight that it has been there for.
"""

import numpy as np

from ..cells import TINY, larger, reciprocal, smaller
from ..compiler.jit import piece, rare
from ..elimination import entry, product, substitute_back
from ..lanes import Cells, Value, at, constant, lane_of, select
from ..layout import ANCHOR, PAIRS, PENDING, SUMS, WEIGHT, Plan
from ..moments import energy
from .blend import GAIN, OWN_MEAN, OWN_PAIRS, OWN_SPREAD, OWN_WEIGHT, TENURE, VARIANCE, WHOLE, record_of


@piece
def fill(plan: Plan, sample: Cells, shape: Plan, work: Cells, x: np.ndarray) -> None:
    """Put the expectations in the holes of `sample`. `work` holds half a solve for the values that came."""
    substitute_back(shape, work)
    for j in range(plan.channels):
        if x[j * plan.parts] != x[j * plan.parts]:
            real, imaginary = product(
                shape, at(work, shape.source + j * shape.row), at(work, shape.vector), 1.0, j
            )
            for k in range(j + 1, plan.channels):
                a, b = entry(shape, at(work, shape.source + k * shape.row), j)
                c, d = entry(shape, at(work, shape.vector), k)
                real, imaginary = real + a * c + b * d, imaginary + a * d - b * c
            for part in range(plan.parts):
                sample[j * plan.parts + part] = work[shape.mean + part * shape.plane + j] + (
                    imaginary if part else real
                )


@piece
def learn_own(plan: Plan, cells: Cells, blend: Cells, x: np.ndarray, weight: float, decay: Value) -> None:
    """For the channels that have had a hole. It comes before the lanes learn the scratch sample."""
    for channel in range(plan.channels):
        record, first = record_of(blend, channel), channel * plan.parts
        w = weight if x[first] == x[first] else 0.0
        if lane_of(record[WHOLE], 0) > 0:
            if w == weight:
                continue
            _begin(plan, cells, record, channel)
        seen, past = record[TENURE] > 0.0, select(record[OWN_WEIGHT] > TINY, decay * record[OWN_WEIGHT], 0.0)
        record[OWN_WEIGHT] = past + w
        record[TENURE] = select(seen, larger(decay * record[TENURE] + weight, TINY), w)
        if w == 0:
            continue
        share, keep, square = w / (past + w), past / (past + w), constant(cells, 0.0)
        for part in range(plan.parts):
            value = cells[plan.sample + first + part]
            deviation = value - record[OWN_MEAN + part]
            square += deviation * deviation
            if plan.center:
                record[OWN_MEAN + part] += share * deviation
                cells[SUMS + ANCHOR + first + part] = select(seen, cells[SUMS + ANCHOR + first + part], value)
        record[OWN_SPREAD] = keep * record[OWN_SPREAD] + share * square * (
            keep if plan.center else constant(cells, 1.0)
        )
        record[OWN_PAIRS] = keep * (keep * record[OWN_PAIRS] + 2.0 * share)


@rare
def _begin(plan: Plan, cells: Cells, record: Cells, channel: int) -> None:
    """Until its first hole, a channel's own moments are the lanes'. They are kept as shares of the weight."""
    sums = at(cells, SUMS)
    unit = reciprocal(sums[WEIGHT])
    record[WHOLE] = constant(cells, 0.0)
    record[OWN_WEIGHT] = record[TENURE] = sums[WEIGHT] * cells[PENDING]
    record[OWN_PAIRS], record[OWN_SPREAD] = (
        sums[PAIRS] * unit * unit,
        energy(plan, at(sums, plan.gram), channel) * unit,
    )
    for part in range(plan.parts):
        j = channel * plan.parts + part
        record[OWN_MEAN + part] = sums[ANCHOR + j] + sums[plan.offset + j]


@piece
def take_own(plan: Plan, cells: Cells, shape: Plan, work: Cells, record: Cells, channel: int) -> Value:
    """Put a channel's own moments in the estimate. Returns its shrunk variance, and sets its gain squared."""
    shrunk = work[shape.source + channel * shape.row + channel]
    own = record[OWN_SPREAD] * reciprocal(record[OWN_PAIRS]) if plan.ddof else record[OWN_SPREAD]
    wanted = larger(shrunk + own - record[VARIANCE], smaller(own, shrunk))
    most = cells[SUMS + WEIGHT] * cells[PENDING] * reciprocal(record[TENURE])
    record[GAIN], record[VARIANCE] = smaller(most, wanted * reciprocal(shrunk)), own
    for part in range(plan.parts):
        work[shape.mean + part * shape.plane + channel] = record[OWN_MEAN + part]
    return wanted
