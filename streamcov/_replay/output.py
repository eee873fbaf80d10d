"""The file that the beam goes to."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

import numpy as np

from .._io.writers import open_writer
from .beam import Beam, look_at
from .plan import Plan

Write = Callable[[np.ndarray], object]


@contextmanager
def open_output(plan: Plan, path: str | os.PathLike[str] | None) -> Iterator[Write | None]:
    """A format or an option that cannot work fails on entry, before the long part."""
    if path is None:
        yield None
        return
    refuse_overwriting(plan, path)
    Beam(plan, look_at(plan, None))
    recording = plan.recording
    with open_writer(
        path,
        sample_rate=recording.sample_rate,
        is_complex=recording.is_complex,
        start_time=recording.start_time and recording.start_time + timedelta(seconds=plan.first / plan.rate),
        frequency=plan.carrier,
    ) as writer:
        yield writer.write


def refuse_overwriting(plan: Plan, path: str | os.PathLike[str]) -> None:
    stem, extension = os.path.splitext(path)
    written = f"{stem}.sigmf-data" if extension.lower().startswith(".sigmf") else path
    if os.path.exists(written) and any(file.samefile(written) for file in plan.recording._source.files):
        raise ValueError(f"cannot write {path}: it is the recording itself")
