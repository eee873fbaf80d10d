"""MAT up to v7, through scipy, which reads a variable only as a whole."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from ..._util.errors import require_memory
from ..reader import Hints, Reader
from .variables import Slicer, Variable, choose_variable, is_fact, variable_reader

NUMERIC_CLASSES = {"double", "single", "logical"} | {
    f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)
}


def open_mat(path: Path, hints: Hints) -> Reader:
    from scipy.io import whosmat

    listed = whosmat(str(path), appendmat=False)
    shapes = {name: shape if kind in NUMERIC_CLASSES else None for name, shape, kind in listed}
    name, index = choose_variable(shapes, hints.variable)
    require_memory(8 * math.prod(shapes[name] or ()), f"the variable {name!r} of {path.name}")
    facts = {
        other: _load(path, other) for other, shape in shapes.items() if is_fact(other) and shape == (1, 1)
    }
    values = _load(path, name)  # Only this shows whether it is complex, and whole.
    variable = Variable(values.shape, values.dtype.kind == "c", partial(_opened, path, name))
    return variable_reader(path, "MAT", name, index, variable, facts, hints)


def _load(path: Path, name: str) -> np.ndarray:
    from scipy.io import loadmat

    try:
        return loadmat(str(path), appendmat=False, variable_names=[name])[name]
    except ValueError as error:
        raise ValueError(f"the file is truncated or damaged within {name!r}") from error


@contextmanager
def _opened(path: Path, name: str) -> Iterator[Slicer]:
    yield _load(path, name).__getitem__
