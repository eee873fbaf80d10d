"""Writes one channel, block by block, whole or not at all.

Every format can be finished after a write has failed, with no more room, so that a live recording outlasts a
full disk.
"""

import hashlib
import io
import os
import tarfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile

from .._util.atomic import atomic_path, check_writable, why_no_more_fits
from .._util.errors import import_extra
from .formats.sound import sound_file_name

Write = Callable[[np.ndarray], object]

_MSEED_BATCH = 1 << 16
_LARGEST_WAV_SAMPLES = (1 << 30) - 1024


class Writer(NamedTuple):
    """`write(block)` appends a 1-D block. NaN marks a gap."""

    write: Write


@dataclass(frozen=True)
class _Signal:
    sample_rate: float | None
    is_complex: bool
    start_time: datetime | None
    frequency: float | None
    samples: int | None
    divert: Callable[[Path], Path]

    def rate_for(self, path: Path) -> float:
        if self.sample_rate is None:
            raise ValueError(f"{path} needs a sample rate: give `sample_rate`, or write .npy")
        return self.sample_rate

    def require_real(self, path: Path) -> None:
        if self.is_complex:
            raise ValueError(f"{path} cannot hold complex samples: write .sigmf-meta or .npy")


@contextmanager
def open_writer(
    path: str | os.PathLike[str],
    *,
    sample_rate: float | None,
    is_complex: bool,
    start_time: datetime | None = None,
    frequency: float | None = None,
    samples: int | None = None,
    divert: Callable[[Path], Path] = Path,
) -> Iterator[Writer]:
    """Write WAV, SigMF, miniSEED or NPY, by the extension. What cannot work fails on entry.

    `divert` has the last word on each file's name.
    """
    target = Path(path)
    if target.suffix.lower() not in _FORMATS:
        raise ValueError(f"cannot write {path}: the extension must be one of {', '.join(_FORMATS)}")
    check_writable(target)
    with _FORMATS[target.suffix.lower()](
        target, _Signal(sample_rate, is_complex, start_time, frequency, samples, divert)
    ) as write:
        yield Writer(write)


@contextmanager
def _wav(path: Path, signal: _Signal) -> Iterator[Write]:
    """Floating point, since a beam may exceed full scale. Gaps are silence."""
    signal.require_real(path)
    rate = signal.rate_for(path)
    if rate != round(rate) or rate >= 1 << 30:
        raise ValueError(
            f"{path} cannot hold a sample rate of {rate:g} Hz: write .mseed, .sigmf-meta or .npy"
        )
    container = "RF64" if path.suffix.lower() == ".rf64" else "WAV"

    def check_length(samples: int) -> None:
        if container == "WAV" and samples > _LARGEST_WAV_SAMPLES:
            raise ValueError(f"{path} would pass the 4 GB that WAV can hold: write .rf64")

    check_length(signal.samples or 0)
    with (
        atomic_path(path, signal.divert) as temporary,
        _as_os_error(path),
        soundfile.SoundFile(
            sound_file_name(temporary),
            "w",
            round(rate),
            1,
            "FLOAT",
            format=container,
        ) as file,
    ):

        def write(block: np.ndarray) -> None:
            check_length(file.frames + len(block))
            try:
                file.write(np.where(np.isnan(block), 0.0, block))
            except (soundfile.LibsndfileError, AssertionError) as error:  # soundfile asserts a whole write.
                raise OSError(f"cannot write {path}: {why_no_more_fits(temporary) or error}") from error

        yield write


@contextmanager
def _as_os_error(path: Path) -> Iterator[None]:
    try:
        yield
    except soundfile.LibsndfileError as error:
        raise OSError(f"cannot write {path}: {error.error_string}") from error


class _GrowingFile:
    """Takes each block whole or not at all, and holds `spare` bytes after the last for the file's ending."""

    def __init__(self, file: io.FileIO, path: Path, spare: int) -> None:
        self._file, self._path, self._spare = file, path, spare
        self.size = 0

    def append(self, content: bytes) -> None:
        try:
            self.overwrite(self.size, content + bytes(self._spare))
        except BaseException:
            self._file.truncate(self.size + self._spare)
            raise
        self.size += len(content)

    def overwrite(self, offset: int, content: bytes) -> None:
        self._file.seek(offset)
        rest = memoryview(content)
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise OSError(f"cannot write {self._path}: {error.strerror}") from error

    def end_with(self, content: bytes) -> None:
        self.overwrite(self.size, content)
        self._file.truncate(self.size + len(content))


@contextmanager
def _growing(path: Path, signal: _Signal, spare: int = 0) -> Iterator[_GrowingFile]:
    with atomic_path(path, signal.divert) as temporary, io.FileIO(temporary, "w") as file:
        yield _GrowingFile(file, path, spare)


