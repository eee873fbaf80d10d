"""The checkpoint file: an uncompressed NPZ with a JSON entry, ending in a checksum of all before it."""

import hashlib
import io
import json
import math
import os
import zipfile
from collections.abc import Iterable
from typing import IO, Any

import numpy as np

from .. import _migrations
from .._migrations import FORMAT
from .atomic import atomic_path
from .pickling import Pickled

_META = "streamcov.json"
_DIGEST_LENGTH = 64

Saved = tuple[dict[str, Any], dict[str, np.ndarray]]


class Saveable(Pickled):
    """Gives `save`, pickling and copying to a class that can describe itself as JSON and arrays."""

    def _export(self) -> Saved:
        raise NotImplementedError

    def _restore(self, meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        """Initialise a bare instance from what `_export` gave."""
        raise NotImplementedError

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, whole or not at all. `streamcov.load` reads it."""
        meta, arrays = self._export()
        write(path, {"kind": self._kind, **meta}, arrays)

    def _pickled(self) -> dict[str, Any]:
        return dict(zip(("meta", "arrays"), self._export(), strict=True))

    def _unpickle(self, contents: dict[str, Any]) -> None:
        self._restore(contents["meta"], contents["arrays"])


def revive(classes: Iterable[type[Saveable]], meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> Any:
    """The object that `save` described, or None if it is of none of these classes."""
    for kind in classes:
        if meta.get("kind") == kind._kind:
            revived = object.__new__(kind)
            revived._restore(meta, arrays)
            return revived
    return None


def nest(prefix: str, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def unnest(prefix: str, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name[len(prefix) + 1 :]: array for name, array in arrays.items() if name.startswith(prefix + "/")}


def write(path: str | os.PathLike[str], meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    arrays = dict(arrays)

    def set_aside(array: Any) -> Any:
        if not isinstance(array, np.ndarray):  # A channel's name may be any label.
            return array.item() if isinstance(array, np.generic) else str(array)
        arrays[name := f"option/{len(arrays)}"] = array
        return {"array": name}

    text = json.dumps({"format": FORMAT, **meta}, indent=1, default=set_aside)
    with atomic_path(path) as temporary, open(temporary, "w+b") as file:
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(zipfile.ZipInfo(_META), text)
            for name, array in arrays.items():
                portable = np.asarray(array, array.dtype.newbyteorder("<"), order="C")
                with archive.open(f"{name}.npy", "w", force_zip64=array.nbytes > 1 << 30) as entry:
                    np.lib.format.write_array(entry, portable, version=(1, 0), allow_pickle=False)
            archive.comment = b"0" * _DIGEST_LENGTH
        file.write(_digest(file))


def read(path: str | os.PathLike[str]) -> Saved:
    """What `write` was given, in today's format. Any other file is a ValueError that says what is wrong."""
    with open(path, "rb") as file:
        if file.read(30 + len(_META))[30:] != _META.encode() and not _lists_meta(file):
            raise ValueError(f"{path} is not a streamcov checkpoint")
        version = FORMAT
        try:
            with zipfile.ZipFile(file) as archive:
                text = _entry(archive, _META)
                version = json.loads(text)["format"]
                if version in range(1, FORMAT + 1) and _digest(file) == file.read():
                    names = [name for name in archive.namelist() if name != _META]
                    arrays = {name.removesuffix(".npy"): _array(_entry(archive, name)) for name in names}
                    meta = json.loads(
                        text, object_hook=lambda item: arrays.pop(item["array"]) if "array" in item else item
                    )
                    return _migrations.checkpoint(meta.pop("format"), meta, arrays)
        except Exception as error:  # zipfile, json and numpy have a dozen ways to reject damaged bytes.
            raise ValueError(f"{path} is a damaged checkpoint: truncated or altered") from error
    if isinstance(version, int) and version > FORMAT:
        raise ValueError(
            f"{path} has checkpoint format {version}, newer than this release's {FORMAT}; upgrade streamcov"
        )
    raise ValueError(f"{path} is a damaged checkpoint: its checksum shows that it was altered")


def _lists_meta(file: IO[bytes]) -> bool:
    try:
        with zipfile.ZipFile(file) as archive:
            return _META in archive.namelist()
    except Exception:
        return False


def _digest(file: IO[bytes]) -> bytes:
    """The SHA-256 of all but the file's last bytes, which hold it. Leaves the file at those bytes."""
    left, digest = file.seek(0, os.SEEK_END) - _DIGEST_LENGTH, hashlib.sha256()
    file.seek(0)
    while left > 0 and (chunk := file.read(min(left, 1 << 20))):
        digest.update(chunk)
        left -= len(chunk)
    file.seek(-_DIGEST_LENGTH, os.SEEK_END)
    return digest.hexdigest().encode()


def _entry(archive: zipfile.ZipFile, name: str) -> bytes:
    # Bounded, so that a compressed entry cannot expand without limit.
    with archive.open(name) as entry:
        return entry.read(max(archive.getinfo(name).compress_size, 1 << 20))


def _array(data: bytes) -> np.ndarray:
    """Like `np.load`, but the size comes from the bytes at hand and never from the header's claim."""
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    if fortran or dtype.kind not in "biufc" or math.prod(shape) * dtype.itemsize != len(data) - stream.tell():
        raise ValueError("an array does not match its header")
    return np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape).astype(dtype.newbyteorder("="))
