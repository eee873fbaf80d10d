"""Holes, outliers, nonlinear shrinkage and the memory that chooses itself, against their batch twins."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import streamcov as sc
from benchmarks import streams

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
    variants,
)


def holed(rng, X, share=0.2):
    X = np.where(rng.random(X.shape) < share, np.nan, X)
    X[:, 0] = np.where(np.isnan(X).all(axis=1), 1, X[:, 0])
    return X


def in_every_way(X, weights, tmp_path, **options):
    """Rows, a checkpoint, a block, a pickle and a scan. Returns the scan's last estimate."""
    tracker = fed(X[:6], weights[:6], **options)
    tracker.save(tmp_path / "saved")
    tracker = sc.load(tmp_path / "saved")
    tracker.update_many(X[6:24], weights[6:24])
    for x, weight in zip(X[24:34], weights[24:34], strict=True):
        tracker.update(x, float(weight))
        tracker.precision  # noqa: B018
    return at(pickle.loads(pickle.dumps(tracker)).scan(X[34:], weights[34:]), -1)


@pytest.mark.slow
@every_rule
@every_memory
@every_kind
def test_pairwise_equals_its_twin(rng, tmp_path, rule, memory, kind):
    X, weights = holed(rng, draw(rng, 40, 3, kind), 0.12), rng.uniform(0.5, 1, 40)
    for options in variants(rule, kind):
        expected = batch(X, memory, weights, on_invalid="pairwise", **options)
        assert_same(in_every_way(X, weights, tmp_path, on_invalid="pairwise", **options, **memory), expected)
        first, later = (
            fed(X[part], weights[part], on_invalid="pairwise", **options, **memory)
            for part in (slice(36), slice(36, 40))
        )
        assert_same(first.merge(later), expected)


def test_pairwise_moments_are_pandas(rng):
    X = 1e6 + holed(rng, draw(rng, 60, 4))
    tracker, frame = fed(X, on_invalid="pairwise"), pd.DataFrame(X - 1e6)
    assert_close(tracker.sample_covariance, frame.corr() * np.outer(frame.std(), frame.std()))
    assert_close(tracker.mean - 1e6, frame.mean(), 1e-8)


@every_rule
@pytest.mark.parametrize("memory", [{}, {"window": 20}, {"halflife": 0.5}])
def test_with_no_hole_in_memory_pairwise_is_the_usual_answer(rng, rule, memory):
    X = draw(rng, 120, 3, "complex")
    X[:40] = holed(rng, X[:40], 0.3 * bool(memory))
    assert_same(
        fed(X, shrinkage=rule, on_invalid="pairwise", **memory),
        fed(np.nan_to_num(X), shrinkage=rule, **memory),
    )


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["auto", "none"])
def test_pairwise_is_always_positive_definite(rng, rule):
    for _ in range(30):
        X = holed(rng, draw(rng, 25, 8) * 10.0 ** rng.integers(-2, 2, 8), rng.uniform(0.2, 0.8))
        X[:15, 3] = np.nan
        for matrix in sc.CovarianceTracker(rule, on_invalid="pairwise").scan(X).covariance[8:]:
            np.linalg.cholesky(matrix)


def test_pairwise_reverts_and_judges_a_sample_by_what_it_holds(rng):
    X = holed(rng, draw(rng, 40, 3))
    tracker = fed(X, on_invalid="pairwise")
    for x in X[:15]:
        tracker.revert(x)
    assert_same(tracker, sc.estimate(X[15:], on_invalid="pairwise"))
    d = np.array([1, 2]) - tracker.mean[:2]
    assert tracker.mahalanobis([1, 2, np.nan]) == pytest.approx(
        d @ np.linalg.solve(tracker.covariance[:2, :2], d)
    )


