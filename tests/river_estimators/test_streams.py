"""Holes, time, lags and p-values in the river estimators."""

import pickle
import types

import numpy as np
import pandas as pd
import pytest
from river import checks, datasets

import streamcov as sc
from benchmarks import alarms, streams
from benchmarks.recordings import folder
from streamcov import river as sr

from .support import assert_close

ESTIMATORS = (
    sr.Covariance,
    sr.MahalanobisDetector,
    sr.Whitener,
    sr.Beamformer,
    sr.LinearDiscriminant,
    sr.QuadraticDiscriminant,
)


@pytest.fixture
def rng():
    return np.random.default_rng(31)


def dicts(X):
    return [
        {name: value for name, value in zip("abcd", row, strict=False) if value == value}
        for row in X.tolist()
    ]


def test_a_gap_invents_no_correlation(rng):
    cov, X = sr.Covariance(), rng.standard_normal((900, 3))
    X[0], X[1::3, :2] = (10, 10, 0), np.nan
    for x in dicts(X):
        cov.update(x)
    assert cov.correlation.loc["a", "b"] < 0.2  # The first row alone gives 0.14.


@pytest.mark.parametrize("memory", [{}, {"window": 30}, {"halflife": 20}, {"outliers": "huber"}])
def test_holes_and_late_features_equal_the_pairwise_tracker(rng, memory):
    X = np.where(rng.random((60, 4)) < 0.2, np.nan, rng.standard_normal((60, 4)) + 5)
    X[:, 0], X[:5, 1], X[:40, 3] = rng.standard_normal(60), np.nan, np.nan
    cov, tracker = (
        sr.Covariance("oas", **memory),
        sc.CovarianceTracker("oas", on_invalid="pairwise", **memory),
    )
    for x in dicts(X):
        cov.update(x)
    tracker.update_many(X)
    # Huber's weights of the first rows depend on the number of channels then known.
    tolerance = 0.2 if "outliers" in memory else 1e-9
    np.testing.assert_allclose(cov.to_frame(), tracker.covariance, atol=tolerance)


@pytest.mark.parametrize("kind", ESTIMATORS)
@pytest.mark.parametrize(
    "options",
    [
        {"window": "20s"},
        {"halflife": "9s"},
        {"halflife": "auto"},
        {"shrinkage": "nonlinear"},
        {"outliers": "huber", "shrinkage": "auto"},
        {"on_invalid": "pairwise"},
    ],
    ids=str,
)
def test_every_estimator_takes_every_option(rng, kind, options):
    times = pd.Timestamp("2026") + pd.to_timedelta(np.cumsum(rng.integers(0, 3, 50)), "s")
    table, labels = (
        pd.DataFrame(rng.standard_normal((50, 3)), times, list("abc")),
        list(rng.integers(0, 2, 50)),
    )
    table = table.mask(rng.random((50, 3)) < 0.1 * ("on_invalid" in options))
    single, blocks, timed = kind(**options), kind(**options), str(*list(options.values())[:1]).endswith("s")
    supervised, verb = hasattr(single, "predict_one"), "update" if kind is sr.Covariance else "learn"
    for t, x, y in zip(times, table.to_dict("records"), labels, strict=True):
        getattr(single, verb + "_one" * (verb == "learn"))(x, *[y] * supervised, **{"t": t} if timed else {})
    for part in (slice(25), slice(25, None)):
        blocks = pickle.loads(pickle.dumps(blocks))
        getattr(blocks, verb + "_many")(table[part], *[labels[part]] * supervised)

    def answer(model):
        for name in ("predict_proba_one", "transform_one", "explain_one"):
            if hasattr(model, name):
                return getattr(model, name)({"a": 1.0, "b": -1.0, "c": 0.5})
        return model.matrix

    assert answer(single) == pytest.approx(answer(blocks), rel=1e-8)
    if kind is sr.Covariance:
        tracker = sc.CovarianceTracker(**options)
        tracker.update_many(table)
        np.testing.assert_allclose(single.to_frame(), tracker.covariance, rtol=1e-9)


