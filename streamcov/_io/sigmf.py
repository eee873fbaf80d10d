"""SigMF: a pair of files, or an archive.

The samples are decoded here, since the sigmf package rounds them to single precision and reads the header
bytes of later captures as samples.
"""

import hashlib
import json
import tarfile
import warnings
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base.inputs import as_count, as_positive, as_real
from .raw import Encoding, count_rows, parse_encoding, read_rows
from .source import Hints, Input, check_span, spans, truncated

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
_CHECKSUM_UP_TO = 1 << 28


class _Dataset(NamedTuple):
    path: Path
    offset: int
    size: int


class _Stretch(NamedTuple):
    """Samples [first, last) of the recording lie unbroken in the file from `offset` on."""

    first: int
    last: int
    offset: int


def open_sigmf(path: Path, hints: Hints) -> Input:
    meta, dataset, files = _open_archive(path) if path.suffix == ARCHIVE else _open_pair(path)
    facts, captures = meta["global"], meta.get("captures") or [{}]
    channels = as_count(facts.get("core:num_channels", 1), "core:num_channels")
    encoding = parse_encoding(facts["core:datatype"], channels)
    runs = _runs(facts, captures, encoding, dataset)
    _check_sum(facts.get("core:sha512"), dataset)
    rate = facts.get("core:sample_rate")
    rate = None if rate is None else as_positive(rate, "core:sample_rate")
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
        gaps=tuple((a.last, b.first, None) for a, b in pairwise(runs) if a.last < b.first),
    )


def _open_pair(path: Path) -> tuple[dict[str, Any], _Dataset, tuple[Path, ...]]:
    meta_path = path.with_suffix(META)
    if not meta_path.is_file():
        raise ValueError(
            f"its metadata, {meta_path.name}, is missing; to read it raw give `dtype` and `channels`"
        )
    meta = _parse(meta_path.read_bytes())
    data_path = path.with_name(Path(meta["global"].get("core:dataset", path.with_suffix(DATA))).name)
    if not data_path.is_file():
        raise ValueError(f"its samples, {data_path.name}, are missing")
    return meta, _Dataset(data_path, 0, data_path.stat().st_size), (meta_path, data_path)


def _open_archive(path: Path) -> tuple[dict[str, Any], _Dataset, tuple[Path, ...]]:
    with tarfile.open(path, "r:") as archive:
        metas = [name for name in archive.getnames() if name.endswith(META)]
        if len(metas) != 1:
            raise ValueError(f"the archive holds {len(metas)} recordings, not one; unpack it with tar")
        content = archive.extractfile(metas[0])
        data = archive.getmember(metas[0].removesuffix(META) + DATA)
        return (
            _parse(content.read() if content else b""),
            _Dataset(path, data.offset_data, data.size),
            (path,),
        )


def _parse(content: bytes) -> dict[str, Any]:
    try:
        meta = json.loads(content)
    except ValueError as error:
        raise ValueError(f"the SigMF metadata is truncated or not JSON: {error}") from None
    if not isinstance(meta, dict) or "core:datatype" not in meta.get("global", {}):
        raise ValueError("the SigMF metadata has no global core:datatype")
    return meta


def _runs(
    facts: dict[str, Any], captures: list[dict[str, Any]], encoding: Encoding, dataset: _Dataset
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
    if starts[0] >= (base := _count(facts, "core:offset")):
        starts = [start - base for start in starts]
    if starts[-1] > total:
        raise truncated(starts[-1], total, "samples")

    runs = [_Stretch(0, starts[0], dataset.offset)]
    offset, lost, lead = dataset.offset, 0, None
    for capture, header, start, end in zip(captures, headers, starts, [*starts[1:], total], strict=True):
        offset += header
        if "core:global_index" in capture:
            ahead = _count(capture, "core:global_index") - start
            lost += max(0, ahead - (ahead if lead is None else lead))
            lead = ahead
        elif lead is None:
            lead = 0
        runs.append(_Stretch(start + lost, end + lost, offset + start * encoding.row_bytes))
    check_span(total + lost, total)
    return runs


def _count(fields: dict[str, Any], key: str) -> int:
    return as_count(fields.get(key, 0), key, 0)


def _check_sum(expected: str | None, dataset: _Dataset) -> None:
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


_Run = _Stretch  # Its name in pickles of format 1.
