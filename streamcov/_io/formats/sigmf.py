"""SigMF: a pair of files, an archive, or a collection of recordings, with the spatial extension.

The sigmf package verifies the samples. They are decoded here, since it rounds them to single precision and
reads later captures' header bytes as samples. Archives and collections are listed here too: it pairs an
archive's last metadata with its first samples, and fails on streams listed as [name, hash].
"""

import json
import re
import tarfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import compress, pairwise
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from ..._arrays.geometry import Sites
from ..._util.inputs import as_count, as_finite, as_positive, as_real
from ..complaints import check_span, truncated, warn
from ..joining import concatenate, side_by_side, steady_sites
from ..reader import Hints, Reader, spans
from .raw import Encoding, count_rows, parse_encoding, read_rows

META, DATA, ARCHIVE, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf", ".sigmf-collection"
# But for the last, they describe a recording, and change nothing in how its samples are read.
_KNOWN_EXTENSIONS = ("antenna", "capture_details", "signal", "traceability", "adsb", "wifi", "spatial")
_PHASE, _GEOMETRY = "spatial:phase_offset", "spatial:element_geometry"
_CLOCK_JITTER = 1e-3  # Seconds.
_CHECKSUM_UP_TO = 1 << 28

Fields = dict[str, Any]


class _Stretch(NamedTuple):
    """Samples [first, last) of the recording lie unbroken in the file from `offset` on, with these phases."""

    first: int
    last: int
    offset: int
    phases: Any = 0


@dataclass(frozen=True, kw_only=True)
class _Member(Reader):
    """One recording, with what says where it belongs among others."""

    samples: int
    facts: Fields
    captures: list[Fields]

    @property
    def offset(self) -> int:
        return _count(self.facts, "core:offset")

    @property
    def element(self) -> int | None:
        return _count(self.facts, "spatial:channel_index") if "spatial:channel_index" in self.facts else None


def open_sigmf(path: Path, hints: Hints) -> Reader:
    if path.suffix == ARCHIVE:
        return _open_archive(path)
    if path.suffix != COLLECTION:
        return _open_pair(path)
    facts, names = _parse_collection(path.read_bytes())
    reader = assemble([_open_pair(path.with_name(name + META)) for name in names], facts)
    return replace(reader, files=(path, *reader.files))


def covered_by(path: Path) -> set[Path]:
    """The files that come with this one. A pattern such as capture.* names them too."""
    if path.suffix == COLLECTION:
        names = _parse_collection(path.read_bytes())[1]
        return {path.with_name(name + half).resolve() for name in names for half in (META, DATA)}
    return {path.with_suffix(DATA).resolve()} if path.suffix == META else set()


def belong_together(readers: Sequence[Reader]) -> bool:
    """Whether these are recordings that say that they are parts of one."""
    members = [own for own in readers if isinstance(own, _Member) and own.files[0].suffix == META]
    names = {str(own.facts.get("core:collection", "")) for own in members}
    elements = {str(own.facts.get("spatial:channel_index")) for own in members}
    in_order = sorted(members, key=lambda own: own.offset)
    follow = all(a.offset + a.samples <= b.offset for a, b in pairwise(in_order))
    one_name = len(names) == 1 and names != {""}
    return len(members) == len(readers) > 1 and (len(elements) > 1 or one_name or follow)


def assemble(members: Sequence[Any], collection: Fields | None = None) -> Reader:
    """Members follow one another if their offsets say so, and else stand in the order of their elements."""
    strands: list[list[_Member]] = []
    for member in sorted(members, key=lambda own: own.offset):
        alike = [strand for strand in strands if strand[0].element == member.element]
        has_all = member.facts.get("spatial:num_elements") == member.channels and not member.offset
        if ended := [own for own in alike if has_all or own[-1].offset + own[-1].samples <= member.offset]:
            ended[0].append(member)
        elif alike and member.element is not None:
            raise ValueError(
                f"two recordings have spatial:channel_index {member.element} over the same samples"
            )
        else:
            strands.append([member])
    listed = list(map(id, members))
    strands.sort(key=lambda strand: (strand[0].element or 0, listed.index(id(strand[0]))))
    readers: list[Reader] = []
    for strand in strands:
        parts: list[Reader] = []
        end, place = min(own.offset for own in members), sum(reader.channels for reader in readers)
        for member in strand:
            member = replace(member, sites=_sites(member, collection or {}, place))
            parts += [_lost_before(member, member.offset - end), member] if member.offset > end else [member]
            end = max(end, member.offset) + member.samples
        readers.append(replace(concatenate(parts), equal_files=0))
    return side_by_side(readers)


def _lost_before(member: _Member, count: int) -> Reader:
    check_span(count, member.samples)
    began = _earlier(member.start_time, count, member.sample_rate)
    read = partial(_gap, member.channels)
    return replace(member, read=read, samples=count, gaps=((0, count, None),), start_time=began)