def test_options_that_need_whole_samples_say_so():
    cov = sr.Covariance("nonlinear")
    cov.update({"a": 1, "b": 2})
    with pytest.raises(ValueError, match="'b' comes or goes"):
        cov.update({"a": 1})
    assert cov.n == 1


@pytest.mark.slow
def test_a_filter_on_p_values_does_not_lock_itself_out(rng):
    detector, refused = sr.MahalanobisDetector(lag=0, p_values="gaussian"), []
    for row in streams.gaussian(rng, streams.factor_model(rng, 50), 1500):
        refused.append(detector.p_value_one(x := dict(enumerate(row.tolist()))) < 0.01)
        detector.learn_one(x, w=float(not refused[-1]))
    assert 0.002 < np.mean(refused) < 0.025


def test_ranks_hold_their_rate_with_heavy_tails(rng):
    detector, alarms = sr.MahalanobisDetector(p_values="rank"), []
    for x in dicts(rng.standard_t(3, (3000, 3))):
        alarms.append(detector.p_value_one(x) < 0.02)
        detector.learn_one(x)
    assert 0.01 < np.mean(alarms) < 0.03
    assert detector.p_value_one({"a": 1e6, "b": 0, "c": 0}) == 1 / 500


def test_a_lag_scores_the_errors_of_least_squares(rng):
    X = rng.standard_normal((200, 3)).cumsum(axis=0) + 1e4
    detector = sr.MahalanobisDetector("none", lag=1)
    detector.learn_many(pd.DataFrame(X[:150], columns=list("abc")))
    lines = [np.polyfit(column[:149] - 1e4, column[1:150], 1) for column in X.T]
    errors = np.transpose(
        [c[1:] - np.polyval(line, c[:-1] - 1e4) for line, c in zip(lines, X.T, strict=True)]
    )
    expected = np.vecdot(errors[149:], errors[149:] @ np.linalg.inv(np.cov(errors[:149].T))) * 148 / 149
    np.testing.assert_allclose(
        detector.score_many(pd.DataFrame(X[150:], columns=list("abc"))), expected, rtol=1e-6
    )
    detector.learn_one(dicts(X)[150], w=0)
    assert detector.score_one(dicts(X)[151]) == pytest.approx(expected[1], rel=1e-6)


def test_blame_names_the_feature_that_broke_ranks(rng):
    detector = sr.MahalanobisDetector()
    detector.learn_many(pd.DataFrame(rng.standard_normal((300, 1)) + 0.1 * rng.standard_normal((300, 4))))
    blame = detector.blame_one({0: 2, 1: 2, 2: 0, 3: 2})
    assert next(iter(blame)) == 2 and sum(blame.values()) == pytest.approx(1) and min(blame.values()) >= 0


@pytest.mark.slow
def test_river_accepts_the_lagged_detector(monkeypatch):
    shorter = types.SimpleNamespace(take=lambda count: datasets.Shuttle().take(count // 5))
    monkeypatch.setattr(datasets, "CreditCard", lambda: shorter)  # CreditCard would be downloaded.
    checks.check_estimator(sr.MahalanobisDetector(lag=1, p_values="rank"))


@pytest.mark.slow
@pytest.mark.skipif(not folder("sensors_skab"), reason="the SKAB recordings are absent")
def test_on_a_pump_the_lag_cuts_false_alarms():
    """Least squares in numpy, with χ², gives F1 0.68 and 12% on these files; the levels give 52%."""
    f1, false_alarms = alarms.pump(folder("sensors_skab"), lag=1, p_values="gaussian")
    assert f1 == pytest.approx(0.68, abs=0.02) and false_alarms < 0.14


@pytest.mark.parametrize("phase", [1, 1j])
def test_features_that_come_during_hubers_first_rows(phase, rng):
    X = rng.normal(size=(30, 4)) + phase * rng.normal(size=(30, 4))
    X[:3, 2] = X[:6, 3] = np.nan
    cov = sr.Covariance(outliers="huber", on_invalid="pairwise")
    for x in X:
        cov.update(dict(enumerate(x.tolist())))
    assert_close(cov.to_frame(), sc.estimate(X, outliers="huber", on_invalid="pairwise").covariance)
