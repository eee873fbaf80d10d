"""The tracker's contract: what goes in, what comes out, and what is refused."""

import pickle
import threading

import numpy as np
import pandas as pd
import pytest

import streamcov as sc
from streamcov._tracking.facade import engine_of
from streamcov._tracking.variants import with_channels

from ..support import assert_close, assert_same, at, batch, draw, every_memory, fed, variants


def read_only(X):
    X = X.astype(float)
    X.flags.writeable = False
    return X


@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        read_only,
        np.asfortranarray,
        np.ma.array,
        lambda X: X.astype("f4"),
        lambda X: X.astype(">f8"),
        lambda X: X.astype(object),
        lambda X: np.repeat(X.astype(float), 2, axis=-1)[..., ::2],
        lambda X: pd.DataFrame(X, dtype="Int64") if X.ndim == 2 else pd.Series(X),
    ],
)
def test_any_array_like(rng, form):
    X = rng.integers(-99, 99, (20, 3))
    assert_same(fed([form(x) for x in X]), sc.estimate(X))
    tracker = sc.CovarianceTracker()
    tracker.update_many(form(X))
    assert_same(tracker, sc.estimate(form(X)))


def test_results_never_alias_the_state(rng):
    X = draw(rng, 8, 3)
    tracker = fed(X)
    for name in ("covariance", "sample_covariance", "mean", "precision", "correlation"):
        getattr(tracker, name)[:] = 7
    tracker.estimate().covariance[:] = 7
    assert_same(tracker, sc.estimate(X))
    assert_close(tracker.precision @ tracker.covariance, np.eye(3))


@every_memory
@pytest.mark.parametrize("how", ["update", "update_many", "merge", "merge into complex"])
def test_a_stream_turns_complex(rng, memory, how):
    real, later = draw(rng, 9, 3), draw(rng, 3, 3, "complex")
    for options in variants("auto", "complex"):
        tracker = fed(real, **options, **memory)
        if how == "update":
            for x in later:
                tracker.update(x)
        elif how == "update_many":
            tracker.update_many(later)
        else:
            tracker.merge(fed(later, **options, **memory))
        if how == "merge into complex":
            tracker.merge(fed(real[:1], **options, **memory))
        else:
            tracker.update(real[0])
        assert_same(tracker, batch(np.vstack([real, later, real[:1]]), memory, **options))
    tracker.reset()
    tracker.update_many(real[:, :2])
    assert (tracker.n, tracker.covariance.dtype, tracker.covariance.shape) == (9, float, (2, 2))


@every_memory
def test_an_added_channel_has_always_been_zero(rng, memory):
    X = draw(rng, 14, 3, "real")
    X[:10, 2] = 0
    for options in variants("auto", "real"):
        tracker = fed(X[:10, :2], **options, **memory)
        with_channels(engine_of(tracker), np.array([0, 1, -1]), np.zeros(1))
        tracker.update_many(X[10:])
        assert_same(tracker, batch(X, memory, **options))


def test_not_enough_data():
    tracker = sc.CovarianceTracker()
    for _ in range(2):
        assert (tracker.ready, tracker.n_effective) == (False, 0)
        for name in ("covariance", "mean", "rho", "precision", "correlation", "sphericity"):
            with pytest.raises(sc.NotEnoughData):
                getattr(tracker, name)
        tracker.update([1, 2], 0)
    tracker.update_many([[3, 4], [3, 4]])
    assert (tracker.n, tracker.ready, tracker.covariance.any()) == (4, False, False)
    with pytest.raises(sc.NotEnoughData, match="not ready"):
        tracker.solve([1, 1])


@every_memory
@pytest.mark.parametrize("every", [1, 4])
def test_scan_keeps_the_place_of_skipped_rows(rng, memory, every):
    X = draw(rng, 30, 2)
    X[[0, 1, 2, 3, 10, 11, 29], 0] = np.nan
    tracker = sc.CovarianceTracker(on_invalid="skip", **memory)
    parts = [tracker.scan(part, every=every) for part in np.split(X, [2, 10, 12, 13])]
    steps = [at(part, index) for part in parts for index in range(len(part.n))]
    assert len(steps) == 30 // every
    for step, end in zip(steps, range(every, 31, every), strict=True):
        rows = X[:end][~np.isnan(X[:end, 0])]
        if len(rows):
            assert_same(step, batch(rows, memory))
        else:
            assert step.n == 0
            assert np.isnan(step.covariance).all()
    assert (tracker.n, tracker.skipped) == (23, 7)


def test_a_skipped_sample_takes_no_step():
    tracker = fed([[np.inf, 1, 1], [0, 1], [None, 2], [10, 1]], forgetting=0.25, on_invalid="skip")
    assert (tracker.n, tracker.skipped, tracker.mean[0]) == (2, 2, pytest.approx(8))


