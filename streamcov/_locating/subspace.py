"""The sources' subspace: MUSIC's spectrum (Schmidt, 1986), and a fit of several waves to it at once.

A coherent echo shares one eigenvalue with its source, so no spectrum has a peak at either. A likelihood fit
(weighted subspace fitting: Viberg and Ottersten, 1991) finds both, on any geometry.
"""

from typing import NamedTuple

import numpy as np

from .coherence import Field
from .spaces import Search

# An eigenvalue is a source's if it stands this far above the edge of the noise's. Sensors' noises differ too.
_ABOVE_NOISE = 1.15
_NARROW_FLOOR, _WIDE_FLOOR = 1e-6, 0.02
_ROUGHNESS = 0.012  # The share of a wave that errors of about 5% and 5° put outside its steering vector.
# A bin holds one wave if its second eigenvalue has under this share of the first's excess over the noise.
_SECOND_WAVE, _MOST_BINS, _FEWEST_BINS = 0.15, 0.7, 3
_MOST_CANDIDATES = 4000
_STARTS = 4
_LEAST_SCATTER = 1e-5  # Else a loud source's distance from the grid would outweigh a weak source.


class Subspace(NamedTuple):
    vectors: np.ndarray  # As columns, the strongest first.
    strengths: np.ndarray  # Their eigenvalues over the noise's.
    scatter: np.ndarray  # For each, the share that noise alone puts outside the true subspace.

    def strongest(self, count: int) -> "Subspace":
        return Subspace(self.vectors[:, :count], self.strengths[:count], self.scatter[:count])


def count_sources(values: np.ndarray, snapshots: np.ndarray, channels: np.ndarray) -> np.ndarray:
    """From falling eigenvalues on the last axis, of which those past `channels` are zeros."""
    rank = np.arange(values.shape[-1])
    left, n = channels[..., None] - rank, np.maximum(snapshots[..., None] - rank, 1)
    mean = np.cumsum(values[..., ::-1], axis=-1)[..., ::-1] / np.maximum(left, 1)
    edge = np.minimum(_ABOVE_NOISE * (1 + np.sqrt(np.maximum(left, 0) / n)) ** 2, 0.95 * left)
    stands_out = (values > edge * mean) & (values > 1e-9 * values[..., :1]) & (left > 1)
    return np.max(stands_out * (rank + 1), axis=-1)


