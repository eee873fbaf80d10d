"""Writes one channel, block by block, whole or not at all."""

import hashlib
import io
import os
import tarfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import soundfile

from .._base.atomic import atomic_path, check_writable
from .._base.errors import import_extra
from .sound import sound_file_name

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
) -> Iterator[Writer]:
    """Write WAV, SigMF, miniSEED or NPY, by the extension. What cannot work fails on entry."""
    target = Path(path)
    if target.suffix.lower() not in _FORMATS:
        raise ValueError(f"cannot write {path}: the extension must be one of {', '.join(_FORMATS)}")
    check_writable(target)
    with _FORMATS[target.suffix.lower()](
        target, _Signal(sample_rate, is_complex, start_time, frequency, samples)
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
        atomic_path(path) as temporary,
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
            file.write(np.where(np.isnan(block), 0.0, block))

        yield write


@contextmanager
def _as_os_error(path: Path) -> Iterator[None]:
    try:
        yield
    except soundfile.LibsndfileError as error:
        raise OSError(f"cannot write {path}: {error.error_string}") from error


@contextmanager
def _npy(path: Path, signal: _Signal) -> Iterator[Write]:
    dtype = np.dtype("<c16" if signal.is_complex else "<f8")
    header: dict[str, Any] = {"descr": dtype.str, "fortran_order": False, "shape": (0,)}
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)  # numpy pads it, so that the shape can grow.
        start = file.tell()
        yield lambda block: file.write(np.asarray(block, dtype).tobytes())
        header["shape"] = ((file.tell() - start) // dtype.itemsize,)
        file.seek(0)
        np.lib.format.write_array_header_1_0(file, header)


@contextmanager
def _sigmf(path: Path, signal: _Signal) -> Iterator[Write]:
    """The pair of files. The metadata comes last, and its checksum ties it to the data."""
    sigmf = import_extra("sigmf", "formats")
    digest = hashlib.sha512()
    with (
        atomic_path(path.with_suffix(".sigmf-meta")) as meta,
        atomic_path(path.with_suffix(".sigmf-data")) as data,
        data.open("wb") as file,
    ):

        def write(block: np.ndarray) -> None:
            content = np.asarray(block, "<c8" if signal.is_complex else "<f4").tobytes()
            digest.update(content)
            file.write(content)

        yield write
        facts = {
            "core:datatype": "cf32_le" if signal.is_complex else "rf32_le",
            "core:sample_rate": signal.sample_rate,
            "core:sha512": digest.hexdigest(),
            "core:recorder": "streamcov",
        }
        started = signal.start_time and signal.start_time.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        description = sigmf.SigMFFile(global_info=_known(facts))
        description.add_capture(0, _known({"core:datetime": started, "core:frequency": signal.frequency}))
        meta.write_text(description.dumps() + "\n", encoding="utf-8")


@contextmanager
def _sigmf_archive(path: Path, signal: _Signal) -> Iterator[Write]:
    with atomic_path(path) as temporary, TemporaryDirectory(prefix=".", dir=temporary.parent) as folder:
        with _sigmf(Path(folder, path.name), signal) as write:
            yield write
        with tarfile.open(temporary, "w", format=tarfile.PAX_FORMAT) as archive:
            archive.add(folder, path.stem)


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
    with atomic_path(path) as temporary, temporary.open("wb") as file:

        def flush() -> None:
            nonlocal written
            samples = np.ma.masked_invalid(np.concatenate(waiting))
            for run in np.ma.clump_unmasked(samples):
                start = origin + (written + run.start) / rate
                trace = obspy.Trace(
                    samples.data[run], {"station": "BEAM", "sampling_rate": rate, "starttime": start}
                )
                records = io.BytesIO()  # obspy writes from a C callback, which would swallow a full disk.
                trace.write(records, format="MSEED")
                file.write(records.getvalue())
            waiting.clear()
            written = taken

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
