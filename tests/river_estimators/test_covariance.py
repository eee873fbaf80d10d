import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from river import covariance, utils
from sklearn.covariance import LedoitWolf

import streamcov as sc
from streamcov.river import Covariance

from .support import MEMORIES, RULES, assert_close, dicts, memory_weights, table, taught

NOON = datetime.datetime(2020, 1, 1, 12)


def of_rows(rows, shrinkage="none", **options):
    return taught(
        Covariance(shrinkage, **options), [dict(zip("ab", np.atleast_1d(row), strict=False)) for row in rows]
    )


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize("target", ["identity", "diagonal"])
def test_equals_the_batch_answer(rule, memory, target, rng):
    X, weights = table(rng), rng.uniform(0.1, 3, 60)
    cov = Covariance(rule, target=target, **memory)
    for x, w in zip(dicts(X), weights, strict=True):
        cov.update(x, w)
    expected = sc.estimate(X, rule, weights=weights * memory_weights(60, **memory), target=target)
    assert_close(cov.to_frame(), expected.covariance)
    assert_close(list(cov.mean.values()), expected.mean)
    assert (cov.rho, cov.n, cov.n_effective) == pytest.approx((expected.rho, 60, expected.n_effective))


def test_equals_scikit_learn(rng):
    X = table(rng)
    cov, theirs = taught(Covariance("lw", ddof=0), dicts(X)), LedoitWolf().fit(X)
    assert_close(cov.to_frame(), theirs.covariance_)
    assert_close(cov.precision, theirs.precision_)


def test_reads_like_rivers_empirical_covariance(rng):
    ours, theirs = Covariance("none"), covariance.EmpiricalCovariance()
    assert (ours.matrix, repr(ours), ours.to_frame().shape) == ({}, "Covariance (empty)", (0, 0))
    for x in dicts(table(rng, names=["red", "green", "blue"])):
        ours.update(x)
        theirs.update(x)
    assert ours.matrix == pytest.approx({pair: entry.get() for pair, entry in theirs.matrix.items()})
    assert ours["red", "blue"].get() == ours["blue", "red"] == pytest.approx(theirs["red", "blue"].get())
    assert repr(ours) == str(ours) == repr(theirs)
    with pytest.raises(KeyError, match="pink"):
        ours["red", "pink"]
    with pytest.raises(TypeError, match="two features"):
        ours["red"]


def test_the_repr_shows_small_variances():
    assert "2.000e-08" in repr(of_rows([0, 2e-4]))


def test_labels_follow_features_that_came_in_another_order(rng):
    X = table(rng)
    X.loc[0, ["a", "c"]] = np.nan
    cov = taught(Covariance("none"), [{"d": X.d[0], "b": X.b[0]}, *dicts(X[1:])])
    pd.testing.assert_frame_equal(cov.sample_covariance, X.corr() * np.outer(X.std(), X.std()))
    assert cov.mean == pytest.approx(X.mean().to_dict())


def test_partial_correlation_is_that_of_regression_residuals(rng):
    X = table(rng).assign(one=1.0)
    others, pair = X[["c", "d", "one"]].to_numpy(), X[["a", "b"]].to_numpy()
    residuals = pair - others @ np.linalg.lstsq(others, pair)[0]
    partial = taught(Covariance("none", target="diagonal"), dicts(X)).partial_correlation
    assert partial.loc["a", "b"] == pytest.approx(np.corrcoef(residuals.T)[0, 1])
    assert partial["one"].tolist() == [0, 0, 0, 0, 1]


@pytest.mark.parametrize("size", [1, 2, 10])
@pytest.mark.parametrize("timed", [False, True])
def test_rolling_wrappers_equal_the_batch_answer(size, timed, rng):
    X = table(rng, 40)
    period = datetime.timedelta(days=size)
    rolling = utils.TimeRolling(Covariance, period) if timed else utils.Rolling(Covariance, size)
    for index, x in enumerate(dicts(X)):
        rolling.update(x, **({"t": NOON + datetime.timedelta(days=index)} if timed else {}))
        expected = sc.estimate(X[max(0, index + 1 - size) : index + 1]).covariance
        assert_close(rolling.to_frame(), expected)
    assert rolling["a", "b"] == pytest.approx(expected[0, 1])


