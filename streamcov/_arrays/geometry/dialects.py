"""Chooses a geometry file's reader by its content. The small ones, Acoular's and ODAS's, are here too."""

import os
import re
from datetime import datetime
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ..._util.text import parse_number, read_text
from .coordinates import table_sites
from .inventory import read_inventory
from .sites import Sites

_LARGEST_FILE = 1 << 28
_ODAS = re.compile(r"\bmics\s{0,9}[=:]\s{0,99}\(")
_FDSN_TEXT = re.compile(r"\s*#? *network *\| *station *\|.*\| *starttime *\| *endtime", re.IGNORECASE)


def read_sites(path: str | os.PathLike[str], when: datetime | None = None) -> Sites:
    """`when` chooses among the epochs of a station that has moved."""
    if not Path(path).exists():
        raise FileNotFoundError(f"{path}: there is no such geometry file")
    try:
        text = re.sub(r"(?m)^```.*", "", read_text(Path(path), _LARGEST_FILE))
        if _ODAS.search(text):
            return _odas(text)
        lines = [line for line in text.split("\n") if line.strip(" |")]
        # A list of stations is a plain table, unless a station has a row for each of its epochs or channels.
        repeats = len({tuple(line.split("|")[:2]) for line in lines}) < len(lines)
        if (header := _FDSN_TEXT.match(text)) and (repeats or "channel" in header[0].lower()):
            return read_inventory("#" + "\n".join(lines).lstrip("# "), "STATIONTXT", when)
        return _xml(text, when) if text.lstrip().startswith("<") else table_sites(text)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _xml(text: str, when: datetime | None) -> Sites:
    # The text is decoded already, and editors leave the declared encoding as it was. Line numbers stay.
    document = re.sub(r"<\?xml\s[^>\n]*\?>", "", text, count=1)
    try:
        root = ElementTree.fromstring(document)
    except ElementTree.ParseError as error:
        raise ValueError(f"the XML is damaged: {error}") from None
    if _bare(root.tag) == "fdsnstationxml":
        return read_inventory(document, "STATIONXML", when)
    if _bare(root.tag) != "micarray":
        raise ValueError(f"this XML holds <{root.tag}>, not Acoular's <MicArray> or StationXML")
    elements = (element for element in root.iter() if _bare(element.tag) == "pos")
    return _acoular([{_bare(key): value for key, value in own.attrib.items()} for own in elements])


def _bare(name: str) -> str:
    return name.rpartition("}")[2].lower()


def _acoular(sensors: list[dict[str, str]]) -> Sites:
    """From the attributes of each <pos Name="…" x="…" y="…" z="…"/>, in metres."""
    if not sensors:
        raise ValueError("there are no <pos> elements")
    cells = [sensor.get(axis, "0" * (axis == "z")).strip() for sensor in sensors for axis in "xyz"]
    values = [parse_number(cell, "." if any("." in own for own in cells) else ",") for cell in cells]
    for index, (cell, value) in enumerate(zip(cells, values, strict=True)):
        if not isinstance(value, float) or not np.isfinite(value):
            raise ValueError(
                f"<pos> number {index // 3 + 1}: {'xyz'[index % 3]}={cell[:40]!r} is no coordinate"
            )
    names = tuple(" ".join(sensor.get("name", "").split()) for sensor in sensors)
    return Sites(np.array(values).reshape(-1, 3), names if all(names) else None)


def _odas(text: str) -> Sites:
    """Each microphone's `mu` is its position in metres, and `mapping.map` has its channel, counted from 1."""
    import libconf

    try:
        settings = libconf.loads(text)
        positions = np.array(
            [microphone["mu"] for microphone in settings.get("general", settings)["mics"]], float
        )
        channels = tuple(int(number) - 1 for number in settings.get("mapping", {}).get("map", ()))
    except (RuntimeError, KeyError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"ODAS's configuration is damaged, or lacks a part: {error}") from None
    if positions.shape[1:] != (3,) or not np.isfinite(positions).all():
        raise ValueError("in ODAS's configuration, each of the mics needs mu = (x, y, z)")
    if channels and (min(channels) < 0 or not len(set(channels)) == len(channels) == len(positions)):
        raise ValueError(f"ODAS's mapping.map must name {len(positions)} different channels, counted from 1")
    return Sites(positions, channels=channels)
