"""FDSN StationXML, through obspy."""

import io
import warnings
from collections import Counter, defaultdict
from datetime import datetime
from typing import Any

import numpy as np

from ..._util.errors import import_extra
from .layout import Layout, faces_back

Site = tuple[float, float, float]


def station_layout(document: str, when: datetime | None) -> Layout:
    return inventory_layout(_inventory(document), when)


def inventory_layout(inventory: Any, when: datetime | None) -> Layout:
    """One row for each station, or for each of its channels where they stand apart."""
    epochs = defaultdict(list)
    for network in inventory:
        for station in network:
            for channel in station.channels or [None]:
                code = f"{channel.location_code.strip()}.{channel.code}" if channel else "."
                epochs[network.code, station.code].append((code, channel or station))
    if not epochs:
        raise ValueError("there are no stations")
    networks = Counter(station for _, station in epochs)
    rows: list[tuple[str, Site]] = []
    upside_down, expired = set(), set()
    for (network, station), sensors in epochs.items():
        distances = [_seconds_from(sensor, when) for _, sensor in sensors]
        active = [
            pair for pair, distance in zip(sensors, distances, strict=True) if distance == min(distances)
        ]
        if min(distances) > 0:
            expired.add(f"{network}.{station}".casefold())
        upside_down |= {f"{network}.{station}.{code}" for code, sensor in active if _is_upside_down(sensor)}
        sites = dict.fromkeys((f"{network}.{station}.{code}", _site(sensor)) for code, sensor in active)
        if len({site for _, site in sites}) == 1:
            rows.append((station if networks[station] == 1 else f"{network}.{station}", _site(active[0][1])))
        else:
            rows.extend(sites)
    names, places = zip(*rows, strict=True)
    return Layout(np.array(places), names, True, frozenset(upside_down), frozenset(expired))


def _inventory(document: str) -> Any:
    obspy = import_extra("obspy", "seismic")
    with warnings.catch_warnings():
        # They are about schema versions, and stages of responses that we do not use.
        warnings.simplefilter("ignore")
        try:
            return obspy.read_inventory(io.BytesIO(document.encode()), format="STATIONXML")
        except Exception as error:  # obspy raises whatever a missing element leads to.
            raise ValueError(f"the StationXML has a missing or invalid element ({error})") from error


def _seconds_from(sensor: Any, when: datetime | None) -> float:
    """How far the sensor's epoch is from this time, which is 0 within it."""
    if when is None:
        return 0.0
    now = when.timestamp()
    if sensor.end_date and sensor.end_date.timestamp <= now:
        return now - sensor.end_date.timestamp + 1e-6
    return max(sensor.start_date.timestamp - now, 0.0) if sensor.start_date else 0.0


def _is_upside_down(sensor: Any) -> bool:
    """Dip counts degrees down from the horizontal, so an upright sensor has −90. Two reversals cancel."""
    sensitivity = getattr(getattr(sensor, "response", None), "instrument_sensitivity", None)
    azimuth = getattr(sensor, "azimuth", None)
    turned = (getattr(sensor, "dip", None) or 0) > 45 or faces_back(sensor.code, azimuth)
    return turned != ((getattr(sensitivity, "value", None) or 0) < 0)


def _site(sensor: Any) -> Site:
    return float(sensor.latitude), float(sensor.longitude), float(sensor.elevation)


def station_list_layout(text: str, when: datetime | None) -> Layout:
    """The FDSN station service's text, at the level of channels."""
    obspy = import_extra("obspy", "seismic")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about responses.
            inventory = obspy.read_inventory(
                io.BytesIO(("#" + text.strip().lstrip("#")).encode()), "STATIONTXT"
            )
    except Exception as error:
        raise ValueError(f"the FDSN list of channels is damaged: {error}") from None
    return inventory_layout(inventory, when)
