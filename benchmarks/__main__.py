"""Runs the benchmarks. The races also write a table and a plot to benchmarks/results."""

import argparse
import importlib
import os
import platform
from pathlib import Path

# Before numpy loads, and inherited by the parts that start new processes.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

PARTS = ("races", "channels", "latency", "scaling", "startup", "seismic", "workers", "river_models")
PARTS += ("targets", "streams", "jammers", "rooms", "bearings", "alarms", "p_values", "csv_race")
RESULTS = Path(__file__).parent / "results"


def races(rounds, only):
    from . import beams, loops, options, race, speed

    lines = ["| work | against | µs | peer's µs | ratio | quartiles |", "|---" * 6 + "|"]
    print(*lines, sep="\n")
    results = []
    for build, *arguments in speed.RACES + loops.RACES + options.RACES + beams.RACES:
        if only not in f"{build.__module__}.{build.__name__}":
            continue
        r = race.run(build(*arguments), rounds)
        results.append(r)
        ratios = f"{r.ratio:.3g}× | {r.quartiles[0]:.3g} to {r.quartiles[1]:.3g}"
        lines.append(f"| {r.work} | {r.against} | {r.ours:.3g} | {r.peer:.4g} | {ratios} |")
        print(lines[-1], flush=True)
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / "races.md").write_text("\n".join(lines) + "\n", encoding="utf-8")
    plot(results, RESULTS / "races.png")


def plot(results, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 1 + 0.36 * len(results)), layout="constrained")
    axes, rows = figure.subplots(), range(len(results))
    bars = axes.barh(rows, [r.ratio for r in results], color="tab:blue")
    axes.bar_label(bars, [f"{r.ratio:.3g}×" for r in results], padding=8)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_yticks(rows, [f"{r.work}\nagainst {r.against}" for r in results], fontsize=8)
    axes.set(xscale="log", xlim=(0.1, 2000), xlabel="times as fast as the peer")
    axes.invert_yaxis()
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--rounds", type=int, default=41, help="of each race")
    parser.add_argument(
        "--only", default="", metavar="WORD", help="the races whose function has it in its name"
    )
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no part is called {', '.join(unknown)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in args.parts or PARTS:
        print(f"\n## {part}\n", flush=True)
        if part == "races":
            races(args.rounds, args.only)
        else:
            importlib.import_module(f".{part}", __package__).main()


if __name__ == "__main__":
    main()
