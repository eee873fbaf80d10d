import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.utils.estimator_checks import check_estimator

import streamcov as sc
from streamcov.sklearn import StreamingCovariance

from .support import assert_close, draw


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
