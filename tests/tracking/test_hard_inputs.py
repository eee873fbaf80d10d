"""Inputs that break other libraries, and the hazards of rounding."""

import numpy as np
import pytest

import streamcov as sc

from ..support import assert_close, assert_same, at, batch, draw, every_memory, every_rule, fed

SMALL = np.array([[1, 2], [2, 1], [4, 6]])
both_targets = pytest.mark.parametrize("target", ["identity", "diagonal"])


def variance(tracker):
    return tracker.sample_covariance.item()


def test_a_spike_leaves_no_rounding():
    tracker = fed([(3e11 + 0.1, -7e11 + 0.3), *SMALL], window=3)
    assert_close(tracker.sample_covariance, [[7 / 3, 3.5], [3.5, 7]])


@every_memory
def test_a_level_that_dwarfs_the_spread(memory):
    assert_close(fed(1e9 + SMALL, **memory).covariance, fed(SMALL, **memory).covariance, 1e-13)


@pytest.mark.parametrize("unit", [1, 1e-4])
def test_rho_has_no_unit(unit):
    X = np.array([[1, 0], [-1, 0], [0, 2], [0, -2], [3, 3], [-3, -3]]) * unit
    assert fed(X, shrinkage="lw", ddof=0).rho == pytest.approx(16 / 27)


def test_no_warm_up_bias():
    assert variance(fed([0, 2], forgetting=0.9)) == pytest.approx(2)


def test_forgetting_is_the_weight_kept():
    assert fed([0, 10], forgetting=0.25).mean == pytest.approx([8])


@pytest.mark.parametrize("weights", [[3, 1], [0.3, 0.1]])
def test_weights_have_no_scale(weights):
    assert variance(fed([0, 4], weights)) == pytest.approx(8)


def test_one_nan_spoils_nothing():
    assert variance(fed([1, np.nan, 1, 2, 4], window=3, on_invalid="skip")) == pytest.approx(7 / 3)


def test_the_caller_may_reuse_its_buffer():
    tracker, buffer = sc.CovarianceTracker(window=3), np.empty(1)
    for buffer[0] in (9, 1, 2, 4):
        tracker.update(buffer)
    assert variance(tracker) == pytest.approx(7 / 3)


def test_the_imaginary_part_is_kept():
    assert_close(fed([(1, 1j), (-1, -1j)], ddof=0).sample_covariance, [[1, -1j], [1j, 1]])


@pytest.mark.parametrize("rows", [1, 3])
def test_axes_are_not_guessed(rows):
    tracker = sc.CovarianceTracker()
    tracker.update_many(SMALL[:rows])
    assert tracker.covariance.shape == (2, 2)


@pytest.mark.parametrize(("rule", "rho"), [("oas", 0.25), ("rblw", 0.35)])
def test_the_papers_variants(rule, rho):
    assert fed([(2, 0), (-2, 0)] * 4, shrinkage=rule, center=False).rho == pytest.approx(rho)


def test_lw_on_two_samples_still_solves():
    tracker = fed([(1, 2), (-1, -2)], shrinkage="lw")
    assert tracker.rho == 0
    assert np.isfinite(tracker.precision).all()
    assert tracker.mahalanobis([1, 2]) == pytest.approx(0.5)


@every_rule
@both_targets
def test_a_constant_channel_for_ever(rule, target):
    tracker = sc.CovarianceTracker(rule, forgetting=0.5, target=target)
    assert np.isfinite(tracker.scan([(1, 0), (-1, 0)] * 5000).covariance).all()
    for reading in (tracker.precision, tracker.correlation, tracker.log_likelihood([1, 0])):
        assert np.isfinite(reading).all()


def test_equal_timestamps():
    tracker = fed([1], halflife=2)
    tracker.update(5, dt=0)
    assert variance(tracker) == pytest.approx(8)


def test_every_consumer_shrinks_once():
    tracker = fed([(2**0.5, 0)], shrinkage=0.5, center=False)
    assert_close(tracker.covariance, np.diag([1.5, 0.5]))
    assert_close(tracker.precision, np.diag([1 / 1.5, 2]))
    assert tracker.mahalanobis([1, 1]) == pytest.approx(8 / 3)
    assert sc.capon_spectrum(tracker, [1, 1], dead_below=None) == pytest.approx(3 / 8)
    assert_close(sc.capon_weights(tracker, [1, 1], dead_below=None), [0.25, 0.75])
    assert_close(sc.CaponBeamformer([1, 1], tracker, dead_below=None).weights, [0.25, 0.75])


