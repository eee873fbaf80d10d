import math

import numpy as np
import pandas as pd
import pytest
from river import anomaly, datasets
from scipy.stats import chi2
from sklearn.metrics import roc_auc_score

import streamcov as sc
from streamcov.river import MahalanobisDetector

from .support import MEMORIES, dicts, memory_weights, table, taught


def distance(estimate, x, kept=slice(None)):
    deviation = (np.array(list(x.values())) - estimate.mean)[kept]
    return (deviation.conj() @ np.linalg.solve(estimate.covariance[kept][:, kept], deviation)).real


@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize("target", ["identity", "diagonal", "auto"])
@pytest.mark.parametrize(("features", "imaginary"), [(1, 0), (6, 0), (6, 1j), (60, 0)])
def test_the_score_is_the_squared_distance_and_its_parts_add_up(memory, target, features, imaginary, rng):
    X = table(rng, 61, range(features)) + imaginary * table(rng, 61, range(features))
    *past, x = dicts(X)
    detector = taught(MahalanobisDetector(lag=0, target=target, **memory), past)
    expected = distance(sc.estimate(X[:60], "oas", weights=memory_weights(60, **memory), target=target), x)
    assert detector.score_one(x) == detector.score_one(x) == pytest.approx(expected, rel=1e-9)
    assert sum(detector.explain_one(x).values()) == pytest.approx(expected, rel=1e-9)


def test_missing_features_are_marginalised_and_unknown_ones_ignored(rng):
    X = table(rng)
    detector, x = taught(MahalanobisDetector(lag=0, on_invalid="skip"), dicts(X)), dicts(X)[0]
    expected = distance(sc.estimate(X, "oas", target="diagonal"), x, [0, 3])
    partial = {"a": x["a"], "b": math.nan, "d": x["d"], "new": 5}
    assert detector.score_one(partial) == pytest.approx(expected)
    assert set(detector.explain_one(partial)) == {"a", "d"}
    assert detector.score_one({}) == 0


def test_units_do_not_matter(rng):
    X = table(rng)
    scores = [
        taught(MahalanobisDetector(), dicts(Y)).score_one(dicts(Y)[0]) for Y in (X, X * [1e-50, 1, 1e9, 1e50])
    ]
    assert scores[0] == pytest.approx(scores[1], rel=1e-9)


def test_the_explanation_leads_with_the_feature_at_fault(rng):
    samples = dicts(
        pd.DataFrame(rng.normal(size=(200, 5)) + rng.normal(size=(200, 1)), columns=list("abcde"))
    )
    detector = taught(MahalanobisDetector(), samples)
    for name in "abcde":
        x = samples[0] | {name: 15.0}
        assert next(iter(detector.explain_one(x))) == name
        assert detector.debug_one(x).splitlines()[1].split()[0] == name


@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize("target", ["identity", "diagonal", "auto"])
@pytest.mark.parametrize("as_block", [False, True])
def test_the_first_change_in_a_constant_is_large_and_finite(memory, target, as_block, rng):
    X = table(rng).assign(valve=0.1)
    detector, x = MahalanobisDetector(target=target, **memory), dicts(X)[-1]
    if as_block:
        detector.learn_many(X)
    else:
        taught(detector, dicts(X))
    assert detector.score_one(x) < chi2.ppf(0.9999, 5)
    assert 1000 < detector.score_one(x | {"valve": 0.11}) < math.inf
    assert next(iter(detector.explain_one(x | {"valve": 0.11}))) == "valve"


def test_a_change_stands_out_where_every_feature_was_constant():
    detector = taught(MahalanobisDetector(), [{"a": 1, "b": 2}] * 50)
    assert detector.score_one({"a": 1, "b": 2}) == 0
    assert 1000 < detector.score_one({"a": 1, "b": 3}) < math.inf


def test_scores_stay_finite_at_the_extremes(rng):
    detector = taught(MahalanobisDetector("none", grace_period=0), dicts(1e-100 * table(rng, 3)))
    assert 1e100 < detector.score_one(dict.fromkeys("abcd", 1e65)) < math.inf


def test_scores_are_zero_for_the_grace_period(rng):
    detector, scores = MahalanobisDetector(grace_period=4), []
    for x in dicts(table(rng, 6)):
        scores.append(detector.score_one(x))
        detector.learn_one(x)
    assert [score > 0 for score in scores] == [False] * 4 + [True] * 2


@pytest.mark.parametrize(
    "wrap",
    [
        lambda own: anomaly.QuantileFilter(own, 0.98),
        lambda own: anomaly.ThresholdFilter(own, chi2.ppf(0.999, 4)),
    ],
    ids=["quantile", "threshold"],
)
def test_a_filter_flags_outliers_and_few_others(wrap, rng):
    X = pd.DataFrame(rng.normal(size=(1500, 4)) * [1, 10, 100, 1000])
    odd = (X.index % 100 == 99) & (X.index > 500)
    X.loc[odd, 0] += 15
    alarm, flags = wrap(MahalanobisDetector()), []
    for x in dicts(X):
        flags.append(alarm.classify(alarm.score_one(x)))
        alarm.learn_one(x)
    assert np.array(flags)[odd].all()
    assert np.mean(np.array(flags)[~odd][500:]) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("memory", [{}, {"window": 300}, {"halflife": 200}])
def test_features_that_come_late_or_seldom_score_like_the_others(memory, rng):
    X = pd.DataFrame(50 + rng.normal(size=(1500, 3)), columns=["a", "seldom", "late"], dtype="Float64")
    X.loc[X.index % 10 > 0, "seldom"] = X.loc[:999, "late"] = None
    alarm, flags = anomaly.ThresholdFilter(MahalanobisDetector(**memory), chi2.ppf(0.999, 3)), []
    for x in dicts(X):
        flags.append(alarm.classify(alarm.score_one(x)))
        alarm.learn_one(x)
    assert np.mean(flags[1000:]) < 0.02
    assert all(alarm.classify(alarm.score_one({"a": 50, name: 65})) for name in ("seldom", "late"))


@pytest.mark.slow
def test_shuttle_anomalies_rank_high():
    detector, scores, labels = MahalanobisDetector(), [], []
    for x, y in datasets.Shuttle():
        scores.append(detector.score_one(x))
        labels.append(y)
        detector.learn_one(x)
    assert roc_auc_score(labels, scores) >= 0.98