def _open_pair(path: Path) -> _Member:
    if not (meta_path := path.with_suffix(META)).is_file():
        raise ValueError(
            f"its metadata, {meta_path.name}, is missing; to read it raw give `dtype` and `channels`"
        )
    meta = _parse(meta_path.read_bytes())
    name = Path(meta["global"].get("core:dataset", path.with_suffix(DATA))).name
    if not (data_path := path.with_name(name)).is_file():
        raise ValueError(f"its samples, {name}, are missing")
    return _open_member(meta, (meta_path, data_path), 0, data_path.stat().st_size)


def _open_archive(path: Path) -> Reader:
    with tarfile.open(path, "r:") as archive:
        # macOS adds a member "._name" for each file's attributes.
        members = {own.name: own for own in archive if own.isfile() and not re.search(r"(^|/)\._", own.name)}
        texts = {n: archive.extractfile(n).read() for n in members if n.endswith((META, COLLECTION))}  # type: ignore[union-attr]

    def recording(name: str) -> _Member:
        data = members[name.removesuffix(META) + DATA]
        return _open_member(_parse(texts[name]), (path,), data.offset_data, data.size)

    metas = [name for name in texts if name.endswith(META)]
    if collections := [text for name, text in texts.items() if name.endswith(COLLECTION)]:
        (facts, names), by_name = _parse_collection(collections[0]), {PurePosixPath(n).name: n for n in metas}
        return replace(assemble([recording(by_name[name + META]) for name in names], facts), files=(path,))
    if len(metas) != 1:
        raise ValueError(f"the archive holds {len(metas)} recordings, not one; unpack it with tar")
    return recording(metas[0])


def _parse(content: bytes, section: str = "global", key: str = "core:datatype") -> Fields:
    try:
        meta = json.loads(content)
    except ValueError as error:
        raise ValueError(f"the SigMF metadata is truncated or not JSON: {error}") from None
    if not isinstance(meta, dict) or not meta.get(section, {}).get(key):
        raise ValueError(f"the SigMF metadata has no {section} {key}")
    for extension in own if isinstance(own := meta[section].get("core:extensions"), list) else ():
        if extension.get("optional") is False and extension.get("name") not in _KNOWN_EXTENSIONS:
            raise ValueError(
                f"it needs the SigMF extension {extension.get('name')!r}, which is unknown here; "
                "if that changes nothing in the samples, mark it as optional"
            )
    return meta


def _parse_collection(content: bytes) -> tuple[Fields, list[str]]:
    facts = _parse(content, "collection", "core:streams")["collection"]
    names = [own["name"] if isinstance(own, dict) else own[0] for own in facts["core:streams"]]
    return facts, [PurePosixPath(name).name.removesuffix(META) for name in names]


def _open_member(meta: Fields, files: tuple[Path, ...], offset: int, size: int) -> _Member:
    """Its samples are `size` bytes from `offset` on, in the last of the files."""
    facts, captures = meta["global"], meta.get("captures") or [{}]
    channels = as_count(facts.get("core:num_channels", 1), "core:num_channels")
    encoding, rate = parse_encoding(facts["core:datatype"], channels), facts.get("core:sample_rate")
    rate = None if rate is None else as_positive(rate, "core:sample_rate")
    before, *stretches = _stretches(facts, captures, encoding, offset, size, rate)
    if (expected := facts.get("core:sha512")) and size <= _CHECKSUM_UP_TO:
        from sigmf.hashing import calculate_sha512

        if calculate_sha512(filename=files[-1], offset=offset, size=size) != expected.lower():
            raise ValueError(
                "the samples do not match the metadata's core:sha512: they are truncated or altered"
            )
    # A recording of nothing but calibration is opened for that.
    used = ["spatial:calibration" not in own for own in captures]
    used = used if any(used) else [True] * len(used)
    data, kept = list(compress(captures, used)), list(compress(stretches, used))
    end = stretches[-1].last
    kept = [before, *kept, _Stretch(end, end, 0)]
    member = _Member(
        read=partial(_read, files[-1], encoding, kept),
        format=f"SigMF, {encoding}",
        files=files,
        channels=channels,
        samples=end,
        is_complex=encoding.is_complex,
        sample_rate=rate,
        start_time=_earlier(_start_time(captures[0]), before.last, rate),
        frequency=_frequency(data),
        gaps=tuple((a.last, b.first, None) for a, b in pairwise(kept) if a.last < b.first),
        corrected=len(data) < len(captures) or any(np.any(own.phases) for own in kept),
        packing=encoding.packing,
        facts=facts,
        captures=data,
    )
    return replace(member, sites=_sites(member, {}, 0))


