"""The time of a snapshot against the number of channels, beside the numpy loop and RLS."""

import time
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

import streamcov as sc

from . import numpy_loop
from .beams import by_rls, steering
from .race import seconds
from .speed import samples

SIZES = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
FORGETTING = 0.999


def times(p):
    """In µs, for a beam that has settled."""
    X, a = samples(max(1024, 400_000 // p**2), p, True), steering(p)
    beams = [sc.CaponBeamformer(a, forgetting=FORGETTING, load=load) for load in ("auto", "rule")]
    for beam in beams:
        beam.tracker.update_many(samples(4096, p, True))
    works = (
        *((partial(beam.update_many, X), len(X)) for beam in beams),
        (partial(numpy_loop.capon, X[:20], a, FORGETTING), 20),
        (partial(by_rls, [X], a, 1.0), len(X)),
    )
    return [1e6 * min(seconds(work, time.process_time) for _ in range(3)) / count for work, count in works]


def main():
    rows = [times(p) for p in SIZES]
    for p, row in zip(SIZES, rows, strict=True):
        print(f"| {p} |", *(f"{each:.3g} |" for each in row))
    axes = Figure(figsize=(7, 4.2), layout="constrained").subplots()
    labels = ["beam.update_many", "the same with OAS", "numpy loop, OAS", "RLS in numba, no shrinkage"]
    axes.loglog(SIZES, rows, ".-", label=labels)
    axes.set(xlabel="channels", ylabel="µs for a snapshot, with new weights")
    axes.legend()
    (folder := Path(__file__).parent / "results").mkdir(exist_ok=True)
    axes.figure.savefig(folder / "channels.png", dpi=100)
