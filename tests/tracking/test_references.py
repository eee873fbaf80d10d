"""Answers from elsewhere: a worked example, scikit-learn, numpy, pandas and scipy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.covariance import LedoitWolf
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import streamcov as sc

from ..support import assert_close, draw, fed

X = np.array([[2, 1, 0], [4, 5, 1], [-3, -2, 1], [7, 6, -1], [-6, -5, 0], [1, 3, 2]])
Z = X + 1j * X[::-1, ::-1]
OUTLIER = X * np.array([1, 1, 1, 3, 1, 1])[:, None]


@pytest.mark.parametrize(
    ("data", "options", "rhos"),
    [
        (X, {"center": False}, [0.2089469066, 0.3511536364, 0.3601764246, 0.3601764246]),
        (OUTLIER, {"center": False}, [0.8910383934, 0.3227294803, 0.3275362454, 0.8958451584]),
        (X, {}, [0.1977080196, 0.3776095555, 0.4172338348, 0.4172338348]),
        (X, {"ddof": 0}, [0.2499604908, 0.3434714788, 0.3513548082, 0.3513548082]),
        (X, {"forgetting": 0.8}, [0.1890892646, 0.4079552109, 0.4883660041, 0.4883660041]),
        (X, {"target": "diagonal"}, [0.5939301352, 0.8505464228, 0.9919835000, 0.9919835000]),
        (Z, {"center": False}, [0.1868996367, 0.3488183428, 0.4185820114, 0.4185820114]),
        (Z, {"center": False, "circular": True}, [0.1821401771, 0.2755794258, 0.2892549726, 0.2892549726]),
    ],
)
def test_worked_example(data, options, rhos):
    options = {"target": "identity"} | options
    plain = dict(options)
    weights = plain.pop("forgetting", 1) ** np.arange(6)[::-1]
    for rule, rho in zip(["lw", "rblw", "oas", "auto"], rhos, strict=True):
        assert fed(data, shrinkage=rule, **options).rho == pytest.approx(rho, abs=1e-10)
        assert sc.estimate(data, rule, weights=weights, **plain).rho == pytest.approx(rho, abs=1e-10)


@pytest.mark.parametrize("center", [True, False])
@pytest.mark.parametrize("shape", [(6, 20), (200, 5)])
def test_lw_is_scikit_learns(rng, center, shape):
    data = draw(rng, *shape)
    peer, tracker = (
        LedoitWolf(assume_centered=not center).fit(data),
        fed(data, shrinkage="lw", ddof=0, center=center),
    )
    assert tracker.rho == pytest.approx(peer.shrinkage_, rel=1e-9)
    assert_close(tracker.covariance, peer.covariance_)
    assert_close(tracker.precision, peer.precision_)
    assert_close(tracker.mahalanobis(data), peer.mahalanobis(data))


def test_diagonal_lw_is_that_of_scikit_learns_lda(rng):
    data = draw(rng, 30, 4) * [1, 100, 0.01, 5]
    peer = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    peer.fit(np.vstack([data, data + 1]), np.repeat([0, 1], 30))
    ours = fed(data, shrinkage="lw", ddof=0, target="diagonal").covariance
    np.testing.assert_allclose(ours, peer.covariance_, rtol=1e-9)


@pytest.mark.parametrize("kind", ["real", "complex"])
@pytest.mark.parametrize("ddof", [0, 1])
def test_weights_are_numpys_aweights(rng, kind, ddof):
    data, weights = draw(rng, 40, 3, kind), rng.uniform(0, 5, 40)
    assert_close(fed(data, weights, ddof=ddof).sample_covariance, np.cov(data.T, aweights=weights, ddof=ddof))


@pytest.mark.parametrize(
    ("ours", "theirs"), [({"forgetting": 0.9}, {"alpha": 0.1}), ({"halflife": 3}, {"halflife": 3})]
)
def test_exponential_memory_is_pandas(rng, ours, theirs):
    frame = pd.DataFrame(draw(rng, 60, 3))
    estimates = sc.CovarianceTracker(**ours).scan(frame)
    assert_close(estimates.sample_covariance[1:], frame.ewm(**theirs).cov().to_numpy().reshape(-1, 3, 3)[1:])
    assert_close(estimates.mean, frame.ewm(**theirs).mean())


def test_irregular_steps_are_pandas(rng):
    data, seconds = draw(rng, 50, 2), rng.integers(1, 20, 50)
    times = pd.to_datetime(np.cumsum(seconds), unit="s")
    means = pd.DataFrame(data).ewm(halflife="30s", times=times).mean()
    assert_close(sc.CovarianceTracker(halflife=30).scan(data, dt=seconds).mean, means)


def test_derived_readings(rng):
    data, points = draw(rng, 9, 4), draw(rng, 5, 4)
    tracker = fed(data)
    R, S = tracker.covariance, np.cov(data.T)
    assert_close(tracker.log_likelihood(points), stats.multivariate_normal(data.mean(0), R).logpdf(points))
    assert tracker.log_likelihood(points[0]) == pytest.approx(tracker.log_likelihood(points)[0])
    assert_close(tracker.correlation, R / np.sqrt(np.outer(R.diagonal(), R.diagonal())))
    assert tracker.sphericity == pytest.approx((4 * np.sum(S**2) / S.trace() ** 2 - 1) / 3)
    assert_close(tracker.solve(1j * points), 1j * np.linalg.solve(R, points.T).T)


def test_complex_solves_and_density(rng):
    data, points = draw(rng, 9, 3, "complex"), draw(rng, 5, 3, "complex")
    tracker = fed(data)
    R, d = tracker.covariance, points - data.mean(0)
    assert_close(tracker.precision, np.linalg.inv(R))
    assert_close(tracker.solve(points[0]), np.linalg.solve(R, points[0]))
    stacked = stats.multivariate_normal(cov=np.block([[R.real, -R.imag], [R.imag, R.real]]) / 2)
    assert_close(tracker.log_likelihood(points), stacked.logpdf(np.hstack([d.real, d.imag])))
