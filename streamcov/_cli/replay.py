"""`streamcov replay`: find the sources in an array recording, and listen to them."""

import argparse
import dataclasses
import json
from functools import partial

from .._locating.advice import hertz
from .._locating.descriptions import Source
from .._locating.request import BEAMS, Request
from .._replay.job import Job
from .._replay.recording_plan import RecordingPlan
from .._replay.result import Replay, picture_of
from .._util.text import printable
from ._cluster import add_cluster_arguments, cluster_client, map_in_order, wants_cluster
from ._estimation import add_tracker_arguments, tracker_options
from ._messages import as_flags, warn
from ._progress import progress_bar
from ._recording import (
    add_recording_arguments,
    check_outputs,
    open_from,
    print_clocks,
)

_EVENTS_SHOWN = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)

    add = parser.add_argument_group("signal").add_argument
    add("--speed", type=float, metavar="C", help="in m/s (343; for complex samples, that of light)")
    add("--frequency", type=float, metavar="HZ", help="the carrier of complex samples")
    add("--band", type=float, nargs=2, metavar=("LO", "HI"), help="in Hz (each source's is found)")
    add("--start", type=_moment, metavar="T", help="seconds into the recording, or a date and time")
    add("--end", type=_moment, metavar="T", help="seconds into the recording, or a date and time")
    add("--frame", type=int, metavar="N", help="samples in one Fourier transform")
    add("--step", type=float, metavar="S", help="seconds for each point of the track")

    add = parser.add_argument_group(
        "search (over azimuth, unless one of the first three is given)"
    ).add_argument
    add("--sky", action="store_true", help="azimuth and elevation")
    add("--slowness", type=float, metavar="MAX", help="back-azimuth, and slowness up to MAX s/km")
    add("--plane", type=float, metavar="Z", help="x and y on the plane at height Z m, in the near field")
    add("--extent", type=float, nargs=4, metavar=("XMIN", "XMAX", "YMIN", "YMAX"), help="of that plane, in m")
    add("--resolution", type=float, metavar="D", help="the grid's spacing, in degrees, s/km or m")
    add("--max-sources", type=int, default=Request.max_sources, metavar="N", help="to report (%(default)s)")

    add = parser.add_argument_group("beam (on the first source's path, unless told otherwise)").add_argument
    add("--output", metavar="F", help="write it as .wav, .sigmf-meta, .mseed or .npy")
    add("--separate", action="store_true", help="write a beam for each source: F-1, F-2 and so on, by id")
    add("--azimuth", type=float, metavar="A", help="degrees counter-clockwise from +x")
    add("--elevation", type=float, metavar="E", help="degrees up; also that of the azimuth search (0)")
    add("--point", type=float, nargs=3, metavar=("X", "Y", "Z"), help="in the near field, in m")
    add("--beam", choices=BEAMS, help="by default speech for audio from a small array, and else capon")
    add_tracker_arguments(parser, step="beam frame")

    add = parser.add_argument_group("results").add_argument
    add("--plot", metavar="F", help="draw the map, the beam pattern and each source's path")
    add("--events", metavar="F", help="write the events as CSV")
    add("--json", action="store_true", help="print one JSON object")
    add("--checkpoint", metavar="F", help="save to F on the way, and resume from it")
    add_cluster_arguments(parser)


def _moment(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def run(args: argparse.Namespace) -> None:
    names = [field.name for field in dataclasses.fields(Request) if field.name != "tracker_options"]
    request = Request(**{name: getattr(args, name) for name in names}, tracker_options=tracker_options(args))
    plan = RecordingPlan(open_from(args), request)
    check_outputs(args, plan.recording, "output", "events", "plot", "checkpoint")
    if args.plot:
        from .._util.pictures import check_picture_path  # matplotlib is slow to import.

        check_picture_path(args.plot)

    if plan.live and (args.checkpoint is not None or wants_cluster(args)):
        raise ValueError("a stream can be read only once, so it cannot be resumed or split; save it first")
    with cluster_client(args) as client:
        mapper = map if client is None else partial(map_in_order, client)
        job = Job(plan, mapper, progress_bar, None if args.json else partial(_announce, plan))
        result = job.run(args.output, args.events, args.checkpoint)

    if args.plot:
        result.plot(args.plot)
    if args.json:
        print(
            json.dumps(result.to_dict() | {"warnings": list(map(as_flags, result.warnings))}, allow_nan=False)
        )
    else:
        for warning in result.warnings:
            warn(warning)
        _print(plan, result, args)


def _announce(plan: RecordingPlan, point: Source) -> None:
    print(f"{point.time:10.2f} {plan.time_unit}  source {point.id}: {_in_words(plan, point)}", flush=True)


def _print(plan: RecordingPlan, result: Replay, args: argparse.Namespace) -> None:
    picture, settings, unit = picture_of(result), result.settings, plan.time_unit
    print(f"{picture.title}, from {settings['start']:g} to {settings['end']:g} {unit}")
    for source in result.sources:
        heard = f"in {len(source.path):,} of {picture.steps:,} steps"
        print(f"source {source.id}: {_in_words(plan, source)}, {heard}")
    if not result.sources:
        print("no source: nothing in this band and this search stands out from noise")
    shown = sorted(result.events, key=lambda event: -(event.semblance or 0))[:_EVENTS_SHOWN]
    for event in sorted(shown, key=lambda event: event.start):
        print(
            f"event from {event.start:g} to {event.end:g} {unit}: source {event.id}, {_in_words(plan, event)}"
        )
    if len(shown) < len(result.events):
        print(f"and {len(result.events) - len(shown):,} events of less semblance, which --events lists")
    if result.faulty:
        print(f"faulty: {printable(', '.join(result.faulty))}")
    print_clocks(args)
    for name in settings.get("outputs", ()):
        print(f"wrote {printable(name)}, with the {settings['beam']} beam")
    for name in filter(None, (args.events, args.plot)):
        print(f"wrote {printable(name)}")


def _in_words(plan: RecordingPlan, source: Source) -> str:
    parts = []
    if source.point is not None:
        parts.append("x {:.3f} m, y {:.3f} m, z {:.3f} m".format(*source.point))
    elif source.azimuth is None or source.back_azimuth is None:
        parts.append("no bearing (it reaches all sensors at once)")
    else:
        name, angle = (
            ("back-azimuth", source.back_azimuth) if plan.has_stations else ("azimuth", source.azimuth)
        )
        error = "" if source.azimuth_error is None else f" ± {source.azimuth_error:.2g}°"
        parts.append(f"{name} {round(angle, 1) % 360:.1f}°{error}")
    if source.elevation is not None and source.point is None:
        parts.append(f"elevation {source.elevation:.1f}°")
    if source.slowness is not None:
        speed = f" ({1000 / source.slowness:,.0f} m/s)" if source.slowness else ""
        parts.append(f"slowness {source.slowness:.4g} s/km{speed}")
    if source.band and plan.time_unit == "s" and plan.transform.frame > 1:
        parts.append(" to ".join(hertz(edge, 3 + bool(plan.carrier)) for edge in source.band))
    parts.append(f"power {source.power_db:.1f} dB")
    if source.semblance is not None:
        parts.append(f"semblance {source.semblance:.2f}")
    return ", ".join(parts)
