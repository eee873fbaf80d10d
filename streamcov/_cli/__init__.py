"""The `streamcov` command. Each subcommand is a module with `add_arguments(parser)` and `run(args)`."""

import argparse
import errno
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from .._util.errors import CannotCompile, MissingExtra
from .._util.signals import ENDING_SIGNALS, Stopped, handling_signals, stop
from ._messages import as_flags

_COMMANDS = {
    "demo": "beamform a simulated array with a moving jammer",
    "info": "describe a recording",
    "track": "estimate a recording's covariance",
    "replay": "find the sources in an array recording, and listen to one",
    "paper": "rerun the experiments of Chen, Wiesel, Eldar and Hero (2010)",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:  # Closed by whoever started us.
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):  # A terminal may lack ρ, ° or a channel's name.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with handling_signals(stop, *ENDING_SIGNALS):
            args = _parser(arguments[0]).parse_args(arguments)
            status = args.run(args) or 0
            sys.stdout.flush()
        return status
    except (ValueError, OSError, MemoryError, MissingExtra, CannotCompile) as error:
        if _is_closed_pipe(error):  # The reader has had enough. Python would complain as it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        print("streamcov:", as_flags(" ".join(str(error).split())), file=sys.stderr)
        return 2
    except KeyboardInterrupt as interrupt:
        return int(interrupt.code or 0) if isinstance(interrupt, Stopped) else 130


def _is_closed_pipe(error: Exception) -> bool:
    """Windows calls a write to one an invalid argument. Of another file, that error names the file."""
    unnamed = isinstance(error, OSError) and error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (unnamed and sys.platform == "win32")


def _parser(chosen: str) -> argparse.ArgumentParser:
    parser = _Parser(prog="streamcov", description="Streaming covariance and adaptive beamforming.")
    parser.add_argument("--version", action="version", version=f"streamcov {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        if name == chosen:  # The others stay unimported, to start quickly.
            module = importlib.import_module(f".{name}", __name__)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser
