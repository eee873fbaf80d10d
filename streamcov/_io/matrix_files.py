"""Writes a covariance estimate, whole or not at all."""

import csv
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._tracking.estimate import Estimate
from .._util.atomic import atomic_path, check_writable
from .._util.text import inert

_SUFFIXES = (".csv", ".tsv", ".npy", ".npz", ".json")


def check_estimate_path(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise ValueError(f"cannot write {path}: the extension must be one of {', '.join(_SUFFIXES)}")
    check_writable(path)


def as_json(estimate: Estimate, names: Sequence[str] | None, skipped: int) -> str:
    return json.dumps({name: _for_json(value) for name, value in _fields(estimate, names, skipped).items()})


def write_estimate(path: Path, estimate: Estimate, names: Sequence[str] | None, skipped: int) -> None:
    suffix = path.suffix.lower()
    with atomic_path(path) as temporary:
        if suffix == ".json":
            temporary.write_text(as_json(estimate, names, skipped) + "\n", encoding="utf-8")
        elif suffix in (".csv", ".tsv"):
            _write_table(temporary, estimate.covariance, names, "," if suffix == ".csv" else "\t")
        else:
            with temporary.open("wb") as file:
                if suffix == ".npy":
                    np.save(file, estimate.covariance)
                else:
                    np.savez(
                        file, **{k: v for k, v in _fields(estimate, names, skipped).items() if v is not None}
                    )


def _fields(estimate: Estimate, names: Sequence[str] | None, skipped: int) -> dict[str, Any]:
    return {
        "n": int(estimate.n),
        "n_effective": float(estimate.n_effective),
        "skipped": skipped,
        "channels": len(estimate.mean),
        "names": names,
        "rho": float(estimate.rho),
        "mean": estimate.mean,
        "covariance": estimate.covariance,
    }


def _for_json(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    return (
        {"real": value.real.tolist(), "imag": value.imag.tolist()}
        if np.iscomplexobj(value)
        else value.tolist()
    )


def _write_table(path: Path, matrix: np.ndarray, names: Sequence[str] | None, delimiter: str) -> None:
    labels = [inert(name) for name in names or (f"ch{index}" for index in range(len(matrix)))]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
        writer.writerow(["", *labels])
        for label, row in zip(labels, matrix, strict=True):
            writer.writerow([label, *row.tolist()])
