"""A wave that was fitted to some bands, and what is measured of it."""

import math
from typing import NamedTuple

import numpy as np

from .bands import TINY, Bands, quadratic
from .spaces import Search

# A wave is reported if noise does as well less often than 1 in 10⁴, over the whole search.
DETECTED = 4.0
ALIAS = 0.97  # A beam's gain towards a place that it cannot tell from its own.
NO_BEARING = 180 / math.sqrt(3)  # The deviation of a guess.
VAGUE = 15.0  # Degrees of error, at which a steep wave is under four deviations from overhead.
_OUTSIDE_BAND = 0.01  # The share of a wave's power under its band, and the share over it.


class Wave(NamedTuple):
    """All fields are numbers, so that a list of waves is a table."""

    first: float  # The two coordinates of its search.
    second: float
    overhead: float  # Whether it cannot be told from a wave that reaches all sensors at once.
    error: float  # Of the azimuth, in degrees.
    power: float
    semblance: float
    low: float  # Its band.
    high: float
    evidence: float  # −log10 of the chance that there is no such wave.
    misfit: float = 0  # Whether the model fails to explain its radio channel.
    coherent: float = 0  # Whether it shares an eigenvalue with another wave, as an echo does.
    bursty: float = 0  # Whether it comes and goes over a wide band, as speech does.
    window: float = 0  # The steps over which its semblance was summed, if that is how it was found.
    weight: float = 1  # What its evidence counts for, where it may be an echo.
    step: float = 0
    time: float = math.nan
    start: float = math.nan
    end: float = math.nan
    # What `Paths` adds: the numbers of its path and its event, and whether it is a point of the track.
    path: float = 0
    event: float = 0
    leading: float = 0

    @property
    def point(self) -> np.ndarray:
        return np.array(self[:2])


def as_table(waves: list[Wave]) -> np.ndarray:
    return np.array(waves, float).reshape(-1, len(Wave._fields))


def from_table(table: np.ndarray) -> list[Wave]:
    return [Wave(*row) for row in table.tolist()]


def columns(waves: list[Wave]) -> np.recarray:
    return as_table(waves).view([(name, float) for name in Wave._fields])[:, 0].view(np.recarray)


def place(
    search: Search, point: np.ndarray, covariance: np.ndarray, frequency: float
) -> tuple[float, float, bool, float]:
    """A wave's first four fields, from its coordinates and their covariance."""
    turns = search.azimuth_slopes(point)
    error = min(math.sqrt(abs(turns @ covariance @ turns)), NO_BEARING)
    cycles = np.ptp(search.leads(point).real) * frequency
    # With no noise, even what rounding leaves of the delays has a sharp bearing.
    vague = error > VAGUE or cycles < 1e-4 if search.is_steep(point) else error > NO_BEARING - 1
    return point[0], point[1], bool(vague and cycles < 0.5), error


def powers(bands: Bands, leads: np.ndarray, floor: float = 1e-9) -> tuple[np.ndarray, np.ndarray]:
    """The power from each of (k, p) arrival times in each band: with the noise in its beam, and without.

    Capon's own figure falls by many decibels when the steering is a little off. So each wave is measured
    through the best beam for a model that holds only these waves and white noise, which has at
    least the share `floor` of a channel's power.
    """
    steering, p = bands.steering(leads), len(bands.live)
    columns_, matrices = steering.transpose(1, 2, 0), bands.covariance / bands.power[:, None, None]
    explained = quadratic(matrices, np.linalg.qr(columns_).Q.transpose(2, 0, 1)).sum(axis=0)
    noise = np.maximum((p - explained) / max(p - len(leads), 1), floor)
    model = (columns_ * (quadratic(matrices, steering) / noise).T[:, None]) @ columns_.conj().mT + np.eye(p)
    beams = np.linalg.solve(model, columns_).transpose(2, 0, 1)
    beams /= np.vecdot(steering, beams).real[..., None]
    passed = np.minimum(quadratic(matrices, beams), 2 * p)
    return passed * bands.power / p, (passed - noise * np.vecdot(beams, beams).real) * bands.power / p


def band_of(edges: np.ndarray, power: np.ndarray) -> tuple[float, float]:
    """The edges of the bands that hold nearly all of this power."""
    below = np.cumsum(np.maximum(power, TINY))
    low, high = np.searchsorted(below, below[-1] * np.array([_OUTSIDE_BAND, 1 - _OUTSIDE_BAND]))
    return float(edges[low, 0]), float(edges[high, 1])
