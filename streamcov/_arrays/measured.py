"""Tables of measured steering vectors, for antennas that couple or shade one another."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .._util.inputs import as_finite

_WIDEST_STEP = 30.0


def ordered_table(
    azimuths: ArrayLike, steering: ArrayLike
) -> tuple[np.ndarray, np.ndarray, tuple[float, float] | None]:
    """Rising azimuths, their vectors ready to interpolate, and their range if it is not the circle."""
    angles = as_finite(azimuths, "azimuths", real=True)
    vectors = as_finite(steering, "steering").astype(complex)
    if angles.ndim != 1 or vectors.ndim != 2 or len(vectors) != len(angles) or not vectors.any(axis=1).all():
        raise ValueError("steering must have one row, not all zeros, for each of the azimuths")
    angles, rows = np.unique(angles % 360, return_index=True)
    steps = np.diff(angles, append=angles[0] + 360)
    if len(angles) < 4 or np.sort(steps)[-2] > _WIDEST_STEP:
        raise ValueError(f"a table of steering vectors needs azimuths at most {_WIDEST_STEP:g}° apart")
    start = 0 if steps.max() <= _WIDEST_STEP else (steps.argmax() + 1) % len(steps)
    angles = angles[start] + (np.roll(angles, -start) - angles[start]) % 360
    vectors = vectors[np.roll(rows, -start)]
    span = None if steps.max() <= _WIDEST_STEP else (float(angles[0]), float(angles[-1]))
    if span is None:
        angles, vectors = np.append(angles, angles[0] + 360), np.vstack([vectors, vectors[0]])
    return angles, _in_step(vectors, angles, span is None), span


def _in_step(vectors: np.ndarray, angles: np.ndarray, closed: bool) -> np.ndarray:
    """Each row was measured with a level and a phase of its own, which would spoil the interpolation."""
    vectors = vectors / np.sqrt(np.mean(abs(vectors) ** 2, axis=1, keepdims=True))
    turns = np.cumsum([0, *np.angle(np.vecdot(vectors[:-1], vectors[1:]))])
    if closed:
        turns -= np.angle(np.exp(1j * turns[-1])) * (angles - angles[0]) / 360
    vectors = vectors * np.exp(-1j * turns)[:, None]
    return np.vstack([vectors[:-1], vectors[0]]) if closed else vectors


def read_measured(path: str | os.PathLike[str]) -> tuple[np.ndarray, np.ndarray] | None:
    """From NPZ with `azimuth` and `steering`, or a table of an azimuth and complex numbers; else None."""
    from .._util.text import Table, read_text, split_unit  # Here, so that `import streamcov` stays light.

    file = Path(path)
    if not file.is_file() or file.stat().st_size > 1 << 26:
        return None
    if file.suffix.lower() == ".npz":
        with np.load(file, allow_pickle=False) as arrays:
            angles = next((name for name in ("azimuth", "azimuths") if name in arrays), None)
            if angles is None or "steering" not in arrays:
                raise ValueError(f"{path}: a table of steering vectors needs the arrays azimuth and steering")
            return arrays[angles], arrays["steering"]
    try:
        table = Table(text := read_text(file, 1 << 28).encode())
        azimuth = [
            c for c, name in enumerate(table.header or ()) if split_unit(name)[0] in ("azimuth", "az")
        ][:1]
        values = (
            table.numbers(text, 1, azimuth + [c for c in table.numeric if [c] != azimuth])
            if azimuth
            else None
        )
    except ValueError:
        return None  # The geometry's reader says what is wrong.
    return (values[:, 0].real, values[:, 1:]) if values is not None and np.iscomplexobj(values) else None