def _strongest_first(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values, vectors = np.linalg.eigh(matrices)
    return values[..., ::-1], vectors[..., ::-1]


def music(field: Field, smear: float) -> Field:
    """The same field with MUSIC's spectrum. A floor keeps one lucky bin from outweighing the band.

    An eigenvalue under the share `smear` of the first may be that wave's own, and so counts for less.
    """
    values, vectors = _strongest_first(field.coherence)
    counts = np.maximum(count_sources(values, field.independent, field.live.sum(axis=2)), 1)
    floor = _NARROW_FLOOR if len(field.frequencies) == 1 else _WIDE_FLOOR
    load = smear * values[..., :1]
    depths = np.maximum(load / np.maximum(load + values, 1e-300), floor)
    gains = np.where(np.arange(values.shape[-1]) < counts[..., None], np.sqrt(depths), 1)
    counted = field.live | (field.weights == 0)[..., None]
    return field.with_whitener(gains[..., None] * vectors.conj().mT * counted[..., None, :])


def subspace_of(matrix: np.ndarray, snapshots: float, channels: int) -> Subspace:
    values, vectors = _strongest_first(matrix)
    count = int(count_sources(values, np.array(snapshots), np.array(channels)))
    ratios = values[:count] / max(values[count:channels].mean(), 1e-12 * values[0])
    return Subspace(vectors[:, :count], ratios, (channels - count) * ratios / (ratios - 1) ** 2 / snapshots)


def misfits(subspace: Subspace, steering: np.ndarray) -> np.ndarray:
    """For each eigenvector, its share outside the span of these columns."""
    basis = np.linalg.qr(steering).Q
    return 1 - (abs(basis.conj().T @ subspace.vectors) ** 2).sum(axis=0)


def explains(subspace: Subspace, steering: np.ndarray) -> bool:
    return bool((misfits(subspace, steering) < _ROUGHNESS + 3 * subspace.scatter).all())


def lone_wave_misfit(field: Field, leads: np.ndarray) -> float:
    """If most bins of the first run hold one wave each: its mean share that none of these waves' phases fit.

    It is 0 otherwise. Reverberation and rival sources spoil a fit too, but they bring more eigenvalues.
    """
    values, vectors = _strongest_first(field.coherence[0])
    channels = field.live[0].sum(axis=1)
    strong = (field.weights[0] > 0) & (count_sources(values, field.independent[0], channels) > 0)
    noise = (channels - values[:, 0]) / np.maximum(channels - 1, 1)
    lone = strong & (values[:, 1] - noise < _SECOND_WAVE * (values[:, 0] - noise))
    if lone.sum() < max(_MOST_BINS * strong.sum(), _FEWEST_BINS):
        return 0.0
    waves = vectors[lone, :, :1]
    fits = abs(waves.conj().mT @ field.steering(leads[None])[0, lone]) / abs(waves).sum(axis=1, keepdims=True)
    return float(1 - np.mean(fits.max(axis=2) ** 2))


class WaveFit:
    """Fits waves of a narrowband search to a subspace. Points have the search's own coordinates."""

    def __init__(self, field: Field, search: Search, subspace: Subspace) -> None:
        self._field, self._search = field, search
        self._weighted = subspace.vectors / np.sqrt(subspace.scatter + _LEAST_SCATTER)
        self._weighted /= np.linalg.norm(self._weighted)
        grid = search.grid[search.inside]
        self._grid = grid[:: 1 + len(grid) // _MOST_CANDIDATES]
        self._candidates = self.steering(self._grid)

    def steering(self, points: np.ndarray) -> np.ndarray:
        return self._field.live_steering(self._search.leads(points)[None])[0, 0]

    def best(self, count: int) -> np.ndarray:
        """By alternating projections (Ziskind and Wax, 1988) from several starts, then by least squares."""
        from scipy.optimize import least_squares

        gains = self._gains([])
        starts = {
            gains.argmax(),
            *(part[gains[part].argmax()] for part in np.array_split(np.arange(len(gains)), 2 * _STARTS)),
        }
        fits = []
        for start in self._distinct(sorted(map(int, starts)), count):
            fit = least_squares(
                self._residual,
                self._grid[list(start)].ravel(),
                x_scale=np.tile(self._search.spacing, count),
                max_nfev=40,
            )
            fits.append((fit.cost, self._search.confine(fit.x.reshape(count, -1))))
        return min(fits, key=lambda fit: fit[0])[1]

    def _distinct(self, starts: list[int], count: int) -> list[tuple[int, ...]]:
        found = set()
        for start in starts:
            cells = [start]
            while len(cells) < count:
                cells.append(int(self._gains(cells).argmax()))
            for _ in range(3 * count):
                cells = [*cells[1:], int(self._gains(cells[1:]).argmax())]
            found.add(tuple(sorted(cells)))
        return sorted(found)

    def _gains(self, cells: list[int]) -> np.ndarray:
        """What each candidate explains beyond the waves at these cells."""
        basis = np.linalg.qr(self._candidates[:, cells]).Q
        rest = self._candidates - basis @ (basis.conj().T @ self._candidates)
        return (abs(self._weighted.conj().T @ rest) ** 2).sum(axis=0) / ((abs(rest) ** 2).sum(axis=0) + 1e-3)

    def _residual(self, coordinates: np.ndarray) -> np.ndarray:
        basis = np.linalg.qr(self.steering(coordinates.reshape(-1, self._grid.shape[1]))).Q
        return (self._weighted - basis @ (basis.conj().T @ self._weighted)).ravel().view(float)
