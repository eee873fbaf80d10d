"""The races against river, scikit-learn, pandas and numpy."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
from river import covariance, utils
from sklearn.covariance import LedoitWolf

import streamcov as sc
from streamcov.river import Covariance

from . import masks
from .race import Race, agree

FORGETTING, WINDOW = 0.99, 256


def samples(n, p, is_complex=False):
    rng = np.random.default_rng(p)
    mixing = np.eye(p) + rng.standard_normal((p, p)) / np.sqrt(p)
    X = rng.standard_normal((n, p)) @ mixing
    return X + 1j * rng.standard_normal((n, p)) @ mixing if is_complex else X


def as_dicts(X):
    return [dict(enumerate(row)) for row in X.tolist()]


def feed(model, rows):
    update = model.update
    for x in rows:
        update(x)
    return model


def river_matrix(model, p):
    entries = [model[i, j] for i in range(p) for j in range(p)]
    return np.reshape([entry.get() if hasattr(entry, "get") else entry for entry in entries], (p, p))


def update(p, through_river=False):
    X = samples(3000, p)
    rows, dicts, fading = list(X), as_dicts(X), 1 - FORGETTING

    def ours():
        if through_river:
            return feed(Covariance(fading_factor=fading), dicts)
        return feed(sc.CovarianceTracker(forgetting=FORGETTING), rows)

    def check(model, _):
        # river's intensity is not Ledoit and Wolf's, so its unshrunk twin is what can be compared.
        weights = FORGETTING ** np.arange(len(X))[::-1]
        unshrunk = river_matrix(feed(covariance.EwaCovariance(fading), dicts), p)
        agree(feed(sc.CovarianceTracker(forgetting=FORGETTING, ddof=0), rows).sample_covariance, unshrunk)
        shrunk = river_matrix(model, p) if through_river else model.covariance
        agree(shrunk, sc.estimate(X, weights=weights).covariance)

    def peer():
        return feed(covariance.LedoitWolfCovariance(fading), dicts)

    work = f"{'river.Covariance' if through_river else 'tracker'}.update, p = {p}"
    return Race(work, "river LedoitWolfCovariance", ours, peer, (len(X), len(X)), check)


def windowed_update(p):
    X = samples(1500, p)
    rows, dicts = list(X), as_dicts(X)
    return Race(
        f"tracker.update, window 256, p = {p}",
        "river Rolling(EmpiricalCovariance)",
        lambda: feed(sc.CovarianceTracker(window=WINDOW), rows),
        lambda: feed(utils.Rolling(covariance.EmpiricalCovariance, WINDOW), dicts),
        (len(X), len(X)),
        lambda ours, peer: agree(ours.sample_covariance, river_matrix(peer.obj, p)),
    )


def update_and_read():
    X = samples(WINDOW + 3000, 32)

    def ours():
        tracker, matrices = sc.CovarianceTracker("lw", window=WINDOW, ddof=0), []
        tracker.update_many(X[:WINDOW])
        for x in X[WINDOW:]:
            tracker.update(x)
            matrix = tracker.covariance
            if len(matrices) < 100:
                matrices.append(matrix)
        return matrices

    def peer():
        return [LedoitWolf(store_precision=False).fit(X[t : t + WINDOW]).covariance_ for t in range(1, 101)]

    return Race("update + covariance, window 256, p = 32", "scikit-learn refit", ours, peer, (3000, 100))


def block():
    X = samples(200_000, 64)

    def ours():
        tracker = sc.CovarianceTracker()
        tracker.update_many(X)
        return tracker.estimate().sample_covariance

    units = (len(X), len(X))
    return Race("tracker.update_many, 200,000 × 64", "numpy.cov", ours, lambda: np.cov(X.T), units)


def scan():
    X = samples(20_000, 10)
    frame = pd.DataFrame(X)
    return Race(
        "scan, window 256, p = 10",
        "pandas rolling().cov()",
        lambda: sc.CovarianceTracker(window=WINDOW).scan(X),
        lambda: frame.rolling(WINDOW).cov(),
        (len(X), len(X)),
        lambda ours, peer: agree(
            ours.sample_covariance[WINDOW:], peer.to_numpy().reshape(-1, 10, 10)[WINDOW:]
        ),
    )


def threaded_control():
    """Work with no serial part, which shows what a second core is worth at this moment."""
    A = samples(400, 400)

    def with_threads(threads):
        def work():
            with ThreadPoolExecutor(threads) as pool:
                return list(pool.map(lambda _: (A @ A).trace(), range(36)))

        return work

    work = "control: numpy matrix products, 2 threads"
    return Race(work, "1 thread", with_threads(2), with_threads(1), (36, 36))


# Built one at a time, so that only one race's data is in memory.
RACES = [
    (update, 8),
    (update, 32),
    (update, 128),
    (windowed_update, 8),
    (windowed_update, 32),
    (update_and_read,),
    (block,),
    (scan,),
    (masks.race,),
    (update, 8, True),
    (update, 32, True),
    (threaded_control,),
]
