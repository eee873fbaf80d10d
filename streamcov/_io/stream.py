"""Standard input and other pipes: raw samples, WAV or text, read once and as they come."""

import io
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, BinaryIO

import numpy as np

from .._util.text import Table, detect_encoding
from . import riff
from .raw import Encoding, parse_encoding
from .source import Hints, Input
from .text import find_channels

_LINES_TO_LEARN_FROM = 32
_UNKNOWN = "it is neither WAV nor text; for raw samples give `dtype` and `channels`"

Take = Callable[[int], np.ndarray | None]  # Up to so many rows, or None at the end.


class _Once:
    """A reader that can skip ahead, but never go back."""

    def __init__(self, take: Take) -> None:
        self._take = take
        self._position = 0
        self._waiting = np.empty((0, 0))

    def __call__(self, first: int, last: int, size: int) -> Iterator[np.ndarray]:
        if first < self._position:
            raise ValueError("a stream can be read only once; save it to a file")
        while self._position < last:
            rows = self._waiting if len(self._waiting) else self._take(min(size, last - self._position))
            if rows is None:
                return
            skip, count = max(first - self._position, 0), min(len(rows), size, last - self._position)
            self._position += count
            self._waiting = rows[count:]
            yield rows[skip:count]

    def __reduce__(self) -> Any:
        raise TypeError("a recording that comes from a stream cannot be pickled")


class _Rewound(io.RawIOBase):
    """A stream with the bytes that were looked at put back in front."""

    def __init__(self, start: bytes, stream: Any) -> None:
        self._start, self._stream = start, stream

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        content = self._start or self._stream.read1(len(buffer))
        count = min(len(buffer), len(content))
        buffer[:count], self._start = content[:count], content[count:]
        return count


def open_stream(stream: BinaryIO, hints: Hints) -> Input:
    start = stream.read(12)
    if not start:
        raise ValueError("it is empty")
    stream = io.BufferedReader(_Rewound(start, stream))
    if start[:4] in riff.MAGICS and start.endswith(b"WAVE"):
        header = riff.read_wav_header(stream)
        if header.dtype is None:
            raise ValueError("a compressed WAV cannot be read from a stream; save it to a file")
        length = None if riff.is_left_open(header.data_bytes) else header.data_bytes
        return _binary(
            stream, "WAV", parse_encoding(header.dtype, header.channels), header.sample_rate, length
        )
    if hints.dtype is not None:
        return _binary(stream, "raw", parse_encoding(hints.dtype, hints.count), None, None)
    try:
        encoding = detect_encoding(start)
    except ValueError:
        raise ValueError(_UNKNOWN) from None
    return _text(io.TextIOWrapper(stream, encoding, errors="replace"), hints)


def _binary(stream: BinaryIO, kind: str, encoding: Encoding, rate: float | None, length: int | None) -> Input:
    def take(rows: int) -> np.ndarray | None:
        nonlocal length
        wanted = rows * encoding.row_bytes
        content = stream.read(wanted if length is None else min(wanted, length))
        length = None if length is None else length - len(content)
        # A recorder that is stopped may break off within a sample.
        whole = len(content) - len(content) % encoding.row_bytes
        return encoding.decode(content[:whole]) if whole else None

    return Input(
        read=_Once(take),
        format=f"{kind}, {encoding}",
        files=(),
        channels=encoding.channels,
        samples=None,
        is_complex=encoding.is_complex,
        sample_rate=rate and float(rate),
    )


def _text(stream: io.TextIOWrapper, hints: Hints) -> Input:
    lines = iter(lambda: stream.readline(1 << 24), "")
    start = "".join(islice(lines, _LINES_TO_LEARN_FROM))
    if any(mark in start for mark in "\0\x01\x02\x03\x04"):
        raise ValueError(_UNKNOWN)
    table = Table(start)
    columns, names = find_channels(table, start, hints.keep)
    is_complex = table.numbers(start, 1, columns).dtype.kind == "c"
    line = 1

    def take(rows: int) -> np.ndarray | None:
        nonlocal line
        text = start if line == 1 else "".join(islice(lines, rows))
        values = table.numbers(text, line, columns)
        if values.dtype.kind == "c" and not is_complex:
            raise ValueError(f"complex numbers follow line {line - 1}, but the stream began with real ones")
        line += max(text.count("\n"), 1)
        return values if text else None

    return Input(
        read=_Once(take),
        format="text",
        files=(),
        channels=len(columns),
        samples=None,
        is_complex=is_complex,
        names=names,
    )
