"""Acoular's microphone geometry: <pos Name="…" x="…" y="…" z="…"/> in metres."""

import math
from xml.etree.ElementTree import Element

import numpy as np

from ..._util.text.numbers import parse_number
from .layout import Layout


def acoular_layout(root: Element) -> Layout:
    sensors = [
        {key.rpartition("}")[2].lower(): value for key, value in element.attrib.items()}
        for element in root.iter()
        if element.tag.rpartition("}")[2].lower() == "pos"
    ]
    if not sensors:
        raise ValueError("there are no <pos> elements")
    cells = [[sensor.get("x", ""), sensor.get("y", ""), sensor.get("z", "0")] for sensor in sensors]
    commas = any("," in cell for row in cells for cell in row)
    decimal = "," if commas and not any("." in cell for row in cells for cell in row) else "."
    coordinates = np.empty((len(cells), 3))
    for index, row in enumerate(cells):
        for axis, cell in enumerate(row):
            value = parse_number(cell, decimal)
            if not isinstance(value, float) or not math.isfinite(value):
                raise ValueError(f"<pos> number {index + 1}: {'xyz'[axis]}={cell[:40]!r} is not a coordinate")
            coordinates[index, axis] = value
    names = tuple(" ".join(sensor.get("name", "").split()) for sensor in sensors)
    return Layout(coordinates, names if all(names) else None)
