import numpy as np
import pandas as pd
import pytest
from river import datasets, stream
from scipy.special import softmax
from scipy.stats import multivariate_normal
from sklearn import datasets as sklearn_datasets
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import streamcov as sc
from streamcov.river import LinearDiscriminant, QuadraticDiscriminant

from .support import CLASSIFIERS, MEMORIES, RULES, assert_close, dicts, memory_weights, table, taught

each_classifier = pytest.mark.parametrize("kind", CLASSIFIERS)


def labelled(rng, rows=90):
    y = rng.permutation(rows) % 3
    return table(rng, rows) * (1 + y[:, None] / 9), y


def batch_probabilities(X, y, w, queries, shared, rule, target, kept=slice(None)):
    """Gaussian classes from `sc.estimate` and scipy. Shared covariances need equal weights here."""
    X, labels = X.to_numpy(), np.unique(y)
    own = [sc.estimate(X[y == c], weights=w[y == c]) for c in labels]
    totals = np.array([w[y == c].sum() for c in labels])
    divisors = totals * [1 - 1 / e.n_effective for e in own]
    variances = np.average([e.sample_covariance.diagonal() for e in own], axis=0, weights=divisors)
    if target == "identity":
        variances[:] = variances.mean()
    if shared:
        residuals = (X - np.array([e.mean for e in own])[y])[w > 0]
        covariances = [pooled_covariance(residuals, len(labels), variances, rule)] * len(labels)
    else:
        covariances = [class_covariance(X[y == c], w[y == c], variances, rule) for c in labels]
    densities = [
        multivariate_normal(e.mean[kept], R[kept][:, kept]).logpdf(queries)
        for e, R in zip(own, covariances, strict=True)
    ]
    return softmax(np.array(densities).T + np.log(totals), axis=1)


def assert_predicts(model, X, expected):
    """A frame goes through LAPACK, and single samples through the compiled elimination."""
    assert_close(model.predict_proba_many(X)[[0, 1, 2]], expected)
    assert_close(pd.DataFrame(map(model.predict_proba_one, dicts(X)))[[0, 1, 2]], expected)


def class_covariance(X, w, variances, rule):
    scaled = sc.estimate(X / np.sqrt(variances), rule, weights=w, target="identity")
    n, S = scaled.n_effective - 1, scaled.sample_covariance
    level = (n * S.diagonal().mean() + 1) / (n + 1)
    shrunk = (1 - scaled.rho) * S + scaled.rho * level * np.eye(len(S))
    return shrunk * np.sqrt(np.outer(variances, variances))


def pooled_covariance(residuals, classes, variances, rule):
    """The published formulas, with a degree of freedom lost for each class."""
    n, p, scaled = len(residuals) - classes, residuals.shape[1], residuals / np.sqrt(variances)
    if p == 1:
        return np.diag(variances)
    t2 = np.sum((scaled.T @ scaled / n) ** 2)
    spread, m4 = t2 - p, np.sum(np.sum(scaled**2, axis=1) ** 2) / n
    rho = {
        "lw": (m4 - t2) / (n * spread),
        "rblw": ((n - 2) / n * t2 + p**2) / ((n + 2) * spread),
        "oas": ((1 - 2 / p) * t2 + p**2) / ((n + 1 - 2 / p) * spread),
        "none": 0,
    }
    rho["auto"] = rho["oas"] + max(rho["lw"] - rho["rblw"], 0)
    chosen = min(rho.get(rule, rule), 1)
    return (1 - chosen) * residuals.T @ residuals / n + chosen * np.diag(variances)


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("memory", [{}, {"window": 40}])
@pytest.mark.parametrize("target", ["identity", "diagonal"])
def test_linear_equals_the_batch_answer(rule, memory, target, rng):
    X, y = labelled(rng)
    model = taught(LinearDiscriminant(rule, target=target, **memory), dicts(X), y)
    expected = batch_probabilities(X, y, memory_weights(90, **memory), X, True, rule, target)
    assert_predicts(model, X, expected)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize("target", ["identity", "diagonal"])