@contextmanager
def _npy(path: Path, signal: _Signal) -> Iterator[Write]:
    dtype = np.dtype("<c16" if signal.is_complex else "<f8")

    def header(samples: int) -> bytes:
        content = io.BytesIO()  # numpy pads it, so that the shape can grow.
        facts = {"descr": dtype.str, "fortran_order": False, "shape": (samples,)}
        np.lib.format.write_array_header_1_0(content, facts)
        return content.getvalue()

    with _growing(path, signal) as file:
        file.append(header(0))
        start = file.size
        yield lambda block: file.append(np.asarray(block, dtype).tobytes())
        file.overwrite(0, header((file.size - start) // dtype.itemsize))


class _SigmfData:
    """Appends samples, and describes those so far in metadata whose length never changes."""

    def __init__(self, file: _GrowingFile, signal: _Signal) -> None:
        self._file, self._signal = file, signal
        self._digest = hashlib.sha512()

    def write(self, block: np.ndarray) -> None:
        content = np.asarray(block, "<c8" if self._signal.is_complex else "<f4").tobytes()
        self._file.append(content)
        self._digest.update(content)

    def metadata(self) -> bytes:
        signal = self._signal
        facts = {
            "core:datatype": "cf32_le" if signal.is_complex else "rf32_le",
            "core:sample_rate": signal.sample_rate,
            "core:sha512": self._digest.hexdigest(),
            "core:recorder": "streamcov",
        }
        started = signal.start_time and signal.start_time.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        description = import_extra("sigmf", "formats").SigMFFile(global_info=_known(facts))
        description.add_capture(0, _known({"core:datetime": started, "core:frequency": signal.frequency}))
        return f"{description.dumps()}\n".encode()


@contextmanager
def _sigmf(path: Path, signal: _Signal) -> Iterator[Write]:
    """The pair of files. The metadata takes its place last, and its checksum ties it to the data."""
    with (
        _growing(path.with_suffix(".sigmf-meta"), signal) as meta,
        _growing(path.with_suffix(".sigmf-data"), signal) as file,
    ):
        data = _SigmfData(file, signal)
        meta.append(data.metadata())
        yield data.write
        meta.overwrite(0, data.metadata())


@contextmanager
def _sigmf_archive(path: Path, signal: _Signal) -> Iterator[Write]:
    """A tar file, written in place: packing it afterwards would take twice the room."""

    def header(name: str, size: int = 0, kind: bytes = tarfile.REGTYPE, mode: int = 0o644) -> bytes:
        member = tarfile.TarInfo(name)
        member.size, member.type, member.mode, member.mtime = size, kind, mode, int(time.time())
        member.pax_headers = {"size": str(size)}  # Needed past 8 GB. With it always, the length is fixed.
        return member.tobuf(tarfile.PAX_FORMAT)

    def padding(size: int) -> bytes:
        return bytes(-size % tarfile.BLOCKSIZE)

    def opening(data_size: int) -> bytes:
        metadata, stem = data.metadata(), f"{path.stem}/{path.stem}"
        folder = header(path.stem, kind=tarfile.DIRTYPE, mode=0o755)
        meta = header(f"{stem}.sigmf-meta", len(metadata)) + metadata + padding(len(metadata))
        return folder + meta + header(f"{stem}.sigmf-data", data_size)

    with _growing(path, signal, spare=3 * tarfile.BLOCKSIZE) as file:
        data = _SigmfData(file, signal)
        file.append(opening(0))
        start = file.size
        yield data.write
        file.overwrite(0, opening(file.size - start))
        file.end_with(padding(file.size) + bytes(2 * tarfile.BLOCKSIZE))


def _known(facts: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in facts.items() if value is not None}


@contextmanager
def _mseed(path: Path, signal: _Signal) -> Iterator[Write]:
    """Station BEAM, in double precision. Gaps stay gaps."""
    signal.require_real(path)
    rate = signal.rate_for(path)
    obspy = import_extra("obspy", "seismic")
    origin = obspy.UTCDateTime(signal.start_time or 0)
    waiting: list[np.ndarray] = []
    taken = written = 0
    with _growing(path, signal) as file:

        def flush() -> None:
            nonlocal written
            samples, first = np.ma.masked_invalid(np.concatenate(waiting)), written
            waiting.clear()
            written = taken
            for run in np.ma.clump_unmasked(samples):
                start = origin + (first + run.start) / rate
                trace = obspy.Trace(
                    samples.data[run], {"station": "BEAM", "sampling_rate": rate, "starttime": start}
                )
                records = io.BytesIO()  # obspy writes from a C callback, which would swallow a full disk.
                trace.write(records, format="MSEED")
                file.append(records.getvalue())

        def write(block: np.ndarray) -> None:
            nonlocal taken
            waiting.append(np.array(block, np.float64))
            taken += len(block)
            if taken - written >= _MSEED_BATCH:  # Each flush ends in a part-filled record.
                flush()

        yield write
        if taken > written:
            flush()


_FORMATS: dict[str, Callable[[Path, _Signal], AbstractContextManager[Write]]] = {
    ".wav": _wav,
    ".rf64": _wav,
    ".sigmf-meta": _sigmf,
    ".sigmf-data": _sigmf,
    ".sigmf": _sigmf_archive,
    ".mseed": _mseed,
    ".miniseed": _mseed,
    ".npy": _npy,
}
