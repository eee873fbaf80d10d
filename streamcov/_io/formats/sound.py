"""WAV, RF64, FLAC and libsndfile's other formats, through soundfile.

Our own code is for the files of recorders that were stopped, or wrote to a pipe, and so state no true length.
libsndfile reads too little of such a WAV, cannot seek in such a FLAC, and hides a truncation.
"""

import io
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import soundfile

from ..complaints import truncated, warn
from ..reader import Hints, Reader, spans
from .raw import Encoding, parse_encoding, read_rows

WAV_MAGICS = (b"RIFF", b"RIFX", b"RF64")
_DTYPES = {"PCM_U8": "ru8", "FLOAT": "rf32", "DOUBLE": "rf64"} | {f"PCM_{n}": f"ri{n}" for n in (16, 24, 32)}
_LONGEST_HEADER = 1 << 26
_UNKNOWN_LENGTH = 1 << 62
# libsndfile shortens a file to what it holds, and says so only in its log.
_SHORTENED = re.compile(r"^\s*(?:SSND|Data Size|riff|data)\s*: (\d+) \(should be (\d+)\)", re.MULTILINE)
# What may follow the samples: a tag, or a chunk of under 16 MB, with or without a padding byte before it.
_TRAILER = re.compile(rb"\0?(ID3|TAG|APETAG|[A-Za-z_][\w ]{3}(...\0|\0...))|.{0,7}\Z|\0{0,4095}\Z", re.DOTALL)


class _Forward(soundfile.SoundFile):
    """soundfile seeks after each read, unless it is told that it cannot."""

    def seekable(self) -> bool:
        return False


def sound_file_name(path: Path) -> Path | bytes:
    """As bytes where the system has them, since a name need not be UTF-8."""
    return path if os.name == "nt" else os.fsencode(path)


def open_sound(path: Path, hints: Hints) -> Reader:
    if unfinished := _open_unfinished_wav(path):
        return unfinished
    with _Forward(sound_file_name(path)) as file:
        for promised, found in (map(int, sizes) for sizes in _SHORTENED.findall(file.extra_info)):
            if found + 1 < promised < _UNKNOWN_LENGTH and not _is_left_open(promised):
                raise truncated(promised, found, "bytes")
        kind, samples, rate = f"{file.format}, {file.subtype_info}", file.frames, float(file.samplerate)
        whole = file.format != "OGG" or _has_last_page(path)
        if samples >= _UNKNOWN_LENGTH:
            samples, whole = _count(file)
        elif samples and not _has_last_sample(path, samples):
            raise ValueError(f"the file is truncated or damaged: it lacks some of its {samples:,} samples")
        if not whole:
            warn(f"{path.name} breaks off after {samples:,} samples, which are read")
        packing = parse_encoding(_DTYPES.get(file.subtype, "rf32"), 1).packing
        return Reader(
            partial(_read, path), kind, (path,), file.channels, samples, False, rate, packing=packing
        )


def _count(file: _Forward) -> tuple[int, bool]:
    """The samples up to the end, or up to the frame in which a recorder was stopped; and which it is."""
    count = 0
    with suppress(soundfile.LibsndfileError):
        while more := len(file.read(1024, "int16")):
            count += more
        return count, True
    return count, False


def _has_last_sample(path: Path, samples: int) -> bool:
    """A compressed file shows its truncation only when read, which might be hours from now."""
    with suppress(soundfile.LibsndfileError):
        return len(soundfile.read(sound_file_name(path), start=samples - 1)[0]) == 1
    return False


def _has_last_page(path: Path) -> bool:
    """Ogg states no length, but flags its last page, which is under 64 kB long."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - (1 << 16), 0))
        return bool(re.search(rb"OggS\0[\4-\7]", file.read()))


def _read(path: Path, first: int, last: int, size: int) -> Iterator[np.ndarray]:
    with _Forward(sound_file_name(path)) as file:
        if first:
            file.seek(first)
        short = file.subtype == "PCM_16"  # The commonest kind, which numpy scales faster than libsndfile.
        for start, end in spans(first, last, size):
            block = file.read(end - start, dtype="int16" if short else "float64", always_2d=True)
            if len(block) < end - start:
                raise truncated(last, start + len(block), "samples")
            yield block * 2.0**-15 if short else block


def read_wav_header(stream: BinaryIO) -> tuple[Encoding | None, float, int | None]:
    """Read up to the first sample, never seeking. Returns their encoding, rate and stated bytes."""
    header = stream.read(20)
    order: Any = "big" if header.startswith(b"RIFX") else "little"
    while header[-8:-4] != b"data":
        size = int.from_bytes(header[-4:], order)
        wanted = size + size % 2 + 8
        if len(header) + wanted > _LONGEST_HEADER or len(more := stream.read(wanted)) < wanted:
            raise ValueError("the file is truncated, or its WAV header leads to no samples")
        header += more
    size = int.from_bytes(header[-4:], order)
    if header.startswith(b"RF64") and size == 0xFFFFFFFF:
        size = int.from_bytes(header[28:36], "little")
    with soundfile.SoundFile(io.BytesIO(header + bytes(64))) as file:
        dtype = _DTYPES.get(file.subtype)
        encoding = parse_encoding(dtype + "_be" * (order == "big"), file.channels) if dtype else None
        return encoding, float(file.samplerate), None if _is_left_open(size) else size


def _is_left_open(size: int) -> bool:
    """Programs that write to a pipe do not know the length, and put 0 or a value near a limit."""
    near_limits = ((0, 0), (0x7F000000, 0x7F000008), (0x7FFF0000, 0x80000000), (0xFFFF0000, 0xFFFFFFFF))
    return any(low <= size <= high for low, high in near_limits)


def _open_unfinished_wav(path: Path) -> Reader | None:
    with path.open("rb") as file:
        if file.peek(4)[:4] not in WAV_MAGICS:
            return None
        (encoding, rate, stated), offset = read_wav_header(file), file.tell()
        size = found = path.stat().st_size - offset
        if (stated or 0) > found:
            raise truncated(stated or 0, found)
        wrapped = (stated or 0) + ((found - (stated or 0)) >> 32 << 32)  # The field holds 32 bits.
        file.seek(offset + wrapped)
        if _TRAILER.match(file.read(4096)) and (stated or found < 4096):
            size = wrapped
        elif stated:
            warn(f"{path.name} claims {stated:,} bytes of samples, but all {found:,} are read")
    if size == stated or (encoding is None and 0 < found < 1 << 32):
        return None
    if encoding is None:
        raise ValueError("the WAV header gives no true length, which compressed samples need")
    read, samples = partial(read_rows, path, encoding, offset), size // encoding.row_bytes
    return encoding.reader(read, "WAV", (path,), samples, rate)