@pytest.mark.parametrize("memory", [{}, {"forgetting": 0.9}])
@every_kind
@pytest.mark.parametrize(
    "extra",
    [
        {},
        {"target": "diagonal"},
        {"on_invalid": "pairwise"},
        {"shrinkage": "nonlinear"},
        {"target": np.eye(3) + 1},
    ],
)
def test_huber_equals_its_twin(rng, tmp_path, memory, kind, extra):
    X, weights = draw(rng, 40, 3, kind), rng.uniform(0.5, 1, 40)
    X[[2, 20, 30]] *= 30
    X = holed(rng, X, 0.1) if "on_invalid" in extra else X
    options = {"outliers": "huber", "circular": kind == "circular", **extra}
    assert_same(in_every_way(X, weights, tmp_path, **options, **memory), batch(X, memory, weights, **options))


@pytest.mark.parametrize("memory", [{"halflife": 50}, {"window": 100}])
def test_huber_follows_a_change_of_level(rng, memory):
    tracker = fed(
        rng.standard_normal((2000, 4)) + 100 * (np.arange(2000) > 500)[:, None], outliers="huber", **memory
    )
    assert tracker.mean == pytest.approx([100] * 4, abs=0.5)
    assert tracker.covariance == pytest.approx(np.eye(4), abs=0.5)


@pytest.mark.parametrize(("p", "n"), [(3, 500), (10, 500), (5, 3000)])
def test_outliers_leave_no_bias_however_long_the_stream(rng, p, n):
    assert (streams.outliers(rng, 30, p, n) < [2, 1.15]).all()


def test_huber_follows_a_change_of_scale(rng):
    X = rng.standard_normal((700, 4)) * np.where(np.arange(700) < 500, 1, 15)[:, None]
    robust, plain = (fed(X, halflife=20, **extra).covariance.trace() for extra in ({"outliers": "huber"}, {}))
    assert robust == pytest.approx(plain, rel=0.15)


def test_far_rows_with_no_weight_make_no_way_for_an_outlier(rng):
    X, weights = rng.standard_normal((60, 3)), np.ones(60)
    X[50:54] *= 100
    weights[50:53] = 0
    without = fed(X[weights > 0], outliers="huber").covariance
    assert_close(fed(X, weights, outliers="huber").covariance, without)
    assert_close(sc.estimate(X, weights=weights, outliers="huber").covariance, without)


@every_memory
@every_kind
@pytest.mark.parametrize("target", ["identity", "diagonal"])
@pytest.mark.parametrize("p", [3, 12])
def test_nonlinear_equals_its_twin_and_keeps_the_eigenvectors(rng, tmp_path, memory, kind, target, p):
    X, weights = draw(rng, 40, p, kind), rng.uniform(0.5, 1, 40)
    found = in_every_way(X, weights, tmp_path, shrinkage="nonlinear", target=target, **memory)
    assert_same(found, batch(X, memory, weights, shrinkage="nonlinear", target=target))
    assert np.linalg.eigvalsh(found.covariance)[0] > 0
    if target == "identity":
        assert_close(found.covariance @ found.sample_covariance, found.sample_covariance @ found.covariance)


