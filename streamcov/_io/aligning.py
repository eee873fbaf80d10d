"""Aligns the traces of many stations on one time axis, with NaN where a station has no data."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from .._arrays.geometry import Sites
from .channels import Choice
from .complaints import check_span, listing, truncated, warn
from .formats.traces import Piece
from .reader import Reader, spans

_CLOCK_RESOLUTION = 1e-4  # Seconds, in miniSEED.
_KERNEL_REACH = 16


@dataclass
class _Segment:
    """Pieces with no gap between them. Their samples were taken `delay` samples after rows [first, last)."""

    first: int
    last: int
    delay: float
    pieces: list[Piece] = field(default_factory=list)
    starts: list[int] = field(default_factory=list)


def align(
    pieces: Sequence[Piece], choice: Choice, kind: str, files: tuple[Path, ...]
) -> tuple[Reader, list[int]]:
    """Return the reader and its chosen columns. Channels that are not chosen have no say in rate and span."""
    traces: dict[str, list[Piece]] = {}
    for piece in pieces:
        traces.setdefault(piece.name, []).append(piece)
    if not traces:
        raise ValueError("there are no samples")
    names = tuple(traces)
    columns = choice.columns(len(names), names)
    chosen = {c: sorted(traces[names[c]], key=lambda piece: piece.start_ns) for c in columns}
    rate = _common_rate([piece for trace in chosen.values() for piece in trace])
    origin = min(trace[0].start_ns for trace in chosen.values())
    segments = {column: _segments(trace, origin, rate) for column, trace in chosen.items()}
    samples = max(channel[-1].last for channel in segments.values())
    check_span(samples, max(sum(piece.samples for piece in trace) for trace in chosen.values()))
    _check_overlap(segments, names)
    if shifted := [names[c] for c, channel in segments.items() if any(segment.delay for segment in channel)]:
        warn(f"{listing(shifted)}: sampled between the recording's times, so interpolated")
    is_complex = any(piece.is_complex for trace in chosen.values() for piece in trace)
    located = all(trace[0].site for trace in chosen.values())
    sites = np.array([trace[0].site or (math.nan,) * 3 for trace in traces.values()])
    reader = Reader(
        read=partial(_read, segments, len(names), complex if is_complex else float),
        format=kind,
        files=files,
        channels=len(names),
        samples=samples,
        is_complex=is_complex,
        names=names,
        sample_rate=rate,
        start_time=datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=round(origin / 1000)),
        sites=Sites(sites, names, geographic=True) if located else None,
        histories=tuple(trace[0].history for trace in traces.values()),
        gaps=tuple(sorted((*gap, c) for c, channel in segments.items() for gap in _gaps(channel, samples))),
    )
    return reader, columns


def _common_rate(pieces: list[Piece]) -> float:
    """Rates may differ by as much as adds up to half a sample over a channel."""
    drifts: defaultdict[str, float] = defaultdict(float)
    for piece in pieces:
        drifts[piece.name] += (slip := abs(piece.rate / pieces[0].rate - 1)) * piece.samples
        if slip > 1e-4 or (slip > 1e-6 and drifts[piece.name] > 0.5):
            raise ValueError(
                f"the sample rates differ: {pieces[0].name} has {pieces[0].rate:.9g} Hz and {piece.name} "
                f"{piece.rate:.9g} Hz; resample them, or choose channels of one rate with `channels`"
            )
    return pieces[0].rate


def _segments(trace: list[Piece], origin: int, rate: float) -> list[_Segment]:
    segments: list[_Segment] = []
    overlap = 0
    for piece in trace:
        position = (piece.start_ns - origin) * rate / 1e9
        # As in obspy, a piece within half a sample of where it is expected continues the trace.
        first = round(position - segments[-1].delay) if segments else 0
        if not segments or first > segments[-1].last:
            first = max(round(position), segments[-1].last if segments else 0)
            delay = position - first
            on_grid = abs(delay) <= max(0.01, 1.01 * _CLOCK_RESOLUTION * rate)
            segments.append(_Segment(first, first, 0.0 if on_grid else delay))
        segment = segments[-1]
        overlap += min(segment.last - first, piece.samples)
        if first + piece.samples > segment.last:
            segment.pieces.append(piece)
            segment.starts.append(first)
            segment.last = first + piece.samples
    if overlap:
        warn(f"{trace[0].name} has {overlap:,} samples twice; one of each is kept")
    return segments


def _check_overlap(segments: dict[int, list[_Segment]], names: tuple[str, ...]) -> None:
    ended = min(segments, key=lambda column: segments[column][-1].last)
    begun = max(segments, key=lambda column: segments[column][0].first)
    if segments[ended][-1].last <= segments[begun][0].first:
        raise ValueError(
            f"{names[ended]} ends before {names[begun]} starts, so the channels share no time; "
            "choose with `channels`"
        )


def _gaps(channel: list[_Segment], samples: int) -> Iterator[tuple[int, int]]:
    ends, starts = [0, *(s.last for s in channel)], [*(s.first for s in channel), samples]
    return ((end, start) for end, start in zip(ends, starts, strict=True) if end < start)


def _read(
    segments: dict[int, list[_Segment]], channels: int, dtype: type, first: int, last: int, size: int
) -> Iterator[np.ndarray]:
    # Each channel may be in the middle of its own chunk, or across two.
    decode = lru_cache(2 * len(segments) + 2)(lambda load: load())
    for start, end in spans(first, last, size):
        block: np.ndarray = np.full((channels, end - start), np.nan, dtype)
        for column, channel in segments.items():
            for segment in channel[bisect_right(channel, start, key=lambda segment: segment.last) :]:
                if segment.first >= end:
                    break
                begin, stop = max(start, segment.first), min(end, segment.last)
                block[column, begin - start : stop - start] = _on_grid(segment, begin, stop, decode)
        yield block.T


def _on_grid(segment: _Segment, first: int, last: int, decode: Callable) -> np.ndarray:
    if not segment.delay:
        return _as_recorded(segment, first, last, decode)
    begin, end = max(first - _KERNEL_REACH, segment.first), min(last + _KERNEL_REACH, segment.last)
    lacking = (begin - first + _KERNEL_REACH, last + _KERNEL_REACH - end)
    values = np.pad(_as_recorded(segment, begin, end, decode), lacking, "edge")
    times = np.arange(-_KERNEL_REACH, _KERNEL_REACH + 1) + segment.delay
    kernel = np.sinc(times) * np.sinc(times / (_KERNEL_REACH + 1))  # Lanczos
    return np.correlate(values, kernel / kernel.sum(), "valid")


def _as_recorded(segment: _Segment, first: int, last: int, decode: Callable) -> np.ndarray:
    """Where pieces overlap, the later one wins."""
    values = np.empty(last - first, complex if segment.pieces[0].is_complex else float)
    for index in range(bisect_right(segment.starts, first) - 1, bisect_right(segment.starts, last - 1)):
        piece, start = segment.pieces[index], segment.starts[index]
        samples = decode(piece.load)[piece.ordinal]
        if len(samples) != piece.samples:
            raise truncated(piece.samples, len(samples), f"samples in a piece of {piece.name}")
        begin, end = max(first, start), min(last, start + piece.samples)
        values[begin - first : end - first] = samples[begin - start : end - start]
    return values
