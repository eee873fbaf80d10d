"""The races against river, scikit-learn, pandas and numpy."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
from river import covariance, utils
from sklearn.covariance import LedoitWolf

import streamcov as sc
from streamcov.river import Covariance

from . import masks, numpy_loop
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


def steering(p):
    return sc.Array.linear(p, 0.5).steering(20, frequency=1, speed=1)


def beam_update():
    X, a = samples(10_000, 10, True), steering(10)
    rows = list(X)

    def ours():
        update = sc.CaponBeamformer(a, forgetting=FORGETTING).update
        return [update(x) for x in rows]

    def peer():
        return numpy_loop.capon(X[:1000], a, FORGETTING)

    return Race("beam.update, p = 10", "numpy loop", ours, peer, (len(X), 1000))


def beam_block(p, windowed=False):
    X, a = samples(1_000_000 // p, p, True), steering(p)
    memory = {"window": WINDOW} if windowed else {"forgetting": FORGETTING}
    return Race(
        f"beam.update_many, {'window 256, ' if windowed else ''}p = {p}",
        "numpy loop",
        lambda: sc.CaponBeamformer(a, **memory).update_many(X),
        lambda: numpy_loop.capon(X[:1000], a, FORGETTING),
        (len(X), 1000),
        lambda ours, _: agree(ours, numpy_loop.capon(X[:1000], a, **memory)),
    )


def wide_beam(array, X, threads=1):
    options = {"sample_rate": 16_000, "speed": 343, "frame": 512, "forgetting": FORGETTING}
    return sc.WidebandBeamformer(array, 20, threads=threads, **options).process(X)


def wideband():
    X, array = samples(256 * 600, 8), sc.Array.circular(8, 0.05)
    vectors = array.steering(20, frequency=np.fft.rfftfreq(512, 1 / 16_000), speed=343)
    return Race(
        "WidebandBeamformer, 8 channels, a frame",
        "numpy loop over all bins at once",
        lambda: wide_beam(array, X),
        lambda: numpy_loop.wideband(X[: 256 * 100], vectors, 512, FORGETTING),
        (600, 100),
    )


def threaded_block():
    X, a = samples(400_000, 10, True), steering(10)

    def with_threads(threads):
        return lambda: sc.CaponBeamformer(a, forgetting=FORGETTING).update_many(X, threads=threads)

    units = (len(X), len(X))
    return Race("beam.update_many, p = 10, 2 threads", "1 thread", with_threads(2), with_threads(1), units)


def threaded_wideband():
    X, array = samples(256 * 2000, 8), sc.Array.circular(8, 0.05)
    ours, peer = (lambda: wide_beam(array, X, 2)), (lambda: wide_beam(array, X))
    return Race("WidebandBeamformer, 2 threads", "1 thread", ours, peer, (2000, 2000))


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
    (beam_update,),
    (beam_block, 5),
    (beam_block, 10),
    (beam_block, 32),
    (beam_block, 10, True),
    (wideband,),
    (masks.race,),
    (update, 8, True),
    (update, 32, True),
    (threaded_block,),
    (threaded_wideband,),
    (threaded_control,),
]
