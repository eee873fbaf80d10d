"""The arguments of `replay`, checked one by one and against each other."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from .._util.inputs import as_choice, as_count, as_finite, as_flag, as_positive, as_real

_LARGEST = 1e20  # Far past any physics, and short of overflow in a phase of single precision.
SEARCH_HELP = {
    "speed": "of the waves in m/s; by default 343, or that of light for complex samples.",
    "frequency": "the carrier of complex samples, in Hz.",
    "band": "(low, high) in Hz, or in offsets from the carrier; by default each source's is found.",
    "sky": "search azimuth and elevation.",
    "slowness": "search back-azimuth and slowness, up to so many s/km.",
    "plane": "search x and y on the plane at this height, in the near field.",
    "extent": "that plane's bounds: (xmin, xmax, ymin, ymax).",
    "elevation": "fix the azimuth search, and the beam, at this elevation.",
    "resolution": "the grid's spacing, in degrees, s/km or m.",
    "max_sources": "how many to list. A warning says if that leaves some out.",
    "frame": "samples in one Fourier transform.",
    "step": "seconds for each point of the track.",
}
BEAMS = ("capon", "robust", "speech")
_CONFLICTS = (
    ("slowness", "speed", "the slowness search finds the speed"),
    ("slowness", "sky", "they are different searches"),
    ("slowness", "plane", "they are different searches"),
    ("sky", "plane", "they are different searches"),
    ("slowness", "elevation", "a slowness search has no elevation"),
    ("slowness", "point", "a point needs a fixed speed"),
    ("azimuth", "point", "the beam has one direction"),
    ("separate", "azimuth", "each beam follows its own source"),
    ("separate", "point", "each beam follows its own source"),
)


@dataclass
class Request:
    speed: float | None = None
    frequency: float | None = None
    band: tuple[float, ...] | None = None
    start: Any = None
    end: Any = None
    sky: bool = False
    slowness: float | None = None
    plane: float | None = None
    extent: tuple[float, ...] | None = None
    resolution: float | None = None
    max_sources: int = 4
    frame: int | None = None
    step: float | None = None
    azimuth: float | None = None
    elevation: float | None = None
    point: tuple[float, ...] | None = None
    beam: str | None = None
    separate: bool = False
    tracker_options: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._check(as_positive, "speed", "frequency", "slowness", "resolution", "step")
        self._check(
            lambda when, name: as_real(when, name) if isinstance(when, Real) else when, "start", "end"
        )
        self._check(as_real, "plane", "azimuth", "elevation")
        self._check(_as_tuple, "band", "extent", "point")
        self.sky, self.separate = as_flag(self.sky, "sky"), as_flag(self.separate, "separate")
        if self.beam is not None:
            self.beam = as_choice(self.beam, "beam", BEAMS)
        self.max_sources = as_count(self.max_sources, "max_sources")
        if self.frame is not None:
            self.frame = as_count(self.frame, "frame", least=8)
            if self.frame % 4:
                raise ValueError(f"frame must be a multiple of 4, not {self.frame}")
        if self.elevation is not None and abs(self.elevation) >= 90:
            raise ValueError(f"elevation must be between -90 and 90 degrees, not {self.elevation:g}")
        for name, form in (("band", "LO < HI"), ("extent", "XMIN < XMAX and YMIN < YMAX")):
            ends = getattr(self, name) or ()
            if any(low >= high for low, high in zip(ends[::2], ends[1::2], strict=True)):
                raise ValueError(f"{name} must have {form}, not {' '.join(f'{end:g}' for end in ends)}")
        for name in ("speed", "slowness", "frequency", "resolution", "plane", "extent"):
            size = np.max(np.abs(getattr(self, name) or 1))
            if size > _LARGEST or (size < 1 / _LARGEST and name not in ("plane", "extent")):
                raise ValueError(
                    f"{name} is out of range: {size:g} is not within {1 / _LARGEST:g} to {_LARGEST:g}"
                )
        self._check_together()

    def _check(self, convert: Any, *names: str) -> None:
        for name in names:
            if self._given(name, False):
                setattr(self, name, convert(getattr(self, name), name))

    def _given(self, name: str, flag: bool = True) -> bool:
        value = getattr(self, name)
        return value is not None and not (flag and value is False)

    def _check_together(self) -> None:
        for first, second, reason in _CONFLICTS:
            if self._given(first) and self._given(second):
                raise ValueError(f"give `{first}` or `{second}`, not both: {reason}")
        if self.extent is not None and self.plane is None:
            raise ValueError("`extent` bounds the near-field search: give `plane` too")
        if self.elevation is not None and self.azimuth is None and (self.sky or self.plane is not None):
            raise ValueError("this search finds the elevation; to point the beam, give `azimuth` too")
        if self.robust and (self.point or self.plane) is not None and self.azimuth is None:
            raise ValueError("the robust beam takes plane waves only: aim it by `azimuth`, not at a point")

    @property
    def robust(self) -> bool:
        return self.beam == "robust"


def _as_tuple(values: Any, name: str) -> tuple[float, ...]:
    numbers, count = as_finite(values, name, real=True), {"band": 2, "point": 3, "extent": 4}[name]
    if numbers.shape != (count,):
        raise ValueError(f"{name} must be {count} numbers, not {values!r}")
    return tuple(numbers.tolist())
