"""Peaks of Capon's spectrum: found on the grid, then followed off it."""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np

from .coherence import Field
from .spaces import Search

_FINEST_STEP = 1e-3  # of the grid's spacing
_SHRINK = 8.0
_MOST_MOVES = 60


@dataclass(frozen=True)
class Peaks:
    """Sorted by run of frames, and within each from the highest down."""

    runs: np.ndarray
    points: np.ndarray
    heights: np.ndarray

    @classmethod
    def sorted(cls, runs: np.ndarray, points: np.ndarray, heights: np.ndarray) -> "Peaks":
        order = np.lexsort((-heights, runs))
        return cls(runs[order], points[order], heights[order])

    def highest(self) -> np.ndarray:
        """The index of each run's first peak."""
        return np.unique(self.runs, return_index=True)[1]


def find_peaks(field: Field, search: Search, maps: np.ndarray, most: int, lowest: float = 0.0) -> Peaks:
    """Up to `most` peaks of each map, of those that on the grid reach the fraction `lowest` of its top."""
    flat = maps.reshape(len(maps), -1)
    summits = _local_maxima(maps, search.periodic).reshape(flat.shape)
    runs, cells = np.nonzero(summits & (flat >= lowest * flat.max(axis=1, keepdims=True)))
    order = np.lexsort((-flat[runs, cells], runs))
    kept = order[np.arange(len(runs)) - np.searchsorted(runs, runs) < most]
    runs = runs[kept]
    points, heights = climb(field, search, runs, search.grid.reshape(-1, len(search.axes))[cells[kept]])
    return Peaks.sorted(runs, points, heights)


def _stencil(dimensions: int) -> np.ndarray:
    return np.array(list(itertools.product((-1, 0, 1), repeat=dimensions)))


def _local_maxima(maps: np.ndarray, periodic: bool) -> np.ndarray:
    shape = maps.shape[1:]
    padded = np.pad(maps, [(0, 0)] + [(1, 1)] * len(shape), mode="wrap" if periodic else "constant")
    summits = maps > 0
    for corner in _stencil(len(shape)) + 1:
        neighbours = (slice(first, first + size) for first, size in zip(corner, shape, strict=True))
        summits &= maps >= padded[:, *neighbours]
    return summits


def climb(field: Field, search: Search, runs: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, ...]:
    """Newton's method on 1/spectrum, which is close to a parabola however sharp the peak.

    Where the parabola has no bottom nearby, a point moves to its best neighbour instead.
    """
    stencil = _stencil(points.shape[1])
    centre = len(stencil) // 2
    steps, heights = np.ones(len(points)), np.zeros(len(points))
    best_points = points.copy()
    for _ in range(_MOST_MOVES):
        moving = np.flatnonzero(steps > _FINEST_STEP)
        if not len(moving):
            break
        reach = steps[moving, None] * search.spacing
        wanted = points[moving, None] + stencil * reach[:, None]
        trials = search.confine(wanted)
        found = field.capon(search.leads(trials), runs[moving])
        best = np.arange(len(moving)), found.argmax(axis=1)
        gained = found[best] > heights[moving] * (1 + 1e-12)
        heights[moving[gained]], best_points[moving[gained]] = found[best][gained], trials[best][gained]

        shift = _parabola_bottom(1 / found, points.shape[1])
        trusted = (
            gained & (abs(shift).max(axis=1) <= 1) & np.isclose(trials, wanted, 1e-12, 0).all(axis=(1, 2))
        )
        jumped = search.confine(points[moving] + shift * reach)
        points[moving] = np.where(trusted[:, None], jumped, best_points[moving])
        steps[moving] /= np.where(trusted, _SHRINK, np.where(gained & (best[1] != centre), 1, _SHRINK / 2))
    return best_points, heights


@cache
def _parabola_fitter(d: int) -> np.ndarray:
    """Least squares from values on the stencil to the slope, the curvature and a constant."""
    stencil = _stencil(d)
    squares = (stencil[:, :, None] * stencil[:, None, :]).reshape(len(stencil), -1) / 2
    return np.linalg.pinv(np.column_stack([stencil, squares, np.ones(len(stencil))])).T


def _parabola_bottom(values: np.ndarray, d: int) -> np.ndarray:
    """The lowest point of the parabola fitted to each row, in steps; far away where it has none."""
    fit = values @ _parabola_fitter(d)
    slope, curvature = fit[:, :d], fit[:, d:-1].reshape(-1, d, d)
    bowl = np.linalg.eigvalsh(curvature)[:, 0] > 1e-14 * values.max(axis=1)
    shift = np.full_like(slope, 2.0)
    shift[bowl] = -np.linalg.solve(curvature[bowl], slope[bowl, :, None])[..., 0]
    return shift
