"""miniSEED, SAC and Streams, through obspy: where each station's samples lie, and how to load them.

obspy reads a file only as a whole, so it is given a chunk of miniSEED at a time. It reads a SAC header, but
rounds the interval to a microsecond and passes over the doubles of version 7.
"""

import io
import math
import re
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ..._arrays.geometry import faces_back
from ..._util.errors import import_extra
from ..complaints import blaming, truncated
from ..reader import History, spans

_RECORD_START = re.compile(rb"[0-9 \0]{6}[DRQM][ \0][\x20-\x7e\0]{12}")
_SHORTEST_RECORD, _LONGEST_RECORD = 128, 1 << 20
_CHUNK_BYTES = 1 << 18
_SAC_HEADER_BYTES = 632
_HIGHEST_KM = 11  # No sensor lies farther from sea level.
# Version 7 repeats 22 fields in double precision after the samples. These are the places of those in use.
_FOOTER_DOUBLES, _FOOTER, _UNSET = 22, {"delta": 0, "b": 1, "stlo": 18, "stla": 19}, -12345


class Piece(NamedTuple):
    """Unbroken samples of one channel. They are `load()[ordinal]`; pieces may share their `load`."""

    name: str
    start_ns: int
    rate: float
    samples: int
    load: Callable[[], list[np.ndarray]]
    ordinal: int
    site: tuple[float, float, float] | None = None
    history: History = History()
    is_complex: bool = False


def is_mseed(start: bytes) -> bool:
    return bool(_RECORD_START.match(start)) and b"\0" in start[20:64]


def is_sac(start: bytes) -> bool:
    """By the header's version, in either byte order, and by an unset field of text."""
    return start[304:308].strip(b"\0") in (b"\6", b"\7") and b"-12345" in start[440:_SAC_HEADER_BYTES]


def stream_pieces(stream: Any) -> list[Piece]:
    """A merged trace has its gaps masked. A log has text, and no rate."""
    traces = [own for own in stream if own.data.dtype.kind in "iufc" and own.stats.sampling_rate and len(own)]
    places = [trace.stats.get("coordinates", {}) for trace in traces]
    # obspy's array analysis wants kilometres, and its `get_coordinates` gives metres.
    metres = any("local_depth" in place or abs(place.get("elevation") or 0) > _HIGHEST_KM for place in places)
    pieces = []
    for trace, place in zip(traces, places, strict=True):
        stats, values, header = trace.stats, np.ma.asarray(trace.data), trace.stats.get("sac", {})
        site, steps = _sac_site(header.get), stats.get("processing", [])
        if "latitude" in place:
            height = (place.get("elevation") or 0) * (1 if metres else 1000)
            site = place["latitude"], place["longitude"], height
        scaled = any(re.search(r"remove_(sensitivity|response)\(", step) for step in steps)
        # A rotation to ZNE trims the traces and makes them double, and only the trimming is recorded.
        may_be_rotated = values.dtype == float and " trim(" in "".join(steps[-1:])
        facts = site, History(_is_turned(header.get), scaled, may_be_rotated), values.dtype.kind == "c"
        for run in np.ma.clump_unmasked(values):
            start = stats.starttime.ns + round(run.start / stats.sampling_rate * 1e9)
            load: Any = partial(list, [values.data[run]])
            pieces.append(Piece(trace.id, start, stats.sampling_rate, run.stop - run.start, load, 0, *facts))
    return pieces


def index_mseed(path: Path) -> list[Piece]:
    """Reads the headers a chunk at a time, so that no more than a chunk is ever decoded at once."""
    pieces, earlier = [], b""
    latest: dict[str, Piece] = {}
    with path.open("rb") as file:
        for offset, content in _chunks(file):
            load, before = partial(_load_mseed, path, offset, len(content)), dict(latest)
            starts = cache(partial(_trace_starts, earlier, content))
            for ordinal, trace in enumerate(_decode(content, headonly=True)):
                stats, start = trace.stats, trace.stats.starttime.ns
                if stats.npts and stats.sampling_rate > 0 and stats.mseed.encoding != "ASCII":
                    if last := before.pop(trace.id, None):
                        due = last.start_ns + round(last.samples / last.rate * 1e9)
                        if abs(start - due) * last.rate > 0.25e9 and (trace.id, start) not in starts():
                            start = due
                    latest[trace.id] = Piece(trace.id, start, stats.sampling_rate, stats.npts, load, ordinal)
                    pieces.append(latest[trace.id])
            earlier = content
    return pieces


def _trace_starts(earlier: bytes, content: bytes) -> set[tuple[str, int]]:
    """Where traces start if two chunks are read as one. A drifting clock starts none, record by record."""
    return {(trace.id, trace.stats.starttime.ns) for trace in _decode(earlier + content, headonly=True)}