def test_quadratic_equals_the_batch_answer(rule, memory, target, rng):
    (X, y), w = labelled(rng), rng.uniform(0.5, 2, 90)
    model = QuadraticDiscriminant(rule, target=target, **memory)
    model.learn_many(X, pd.Series(y), w)
    expected = batch_probabilities(X, y, w * memory_weights(90, **memory), X, False, rule, target)
    assert_predicts(model, X, expected)


@each_classifier
@pytest.mark.parametrize("features", [1, 2, 96, 97])
def test_very_few_and_many_features(kind, features, rng):
    y = np.arange(45) % 3
    X = pd.DataFrame(rng.normal(size=(45, features)) + y[:, None] / 9)
    expected = batch_probabilities(X, y, np.ones(45), X, kind is LinearDiscriminant, "oas", "diagonal")
    assert_predicts(taught(kind(), dicts(X), y), X, expected)


def test_linear_equals_scikit_learn_with_weights_as_repeats(rng):
    (X, y), repeats = labelled(rng), rng.integers(1, 4, 90)
    model = LinearDiscriminant("none", ddof=0)
    for x, label, w in zip(dicts(X), y, repeats, strict=True):
        model.learn_one(x, label, w)
    theirs = LinearDiscriminantAnalysis(solver="lsqr").fit(X.loc[X.index.repeat(repeats)], y.repeat(repeats))
    assert_close(model.predict_proba_many(X)[[0, 1, 2]], theirs.predict_proba(X))
    assert model.predict_many(X).tolist() == theirs.predict(X).tolist()


def test_quadratic_tells_round_classes_apart_by_their_spread(rng):
    y = np.arange(400) % 2
    X = pd.DataFrame(rng.normal(size=(400, 8)) * (1 + 3 * y[:, None]))
    model = taught(QuadraticDiscriminant(), dicts(X[:100]), y)
    assert (model.predict_many(X[100:]) == y[100:]).mean() > 0.95


@each_classifier
def test_missing_features_are_marginalised(kind, rng):
    X, y = labelled(rng)
    model, part = taught(kind(), dicts(X), y), X[["a", "c"]]
    expected = batch_probabilities(
        X, y, np.ones(90), part, kind is LinearDiscriminant, "oas", "diagonal", [0, 2]
    )
    assert_predicts(model, part.assign(new=1), expected)
    assert model.predict_proba_one({}) == pytest.approx(dict.fromkeys(range(3), 1 / 3))


def test_a_gap_moves_neither_the_mean_of_its_class_nor_the_spread():
    model = LinearDiscriminant(ddof=0)
    for a, label in [(-1, 0), (1, 0), (None, 0), (3, 1), (5, 1), (None, 1), (None, 1)]:
        model.learn_one({"a": a, "stuck": 1}, label)
    expected = softmax([np.log(3) - 1 / 2, np.log(4) - 9 / 2])
    assert model.predict_proba_one({"a": 1}) == pytest.approx(dict(enumerate(expected)))


@each_classifier
def test_a_late_feature_of_noise_does_not_take_over(kind, rng):
    y = np.arange(1100) % 2
    X = pd.DataFrame(rng.normal(size=(1100, 3)) + y[:, None] * [4, 4, 0], columns=["a", "b", "late"])
    model = kind()
    model.learn_many(X[:1000][["a", "b"]], y[:1000])
    model.learn_many(X[1000:1006], y[1000:1006])
    assert (model.predict_many(X[1006:]) == y[1006:]).mean() > 0.95


@each_classifier
def test_units_and_constant_features_do_not_matter(kind, rng):
    X, y = labelled(rng)
    Y = (X * [1e-50, 1, 1e9, 1e50]).assign(stuck=0.1)
    expected = taught(kind(), dicts(X), y).predict_proba_many(X)
    assert_close(taught(kind(), dicts(Y), y).predict_proba_many(Y.assign(stuck=7)), expected)


