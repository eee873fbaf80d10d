"""Geometry in a text table: x, y and z, or latitude, longitude and height."""

import math
import re
import warnings

import numpy as np

from ..._util.text import Row, Table, split_unit
from .sites import Sites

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
_METRES = {"": 1, "m": 1, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "in": 0.0254, "ft": 0.3048}
_METRES |= {"dm": 0.1, "um": 1e-6, "µm": 1e-6, "μm": 1e-6, "yd": 0.9144}
_METRES |= {"inch": 0.0254, "inches": 0.0254, "feet": 0.3048}
_METRES |= {
    prefix + word: size
    for prefix, size in (("", 1), ("milli", 1e-3), ("centi", 1e-2), ("kilo", 1e3))
    for word in ("metre", "metres", "meter", "meters")
}
_UNIT_NAMES = "|".join(sorted(set(_METRES) - {"", "in"}, key=len, reverse=True))
# "in mm", "units: cm", "[mm]" or "positions, mm", but not "spacing 40 mm" or "a few cm up".
_REMARK = re.compile(
    rf"(?:\bin |\bunits?\W{{0,3}}|[(\[]|^[#%] ?)({_UNIT_NAMES})\b(?![/:=])"
    rf"|(?<![\d ])(?: ?[:=,;/–-] ?)((?-i:{_UNIT_NAMES}))\W*$",
    re.IGNORECASE | re.MULTILINE,
)
_ANGLE = re.compile(
    r"(?<![\w.-])(?P<degrees>\d{1,3}(?:\.\d{1,20}|(?=°)))°? ?"
    r"(?:(?<=[° ])(?P<minutes>\d\d?(?:\.\d{1,20})?)['′] ?"
    r"""(?:(?P<seconds>\d\d?(?:\.\d{1,20})?)["″] ?)?)?(?P<side>[NSEW])(?![\w.]|[+-]\d)"""
)
_DEGREES = dict.fromkeys(("", "deg", "degrees", "°", "°n", "°e"), 1)
_LIMITS = {"latitude": 90, "longitude": 360}
_FARTHEST = 1e12


def table_sites(text: str) -> Sites:
    if re.search(r"\blat|stla", text, re.IGNORECASE):
        text = _ANGLE.sub(_signed, text)
    table = Table(text.encode())
    rows = list(table.rows(text.encode()))
    header = table.header = table.header or _assumed_header(table, rows)
    headings = [_FILLER.sub("", split_unit(heading)[0]) for heading in header]
    columns = _coordinate_columns(table, headings)
    below = [cell.strip("()[]- ").lower() for cell in table.units or [""] * len(header)]
    units = {axis: split_unit(header[column])[1] or below[column] for axis, column in columns.items()}
    noted = _noted_unit(text, {table.header_line, *(row.line for row in rows)}, units)
    unit_column = _unit_column(headings, rows)
    coordinates = np.zeros((len(rows), 3))
    for place, row in enumerate(rows):
        beside = "" if unit_column is None else row.cells[unit_column].lower()
        for index, (axis, column) in enumerate(columns.items()):
            unit = units[axis] or ("" if axis in _LIMITS else beside or noted)
            coordinates[place, index] = _coordinate(table, row, axis, column, unit)
    naming = _name_column(table, headings)
    for column in sorted(set(table.numeric) - {*columns.values(), naming, 0}) if "z" not in columns else ():
        warnings.warn(f"the geometry's column {header[column]!r} is not used; z is 0", stacklevel=2)
    names = () if naming is None else tuple(row.cells[naming] for row in rows)
    return Sites(coordinates, names if any(names) else None, geographic="latitude" in columns)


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


def _unit_column(headings: list[str], rows: list[Row]) -> int | None:
    """By its heading, or by holding nothing but units. The first column holds names, and "M" may be one."""
    for column, heading in enumerate(headings):
        cells = {row.cells[column] for row in rows}
        if heading in ("unit", "units") or (column and "" not in cells and cells <= _METRES.keys()):
            return column
    return None


def _name_column(table: Table, headings: list[str]) -> int | None:
    for known in _NAME_HEADINGS:
        for column, heading in enumerate(headings):
            if heading in (known, known + "name", known + "code", known + "id"):
                return column
    return 0 if not headings[0] and 0 not in table.numeric else None


def _signed(angle: re.Match[str]) -> str:
    """Degrees such as 62.6N, 147.5° W or 62°36'10"S as a signed number."""
    size = float(angle["degrees"]) + float(angle["minutes"] or 0) / 60 + float(angle["seconds"] or 0) / 3600
    return repr(-size if angle["side"] in "SW" else size)


def _assumed_header(table: Table, rows: list[Row]) -> list[str]:
    """Two or three numbers on each line are x, y and z, unless they might be degrees."""
    numeric = table.numeric
    values = np.real([[table.number(row, column) for column in numeric] for row in rows])
    if len(numeric) == 4 and np.all(np.diff(values[:, 0]) == 1):
        numeric, values = numeric[1:], values[:, 1:]
    plane = values[:, :2]
    if len(numeric) not in (2, 3) or (
        abs(plane).max() <= 360 and abs(plane).max() > 5 * np.ptp(plane, axis=0).max()
    ):
        raise ValueError("no line names the columns: put x,y,z or latitude,longitude above the numbers")
    axes = dict(zip(numeric, "xyz", strict=False))
    warnings.warn(
        f"no line of the geometry names the columns, so they are taken as {', '.join(axes.values())}",
        stacklevel=2,
    )
    return [axes.get(column, "") for column in range(len(rows[0].cells))]


def _noted_unit(text: str, table_lines: set[int | None], units: dict[str, str]) -> str:
    """For a length with no unit of its own: that of the other lengths, or of a remark."""
    lengths = {unit for axis, unit in units.items() if axis not in _LIMITS}
    remarks = [line for number, line in enumerate(text.split("\n"), 1) if number not in table_lines]
    noted = lengths - {""} or {
        "".join(own).lower() for line in remarks for own in _REMARK.findall(line[:1000])
    }
    if "" in lengths and len({_METRES.get(unit) for unit in noted}) > 1:
        raise ValueError(
            f"lengths are said to be in {' and '.join(sorted(noted))}; name each unit, as in x (mm)"
        )
    return min(noted, default="")


def _coordinate(table: Table, row: Row, axis: str, column: int, unit: str) -> float:
    """In metres or degrees. GPS receivers write the hemisphere in the next cell."""
    scales, wanted = (_DEGREES, "degrees") if axis in _LIMITS else (_METRES, "m, cm, mm, km, in or ft")
    if unit not in scales:
        raise ValueError(f"line {table.header_line}: {axis} must be in {wanted}, not {unit!r}")
    value = table.number(row, column)
    if isinstance(value, complex) or math.isnan(value):
        raise ValueError(f"{table.place(row, column)}: the coordinate is missing, or complex")
    if abs(value) > (limit := _LIMITS.get(axis, _FARTHEST)):
        raise ValueError(f"{table.place(row, column)}: {axis} must be within ±{limit:g}, not {value:g}")
    if row.cells[column + 1 : column + 2] == [{"latitude": "S", "longitude": "W"}.get(axis)]:
        return -abs(value)
    return scales[unit] * value
