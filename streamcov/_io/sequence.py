"""Several files as one recording: one after another, or side by side."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate

import numpy as np

from .._arrays.geometry import Layout
from .._util.inputs import COMPLEX, REAL
from .channels import listing
from .source import Input, blaming, reblock

_MUST_AGREE = {
    "channels": "channel count",
    "sample_rate": "sample rate",
    "frequency": "centre frequency",
}


def concatenate(sources: Sequence[Input]) -> Input:
    if len(sources) == 1:
        return sources[0]
    head = sources[0]
    for source in sources[1:]:
        for field, meaning in _MUST_AGREE.items():
            if getattr(source, field) != getattr(head, field):
                raise ValueError(
                    f"{source.files[0].name} cannot follow {head.files[0].name}: its {meaning} is "
                    f"{getattr(source, field) or 'unknown'}, not {getattr(head, field) or 'unknown'}"
                )
    named = next((source for source in sources if source.names), head)
    starts = [0, *accumulate(source.samples or 0 for source in sources)]
    parts = [(start, source, _order(source, named)) for start, source in zip(starts, sources, strict=False)]
    return replace(
        head,
        read=partial(_read, parts),
        format="; ".join(dict.fromkeys(source.format for source in sources)),
        files=tuple(file for source in sources for file in source.files),
        samples=starts[-1],
        is_complex=any(source.is_complex for source in sources),
        names=named.names,
        times=partial(_times, sources),
        equal_files=len(sources) if len({source.samples for source in sources}) == 1 else 0,
        gaps=tuple(
            (at + first, at + last, column) for at, source, _ in parts for first, last, column in source.gaps
        ),
    )


def _times(sources: Sequence[Input]) -> np.ndarray | None:
    parts = [own for source in sources if source.times and (own := source.times()) is not None]
    return np.concatenate(parts) if len(parts) == len(sources) else None


def side_by_side(sources: Sequence[Input]) -> Input:
    """Each file holds other channels of the same time. Channels with no names take their file's."""
    head, samples = sources[0], min(source.samples or 0 for source in sources)
    if len(sources) == 1:
        return head
    for source in sources[1:]:
        for field, meaning in {**_MUST_AGREE, "is_complex": "kind of sample, complex or not,"}.items():
            if field != "channels" and getattr(source, field) != getattr(head, field):
                raise ValueError(
                    f"{source.files[0].name} cannot stand beside {head.files[0].name}: its {meaning} differs"
                )
        if (
            head.start_time
            and source.start_time
            and abs((source.start_time - head.start_time).total_seconds()) * (head.sample_rate or 1) > 0.5
        ):
            warnings.warn(
                f"{source.files[0].name} does not start when {head.files[0].name} does", stacklevel=2
            )
    if longer := [source.files[0].name for source in sources if source.samples != samples]:
        warnings.warn(
            f"the files differ in length, so these are cut to {samples:,} samples: {listing(longer)}",
            stacklevel=2,
        )
    own = [name for source in sources for name in source.names or ()]
    names = (
        own
        if len(set(own)) == sum(source.channels for source in sources)
        else [name for source in sources for name in _file_names(source)]
    )
    firsts = [0, *accumulate(source.channels for source in sources)]
    layouts = [source.layout for source in sources if source.layout is not None]
    return replace(
        head,
        read=partial(_read_side_by_side, tuple(sources)),
        format="; ".join(dict.fromkeys(source.format for source in sources)),
        files=tuple(file for source in sources for file in source.files),
        channels=firsts[-1],
        samples=samples,
        names=tuple(names),
        layout=Layout(np.vstack([layout.coordinates for layout in layouts]))
        if len(layouts) == len(sources)
        else None,
        gaps=tuple(
            (first, last, at + own)
            for at, source in zip(firsts, sources, strict=False)
            for first, last, column in source.gaps
            for own in (range(source.channels) if column is None else [column])
        ),
    )


def _file_names(source: Input) -> list[str]:
    stem = source.files[0].stem
    return (
        [stem]
        if source.channels == 1
        else [f"{stem}:{name}" for name in source.names or range(source.channels)]
    )


def _read_side_by_side(sources: tuple[Input, ...], first: int, last: int, size: int) -> Iterator[np.ndarray]:
    def blocks(source: Input) -> Iterator[np.ndarray]:
        with blaming(source.files[0]):
            yield from reblock(source.read(first, last, size), size, COMPLEX if source.is_complex else REAL)

    return map(np.hstack, zip(*map(blocks, sources), strict=True))


def _order(source: Input, model: Input) -> list[int] | slice:
    """The source's columns in the model's order."""
    if not source.names or not model.names or source.names == model.names:
        return slice(None)
    if sorted(source.names) != sorted(set(model.names)):
        raise ValueError(
            f"{source.files[0].name} cannot follow {model.files[0].name}: its channels are "
            f"{listing(source.names)}, not {listing(model.names)}"
        )
    return [source.names.index(name) for name in model.names]


def _read(
    parts: list[tuple[int, Input, list[int] | slice]], first: int, last: int, size: int
) -> Iterator[np.ndarray]:
    for start, source, order in parts:
        begin, end = max(first - start, 0), min(last - start, source.samples or 0)
        if begin < end:
            with blaming(source.files[0]):
                for block in source.read(begin, end, size):
                    yield block[:, order]
