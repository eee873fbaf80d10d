"""Chooses a geometry file's reader by its content."""

import os
import re
from datetime import datetime
from pathlib import Path
from xml.etree import ElementTree

from ..._util.text import read_text
from .acoular import acoular_layout
from .layout import Layout
from .odas import odas_layout
from .stationxml import station_layout, station_list_layout
from .table import table_layout

_LARGEST_FILE = 1 << 28
_ODAS = re.compile(r"\bmics\s{0,9}[=:]\s{0,99}\(")
_FDSN_CHANNELS = re.compile(r"\s*#? *network *\| *station *\| *location *\| *channel *\|", re.IGNORECASE)


def read_layout(path: str | os.PathLike[str], when: datetime | None = None) -> Layout:
    """`when` chooses among the epochs of a station that has moved."""
    file = Path(path)
    if not file.exists():
        raise FileNotFoundError(f"{path}: there is no such geometry file")
    try:
        return parse_layout(read_text(file, _LARGEST_FILE), when)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def parse_layout(text: str, when: datetime | None = None) -> Layout:
    if _ODAS.search(text):
        return odas_layout(text)
    if _FDSN_CHANNELS.match(text):
        return station_list_layout(text, when)
    if not text.lstrip().startswith("<"):
        return table_layout(text)
    # The text is decoded already, and editors leave the declared encoding as it was. Line numbers stay.
    document = re.sub(r"<\?xml\s[^>\n]*\?>", "", text, count=1)
    try:
        root = ElementTree.fromstring(document)
    except ElementTree.ParseError as error:
        raise ValueError(f"the XML is damaged: {error}") from None
    kind = root.tag.rpartition("}")[2]
    if kind == "FDSNStationXML":
        return station_layout(document, when)
    if kind.lower() == "micarray":
        return acoular_layout(root)
    raise ValueError(f"this XML holds <{kind}>, not Acoular's <MicArray> or StationXML")
