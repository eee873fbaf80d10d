"""NPY and NPZ. Nothing is ever unpickled."""

import math
import struct
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Literal, NamedTuple

import numpy as np

from .._util.errors import require_memory
from .source import Hints, Input, truncated
from .variables import Index, Slicer, Variable, choose_variable, is_fact, variable_source


class _Header(NamedTuple):
    shape: tuple[int, ...]
    order: Literal["C", "F"]
    dtype: np.dtype
    length: int

    @property
    def numeric_shape(self) -> tuple[int, ...] | None:
        return self.shape if self.dtype.kind in "fiubc" else None

    @property
    def data_bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def open_npy(path: Path, hints: Hints) -> Input:
    with path.open("rb") as file:
        header = _read_header(file, path.stat().st_size)
    if header.numeric_shape is None or not header.data_bytes:
        raise ValueError(f"it holds {header.dtype} of shape {header.shape}, not an array of numbers")
    index = (hints.variable or "").partition("[")[2].removesuffix("]")  # The one array answers to any name.
    variable = Variable(header.shape, header.dtype.kind == "c", partial(_mapped, path, 0, header))
    return variable_source(path, "NPY", path.stem, index, variable, {}, hints)


def open_npz(path: Path, hints: Hints) -> Input:
    with zipfile.ZipFile(path) as archive:
        members = {
            m.filename.removesuffix(".npy"): m for m in archive.infolist() if m.filename.endswith(".npy")
        }
        if not members:
            raise ValueError("this is a zip file or a spreadsheet, not NPZ; unpack it, or save it as CSV")
        headers, facts = {}, {}
        for name, member in members.items():
            with archive.open(member) as file:
                header = headers[name] = _read_header(file, member.file_size)
                if is_fact(name) and header.numeric_shape in ((), (1,)):
                    facts[name] = np.frombuffer(file.read(header.data_bytes), header.dtype)
    name, index = choose_variable({name: h.numeric_shape for name, h in headers.items()}, hints.variable)
    header, member = headers[name], members[name]
    if member.compress_type == zipfile.ZIP_STORED:
        opener = partial(_mapped, path, _member_offset(path, member), header)
    else:
        opener = partial(_inflated, path, member.filename, header)
    return variable_source(
        path, "NPZ", name, index, Variable(header.shape, header.dtype.kind == "c", opener), facts, hints
    )


def _read_header(file: IO[bytes], size: int) -> _Header:
    formats = np.lib.format
    try:
        first_version = formats.read_magic(file) == (1, 0)
        shape, fortran, dtype = (
            formats.read_array_header_1_0 if first_version else formats.read_array_header_2_0
        )(file)
    except ValueError as error:
        raise ValueError(f"the NPY header is truncated or damaged ({error})") from None
    header = _Header(shape, "F" if fortran else "C", dtype, file.tell())
    if not dtype.hasobject and (min(shape, default=0) < 0 or header.data_bytes > size - header.length):
        raise truncated(header.data_bytes, size - header.length)
    return header


def _member_offset(path: Path, member: zipfile.ZipInfo) -> int:
    with path.open("rb") as file:
        file.seek(member.header_offset)
        name_length, extra_length = struct.unpack("<26xHH", file.read(30))
        return file.tell() + name_length + extra_length


@contextmanager
def _mapped(path: Path, offset: int, header: _Header) -> Iterator[Slicer]:
    with path.open("rb") as file:

        def take(index: Index) -> np.ndarray:
            # A new mapping each time, since the pages of a lasting one would count as our memory.
            whole = np.memmap(file, header.dtype, "r", offset + header.length, header.shape, header.order)
            return np.array(whole[index])

        yield take


@contextmanager
def _inflated(path: Path, member: str, header: _Header) -> Iterator[Slicer]:
    """Streams if the rows asked for lie together, and otherwise inflates all that they are spread over."""
    shape = header.shape if header.order == "C" else header.shape[::-1]
    held: dict[tuple[int, int], np.ndarray] = {}

    with zipfile.ZipFile(path) as archive, archive.open(member) as file:

        def take(index: Index) -> np.ndarray:
            index = index if header.order == "C" else index[::-1]
            axis, rows = next((axis, part) for axis, part in enumerate(index) if isinstance(part, slice))
            first, last, _ = rows.indices(shape[axis])
            corner = (*index[:axis], first, *[0] * (len(shape) - axis - 1))
            offset = int(np.ravel_multi_index(corner, shape)) * header.dtype.itemsize  # type: ignore[arg-type]
            size = (last - first) * math.prod(shape[axis + 1 :]) * header.dtype.itemsize
            if (offset, size) not in held:
                require_memory(size, f"the compressed array {member}")
                held.clear()
                file.seek(header.length + offset)
                held[offset, size] = np.frombuffer(file.read(size), header.dtype)
            part = held[offset, size].reshape(last - first, *shape[axis + 1 :])[:, *index[axis + 1 :]]
            return part if header.order == "C" else part.T

        yield take
