"""Huber's weights on streams that are not just clean rows and lone outliers."""

import numpy as np
import pytest

import streamcov as sc

from ..support import assert_same

every_target = pytest.mark.parametrize("target", ["auto", "identity", "diagonal"])


def robust(X, **options):
    tracker = sc.CovarianceTracker(outliers="huber", **options)
    tracker.update_many(X)
    return tracker


@every_target
@pytest.mark.parametrize("memory", [{}, {"halflife": 300}])
@pytest.mark.parametrize("zeros", [0.6, 0.85, 0.95])
def test_a_channel_that_mostly_stands_still_keeps_its_variance(rng, target, memory, zeros):
    for _ in range(20):
        X = rng.standard_normal((3000, 4))
        X[:, 1] = 20 + X[:, 1] * (rng.random(3000) > zeros)
        assert 0.3 < robust(X, target=target, **memory).sample_covariance[1, 1] / (1 - zeros) < 3


def test_a_spike_in_a_coarse_channel_is_still_dropped(rng):
    X = rng.standard_normal((2000, 3))
    X[:, 0] = np.round(0.4 * X[:, 0])
    variance, X[1500, 0] = X[:, 0].var(), -9999
    assert robust(X).covariance[0, 0] == pytest.approx(variance, rel=0.1)


@every_target
@pytest.mark.parametrize("p", [1, 4, 30])
@pytest.mark.parametrize("rise", [1e2, 1e6, 1e20])
def test_a_lasting_rise_is_followed(rng, target, p, rise):
    X = rng.standard_normal((3000, p)) * np.where(np.arange(3000) < 1000, 1, rise)[:, None]
    assert 0.5 < robust(X, target=target).covariance.trace() / X.var(axis=0).sum() < 1.1


def test_a_burst_that_is_short_beside_the_memory_is_not(rng):
    X = rng.standard_normal((3000, 4))
    X[2000:2050] = -9999
    assert robust(X).covariance.trace() < 1.5 * 4  # Each row may add a limit's worth, where the truth is 4.


@every_target
@pytest.mark.parametrize("cells", [np.s_[0], np.s_[0, 0], np.s_[7, 2]])
def test_a_wild_value_among_the_first_rows_is_dropped(rng, target, cells):
    X = rng.standard_normal((500, 4))
    X[cells] = 1e6
    assert robust(X, target=target).covariance == pytest.approx(np.eye(4), abs=0.25)


@pytest.mark.parametrize("rule", ["none", 1e-9])
def test_with_too_little_shrinkage_for_the_first_samples(rng, rule):
    X = rng.standard_normal((150, 40)) @ np.tri(40)
    assert_same(robust(X, shrinkage=rule), sc.estimate(X, rule, outliers="huber"))
    assert robust(X, shrinkage=rule).n_effective > 130


@pytest.mark.parametrize("options", [{}, {"on_invalid": "pairwise"}])
def test_still_channels_and_a_rise_equal_the_batch_answer(rng, options):
    X = rng.standard_normal((160, 3)) * np.where(np.arange(160) < 90, 1, 1e4)[:, None]
    X[:, 1] *= rng.random(160) > 0.8
    assert_same(robust(X, **options), sc.estimate(X, outliers="huber", **options))


def test_a_bank_that_cannot_fit_is_refused_at_once():
    with pytest.raises(MemoryError, match="members of 30,000 channels"):
        sc.TrackerBank(200, outliers="huber").update(np.zeros((200, 30_000)))
