"""A rule's moving load, kept up by rank-one steps, gives what a batch estimate gives for each row."""

import numpy as np
import pytest

import streamcov as sc
from benchmarks.speed import samples

from ..support import assert_close, batch

P = 37
VECTORS = sc.Array.linear(P, 0.5).steering([20, -10, 33, -50, 5], frequency=1, speed=1)


def stream(kind, n):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, 2 * P)).view(complex)
    if kind == "jammers":  # Of 60 dB, which come and go.
        X[n // 4 : n // 2] += 1e3 * rng.standard_normal((n // 2 - n // 4, 1)) * VECTORS[2]
        X[n // 3 :] += 1e3 * rng.standard_normal((n - n // 3, 1)) * VECTORS[3]
    elif kind == "hostile":
        X = samples(n, P, True) + 3
        X[:60, 5], X[:3], X[200] = 0, 0, 1e3 * X[200]
    return samples(n, P) if kind == "real" else X


@pytest.mark.parametrize("kind", ["white", "jammers", "hostile", "real"])
@pytest.mark.parametrize(
    ("memory", "options", "extras"),
    [
        ({}, {"shrinkage": "oas"}, {}),
        ({"forgetting": 0.98}, {"shrinkage": "oas", "circular": True}, {"a_priori": True}),
        ({"forgetting": 0.998}, {"shrinkage": "rblw"}, {}),
        ({"window": 90}, {"shrinkage": "lw"}, {}),
        ({"window": 20}, {"shrinkage": 0.1, "center": True}, {"nulls": VECTORS[4]}),
    ],
    ids=str,
)
def test_every_output_equals_the_batch_answer(kind, memory, options, extras):
    X, steering, options = stream(kind, 500), VECTORS[:2], {"center": False} | options
    beam, a_priori = sc.CaponBeamformer(steering, **memory, **options, **extras), "a_priori" in extras
    outputs = [*beam.update_many(X[:230]), *map(beam.update, X[230:])]
    for t in [*range(7, 500, 9), 125, 126, 200, 201, 290, 499]:
        estimate = batch(X[: t + 1 - a_priori], memory, **options)
        alive = estimate.sample_covariance.diagonal() != 0
        R = estimate.covariance * np.outer(alive, alive)
        weights = sc.capon_weights(R, steering, nulls=extras.get("nulls"))
        assert_close(outputs[t], weights.conj() @ X[t])
    assert_close(beam.weights, sc.capon_weights(beam.tracker, steering, nulls=extras.get("nulls")))


def test_it_does_not_drift_and_threads_change_nothing():
    X = stream("jammers", 100_000)
    beam, threaded = (sc.CaponBeamformer(VECTORS[0], shrinkage="oas", halflife=500) for _ in range(2))
    outputs = beam.update_many(X)
    estimate = batch(X[-30_000:], {"forgetting": 0.5 ** (1 / 500)}, shrinkage="oas", center=False)
    assert_close(outputs[-1], np.vdot(sc.capon_weights(estimate.covariance, VECTORS[0]), X[-1]))
    assert_close(threaded.update_many(X, threads=3), outputs)
