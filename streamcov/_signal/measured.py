"""An array known by its measured steering vectors, for antennas that couple or shade one another."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .._base.inputs import as_finite
from .._base.text import Table, read_text, split_unit
from .arrays import Array

_WIDEST_STEP = 30.0


class MeasuredArray(Array):
    """`span` is the range of azimuths that the table covers, or None for the whole circle."""

    def __init__(self, azimuths: ArrayLike, steering: ArrayLike, names: Sequence[str] | None = None) -> None:
        from scipy.interpolate import CubicSpline

        angles, vectors = (
            as_finite(azimuths, "azimuths", real=True),
            as_finite(steering, "steering").astype(complex),
        )
        if (
            angles.ndim != 1
            or vectors.ndim != 2
            or len(vectors) != len(angles)
            or not vectors.any(axis=1).all()
        ):
            raise ValueError("steering must have one row, not all zeros, for each of the azimuths")
        super().__init__(np.zeros((vectors.shape[1], 3)), names=names)
        angles, rows = np.unique(angles % 360, return_index=True)
        steps = np.diff(angles, append=angles[0] + 360)
        if len(angles) < 4 or np.sort(steps)[-2] > _WIDEST_STEP:
            raise ValueError(f"a table of steering vectors needs azimuths at most {_WIDEST_STEP:g}° apart")
        start = 0 if steps.max() <= _WIDEST_STEP else (steps.argmax() + 1) % len(steps)
        angles, vectors = (
            angles[start] + (np.roll(angles, -start) - angles[start]) % 360,
            vectors[np.roll(rows, -start)],
        )
        self.span = None if steps.max() <= _WIDEST_STEP else (float(angles[0]), float(angles[-1]))
        if self.span is None:
            angles, vectors = np.append(angles, angles[0] + 360), np.vstack([vectors, vectors[0]])
        self.table = angles, _in_step(vectors, angles, self.span is None)
        self._spline = CubicSpline(*self.table, bc_type="not-a-knot" if self.span else "periodic")

    def __repr__(self) -> str:
        return f"<Array of {len(self)} sensors, measured at {len(self.table[0])} azimuths>"

    def interpolate(self, azimuths: np.ndarray) -> np.ndarray:
        middle = self.table[0][[0, -1]].mean()
        return self._spline((azimuths - middle + 180) % 360 + middle - 180)

    def steering(
        self, azimuth: ArrayLike, elevation: ArrayLike = 0, *, frequency: ArrayLike, speed: ArrayLike
    ) -> np.ndarray:
        """From the table, which holds for one elevation and one frequency: only `azimuth` counts."""
        angles = as_finite(azimuth, "azimuth", real=True)
        if self.span and ((angles - self.span[0]) % 360 > self.span[1] - self.span[0] + 1e-6).any():
            raise ValueError(f"the table covers only azimuths from {self.span[0]:g}° to {self.span[1]:g}°")
        return self.interpolate(angles)


def _in_step(vectors: np.ndarray, angles: np.ndarray, closed: bool) -> np.ndarray:
    """Each row was measured with a level and a phase of its own, which would spoil the interpolation."""
    vectors = vectors / np.sqrt(np.mean(abs(vectors) ** 2, axis=1, keepdims=True))
    turns = np.cumsum([0, *np.angle(np.vecdot(vectors[:-1], vectors[1:]))])
    if closed:
        turns -= np.angle(np.exp(1j * turns[-1])) * (angles - angles[0]) / 360
    vectors = vectors * np.exp(-1j * turns)[:, None]
    return np.vstack([vectors[:-1], vectors[0]]) if closed else vectors


def read_measured(path: str | os.PathLike[str]) -> MeasuredArray | None:
    """NPZ with `azimuth` and `steering`, or a table of an azimuth and complex numbers.

    None for other files.
    """
    file = Path(path)
    if not file.is_file() or file.stat().st_size > 1 << 26:
        return None
    if file.suffix.lower() == ".npz":
        with np.load(file, allow_pickle=False) as arrays:
            angles = next((name for name in ("azimuth", "azimuths") if name in arrays), None)
            if angles is None or "steering" not in arrays:
                raise ValueError(f"{path}: a table of steering vectors needs the arrays azimuth and steering")
            return MeasuredArray(arrays[angles], arrays["steering"])
    try:
        table = Table(text := read_text(file, 1 << 28))
        is_table = table.header and split_unit(table.header[0])[0] in ("azimuth", "az")
        values = table.numbers(text, 1, table.numeric) if is_table else None
    except ValueError:
        return None  # The geometry's reader says what is wrong.
    return (
        MeasuredArray(values[:, 0].real, values[:, 1:])
        if values is not None and np.iscomplexobj(values)
        else None
    )
