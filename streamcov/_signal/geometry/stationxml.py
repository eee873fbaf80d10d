"""FDSN StationXML, through obspy."""

import io
import warnings
from collections import Counter, defaultdict
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ..._base.errors import import_extra
from .layout import Layout

Site = tuple[float, float, float]


def station_layout(document: str, when: datetime | None) -> Layout:
    """One row for each station, or for each of its channels where they stand apart."""
    epochs = defaultdict(list)
    for network in _inventory(document):
        for station in network:
            for channel in station.channels or [None]:
                code = f"{channel.location_code.strip()}.{channel.code}" if channel else "."
                epochs[network.code, station.code].append((code, channel or station))
    if not epochs:
        raise ValueError("there are no stations")
    networks = Counter(station for _, station in epochs)
    rows: list[tuple[str, Site]] = []
    for (network, station), sensors in epochs.items():
        active = [(code, sensor) for code, sensor in sensors if _is_active(sensor, when)] or sensors
        sites = dict.fromkeys((f"{network}.{station}.{code}", _site(sensor)) for code, sensor in active)
        if len({site for _, site in sites}) == 1:
            rows.append((station if networks[station] == 1 else f"{network}.{station}", _site(active[0][1])))
        else:
            rows.extend(sites)
    return Layout(np.array([site for _, site in rows]), tuple(name for name, _ in rows), geographic=True)


def _inventory(document: str) -> Any:
    obspy = import_extra("obspy", "seismic")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about schema versions and responses, which we do not use.
        try:
            return obspy.read_inventory(io.BytesIO(document.encode()), format="STATIONXML", level="channel")
        except Exception as error:  # obspy raises whatever a missing element leads to.
            raise ValueError(f"the StationXML has a missing or invalid element ({error})") from error


def _is_active(sensor: Any, when: datetime | None) -> bool:
    if when is None:
        return True
    start, end = (date and date.datetime.replace(tzinfo=UTC) for date in (sensor.start_date, sensor.end_date))
    return (not start or start <= when) and (not end or when < end)


def _site(sensor: Any) -> Site:
    return float(sensor.latitude), float(sensor.longitude), float(sensor.elevation)
