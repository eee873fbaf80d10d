"""The four spaces in which a source is looked for. Each maps one or two coordinates to arrival times."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._arrays.arrays import Array, MeasuredArray, unit_vector
from .._arrays.steering import plane_advances, ranges_to

# Sensors within this fraction of the array's size of a line or a plane count as lying in it.
_FLAT = 1e-3
# So do sensors within this fraction, if they are also within this many wavelengths: as after rounding.
_NEARLY_FLAT, _NEGLIGIBLE = 0.03, 0.03
# Neighbouring grid points differ by a third of a cycle across the array, so no main lobe is stepped over.
_POINTS_PER_CYCLE = 3
_FEWEST_POINTS = {1: 361, 2: 41}
_MOST_POINTS = {1: 20_001, 2: 601}
_LEADS_AT_ONCE = 1 << 20
_UP = np.array([0.0, 0.0, 1.0])

Place = dict[str, float | tuple[float, ...] | None]


def distances(positions: np.ndarray) -> np.ndarray:
    """Between all pairs. scipy's function would take a fifth of a second to import."""
    return np.sqrt(sum((axis[:, None] - axis) ** 2 for axis in positions.T))


def aperture(positions: np.ndarray) -> float:
    return float(distances(positions).max())


def spanned_axes(positions: np.ndarray, wavelength: float) -> np.ndarray:
    """Orthonormal rows that span the line, plane or space in which the sensors lie."""
    _, sizes, axes = np.linalg.svd(positions - positions.mean(axis=0), full_matrices=False)
    negligible = (sizes < _NEARLY_FLAT * sizes[0]) & (
        sizes < _NEGLIGIBLE * wavelength * math.sqrt(len(positions))
    )
    return axes[(sizes > _FLAT * sizes[0]) & ~negligible]


def bearing(azimuth: float | None) -> Place:
    if azimuth is None:
        return {"azimuth": None, "back_azimuth": None}
    return {"azimuth": _wrapped(azimuth), "back_azimuth": _wrapped(90 - azimuth)}


def _wrapped(degrees: float) -> float:
    return float(degrees) % 360 % 360  # A tiny negative angle rounds to 360 the first time.


def _heading(vector: np.ndarray) -> float:
    return math.degrees(math.atan2(vector[1], vector[0]))


def _headings(vectors: np.ndarray) -> np.ndarray:
    return np.degrees(np.arctan2(vectors[:, 1], vectors[:, 0]))


def _direction(vector: np.ndarray) -> Place:
    level = math.hypot(vector[0], vector[1])
    elevation = math.degrees(math.atan2(vector[2], level))
    return {**bearing(_heading(vector) if level > 1e-12 else None), "elevation": elevation}


def _facing(normal: np.ndarray, *preferred: int) -> np.ndarray:
    """Of the two sides of a line or a plane, the one towards the first preferred axis that it leans to."""
    return next(normal * np.sign(normal[axis]) for axis in preferred if abs(normal[axis]) > _FLAT)


def _axis_name(vector: np.ndarray) -> str:
    nearest = abs(vector).argmax()
    return ("+" if vector[nearest] > 0 else "−") + "xyz"[nearest]


