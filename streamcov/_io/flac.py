"""A FLAC file that was written to a pipe claims 0 samples, and libsndfile then cannot seek in it."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_TOTAL = slice(21, 26)  # Its last 36 bits.
_SYNC = re.compile(rb"\xff(?=[\xf8\xf9])")
_TAIL_BYTES = 1 << 22  # More than the largest frame.


class WithTotal(io.FileIO):
    """The file as if its header had this total."""

    def __init__(self, path: Path, total: int) -> None:
        super().__init__(path)
        self._start = bytearray(self.read(_TOTAL.stop))
        self._start[_TOTAL] = (int.from_bytes(self._start[_TOTAL]) | total).to_bytes(5)
        self.seek(0)

    def readinto(self, buffer: Any) -> int:
        position, count = self.tell(), super().readinto(buffer) or 0
        if patch := bytes(self._start[position : position + count]):
            buffer[: len(patch)] = patch
        return count


def likely_totals(path: Path) -> Iterator[int] | None:
    """None if the header has a total. Else what each seeming frame header implies, last first."""
    with path.open("rb") as file:
        start = file.read(_TOTAL.stop)
        if not start.startswith(b"fLaC") or int.from_bytes(start[_TOTAL]) % (1 << 36):
            return None
        file.seek(max(file.seek(0, 2) - _TAIL_BYTES, 0))
        tail = file.read()
    places = [match.start() for match in _SYNC.finditer(tail)][::-1]
    ends = (_frame_end(tail[place : place + 16].ljust(16), int.from_bytes(start[10:12])) for place in places)
    return (end for end in ends if 0 < end < 1 << 36)


def _frame_end(header: bytes, usual_size: int) -> int:
    """The number of the sample after this frame, or 0 if its checksum fails (RFC 9639, section 9.1)."""
    size_code, rate_code = divmod(header[2], 16)
    ones = 8 - (header[4] ^ 0xFF).bit_length()
    number, place = header[4] & (0x7F >> ones), 4 + max(ones, 1)
    for byte in header[5:place]:
        number = number << 6 | byte & 0x3F
    if size_code in (6, 7):
        size, place = int.from_bytes(header[place : place + size_code - 5]) + 1, place + size_code - 5
    else:
        size = 192 if size_code == 1 else (144 if size_code < 6 else 1) << size_code
    check = 0
    for byte in header[: place + {12: 1, 13: 2, 14: 2}.get(rate_code, 0) + 1]:
        check ^= byte
        for _ in range(8):
            check = (check << 1 ^ 0x107) if check & 0x80 else check << 1
    return 0 if check or not size_code else number * (1 if header[1] & 1 else usual_size) + size
