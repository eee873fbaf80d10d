"""Gives each channel of a recording its position."""

import os
import warnings
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from .._arrays.arrays import Array, MeasuredArray
from .._arrays.geometry import Layout, inventory_layout, read_layout
from .._arrays.measured import read_measured
from .channels import aliases, folded, listing
from .source import MOST_CHANNELS, Input

_SHAPES = {"linear": (Array.linear, "SPACING"), "circular": (Array.circular, "RADIUS")}


def place_channels(
    geometry: Any, source: Input, columns: Sequence[int]
) -> tuple[Array | None, np.ndarray | None]:
    """The chosen channels' array, and their signs if the metadata says that any is upside down."""
    names = [source.names[column] for column in columns] if source.names else []
    if table := _as_table(geometry):
        if len(table) != len(columns):
            raise ValueError(
                f"the table has steering for {len(table)} sensors, but there are {len(columns)} channels"
            )
        return table, None
    given = None if geometry is None else _as_layout(geometry, source.start_time)
    sensors = len(given) if given else source.channels * source.format.startswith("raw")
    if source.equal_files > 1 and source.equal_files == sensors:
        hint = "if each file holds one channel, give `join='channels'`"
        if source.channels != sensors:
            raise ValueError(
                f"the geometry has {sensors} positions, but the files are joined in time, "
                f"with {source.channels} channels; {hint}"
            )
        warnings.warn(f"{sensors} files of {sensors} channels are joined in time; {hint}", stacklevel=2)
    if given:
        layout = _match(given, source, columns)
    elif source.layout is not None:
        layout = source.layout.take(columns)
    else:
        layout = None
    reversed_ = np.isin(columns, source.upside_down)
    if given and names:
        reversed_ |= [name in given.upside_down for name in names]
        if expired := [name for name in names if given.expired & set(aliases(name))]:
            warnings.warn(
                f"no epoch of the geometry covers the data, so the nearest is used for {listing(expired)}",
                stacklevel=2,
            )
    if reversed_.any():
        flipped = [name for name, flag in zip(names, reversed_, strict=True) if flag]
        warnings.warn(
            f"negated, since the metadata says that they are upside down: {listing(flipped)}", stacklevel=2
        )
    array = Array(layout.positions(), names=layout.names) if layout else None
    return array, np.where(reversed_, -1.0, 1.0) if reversed_.any() else None


def sensor_count(geometry: Any) -> int | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They come again when the channels are placed.
        return None if geometry is None else len(_as_table(geometry) or _as_layout(geometry, None))


def mixed_components(names: Sequence[str]) -> str | None:
    """What to tell a user whose stations have several components each, which no beam can add."""
    codes = [name.split(".") for name in names if name.count(".") == 3]
    kinds = sorted({code[3][-1:] for code in codes})
    if (
        len(kinds) < 2
        or not set(kinds) & set("NE12RT")
        or (len({tuple(code[:3]) for code in codes}) == len(codes) and "Z" not in kinds)
    ):
        return None
    return (
        f"the channels mix the components {', '.join(kinds)}, which see a wave differently; "
        "choose one, as in `channels='*Z'`"
    )


def _as_table(geometry: Any) -> MeasuredArray | None:
    if isinstance(geometry, str | os.PathLike):
        return MeasuredArray(*table) if (table := read_measured(geometry)) else None
    return geometry if isinstance(geometry, MeasuredArray) else None


def _as_layout(geometry: Any, when: datetime | None) -> Layout:
    if isinstance(geometry, str) and geometry.partition(":")[0] in _SHAPES and not os.path.isfile(geometry):
        geometry = _regular_array(geometry)
    if isinstance(geometry, Array):
        return Layout(geometry.positions, geometry.names)
    if hasattr(geometry, "networks"):
        return inventory_layout(geometry, when)
    if not isinstance(geometry, str | os.PathLike):
        raise TypeError(
            f"geometry must be a path, a shape, an Array or an Inventory, not {type(geometry).__name__}"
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
        rows[folded(name)].append(row)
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