def _chunks(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """Runs of whole records, whose lengths may differ within a file."""
    offset, content = 0, file.read(_CHUNK_BYTES)
    while more := file.read(_CHUNK_BYTES):
        content += more
        cut = _last_record(content)
        if cut:
            yield offset, content[:cut]
        elif len(content) > _LONGEST_RECORD:
            raise ValueError(f"the file is damaged: no miniSEED record starts after byte {offset:,}")
        offset, content = offset + cut, content[cut:]
    _check_last_record(content, offset)
    yield offset, content


def _last_record(content: bytes) -> int:
    starts = reversed(range(0, len(content), _SHORTEST_RECORD))
    return next((start for start in starts if _RECORD_START.match(content, start)), 0)


def _check_last_record(content: bytes, offset: int) -> None:
    if len(content) % _SHORTEST_RECORD:
        raise ValueError("the file is truncated: it ends within a miniSEED record")
    start = _last_record(content)
    util = import_extra("obspy.io.mseed.util", "seismic")
    record = util.get_record_information(io.BytesIO(content[start:]))
    if (end := start + record["record_length"]) > len(content):
        raise truncated(offset + end, offset + len(content), "bytes")


def _decode(content: bytes, *, headonly: bool) -> Any:
    obspy = import_extra("obspy", "seismic")
    return obspy.read(io.BytesIO(content), "MSEED", headonly=headonly, check_compression=False)


def _load_mseed(path: Path, offset: int, length: int) -> list[np.ndarray]:
    with blaming(path), path.open("rb") as file:
        file.seek(offset)
        return [trace.data for trace in _decode(file.read(length), headonly=False)]


def index_sac(path: Path) -> list[Piece]:
    sac = import_extra("obspy.io.sac", "seismic")
    size = path.stat().st_size
    if size < _SAC_HEADER_BYTES:
        raise truncated(_SAC_HEADER_BYTES, size, "bytes of header")
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # Of fields that we do not use.
        header = sac.SACTrace.read(file, headonly=True)
        if header.leven is False or header.iftype not in (None, "itime") or not (header.delta or 0) > 0:
            raise ValueError("this SAC file is no evenly sampled time series")
        if not 0 <= 4 * header.npts <= size - _SAC_HEADER_BYTES:
            raise truncated(4 * header.npts, size - _SAC_HEADER_BYTES)
        wanted = ("stla", "stlo", "stel", "stdp", "cmpinc", "cmpaz", "kcmpnm", "delta", "b")
        fields = {name: getattr(header, name) for name in wanted}
        order = "<" if header.byteorder == "little" else ">"
        end = _SAC_HEADER_BYTES + 4 * header.npts
        if exact := header.nvhdr == 7 and size >= end + 8 * _FOOTER_DOUBLES:
            footer = np.fromfile(path, order + "f8", _FOOTER_DOUBLES, offset=end)
            fields |= {name: float(footer[at]) for name, at in _FOOTER.items() if footer[at] != _UNSET}
        start_ns = (header.reftime.ns if header.nzyear is not None else 0) + round((fields["b"] or 0) * 1e9)
    codes = (header.knetwk, header.kstnm or path.stem.replace(".", "_"), header.khole, header.kcmpnm)
    name = ".".join((code or "").strip() for code in codes)
    rate, pieces = _sac_rate(fields["delta"], 1e-13 if exact else 2e-7), []
    site, history = _sac_site(fields.get), History(_is_turned(fields.get))
    for first, last in spans(0, header.npts, _CHUNK_BYTES // 4):
        start, load = (
            start_ns + round(first / rate * 1e9),
            partial(_load_sac, path, order + "f4", first, last),
        )
        pieces.append(Piece(name, start, rate, last - first, load, 0, site, history))
    return pieces


def _sac_site(field: Callable[[str], Any]) -> tuple[float, float, float] | None:
    """Latitude, longitude and height. `stel` is the surface's, and `stdp` the sensor's depth under it."""
    if None in (field("stla"), field("stlo")):
        return None
    return field("stla"), field("stlo"), (field("stel") or 0.0) - (field("stdp") or 0.0)


def _is_turned(field: Callable[[str], Any]) -> bool:
    """SAC's `cmpinc` counts degrees from straight up, and `cmpaz` from north."""
    return (field("cmpinc") or 0) > 135 or faces_back(field("kcmpnm") or "", field("cmpaz"))


def _sac_rate(delta: float, precision: float) -> float:
    """SAC keeps the interval in single precision: find the roundest rate or interval that fits it."""
    for digits in range(1, 7):
        for rate in (float(f"{1 / delta:.{digits}g}"), 1 / float(f"{delta:.{digits}g}")):
            if math.isclose(rate * delta, 1, rel_tol=precision):
                return rate
    return 1 / delta


def _load_sac(path: Path, dtype: str, first: int, last: int) -> list[np.ndarray]:
    return [np.fromfile(path, dtype, last - first, offset=_SAC_HEADER_BYTES + 4 * first)]
