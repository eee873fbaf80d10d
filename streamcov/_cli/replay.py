"""`streamcov replay`: find the sources in an array recording, and listen to one."""

import argparse
import dataclasses
import json
from functools import partial

from .._locating.advice import about_plan
from .._locating.request import BEAMS, METHODS, Request
from .._locating.results import Source
from .._replay.output import check_output
from .._replay.recording_plan import RecordingPlan
from .._replay.replay_file import Job
from .._replay.replay_live import follow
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
    add("--band", type=float, nargs=2, metavar=("LO", "HI"), help="in Hz (from the array's size)")
    add("--start", type=float, metavar="S", help="seconds into the recording")
    add("--end", type=float, metavar="S", help="seconds into the recording")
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
    add("--method", choices=METHODS, help="music parts closer sources (capon)")
    add("--max-sources", type=int, default=Request.max_sources, metavar="N", help="to report (%(default)s)")

    add = parser.add_argument_group("beam (at the strongest source, unless told otherwise)").add_argument
    add("--output", metavar="F", help="write it as .wav, .sigmf-meta, .mseed or .npy")
    add("--azimuth", type=float, metavar="A", help="degrees counter-clockwise from +x")
    add("--elevation", type=float, metavar="E", help="degrees up; also that of the azimuth search (0)")
    add("--point", type=float, nargs=3, metavar=("X", "Y", "Z"), help="in the near field, in m")
    add("--beam", choices=BEAMS, help="by default speech for audio from a small array, and else capon")
    add_tracker_arguments(parser, step="beam frame")

    add = parser.add_argument_group("results").add_argument
    add("--plot", metavar="F", help="draw the map, the track and the beam pattern")
    add("--json", action="store_true", help="print one JSON object")
    add("--checkpoint", metavar="F", help="save to F on the way, and resume from it")
    add_cluster_arguments(parser)


def run(args: argparse.Namespace) -> None:
    names = [field.name for field in dataclasses.fields(Request) if field.name != "tracker_options"]
    request = Request(**{name: getattr(args, name) for name in names}, tracker_options=tracker_options(args))
    plan = RecordingPlan(open_from(args), request)
    check_outputs(args, plan.recording, "output", "plot", "checkpoint")
    if args.plot:
        from .._util.pictures import check_picture_path  # matplotlib is slow to import.

        check_picture_path(args.plot)

    told: list[str] = []
    if plan.live:
        if args.checkpoint is not None or wants_cluster(args):
            raise ValueError(
                "a stream can be read only once, so it cannot be resumed or split; save it first"
            )
        check_output(plan, args.output)
        if not args.json:
            _warn(told := about_plan(plan))
        result = follow(plan, args.output, None if args.json else partial(_announce, plan.time_unit))
    else:
        with cluster_client(args) as client:
            job = Job(plan, map if client is None else partial(map_in_order, client), progress_bar)
            result = job.run(args.output, args.checkpoint)

    if args.plot:
        result.plot(args.plot)
    if args.json:
        print(
            json.dumps(result.to_dict() | {"warnings": list(map(as_flags, result.warnings))}, allow_nan=False)
        )
    else:
        _warn([warning for warning in result.warnings if warning not in told])
        _print(result, args)


def _announce(unit: str, source: Source) -> None:
    print(f"{source.time:10.2f} {unit}  {_in_words(source)}", flush=True)


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        warn(warning)


def _print(result: Replay, args: argparse.Namespace) -> None:
    picture = picture_of(result)
    start, end = result.settings["start"], result.settings["end"]
    print(f"{picture.title}, from {start:g} to {end:g} {picture.time_unit}")
    for number, source in enumerate(result.sources, 1):
        print(f"source {number}: {_in_words(source)}")
    if not result.sources:
        print("no source: nothing in this band and this search stands out from noise")
    print(f"track: a source in {len(result.track):,} of {picture.steps:,} steps")
    shown = sorted(
        sorted(result.events, key=lambda event: -(event.semblance or 0))[:_EVENTS_SHOWN],
        key=lambda event: event.start,
    )
    for event in shown:
        print(f"event from {event.start:g} to {event.end:g} {picture.time_unit}: {_in_words(event)}")
    if len(shown) < len(result.events):
        print(f"and {len(result.events) - len(shown):,} events of less semblance, which --json lists")
    if result.faulty:
        print(f"faulty: {printable(', '.join(result.faulty))}")
    print_clocks(args)
    if args.output:
        print(f"wrote {args.output}, with the {result.settings['beam']} beam")
    if args.plot:
        print(f"wrote {args.plot}")


def _in_words(source: Source) -> str:
    parts = []
    if source.point is not None:
        parts.append("x {:.3f} m, y {:.3f} m, z {:.3f} m".format(*source.point))
    elif source.azimuth is None or source.back_azimuth is None:
        parts.append("no bearing (it reaches all sensors at once)")
    else:
        azimuth, back_azimuth = (round(angle, 1) % 360 for angle in (source.azimuth, source.back_azimuth))
        parts.append(f"azimuth {azimuth:.1f}°, back-azimuth {back_azimuth:.1f}°")
    if source.elevation is not None and source.point is None:
        parts.append(f"elevation {source.elevation:.1f}°")
    if source.slowness is not None:
        speed = f" ({1000 / source.slowness:,.0f} m/s)" if source.slowness else ""
        parts.append(f"slowness {source.slowness:.4g} s/km{speed}")
    parts.append(f"power {source.power_db:.1f} dB")
    if source.semblance is not None:
        parts.append(f"semblance {source.semblance:.2f}")
    if source.azimuth_error is not None and source.point is None:
        parts.append(
            f"error ±{source.azimuth_error:.2g}°" if source.azimuth_error < 99 else "error unbounded"
        )
    return ", ".join(parts)
