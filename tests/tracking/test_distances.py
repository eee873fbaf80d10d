"""`scan_distances`, and the quick ways of `update`, against the plain ways."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import streamcov as sc

from ..support import assert_close, assert_same, draw, fed


def in_a_loop(X, weights, **options):
    tracker, distances = sc.CovarianceTracker(**options), []
    for x, weight in zip(X, weights, strict=True):
        usable = tracker.ready and (np.isfinite(x).all() or options.get("on_invalid") == "pairwise")
        distances.append(tracker.mahalanobis(x) if usable else np.nan)
        tracker.update(x, weight)
    return np.array(distances), tracker


@pytest.mark.parametrize("kind", ["real", "complex"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"window": 20, "on_invalid": "skip"},
        {"halflife": 30, "shrinkage": "lw", "target": "diagonal"},
        {"on_invalid": "pairwise"},
        {"outliers": "huber"},
        {"target": np.eye(4) + 1},
    ],
    ids=str,
)
def test_distances_are_those_before_each_row(rng, kind, options):
    X, weights = draw(rng, 330, 4, kind), rng.uniform(0.5, 1, 330)
    if "on_invalid" in options:
        X[[9, 100], 2] = np.nan
    (expected, looped), tracker = in_a_loop(X, weights, **options), sc.CovarianceTracker(**options)
    found = np.concatenate([tracker.scan_distances(X[a:b], weights[a:b]) for a, b in ((0, 20), (20, 330))])
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    assert_same(tracker, looped)
    bank = sc.TrackerBank(2, **options)
    both = bank.scan_distances(np.stack([X[::-1], X], axis=1)[:110], np.tile(weights[:110, None], 2))
    np.testing.assert_allclose(both[:, 1], expected[:110], rtol=1e-9)


def test_a_distance_by_numpy(rng):
    X = draw(rng, 300, 70)
    past = sc.estimate(X[:-1])
    expected = (X[-1] - past.mean) @ np.linalg.solve(past.covariance, X[-1] - past.mean)
    assert sc.CovarianceTracker().scan_distances(X)[-1] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("kind", ["real", "complex"])
@pytest.mark.parametrize("p", [1, 2, 3, 4, 5, 11, 101, 260, 301])
def test_solves_at_every_size(rng, monkeypatch, kind, p):
    monkeypatch.setattr("streamcov._tracking.stores.base._MOST_ELIMINATED", 300)
    X = draw(rng, 12, p, kind)
    tracker = fed(X[:-1], target="diagonal")
    assert_close(tracker.precision, np.linalg.inv(tracker.covariance))
    assert_close(tracker.solve(X[-1]), np.linalg.solve(tracker.covariance, X[-1]))


@pytest.mark.parametrize("memory", [{}, {"halflife": 40}])
def test_long_samples_wait_only_until_they_are_read(rng, memory):
    X, weights = rng.standard_normal((300, 520)), rng.uniform(size=300) * (np.arange(300) != 150)
    tracker, block = sc.CovarianceTracker(**memory), sc.CovarianceTracker(**memory)
    for start, stop in ((0, 3), (3, 290), (290, 300)):
        for step in range(start, stop):
            tracker.update(X[step], weights[step])
        with pytest.raises(ValueError, match="NaN"):
            tracker.update(np.full(520, np.nan))
        block.update_many(X[start:stop], weights[start:stop])
        assert tracker.n == stop
        assert_same(tracker, block)


START = datetime(2026, 3, 1, tzinfo=UTC)
TIMES = {
    "seconds": lambda k: {"t": 1.7e9 + k / 4},
    "aware": lambda k: {"t": START + timedelta(seconds=k / 4)},
    "pandas": lambda k: {"t": pd.Timestamp(START).tz_convert("Asia/Tokyo") + pd.Timedelta(k / 4, "s")},
    "numpy": lambda k: {"t": np.datetime64("2026-03-01") + np.timedelta64(250 * k, "ms")},
    "nanoseconds": lambda k: {"t": np.datetime64(250_000_000 * k, "ns")},
    "text": lambda k: {"t": (START + timedelta(seconds=k / 4)).isoformat()},
    "steps": lambda k: {"dt": 0.25},
    "timedeltas": lambda k: {"dt": timedelta(milliseconds=250)},
}


@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize("memory", ["window", "halflife"])
def test_single_samples_in_time(rng, time, memory):
    X, tracker = draw(rng, 300, 3), sc.CovarianceTracker(**{memory: "5s"})
    for k, x in enumerate(X):
        tracker.update(x, **TIMES[time](k))
    assert_same(tracker, fed(X, **{memory: 20}))


def test_single_samples_of_other_types(rng):
    frame = pd.DataFrame(rng.integers(-9, 9, (30, 3)), columns=list("abc"))
    expected = sc.estimate(frame)
    rows = [row if step % 5 else row[::-1] if step else row for step, row in frame.iterrows()]
    for samples in (rows, frame.to_numpy("f4"), frame.to_numpy().tolist()):
        assert_same(tracker := fed(samples), expected)
        for bad in (
            ["1", "2", "3"],
            np.ones(4, "f4"),
            pd.Series([1, 2, None], list("abc")),
            np.ones((1, 1, 3)),
        ):
            with pytest.raises((TypeError, ValueError)):
                tracker.update(bad)
        assert_same(tracker, expected)
