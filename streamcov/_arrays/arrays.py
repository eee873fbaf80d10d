"""Sensor positions and their steering vectors."""

import os
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._util.inputs import as_count, as_finite, as_positive
from .._util.pickling import Pickled
from .._util.public import public
from .measured import ordered_table, read_measured
from .steering import phasors, plane_advances, ranges_to

# Distances and wavenumbers up to this can be squared and multiplied safely.
_LARGEST = 1e100


@public()
class Array(Pickled):
    """Sensors at `positions`, of shape (p, 2) or (p, 3), in metres.

    Angles are degrees: azimuth counter-clockwise from +x, elevation up from the xy plane.

    >>> Array.linear(3, 0.5).steering(30, frequency=1, speed=1).round(6) + 0
    array([ 1.+0.j,  0.+1.j, -1.+0.j])
    """

    _kind = "array"

    def __init__(self, positions: ArrayLike, *, names: Sequence[str] | None = None) -> None:
        self._positions = as_points(positions, "positions")
        if self._positions.ndim != 2 or not len(self._positions):
            raise ValueError(f"positions must have shape (p, 2) or (p, 3), not {np.shape(positions)}")
        self._names = None if names is None else tuple(map(str, names))
        if self._names is not None and len(self._names) != len(self):
            raise ValueError(f"there are {len(self._names)} names for {len(self)} positions")

    def _pickled(self) -> dict[str, Any]:
        return {"positions": self._positions, "names": self._names}

    def _unpickle(self, contents: dict[str, Any]) -> None:
        vars(self).update({f"_{name}": value for name, value in contents.items()})

    @classmethod
    def linear(cls, p: int, spacing: float) -> "Array":
        """`p` sensors along y from the origin, so that azimuth 0 is broadside."""
        y = np.arange(as_count(p, "p")) * as_positive(spacing, "spacing")
        return cls(np.column_stack([np.zeros_like(y), y]))

    @classmethod
    def circular(cls, p: int, radius: float) -> "Array":
        """`p` sensors counter-clockwise around the origin, the first on +x."""
        azimuths = np.linspace(0, 360, as_count(p, "p"), endpoint=False)
        return cls(as_positive(radius, "radius") * unit_vector(azimuths, 0))

    @classmethod
    def measured(cls, azimuths: ArrayLike, steering: ArrayLike) -> "Array":
        """From a table, with a row of `steering` for each azimuth, at the carrier that it will be used at.

        It has no positions. It serves narrowband searches over azimuth, and `steering` interpolates it.
        """
        return MeasuredArray(azimuths, steering)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> "Array":
        """Read a geometry: CSV (metres or degrees), Acoular XML, StationXML, ODAS, or measured steering."""
        from .geometry import read_sites  # Here, so that `import streamcov` does not load the parsers.

        if table := read_measured(path):
            return MeasuredArray(*table)
        sites = read_sites(path)
        sites = sites.take(np.argsort(sites.channels).tolist()) if sites.channels else sites
        return cls(sites.positions(), names=sites.names)

    @property
    def positions(self) -> np.ndarray:
        """A (p, 3) copy, in metres."""
        return self._positions.copy()

    @property
    def names(self) -> tuple[str, ...] | None:
        return self._names

    def __len__(self) -> int:
        return len(self._positions)

    def __repr__(self) -> str:
        return f"<Array of {len(self)} sensors>"

    def steering(
        self, azimuth: ArrayLike, elevation: ArrayLike = 0, *, frequency: ArrayLike, speed: ArrayLike
    ) -> np.ndarray:
        """Far-field steering vectors exp(+j·2πf/c·r·u). The arguments broadcast to (..., p)."""
        ahead = plane_advances(unit_vector(azimuth, elevation), self._positions)
        return phasors(wavenumber(frequency, speed) / (2 * np.pi) * ahead)

    def steering_to(self, point: ArrayLike, *, frequency: ArrayLike, speed: ArrayLike) -> np.ndarray:
        """Near-field steering vectors for points of shape (..., 3), relative to the array's centroid."""
        reference, ranges = ranges_to(as_points(point, "point"), self._positions)
        if not (ranges.all() and reference.all()):
            raise ValueError("point lies on a sensor or on the array's centroid, where it has no steering")
        return reference / ranges * phasors(wavenumber(frequency, speed) / (2 * np.pi) * (reference - ranges))


