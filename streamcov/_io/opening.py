"""`open_recording`: from paths and options to a Recording."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from .._arrays import Array
from .._inputs import as_flag, as_positive
from .channels import parse_channels
from .placing import place_channels
from .recording import Recording
from .sequence import concatenate
from .sound import open_sound
from .source import Hints, blaming

PathName = str | os.PathLike[str]


def open_recording(
    paths: PathName | Iterable[PathName],
    *,
    geometry: PathName | Array | None = None,
    channels: int | str | Iterable[int | str] | None = None,
    sample_rate: float | None = None,
    dtype: str | None = None,
    variable: str | None = None,
    transpose: bool = False,
) -> Recording:
    """Open one file or many as one recording."""
    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    choice = parse_channels(channels)
    hints = Hints(
        count=choice.count, dtype=dtype, variable=variable, transpose=as_flag(transpose, "transpose")
    )
    sources = []
    for path in given:
        with blaming(path):
            sources.append(open_sound(Path(path).absolute(), hints))
    source = concatenate(sources)
    if sample_rate is not None:
        source = replace(source, sample_rate=as_positive(sample_rate, "sample_rate"))
    columns = choice.columns(source.channels, source.names)
    return Recording(source, columns, place_channels(geometry, source, columns), str(given[0]), repr(hints))