def hazard(name, rng):
    X, weights = draw(rng, 300, 3, "complex"), np.ones(300)
    if name == "spikes":
        X[::41] *= 1e12
    elif name == "mild spikes":
        X[::23] *= 60
    elif name == "spike in a quiet channel":
        X[:, 0] *= 1e-14
        X[::31, 0] *= 1e12
    elif name == "level jumps":
        X += 1e9 * (np.arange(300) // 70 % 2)[:, None]
    elif name == "fade":
        X *= np.logspace(0, -40, 300)[:, None]
    elif name == "heavy weights":
        weights[::37] = 1e12
    elif name == "a channel dies and returns":
        X[100:200, 1] = 0.1
    elif name == "idle":
        weights[50:250] = 0
        weights[::6] = 1e-20
    return X, weights


@pytest.mark.slow
@every_memory
@both_targets
@pytest.mark.parametrize("center", [True, False])
@pytest.mark.parametrize(
    "name",
    [
        "spikes",
        "mild spikes",
        "spike in a quiet channel",
        "level jumps",
        "fade",
        "heavy weights",
        "a channel dies and returns",
        "idle",
    ],
)
def test_rounding_hazards(rng, name, memory, target, center):
    (X, weights), options = hazard(name, rng), {"target": target, "center": center}
    tracker = sc.CovarianceTracker(**options, **memory)
    in_lanes = sc.CovarianceTracker(**options, **memory).scan(X, weights)
    for t, x in enumerate(X):
        tracker.update(x, weights[t])
        expected = batch(X[: t + 1], memory, weights, **options)
        assert_same(tracker, expected)
        assert_same(at(in_lanes, t), expected)


@both_targets
@pytest.mark.parametrize("level", [0.0, 5.0])
@pytest.mark.parametrize("in_blocks", [False, True])
def test_long_silence_ends_in_exact_zeros(rng, target, level, in_blocks):
    tracker, silence = fed(draw(rng, 20, 3), forgetting=0.7, target=target), np.full((1500, 3), level)
    if in_blocks:
        tracker.update_many(silence)
    for x in silence[:10] if in_blocks else silence:
        tracker.update(x)
    assert not tracker.ready
    assert not tracker.covariance.any()
    assert (tracker.mean == level).all()
    again = draw(rng, 9, 3)
    tracker.update_many(again)
    assert_close(
        tracker.covariance, batch(np.vstack([silence, again]), {"forgetting": 0.7}, target=target).covariance
    )


def test_a_long_idle_spell_keeps_the_estimate(rng):
    X = draw(rng, 10, 3)
    tracker = fed(X, forgetting=0.5)
    before = tracker.covariance
    tracker.update_many(np.zeros((5000, 3)), 0)
    assert_close(tracker.covariance, before, 0)
    tracker.update_many(X)
    assert_close(tracker.covariance, before)


def test_nearly_white_data(rng):
    X = np.vstack([np.eye(4), -np.eye(4)]) + 1e-5 * rng.standard_normal((8, 4))
    assert_same(fed(X, shrinkage="lw", center=False), sc.estimate(X, "lw", center=False))


def test_revert_down_to_nothing(rng):
    X = draw(rng, 6, 3)
    tracker = fed(X)
    for x in X[1:]:
        tracker.revert(x)
    assert (tracker.n, tracker.ready, tracker.covariance.any()) == (1, False, False)
    tracker.revert(X[0])
    with pytest.raises(sc.NotEnoughData):
        tracker.estimate()
    tracker.update_many(X)
    assert_same(tracker, sc.estimate(X))


def test_a_channel_that_revert_leaves_constant_stays_so(rng):
    X = draw(rng, 30, 3)
    X[5:, 0] = 0.1
    tracker = fed(X[:10], target="diagonal")
    for t in range(10, 30):
        tracker.revert(X[t - 10])
        tracker.update(X[t])
        assert_same(tracker, sc.estimate(X[t - 9 : t + 1], target="diagonal"))
