"""Files that follow one another."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate

import numpy as np

from .channels import listing
from .source import Input, blaming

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
        gaps=tuple(
            (at + first, at + last, column) for at, source, _ in parts for first, last, column in source.gaps
        ),
    )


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
