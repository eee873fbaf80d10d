"""`streamcov demo`."""

import argparse
import json

from .._paper.styles import label
from .._util.inputs import as_count
from .._util.pictures import check_picture_path, save
from ._progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plot", default="streamcov-demo.png", metavar="F", help="the picture (default: %(default)s)"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the simulation (default: 0)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> None:
    seed = as_count(args.seed, "--seed", 0)
    check_picture_path(args.plot)
    with progress_bar("Simulating (the first run also compiles)", None):
        from .._paper import demo  # Late, so that --help and the checks above do not wait for numba.

        outcome = demo.simulate(seed)
        save(demo.draw(outcome), args.plot)
    means = {name: float(sinr[demo.WINDOW :].mean()) for name, sinr in outcome.sinr.items()}
    if args.json:
        print(json.dumps({"sinr_db": means, "plot": args.plot}))
        return
    print(f"{demo.DESCRIPTION}\n\nMean SINR once the window is full")
    for name, mean in means.items():
        print(f"  {'Capon, ' * (name in demo.RULES) + label(name):<22}{mean:>6.1f} dB")
    print(f"\nThe picture is {args.plot}")