@each_classifier
def test_it_answers_from_the_first_sample(kind):
    model, frame = kind(), pd.DataFrame({"a": [1.0]}, index=["row"])
    assert (model.predict_one({"a": 1}), model.predict_proba_one({"a": 1})) == (None, {})
    assert model.predict_many(frame).to_dict() == {"row": None}
    assert model.predict_proba_many(frame).shape == (1, 0)
    model.learn_one({"a": 0, "b": 0}, "low")
    assert model.predict_proba_one({"a": 9, "b": 9}) == {"low": 1}
    model.learn_one({"a": 10, "b": 1000}, "high")
    assert [model.predict_one({"a": a, "b": 100 * a}) for a in (4, 6)] == ["low", "high"]


@each_classifier
def test_a_feature_that_is_constant_within_each_class_decides(kind, rng):
    X, y = labelled(rng)
    X = X.assign(giveaway=y)
    assert taught(kind(), dicts(X), y).predict_many(X).tolist() == y.tolist()


@each_classifier
def test_a_late_class_is_known_after_one_sample(kind, rng):
    X, y = labelled(rng)
    model = taught(kind(), dicts(X), y)
    model.learn_one(dict.fromkeys("abc", 40), "late")
    assert model.predict_one(dict.fromkeys("abc", 41)) == "late"
    assert "late" not in model.predict_many(X).tolist()


@each_classifier
@pytest.mark.parametrize("memory", [{"window": 25}, {"forgetting": 0.5}])
def test_a_class_fades_out_and_comes_back(kind, memory, rng):
    X = table(rng, 1200)
    x = dicts(X)[0]
    model = taught(kind(**memory), dicts(X), ["old"] * 20 + ["new"] * 1180)
    assert model.predict_proba_one(x) == pytest.approx({"old": 0, "new": 1})
    taught(model, dicts(X[:4] + 100), ["old"] * 4)
    assert model.predict_one(dicts(X + 100)[2]) == "old"


@each_classifier
def test_probabilities_stay_finite_at_the_extremes(kind, rng):
    X, y = labelled(rng, 6)
    model = taught(kind("none"), dicts(1e-100 * X), y)
    assert sum(model.predict_proba_one(dict.fromkeys("abcd", 1e65)).values()) == pytest.approx(1)


@each_classifier
def test_bad_labels_and_complex_values_are_refused(kind):
    model, X = kind(), pd.DataFrame({"a": [1.0, 2.0]})
    for call, error, cause in [
        (lambda: model.learn_one({"a": 1j}, 0), TypeError, "'a' must be real"),
        (lambda: model.learn_one({"a": 1}, [0]), TypeError, "hashable"),
        (lambda: model.learn_many(X, pd.Series([0, np.nan])), ValueError, "label is missing"),
        (lambda: model.learn_many(X, pd.Series([0])), ValueError, "2 rows, but y has 1"),
        (lambda: model.learn_many(X, X), TypeError, "series"),
    ]:
        with pytest.raises(error, match=cause):
            call()
    assert model.predict_proba_one({"a": 1}) == {}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "whole", "early"), [(LinearDiscriminant, 92, 81), (QuadraticDiscriminant, 91, 80)]
)
def test_accuracy_on_raw_features(kind, whole, early, rng):
    streams = [list(datasets.Phishing()), list(datasets.ImageSegments())]
    for load in (
        sklearn_datasets.load_digits,
        sklearn_datasets.load_wine,
        sklearn_datasets.load_breast_cancer,
    ):
        samples = list(stream.iter_sklearn_dataset(load()))
        streams.append([samples[index] for index in rng.permutation(len(samples))])
    scores = []
    for samples in streams:
        model, hits = kind(), []
        for x, y in samples:
            hits.append(model.predict_one(x) == y)
            model.learn_one(x, y)
        scores.append((np.mean(hits), np.mean(hits[:100])))
    assert (100 * np.mean(scores, axis=0) >= (whole, early)).all()
