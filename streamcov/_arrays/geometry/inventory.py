"""StationXML and the FDSN station service's text, through obspy."""

import io
import warnings
from collections import Counter, defaultdict
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ..._util.errors import import_extra
from .sites import Polarity, Sites, faces_back


def read_inventory(text: str, kind: str, when: datetime | None) -> Sites:
    obspy = import_extra("obspy", "seismic")
    try:
        with warnings.catch_warnings(action="ignore"):  # They are about schema versions and responses.
            inventory = obspy.read_inventory(io.BytesIO(text.encode()), kind)
    except Exception as error:  # obspy raises whatever a missing element leads to.
        raise ValueError(f"the StationXML or FDSN text has a missing or invalid element ({error})") from error
    return inventory_sites(inventory, when)


def inventory_sites(inventory: Any, when: datetime | None) -> Sites:
    """One row for each station, or for each of its channels where they stand apart.

    The epoch is the one nearest to `when`, or to the present.
    """
    epochs = defaultdict(list)
    for network in inventory:
        for station in network:
            for channel in station.channels or [None]:
                code = f"{channel.location_code.strip()}.{channel.code}" if channel else "."
                epochs[network.code, station.code].append((code, channel or station))
    if not epochs:
        raise ValueError("there are no stations")
    networks, now = Counter(station for _, station in epochs), (when or datetime.now(UTC)).timestamp()
    polarities: dict[str, Polarity] = {}
    rows, expired = [], set()
    for (network, station), sensors in epochs.items():
        nearest, name = min(_seconds_from(sensor, now) for _, sensor in sensors), f"{network}.{station}"
        active = [(f"{name}.{code}", own) for code, own in sensors if _seconds_from(own, now) == nearest]
        expired |= {name.casefold()} if when and nearest else set()
        polarities |= {code: _polarity(sensor) for code, sensor in active}
        sites = [(code, (float(s.latitude), float(s.longitude), float(s.elevation))) for code, s in active]
        if len({site for _, site in sites}) == 1:
            sites = [(station if networks[station] == 1 else name, sites[0][1])]
        rows += list(dict.fromkeys(sites))
    names, places = zip(*rows, strict=True)
    return Sites(np.array(places), names, True, polarities=polarities, expired=frozenset(expired))


def _seconds_from(sensor: Any, now: float) -> float:
    """How far the sensor's epoch is from this time, which is 0 within it."""
    if sensor.end_date and sensor.end_date.timestamp <= now:
        return now - sensor.end_date.timestamp + 1e-6
    return max(sensor.start_date.timestamp - now, 0.0) if sensor.start_date else 0.0


def _polarity(sensor: Any) -> Polarity:
    """Dip counts degrees down from the horizontal, so an upright sensor has −90."""
    sensitivity = getattr(getattr(sensor, "response", None), "instrument_sensitivity", None)
    turned = (getattr(sensor, "dip", None) or 0) > 45 or faces_back(
        sensor.code, getattr(sensor, "azimuth", None)
    )
    return Polarity(turned, (getattr(sensitivity, "value", None) or 0) < 0)
