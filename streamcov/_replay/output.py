"""The file that the beam goes to."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from itertools import count
from pathlib import Path

import numpy as np

from .._io.writers import open_writer
from .._util.atomic import remove_leftovers
from .beam import Beam, look_at
from .recording_plan import RecordingPlan


@contextmanager
def open_output(
    plan: RecordingPlan, path: str | os.PathLike[str], divert: Callable[[Path], Path] = Path
) -> Iterator[Callable[[np.ndarray], int]]:
    recording = plan.recording
    with open_writer(
        path,
        sample_rate=recording.sample_rate,
        is_complex=recording.is_complex,
        start_time=recording.start_time and recording.start_time + timedelta(seconds=plan.first / plan.rate),
        frequency=plan.carrier,
        samples=None if plan.last is None else plan.last - plan.first,
        divert=divert,
    ) as writer:

        def write(samples: np.ndarray) -> int:
            writer.write(samples)
            return len(samples)

        yield write


class _Rehearsed(Exception):
    """Leaves the writer without a file."""


def check_output(plan: RecordingPlan, path: str | os.PathLike[str] | None) -> None:
    """Raise now what would otherwise come only after the long part."""
    if path is None:
        return
    existing = filter(os.path.exists, _files_of(path))
    if any(file.samefile(written) for written in existing for file in plan.tape.files):
        raise ValueError(f"cannot write {path}: that would overwrite an input")
    with suppress(_Rehearsed), open_output(plan, path):
        Beam(plan, look_at(plan, []))
        raise _Rehearsed


def remove_unfinished(path: str | os.PathLike[str]) -> None:
    """Delete what a killed run had written of this output, which may be as large as the output."""
    for written in _files_of(path):
        remove_leftovers(written)


def unused_mark(path: str | os.PathLike[str]) -> str:
    """What to put before the extension, so that this output replaces no file: nothing, if none is there."""
    stem, extension = os.path.splitext(os.path.realpath(path))
    marks = (("", ".partial")[number] if number < 2 else f".partial{number}" for number in count())
    return next(mark for mark in marks if not any(map(os.path.exists, _files_of(stem + mark + extension))))


def _files_of(path: str | os.PathLike[str]) -> list[str]:
    stem, extension = os.path.splitext(path)
    halves = (".sigmf-data", ".sigmf-meta") if extension.lower().startswith(".sigmf") else ()
    return [stem + ending for ending in (extension, *halves)]
