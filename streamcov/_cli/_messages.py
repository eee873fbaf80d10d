"""Messages name arguments, as `sample_rate` or `channels=4`. A command's user reads them as flags."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from .._util.text import printable

_ARGUMENT = re.compile(r"`([a-z_]+)(?:=([^`]+))?`")
_PLAIN_TEXT = re.compile(r"'([-/,.:\w]+)'")  # Needs no quotes in a shell.


def as_flags(message: str) -> str:
    return printable(_ARGUMENT.sub(_flag, message))


def warn(message: str) -> None:
    print(f"streamcov: warning: {as_flags(message)}", file=sys.stderr)


@contextmanager
def warnings_as_lines() -> Iterator[list[str]]:
    """Print each warning at once, as one line. Yields the list of those so far."""
    said: list[str] = []

    def show(message: Warning | str, *place: object) -> None:
        said.append(str(message))
        warn(str(message))

    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield said


def _flag(argument: re.Match[str]) -> str:
    name, value = argument[1].replace("_", "-"), argument[2] or "True"
    plain = _PLAIN_TEXT.fullmatch(value)
    return f"--{name}" if value == "True" else f"--{name} {plain[1] if plain else value}"
