"""One SigMF recording.

The samples are decoded here, since the sigmf package rounds them to single precision and reads the header
bytes of later captures as samples.
"""

import hashlib
import json
import re
import warnings
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._arrays.geometry import Layout
from .._util.inputs import as_count, as_finite, as_positive, as_real
from .raw import Encoding, count_rows, parse_encoding, read_rows
from .source import Input, check_span, spans, truncated

META, DATA, ARCHIVE, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf", ".sigmf-collection"
# They describe a recording, and change nothing in how its samples are read.
_KNOWN_EXTENSIONS = ("antenna", "capture_details", "signal", "spatial", "traceability", "adsb", "wifi")
_CLOCK_JITTER = 1e-3  # Seconds.
_CHECKSUM_UP_TO = 1 << 28


class Dataset(NamedTuple):
    path: Path
    offset: int
    size: int


class _Stretch(NamedTuple):
    """Samples [first, last) of the recording lie unbroken in the file from `offset` on."""

    first: int
    last: int
    offset: int


def open_one(meta: dict[str, Any], dataset: Dataset, files: tuple[Path, ...]) -> Input:
    facts, captures = meta["global"], meta.get("captures") or [{}]
    channels = as_count(facts.get("core:num_channels", 1), "core:num_channels")
    encoding = parse_encoding(facts["core:datatype"], channels)
    check_extensions(facts)
    rate = facts.get("core:sample_rate")
    rate = None if rate is None else as_positive(rate, "core:sample_rate")
    runs = _runs(facts, captures, encoding, dataset, rate)
    _check_sum(facts.get("core:sha512"), dataset)
    return Input(
        read=partial(_read, dataset.path, encoding, runs),
        format=f"SigMF, {encoding}",
        files=files,
        channels=channels,
        samples=runs[-1].last,
        is_complex=encoding.is_complex,
        sample_rate=rate,
        start_time=_start_time(captures[0], runs[0].last / rate if rate else 0),
        frequency=_frequency(captures),
        layout=element_layout(facts | captures[0], channels, _count(facts, "spatial:channel_index")),
        gaps=tuple((a.last, b.first, None) for a, b in pairwise(runs) if a.last < b.first),
    )


def check_extensions(facts: dict[str, Any]) -> None:
    extensions = facts.get("core:extensions")
    for extension in extensions if isinstance(extensions, list) else ():
        if extension.get("optional") is False and extension.get("name") not in _KNOWN_EXTENSIONS:
            raise ValueError(
                f"it needs the SigMF extension {extension.get('name')!r}, which is unknown here; "
                "if that changes nothing in the samples, mark it as optional"
            )


def element_layout(fields: dict[str, Any], channels: int, first: int = 0) -> Layout | None:
    """The spatial extension's positions, in metres. It may list all the array's elements, or only these."""
    points = [
        own.get("point") if isinstance(own, dict) else own
        for own in fields.get("spatial:element_geometry") or ()
    ]
    points = points if len(points) == channels else points[first : first + channels]
    if len(points) != channels or None in points:
        return None
    positions = as_finite(points, "spatial:element_geometry", real=True)
    if positions.shape != (channels, 3):
        raise ValueError("each point of spatial:element_geometry needs x, y and z")
    return Layout(positions)


def open_pair(path: Path) -> tuple[dict[str, Any], Dataset, tuple[Path, ...]]:
    meta_path = path.with_suffix(META)
    if not meta_path.is_file():
        raise ValueError(
            f"its metadata, {meta_path.name}, is missing; to read it raw give `dtype` and `channels`"
        )
    meta = parse(meta_path.read_bytes())
    data_path = path.with_name(Path(meta["global"].get("core:dataset", path.with_suffix(DATA))).name)
    if not data_path.is_file():
        raise ValueError(f"its samples, {data_path.name}, are missing")
    return meta, Dataset(data_path, 0, data_path.stat().st_size), (meta_path, data_path)


def parse(content: bytes) -> dict[str, Any]:
    try:
        meta = json.loads(content)
    except ValueError as error:
        raise ValueError(f"the SigMF metadata is truncated or not JSON: {error}") from None
    if not isinstance(meta, dict) or "core:datatype" not in meta.get("global", {}):
        raise ValueError("the SigMF metadata has no global core:datatype")
    return meta


