"""What options and kinds of input cost, each against the plain way or the least that it must do."""

from datetime import datetime, timedelta
from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy.linalg import blas

import streamcov as sc

from .race import Race, agree
from .speed import feed, samples

HALFLIFE = 500
X = samples(4000, 8)
ROWS = list(X)


def plain():
    return feed(sc.CovarianceTracker(halflife=HALFLIFE), ROWS)


def same_estimate(tolerance=1e-9):
    return lambda ours, peer: agree(ours.covariance, peer.covariance, tolerance)


def in_time(memory, kind):
    start = datetime(2026, 1, 1)
    times = [float(k) if kind == "seconds" else start + timedelta(seconds=k) for k in range(len(X))]

    def ours():
        tracker = sc.CovarianceTracker(**{memory: f"{HALFLIFE}s"})
        for x, t in zip(ROWS, times, strict=True):
            tracker.update(x, t=t)
        return tracker

    def check(ours, _):
        agree(ours.covariance, feed(sc.CovarianceTracker(**{memory: HALFLIFE}), ROWS).covariance)

    return Race(
        f"update, a {memory} in time, t in {kind}", "the plain call", ours, plain, (len(X),) * 2, check
    )


def converted(kind):
    rows = (
        [row for _, row in pd.DataFrame(X).add_prefix("c").iterrows()]
        if kind == "Series"
        else list(X.astype(kind))
    )

    def ours():
        return feed(sc.CovarianceTracker(halflife=HALFLIFE), rows)

    return Race(f"update from {kind}", "the plain call", ours, plain, (len(X),) * 2, same_estimate(1e-6))


def with_eigenvalues(option):
    holes = np.random.default_rng(0).random(X.shape) < 0.1 * (option == "pairwise")
    rows, S = np.where(holes, np.nan, X)[:1500], np.cov(X.T)
    options = {"on_invalid": option} if option == "pairwise" else {"shrinkage": option}

    def ours():
        tracker = sc.CovarianceTracker(**options)
        for x in rows:
            tracker.update(x)
            matrix = tracker.covariance
        return matrix

    def peer():
        for _ in rows:
            np.linalg.eigh(S)

    def check(ours, _):
        agree(ours, sc.estimate(rows, **options).covariance)

    return Race(
        f'update + covariance, "{option}"', "numpy.linalg.eigh alone", ours, peer, (len(rows),) * 2, check
    )


def huber_block():
    def ours():
        tracker = sc.CovarianceTracker(outliers="huber")
        tracker.update_many(X)
        return tracker

    def peer():
        return feed(sc.CovarianceTracker(outliers="huber"), ROWS)

    return Race(
        "update_many with Huber's weights", "its own single calls", ours, peer, (len(X),) * 2, same_estimate()
    )


def unread(p=1024):
    rows = samples(1024, p)

    def ours():
        return feed(sc.CovarianceTracker(), rows).sample_covariance

    def peer():
        total = np.zeros((p, p), order="F")
        for x in rows:
            blas.dsyr(1.0, x, a=total, overwrite_a=True)

    def check(ours, _):
        agree(ours, np.cov(rows.T))

    return Race(f"update with no reading, p = {p:,}", "BLAS dsyr", ours, peer, (len(rows),) * 2, check)


def scored_in_a_loop(rows):
    tracker, distances = sc.CovarianceTracker(halflife=HALFLIFE), [np.nan] * 2
    tracker.update_many(rows[:2])
    for x in rows[2:]:
        distances.append(tracker.mahalanobis(x))
        tracker.update(x)
    return distances


def scan_distances(p):
    rows = samples(400_000 // p, p)
    return Race(
        f"scan_distances, p = {p}",
        "a loop of mahalanobis and update",
        lambda: sc.CovarianceTracker(halflife=HALFLIFE).scan_distances(rows),
        lambda: scored_in_a_loop(rows[:3000]),
        (len(rows), 3000),
        lambda ours, peer: agree(ours[2:], peer[2:]),
    )


def against_polars_online(p):
    import polars as pl
    import polars_online as po

    rows = samples(800_000 // p, p)
    frame = pl.DataFrame(rows)
    spec = po.spec.ew_cov(
        "d", features=frame.columns, stats=["mahal"], precision_prior=1e-9, half_life=HALFLIFE
    )

    def check(_, peer):
        # It has no shrinkage, so ours with none is what can be compared.
        ours = sc.CovarianceTracker("none", halflife=HALFLIFE).scan_distances(rows)
        agree(ours[1000:], peer["d"].struct.field("mahal").to_numpy()[1000:] ** 2, 1e-6)

    return Race(
        f"scan_distances, p = {p}",
        "polars-online",
        lambda: sc.CovarianceTracker(halflife=HALFLIFE).scan_distances(rows),
        lambda: po.ModelBank([spec]).fit_predict(frame),
        (len(rows), len(rows)),
        check,
    )


def four_more_channels(p):
    """For a step in the cost where the solver changes."""
    larger, smaller = (samples(max(3_000_000 // p**2, 8), size) for size in (p + 4, p))
    ours, peer = (lambda: scored_in_a_loop(larger)), (lambda: scored_in_a_loop(smaller))
    return Race(
        f"mahalanobis + update, p = {p + 4}", f"p = {p}", ours, peer, (len(larger),) * 2, lambda *_: None
    )


RACES = [
    *((in_time, memory, kind) for memory in ("halflife", "window") for kind in ("seconds", "datetimes")),
    (converted, "Series"),
    (converted, "float32"),
    (with_eigenvalues, "pairwise"),
    (with_eigenvalues, "nonlinear"),
    (huber_block,),
    (unread,),
    (scan_distances, 8),
    (scan_distances, 32),
    # That package needs Python 3.12.
    *((against_polars_online, p) for p in (8, 32, 64) if find_spec("polars_online")),
    (four_more_channels, 96),
    (four_more_channels, 508),
    (four_more_channels, 1998),
]
