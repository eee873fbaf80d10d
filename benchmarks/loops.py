"""The races in the loops that users write, each against the fastest peer that we know."""

import numba
import numpy as np
from river import datasets, linear_model, preprocessing

import streamcov as sc
from streamcov.river import LinearDiscriminant

from .race import Race, agree
from .speed import FORGETTING, WINDOW, samples

LOAD = 0.01


def read_after_update(p, read):
    """The peer has a fixed load, so the two agree when ours is given the same."""
    X, identity = samples(1000, p), np.eye(p)

    def ours(shrinkage="oas"):
        tracker, answers = sc.CovarianceTracker(shrinkage, forgetting=FORGETTING, center=False), []
        tracker.update(X[0])
        for x in X[1:]:
            answers.append(tracker.mahalanobis(x) if read == "mahalanobis" else tracker.precision)
            tracker.update(x)
        return answers

    def peer(exact=False):
        S, weight, answers, load = np.outer(X[0], X[0]), 1.0, [], LOAD * identity
        for x in X[1:]:
            R = ((1 - LOAD) * S + load * S.trace() / p) / weight if exact else S + load
            answers.append(x @ np.linalg.solve(R, x) if read == "mahalanobis" else np.linalg.inv(R))
            S, weight = FORGETTING * S + np.outer(x, x), FORGETTING * weight + 1
        return answers

    units = (len(X), len(X))
    return Race(
        f"update + {read}, p = {p}",
        "numpy, fixed load",
        ours,
        peer,
        units,
        lambda *_: agree(ours(LOAD), peer(True)),
    )


def discriminant():
    """Two models, so their accuracies are what can agree."""
    stream = list(datasets.Phishing())

    def accuracy(model):
        right = 0
        for x, y in stream:
            right += model.predict_one(x) == y
            model.learn_one(x, y)
        return [right / len(stream)]

    return Race(
        "LinearDiscriminant, predict + learn",
        "StandardScaler + LogisticRegression",
        lambda: accuracy(LinearDiscriminant()),
        lambda: accuracy(preprocessing.StandardScaler() | linear_model.LogisticRegression()),
        (len(stream), len(stream)),
        lambda ours, peer: agree(ours, peer, 0.02),
    )


def scan_against_numbagg(p):
    import numbagg

    numba.set_num_threads(1)
    X = samples(min(50_000, 4_000_000 // p**2), p)
    return Race(
        f"scan, window 256, p = {p}",
        "numbagg move_covmatrix",
        lambda: sc.CovarianceTracker(window=WINDOW).scan(X),
        lambda: numbagg.move_covmatrix(X, window=WINDOW),
        (len(X), len(X)),
        lambda ours, peer: agree(ours.sample_covariance[WINDOW:], peer[WINDOW:]),
    )


def auto_memory():
    X = samples(1000, 8)

    def loop(halflife):
        tracker = sc.CovarianceTracker(halflife=halflife)
        tracker.update_many(X[:2])
        for x in X[2:]:
            tracker.update(x)
            tracker.solve(x)
        return tracker

    def check(tracker, _):
        twin = sc.CovarianceTracker(halflife="auto")
        twin.update_many(X)
        agree(tracker.covariance, twin.covariance)

    work = 'update + solve, halflife="auto", p = 8'
    return Race(work, "one half-life", lambda: loop("auto"), lambda: loop(100), (len(X), len(X)), check)


RACES = [
    *((read_after_update, p, read) for read in ("mahalanobis", "precision") for p in (8, 32)),
    (auto_memory,),
    (discriminant,),
    *((scan_against_numbagg, p) for p in (4, 10, 32)),
]
