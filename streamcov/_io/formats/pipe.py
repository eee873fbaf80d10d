"""Standard input and other pipes: raw samples, WAV or text, read once and as they come."""

import io
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np

from ..._util.text import encoding_of
from ..reader import Hints, Reader
from .csv import open_text_pipe
from .raw import Encoding, parse_encoding
from .sound import WAV_MAGICS, read_wav_header


class _Once:
    """Reads from `take`, which gives up to so many rows, or None at the end. It can never go back."""

    def __init__(self, take: Callable[[int], np.ndarray | None]) -> None:
        self._take, self._position, self._waiting = take, 0, np.empty((0, 0))

    def __call__(self, first: int, last: int, size: int) -> Iterator[np.ndarray]:
        if first < self._position:
            raise ValueError("a stream can be read only once; save it to a file")
        while self._position < last:
            rows = self._waiting if len(self._waiting) else self._take(min(size, last - self._position))
            if rows is None:
                return
            skip, count = max(first - self._position, 0), min(len(rows), size, last - self._position)
            self._position, self._waiting = self._position + count, rows[count:]
            yield rows[skip:count]

    def __reduce__(self) -> Any:
        raise TypeError("a recording that comes from a stream cannot be pickled")


class _Rewound(io.RawIOBase):
    """A pipe with the bytes that were looked at put back in front."""

    def __init__(self, start: bytes, pipe: Any) -> None:
        self._start, self._pipe = start, pipe

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        content = self._start or self._pipe.read1(len(buffer))
        count = min(len(buffer), len(content))
        buffer[:count], self._start = content[:count], content[count:]
        return count


def open_pipe(pipe: Any, hints: Hints) -> Reader:
    if not (start := pipe.read(12)):
        raise ValueError("it is empty")
    if start[:4] in WAV_MAGICS and start.endswith(b"WAVE"):
        encoding, rate, length = read_wav_header(pipe := io.BufferedReader(_Rewound(start, pipe)))
        if encoding is None:
            raise ValueError("a compressed WAV cannot be read from a stream; save it to a file")
        return _binary(pipe, "WAV", encoding, rate, length)
    if hints.dtype is not None:
        encoding = parse_encoding(hints.dtype, hints.count)
        return _binary(io.BufferedReader(_Rewound(start, pipe)), "raw", encoding, None, None)
    start, codec = start + pipe.read1(4084), None
    with suppress(ValueError):
        codec = encoding_of(start)
    if codec is None:
        raise ValueError("it is neither WAV nor text; for raw samples give `dtype` and `channels`")
    text = io.TextIOWrapper(io.BufferedReader(_Rewound(start, pipe)), codec, errors="replace")
    return open_text_pipe(text, hints, _Once)


def _binary(pipe: BinaryIO, kind: str, encoding: Encoding, rate: float | None, length: int | None) -> Reader:
    def take(rows: int) -> np.ndarray | None:
        nonlocal length
        wanted = rows * encoding.row_bytes
        content = pipe.read(wanted if length is None else min(wanted, length))
        length = None if length is None else length - len(content)
        # A recorder that is stopped may break off within a sample.
        whole = len(content) - len(content) % encoding.row_bytes
        return encoding.decode(content[:whole]) if whole else None

    return encoding.reader(_Once(take), kind, (), None, rate)
