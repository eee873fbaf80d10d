"""What the name of a column says."""

import re

_UNIT = re.compile(r"(.*?)(?:[(\[]([^()\[\]]*)[)\]]|(?:/|\bin |[ _])(\w+|°))")
_UNITS = {"m", "mm", "cm", "km", "ft", "in", "deg", "degrees", "°", "s", "ms", "us", "µs", "ns", "sec"}
_UNITS |= {"metres", "meters", "seconds", "utc", "v", "mv", "pa", "counts", "m/s"}
_FORMULA_STARTS = ("=", "+", "-", "@")


def split_unit(heading: str) -> tuple[str, str]:
    """Lower-case name and unit of a heading such as "X (mm)", "x [mm]", "x/mm" or "x_mm"."""
    text = " ".join(heading.lower().split())[:200]
    match = _UNIT.fullmatch(text)
    if match and (match[2] is not None or match[3] in _UNITS):
        return match[1].strip(" _"), (match[2] or match[3] or "").strip()
    return text, ""


def is_unit(cell: str) -> bool:
    return cell.lower() in _UNITS or cell == "-" or cell[:1] + cell[-1:] in ("()", "[]")


def inert(name: str) -> str:
    """The name in a form that no spreadsheet runs as a formula, whichever delimiter it assumes."""
    parts = " ".join(name.split()).split(";")
    return ";".join("'" + part if part.lstrip(' "').startswith(_FORMULA_STARTS) else part for part in parts)


def printable(text: str) -> str:
    """With control characters spelled out, so that a file's text cannot steer a terminal or break an SVG."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