@pytest.mark.parametrize("memory", [{}, {"window": 9}])
def test_each_variance_is_that_of_the_values_that_came(memory):
    samples = [{"a": 1}, {"a": 5, "b": 1e9}, {"b": 1e9 + 6, "a": None}, {"a": 7, "b": 1e9 + 2}, {"b": 1e9}]
    cov = taught(Covariance("none", **memory), samples)
    assert_close(np.diag(cov.to_frame()), [np.var([1, 5, 7], ddof=1), np.var([0, 6, 2, 0], ddof=1)])


def test_without_centring_a_late_feature_has_its_own_power():
    cov = taught(Covariance("none", center=False), [{"a": 1}, {"a": 3, "b": 4}, {"a": 2}])
    assert_close(np.diag(cov.to_frame()), [14 / 3, 16])


def test_a_rolling_window_takes_holes_out_again():
    rolling = utils.Rolling(Covariance, 3, shrinkage="none")
    for b in [0, 2, None, 1000, 1000, 1002, 1004, None]:
        rolling.update({"a": 1, "b": b})
    assert rolling["b", "b"] == pytest.approx(2)


sparse_samples = st.lists(
    st.dictionaries(st.sampled_from("abcd"), st.none() | st.integers(-9, 9)), min_size=1, max_size=14
)


@pytest.mark.slow
@given(sparse_samples, sparse_samples, st.sampled_from(["identity", "diagonal"]), st.booleans(), st.randoms())
def test_revert_undoes_update_in_any_order_whatever_the_features(first, later, target, center, random):
    cov = taught(Covariance(target=target, center=center), first)
    before, n = cov.matrix, cov.n
    taught(cov, later)
    random.shuffle(later)
    for x in later:
        assert (np.linalg.eigvalsh(cov.to_frame()) > -1e-9).all()
        cov.revert(x)
    assert cov.matrix == pytest.approx(before, abs=1e-9)
    assert cov.n == n


def test_a_feature_that_has_left_a_rolling_window_is_gone(rng):
    X = table(rng, 30)
    rolling = utils.Rolling(Covariance, 10)
    for x in dicts(X[:15]) + dicts(X[15:][["a", "c", "d"]]):
        rolling.update(x)
    assert_close(rolling.to_frame(), sc.estimate(X[20:][["a", "c", "d"]]).covariance)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"target": "diagonal"}, {"center": False}, {"shrinkage": "lw"}])
@pytest.mark.parametrize("phase", [1, np.exp(0.7j)])
def test_a_rolling_window_of_whole_samples_is_exact_whatever_came_before(options, phase, rng):
    rows = (rng.standard_t(4, (400, 5)) * [1, 2, 3, 4, 5] + 100).astype(type(phase))
    rows[37:] *= phase
    present = np.repeat(rng.random((16, 5)) < [1, 1, 0.6, 0.6, 0.6], 25, axis=0)
    present[:, 2:] &= rng.random((400, 3)) < 0.98
    rolling, checked = utils.Rolling(Covariance, 12, **options), 0
    for stop, (row, has) in enumerate(zip(rows, present, strict=True), 1):
        rolling.update({name: row[name].item() for name in np.flatnonzero(has).tolist()})
        if stop % 50 == 0:
            rolling = pickle.loads(pickle.dumps(rolling))
        if stop >= 12 and (present[stop - 12 : stop] == has).all():
            assert_close(rolling.to_frame(), sc.estimate(rows[stop - 12 : stop, has], **options).covariance)
            checked += 1
    assert checked > 100


def test_revert_undoes_weights_and_skips(rng):
    cov = taught(Covariance(on_invalid="skip"), dicts(table(rng)))
    before = cov.matrix
    extras = [({"a": 1, "z": 2j}, 2.5), ({"a": 1, "y": 2}, 0), ({"a": np.nan}, 1)]
    for x, w in extras:
        cov.update(x, w)
    assert (cov.n, cov.skipped) == (62, 1)
    for x, w in extras:
        cov.revert(x, w)
    assert (cov.n, cov.skipped) == (60, 0)
    assert list(cov.matrix) == list(before)
    assert_close(cov.sample_covariance, table(np.random.default_rng(0)).cov())


