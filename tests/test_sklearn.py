import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats
from sklearn.covariance import EmpiricalCovariance
from sklearn.datasets import load_digits, load_wine
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from sklearn.utils.estimator_checks import check_estimator

import streamcov as sc
from streamcov.sklearn import StreamingCovariance

from .support import assert_close, draw, fed


@pytest.mark.parametrize("options", [{}, {"on_invalid": "pairwise"}])
def test_scikit_learns_checks(options):
    check_estimator(StreamingCovariance(**options), on_skip=None)


def test_as_scikit_learns_covariance_estimator(rng):
    X, y = draw(rng, 60, 5), np.arange(60) % 2
    ours = LinearDiscriminantAnalysis(
        solver="lsqr", covariance_estimator=StreamingCovariance("lw", ddof=0, target="diagonal")
    )
    assert_close(
        ours.fit(X, y).coef_, LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto").fit(X, y).coef_
    )
    model = StreamingCovariance().fit(X[:20]).partial_fit(X[20:])
    assert model.score(X) == pytest.approx(
        stats.multivariate_normal(X.mean(axis=0), sc.estimate(X).covariance).logpdf(X).mean()
    )


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_clock_does_not_hide_columns_in_another_order(table, rng):
    a, b = draw(rng, 30, 2).T
    when = np.arange(30).astype("datetime64[s]").astype("datetime64[us]")
    model = StreamingCovariance(window="10s").fit(table({"when": when, "a": a, "b": b}))
    assert_close(model.location_, [a[20:].mean(), b[20:].mean()])
    with pytest.raises(ValueError, match="same order"):
        model.partial_fit(table({"when": when + np.timedelta64(30, "s"), "b": b, "a": a}))
    assert model.tracker_.n == 30


def test_the_default_classifies_wine():
    model = LinearDiscriminantAnalysis(solver="lsqr", covariance_estimator=StreamingCovariance())
    assert cross_val_score(model, *load_wine(return_X_y=True)).mean() > 0.94


def test_constant_pixels_leave_the_default_invertible():
    model = LinearDiscriminantAnalysis(solver="eigen", covariance_estimator=StreamingCovariance())
    assert cross_val_score(model, *load_digits(return_X_y=True)).mean() > 0.9


def test_weights_masks_and_a_labelled_target_are_the_trackers(rng):
    frame, weights = pd.DataFrame(draw(rng, 30, 3), columns=list("abc")), rng.uniform(size=30)
    target = pd.DataFrame(np.diag([100.0, 1, 10]), list("cab"), list("cab"))
    model = StreamingCovariance(target=target).fit(frame[:9], sample_weight=weights[:9])
    model.partial_fit(frame[9:], sample_weight=weights[9:])
    assert_close(model.covariance_, sc.estimate(frame, weights=weights, target=target).covariance)
    masked = np.ma.masked_greater(frame.to_numpy(), frame.to_numpy().max() - 1e-9)
    skipping = StreamingCovariance(on_invalid="skip")
    assert_close(skipping.fit(masked).covariance_, sc.estimate(np.ma.compress_rows(masked)).covariance)
    with pytest.raises(ValueError, match="NaN"):
        StreamingCovariance().fit(masked)


def test_set_params_counts_from_the_next_part(rng):
    X = draw(rng, 30, 3)
    model = StreamingCovariance().fit(X[:9]).set_params(shrinkage="lw").partial_fit(X[9:])
    assert_close(model.covariance_, sc.estimate(X, "lw").covariance)
    with pytest.raises(ValueError, match="cannot change center"):
        model.set_params(center=False).partial_fit(X)
    assert model.n_samples_seen_ == model.tracker_.n == 30


def test_a_refused_fit_leaves_the_model_and_a_first_row_may_be_skipped(rng):
    X = draw(rng, 30, 3)
    model = StreamingCovariance(on_invalid="skip").partial_fit([[np.nan, 1, 2]]).partial_fit(X)
    for bad in (np.full((4, 2), 1e99), np.full((4, 2), np.nan)):
        with pytest.raises(ValueError, match=r"too large|no sample"):
            model.fit(bad)
    assert_close(model.mahalanobis(X), fed(X).mahalanobis(X))


@pytest.mark.parametrize("how", [{}, {"norm": "spectral", "scaling": False}, {"squared": False}])
def test_error_norm_is_scikit_learns(rng, how):
    X = draw(rng, 30, 3)
    ours, theirs = StreamingCovariance("none", ddof=0).fit(X), EmpiricalCovariance().fit(X)
    assert ours.error_norm(np.eye(3), **how) == pytest.approx(theirs.error_norm(np.eye(3), **how))
