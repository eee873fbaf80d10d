"""The time of a snapshot against the number of channels, beside the numpy loop and RLS."""

from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

import streamcov as sc

from . import numpy_loop
from .loops import by_rls
from .race import seconds
from .speed import samples, steering

SIZES = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 103, 104, 128, 129, 192, 256, 384, 512)
FORGETTING = 0.999


def times(p):
    """In µs, for a beam that has settled."""
    X, a = samples(max(512, 200_000 // p**2), p, True), steering(p)
    beam = sc.CaponBeamformer(a, forgetting=FORGETTING)
    beam.tracker.update_many(samples(1000, p, True))
    works = (
        (partial(beam.update_many, X), len(X)),
        (partial(numpy_loop.capon, X[:20], a, FORGETTING), 20),
        (partial(by_rls, [X], a, 1.0), len(X)),
    )
    return [1e6 * min(seconds(work) for _ in range(3)) / count for work, count in works]


def main():
    rows = [times(p) for p in SIZES]
    for p, row in zip(SIZES, rows, strict=True):
        print(f"| {p} |", *(f"{time:.3g} |" for time in row))
    axes = Figure(figsize=(7, 4.2), layout="constrained").subplots()
    axes.loglog(SIZES, rows, ".-", label=["beam.update_many", "numpy loop", "RLS in numba, no shrinkage"])
    axes.set(xlabel="channels", ylabel="µs for a snapshot, with new weights")
    axes.legend()
    (folder := Path(__file__).parent / "results").mkdir(exist_ok=True)
    axes.figure.savefig(folder / "channels.png", dpi=100)