BAD_CALLS = [
    (lambda t: t.update([1, 2]), ValueError, "2 channels, but 3"),
    (lambda t: t.update(np.ones(4)), ValueError, "4 channels, but 3"),
    (lambda t: t.update(np.ones((1, 3))), ValueError, "shape"),
    (lambda t: t.update(np.array([1, np.nan, 3])), ValueError, "NaN in channel 1"),
    (lambda t: t.update([1, 2, complex(0, np.inf)]), ValueError, "infinity"),
    (lambda t: t.update(np.ma.masked_equal([1, 2, 3], 2)), ValueError, "NaN"),
    (lambda t: t.update(np.array([1, 2, 1e80])), ValueError, "overflow"),
    (lambda t: t.update([1, 2, 10**400]), ValueError, "too large"),
    (lambda t: t.update(["1", "2", "3"]), TypeError, "text"),
    (lambda t: t.update([1, None, "3"]), TypeError, "text"),
    (lambda t: t.update({"a": 1}), TypeError, "dict"),
    (lambda t: t.update(np.ones(3), -1.0), ValueError, "negative"),
    (lambda t: t.update(np.ones(3), np.nan), ValueError, "weight must be finite"),
    (lambda t: t.update(np.ones(3), 1e200), ValueError, "weight too large"),
    (lambda t: t.update(np.ones(3), "2"), TypeError, "weight must be a real number"),
    (lambda t: t.update(np.ones(3), dt=-1.0), ValueError, "dt must not be negative"),
    (lambda t: t.update(np.ones(3), dt=np.inf), ValueError, "dt must be finite"),
    (lambda t: t.update_many([1, 2, 3]), ValueError, "2-D"),
    (lambda t: t.update_many([[1, 2, 3], [1, 2]]), ValueError, "ragged"),
    (lambda t: t.update_many([[1j, 2, 3]] * 900 + [[1, 2, np.nan]]), ValueError, "row 900, channel 2"),
    (lambda t: t.update_many(np.ones((2, 3)), [1]), ValueError, r"shape \(2,\)"),
    (lambda t: t.update_many(np.ones((2, 3)), [1, -1]), ValueError, "negative"),
    (lambda t: t.scan(np.ones((2, 3)), every=0), ValueError, "every"),
    (lambda t: t.revert([1, 2, np.nan]), ValueError, "NaN|no window"),
    (lambda t: t.revert([1, 2, 3], 100), ValueError, "holds only|no window"),
    (lambda t: t.merge(fed([[1, 2, 3]], halflife=99)), ValueError, "different options.*forgetting"),
    (lambda t: t.merge(np.eye(3)), TypeError, "ndarray"),
    (lambda t: t.solve([1, 2]), ValueError, "2 channels"),
    (lambda t: t.mahalanobis([1, 2, np.nan]), ValueError, "NaN"),
]


@every_memory
@pytest.mark.parametrize(("call", "error", "cause"), BAD_CALLS)
def test_bad_input_names_its_cause_and_changes_nothing(rng, memory, call, error, cause):
    tracker = fed(draw(rng, 9, 3), **memory)
    before = pickle.dumps(tracker)
    with pytest.raises(error, match=cause):
        call(tracker)
    assert pickle.dumps(tracker) == before


def test_a_bad_first_sample_fixes_nothing():
    tracker = sc.CovarianceTracker()
    with pytest.raises(ValueError, match="exponential memory"):
        tracker.update([1j, 2, 3], dt=2)
    tracker.update([1, 2])
    assert tracker.mean.tolist() == [1, 2]
    with pytest.raises(ValueError, match="3 channels into one of 2"):
        tracker.merge(fed([[1, 2, 3]]))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"window": 5, "halflife": 2}, "window and halflife"),
        ({"window": 0}, "window"),
        ({"window": 2.5}, "integer"),
        ({"forgetting": 0}, "forgetting"),
        ({"halflife": -1}, "halflife"),
        ({"shrinkage": "ledoit"}, "'lw'"),
        ({"shrinkage": 1.5}, "0 to 1"),
        ({"ddof": 2}, "ddof"),
        ({"target": "unit"}, "target"),
        ({"on_invalid": "drop"}, "on_invalid"),
        ({"center": "no"}, "center"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        sc.CovarianceTracker(**options)


def test_sizes_that_cannot_fit_are_refused_with_their_size():
    with pytest.raises(MemoryError, match=r"would need 16,000,000\.0 GB"):
        sc.CovarianceTracker(window=10**15)
    tracker = sc.CovarianceTracker()
    with pytest.raises(ValueError, match=r"5,000,000 channels would need [\d,.]+ GB"):
        tracker.update(np.zeros(5_000_000))
    assert tracker.n == 0


@pytest.mark.slow
@every_memory
def test_a_reader_never_sees_half_an_update(rng, memory):
    X = draw(rng, 6000, 6)
    truth = sc.CovarianceTracker(**memory).scan(X)
    tracker, seen = fed(X[:2], **memory), []

    def write():
        for start in range(2, 5900, 100):
            for x in X[start : start + 60]:
                tracker.update(x)
            tracker.update_many(X[start + 60 : start + 100])

    writer = threading.Thread(target=write)
    writer.start()
    while writer.is_alive() or not seen:
        seen.append(tracker.estimate())
    for estimate in seen[:: 1 + len(seen) // 500]:
        assert_same(estimate, at(truth, estimate.n - 1))
