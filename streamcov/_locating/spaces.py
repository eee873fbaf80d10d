"""The spaces in which a source is looked for. Each maps two coordinates to arrival times."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._arrays.arrays import Array, MeasuredArray
from .._arrays.steering import plane_advances, ranges_to

# Sensors within this fraction of the array's size of a line or a plane count as lying in it.
_FLAT = 1e-3
# So do sensors within this fraction, if they are also within this many wavelengths: as after rounding.
_NEARLY_FLAT, _NEGLIGIBLE = 0.03, 0.03
# Neighbouring grid points differ by a third of a cycle across the array, so no main lobe is stepped over.
_POINTS_PER_CYCLE = 3
_ELEVATED_POINTS, _RINGS_PER_CYCLE = 3000, 2  # The most that the azimuth search adds above the horizon.
_OFF_HORIZON = 5.0  # Degrees. On the horizon a flat array's phases have no slope that a fit could follow.
_STEEP = 45.0
_RIVALS = 8
SOUND = 343.0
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


def _turns(degrees: np.ndarray) -> np.ndarray:
    return (degrees + 180) % 360 - 180


def _angles(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The distance between vectors over their mean length, in degrees: for like lengths, the angle."""
    lengths = [np.sqrt(np.vecdot(vectors, vectors)) for vectors in (first - second, first, second)]
    return np.degrees(2 * lengths[0] / (lengths[1] + lengths[2] + 1e-300))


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
    keeps_levels = False  # Whether its steering vectors have sizes as well as phases.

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
        self.spacing = np.resize([axis[1] - axis[0] for axis in self.axes], 2)
        self.free = len(bounds)  # How many coordinates a wide band decides.
        # For fits: a step too small to matter, the longest to take at once, and the information of a guess.
        self.nudge, self.vagueness = 1e-4 * self.spacing, np.resize(widths, 2) ** -2.0 * 1e-6
        self.stride = np.maximum(
            self.spacing, np.minimum(0.25 / max(cycles, 1e-30), np.resize(widths, 2) / 20)
        )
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

    @cached_property
    def points(self) -> np.ndarray:
        """Those inside, as rows of two coordinates."""
        return np.pad(self.grid[self.inside], [(0, 0), (0, 2 - len(self.axes))])

    @cached_property
    def candidates(self) -> np.ndarray:
        """Where fits start: `points`, and any that the map does not show."""
        return self.points

    @cached_property
    def blur(self) -> float:
        """By how many seconds, rms, the arrival times of a wave miss those of the nearest candidate."""
        middles = self.leads(self.candidates[:: 1 + len(self.candidates) // 50] + 0.3 * self._cell())
        own = self.leads(self.candidates[:: 1 + len(self.candidates) // 50])
        return float(np.std(middles - own, axis=1).mean())

    def _cell(self) -> np.ndarray:
        return self.spacing

    def evaluate(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Maps of a function from (points, p) arrival times to (maps, points), zero outside the search."""
        parts = np.array_split(self.points, 1 + len(self.points) * len(self.positions) // _LEADS_AT_ONCE)
        values = np.hstack([function(self.leads(part)) for part in parts])
        maps = np.zeros((len(values), *self.inside.shape), values.dtype)
        maps[:, self.inside] = values
        return maps

    def starts(self, votes: np.ndarray) -> list[int]:
        """The candidates worth following for a tone, which has aliases, given the votes for each."""
        return [int(votes.argmax())]

    def lift(self, points: np.ndarray) -> np.ndarray:
        """From 0 to 1, how far each has left the map for a coordinate that only the fit frees."""
        return np.zeros(points.shape[:-1])

    @cached_property
    def lifts(self) -> np.ndarray:
        return self.lift(self.candidates).astype(np.float32)

    def inward(self, points: np.ndarray, free: int) -> np.ndarray:
        """Where a fit of so many coordinates should start, for these candidates."""
        return points

    def confine(self, points: np.ndarray) -> np.ndarray:
        """The nearest points that the search covers."""
        if self.radius is None or len(self.axes) == 1:
            ends = np.resize([axis[[0, -1]] for axis in self.axes], (2, 2)).T
            return (
                points
                if self.periodic
                else np.clip(points, *np.where([True, len(self.axes) > 1], ends, [[-90], [90]]))
            )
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

    def azimuth_slopes(self, point: np.ndarray) -> np.ndarray:
        """How fast the azimuth turns along each coordinate."""
        here, *nudged = self.azimuths(point + np.vstack([[0, 0], np.diag(self.nudge)]))
        return _turns(np.array(nudged) - here) / self.nudge

    def is_steep(self, point: np.ndarray) -> bool:
        """Whether a wave from there may be one that reaches all sensors at once."""
        return False

    def offsets(self, points: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """The shortest way from `origin` to each point."""
        offsets = points - origin
        if self.periodic:
            offsets[..., 0] = _turns(offsets[..., 0])
        return offsets

    def apart(self, points: np.ndarray, others: np.ndarray) -> np.ndarray:
        """How different two places look from the array, in degrees. It is the one measure of sameness."""
        return abs(_turns(points[..., 0] - others[..., 0]))

    def overhead(self) -> Place:
        """The fields of a source that reaches all sensors at once."""
        return bearing(None)


class Azimuth(Search):
    """The azimuth in degrees. A linear array searches one side only.

    With no elevation given, the map lies on the horizon, and the second coordinate is a fitted elevation.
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
        self.points[:, 1] = self.elevation
        if self.periodic and elevation is None:
            # Rings of candidates, evenly spaced as a flat array sees them.
            rings = int(
                np.clip(_RINGS_PER_CYCLE * math.degrees(cycles), 12, math.sqrt(_ELEVATED_POINTS / math.pi))
            )
            radii = np.arange(rings) / rings
            around = [np.linspace(0, 360, int(2 * np.pi * ring) + 1, endpoint=False) for ring in range(rings)]
            ups = np.repeat(np.degrees(np.arccos(radii)), [len(ring) for ring in around])
            above = np.column_stack([np.concatenate(around), ups])
            self._lowest = 0 if len(spanned_axes(self.positions, speed / top)) == 2 else -90
            self.candidates = np.vstack([self.points, above, *[above * [1, -1]] * (self._lowest < 0)])
            self.free, self._ring = 2, math.degrees(1 / rings)
            self.stride[1] = max(self.stride[1], _OFF_HORIZON)
            self.trials = max(self.trials**2 / 20, self.trials)

    def _cell(self) -> np.ndarray:
        return self.spacing if self.free == 1 else np.full(2, 1.4 * self._ring)

    def starts(self, votes: np.ndarray) -> list[int]:
        """The best, and the other high peaks on the horizon."""
        level, best = votes[: len(self.points)], int(votes.argmax())
        peaks = np.flatnonzero((level >= np.roll(level, 1)) & (level > np.roll(level, -1)))
        return list(dict.fromkeys([best, *peaks[np.argsort(-level[peaks])[:_RIVALS]].tolist()]))

    def lift(self, points: np.ndarray) -> np.ndarray:
        return np.minimum(((points[..., 1] - self.elevation) / (2 * _OFF_HORIZON)) ** 2, 1)

    def inward(self, points: np.ndarray, free: int) -> np.ndarray:
        return points + np.where(points[..., 1:] == 0, [0, _OFF_HORIZON * (free == 2)], 0)

    def confine(self, points: np.ndarray) -> np.ndarray:
        return (
            np.clip(points, [-np.inf, self._lowest], [np.inf, 90])
            if self.free == 2
            else super().confine(points)
        )

    def leads(self, points: np.ndarray) -> np.ndarray:
        around, up = np.radians(points[..., :1]), np.radians(points[..., 1:])
        x, y, z = self.positions.T / self.speed
        return np.cos(up) * (np.cos(around) * x + np.sin(around) * y) + np.sin(up) * z

    def describe(self, point: np.ndarray) -> Place:
        return bearing(point[0])

    def is_steep(self, point: np.ndarray) -> bool:
        return bool(self.free == 2 and abs(point[1]) > _STEEP)


class Measured(Search):
    """The azimuth, over a table of steering vectors. Its arrival times are complex, to carry their sizes."""

    name = "azimuth"
    labels = Azimuth.labels
    keeps_levels = True

    def __init__(self, array: MeasuredArray, carrier: float, resolution: float | None) -> None:
        super().__init__(array)
        self._array, self._carrier, self.periodic = array, carrier, array.span is None
        self._lay_grid([array.span or (0, 360)], math.radians(len(array) / 2), resolution)

    def leads(self, points: np.ndarray) -> np.ndarray:
        vectors = self._array.interpolate(points[..., 0])
        sizes = np.maximum(abs(vectors) / np.sqrt(np.mean(abs(vectors) ** 2, axis=-1, keepdims=True)), 1e-9)
        return (np.angle(vectors) - 1j * np.log(sizes)) / (2 * np.pi * self._carrier)

    def describe(self, point: np.ndarray) -> Place:
        return bearing(point[0])


class Sky(Search):
    """Azimuth and elevation, as degrees away from a pole along two axes, which is smooth at the pole.

    A flat array has its normal for the pole and searches that half of the sphere; others search all of it.
    """

    name = "sky"

    def __init__(self, array: Array, top: float, resolution: float | None, *, speed: float) -> None:
        super().__init__(array)
        self.speed = speed
        axes = spanned_axes(self.positions, speed / top)
        if len(axes) < 2:
            raise ValueError("sensors on one line cannot tell elevation from azimuth: leave out `sky=True`")
        self.radius = 90.0 if len(axes) == 2 else 180.0
        self.pole = _facing(np.cross(*axes), 2, 0, 1) if len(axes) == 2 else _UP
        across = np.eye(3)[0] if abs(self.pole[0]) < 0.7 else np.eye(3)[1]
        across = across - (across @ self.pole) * self.pole
        across /= np.linalg.norm(across)
        self.tangents = np.array([across, np.cross(self.pole, across)])
        origin = "the zenith" if self.pole[2] > 0.999 else "broadside"
        self.labels = tuple(f"degrees from {origin} towards {_axis_name(way)}" for way in self.tangents)
        cycles = math.radians(top * aperture(self.positions) / speed)
        self._lay_grid([(-self.radius, self.radius)] * 2, cycles, resolution)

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

    def inward(self, points: np.ndarray, free: int) -> np.ndarray:
        return points * np.where(np.linalg.norm(points, axis=-1, keepdims=True) > 89, 0.98, 1)

    def is_steep(self, point: np.ndarray) -> bool:
        return bool(self.pole[2] > 0.999 and np.linalg.norm(point) < _STEEP)

    def apart(self, points: np.ndarray, others: np.ndarray) -> np.ndarray:
        return _angles(self._towards(points), self._towards(others))

    def overhead(self) -> Place:
        return _direction(self.pole)


class Slowness(Search):
    """The horizontal slowness vector in s/km, pointing at the source.

    On sloping ground the vertical slowness counts too. It is known for sound in air, which comes from above
    at 343 m/s. Waves over four times as fast along the ground are seismic ones, and heights are ignored.
    """

    name = "slowness"

    def __init__(self, array: Array, top: float, resolution: float | None, *, limit: float) -> None:
        super().__init__(array)
        self.radius = self.limit = limit
        self.speed = 1000 / limit
        axes = _horizontal_axes(self.positions, self.speed / top)
        self.basis = np.eye(2) if len(axes) == 2 else _facing(axes[0], 0, 1)[None]
        ways = ("east", "north") if len(axes) == 2 else ("along the line",)
        self.labels = tuple(f"slowness, {way} (s/km)" for way in ways)
        self._slope = np.linalg.lstsq(self.positions[:, :2], self.positions[:, 2])[0]
        cycles = top * aperture(self.positions[:, :2]) / 1000
        self._lay_grid([(-limit, limit)] * len(self.basis), cycles, resolution)

    def leads(self, points: np.ndarray) -> np.ndarray:
        level = points[..., : len(self.basis)] @ self.basis
        cosines = np.linalg.norm(level, axis=-1) * SOUND / 1000
        up = np.maximum(np.sqrt(np.maximum(1 - cosines**2, 0)) * 1000 / SOUND, level @ self._slope)
        in_air = np.clip(4 * cosines - 1, 0, 1) * (self.limit > 0.9 * 1000 / SOUND)
        return (
            plane_advances(np.concatenate([level, (up * in_air)[..., None]], axis=-1), self.positions) / 1000
        )

    def describe(self, point: np.ndarray) -> Place:
        return {
            **bearing(_heading(point[: len(self.basis)] @ self.basis)),
            "slowness": float(np.linalg.norm(point)),
        }

    def azimuths(self, points: np.ndarray) -> np.ndarray:
        return _headings(points[:, : len(self.basis)] @ self.basis)

    def is_steep(self, point: np.ndarray) -> bool:
        return True

    def apart(self, points: np.ndarray, others: np.ndarray) -> np.ndarray:
        return _angles(points, others)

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

    def apart(self, points: np.ndarray, others: np.ndarray) -> np.ndarray:
        return _angles(self._offsets(points), self._offsets(others))

    def on_edge(self, point: np.ndarray) -> bool:
        return any(value in (axis[0], axis[-1]) for value, axis in zip(point, self.axes, strict=True))


def _horizontal_axes(positions: np.ndarray, wavelength: float) -> np.ndarray:
    if aperture(positions[:, :2]) <= _FLAT * aperture(positions):
        raise ValueError("the sensors stand above one another, so they cannot tell azimuths apart")
    return spanned_axes(positions[:, :2], wavelength)
