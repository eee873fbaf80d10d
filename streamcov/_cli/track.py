"""`streamcov track`: a recording's covariance."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

from .._io import clock_of, fingerprint, require_oldest_first, tape_of
from .._io.matrix_files import as_json, check_estimate_path, write_estimate
from .._replay.fold import resumable
from .._replay.track import Pass, track
from .._tracking.facade import engine_of
from .._tracking.tracker import CovarianceTracker
from .._util.options import check_mergeable
from ._cluster import add_cluster_arguments, cluster_client, map_in_order, wants_cluster
from ._estimation import add_tracker_arguments, tracker_options
from ._messages import warnings_as_lines
from ._progress import progress_bar
from ._recording import add_recording_arguments, check_outputs, open_from, print_clocks

_MOST_CHANNELS_PRINTED = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    group = add_tracker_arguments(parser, timed=True)
    group.add_argument(
        "--on-invalid",
        choices=("skip", "pairwise", "raise"),
        default="skip",
        help="for a row with gaps (skip)",
    )
    group.add_argument("--outliers", choices=("huber",), help="let a far sample count for less")
    group.add_argument(
        "--no-center", dest="center", action="store_false", default=None, help="take the mean as 0"
    )
    group.add_argument(
        "--ddof", type=int, choices=(0, 1), help="1 corrects for the estimated mean (the default)"
    )
    group.add_argument("--circular", action="store_true", default=None, help="complex data are circular")
    group = parser.add_argument_group("results")
    group.add_argument("--output", type=Path, metavar="F", help="write .csv, .tsv, .npy, .npz or .json")
    group.add_argument("--plot", type=Path, metavar="F", help="draw rho, the eigenvalues and the correlation")
    group.add_argument("--json", action="store_true", help="print one JSON object")
    group.add_argument(
        "--checkpoint", type=Path, metavar="F", help="save to F on the way, and resume from it"
    )
    add_cluster_arguments(parser)


def run(args: argparse.Namespace) -> None:
    tracker = CovarianceTracker(**tracker_options(args))
    if args.output:
        check_estimate_path(args.output)
    if args.plot:
        from .._replay.track_plot import track_figure
        from .._util.pictures import check_picture_path, save  # matplotlib is slow to import.

        check_picture_path(args.plot)
    recording = open_from(args)
    check_outputs(args, recording, "output", "plot", "checkpoint")

    state = Pass(tracker, clock_of(recording) if engine_of(tracker).options.timed else None)
    options = {"command": "track", **engine_of(tracker).options.arguments(), "target": args.target}
    if wants_cluster(args):
        tape_of(recording).require_files()
        check_mergeable(*[engine_of(tracker).options] * 2)
    with resumable(args.checkpoint, partial(fingerprint, recording), options) as fold:
        if fold.saved:
            state.restore(*fold.saved)
        elif any(getattr(args, memory) is not None for memory in ("window", "halflife", "forgetting")):
            require_oldest_first(recording)
        fold.state = state.export
        with cluster_client(args) as client, warnings_as_lines():
            track(
                recording,
                state,
                fold,
                client and partial(map_in_order, client),
                progress_bar,
                bool(args.plot),
            )
    tracker = state.tracker
    if not tracker.n:
        raise ValueError(
            f"{tape_of(recording).label} has no sample with a value in every channel "
            f"({tracker.skipped:,} lack one); leave empty channels out with --channels"
            if tracker.skipped
            else f"{tape_of(recording).label} holds no samples"
        )

    if args.output:
        write_estimate(args.output, tracker.estimate(), recording.names, tracker.skipped)
    if args.plot:
        figure = track_figure(
            tracker.estimate(), np.array(state.history), recording.sample_rate, recording.names
        )
        save(figure, args.plot)
    if args.json:
        print(as_json(tracker.estimate(), recording.names, tracker.skipped))
    else:
        print(_summary(tracker, recording.channels))
        print_clocks(args)


def _summary(tracker: CovarianceTracker, channels: int) -> str:
    lines = [f"samples      {tracker.n}", f"channels     {channels}", f"rho          {tracker.rho:.6g}"]
    if tracker.skipped:
        lines.insert(1, f"skipped      {tracker.skipped}, in gaps")
    if tracker.n_effective < tracker.n * (1 - 1e-9):
        lines.insert(1, f"remembered   {tracker.n_effective:.6g}")
    if channels > _MOST_CHANNELS_PRINTED:
        return "\n".join([*lines, "covariance   too large to print; give --output or --json"])
    for label, values in (("mean", tracker.mean), ("covariance", tracker.covariance)):
        lines.append(f"{label:<13}" + np.array2string(values, 200, precision=4, prefix=" " * 13))
    return "\n".join(lines)
