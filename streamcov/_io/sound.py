"""WAV, RF64, FLAC and libsndfile's other formats."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from . import flac, riff
from .raw import parse_encoding, read_rows
from .source import Hints, Input, spans, truncated

# libsndfile shortens a file to what it holds, and says so only in its log.
_SHORTENED = re.compile(r"^\s*(?:SSND|Data Size|riff|data)\s*: (\d+) \(should be (\d+)\)", re.MULTILINE)
_CHUNK_OR_TAG = re.compile(rb"ID3|TAG|APETAG|[A-Za-z_][\w ]{3}")


def open_sound(path: Path, hints: Hints) -> Input:
    if unfinished := _open_unfinished_wav(path):
        return unfinished
    if (totals := flac.likely_totals(path)) is None:
        return _open(path, 0)
    for total in islice(totals, 8):
        with suppress(ValueError):
            return _open(path, total)
    raise ValueError(
        "the file is truncated: its header gives no length, and it has no whole frame at its end"
    )


def sound_file_name(path: Path) -> Path | bytes:
    """As bytes where the system has them, since a name need not be UTF-8."""
    return path if os.name == "nt" else os.fsencode(path)


@contextmanager
def _opened(path: Path, total: int) -> Iterator[soundfile.SoundFile]:
    with (
        flac.WithTotal(path, total) if total else nullcontext(sound_file_name(path)) as source,
        soundfile.SoundFile(source) as file,
    ):
        yield file


def _open(path: Path, total: int) -> Input:
    with _opened(path, total) as file:
        for promised, found in (map(int, sizes) for sizes in _SHORTENED.findall(file.extra_info)):
            if promised > found + 1 and not riff.is_left_open(promised) and promised < 1 << 62:
                raise truncated(promised, found, "bytes")
        if file.frames:
            _check_last_sample(file)
        if file.format == "OGG" and not _has_last_page(path):
            warnings.warn(f"{path.name} breaks off before its end; what it holds is read", stacklevel=2)
        return Input(
            read=partial(_read, path, total=total),
            format=f"{file.format}, {file.subtype_info}",
            files=(path,),
            channels=file.channels,
            samples=file.frames,
            sample_rate=float(file.samplerate),
        )


def _open_unfinished_wav(path: Path) -> Input | None:
    """One whose header has no true size: a pipe or a crash left it open, or it is too large for the field."""
    with path.open("rb") as file:
        if file.peek(4)[:4] not in riff.MAGICS:
            return None
        header, offset = riff.read_wav_header(file), file.tell()
        promised, found = header.data_bytes, path.stat().st_size - offset
        if promised > found and not riff.is_left_open(promised):
            raise truncated(promised, found)
        wrapped = promised + (max(found - promised, 0) >> 32 << 32)
        size = (
            wrapped
            if wrapped <= found and _ends_samples(file, offset + wrapped + wrapped % 2, offset + found)
            else found
        )
    if size == promised or (header.dtype is None and promised and found < 1 << 32):
        return None
    if header.dtype is None:
        raise ValueError("the WAV header gives no true length, which compressed samples need")
    if size != wrapped and promised and not riff.is_left_open(promised):
        warnings.warn(
            f"{path.name} claims {promised:,} bytes of samples but holds {found:,}; all are read",
            stacklevel=2,
        )
    encoding = parse_encoding(header.dtype, header.channels)
    return Input(
        read=partial(read_rows, path, encoding, offset),
        format=f"WAV, {encoding}",
        files=(path,),
        channels=header.channels,
        samples=size // encoding.row_bytes,
        sample_rate=float(header.sample_rate),
    )


def _ends_samples(file: BinaryIO, position: int, end: int) -> bool:
    """Whether the file ends here, or goes on with a chunk or a tag, with or without its padding byte."""
    file.seek(position - 1)
    following = file.read(9)
    if end - position < 8:
        return True
    for start in (following[1:], following[:8]):
        fits = min(int.from_bytes(start[4:], "little"), int.from_bytes(start[4:])) <= end - position
        if (match := _CHUNK_OR_TAG.match(start)) and (fits or len(match[0]) != 4):
            return True
    return end - position < 4096 and not any(file.read())  # Padded to a block.


def _has_last_page(path: Path) -> bool:
    """Ogg states no length, but flags its last page, which is under 64 kB long."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - (1 << 16), 0))
        return bool(re.search(rb"OggS\0[\4-\7]", file.read()))


def _check_last_sample(file: soundfile.SoundFile) -> None:
    """A compressed file shows its truncation only when read, which might be hours from now."""
    try:
        file.seek(file.frames - 1)
        whole = len(file.read(1)) == 1
    except soundfile.LibsndfileError:
        whole = False
    if not whole:
        raise ValueError(
            f"the file is truncated or its header is wrong: it lacks some of its {file.frames:,} samples"
        )


def _read(path: Path, first: int, last: int, size: int, total: int = 0) -> Iterator[np.ndarray]:
    with _opened(path, total) as file:
        file.seek(first)
        short = file.subtype == "PCM_16"  # The commonest kind, which numpy scales faster than libsndfile.
        for start, end in spans(first, last, size):
            block = file.read(end - start, dtype="int16" if short else "float64", always_2d=True)
            if len(block) < end - start:
                raise truncated(last, start + len(block), "samples")
            yield block * 2.0**-15 if short else block