def test_the_halflife_can_be_read(rng):
    X = rng.standard_normal((3000, 4))
    assert fed(X, halflife="auto").halflife > 1000
    assert fed(X * 10.0 ** (np.arange(3000) // 40 % 2)[:, None], halflife="auto").halflife < 20
    assert (
        fed(X, forgetting=0.5).halflife,
        sc.CovarianceTracker(halflife="90s").halflife,
        fed(X).halflife,
    ) == (1, 90, None)


@pytest.mark.parametrize(
    "options",
    [{"halflife": "auto"}, {"outliers": "huber"}, {"shrinkage": "nonlinear"}, {"on_invalid": "pairwise"}],
)
def test_banks_and_beams_take_the_options(rng, options):
    X = np.stack([holed(rng, draw(rng, 30, 3, "complex"), 0.05) for _ in range(2)], axis=1)
    options = {"on_invalid": "skip", **options}
    bank = sc.TrackerBank(2, **options)
    bank.update_many(X)
    for index, member in enumerate(pickle.loads(pickle.dumps(bank))):
        assert_same(member, fed(X[:, index], **options))
        assert_close(bank.p_value(np.ones(3))[index], member.p_value(np.ones(3)))
    if options["on_invalid"] == "skip":
        beam, x = sc.CaponBeamformer(np.ones(3), load="rule", **options), np.nan_to_num(X[:, 0])
        assert_close(
            beam.update_many(x)[-1], np.vdot(sc.capon_weights(beam.tracker.covariance, np.ones(3)), x[-1])
        )
        wide = sc.WidebandBeamformer(
            sc.Array.linear(3, 0.05), 0, sample_rate=8000, speed=343, frame=8, **options
        )
        assert_close(wide.process(np.tile(x.real[:, :1], 3) + 0.01 * x.imag)[8:], x.real[:-8, 0], 0.5)


@pytest.mark.parametrize(
    "options",
    [
        {"on_invalid": "pairwise", "shrinkage": "nonlinear"},
        {"on_invalid": "pairwise", "target": np.eye(2)},
        {"halflife": "auto", "shrinkage": "nonlinear"},
    ],
)
def test_combinations_with_no_meaning(options):
    with pytest.raises(ValueError, match=r"cannot take.*which"):
        sc.CovarianceTracker(**options)


def test_with_no_shrinkage_the_p_value_is_hotellings(rng):
    X = draw(rng, 30, 4)
    tracker = fed(X[:20], shrinkage="none")
    expected = stats.f.sf(tracker.mahalanobis(X[20:]) * 20 * 16 / (21 * 19 * 4), 4, 16)
    assert_close(tracker.p_value(X[20:]), expected)
    assert tracker.p_value(X[20]) == pytest.approx(expected[0])


@pytest.mark.slow
@pytest.mark.parametrize("target", ["identity", "diagonal"])
@pytest.mark.parametrize("shape", ["white", "factors", "chain"])
@pytest.mark.parametrize(("n", "memory"), [(16, {}), (48, {}), (200, {"halflife": 12})])
def test_p_values_flag_about_what_was_asked(rng, target, shape, n, memory):
    assert 0.002 < streams.false_alarms(rng, 100, 24, n, shape, target=target, **memory) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("target", ["identity", "diagonal"])
@pytest.mark.parametrize("shape", ["white", "chain"])
@pytest.mark.parametrize(("p", "n", "memory"), [(1, 4, {}), (3, 2, {}), (9, 6, {}), (4, 50, {"halflife": 2})])
def test_p_values_from_a_handful_of_samples(rng, target, shape, p, n, memory):
    assert 0.002 < streams.false_alarms(rng, 600, p, n, shape, target=target, **memory) < 0.02


@pytest.mark.parametrize("options", [{}, {"target": "diagonal"}, {"shrinkage": 0.02}])
def test_p_values_with_many_channels_and_a_light_load(rng, options):
    assert 0.002 < streams.false_alarms(rng, 40, 120, 80, "factors", **options) < 0.02


@pytest.mark.parametrize("target", ["identity", "diagonal"])
def test_p_values_of_nonlinear_shrinkage_under_strong_factors(rng, target):
    rate = streams.false_alarms(rng, 60, 30, 90, "factors", shrinkage="nonlinear", target=target)
    assert 0.002 < rate < 0.02


@pytest.mark.slow
def test_the_errors_in_simulations(rng):
    assert streams.holes(rng, 40) < 2.3
    # At 20 samples the mean is 1.34, and 40 trials would scatter by 0.03.
    assert max(streams.portfolio(rng, 2000, n) for n in (20, 41, 80)) < 1.35
    for kind, most in {"steady": 1.15, "drifting": 1.25, "restless": 1.1, "each in turn": 0.8}.items():
        assert streams.memory(rng, 4, kind) < most, kind
