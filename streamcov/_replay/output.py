"""The files that a replay writes: its beams, and its events."""

import csv
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, timedelta
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from .._io import open_writer
from .._locating.descriptions import Event
from .._util.atomic import atomic_path, check_writable, remove_leftovers
from .beam import Beam, aims_of
from .recording_plan import RecordingPlan

File = str | os.PathLike[str]


def name_of(plan: RecordingPlan, path: File, number: int) -> str:
    """Of the beam of the source with this id."""
    stem, extension = os.path.splitext(path)
    return f"{stem}-{number}{extension}" if plan.request.separate else os.fspath(path)


class Outputs(ExitStack):
    """The beams' files, which all appear when the block ends well, and none of them otherwise."""

    def __init__(self, plan: RecordingPlan, path: File, divert: Callable[[Path], Path] = Path) -> None:
        super().__init__()
        self._plan, self._path, self._divert = plan, path, divert
        self._writers: dict[int, Any] = {}
        self.names: list[str] = []
        self.written = 0

    def write(self, number: int, samples: np.ndarray) -> None:
        plan, recording = self._plan, self._plan.recording
        if number not in self._writers:
            self.names.append(name := name_of(plan, self._path, number))
            _refuse_input(plan, name)
            writer = open_writer(
                name,
                sample_rate=recording.sample_rate,
                is_complex=recording.is_complex,
                start_time=recording.start_time
                and recording.start_time + timedelta(seconds=plan.first / plan.rate),
                frequency=plan.carrier,
                samples=plan.length,
                divert=self._divert,
            )
            self._writers[number] = self.enter_context(writer)
        if len(samples):
            self._writers[number].write(samples)
        self.written += len(samples)


@contextmanager
def keeping_a_part(plan: RecordingPlan, path: File | None) -> Iterator[Outputs | None]:
    """A stream cannot be read again, so if it fails, what it gave is kept, though never over a file."""
    if path is None:
        yield None
        return
    mark = ""
    with Outputs(plan, path, lambda name: name.with_stem(name.stem + mark)) as outputs:
        try:
            yield outputs
            return
        except (Exception, KeyboardInterrupt) as error:
            if outputs.written < (plan.rate if isinstance(error, ValueError) else 1):  # Bad from the start.
                raise
            failure, mark = error, _unused_mark(outputs.names)
    kept = (Path(os.path.realpath(name)) for name in outputs.names)
    names = ", ".join(name.with_stem(name.stem + mark).name for name in kept)
    warnings.warn(f"the beam up to the failure is kept in {names}", stacklevel=2)
    raise failure


class _Rehearsed(Exception):
    """Leaves the writer without a file."""


def check_outputs(
    plan: RecordingPlan, beams: File | None, events: File | None, ids: Iterable[int] = (1,)
) -> None:
    """Raise now what would otherwise come only after the long part."""
    if events is not None:
        _refuse_input(plan, events)
        check_writable(events)
        if beams is not None and os.path.realpath(beams) == os.path.realpath(events):
            raise ValueError(f"cannot write both the beam and the events to {events}")
    if beams is None:
        if plan.request.separate:
            raise ValueError("`separate` writes a file for each source: give `output`, to name them by")
        return
    with suppress(_Rehearsed), Outputs(plan, beams) as outputs:
        for number in ids:
            outputs.write(number, np.empty(0))
        for aim in aims_of(plan, []).values():
            Beam(plan, aim)
        raise _Rehearsed


def _refuse_input(plan: RecordingPlan, path: File) -> None:
    existing = filter(os.path.exists, _files_of(path))
    if any(file.samefile(written) for written in existing for file in plan.tape.files):
        raise ValueError(f"cannot write {path}: that would overwrite an input")


def remove_unfinished(plan: RecordingPlan, path: File, ids: Iterable[int]) -> None:
    """Delete what a killed run had written of these beams, which may be as large as they are."""
    for number in ids:
        for written in _files_of(name_of(plan, path, number)):
            remove_leftovers(written)


def _unused_mark(paths: list[str]) -> str:
    """What to put before the extensions, so that these replace no file: nothing, if none is there."""
    parts = [os.path.splitext(os.path.realpath(path)) for path in paths]
    marks = (("", ".partial")[number] if number < 2 else f".partial{number}" for number in count())
    return next(
        mark
        for mark in marks
        if not any(os.path.exists(name) for stem, ending in parts for name in _files_of(stem + mark + ending))
    )


def _files_of(path: File) -> list[str]:
    stem, extension = os.path.splitext(path)
    halves = (".sigmf-data", ".sigmf-meta") if extension.lower().startswith(".sigmf") else ()
    return [stem + ending for ending in (extension, *halves)]


def write_events(plan: RecordingPlan, path: File, events: list[Event]) -> None:
    """A CSV with the same columns for every search. It holds numbers and times, and no text of the user's."""
    began, times = plan.recording.start_time, ("start", "end", "time")
    measures = ("azimuth", "back_azimuth", "azimuth_error", "elevation", "slowness", "power_db", "semblance")

    def utc(seconds: float) -> str:
        moment = began and (began + timedelta(seconds=seconds)).astimezone(UTC)
        return moment.isoformat(timespec="microseconds").replace("+00:00", "Z") if moment else ""

    with atomic_path(path) as temporary, open(temporary, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(
            ["id", *(f"{name}_utc" for name in times), *times, *measures, "band_low", "band_high", *"xyz"]
        )
        for event in events:
            seconds, numbers = ([getattr(event, name) for name in names] for names in (times, measures))
            writer.writerow(
                [
                    event.id,
                    *map(utc, seconds),
                    *seconds,
                    *numbers,
                    *(event.band or ()),
                    *(event.point or [""] * 3),
                ]
            )
