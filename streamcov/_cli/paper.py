"""`streamcov paper`."""

import argparse
import json
from pathlib import Path

from .._paper.styles import label
from .._util.atomic import atomic_path, check_writable
from .._util.inputs import as_count
from .._util.pictures import save
from ._progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--trials", type=int, default=5000, metavar="N", help="for each point (default: 5000)"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("streamcov-paper"),
        metavar="DIR",
        help="the folder for the figures and results.json (default: streamcov-paper)",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the random samples (default: 0)")
    parser.add_argument("--json", action="store_true", help="print the results as one JSON object")


def run(args: argparse.Namespace) -> None:
    trials, seed = as_count(args.trials, "--trials", 2), as_count(args.seed, "--seed", 0)
    if args.out.exists() and not args.out.is_dir():
        raise NotADirectoryError(f"--out must be a folder, but {args.out} is a file")
    args.out.mkdir(parents=True, exist_ok=True)
    check_writable(args.out / "results.json")

    # Imported late, so that --help and the checks above do not wait for numba.
    from .._paper import experiments, figures

    with progress_bar("Running the experiments", experiments.EXPERIMENTS * trials) as advance:
        results = experiments.run_all(trials, seed, advance)
    results["worst_auto_ratio"] = experiments.worst_auto_ratio(results)
    text = json.dumps(results, indent=1)
    with atomic_path(args.out / "results.json") as temporary:
        temporary.write_text(text + "\n")
    for name, figure in figures.draw_all(results).items():
        save(figure, args.out / f"{name}.png")
    print(text if args.json else f"{_summary(results)}\n\nFigures and results.json are in {args.out}")


def _summary(results: dict) -> str:
    table, array = results["table_1"], results["array"]
    lines = [
        f"Table 1, from {results['trials']:,} trials, with standard errors",
        f"  {'':<8}{'error':>16}{'printed':>9}{'rho':>19}{'printed':>9}",
    ]
    for name, mean in table["estimators"].items():
        error = f"{mean['error'][0]:.1f} +- {mean['error_se'][0]:.1f}"
        rho = f"{mean['rho'][0]:.4f} +- {mean['rho_se'][0]:.4f}"
        printed = table["printed"].get(name)
        printed_error, printed_rho = (f"{printed[0]:.1f}", f"{printed[1]:.4f}") if printed else ("-", "-")
        lines.append(f"  {label(name):<8}{error:>16}{printed_error:>9}{rho:>19}{printed_rho:>9}")
    lines += [
        "",
        f"Mean SINR in dB in the array scene, where the optimum is {array['optimum_db']:.2f}",
        f"  {'snapshots':<14}" + "".join(f"{n:>7}" for n in array["n"][::2]),
    ]
    for name, mean in array["estimators"].items():
        lines.append(f"  {label(name):<14}" + "".join(f"{sinr:>7.2f}" for sinr in mean["sinr_db"][::2]))
    lines += [
        "",
        f"The error of auto is at most {results['worst_auto_ratio']:.3f} times the best published rule's.",
    ]
    if not any(name.startswith("scikit") for name in results["added_models"][0]["estimators"]):
        lines.append("With scikit-learn and river installed, the figures show their estimators too.")
    return "\n".join(lines)
