"""Huber's weights: a sample past the 99% point of χ² counts as if it lay there, and a lone wild one less."""

import functools
from typing import NamedTuple

import numpy as np

FIRST_ROWS = 10
_TAIL = 0.01
_REACH = 3.0  # No Gaussian sample lies so many limits out, so `Huber.bias` holds.
_FARTHEST = 1e300


class Huber(NamedTuple):
    """A sample's weight is min(1, `limit` / d²), for a d² by the estimate that the weights give.

    That estimate is `bias` times the truth for Gaussian data.
    """

    limit: float
    bias: float
    median: float  # Of d².


@functools.cache
def huber(channels: int, is_complex: bool) -> Huber:
    from scipy.special import chdtrc, chdtri, gammaln

    k = channels * (1 + is_complex)
    edge, (nodes, weights) = chdtri(k, _TAIL), np.polynomial.laguerre.laggauss(60)
    stretch = 2 + np.sqrt(k)  # About how far the tail reaches past the edge.
    beyond = edge + stretch * nodes
    densities = np.exp((k / 2 - 1) * np.log(beyond / 2) - beyond / 2 - gammaln(k / 2) + nodes) / 2
    mean_weight = 1 - _TAIL + stretch * weights @ (densities * edge / beyond)
    bias = float((k * (1 - chdtrc(k + 2, edge)) + edge * _TAIL) / (k * mean_weight))
    return Huber(float(edge / bias / (1 + is_complex)), bias, float(chdtri(k, 0.5) / (1 + is_complex)))


class Recent(NamedTuple):
    """The d² of the last three samples, in units of the limit."""

    oldest: float = 0.0
    middle: float = 0.0
    newest: float = 0.0

    def weight(self, excess: float) -> float:
        """Of the next sample, whose d² is `excess` limits.

        Huber's weight alone lets every outlier add a limit's worth, a bias that no length of stream removes.
        So it falls faster for a sample far beyond those before it. After a true change they are far too.
        """
        if excess <= 1:
            return 1.0
        return min(1.0, _REACH * max(1.0, sorted(self)[1]) / excess) ** 2 / excess

    def then(self, excess: float) -> "Recent":
        return Recent(self.middle, self.newest, min(excess, _FARTHEST))


def first_weights(rows: np.ndarray, diagonal: bool, center: bool) -> np.ndarray:
    """For a stream's first rows, by their distance from their median, which no outlier can move."""
    holes = np.repeat(~np.isfinite(rows), 1 + np.iscomplexobj(rows), axis=1)
    parts = np.ma.array(np.where(holes, 0, np.ascontiguousarray(rows).view(float)), mask=holes)
    squares = (parts - np.ma.median(parts, axis=0) if center else parts) ** 2
    if diagonal:
        squares = squares / np.ma.masked_equal(np.ma.median(squares, axis=0) + 1e-3 * squares.mean(axis=0), 0)
    lengths, constants = squares.mean(axis=1).filled(0), huber(rows.shape[1], np.iscomplexobj(rows))
    # Channels that move together spread these lengths as widely as one channel would. That limit is
    # lenient, so the weights fall twice as steeply as Huber's.
    limit = np.median(lengths) * max(
        constants.limit / constants.median, huber(1, False).limit / huber(1, False).median
    )
    return (limit / np.maximum(lengths, limit)) ** 2 if limit > 0 else np.ones(len(rows))
