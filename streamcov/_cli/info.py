"""`streamcov info`: what a recording holds."""

import argparse
import json
from typing import Any

from .._io import Recording, tape_of
from .._io.complaints import listing
from .._util.text import printable
from ._recording import add_recording_arguments, open_from

_GAPS_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> None:
    facts = _describe(recording := open_from(args))
    print(json.dumps(facts) if args.json else _as_text(facts, tape_of(recording).reader.left_out))


def _describe(recording: Recording) -> dict[str, Any]:
    samples, rate = recording.samples, recording.sample_rate
    return {
        "format": tape_of(recording).reader.format,
        "channels": recording.channels,
        "names": recording.names,
        "samples": samples,
        "complex": recording.is_complex,
        "sample_rate": rate,
        "duration": samples / rate if samples and rate else None,
        "start_time": recording.start_time and recording.start_time.isoformat(),
        "frequency": recording.frequency,
        "positions": recording.array and recording.array.positions.tolist(),
        "gaps": [gap._asdict() for gap in recording.gaps],
    }


def _as_text(facts: dict[str, Any], left_out: tuple[str, ...]) -> str:
    samples, rate, positions, gaps = (facts[key] for key in ("samples", "sample_rate", "positions", "gaps"))
    extent = " x ".join(f"{max(axis) - min(axis):.5g}" for axis in zip(*positions or [], strict=True))
    rows = {
        "format": facts["format"],
        "channels": f"{facts['channels']}, {'complex' if facts['complex'] else 'real'}",
        "names": facts["names"]
        and listing([name if name.isprintable() else repr(name) for name in facts["names"]], 64),
        "left out": listing(list(map(printable, left_out)), 64),
        "samples": samples or "unknown until the stream ends",
        "sample rate": f"{rate:.10g} Hz" if rate else "unknown (give --sample-rate)",
        "duration": facts["duration"] and f"{facts['duration']:.10g} s",
        "start": facts["start_time"],
        "frequency": facts["frequency"] and f"{facts['frequency']:.12g} Hz",
        "geometry": f"{len(positions)} sensors over {extent} m" if positions else "none (give --geometry)",
        "gaps": len(gaps) or "none",
    }
    lines = [f"{label:<12} {value}" for label, value in rows.items() if value]
    for gap in gaps[:_GAPS_SHOWN]:
        lines.append(
            f"{'':<12} {gap['start']:.10g} to {gap['end']:.10g} s in {gap['channel'] or 'all channels'}"
        )
    if len(gaps) > _GAPS_SHOWN:
        lines.append(f"{'':<12} and {len(gaps) - _GAPS_SHOWN} more, which --json lists")
    return "\n".join(lines)
