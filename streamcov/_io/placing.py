"""Gives each channel of a recording its position."""

import os
import warnings
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from .._signal.arrays import Array
from .._signal.geometry import Layout, read_layout
from .channels import aliases, listing
from .source import MOST_CHANNELS, Input

_SHAPES = {"linear": (Array.linear, "SPACING"), "circular": (Array.circular, "RADIUS")}


def place_channels(geometry: Any, source: Input, columns: Sequence[int]) -> Array | None:
    if geometry is not None:
        layout = _match(_as_layout(geometry, source.start_time), source, columns)
    elif source.layout is not None:
        layout = source.layout.take(columns)
    else:
        return None
    return Array(layout.positions(), names=layout.names)


def _as_layout(geometry: Any, when: datetime | None) -> Layout:
    if isinstance(geometry, str) and geometry.partition(":")[0] in _SHAPES and not os.path.isfile(geometry):
        geometry = _regular_array(geometry)
    if isinstance(geometry, Array):
        return Layout(geometry.positions, geometry.names)
    if not isinstance(geometry, str | os.PathLike):
        raise TypeError(
            f"geometry must be a path, text like 'linear:8:0.04' or an Array, not {type(geometry).__name__}"
        )
    return read_layout(geometry, when)


def _regular_array(spec: str) -> Array:
    shape, *sizes = spec.split(":")
    build, length = _SHAPES[shape]
    try:
        count, metres = sizes
        if int(count) > MOST_CHANNELS:
            raise ValueError
        return build(int(count), float(metres))
    except ValueError:
        raise ValueError(
            f"the geometry {spec!r} must be {shape}:COUNT:{length}, both positive, such as {shape}:8:0.04"
        ) from None


def _match(layout: Layout, source: Input, columns: Sequence[int]) -> Layout:
    if layout.names and source.names:
        names = [source.names[column] for column in columns]
        rows = _rows_by_name(layout.names, names)
        unplaced = [name for name in names if name not in rows]
        if not unplaced:
            return layout.take([rows[name] for name in names])
        # Station codes identify sensors; headings such as "ch1" may be mere labels.
        if rows or any(len(aliases(name)) > 1 for name in names):
            raise ValueError(
                f"the geometry has {len(layout)} positions ({listing(layout.names)}), and the recording "
                f"{len(names)} channels, with no position for {listing(unplaced)}; "
                "add them, or choose others with `channels`"
            )
        if len(layout) in (len(columns), source.channels):
            warnings.warn(
                "the geometry and the recording share no names, so they are paired in order", stacklevel=2
            )
    if len(layout) == len(columns):
        return layout
    if len(layout) == source.channels:
        return layout.take(columns)
    remedy = (
        f"choose {len(layout)} with `channels`"
        if len(layout) < source.channels
        else "check it and `channels`"
    )
    if len(layout) == source.samples:
        remedy = "if the channels are in rows, give `transpose=True`; otherwise " + remedy
    raise ValueError(
        f"the geometry has {len(layout)} positions, but there are {len(columns)} channels; {remedy}"
    )


def _rows_by_name(sensors: Sequence[str], channels: Sequence[str]) -> dict[str, int]:
    rows = defaultdict(list)
    for row, name in enumerate(sensors):
        rows[name.casefold()].append(row)
    found = {}
    for name in channels:
        matches = next((rows[alias] for alias in aliases(name) if alias in rows), [])
        if len(matches) > 1:
            raise ValueError(f"the geometry has {len(matches)} positions for {name}; keep one")
        if matches and name in found:
            raise ValueError(f"two channels are named {name}, so the geometry cannot be matched by name")
        if matches:
            found[name] = matches[0]
    return found
