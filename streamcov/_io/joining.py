"""Readers made of readers: files one after another or side by side, and I paired with Q."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate, product

import numpy as np

from .._arrays.geometry import Sites
from .._util.inputs import COMPLEX, REAL
from .complaints import blaming, listing, warn
from .reader import Hints, Read, Reader, reblock
from .suspects import without_codes

_MUST_AGREE = {"sample_rate": "sample rate", "frequency": "centre frequency"}


def concatenate(readers: Sequence[Reader]) -> Reader:
    if len(readers) == 1:
        return readers[0]
    _check_agreement(readers, {"channels": "channel count", **_MUST_AGREE}, "follow")
    named = next((reader for reader in readers if reader.names), readers[0])
    starts = [0, *accumulate(reader.samples or 0 for reader in readers)]
    parts = [(start, reader, _order(reader, named)) for start, reader in zip(starts, readers, strict=False)]
    return replace(
        _pooled(readers),
        read=partial(_read, parts),
        samples=starts[-1],
        is_complex=any(reader.is_complex for reader in readers),
        names=named.names,
        sites=steady_sites([reader.sites for reader in readers if reader.sites]),
        stamps=sum((own.stamps for own in readers), ()) if all(own.stamps for own in readers) else (),
        equal_files=len(readers) if len({reader.samples for reader in readers}) == 1 else 0,
        gaps=tuple((at + first, at + last, c) for at, reader, _ in parts for first, last, c in reader.gaps),
    )


def side_by_side(readers: Sequence[Reader]) -> Reader:
    """Each file holds other channels of the same time. Channels with no names take their file's."""
    head, samples = readers[0], min(reader.samples or 0 for reader in readers)
    if len(readers) == 1:
        return head
    _check_agreement(readers, {**_MUST_AGREE, "is_complex": "being complex"}, "stand beside")
    for reader in readers:
        late = head.start_time and reader.start_time and (reader.start_time - head.start_time).total_seconds()
        if abs(late or 0) * (head.sample_rate or 1) > 0.5:
            warn(f"{reader.files[0].name} does not start when {head.files[0].name} does")
    if longer := listing([reader.files[0].name for reader in readers if reader.samples != samples]):
        warn(f"the files differ in length, so these are cut to {samples:,} samples: {longer}")
    firsts = [0, *accumulate(reader.channels for reader in readers)]
    names = [name for reader in readers for name in reader.names or ()]
    if len(set(names)) != firsts[-1]:
        names = [name for reader in readers for name in _file_names(reader)]
    positions = [reader.sites.coordinates for reader in readers if reader.sites]
    return replace(
        _pooled(readers),
        read=partial(_read_side_by_side, tuple(readers)),
        channels=firsts[-1],
        samples=samples,
        names=tuple(names),
        sites=Sites(np.vstack(positions)) if len(positions) == len(readers) else None,
        gaps=tuple(
            (first, last, at + own)
            for at, reader in zip(firsts, readers, strict=False)
            for first, last, column in reader.gaps
            for own in (range(reader.channels) if column is None else [column])
        ),
    )


def paired(reader: Reader, hints: Hints) -> Reader:
    """If `hints` say so, each two real channels are the I and the Q of one."""
    if not hints.iq:
        return reader
    if reader.is_complex or reader.channels % 2:
        kind = "complex" if reader.is_complex else "real"
        raise ValueError(f"`iq` pairs real channels, but there are {reader.channels} {kind} ones")
    read = partial(_read_pairs, reader.read, reader.codes(hints.missing))
    names = reader.names and reader.names[::2]
    return replace(reader, read=read, channels=reader.channels // 2, is_complex=True, names=names, sites=None)


def steady_sites(stated: Sequence[Sites]) -> Sites | None:
    """The geometry of a recording whose parts state these. They may differ by 1% of its size, or 0.6°."""
    positions = [own.coordinates for own in stated]
    if any(abs(own - positions[0]).max() > 0.01 * abs(own).max() for own in positions):
        warn("the array moves or turns within the recording, so it has no one geometry")
        return None
    return stated[0] if stated else None


def _check_agreement(readers: Sequence[Reader], meanings: dict[str, str], verb: str) -> None:
    for reader, (field, meaning) in product(readers, meanings.items()):
        if (own := getattr(reader, field)) != (first := getattr(readers[0], field)):
            raise ValueError(
                f"{reader.files[0].name} cannot {verb} {readers[0].files[0].name}: its {meaning} is "
                f"{'unknown' if own is None else own}, not {'unknown' if first is None else first}"
            )


def _pooled(readers: Sequence[Reader]) -> Reader:
    return replace(
        readers[0],
        format="; ".join(dict.fromkeys(reader.format for reader in readers)),
        files=tuple(file for reader in readers for file in reader.files),
        corrected=any(reader.corrected for reader in readers),
    )


def _file_names(reader: Reader) -> list[str]:
    stem, names = reader.files[0].stem, reader.names or range(reader.channels)
    return [stem] if reader.channels == 1 else [f"{stem}:{name}" for name in names]


def _read_pairs(
    read: Read, missing: tuple[float, ...], first: int, last: int, size: int
) -> Iterator[np.ndarray]:
    for block in read(first, last, size):
        yield np.ascontiguousarray(without_codes(block, missing), REAL).view(COMPLEX)


def _read_side_by_side(readers: tuple[Reader, ...], first: int, last: int, size: int) -> Iterator[np.ndarray]:
    def blocks(reader: Reader) -> Iterator[np.ndarray]:
        with blaming(reader.files[0]):
            yield from reblock(reader.read(first, last, size), size, COMPLEX if reader.is_complex else REAL)

    return map(np.hstack, zip(*map(blocks, readers), strict=True))


def _order(reader: Reader, model: Reader) -> list[int] | slice:
    """The reader's columns in the model's order."""
    if not reader.names or not model.names or reader.names == model.names:
        return slice(None)
    if sorted(reader.names) != sorted(set(model.names)):
        raise ValueError(
            f"{reader.files[0].name} cannot follow {model.files[0].name}: its channels are "
            f"{listing(reader.names)}, not {listing(model.names)}"
        )
    return [reader.names.index(name) for name in model.names]


def _read(
    parts: list[tuple[int, Reader, list[int] | slice]], first: int, last: int, size: int
) -> Iterator[np.ndarray]:
    for start, reader, order in parts:
        begin, end = max(first - start, 0), min(last - start, reader.samples or 0)
        if begin < end:
            with blaming(reader.files[0]):
                for block in reader.read(begin, end, size):
                    yield block[:, order]
