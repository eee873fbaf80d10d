"""Huber's weights: a sample past the 99% point of χ² counts as if it lay there, and a lone wild one less."""

import functools
from typing import NamedTuple

import numpy as np

from .._util.huber import CHANNELS, LAST, note_moves, slack, thinness
from .._util.options import Options

FIRST_ROWS = 10
_TAIL = 0.01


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


def new_watch(channels: int, parts: int) -> np.ndarray:
    return np.zeros(CHANNELS + (LAST + parts) * channels)


def note_row(watch: np.ndarray, row: np.ndarray) -> None:
    doubles = np.where(np.isfinite(row), row, np.nan).view(float)
    note_moves(watch, doubles.tolist(), len(row), len(doubles) // len(row))


def slacks(watch: np.ndarray, variances: np.ndarray, n_effective: float, options: Options) -> np.ndarray:
    """What is added to the diagonal of the estimate, which is `variances`, before it judges a sample."""
    p, rho = len(variances), None if options.nonlinear else options.fixed_rho
    thin = 0.0 if rho is None else thinness(n_effective - options.ddof, p, rho)
    return np.array([slack(watch, i, p, variance, thin) for i, variance in enumerate(variances.tolist())])


def first_weights(rows: np.ndarray, options: Options) -> np.ndarray:
    """For a stream's first rows, by their distance from their median, which no outlier can move."""
    holes = np.repeat(~np.isfinite(rows), 1 + np.iscomplexobj(rows), axis=1)
    parts = np.ma.array(np.where(holes, 0, np.ascontiguousarray(rows).view(float)), mask=holes)
    squares = (parts - np.ma.median(parts, axis=0) if options.center else parts) ** 2
    if options.diagonal:  # A channel that mostly stands still has no scale, and takes no part.
        squares = squares / np.ma.masked_equal(np.ma.median(squares, axis=0), 0)
    lengths, constants = squares.mean(axis=1).filled(0), huber(rows.shape[1], np.iscomplexobj(rows))
    # Channels that move together spread these lengths as widely as one channel would. That limit is
    # lenient, so the weights fall twice as steeply as Huber's.
    limit = np.median(lengths) * max(
        constants.limit / constants.median, huber(1, False).limit / huber(1, False).median
    )
    return (limit / np.maximum(lengths, limit)) ** 2 if limit > 0 else np.ones(len(rows))
