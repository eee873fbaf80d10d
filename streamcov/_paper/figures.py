"""Draws the results. Bands are two standard errors each way."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .styles import line

Result = dict[str, Any]

_LABELS = {"error": "mean squared error", "rho": "mean ρ", "sinr_db": "mean SINR (dB)"}
_IN_THE_PAPER = ("oracle", "lw", "rblw", "oas", "auto")


def draw_all(results: Result) -> dict[str, Figure]:
    """The figures, by the stems of their file names."""
    models, added = results["models"], results["added_models"]
    iterated = next(run for run in models if "iterate 1" in run["estimators"])
    return {
        "ar1": _error_and_rho([run for run in models if run["family"] == "ar1"], _IN_THE_PAPER),
        "fbm": _error_and_rho([run for run in models if run["family"] == "fbm"], _IN_THE_PAPER),
        "iteration": _iteration(iterated),
        "heavy-tails": _beside_peers([run for run in added if run["tails"]]),
        "unknown-mean": _beside_peers([run for run in added if run["unknown_mean"]]),
        "array": _array(results["array"]),
    }


def _error_and_rho(runs: Sequence[Result], names: Sequence[str]) -> Figure:
    figure, grid = _grid(2, len(runs))
    for run, column in zip(runs, grid.T, strict=True):
        for quantity, axes in zip(("error", "rho"), column, strict=True):
            _curves(axes, run, quantity, names)
        column[0].set(title=_title(run), yscale="log")
    return _finish(figure)


def _iteration(run: Result) -> Figure:
    figure, grid = _grid(1, 1, 6, 3.8)
    _curves(grid[0, 0], run, "error", ("iterate 1", "iterate 2", "iterate 3", "oas", "auto", "oracle"))
    grid[0, 0].set_title(_title(run))
    return _finish(figure)


def _beside_peers(runs: Sequence[Result]) -> Figure:
    figure, grid = _grid(len(runs) // 3, 3, height=3.0)
    for run, axes in zip(runs, grid.flat, strict=True):
        _curves(axes, run, "error", run["estimators"])
        axes.set(title=_title(run), yscale="log")
    # Fewer trials miss the rare large errors of heavy tails, which flatters the peers.
    counts = sorted({mean["trials"] for mean in runs[0]["estimators"].values()})
    if len(counts) > 1:
        figure.suptitle(
            f"streamcov: {counts[-1]:,} trials; the others: {counts[0]:,} of them", fontsize="medium"
        )
    return _finish(figure)


def _array(run: Result) -> Figure:
    figure, grid = _grid(1, 1, 6, 4.2)
    axes = grid[0, 0]
    _curves(axes, run, "sinr_db", run["estimators"])
    axes.axhline(run["optimum_db"], **line("optimum"))
    axes.axhline(run["delay_and_sum_db"], **line("delay-and-sum"))
    axes.set_title("The paper's array scene")
    return _finish(figure)


def _grid(rows: int, columns: int, width: float = 3.2, height: float = 2.6) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(width * columns, height * rows + 0.4), layout="constrained")
    grid = figure.subplots(rows, columns, sharex=True, squeeze=False)
    for axes in grid[-1]:
        axes.set_xlabel("samples, n")
    return figure, grid


def _curves(axes: Axes, run: Result, quantity: str, names: Iterable[str]) -> None:
    for name in names:
        mean, error = (np.array(run["estimators"][name][key]) for key in (quantity, f"{quantity}_se"))
        axes.plot(run["n"], mean, **line(name))
        # On a logarithmic axis a wide band must not reach zero.
        low = np.maximum(mean - 2 * error, mean / 3) if quantity == "error" else mean - 2 * error
        axes.fill_between(run["n"], low, mean + 2 * error, color=line(name)["color"], alpha=0.12, linewidth=0)
    axes.set_ylabel(_LABELS[quantity])
    axes.grid(alpha=0.25)


def _finish(figure: Figure) -> Figure:
    for axes in figure.axes:
        if axes.get_yscale() == "log":
            low, high = axes.get_ylim()
            steps = (1, 2, 5) if high > 5 * low else (1, 1.5, 2, 3, 4, 6, 8)
            ticks = [
                tick for power in range(-1, 5) for step in steps if low <= (tick := step * 10**power) <= high
            ]
            axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
            axes.minorticks_off()
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(
        handles,
        labels,
        loc="outside lower center",
        ncols=min(len(labels), 5 if len(figure.axes) > 1 else 4),
        frameon=False,
    )
    return figure


def _title(run: Result) -> str:
    model = {"ar1": "AR(1), r", "fbm": "fBm increments, H"}[run["family"]]
    variant = f"t{run['tails']}, " if run["tails"] else "unknown mean, " if run["unknown_mean"] else ""
    return f"{variant}{model} = {run['parameter']}"
