"""Every streamed answer equals the batch answer, for every combination of options."""

import itertools

import numpy as np
import pytest

import streamcov as sc

from ..support import (
    assert_close,
    assert_same,
    at,
    batch,
    draw,
    every_kind,
    every_memory,
    every_rule,
    fed,
    naive_weights,
    variants,
)

pytestmark = [every_rule, every_memory, every_kind]


def irregular(rng, n, memory):
    weights = rng.uniform(0.1, 3, n) * (rng.random(n) > 0.15)
    weights[0] = 1
    return weights, rng.choice([0, 0.5, 1, 4], n) if "forgetting" in memory else np.ones(n)


def test_after_every_sample(rng, rule, memory, kind):
    X, (weights, dt) = draw(rng, 20, 4, kind), irregular(rng, 20, memory)
    for options in variants(rule, kind):
        tracker = sc.CovarianceTracker(**options, **memory)
        for t, x in enumerate(X):
            tracker.update(x, weights[t], dt=dt[t])
            assert_same(tracker, batch(X[: t + 1], memory, weights, dt, **options))


def test_blocks_of_any_size(rng, rule, memory, kind):
    X, (weights, dt) = draw(rng, 400, 3, kind), irregular(rng, 400, memory)
    cuts = [0, 1, 3, 3, 30, 31, 36, 390, 400]
    for options in variants(rule, kind):
        tracker = sc.CovarianceTracker(**options, **memory)
        for start, stop in itertools.pairwise(cuts):
            tracker.update_many(X[start:stop], weights[start:stop], dt=dt[start:stop])
            assert_same(tracker, batch(X[:stop], memory, weights, dt, **options))


@pytest.mark.slow
def test_scan_in_lanes_and_alone(rng, rule, memory, kind):
    X, (weights, dt) = draw(rng, 330, 3, kind), irregular(rng, 330, memory)
    for options in variants(rule, kind):
        tracker = sc.CovarianceTracker(**options, **memory)
        for start, stop in [(0, 5), (5, 330)]:
            estimates = tracker.scan(X[start:stop], weights[start:stop], dt=dt[start:stop])
            for t in [*range(start, stop, 13), stop - 1]:
                assert_same(at(estimates, t - start), batch(X[: t + 1], memory, weights, dt, **options))
        assert_same(tracker, batch(X, memory, weights, dt, **options))


@pytest.mark.parametrize("cut", [0, 1, 12, 17, 20])
def test_merge(rng, rule, memory, kind, cut):
    X, (weights, _) = draw(rng, 20, 3, kind), irregular(rng, 20, memory)
    for options in variants(rule, kind):
        earlier = fed(X[:cut], weights[:cut], **options, **memory)
        later = fed(X[cut:], weights[cut:], **options, **memory)
        assert earlier.merge(later) is earlier
        assert_same(earlier, batch(X, memory, weights, **options))
        assert later.n == 20 - cut


@pytest.mark.slow
def test_capon_weights_after_every_sample(rng, rule, memory, kind):
    X, a = draw(rng, 300, 4, kind), draw(rng, 1, 4, kind)[0]
    for options in variants(rule, kind):
        beam = sc.CaponBeamformer(a, **options, **memory)
        in_lanes = sc.CaponBeamformer(a, **options, **memory).update_many(X)
        compared = 0
        for t, x in enumerate(X):
            y = beam.update(x)
            if t < 20 or t % 23 == 0:
                R = batch(X[: t + 1], memory, **options).covariance
                if R.any() and np.linalg.cond(R) < 1e5:
                    w = naive_weights(R, a)
                    assert_close(beam.weights, w)
                    assert_close(sc.capon_weights(beam.tracker, a), w)
                    scale = np.linalg.norm(w) * np.linalg.norm(x)
                    assert max(abs(y - w.conj() @ x), abs(in_lanes[t] - w.conj() @ x)) < 1e-9 * scale
                    compared += 1
        assert compared > 10
