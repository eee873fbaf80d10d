"""Geometry in a text table: x, y and z, or latitude, longitude and height."""

import math
import re
import warnings

import numpy as np

from ..._base.text import Row, Table, split_unit
from .layout import Layout

_HEADINGS = {
    "x": ("x", "east", "easting"),
    "y": ("y", "north", "northing"),
    "z": ("z", "up", "height", "elevation", "elev", "altitude", "alt", "stel"),
    "latitude": ("latitude", "lat", "stla"),
    "longitude": ("longitude", "lon", "long", "lng", "stlo"),
}
_NAME_HEADINGS = (
    "name",
    "station",
    "sta",
    "sensor",
    "mic",
    "microphone",
    "antenna",
    "label",
    "channel",
    "id",
)
_FILLER = re.compile(r"(?<![a-z])(pos|position|coord|coordinate)(?![a-z])|[\W_]")
_METRES = {
    "": 1,
    "m": 1,
    "metres": 1,
    "meters": 1,
    "mm": 1e-3,
    "cm": 1e-2,
    "km": 1e3,
    "in": 0.0254,
    "ft": 0.3048,
}
_DEGREES = dict.fromkeys(("", "deg", "degrees", "°", "°n", "°e"), 1)
_LIMITS = {"latitude": 90, "longitude": 360}
_FARTHEST = 1e12


def table_layout(text: str) -> Layout:
    table = Table(text)
    if table.header is None:
        raise ValueError("no line names the columns: put x,y,z or latitude,longitude above the numbers")
    headings = [_FILLER.sub("", split_unit(heading)[0]) for heading in table.header]
    columns = _coordinate_columns(table, headings)
    rows = list(table.rows(text))
    coordinates = np.zeros((len(rows), 3))
    for index, (axis, column) in enumerate(columns.items()):
        scale = _scale(table, axis, column)
        coordinates[:, index] = [scale * _coordinate(table, row, axis, column) for row in rows]
    naming = _name_column(table, headings)
    if "z" not in columns:
        for column in sorted(set(table.numeric) - {*columns.values(), naming, 0}):
            warnings.warn(f"the geometry's column {table.header[column]!r} is not used; z is 0", stacklevel=2)
    names = () if naming is None else tuple(row.cells[naming] for row in rows)
    return Layout(coordinates, names if any(names) else None, geographic="latitude" in columns)


def _coordinate_columns(table: Table, headings: list[str]) -> dict[str, int]:
    found = {
        axis: [c for c, heading in enumerate(headings) if heading in known]
        for axis, known in _HEADINGS.items()
    }
    for plane in (("x", "y"), ("latitude", "longitude")):
        if all(found[axis] for axis in plane):
            axes = [axis for axis in (*plane, "z") if found[axis]]
            if repeated := [axis for axis in axes if len(found[axis]) > 1]:
                raise ValueError(f"line {table.header_line}: more than one column gives {repeated[0]}")
            return {axis: found[axis][0] for axis in axes}
    raise ValueError(
        f"line {table.header_line}: a geometry needs the columns x and y, or latitude and longitude, "
        f"but has {', '.join(table.header or [])[:200]}"
    )


def _name_column(table: Table, headings: list[str]) -> int | None:
    for known in _NAME_HEADINGS:
        for column, heading in enumerate(headings):
            if heading in (known, known + "name", known + "code", known + "id"):
                return column
    return 0 if not headings[0] and 0 not in table.numeric else None


def _scale(table: Table, axis: str, column: int) -> float:
    assert table.header
    unit = split_unit(table.header[column])[1] or (
        table.units[column].strip("()[]- ").lower() if table.units else ""
    )
    known = _DEGREES if axis in _LIMITS else _METRES
    if unit not in known:
        wanted = "degrees" if axis in _LIMITS else "m, cm, mm, km, in or ft"
        raise ValueError(f"line {table.header_line}: {axis} must be in {wanted}, not {unit!r}")
    return known[unit]


def _coordinate(table: Table, row: Row, axis: str, column: int) -> float:
    value = table.number(row, column)
    if isinstance(value, complex):
        raise ValueError(f"{table.place(row, column)}: a coordinate cannot be complex")
    if math.isnan(value):
        raise ValueError(f"{table.place(row, column)}: the coordinate is missing")
    if abs(value) > (limit := _LIMITS.get(axis, _FARTHEST)):
        raise ValueError(f"{table.place(row, column)}: {axis} must be within ±{limit:g}, not {value:g}")
    return value
