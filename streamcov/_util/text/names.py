"""What the name of a column says."""

import re

_UNIT = re.compile(r"(.*?)(?:[(\[]([^()\[\]]*)[)\]]|(?:/|\bin |[ _])(\w+|°))")
_UNITS = {"m", "mm", "cm", "km", "ft", "in", "deg", "degrees", "°", "s", "ms", "us", "µs", "ns", "sec"}
_UNITS |= {prefix + word for prefix in ("milli", "centi", "kilo") for word in ("metres", "meters")}
_UNITS |= {"inches", "feet", "metres", "meters", "seconds", "utc", "v", "mv", "pa", "counts", "m/s"}
# What else stands under a name: more units, and how a logger made the value.
_UNIT_WORDS = re.compile(
    r"(milli|micro|kilo|centi|nano)?(second|minute|hour|volt|amp|ampere|watt|ohm|pascal|meter|metre|gram|newton"
    r"|hertz|degree|radian|count|bar|tesla)s?|deg ?[cfk]|°[cfk]?"
    r"|celsius|kelvin|percent|%|[kmg]?hz|[hkm]pa|[uµ]v|ma"
    r"|db\w{0,3}|rpm|ppm|psi|rad|a\.u\.|\w{1,3}/\w{1,3}(\^?\d|²|³)?|ts|rn|smp|avg|tot|unitless|arb"
)
_FORMULA_STARTS = ("=", "+", "-", "@")


def split_unit(heading: str) -> tuple[str, str]:
    """Lower-case name and unit of a heading such as "X (mm)", "x [mm]", "x/mm" or "x_mm"."""
    text = " ".join(heading.lower().split())[:200]
    match = _UNIT.fullmatch(text)
    if match and (match[2] is not None or match[3] in _UNITS):
        return match[1].strip(" _"), (match[2] or match[3] or "").strip()
    return text, ""


def is_unit(cell: str) -> bool:
    text = cell.lower()
    return (
        text in _UNITS
        or text == "-"
        or text[:1] + text[-1:] in ("()", "[]")
        or bool(_UNIT_WORDS.fullmatch(text))
    )


def inert(name: str) -> str:
    """The name in a form that no spreadsheet runs as a formula, whichever delimiter it assumes."""
    parts = " ".join(name.split()).split(";")
    return ";".join("'" + part if part.lstrip(' "').startswith(_FORMULA_STARTS) else part for part in parts)


def printable(text: str) -> str:
    """With control characters spelled out, so that a file's text cannot steer a terminal or break an SVG."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
