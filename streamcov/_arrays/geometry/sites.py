"""Sensor coordinates as a file gives them, and their projection to metres."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

_WGS84_RADIUS = 6378137.0
_WGS84_ECCENTRICITY_SQUARED = 6.69437999014e-3


class Polarity(NamedTuple):
    turned: bool = False  # The sensor faces the other way.
    negative: bool = False  # Its sensitivity is.


@dataclass(frozen=True)
class Sites:
    """Rows of x, y, z in metres or, if `geographic`, of latitude, longitude and height in metres."""

    coordinates: np.ndarray
    names: tuple[str, ...] | None = None
    geographic: bool = False
    channels: tuple[int, ...] = ()  # Which of a recording's channels each row is, if the file says.
    polarities: dict[str, Polarity] = field(default_factory=dict)  # By NET.STA.LOC.CHA.
    expired: frozenset[str] = frozenset()  # Stations with no epoch at the data's time, as net.sta.

    def __len__(self) -> int:
        return len(self.coordinates)

    def take(self, rows: Sequence[int]) -> "Sites":
        names = self.names and tuple(self.names[row] for row in rows)
        return Sites(self.coordinates[list(rows)], names, self.geographic)

    def positions(self) -> np.ndarray:
        """Metres. Geographic coordinates become east, north and up from the sensors' centre."""
        return _east_north_up(*self.coordinates.T) if self.geographic else self.coordinates


def _east_north_up(latitude: np.ndarray, longitude: np.ndarray, height: np.ndarray) -> np.ndarray:
    phi, lam = np.radians(latitude), np.radians(longitude)
    normals = np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    radii = _WGS84_RADIUS / np.sqrt(1 - _WGS84_ECCENTRICITY_SQUARED * np.sin(phi) ** 2)
    points = radii[:, None] * normals * [1, 1, 1 - _WGS84_ECCENTRICITY_SQUARED]
    # The mean normal, unlike the mean longitude, is right across the date line.
    x, y, z = normals.mean(axis=0)
    phi0, lam0 = np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)
    east = [-np.sin(lam0), np.cos(lam0), 0]
    north = [-np.sin(phi0) * np.cos(lam0), -np.sin(phi0) * np.sin(lam0), np.cos(phi0)]
    positions = np.column_stack([points @ east, points @ north, height])
    return positions - positions.mean(axis=0)


def faces_back(code: str, azimuth: float | None) -> bool:
    """Whether a channel that its code calls north or east points within 45° of the other way."""
    nominal = {"N": 0, "E": 90}.get(code.strip()[-1:])
    return nominal is not None and azimuth is not None and abs((azimuth - nominal) % 360 - 180) < 45
