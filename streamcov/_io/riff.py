"""The header of a WAV file. libsndfile hides a truncation and cannot take over a pipe, so we read it too."""

import struct
from typing import BinaryIO, NamedTuple

MAGICS = (b"RIFF", b"RIFX", b"RF64")
_EXTENSIBLE = 0xFFFE
_KINDS = {1: "i", 3: "f"}


class WavHeader(NamedTuple):
    channels: int
    sample_rate: int
    dtype: str | None  # As `dtype` names it; None for compressed samples.
    data_bytes: int


def is_left_open(size: int) -> bool:
    """Programs that write to a pipe do not know the length, and put 0 or a value near a limit."""
    return (
        size == 0
        or 0x7F000000 <= size <= 0x7F000008
        or 0x7FFF0000 <= size <= 0x80000000
        or 0xFFFF0000 <= size < 1 << 32
    )


def read_wav_header(stream: BinaryIO) -> WavHeader:
    """Read up to the first sample, never seeking."""
    order = ">" if _take(stream, 12).startswith(b"RIFX") else "<"
    form, long_size = None, None
    while True:
        name, size = struct.unpack(order + "4sI", _take(stream, 8))
        if name == b"data":
            break
        content = _take(stream, min(size, 64))
        for remaining in range(size + size % 2 - len(content), 0, -(1 << 20)):
            _take(stream, min(remaining, 1 << 20))
        if name == b"fmt ":
            form = content
        elif name == b"ds64":
            (long_size,) = struct.unpack_from("<Q", content, 8)
        elif not name.isascii() or b"\0" in name:
            raise ValueError("the WAV header is damaged: it leads to no samples")
    if form is None:
        raise ValueError("the WAV header is damaged: it does not describe the samples")
    tag, channels, rate, _, frame_bytes = struct.unpack_from(order + "HHIIH", form)
    if tag == _EXTENSIBLE:
        (tag,) = struct.unpack_from(order + "I", form, 24)
    if not channels or not rate or (tag in _KINDS and (not frame_bytes or frame_bytes % channels)):
        raise ValueError(
            f"the WAV header is damaged: it claims {channels} channels at {rate} Hz in {frame_bytes} bytes"
        )
    bits, dtype = 8 * frame_bytes // channels, None
    if tag in _KINDS:
        dtype = "ru8" if bits == 8 else f"r{_KINDS[tag]}{bits}_{'be' if order == '>' else 'le'}"
    return WavHeader(
        channels, rate, dtype, long_size if size == 0xFFFFFFFF and long_size is not None else size
    )


def _take(stream: BinaryIO, count: int) -> bytes:
    content = stream.read(count)
    if len(content) < count:
        raise ValueError("the file is truncated: it ends inside the WAV header")
    return content
