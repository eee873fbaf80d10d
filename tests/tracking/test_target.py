"""The automatic target: its formula, its error, and that every way to it gives the batch answer."""

import numpy as np
import pytest
from scipy import stats

import streamcov as sc
from benchmarks import targets

from ..support import assert_close, at, batch, draw, every_kind, every_memory, fed

UNITS = [[1, 1, 1, 1, 1], [1, 1.5, 2, 3, 1], [1e5, 1e-5, 3, 1, 1e-3], [1, 1, 1, 1, 1e4]]


def assert_close_in_units(found, expected):
    scales = np.sqrt(expected.diagonal().real)
    assert_close(found / np.outer(scales, scales), expected / np.outer(scales, scales))


def by_the_manual(X):
    """The formulas of docs/formulas.md, for real samples with equal weights."""
    (count, p), S, d = X.shape, np.cov(X.T), X - X.mean(axis=0)
    n, v = count - 1, S.diagonal()
    joint = np.sum(np.sum(d**2, axis=1) ** 2) / n / (n / (n + 2) * (2 * np.sum(S**2) + v.sum() ** 2)) - 1
    own = np.sum(d**4, axis=0) / n / (3 * n / (n + 2) * v**2) - 1
    cap = max(3 * np.sort(own)[3 * (p - 1) // 4], 0)
    k = min(cap, max(joint, np.minimum(own, cap).mean(), 0))
    sigma = np.sqrt((x := (2 + 3 * k) / n) + x * x / 2)
    e = np.log(v / np.sort(v)[(p - 1) // 2])
    h, u = np.clip(e, -3.5 * sigma, 3.5 * sigma), np.clip(2 - abs(e) / (3.5 * sigma), 0, 1)
    b = min(1, sigma**2 * (1.1 * (p - 1) + 1.8 * np.sqrt(p - 1)) / np.sum((h - h.mean()) ** 2)) ** 2
    t = v * np.exp(-b * u * e)
    t *= np.mean(v / t)
    t2 = np.sum(S**2 / np.outer(t, t))
    rho = ((1 - 2 / p) * t2 + p * p) / ((n + 1 - 2 / p) * (t2 - p)) + k * (2 * t2 + p * p) / (
        (n + 2) * (t2 - p)
    )
    return (1 - min(rho, 1)) * S + min(rho, 1) * np.diag(t)


@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize("n", [4, 12, 200])
def test_the_formula(rng, units, n):
    for _ in range(5):
        X = draw(rng, n, 5) * units
        assert_close_in_units(sc.estimate(X).covariance, by_the_manual(X))
        assert_close_in_units(fed(X).covariance, by_the_manual(X))


@every_kind
@every_memory
@pytest.mark.parametrize("units", UNITS[1:])
def test_every_way_gives_the_batch_answer_in_each_channels_unit(rng, kind, memory, units):
    X, w = (1e3 + draw(rng, 400, 5, kind)) * units, rng.uniform(0.1, 1, 400)
    options = {"circular": kind == "circular"}
    block, later, scanned = (sc.CovarianceTracker(**options, **memory) for _ in range(3))
    block.update_many(X[:250], w[:250])
    later.update_many(X[250:], w[250:])
    bank = sc.TrackerBank(3, **options, **memory)
    bank.update_many(np.stack([X[::-1], X, X[::-1]], axis=1), np.tile(w[:, None], 3))
    estimates = scanned.scan(X, w)
    for found in (
        fed(X, w, **options, **memory),
        block.merge(later),
        at(estimates, -1),
        at(bank.estimate(), 1),
    ):
        assert_close_in_units(found.covariance, batch(X, memory, w, **options).covariance)
    for step in (1, 5, 150):
        assert_close_in_units(
            estimates.covariance[step], batch(X[: step + 1], memory, w, **options).covariance
        )


@every_kind
@pytest.mark.parametrize("rule", ["auto", "lw", 0.2, "nonlinear"])
def test_many_channels_in_a_short_window(rng, kind, rule):
    X = draw(rng, 9, 520, kind) * rng.choice([1, 1.2, 1e4], 520)
    X[:, 7] = 3
    options = {"shrinkage": rule, "target": "auto", "circular": kind == "circular"}
    expected = sc.estimate(X[-6:], **options).covariance
    assert_close_in_units(fed(X, window=6, **options).covariance, expected)
    assert_close_in_units(fed(X[-6:], **options).covariance, expected)


@pytest.mark.parametrize(
    "extra", [{"on_invalid": "pairwise"}, {"outliers": "huber"}, {"shrinkage": "nonlinear"}]
)
@pytest.mark.parametrize("kind", ["real", "complex"])
def test_the_stream_options_in_each_channels_unit(rng, extra, kind):
    X = draw(rng, 60, 5, kind) * UNITS[2]
    X[:, 3] = 7
    X[(rng.random(X.shape) < 0.1) & ("on_invalid" in extra)] = np.nan
    expected = sc.estimate(X, target="auto", **extra).covariance
    assert_close_in_units(fed(X, target="auto", **extra).covariance, expected)
    assert expected.diagonal()[[0, 1]].real == pytest.approx(np.nanvar(X, axis=0)[[0, 1]], rel=0.5)


def test_revert(rng):
    X = draw(rng, 40, 5) * UNITS[2]
    tracker = fed(X)
    for x in X[:25]:
        tracker.revert(x)
    assert_close_in_units(tracker.covariance, sc.estimate(X[25:]).covariance)


@pytest.mark.parametrize("units", targets.UNITS)
def test_it_is_about_as_good_as_the_better_fixed_target(rng, units):
    assert np.median(targets.ratios(rng, units, 1500, [(5, 20), (20, 6), (20, 100), (60, 30)])) < 1.08


def test_a_reading_far_out_in_a_small_unit_is_seen(rng):
    tracker = fed(rng.standard_normal((500, 3)) * [2000, 0.05, 3])
    assert tracker.covariance.diagonal() == pytest.approx(tracker.sample_covariance.diagonal(), rel=1e-6)
    assert tracker.mahalanobis([0, 1, 0]) == pytest.approx(400, rel=0.2)
    assert tracker.p_value([0, 1, 0]) < stats.norm.sf(10)


@pytest.mark.parametrize(("n", "p"), [(1000, 10), (30, 10), (15, 40)])
@pytest.mark.parametrize("size", [150, 1e9])
def test_one_bad_cell_leaves_the_other_channels(rng, n, p, size):
    truth, changes = (np.eye(p) + 1) / 2, []
    for _ in range(20):
        X = rng.multivariate_normal(np.zeros(p), truth, n)
        clean = sc.estimate(X).covariance[1:, 1:]
        X[n // 2, 0] = size
        changes.append(
            np.linalg.norm(sc.estimate(X).covariance[1:, 1:] - clean) / np.linalg.norm(clean - truth[1:, 1:])
        )
    assert np.median(changes) < 1 / 3  # Of the error that they have anyway.


def test_a_constant_channel_keeps_it_invertible_and_changes_no_other(rng):
    X = draw(rng, 50, 3) * [1e3, 1, 1e-2]
    tracker = fed(np.column_stack([X, np.full(50, 5.0)]))
    assert_close_in_units(tracker.covariance[:3, :3], sc.estimate(X).covariance)
    assert 0 < tracker.covariance[3, 3] < tracker.covariance[2, 2] / 50
    assert tracker.p_value([*X.mean(axis=0), 6]) < 1e-6


def test_a_named_rule_has_the_identity(rng):
    X = draw(rng, 9, 3) * [1, 10, 100]
    for rule in ("oas", "lw", "nonlinear", 0.3):
        assert_close(sc.estimate(X, rule).covariance, sc.estimate(X, rule, target="identity").covariance, 0)
