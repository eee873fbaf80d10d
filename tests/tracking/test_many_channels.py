"""A window shorter than the number of channels needs no p × p matrix."""

import copy
import tracemalloc

import numpy as np
import pytest

import streamcov as sc

from ..support import assert_close, assert_same, at, batch, draw, every_kind, fed, naive_weights

P, MEMORY = 512, {"window": 6}


@pytest.mark.slow
@every_kind
@pytest.mark.parametrize("target", ["identity", "diagonal"])
@pytest.mark.parametrize(("rule", "center"), [("auto", True), ("lw", False), ("rblw", True), (0.2, False)])
def test_equals_the_batch_answer(rng, kind, target, rule, center):
    X, weights = draw(rng, 16, P, kind), rng.uniform(0.5, 2, 16)
    weights[12] = 0
    options = {"shrinkage": rule, "center": center, "target": target, "circular": kind == "circular"}
    tracker = fed(X[:8], weights, **options, **MEMORY)
    assert_same(
        at(tracker.scan(X[8:11], weights[8:11], every=5), 0), batch(X[:10], MEMORY, weights, **options)
    )
    tracker = copy.deepcopy(tracker).merge(fed(X[11:], weights[11:], **options, **MEMORY))
    expected = batch(X, MEMORY, weights, **options)
    assert_same(tracker, expected)
    R, d = expected.covariance, X[:2] - expected.mean
    assert_close(tracker.solve(d), np.linalg.solve(R, d.T).T)
    dense = sc.CovarianceTracker(**options)
    dense.update_many(X[-6:], weights[-6:])
    assert_close(tracker.log_likelihood(X), dense.log_likelihood(X))
    assert tracker.sphericity == pytest.approx(dense.sphericity)


@pytest.mark.slow
@pytest.mark.parametrize("p", [140, P])
@pytest.mark.parametrize("a_priori", [False, True])
def test_capon(rng, p, a_priori):
    X, (a, null) = draw(rng, 9, p, "complex"), draw(rng, 2, p, "complex")
    beam = sc.CaponBeamformer(a, nulls=null, a_priori=a_priori, load="rule", **MEMORY)
    y = beam.update_many(X)
    R = batch(X[: 9 - a_priori], MEMORY, shrinkage="oas", center=False).covariance
    assert y[-1] == pytest.approx(np.vdot(naive_weights(R, a, [null]), X[-1]), rel=1e-9)
    assert beam.power == pytest.approx(np.vdot(beam.weights, beam.tracker.covariance @ beam.weights).real)
    options = {"min_white_noise_gain": 0.9999}
    assert_close(
        sc.capon_weights(beam.tracker, a, **options), sc.capon_weights(beam.tracker.covariance, a, **options)
    )


def test_ten_thousand_channels_stay_small(rng):
    X, a = rng.standard_normal((70, 10_000)), np.ones(10_000)
    sc.CaponBeamformer(a[:P], window=4).update_many(X[:3, :P])  # The compiler's memory is not at issue.
    tracemalloc.start()
    tracker = fed(X, window=64)
    weights, solution, distance = sc.capon_weights(tracker, a), tracker.solve(a), tracker.mahalanobis(X[0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
    assert_close(weights, solution / solution.sum())
    assert distance == pytest.approx((X[0] - tracker.mean) @ tracker.solve(X[0] - tracker.mean))


def test_no_shrinkage_and_no_spread(rng):
    X = draw(rng, 5, P)
    assert not fed(X[:1], **MEMORY).ready
    assert fed(X, shrinkage="none", **MEMORY).mahalanobis(X[0]) == pytest.approx(16 / 5)
