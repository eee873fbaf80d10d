"""What NPY, NPZ, HDF5 and MAT share: choosing an array, a slice of it, and which axis is time."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..complaints import listing
from ..reader import Hints, Reader, spans

Index = tuple[int | slice, ...]
Slicer = Callable[[Index], np.ndarray]

_RATE_NAMES = {"fs", "samplerate", "samplingrate", "samplefreq", "samplingfrequency", "snapshotrate"}
_FREQUENCY_NAMES = {"fc", "frequency", "centerfrequency", "centrefrequency", "centerfreq", "carrierfrequency"}


class Variable(NamedTuple):
    """An array in a file. `open()` yields a function from an index to that part of it."""

    shape: tuple[int, ...]
    is_complex: bool
    open: Callable[[], AbstractContextManager[Slicer]]


def choose_variable(shapes: Mapping[str, tuple[int, ...] | None], wanted: str | None) -> tuple[str, str]:
    """Return the name and the text of its index. A shape of None marks what does not hold numbers."""
    arrays = {name: shape for name, shape in shapes.items() if shape and max(shape) > 1 and min(shape) > 0}
    on_offer = listing([f"{name} ({_by(shape)})" for name, shape in arrays.items()], 12) or "none"
    parts = re.fullmatch(r"(.*?)\s*\[([^\[]*)\]", wanted or "")
    name, index = (parts[1], parts[2]) if parts and wanted not in shapes else (wanted or "", "")
    if not name and len(arrays) == 1:
        return next(iter(arrays)), index
    if not name and not arrays:
        raise ValueError("it holds no array of numbers, so it is no recording")
    if not name:
        raise ValueError(f"it holds {len(arrays)} arrays; choose with `variable`: {on_offer}")
    name = name if name in shapes else name.lstrip("/")
    if name not in shapes:
        raise ValueError(f"there is no variable {name!r}; the arrays for `variable` are: {on_offer}")
    shape = shapes[name]
    if shape is None or 0 in shape:
        raise ValueError(
            f"{name!r} {'is empty' if shape else 'does not hold numbers'}, so it is no recording"
        )
    return name, index


def variable_reader(
    path: Path,
    kind: str,
    name: str,
    index_text: str,
    variable: Variable,
    facts: Mapping[str, Any],
    hints: Hints,
) -> Reader:
    """`facts` are the lone numbers and attributes beside the array, which may give its rate and frequency."""
    index = _parse_index(name, index_text, variable.shape)
    axes = [axis for axis, part in enumerate(index) if isinstance(part, slice)]
    if not 1 <= len(axes) <= 2:
        example = f"{name}[{', '.join('0' * max(1, len(variable.shape) - 2))}]"
        raise ValueError(
            f"{name!r} has shape {_by(variable.shape)}, but a recording is 2-D, samples by channels"
            + (f"; take a slice with `variable`, as in '{example}'" if len(variable.shape) > 2 else "")
        )
    sizes = [variable.shape[axis] for axis in axes] + [1]
    samples, channels = (sizes[1], sizes[0]) if hints.transpose else sizes[:2]
    time_axis = axes[hints.transpose] if len(axes) > hints.transpose else None
    read = partial(_read, variable, index, time_axis, hints.transpose)
    kind, rate, frequency = (
        f"{kind}, variable {name}",
        _stated(facts, _RATE_NAMES),
        _stated(facts, _FREQUENCY_NAMES),
    )
    return Reader(read, kind, (path,), channels, samples, variable.is_complex, rate, frequency=frequency)


def is_fact(name: str) -> bool:
    return _key(name) in _RATE_NAMES | _FREQUENCY_NAMES


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.rpartition("/")[2].lower()).removesuffix("hz")


def _stated(facts: Mapping[str, Any], names: set[str]) -> float | None:
    """The positive number under one of these names, unless they disagree."""
    given = (np.asarray(value) for name, value in facts.items() if _key(name) in names)
    values = {
        float(v.item()) for v in given if v.size == 1 and v.dtype.kind in "fiu" and 0 < v.item() < np.inf
    }
    return values.pop() if len(values) == 1 else None


def _by(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape)) or "()"


def _parse_index(name: str, text: str, shape: tuple[int, ...]) -> Index:
    parts = [part.strip() for part in text.split(",")] if text.strip() else []
    index: list[int | slice] = [slice(None)] * len(shape)
    for axis, part in enumerate(parts):
        if axis < len(shape) and re.fullmatch(r"-?\d+", part) and -shape[axis] <= int(part) < shape[axis]:
            index[axis] = int(part) % shape[axis]
        elif axis >= len(shape) or part != ":":
            raise ValueError(
                f"`variable`'s [{text}] does not fit {name!r}, of shape {_by(shape)}: "
                "give a number from 0, or a colon, for each axis"
            )
    return tuple(index)


def _read(
    variable: Variable, index: Index, time_axis: int | None, transpose: bool, first: int, last: int, size: int
) -> Iterator[np.ndarray]:
    with variable.open() as take:
        for start, end in spans(first, last, size):
            part = take(tuple(slice(start, end) if axis == time_axis else i for axis, i in enumerate(index)))
            yield (part.T if transpose else part).reshape(end - start, -1)
