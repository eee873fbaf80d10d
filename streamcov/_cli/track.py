"""`streamcov track`: a recording's covariance."""

import argparse
import dataclasses
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._checkpoint import Saved, nest, unnest
from .._io import Recording
from .._io.estimates import as_json, check_estimate_path, write_estimate
from .._io.parts import blank_like, learn_block, rows_per_part, track_part
from .._io.source import rows_per_read, spans
from .._resume import Run, resumable
from .._tracking.tracker import CovarianceTracker
from ._cluster import add_cluster_arguments, cluster_client, map_in_order, wants_cluster
from ._progress import progress_bar
from ._recording import (
    add_recording_arguments,
    add_tracker_arguments,
    check_outputs,
    open_from,
    tracker_options,
)

_POINTS_PLOTTED = 500
_ROWS_OF_A_STREAM = 256
_MOST_CHANNELS_PRINTED = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    group = add_tracker_arguments(parser)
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


class _Pass:
    """One pass through a recording: the tracker, how far it is, and ρ on the way."""

    def __init__(self, tracker: CovarianceTracker) -> None:
        self.tracker = tracker
        self.history: list[tuple[float, float]] = []
        self._spacing = 0.0

    @property
    def position(self) -> int:
        return self.tracker.n + self.tracker.skipped

    def note_rho(self) -> None:
        if not self.history or self.position >= self.history[-1][0] + self._spacing:
            self.history.append((self.position, self.tracker.rho if self.tracker.ready else np.nan))
        if len(self.history) > 4 * _POINTS_PLOTTED:  # Memory must not grow with the stream.
            del self.history[1::2]
            self._spacing = self.position / len(self.history)

    def export(self) -> Saved:
        meta, arrays = self.tracker._export()
        return {"tracker": meta}, {"history": np.array(self.history), **nest("tracker", arrays)}

    def restore(self, meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        self.tracker._restore(meta["tracker"], unnest("tracker", arrays))
        self.history = [(position, rho) for position, rho in arrays["history"].tolist()]


def run(args: argparse.Namespace) -> None:
    tracker = CovarianceTracker(**tracker_options(args), on_invalid="skip")
    if args.output:
        check_estimate_path(args.output)
    if args.plot:
        from .._plot.files import check_picture_path, save  # matplotlib is slow to import.
        from .._plot.track import track_figure

        check_picture_path(args.plot)
    recording = open_from(args)
    check_outputs(args, recording, "output", "plot", "checkpoint")

    state = _Pass(tracker)
    options = {"command": "track", **dataclasses.asdict(tracker._options)}
    with resumable(args.checkpoint, recording._fingerprint, options) as job:
        if job.saved:
            state.restore(*job.saved)
        job.state = state.export
        (_track_on_cluster if wants_cluster(args) else _track_here)(recording, state, job, args)
    if not tracker.n:
        raise ValueError(
            f"{recording._label} has no sample with a value in every channel ({tracker.skipped:,} lack one); "
            "leave empty channels out with --channels"
            if tracker.skipped
            else f"{recording._label} holds no samples"
        )

    if args.output:
        write_estimate(args.output, tracker.estimate(), recording.names, tracker.skipped)
    if args.plot:
        figure = track_figure(
            tracker.estimate(), np.array(state.history), recording.sample_rate, recording.names
        )
        save(figure, args.plot)
    print(
        as_json(tracker.estimate(), recording.names, tracker.skipped)
        if args.json
        else _summary(tracker, recording.channels)
    )


def _track_here(recording: Recording, state: _Pass, job: Run, args: argparse.Namespace) -> None:
    size = _step(recording, rows_per_read(recording.channels), args)
    # Ctrl-C is how a live stream ends, and what was learned is still wanted.
    endings = [KeyboardInterrupt] if recording.samples is None else []
    with progress_bar("tracking", recording.samples) as advance, suppress(*endings):
        advance(state.position)
        for block in recording._read(size, state.position):
            with job.step():
                learn_block(state.tracker, block, state.position)
                state.note_rho()
            advance(len(block))


def _track_on_cluster(recording: Recording, state: _Pass, job: Run, args: argparse.Namespace) -> None:
    size = _step(recording, rows_per_part(recording), args)
    work = partial(track_part, recording, blank_like(state.tracker))
    with cluster_client(args) as client, progress_bar("tracking", recording.samples) as advance:
        advance(state.position)
        for part in map_in_order(client, work, spans(state.position, recording.samples or 0, size)):
            with job.step():
                state.tracker.merge(part)
                state.note_rho()
            advance(part.n + part.skipped)


def _step(recording: Recording, usual: int, args: argparse.Namespace) -> int:
    if recording.samples is None:
        return min(usual, _ROWS_OF_A_STREAM if args.plot else 16 * _ROWS_OF_A_STREAM)
    return min(usual, -(-recording.samples // _POINTS_PLOTTED)) if args.plot else usual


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