def placed(array: object) -> Array:
    """The argument `array`, which must have positions."""
    if not isinstance(array, Array):
        raise TypeError(f"array must be a streamcov.Array, not {type(array).__name__}")
    if hasattr(array, "table"):
        raise ValueError(
            "a table of steering vectors has no positions; give its `steering` to CaponBeamformer"
        )
    return array


def centred(array: Array) -> Array:
    """The same sensors, with the origin at their centroid."""
    positions = array.positions
    return Array(positions - positions.mean(axis=0), names=array.names)


def unit_vector(azimuth: ArrayLike, elevation: ArrayLike) -> np.ndarray:
    """Unit vectors towards the source, of shape (..., 3)."""
    around = np.radians(as_finite(azimuth, "azimuth", real=True))
    up = np.radians(as_finite(elevation, "elevation", real=True))
    around, up = np.broadcast_arrays(around, up)
    return np.stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)], axis=-1)


def as_points(values: ArrayLike, name: str) -> np.ndarray:
    """A copy of points given by two or three coordinates, with z = 0 where it is absent."""
    given = as_finite(values, name, real=True)
    if given.shape[-1:] not in ((2,), (3,)):
        raise ValueError(f"{name} must have 2 or 3 coordinates on the last axis, not shape {given.shape}")
    if (abs(given) > _LARGEST).any():
        raise ValueError(f"{name} is too large: a coordinate is over {_LARGEST:g} m")
    points = np.zeros((*given.shape[:-1], 3))
    points[..., : given.shape[-1]] = given
    return points


def wavenumber(frequency: ArrayLike, speed: ArrayLike) -> np.ndarray:
    """2πf/c, checked, with a last axis of length 1."""
    frequencies = as_finite(frequency, "frequency", real=True)
    speeds = as_finite(speed, "speed", real=True)
    if (frequencies < 0).any():
        raise ValueError("frequency must not be negative")
    if (speeds <= 0).any():
        raise ValueError("speed must be positive")
    if (frequencies / _LARGEST > speeds).any():
        raise ValueError(f"frequency is too large for this speed: the wavelength is under {1 / _LARGEST:g} m")
    return (2 * np.pi * frequencies / speeds)[..., None]


class MeasuredArray(Array):
    """`span` is the range of azimuths that the table covers, or None for the whole circle."""

    def __init__(self, azimuths: ArrayLike, steering: ArrayLike) -> None:
        angles, vectors, self.span = ordered_table(azimuths, steering)
        super().__init__(np.zeros((vectors.shape[1], 3)))
        self.table = angles, vectors

    def __reduce__(self) -> tuple[Any, ...]:
        """Through the public constructor, so that a pickle does not name this class."""
        return Array.measured, self.table, self.__getstate__()

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicSpline

        return CubicSpline(*self.table, bc_type="not-a-knot" if self.span else "periodic")

    def __repr__(self) -> str:
        return f"<Array of {len(self)} sensors, measured at {len(self.table[0])} azimuths>"

    def interpolate(self, azimuths: np.ndarray) -> np.ndarray:
        middle = self.table[0][[0, -1]].mean()
        return self._spline((azimuths - middle + 180) % 360 + middle - 180)

    def steering(
        self, azimuth: ArrayLike, elevation: ArrayLike = 0, *, frequency: ArrayLike, speed: ArrayLike
    ) -> np.ndarray:
        """From the table, which holds for one elevation and one frequency: only `azimuth` counts."""
        angles = as_finite(azimuth, "azimuth", real=True)
        if self.span and ((angles - self.span[0]) % 360 > self.span[1] - self.span[0] + 1e-6).any():
            raise ValueError(f"the table covers only azimuths from {self.span[0]:g}° to {self.span[1]:g}°")
        return self.interpolate(angles)
