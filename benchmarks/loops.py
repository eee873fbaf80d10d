"""The races in the loops that users write, each against the fastest peer that we know."""

import tempfile
from pathlib import Path

import numba
import numpy as np
import pandas as pd
from river import datasets, linear_model, preprocessing

import streamcov as sc
from streamcov.river import LinearDiscriminant
from streamcov.simulate import Scene

from . import numpy_loop
from .race import Race, agree
from .speed import FORGETTING, WINDOW, samples, steering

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


@numba.njit(fastmath=True, error_model="numpy")
def rls(X, a, forgetting, real, imag):
    """Recursive least squares: rank-one updates of the inverse, whose parts are `real` and `imag`."""
    p, y = len(a), np.empty(len(X), np.complex128)
    kr, ki, ur, ui = np.empty(p), np.empty(p), np.zeros(p), np.zeros(p)
    for j in range(p):
        for i in range(p):
            ur[i] += real[j, i] * a[j].real + imag[j, i] * a[j].imag
            ui[i] += real[j, i] * a[j].imag - imag[j, i] * a[j].real
    gain, grow = (ur * a.real + ui * a.imag).sum(), 1 / forgetting
    for t in range(len(X)):
        kr[:], ki[:] = 0, 0
        for j in range(p):
            xr, xi = X[t, j].real, X[t, j].imag
            for i in range(p):
                kr[i] += real[j, i] * xr + imag[j, i] * xi
                ki[i] += real[j, i] * xi - imag[j, i] * xr
        total, along = forgetting, 0j
        for i in range(p):
            total += X[t, i].real * kr[i] + X[t, i].imag * ki[i]
            along += a[i].conjugate() * complex(kr[i], ki[i])
        root = 1 / np.sqrt(total)
        for i in range(p):  # Both factors alike, so that the inverse stays Hermitian.
            kr[i] *= root
            ki[i] *= root
        for j in range(p):
            cr, ci = kr[j], ki[j]
            for i in range(p):
                real[j, i] = grow * (real[j, i] - (cr * kr[i] + ci * ki[i]))
                imag[j, i] = grow * (imag[j, i] - (ci * kr[i] - cr * ki[i]))
        gain = grow * (gain - (along.real**2 + along.imag**2) / total)
        y[t] = along / (total * gain)
    return y


def by_rls(blocks, a, forgetting):
    real, imag = np.eye(len(a)) / LOAD, np.zeros((len(a), len(a)))
    return [rls(block, a, forgetting, real, imag) for block in blocks]


def against_rls(p, rows=None, refresh=1):
    """RLS has no shrinkage, so it is checked against its own batch answer, and we against the numpy loop."""
    # Long enough that making the beam, which takes a third of a millisecond, is not what is timed.
    X, a, forgetting = samples(2048 * (1280 // p), p, True), steering(p), 0.99999
    blocks = np.split(X, len(X) // (rows or len(X)))

    def ours():
        beam = sc.CaponBeamformer(a, forgetting=forgetting, refresh=refresh)
        return [beam.update_many(block) for block in blocks]

    def check(outputs, peer):
        due = slice(refresh - 1, 512, refresh)
        agree(np.concatenate(outputs)[due], numpy_loop.capon(X[:512], a, forgetting)[due])
        head = X[:512]
        w = np.linalg.solve((head.T * forgetting ** -np.arange(1.0, 513)) @ head.conj() + LOAD * np.eye(p), a)
        agree(np.concatenate(peer)[511:], [np.vdot(w, head[-1]) / np.vdot(w, a)], 1e-7)

    work = f"beam.update_many, p = {p}, " + (f"blocks of {rows}" if rows else f"refresh={refresh}")
    return Race(work, "RLS in numba", ours, lambda: by_rls(blocks, a, forgetting), (len(X), len(X)), check)


def auto_load():
    """A call with its load chosen, against the plain loop. The check is that blocks give the same."""
    scene = Scene(sc.Array.linear(10, 0.5).steering([20, -30, 50], frequency=1, speed=1), [0, 60, 30])
    X, a = scene.snapshots(3000, rng=0), scene.steering[0]

    def beam():
        return sc.CaponBeamformer(a, forgetting=FORGETTING, load="auto")

    return Race(
        'beam.update, load="auto", p = 10',
        "numpy loop",
        lambda: list(map(beam().update, X)),
        lambda: numpy_loop.capon(X[:1000], a, FORGETTING),
        (len(X), 1000),
        lambda ours, _: agree(ours, beam().update_many(X)),
    )


def wide_block(p):
    X, a = samples(1024, p, True), steering(p)
    return Race(
        f"beam.update_many, p = {p}",
        "numpy loop",
        lambda: sc.CaponBeamformer(a, forgetting=FORGETTING).update_many(X),
        lambda: numpy_loop.capon(X[:150], a, FORGETTING),
        (len(X), 150),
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


def csv():
    """Each side takes the threads that it takes by default."""
    folder = tempfile.TemporaryDirectory()
    pd.DataFrame(samples(1_000_000, 4), columns=list("abcd")).to_csv(
        Path(folder.name, "a.csv"), index=False, float_format="%.6f"
    )
    return Race(
        "open and read a CSV, 1,000,000 × 4, 2 threads",
        "pandas.read_csv",
        lambda: np.concatenate(list(sc.open_recording(Path(folder.name, "a.csv")).blocks(1 << 16))),
        lambda: pd.read_csv(Path(folder.name, "a.csv")).to_numpy(),
        (1_000_000, 1_000_000),
    )


RACES = [
    *((read_after_update, p, read) for read in ("mahalanobis", "precision") for p in (8, 32)),
    (auto_memory,),
    (discriminant,),
    (auto_load,),
    *((wide_block, p) for p in (64, 128, 256)),
    *((against_rls, 5, rows) for rows in (128, 1024)),
    *((against_rls, p, None, 256) for p in (5, 32, 128)),
    *((scan_against_numbagg, p) for p in (4, 10, 32)),
    (csv,),
]
