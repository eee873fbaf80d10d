"""Shared by the tests of trackers and beamformers: option grids, data, and naive models."""

import itertools

import numpy as np
import pytest

import streamcov as sc

RULES = ["auto", "oas", "rblw", "lw", "none", 0.3]
MEMORIES = [{}, {"window": 7}, {"forgetting": 0.9}]
KINDS = ["real", "complex", "circular"]

every_memory = pytest.mark.parametrize("memory", MEMORIES, ids=["all", "window", "exponential"])
every_rule = pytest.mark.parametrize("rule", RULES)
every_kind = pytest.mark.parametrize("kind", KINDS)


def variants(rule, kind):
    """The remaining options: centring, ddof and target."""
    for center, ddof, target in itertools.product([True, False], [0, 1], ["identity", "diagonal", "auto"]):
        yield {
            "shrinkage": rule,
            "center": center,
            "ddof": ddof,
            "target": target,
            "circular": kind == "circular",
        }


def draw(rng, n, p, kind="real"):
    """Correlated, heavy-tailed samples with a mean; complex ones are not circular."""
    X = rng.standard_t(6, (n, p)) @ rng.standard_normal((p, p)) + rng.standard_normal(p)
    return X if kind == "real" else X + 0.6j * draw(rng, n, p) + 0.3j * X


def memory_weights(n, memory, weights=None, dt=1.0):
    """Each sample's weight after the n-th."""
    w = np.ones(n) if weights is None else np.array(weights[:n], float)
    if "window" in memory:
        w[: max(0, n - memory["window"])] = 0
    if "forgetting" in memory:
        times = np.cumsum(dt[:n] if np.ndim(dt) else np.full(n, dt))
        w *= memory["forgetting"] ** (times[-1] - times)
    return w


def batch(X, memory, weights=None, dt=1.0, **options):
    return sc.estimate(X, weights=memory_weights(len(X), memory, weights, dt), **options)


def assert_close(actual, expected, tolerance=1e-9):
    """Relative to the largest expected entry."""
    actual, expected = np.asarray(actual), np.asarray(expected)
    assert actual.shape == expected.shape
    assert np.abs(actual - expected).max(initial=0) <= tolerance * np.abs(expected).max(initial=0)


def assert_same(actual, expected, tolerance=1e-9):
    """Two estimates, or trackers, agree."""
    assert_close(actual.covariance, expected.covariance, tolerance)
    assert_close(actual.sample_covariance, expected.sample_covariance, tolerance)
    assert_close(actual.mean, expected.mean, tolerance)
    assert actual.rho == pytest.approx(expected.rho, rel=tolerance, abs=1e-13)
    assert actual.n_effective == pytest.approx(expected.n_effective, rel=tolerance)
    assert actual.n == expected.n


def at(estimates, index):
    """One step of what `scan` returned."""
    return sc.Estimate(*(field[index] for field in vars(estimates).values()))


def fed(X, weights=None, **options):
    """A tracker that has had the rows one at a time."""
    tracker = sc.CovarianceTracker(**options)
    for index, x in enumerate(X):
        tracker.update(x, 1.0 if weights is None else weights[index])
    return tracker


def naive_weights(R, a, nulls=(), load=0.0):
    """The textbook linearly constrained minimum-variance weights."""
    C = np.column_stack([a, *nulls])
    solved = np.linalg.solve(R + load * np.eye(len(R)), C)
    return solved @ np.linalg.solve(C.conj().T @ solved, np.eye(C.shape[1])[0])
