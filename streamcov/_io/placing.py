"""Gives each channel of a recording its position."""

import os
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from .._arrays.arrays import Array, MeasuredArray
from .._arrays.geometry import Polarity, Sites, inventory_sites, read_sites
from .._arrays.measured import read_measured
from .channels import MOST_CHANNELS, aliases, folded
from .complaints import listing, warn
from .reader import History, Reader

_SHAPES = {"linear": (Array.linear, "SPACING"), "circular": (Array.circular, "RADIUS")}


def place_channels(
    geometry: Any, reader: Reader, columns: list[int], chosen: bool
) -> tuple[Array | None, list[int], np.ndarray | None]:
    """The array, its columns, and their signs if the metadata says that any is upside down.

    The geometry may choose the columns, if the caller has `chosen` none.
    """
    if table := _as_measured(geometry):
        if len(table) != len(columns):
            raise ValueError(
                f"the table has steering for {len(table)} sensors, but there are {len(columns)} channels"
            )
        return table, columns, None
    given = None if geometry is None else _as_sites(geometry, reader.start_time)
    sensors = len(given) if given else reader.channels * reader.format.startswith("raw")
    if reader.equal_files > 1 and reader.equal_files == sensors:
        hint = "if each file holds one channel, give `join='channels'`"
        hint += ", and for I and Q `iq=True`" * (reader.channels == 2)
        joined = f"{sensors} files of {reader.channels} channels are joined in time"
        if reader.channels != sensors:
            raise ValueError(f"the geometry has {sensors} positions, but {joined}; {hint}")
        warn(f"{joined}; {hint}")
    if given and given.channels and max(given.channels) < reader.channels and not chosen:
        columns = list(given.channels)
    sites = _match(given, reader, columns) if given else reader.sites and reader.sites.take(columns)
    names = [reader.names[column] for column in columns] if reader.names else []
    if expired := listing([name for name in names if given and given.expired & set(aliases(name))]):
        warn(f"no epoch of the geometry covers the data, so the nearest is used for {expired}")
    signs = _signs(reader, columns, given.polarities if given else {}) if names else None
    return Array(sites.positions(), names=sites.names) if sites else None, columns, signs


def _signs(reader: Reader, columns: list[int], polarities: dict[str, Polarity]) -> np.ndarray | None:
    """−1 where the metadata says that a channel is upside down, unless obspy has mended that. Two cancel."""
    doubtful: list[str] = []
    names, flipped = reader.names or (), []
    held, listed = _components(names), _components(polarities)
    for column in columns:
        name, history = names[column], reader.histories[column] if reader.histories else History()
        polarity, ours, theirs = polarities.get(name, Polarity()), held[name[:-1]], listed[name[:-1]]
        # obspy's rotation to ZNE leaves no record, but renames the components 1 and 2.
        turned = (polarity.turned or history.turned) and not (theirs and ours & {"N", "E"} - theirs)
        if turned and history.may_be_rotated and len(theirs) != 1 and not ours & set("123"):
            turned, doubtful = False, [*doubtful, name]
        flipped += [name] * (turned != (polarity.negative and not history.scaled))
    if doubtful:
        warn(
            f"turned by their metadata, but taken as rotated by obspy already: {listing(doubtful)}; "
            "if they are not, call rotate('->ZNE') on the stream"
        )
    if not flipped:
        return None
    warn(f"negated, since the metadata says that they are upside down: {listing(flipped)}")
    return np.array([-1.0 if names[column] in flipped else 1.0 for column in columns])


def _components(names: Iterable[str]) -> defaultdict[str, set[str]]:
    """The last letters of each sensor's channels."""
    components = defaultdict(set)
    for name in names:
        components[name[:-1]].add(name[-1:])
    return components


def sensor_count(geometry: Any) -> int | None:
    with warnings.catch_warnings(action="ignore"):  # They come again when the channels are placed.
        return None if geometry is None else len(_as_measured(geometry) or _as_sites(geometry, None))


def mixed_components(names: Sequence[str]) -> str | None:
    """What to tell a user whose stations have several components each, which no beam can add."""
    codes = [name.split(".") for name in names if name.count(".") == 3]
    kinds = sorted({code[3][-1:] for code in codes})
    one_each = len({tuple(code[:3]) for code in codes}) == len(codes) and "Z" not in kinds
    if len(kinds) < 2 or not set(kinds) & set("NE12RT") or one_each:
        return None
    return (
        f"the channels mix the components {', '.join(kinds)}, which see a wave differently; "
        "choose one, as in `channels='*Z'`"
    )


def _as_measured(geometry: Any) -> MeasuredArray | None:
    if isinstance(geometry, str | os.PathLike):
        return MeasuredArray(*table) if (table := read_measured(geometry)) else None
    return geometry if isinstance(geometry, MeasuredArray) else None


def _as_sites(geometry: Any, when: datetime | None) -> Sites:
    if isinstance(geometry, str) and geometry.partition(":")[0] in _SHAPES and not os.path.isfile(geometry):
        geometry = _regular_array(geometry)
    if isinstance(geometry, Array):
        return Sites(geometry.positions, geometry.names)
    if hasattr(geometry, "networks"):
        return inventory_sites(geometry, when)
    if not isinstance(geometry, str | os.PathLike):
        raise TypeError(
            f"geometry must be a path, a shape, an Array or an Inventory, not {type(geometry).__name__}"
        )
    return read_sites(geometry, when)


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


def _match(sites: Sites, reader: Reader, columns: Sequence[int]) -> Sites:
    if set(columns) <= set(sites.channels) and max(sites.channels) < reader.channels:
        return sites.take([sites.channels.index(column) for column in columns])
    if sites.names and reader.names:
        names = [reader.names[column] for column in columns]
        rows = _rows_by_name(sites.names, names)
        unplaced = [name for name in names if name not in rows]
        if not unplaced:
            return sites.take([rows[name] for name in names])
        # Station codes identify sensors; headings such as "ch1" may be mere labels.
        if rows or any(len(aliases(name)) > 1 for name in names):
            raise ValueError(
                f"the geometry has {len(sites)} positions ({listing(sites.names)}), and the recording "
                f"{len(names)} channels, with no position for {listing(unplaced)}; "
                "add them, or choose others with `channels`"
            )
        if len(sites) in (len(columns), reader.channels):
            warn("the geometry and the recording share no names, so they are paired in order")
    if len(sites) == len(columns):
        return sites
    if len(sites) == reader.channels:
        return sites.take(columns)
    remedy = f"choose {len(sites)} with `channels`" if len(sites) < reader.channels else "check `channels`"
    if 2 * len(sites) == reader.channels and not reader.is_complex:
        remedy = "if each two are I and Q, give `iq=True`; otherwise " + remedy
    if len(sites) == reader.samples:
        remedy = "if the channels are in rows, give `transpose=True`; otherwise " + remedy
    raise ValueError(
        f"the geometry has {len(sites)} positions, but there are {len(columns)} channels; {remedy}"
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