def _runs(
    facts: dict[str, Any],
    captures: list[dict[str, Any]],
    encoding: Encoding,
    dataset: Dataset,
    rate: float | None,
) -> list[_Stretch]:
    """What lies before the first capture, then each capture, past its header bytes and lost samples."""
    headers = [_count(capture, "core:header_bytes") for capture in captures]
    spare = sum(headers) + _count(facts, "core:trailing_bytes")
    if spare > dataset.size:
        raise truncated(spare, dataset.size, "bytes of headers")
    total = count_rows(dataset.size - spare, encoding, "the metadata")
    starts = [_count(capture, "core:sample_start") for capture in captures]
    if starts != sorted(starts):
        raise ValueError("the captures are not in the order of their core:sample_start")
    indices = starts
    if starts[0] >= (base := _count(facts, "core:offset")):
        starts = [start - base for start in starts]
    if starts[-1] > total:
        raise truncated(starts[-1], total, "samples")

    runs = [_Stretch(0, starts[0], dataset.offset)]
    offset, lost, lead = dataset.offset, 0, _count(captures[0], "core:global_index", indices[0]) - indices[0]
    dated: tuple[dict[str, Any], int] | None = None
    for capture, header, index, start, end in zip(
        captures, headers, indices, starts, [*starts[1:], total], strict=True
    ):
        offset += header
        if "core:global_index" in capture:
            ahead = _count(capture, "core:global_index") - index
            lost, lead = lost + max(0, ahead - lead), ahead
        elif dated and rate:
            lost += _lost_by_the_clock(dated[0], capture, start + lost - dated[1], rate)
        if _start_time(capture, 0):
            dated = capture, start + lost
        runs.append(_Stretch(start + lost, end + lost, offset + start * encoding.row_bytes))
    check_span(total + lost, total)
    return runs


def _lost_by_the_clock(earlier: dict[str, Any], capture: dict[str, Any], between: int, rate: float) -> int:
    """Samples that the captures' times miss, if that is more than those times' last digit can explain."""
    if not ((then := _start_time(earlier, 0)) and (now := _start_time(capture, 0))):
        return 0
    digits = max(len(re.sub(r"^[^.]*\.?|\D.*", "", own["core:datetime"])) for own in (earlier, capture))
    late = (now - then).total_seconds() - between / rate
    return round(late * rate) if late >= max(10.0**-digits, _CLOCK_JITTER) * (1 - 1e-9) else 0


def _count(fields: dict[str, Any], key: str, default: int = 0) -> int:
    return as_count(fields.get(key, default), key, 0)


def _check_sum(expected: str | None, dataset: Dataset) -> None:
    if expected and dataset.size <= _CHECKSUM_UP_TO:
        digest = hashlib.sha512()
        with dataset.path.open("rb") as file:
            file.seek(dataset.offset)
            for start, end in spans(0, dataset.size, 1 << 20):
                digest.update(file.read(end - start))
        if digest.hexdigest() != expected.lower():
            raise ValueError(
                "the samples do not match the metadata's core:sha512: they are truncated or altered"
            )


def _start_time(capture: dict[str, Any], seconds_in: float) -> datetime | None:
    try:
        time = datetime.fromisoformat(capture["core:datetime"])
    except (KeyError, ValueError):
        return None
    return time.replace(tzinfo=time.tzinfo or UTC).astimezone(UTC) - timedelta(seconds=seconds_in)


def _frequency(captures: list[dict[str, Any]]) -> float | None:
    tuned = {as_real(c["core:frequency"], "core:frequency") for c in captures if "core:frequency" in c}
    if len(tuned) > 1:
        warnings.warn(f"the captures have {len(tuned)} centre frequencies, so none is assumed", stacklevel=2)
    return tuned.pop() if len(tuned) == 1 else None


def _read(
    path: Path, encoding: Encoding, runs: list[_Stretch], first: int, last: int, size: int
) -> Iterator[np.ndarray]:
    for run in runs:
        for start, end in spans(first, min(run.first, last), size):
            yield np.full((end - start, encoding.channels), np.nan)
        first = max(first, run.first)
        if first < (end := min(run.last, last)):
            yield from read_rows(path, encoding, run.offset, first - run.first, end - run.first, size)
            first = end
