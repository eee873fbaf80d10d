"""Runs of rows on one factor give what a batch estimate gives for each row."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import streamcov as sc
from benchmarks.speed import samples, steering
from streamcov._beams import many_channels


@pytest.mark.slow
@pytest.mark.parametrize("hostile", [False, True])
@pytest.mark.parametrize(
    ("is_complex", "options"),
    [
        (True, {}),
        (True, {"circular": True}),
        (False, {}),
        (True, {"shrinkage": 0.1}),
        (False, {"shrinkage": "rblw"}),
    ],
)
@pytest.mark.parametrize("forgetting", [1.0, 0.98])
def test_every_output_equals_the_batch_answer(is_complex, options, forgetting, hostile, monkeypatch):
    X, a, counts, real = samples(260, 129, is_complex), steering(129), [], many_channels.filter_runs
    X += 30 * X[:, :1]
    if hostile:
        X[100] *= 1e6
        X[:60, 5] = 0
    monkeypatch.setattr(
        many_channels, "filter_runs", lambda *given: counts.append(real(*given)) or counts[-1]
    )
    beam = sc.CaponBeamformer(a, forgetting=forgetting, **options)
    outputs = beam.update_many(X)
    for t in range(67 if hostile else 3, len(X), 8):
        batch = sc.estimate(
            X[: t + 1],
            weights=forgetting ** np.arange(t + 1)[::-1],
            center=False,
            **{"shrinkage": "oas"} | options,
        )
        weights = sc.capon_weights(batch.covariance, a)
        assert_allclose(
            outputs[t],
            np.vdot(weights, X[t]),
            rtol=0,
            atol=1e-9 * np.linalg.norm(weights) * np.linalg.norm(X[t]),
        )
    assert_allclose(beam.weights, weights, atol=1e-9)
    assert hostile or sum(counts) > 150
