"""The part of a beam that is done, kept beside a checkpoint until the output can be written whole."""

import os
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

_BYTES_PER_READ = 1 << 21


class Spool:
    """`mark` is what `flush` last returned. A file that no longer begins with those bytes starts again."""

    def __init__(self, path: Path, is_complex: bool, mark: list[int] | None) -> None:
        self._path, self._dtype = path, np.dtype("<c16" if is_complex else "<f8")
        self._size, self._checksum = mark or (0, 0)
        found = 0
        for chunk in self._chunks():
            found = zlib.crc32(chunk, found)
        if found != self._checksum:
            self._size = self._checksum = 0

    @property
    def samples(self) -> int:
        return self._size // self._dtype.itemsize

    def append(self, samples: np.ndarray) -> int:
        content = samples.astype(self._dtype).tobytes()
        with self._path.open("ab") as file:
            file.truncate(self._size)  # A killed run may have written past its last checkpoint.
            file.write(content)
        self._size, self._checksum = self._size + len(content), zlib.crc32(content, self._checksum)
        return len(samples)

    def flush(self) -> list[int]:
        if self._size:
            with self._path.open("ab") as file:
                os.fsync(file.fileno())
        return [self._size, self._checksum]

    def blocks(self, beams: int) -> Iterator[np.ndarray]:
        """With a column for each of the beams whose rows were appended."""
        return (np.frombuffer(chunk, self._dtype).reshape(-1, beams) for chunk in self._chunks(beams))

    def discard(self) -> None:
        self._size = self._checksum = 0
        self._path.unlink(missing_ok=True)

    def _chunks(self, beams: int = 1) -> Iterator[bytes]:
        if self._size and self._path.exists():
            with self._path.open("rb") as file:
                while chunk := file.read(min(self._size - file.tell(), _BYTES_PER_READ * beams)):
                    yield chunk