class Search(ABC):
    """A grid over a box or a disc, and what its coordinates mean."""

    name: str
    labels: tuple[str, ...]  # of the coordinates
    periodic = False
    radius: float | None = None

    def __init__(self, array: Array) -> None:
        self.centroid = array.positions.mean(axis=0)
        self.positions = array.positions - self.centroid

    def _lay_grid(self, bounds: list[tuple[float, float]], cycles: float, resolution: float | None) -> None:
        """`cycles` is how fast the phase across the array can turn, per unit of a coordinate."""
        widths = [high - low for low, high in bounds]
        needed = [width * cycles * _POINTS_PER_CYCLE + 1 for width in widths]
        fewest, most = _FEWEST_POINTS[len(bounds)], _MOST_POINTS[len(bounds)]
        if resolution is None:
            counts = [min(max(math.ceil(count), fewest), most) | 1 for count in needed]
        else:
            counts = [max(round(width / resolution) + 1, 3) for width in widths]
            if max(counts) > most:
                raise ValueError(f"resolution {resolution:g} needs over {most:,} grid points along one axis")
        self.axes = [np.linspace(*ends, count) for ends, count in zip(bounds, counts, strict=True)]
        self.spacing = np.array([axis[1] - axis[0] for axis in self.axes])
        if self.periodic:
            self.axes = [self.axes[0][:-1]]
        self.trials = math.prod(needed)
        self.too_coarse = any(2 * count < need for count, need in zip(counts, needed, strict=True))

    @cached_property
    def grid(self) -> np.ndarray:
        """The coordinates of every grid point, on the last axis."""
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1)

    @cached_property
    def inside(self) -> np.ndarray:
        return np.linalg.norm(self.grid, axis=-1) <= (self.radius or np.inf) * (1 + 1e-9)

    def evaluate(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Maps of a function from (points, p) arrival times to (maps, points), zero outside the search."""
        points = self.grid[self.inside]
        parts = np.array_split(points, 1 + len(points) * len(self.positions) // _LEADS_AT_ONCE)
        values = np.hstack([function(self.leads(part)) for part in parts])
        maps = np.zeros((len(values), *self.inside.shape), values.dtype)
        maps[:, self.inside] = values
        return maps

    def confine(self, points: np.ndarray) -> np.ndarray:
        """The nearest points that the search covers."""
        if self.periodic:
            return points
        if self.radius is None:
            return np.clip(points, [axis[0] for axis in self.axes], [axis[-1] for axis in self.axes])
        return points * self.radius / np.maximum(np.linalg.norm(points, axis=-1, keepdims=True), self.radius)

    def on_edge(self, point: np.ndarray) -> bool:
        """Whether a better point may lie outside the search."""
        return False

    @abstractmethod
    def leads(self, points: np.ndarray) -> np.ndarray:
        """How many seconds before the centroid each sensor hears a source at each of `points`."""

    @abstractmethod
    def describe(self, point: np.ndarray) -> Place:
        """The fields of a `Source` at `point`."""

    def azimuths(self, points: np.ndarray) -> np.ndarray:
        """In degrees, for rows of points."""
        return points[:, 0]

    def free_coordinates(self, points: np.ndarray) -> np.ndarray:
        """For rows of two coordinates, a mask of those that the data decided."""
        return np.broadcast_to(np.arange(2) < len(self.axes), points.shape)

    def cycles_apart(self, leads: np.ndarray, other: np.ndarray, frequency: float) -> np.ndarray:
        """How far two waves' phases part across the array. Half a cycle is a main lobe's half width."""
        return np.ptp(leads - other, axis=-1) * frequency

    def overhead(self) -> Place:
        """The fields of a source that reaches all sensors at once."""
        return bearing(None)


class Azimuth(Search):
    """The azimuth in degrees, at a fixed elevation. A linear array searches one side only.

    With no elevation given, the grid lies on the horizon, and its peaks are followed up into `sky`.
    """

    name = "azimuth"
    labels = ("azimuth (°)",)

    def __init__(
        self, array: Array, top: float, resolution: float | None, *, speed: float, elevation: float | None
    ) -> None:
        super().__init__(array)
        self.speed, self.elevation = speed, elevation or 0.0
        axes = _horizontal_axes(self.positions, speed / top)
        self.periodic = len(axes) == 2
        middle = 180.0 if self.periodic else _heading(_facing(np.array([axes[0, 1], -axes[0, 0]]), 0, 1))
        reach = 180 if self.periodic else 90
        cycles = math.radians(top * aperture(self.positions) / speed)
        self._lay_grid([(middle - reach, middle + reach)], cycles, resolution)
        self.sky: Sky | None = None
        if self.periodic and elevation is None:
            self.sky = Sky(array, top, None, speed=speed, from_zenith=True)
            self.trials = self.sky.trials

    def leads(self, points: np.ndarray) -> np.ndarray:
        elevation = points[..., 1] if points.shape[-1] == 2 else self.elevation
        return plane_advances(unit_vector(points[..., 0], elevation), self.positions) / self.speed

    def describe(self, point: np.ndarray) -> Place:
        return bearing(point[0])

    def free_coordinates(self, points: np.ndarray) -> np.ndarray:
        return np.column_stack([np.ones(len(points), bool), (points[:, 1] > 0) & (self.sky is not None)])


class Measured(Search):
    """The azimuth, over a table of steering vectors. Its arrival times are complex, to carry their sizes."""

    name = "azimuth"
    labels = Azimuth.labels

    def __init__(self, array: MeasuredArray, carrier: float, resolution: float | None) -> None:
        super().__init__(array)
        self._array, self._carrier, self.periodic = array, carrier, array.span is None
        self._lay_grid([array.span or (0, 360)], math.radians(len(array) / 2), resolution)

    def leads(self, points: np.ndarray) -> np.ndarray:
        vectors = self._array.interpolate(points[..., 0])
        sizes = np.maximum(abs(vectors) / np.sqrt(np.mean(abs(vectors) ** 2, axis=-1, keepdims=True)), 1e-9)
        return (np.angle(vectors) - 1j * np.log(sizes)) / (2 * np.pi * self._carrier)

    def cycles_apart(self, leads: np.ndarray, other: np.ndarray, frequency: float) -> np.ndarray:
        turns = (leads - other).real * frequency
        return np.ptp((turns - turns[..., :1] + 0.5) % 1, axis=-1)

    def describe(self, point: np.ndarray) -> Place:
        return bearing(point[0])


class Sky(Search):
    """Azimuth and elevation, as degrees away from a pole along two axes, which is smooth at the pole.

    A flat array has its normal for the pole and searches that half of the sphere; others search all of it.
    """

    name = "sky"

    def __init__(
        self, array: Array, top: float, resolution: float | None, *, speed: float, from_zenith: bool = False
    ) -> None:
        super().__init__(array)
        self.speed = speed
        axes = spanned_axes(self.positions, speed / top)
        if len(axes) < 2:
            raise ValueError("sensors on one line cannot tell elevation from azimuth: leave out `sky=True`")
        self.radius = 90.0 if len(axes) == 2 else 180.0
        self.pole = _facing(np.cross(*axes), 2, 0, 1) if len(axes) == 2 else _UP
        if from_zenith:
            self.pole = _UP
        across = np.eye(3)[0] if abs(self.pole[0]) < 0.7 else np.eye(3)[1]
        across = across - (across @ self.pole) * self.pole
        across /= np.linalg.norm(across)
        self.tangents = np.array([across, np.cross(self.pole, across)])
        self.upright = bool(self.pole[2] > 0.999)
        origin = "the zenith" if self.upright else "broadside"
        self.labels = tuple(f"degrees from {origin} towards {_axis_name(way)}" for way in self.tangents)
        cycles = math.radians(top * aperture(self.positions) / speed)
        self._lay_grid([(-self.radius, self.radius)] * 2, cycles, resolution)

    @staticmethod
    def coordinates(azimuths: np.ndarray, elevation: float) -> np.ndarray:
        """Points by their angles, where the pole is the zenith."""
        return (90 - elevation) * unit_vector(azimuths, 0)[:, :2]

    @staticmethod
    def angles(points: np.ndarray) -> np.ndarray:
        """The reverse: a column of azimuths and one of elevations."""
        return np.column_stack([np.degrees(np.arctan2(points[:, 1], points[:, 0])), 90 - np.hypot(*points.T)])

    def _towards(self, points: np.ndarray) -> np.ndarray:
        offsets = np.radians(points)
        angle = np.linalg.norm(offsets, axis=-1, keepdims=True)
        return np.cos(angle) * self.pole + np.sinc(angle / np.pi) * (offsets @ self.tangents)

    def leads(self, points: np.ndarray) -> np.ndarray:
        return plane_advances(self._towards(points), self.positions) / self.speed

    def describe(self, point: np.ndarray) -> Place:
        return _direction(self._towards(point))

    def azimuths(self, points: np.ndarray) -> np.ndarray:
        return _headings(self._towards(points))

    def overhead(self) -> Place:
        return _direction(self.pole)


class Slowness(Search):
    """The horizontal slowness vector in s/km, pointing at the source. Heights are ignored."""

    name = "slowness"

    def __init__(self, array: Array, top: float, resolution: float | None, *, limit: float) -> None:
        super().__init__(array)
        self.positions[:, 2] = 0
        self.radius = self.limit = limit
        self.speed = 1000 / limit
        axes = _horizontal_axes(self.positions, self.speed / top)
        self.basis = np.eye(2) if len(axes) == 2 else _facing(axes[0], 0, 1)[None]
        ways = ("east", "north") if len(axes) == 2 else ("along the line",)
        self.labels = tuple(f"slowness, {way} (s/km)" for way in ways)
        cycles = top * aperture(self.positions) / 1000
        self._lay_grid([(-limit, limit)] * len(self.basis), cycles, resolution)

    def leads(self, points: np.ndarray) -> np.ndarray:
        return plane_advances(points[..., : len(self.basis)] @ self.basis, self.positions[:, :2]) / 1000

    def describe(self, point: np.ndarray) -> Place:
        return {
            **bearing(_heading(point[: len(self.basis)] @ self.basis)),
            "slowness": float(np.linalg.norm(point)),
        }

    def azimuths(self, points: np.ndarray) -> np.ndarray:
        return _headings(points) if len(self.basis) == 2 else np.full(len(points), np.nan)

    def overhead(self) -> Place:
        return {**bearing(None), "slowness": 0.0}

    def on_edge(self, point: np.ndarray) -> bool:
        return bool(np.linalg.norm(point) > 0.999 * self.limit)


class Plane(Search):
    """x and y in metres on the plane at height `z`, in the geometry's coordinates: spherical waves."""

    name = "plane"
    labels = ("x (m)", "y (m)")

    def __init__(
        self,
        array: Array,
        top: float,
        resolution: float | None,
        *,
        speed: float,
        z: float,
        extent: tuple[float, ...] | None,
    ) -> None:
        super().__init__(array)
        self.speed, self.z = speed, z
        self.linear = len(spanned_axes(self.positions[:, :2], speed / top)) < 2
        size, distance = aperture(self.positions), abs(z - self.centroid[2])
        (x, y), reach = self.centroid[:2], max(size / 2, distance) if distance > size / 10 else size
        left, right, bottom, upper = extent or (x - reach, x + reach, y - reach, y + reach)
        cycles = top / speed * size / math.hypot(size / 2, distance)
        self._lay_grid([(left, right), (bottom, upper)], cycles, resolution)

    def _offsets(self, points: np.ndarray) -> np.ndarray:
        return np.concatenate([points, np.full_like(points[..., :1], self.z)], axis=-1) - self.centroid

    def leads(self, points: np.ndarray) -> np.ndarray:
        reference, ranges = ranges_to(self._offsets(points), self.positions)
        return (reference - ranges) / self.speed

    def describe(self, point: np.ndarray) -> Place:
        return {**_direction(self._offsets(point)), "point": (float(point[0]), float(point[1]), self.z)}

    def azimuths(self, points: np.ndarray) -> np.ndarray:
        return _headings(self._offsets(points))

    def on_edge(self, point: np.ndarray) -> bool:
        return any(value in (axis[0], axis[-1]) for value, axis in zip(point, self.axes, strict=True))


def _horizontal_axes(positions: np.ndarray, wavelength: float) -> np.ndarray:
    if aperture(positions[:, :2]) <= _FLAT * aperture(positions):
        raise ValueError("the sensors stand above one another, so they cannot tell azimuths apart")
    return spanned_axes(positions[:, :2], wavelength)
