"""ODAS's configuration, in which `mu` is each microphone's position in metres."""

import re

import numpy as np

from .layout import Layout

_COMMENT = re.compile(r"(#|//).*")
_POSITION = re.compile(r"\bmu\s{0,9}[=:]\s{0,9}[(\[]([^()\[\]]{0,200})[)\]]")


def odas_layout(text: str) -> Layout:
    found = _POSITION.findall(_COMMENT.sub("", text))
    try:
        positions = np.array([[float(part) for part in numbers.split(",")] for numbers in found])
    except ValueError:
        positions = np.empty(0)
    if positions.shape[1:] != (3,) or not np.isfinite(positions).all():
        raise ValueError("in ODAS's configuration, each of the mics needs mu = (x, y, z)")
    return Layout(positions)
