"""Interleaved samples with no header, which are also the inside of SigMF and of a piped WAV."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..complaints import truncated
from ..reader import Hints, Read, Reader, spans

# SigMF's names, and what radio tools call the same things.
_NAME = re.compile(r"(?P<form>[rc])(?P<kind>[fius])(?P<bits>8|16|24|32|64)(?:_?(?P<order>le|be))?")
_SYNONYMS = {"fc32": "cf32", "fc64": "cf64", "sc8": "ci8", "sc16": "ci16", "cfile": "cf32", "int24": "ri24"}
# Not "i8" or "c8" alone, which mean bytes to numpy and bits to others.
_NUMPY_NAME = re.compile(r"(u?int|float|complex)\d+|[<>|][iufc]\d+")


@dataclass(frozen=True)
class Encoding:
    """How the samples of `channels` channels lie in bytes."""

    channels: int
    kind: str
    bits: int
    order: str
    is_complex: bool

    @property
    def row_bytes(self) -> int:
        return self.channels * self.bits // 8 * (1 + self.is_complex)

    @property
    def packing(self) -> tuple[float, float]:
        return (1, 0) if self.kind == "f" else (2.0 ** (1 - self.bits), -(self.kind == "u"))

    def reader(
        self, read: Read, kind: str, files: tuple[Path, ...], samples: int | None, rate: Any
    ) -> Reader:
        shape = self.channels, samples, self.is_complex
        return Reader(read, f"{kind}, {self}", files, *shape, rate, packing=self.packing)

    def __str__(self) -> str:
        order = "" if self.bits == 8 else "_le" if self.order == "<" else "_be"
        return f"{'c' if self.is_complex else 'r'}{self.kind}{self.bits}{order}"

    def decode(self, content: bytes) -> np.ndarray:
        """Rows of samples. Integers are scaled so that full scale is 1."""
        bits = self.bits
        if bits == 24:
            triples = np.frombuffer(content, np.uint8).reshape(-1, 3)
            content, bits = np.pad(triples, [(0, 0), (1, 0) if self.order == "<" else (0, 1)]).tobytes(), 32
        with np.errstate(invalid="ignore"):
            values = np.frombuffer(content, f"{self.order}{self.kind}{bits // 8}").astype(np.float64)
        if self.kind != "f":
            values *= 2.0 ** (1 - bits)
        if self.kind == "u":
            values -= 1
        return (values.view(np.complex128) if self.is_complex else values).reshape(-1, self.channels)


def is_sample_type(name: str) -> bool:
    return name in _SYNONYMS or bool(_NAME.fullmatch(name))


def parse_encoding(dtype: str, channels: int | None) -> Encoding:
    match = _NAME.fullmatch(_SYNONYMS.get(dtype.lower(), _from_numpy(dtype.lower())))
    if not match or (match["kind"] == "f" and match["bits"] in ("8", "24")):
        raise ValueError(
            f"{dtype!r} is no sample type; use one such as ci16, cu8 or cf32 for IQ pairs, "
            "or ri16, ri24 or rf32 for real samples, with _be if big-endian"
        )
    if channels is None:
        raise ValueError(
            "raw samples do not say how many channels they have: give a count, as in `channels=4`, "
            "or a choice and a count, as in `channels='1-4/6'`"
        )
    kind, order = match["kind"].replace("s", "i"), ">" if match["order"] == "be" else "<"
    return Encoding(channels, kind, int(match["bits"]), order, match["form"] == "c")


def _from_numpy(name: str) -> str:
    if not _NUMPY_NAME.fullmatch(name):
        return name
    try:
        dtype = np.dtype(name)
    except TypeError:
        return name
    form = f"cf{4 * dtype.itemsize}" if dtype.kind == "c" else f"r{dtype.kind}{8 * dtype.itemsize}"
    return form + ("_be" if dtype.str.startswith(">") else "_le")


def open_raw(path: Path, hints: Hints) -> Reader:
    encoding = parse_encoding(hints.dtype or path.suffix[1:], hints.count)
    samples = count_rows(path.stat().st_size, encoding, "`dtype` or `channels`")
    return encoding.reader(partial(read_rows, path, encoding, 0), "raw", (path,), samples, None)


def count_rows(size: int, encoding: Encoding, suspect: str) -> int:
    if size % encoding.row_bytes:
        raise ValueError(
            f"{size:,} bytes are no whole number of samples of {encoding.channels} × {encoding}: "
            f"the data are truncated, or {suspect} is wrong"
        )
    return size // encoding.row_bytes


def read_rows(
    path: Path, encoding: Encoding, offset: int, first: int, last: int, size: int
) -> Iterator[np.ndarray]:
    with path.open("rb") as file:
        file.seek(offset + first * encoding.row_bytes)
        for start, end in spans(first, last, size):
            content = file.read((end - start) * encoding.row_bytes)
            if len(content) < (end - start) * encoding.row_bytes:
                raise truncated(last, start + len(content) // encoding.row_bytes, "samples")
            yield encoding.decode(content)