def test_revert_refuses_what_was_never_learned():
    cov = of_rows([(1, 2), (2, 1), (4, 6)])
    before = cov.matrix
    for x, w, cause in [
        ({"a": 1, "b": 2, "c": 3}, 1, "'c'"),
        ({"a": 1}, 1, "'b'"),
        ({"a": 1, "b": 2}, 0, "weight 0"),
    ]:
        with pytest.raises(ValueError, match=cause):
            cov.revert(x, w)
    assert (cov.matrix, cov.n) == (before, 3)
    with pytest.raises(ValueError, match="no window"):
        of_rows([1], window=3).revert({"a": 1})


def test_a_spike_leaves_no_trace_in_a_window():
    cov = of_rows([(3e11 + 0.1, -7e11 + 0.3), (1, 2), (2, 1), (4, 6)], window=3)
    assert_close(cov.to_frame(), [[7 / 3, 3.5], [3.5, 7]])


@pytest.mark.parametrize("memory", MEMORIES)
def test_a_large_level_changes_nothing(memory):
    rows = np.array([(1, 2), (2, 1), (4, 6)])
    assert_close(of_rows(1e9 + rows, **memory).to_frame(), of_rows(rows, **memory).to_frame())


@pytest.mark.parametrize("unit", [1, 1e-4])
def test_rho_does_not_depend_on_the_unit(unit):
    rows = np.array([(1, 0), (-1, 0), (0, 2), (0, -2), (3, 3), (-3, -3)])
    assert of_rows(unit * rows, "lw", ddof=0).rho == pytest.approx(16 / 27)


def test_forgetting_has_no_warm_up_bias_and_names_the_weight_kept():
    assert of_rows([0, 2], forgetting=0.9)["a", "a"] == pytest.approx(2)
    assert of_rows([0, 10], forgetting=0.25).mean == pytest.approx({"a": 8})


@pytest.mark.parametrize("weights", [(3, 1), (0.3, 0.1)])
def test_the_scale_of_weights_does_not_matter(weights):
    cov = Covariance()
    cov.update_many(pd.DataFrame({"a": [0, 4]}), weights)
    assert cov["a", "a"] == pytest.approx(8)


def test_a_skipped_nan_spoils_nothing():
    assert of_rows([1, np.nan, 1, 2, 4], window=3, on_invalid="skip")["a", "a"] == pytest.approx(7 / 3)


def test_the_caller_may_reuse_its_dict():
    cov, x = Covariance(window=3), {}
    for x["a"] in (9, 1, 2, 4):
        cov.update(x)
    assert cov["a", "a"] == pytest.approx(7 / 3)


def test_imaginary_parts_are_kept():
    cov, from_frame = of_rows([(1, 1j), (-1, -1j)], ddof=0), Covariance("none", ddof=0)
    from_frame.update_many(pd.DataFrame({"a": [1, -1], "b": [1j, -1j]}))
    assert (cov["a", "b"], cov["b", "a"].get()) == (-1j, 1j)
    assert from_frame.matrix == cov.matrix


@pytest.mark.parametrize("rows", [1, 3])
def test_columns_are_always_the_features(rows, rng):
    cov = Covariance()
    cov.update_many(pd.DataFrame(rng.normal(size=(rows, 2))))
    assert list(cov.matrix) == [(0, 0), (0, 1), (1, 1)]


@pytest.mark.parametrize(("rule", "rho"), [("oas", 0.25), ("rblw", 0.35)])
def test_the_rules_are_the_papers(rule, rho):
    assert of_rows([(2, 0), (-2, 0)] * 4, rule, center=False).rho == pytest.approx(rho)


def test_two_samples_under_lw_have_a_finite_precision():
    cov = of_rows([(1, 2), (-1, -2)], "lw")
    assert cov.rho == 0
    assert np.isfinite(cov.precision.to_numpy()).all()


def test_a_constant_feature_stays_finite_for_ever():
    cov = of_rows([(1, 0), (-1, 0)] * 5000, "auto", forgetting=0.5)
    assert np.isfinite([cov.to_frame(), cov.precision, cov.partial_correlation]).all()


def test_equal_timestamps():
    rolling, fading = utils.TimeRolling(Covariance, datetime.timedelta(hours=1)), Covariance(halflife=1)
    for value in (1, 5):
        rolling.update({"a": value}, t=NOON)
        fading.update({"a": value}, dt=0)
    assert (rolling["a", "a"], fading["a", "a"]) == pytest.approx((8, 8))
