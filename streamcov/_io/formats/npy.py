"""NPY and NPZ. Nothing is ever unpickled.

`numpy.load` cannot stream a member of an NPZ, so numpy reads its header, and maps or decodes it in parts.
"""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from ..._util.errors import require_memory
from ..complaints import truncated
from ..reader import Hints, Reader
from .variables import Slicer, Variable, choose_variable, is_fact, variable_reader


class _Header(NamedTuple):
    shape: tuple[int, ...]
    fortran: bool
    dtype: np.dtype
    length: int


def open_npy(path: Path, hints: Hints) -> Reader:
    with path.open("rb") as file:
        header = _read_header(file, path.stat().st_size)
    if header.dtype.kind not in "fiubc" or 0 in header.shape:
        raise ValueError(f"it holds {header.dtype} of shape {header.shape}, not an array of numbers")
    index = (hints.variable or "").partition("[")[2].removesuffix("]")  # The one array answers to any name.
    variable = Variable(header.shape, header.dtype.kind == "c", partial(_mapped, path, 0, header))
    return variable_reader(path, "NPY", path.stem, index, variable, {}, hints)


def open_npz(path: Path, hints: Hints) -> Reader:
    headers, openers = {}, {}
    with path.open("rb") as file, zipfile.ZipFile(file) as archive:
        for member in (own for own in archive.infolist() if own.filename.endswith(".npy")):
            with archive.open(member) as content:
                name, offset = member.filename.removesuffix(".npy"), file.tell()
                headers[name] = header = _read_header(content, member.file_size)
            packed = member.compress_type != zipfile.ZIP_STORED
            openers[name] = (
                partial(_inflated, path, name, header) if packed else partial(_mapped, path, offset, header)
            )
        if not headers:
            raise ValueError("this is a zip file or a spreadsheet, not NPZ; unpack it, or save it as CSV")
        shapes = {name: own.shape if own.dtype.kind in "fiubc" else None for name, own in headers.items()}
        facts = {
            n: np.load(archive.open(f"{n}.npy")) for n in shapes if is_fact(n) and shapes[n] in ((), (1,))
        }
    name, index = choose_variable(shapes, hints.variable)
    variable = Variable(headers[name].shape, headers[name].dtype.kind == "c", openers[name])
    return variable_reader(path, "NPZ", name, index, variable, facts, hints)


def _read_header(file: IO[bytes], size: int) -> _Header:
    npy = np.lib.format
    try:
        read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        header = _Header(*read(file), file.tell())
    except ValueError as error:
        raise ValueError(f"the NPY header is truncated or damaged ({error})") from None
    promised = math.prod(header.shape) * header.dtype.itemsize
    if not header.dtype.hasobject and not 0 <= promised <= size - header.length:
        raise truncated(promised, size - header.length)
    return header


@contextmanager
def _mapped(path: Path, offset: int, header: _Header) -> Iterator[Slicer]:
    order: Any = "F" if header.fortran else "C"
    with path.open("rb") as file:
        # A new mapping each time, since the pages of a lasting one would count as our memory.
        mapping = partial(np.memmap, file, header.dtype, "r", offset + header.length, header.shape, order)
        yield lambda index: np.array(mapping()[index])


@contextmanager
def _inflated(path: Path, name: str, header: _Header) -> Iterator[Slicer]:
    """Streams if the rows asked for lie together, and otherwise inflates all that they are spread over."""
    order = -1 if header.fortran else 1
    shape = header.shape[::order]
    with zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as file:

        @lru_cache(1)
        def values(start: int, count: int) -> np.ndarray:
            require_memory(count * header.dtype.itemsize, f"the compressed array {name}")
            file.seek(header.length + start * header.dtype.itemsize)
            return np.frombuffer(file.read(count * header.dtype.itemsize), header.dtype)

        def take(index: Any) -> np.ndarray:
            index = index[::order]
            axis = next(axis for axis, part in enumerate(index) if isinstance(part, slice))
            (first, last, _), inner = index[axis].indices(shape[axis]), shape[axis + 1 :]
            start = int(np.ravel_multi_index((*index[:axis], first, *[0] * len(inner)), shape))
            part = values(start, (last - first) * math.prod(inner)).reshape(-1, *inner)[:, *index[axis + 1 :]]
            return part.T if header.fortran else part

        yield take
