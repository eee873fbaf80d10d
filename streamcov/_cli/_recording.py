"""The flags that open a recording."""

import argparse
import os

from .._io import Recording, open_recording, tape_of
from .._util.text import printable
from ._messages import warnings_as_lines


def add_recording_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="the recording; - is standard input")
    group = parser.add_argument_group("reading")
    group.add_argument(
        "--geometry", metavar="F", help="CSV, Acoular XML or StationXML; or linear:8:0.04, circular:6:0.05"
    )
    group.add_argument(
        "--channels",
        metavar="C",
        help="which to use, from 0 or by name (0,2-4 or '*Z'); for raw samples, how many",
    )
    group.add_argument(
        "--sample-rate", type=float, metavar="HZ", help="where the file has none, or a wrong one"
    )
    group.add_argument(
        "--dtype", metavar="T", help="the type of raw samples, such as ci16, cu8, cf32 or int16"
    )
    group.add_argument("--variable", metavar="V", help="the array in NPZ, HDF5 or MAT: data, or 'data[3]'")
    group.add_argument(
        "--join", choices=("time", "channels"), default="time", help="how several files fit together (time)"
    )
    group.add_argument(
        "--calibration",
        metavar="F",
        action="append",
        help="the channels' gains, or a capture of a common source; repeat it for several files",
    )
    group.add_argument("--iq", action="store_true", help="each two real channels are the I and Q of one")
    group.add_argument(
        "--missing",
        type=float,
        metavar="X",
        action="append",
        help="a code for a gap, such as -9999; may be repeated",
    )
    group.add_argument("--transpose", action="store_true", help="the file has one channel in each row")


def open_from(args: argparse.Namespace) -> Recording:
    """Open the recording, with one line on stderr for each warning.

    Sets `args.clocks` to the columns that are left out with no warning, for the summary to name.
    """
    names = ("geometry", "channels", "sample_rate", "dtype", "variable", "transpose", "join", "iq", "missing")
    with warnings_as_lines() as said:
        recording = open_recording(
            args.files, **{name: getattr(args, name) for name in (*names, "calibration")}
        )
    args.clocks = [name for name in tape_of(recording).reader.left_out if repr(name) not in " ".join(said)]
    return recording


def print_clocks(args: argparse.Namespace) -> None:
    if args.clocks:
        print(f"left out as a clock or a counter: {printable(', '.join(args.clocks))}")


def check_outputs(args: argparse.Namespace, recording: Recording, *flags: str) -> None:
    """Refuse to write over the input, or to write two results to one file."""
    inputs = [*tape_of(recording).files, *filter(None, [args.geometry]), *(args.calibration or ())]
    uses = {os.path.realpath(path): "an input" for path in inputs}
    for flag in flags:
        if (path := getattr(args, flag)) is not None:
            if use := uses.get(os.path.realpath(path)):
                raise ValueError(f"--{flag} {path} would overwrite {use}")
            uses[os.path.realpath(path)] = f"the file of --{flag}"
