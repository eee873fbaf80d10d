"""HDF5, and MAT v7.3, which is HDF5 with the axes reversed."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._util.errors import import_extra
from ..complaints import truncated, warn
from ..reader import Hints, Reader
from .mat import NUMERIC_CLASSES
from .variables import Index, Slicer, Variable, choose_variable, is_fact, variable_reader

_COMPLEX_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"))
_FILLS = ("_FillValue", "missing_value")
_CORRECTIONS = ("valid_range", "valid_min", "valid_max", "scale_factor", "add_offset", "_Unsigned")


def open_hdf5(path: Path, hints: Hints) -> Reader:
    h5py = import_extra("h5py", "formats")
    with h5py.File(path, "r") as file:
        members: list[str] = []
        file.visit(members.append)
        datasets = {
            n: file[n] for n in members if isinstance(file[n], h5py.Dataset) and not n.startswith("#")
        }
        # `visit` gives each dataset once, so a link is known only when it is asked for.
        asked = (hints.variable or "").partition("[")[0].strip().lstrip("/")
        if asked and isinstance(file.get(asked), h5py.Dataset):
            datasets[asked] = file[asked]
        shapes = {name: _shape(dataset) for name, dataset in datasets.items()}
        name, index = choose_variable(shapes, hints.variable)
        dataset = datasets[name]
        _check_written(dataset, path.parent)
        facts = {
            other: beside[()]
            for other, beside in datasets.items()
            if is_fact(other) and beside.size == 1 and beside.parent in (dataset.parent, file)
        }
        for owner in (file, dataset.parent, dataset):
            facts |= {key: owner.attrs[key] for key in owner.attrs if is_fact(key)}
        is_complex = dataset.dtype.kind == "c" or dataset.dtype.names is not None
        variable = Variable(shapes[name] or (), is_complex, partial(_opened, path, name))
        kind = "MAT v7.3" if _from_matlab(dataset) else "HDF5"
        corrected, rules = any(key in dataset.attrs for key in _CORRECTIONS), _rules(dataset)
        packing = float(rules.get("scale_factor", [1])[0]), float(rules.get("add_offset", [0])[0])
    reader = variable_reader(path, kind, name, index, variable, facts, hints)
    return replace(reader, corrected=corrected, packing=packing)


def _from_matlab(dataset: Any) -> bool:
    return "MATLAB_class" in dataset.attrs


def _shape(dataset: Any) -> tuple[int, ...] | None:
    if dataset.dtype.kind not in "fiubc" and dataset.dtype.names not in _COMPLEX_FIELDS:
        return None
    if not _from_matlab(dataset):
        return dataset.shape
    if np.bytes_(dataset.attrs["MATLAB_class"]).decode() not in NUMERIC_CLASSES:
        return None
    return (0, 0) if dataset.attrs.get("MATLAB_empty") else dataset.shape[::-1]


def _check_written(dataset: Any, folder: Path) -> None:
    """HDF5 makes up fill values for whatever was never written."""
    for part in dataset.virtual_sources() if dataset.is_virtual else ():
        name = part.file_name  # With a % it is a pattern, and HDF5 looks in two places.
        if "%" not in name and not any((place / name).exists() for place in (folder, Path())):
            warn(f"{dataset.name} lacks its part {name}, which reads as {dataset.fillvalue}")
    if dataset.is_virtual or dataset.external:
        return
    written = dataset.id.get_storage_size() // dataset.dtype.itemsize
    size = math.prod(dataset.shape)
    if dataset.chunks and size:
        chunks = math.prod(-(-n // chunk) for n, chunk in zip(dataset.shape, dataset.chunks, strict=True))
        written = size * dataset.id.get_num_chunks() // chunks
    if 100 * written < size:
        raise truncated(size, written, "values")
    if written < size:
        warn(
            f"parts of {dataset.name}, {1 - written / size:.0%} of it, were never written, "
            f"and read as {dataset.fillvalue}"
        )


@contextmanager
def _opened(path: Path, name: str) -> Iterator[Slicer]:
    with import_extra("h5py", "formats").File(path, "r", rdcc_nbytes=1 << 26) as file:
        dataset = file[name]
        reverse, rules, stored = _from_matlab(dataset), _rules(dataset), _stored_type(dataset)

        def take(index: Index) -> np.ndarray:
            part = dataset[index[::-1]].T if reverse else dataset[index]
            if fields := part.dtype.names:
                return part[fields[0]].astype(np.float64) + 1j * part[fields[1]]
            return _unpacked(part.view(stored), rules) if rules else part.view(stored)

        yield take


def _stored_type(dataset: Any) -> np.dtype:
    """netCDF 3 has no unsigned integers, so it flags signed ones."""
    unsigned = dataset.dtype.kind == "i" and "true" in str(dataset.attrs.get("_Unsigned")).lower()
    return np.dtype(dataset.dtype.str.replace("i", "u")) if unsigned else dataset.dtype


def _rules(dataset: Any) -> dict[str, np.ndarray]:
    stated = {key: np.ravel(dataset.attrs[key]) for key in _FILLS + _CORRECTIONS if key in dataset.attrs}
    return {
        key: own.view(_stored_type(dataset)) if own.dtype == dataset.dtype else own
        for key, own in stated.items()
        if own.dtype.kind in "fiu" and own.size
    }


def _unpacked(part: np.ndarray, rules: dict[str, np.ndarray]) -> np.ndarray:
    """By netCDF's attribute conventions: gaps by the stored values, and then the scale."""
    fills = np.concatenate([rules.get(key, []) for key in _FILLS])
    filled = np.isin(part, fills.astype(part.dtype) if part.dtype.kind == "f" else fills)
    low, high = rules.get("valid_range", [rules.get("valid_min", -np.inf), rules.get("valid_max", np.inf)])
    scale, offset = rules.get("scale_factor", 1), rules.get("add_offset", 0)
    values = part.astype(np.result_type(part, float)) * scale + offset
    return np.where(filled | (part < low) | (part > high), np.nan, values)
