"""Tells a file's format by its first bytes, and only then by its name."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..._util.text import PACKED, encoding_of, open_bytes
from ..reader import Hints, Reader
from . import sigmf
from .csv import open_text
from .hdf5 import open_hdf5
from .mat import open_mat
from .npy import open_npy, open_npz
from .parquet import open_parquet
from .raw import is_sample_type, open_raw
from .sound import WAV_MAGICS, open_sound
from .traces import Piece, index_mseed, index_sac, is_mseed, is_sac

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"


class Format(NamedTuple):
    """`open` gives a reader or, for files with stations and times, pieces to align with other files'."""

    name: str
    open: Callable[[Path, Hints], Reader | list[Piece]]
    options: tuple[str, ...] = ()
    as_stored: bool = False  # Whether it holds a table of values, among which there may be clocks and codes.


_ARRAY_OPTIONS = ("variable", "transpose", "iq")
_SOUND = Format("audio", open_sound, ("iq",))
_MSEED = Format("miniSEED", lambda path, hints: index_mseed(path))
_SAC = Format("SAC", lambda path, hints: index_sac(path))
_HDF5 = Format("HDF5", open_hdf5, _ARRAY_OPTIONS, True)
_MAT = Format("MAT", open_mat, _ARRAY_OPTIONS, True)
_PARQUET = Format("Parquet", open_parquet, ("iq",), True)

_BY_MAGIC = {
    (*WAV_MAGICS, b"riff.", b"fLaC", b"OggS\0", b"FORM\0", b"caff\0", b".snd\0"): _SOUND,
    (b"\x93NUMPY",): Format("NPY", open_npy, _ARRAY_OPTIONS, True),
    (b"PK\x03\x04", b"PK\x05\x06"): Format("NPZ", open_npz, _ARRAY_OPTIONS, True),
    (b"PAR1\x15",): _PARQUET,
    (b"MATLAB 5",): _MAT,
}
_BY_SUFFIX = dict.fromkeys((".wav", ".flac", ".aif", ".aiff", ".mp3"), _SOUND) | {".mat": _MAT, ".sac": _SAC}
_BY_SUFFIX |= {".h5": _HDF5, ".hdf5": _HDF5, ".mseed": _MSEED, ".miniseed": _MSEED, ".parquet": _PARQUET}
_NO_RECORDINGS = {
    (b"\x28\xb5\x2f\xfd",): "compressed; unpack it first",
    (b"MS\x03",): "miniSEED 3, which obspy cannot read; convert it to version 2",
    (b"\xd0\xcf\x11\xe0",): "a spreadsheet; save it as CSV",
}


def detect_format(path: Path, hints: Hints) -> Format:
    with path.open("rb") as file:
        start = file.read(4096)
    suffix = path.suffix.lower()
    if not start:
        raise ValueError("the file is empty")
    if _HDF5_MAGIC in (start[:8], start[512:520]):
        return _HDF5
    if suffix in (sigmf.META, sigmf.ARCHIVE, sigmf.COLLECTION) or (suffix == sigmf.DATA and not hints.dtype):
        return Format("SigMF", sigmf.open_sigmf)
    for magics, found in _BY_MAGIC.items():
        if start.startswith(magics):
            return found
    if hints.dtype is not None or is_sample_type(suffix[1:]):
        return Format("raw", open_raw, ("dtype",))
    if is_mseed(start):
        return _MSEED
    if is_sac(start):
        return _SAC
    if start.startswith(PACKED):
        with open_bytes(path) as file, suppress(ValueError, EOFError):
            return _as_text(file.read(4096))
        raise ValueError("this file is compressed, and is no table of text; unpack it first")
    for magics, cause in _NO_RECORDINGS.items():
        if start.startswith(magics):
            raise ValueError(f"this file is {cause}")
    return _BY_SUFFIX.get(suffix) or _as_text(start)


def _as_text(start: bytes) -> Format:
    try:
        text = start.decode(encoding_of(start), errors="replace").lstrip("\ufeff \t\r\n")
    except ValueError:
        raise ValueError("the format is unknown; for raw samples give `dtype` and `channels`") from None
    if text.startswith(("<?xml", "{")):
        raise ValueError("this is XML or JSON, not a recording; a geometry goes after `geometry`")
    return Format("text", open_text, ("transpose", "iq"), True)
