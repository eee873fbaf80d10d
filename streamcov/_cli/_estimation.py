"""The flags that set a tracker's options."""

import argparse
from functools import partial
from typing import Any

from .._util.options import DEFAULTS, SHRINKAGES, TARGETS
from .._util.times import as_duration


def add_tracker_arguments(
    parser: argparse.ArgumentParser, *, step: str = "sample", timed: bool = False
) -> argparse._ArgumentGroup:
    """`step` is what the memory is counted in. Returns the group, for a command's own additions."""
    group = parser.add_argument_group("estimation")
    group.add_argument(
        "--shrinkage", type=_rule, metavar="R", help=f"{', '.join(SHRINKAGES)}, or a fixed rho from 0 to 1"
    )
    group.add_argument("--target", choices=TARGETS, help="what to shrink towards")
    memory = group.add_mutually_exclusive_group()
    also = ", or a duration such as 2min" * timed
    memory.add_argument(
        "--window", type=partial(_number_or_text, int), metavar="N", help=f"remember the last N {step}s{also}"
    )
    memory.add_argument(
        "--halflife",
        type=partial(_number_or_text, float),
        metavar="N",
        help=f"halve the past's weight every N {step}s{also}; or auto",
    )
    memory.add_argument(
        "--forgetting", type=float, metavar="L", help=f"the weight that the past keeps per {step}"
    )
    return group


def tracker_options(args: argparse.Namespace) -> dict[str, Any]:
    """Only the options given, so that each consumer keeps its own defaults."""
    return {name: value for name in DEFAULTS if (value := getattr(args, name, None)) is not None}


def _number_or_text(kind: type, text: str) -> Any:
    """Text must be a duration or "auto". Checked here, since the library calls other text a TypeError."""
    try:
        return kind(text)
    except ValueError:
        if text == "auto" and kind is float:
            return text
    try:
        as_duration(text, "it")
    except (TypeError, ValueError) as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return text


def _rule(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text.lower()