def _stretches(
    facts: Fields, captures: list[Fields], encoding: Encoding, offset: int, size: int, rate: float | None
) -> list[_Stretch]:
    """What lies before the first capture, then each capture, past its header bytes and lost samples."""
    spare = sum(_count(own, "core:header_bytes") for own in captures) + _count(facts, "core:trailing_bytes")
    if spare > size:
        raise truncated(spare, size, "bytes of headers")
    total = count_rows(size - spare, encoding, "the metadata")
    indices = [_count(capture, "core:sample_start") for capture in captures]
    if indices != sorted(indices):
        raise ValueError("the captures are not in the order of their core:sample_start")
    base = _count(facts, "core:offset")
    starts = [index - base for index in indices] if indices[0] >= base else indices
    if starts[-1] > total:
        raise truncated(starts[-1], total, "samples")

    stretches, lost = [_Stretch(0, starts[0], offset)], 0
    lead = _count(captures[0], "core:global_index", indices[0]) - indices[0]
    dated: tuple[Fields, int] | None = None
    for capture, index, (start, end) in zip(captures, indices, pairwise([*starts, total]), strict=True):
        offset += _count(capture, "core:header_bytes")
        if "core:global_index" in capture:
            ahead = _count(capture, "core:global_index") - index
            lost, lead = lost + max(0, ahead - lead), ahead
        elif dated and rate:
            lost += _lost_by_the_clock(dated[0], capture, start + lost - dated[1], rate)
        if _start_time(capture):
            dated = capture, start + lost
        phases = as_finite((facts | capture).get(_PHASE, 0), _PHASE, real=True)
        if phases.any() and (not encoding.is_complex or phases.size not in (1, encoding.channels)):
            raise ValueError(f"{_PHASE} needs complex samples, and a value for all channels")
        stretches.append(_Stretch(start + lost, end + lost, offset + start * encoding.row_bytes, phases))
    check_span(total + lost, total)
    return stretches


def _lost_by_the_clock(earlier: Fields, capture: Fields, between: int, rate: float) -> int:
    """Samples that the captures' times miss, if that is more than those times' last digit can explain."""
    if not ((then := _start_time(earlier)) and (now := _start_time(capture))):
        return 0
    digits = max(len(re.sub(r"^[^.]*\.?|\D.*", "", own["core:datetime"])) for own in (earlier, capture))
    late = (now - then).total_seconds() - between / rate
    return round(late * rate) if late >= max(10.0**-digits, _CLOCK_JITTER) * (1 - 1e-9) else 0


def _sites(member: _Member, collection: Fields, place: int) -> Sites | None:
    """A capture's geometry comes before the collection's, and holds until another states one."""
    first, count = _count(member.facts, "spatial:channel_index", place), member.channels
    fields, found = collection | member.facts, []
    for capture in member.captures:
        fields = fields | capture
        points = [p.get("point") if isinstance(p, dict) else p for p in fields.get(_GEOMETRY) or ()]
        points = points if len(points) == count else points[first : first + count]
        if len(points) == count and None not in points:
            if (positions := as_finite(points, _GEOMETRY, real=True)).shape != (count, 3):
                raise ValueError(f"each point of {_GEOMETRY} needs x, y and z")
            found.append(Sites(_turned(positions, fields)))
    return steady_sites(found)


def _turned(positions: np.ndarray, fields: Fields) -> np.ndarray:
    """From the aperture's frame, whose x is the boresight, to east, north and up, if its bearing is given."""
    bearing = fields.get("spatial:aperture_bearing") or {}
    azimuth: Any = bearing.get("azimuth", fields.get("spatial:aperture_azimuth", 90))
    angles = [90 - azimuth, -bearing.get("elevation", 0), fields.get("spatial:aperture_rotation", 0)]
    if not any(angles):
        return positions
    from scipy.spatial.transform import Rotation

    return positions @ Rotation.from_euler("ZYX", angles, degrees=True).as_matrix().T


def _count(fields: Fields, key: str, default: int = 0) -> int:
    return as_count(fields.get(key, default), key, 0)


def _start_time(capture: Fields) -> datetime | None:
    try:
        time = datetime.fromisoformat(capture["core:datetime"])
    except (KeyError, ValueError):
        return None
    return time.replace(tzinfo=time.tzinfo or UTC).astimezone(UTC)


def _earlier(time: datetime | None, samples: int, rate: float | None) -> datetime | None:
    return time - timedelta(seconds=samples / rate) if time and rate else time


def _frequency(captures: list[Fields]) -> float | None:
    tuned = {as_real(c["core:frequency"], "core:frequency") for c in captures if "core:frequency" in c}
    if len(tuned) > 1:
        warn(f"the captures have {len(tuned)} centre frequencies, so none is assumed")
    return tuned.pop() if len(tuned) == 1 else None


def _gap(channels: int, first: int, last: int, size: int) -> Iterator[np.ndarray]:
    return (np.full((end - start, channels), np.nan) for start, end in spans(first, last, size))


def _read(
    path: Path, encoding: Encoding, stretches: list[_Stretch], first: int, last: int, size: int
) -> Iterator[np.ndarray]:
    for own in stretches:
        yield from _gap(encoding.channels, first, min(own.first, last), size)
        if (first := max(first, own.first)) < (end := min(own.last, last)):
            for block in read_rows(path, encoding, own.offset, first - own.first, end - own.first, size):
                yield block * np.exp(-1j * np.radians(own.phases)) if np.any(own.phases) else block
            first = end
