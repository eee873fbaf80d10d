"""What `streamcov track --plot` draws."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._tracking.estimate import Estimate
from .._util.text import printable

_MOST_NAMES = 32
_LONGEST_NAME = 18


def track_figure(
    estimate: Estimate, history: np.ndarray, sample_rate: float | None, names: Sequence[str] | None
) -> Figure:
    """`history` has rows of (samples read, ρ)."""
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    axes = figure.subplot_mosaic([["rho", "rho"], ["spectrum", "correlation"]], height_ratios=(1, 1.9))
    _draw_history(axes["rho"], history, sample_rate)
    _draw_spectrum(axes["spectrum"], estimate)
    _draw_correlation(axes["correlation"], estimate.covariance, names)
    figure.suptitle(f"{len(estimate.covariance)} channels, {estimate.n:,} samples, ρ = {estimate.rho:.3g}")
    return figure


def _draw_history(axes: Axes, history: np.ndarray, sample_rate: float | None) -> None:
    position, rho = history.T
    axes.plot(position / (sample_rate or 1), rho, marker="." if len(rho) < 50 else "")
    known = rho[np.isfinite(rho)]
    if known.size and known.min() > 0 and known.max() > 20 * known.min():
        axes.set_yscale("log")
    else:
        axes.set_ylim(bottom=0)
    axes.set(title="Shrinkage", xlabel="time (s)" if sample_rate else "samples", ylabel="ρ")
    axes.set_xlim(left=0)
    axes.grid(alpha=0.3)


def _draw_spectrum(axes: Axes, estimate: Estimate) -> None:
    for matrix, label, style in (
        (estimate.sample_covariance, "sample", {"marker": "o", "mfc": "none", "color": "0.5", "ls": ""}),
        (estimate.covariance, "shrunk", {"marker": ".", "color": "C0", "ls": "-"}),
    ):
        values = np.linalg.eigvalsh(matrix)[::-1]
        values[values <= 1e-14 * values[0]] = np.nan  # Rounding noise would stretch the axis.
        axes.plot(np.arange(1, len(values) + 1), values, label=label, **style)  # type: ignore[arg-type]
    if estimate.covariance.any():
        axes.set_yscale("log")
    axes.set(title="Eigenvalues", xlabel="rank")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
    axes.legend()


def _draw_correlation(axes: Axes, covariance: np.ndarray, names: Sequence[str] | None) -> None:
    deviations = np.sqrt(covariance.diagonal().real)
    deviations[deviations == 0] = np.nan
    scale = np.outer(deviations, deviations)
    if np.iscomplexobj(covariance):
        image = axes.imshow(abs(covariance) / scale, cmap="viridis", vmin=0, vmax=1)
        axes.set_title("Correlation (magnitude)")
    else:
        image = axes.imshow(covariance / scale, cmap="RdBu_r", vmin=-1, vmax=1)
        axes.set_title("Correlation")
    axes.figure.colorbar(image, ax=axes, shrink=0.85)
    if names and len(names) <= _MOST_NAMES:
        labels = [printable(name)[:_LONGEST_NAME] for name in names]
        axes.set_xticks(range(len(labels)), labels, rotation=90, fontsize=7, parse_math=False)
        axes.set_yticks(range(len(labels)), labels, fontsize=7, parse_math=False)
    else:
        axes.set(xlabel="channel", ylabel="channel")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True))
