"""The oracle, the iteration, and the paper's theorems."""

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.stats import ortho_group

import streamcov as sc
from streamcov.shrinkage import iteration, oracle


def gaussian(rng, r, p, *shape):
    truth = toeplitz(r ** np.arange(p))
    return truth, rng.normal(size=(*shape, p)) @ np.linalg.cholesky(truth).T


def test_the_oracle_minimises_the_mean_squared_error(rng):
    truth, X = gaussian(rng, 0.6, 5, 40_000, 8)
    S = X.mT @ X / 8
    towards_target = np.trace(S, axis1=1, axis2=2)[:, None, None] / 5 * np.eye(5) - S
    best = np.sum((truth - S) * towards_target) / np.sum(towards_target**2)
    assert oracle(truth, 8) == pytest.approx(best, abs=0.005)


def test_each_step_is_the_papers_matrix_formula(rng):
    n, p = 9, 12
    S = sc.estimate(gaussian(rng, 0.7, p, n)[1], center=False).sample_covariance
    guess = S
    for rho in iteration(S, n, 4):
        cross, squared = np.trace(guess @ S), np.trace(guess) ** 2
        expected = ((1 - 2 / p) * cross + squared) / ((n + 1 - 2 / p) * cross + (1 - n / p) * squared)
        assert rho == pytest.approx(expected, rel=1e-12)
        guess = (1 - rho) * S + rho * np.trace(S) / p * np.eye(p)


@pytest.mark.parametrize("start", [0, 0.4, 0.99])
@pytest.mark.parametrize(("r", "p", "n"), [(0.9, 20, 10), (0.5, 100, 30), (0.0, 3, 6), (0.0, 40, 6)])
def test_the_iteration_converges_to_oas(rng, r, p, n, start):
    oas = sc.estimate(gaussian(rng, r, p, n)[1], "oas", center=False)
    assert iteration(oas.sample_covariance, n, 5000, start=start)[-1] == pytest.approx(oas.rho, abs=1e-9)


def test_full_shrinkage_is_a_fixed_point_although_the_paper_allows_any_start():
    assert iteration([[9, 0], [0, 1]], 50, 100, start=1)[-1] == 1


@pytest.mark.slow
@pytest.mark.parametrize("r", [0.1, 0.5, 0.9])
def test_rblw_beats_lw_on_gaussian_data(rng, r):
    truth, trials = gaussian(rng, r, 10, 1500, 6)
    lw, rblw = (
        np.array([np.sum((sc.estimate(X, rule, center=False).covariance - truth) ** 2) for X in trials])
        for rule in ("lw", "rblw")
    )
    gain = lw - rblw
    assert gain.mean() > 3 * gain.std() / np.sqrt(len(gain))


@pytest.mark.parametrize(("r", "p", "n"), [(0.9, 20, 10), (0.5, 100, 30), (0.0, 3, 6)])
def test_rblw_and_oas_are_functions_of_the_sphericity(rng, r, p, n):
    X = gaussian(rng, r, p, n)[1]
    S = X.T @ X / n
    U = (p * np.sum(S**2) / np.trace(S) ** 2 - 1) / (p - 1)
    forms = {
        "rblw": ((n - 2) / (n * (n + 2)), ((p + 1) * n - 2) / (n * (n + 2) * (p - 1))),
        # The paper prints these two without the 2/p in their numerators.
        "oas": ((1 - 2 / p) / (n + 1 - 2 / p), (p + 1 - 2 / p) / ((n + 1 - 2 / p) * (p - 1))),
    }
    for rule, (alpha, beta) in forms.items():
        assert sc.estimate(X, rule, center=False).rho == pytest.approx(min(alpha + beta / U, 1), rel=1e-12)


@pytest.mark.parametrize(("p", "n"), [(8, 4), (3, 7)])
def test_the_fourth_moment_lemma(rng, p, n):
    X = gaussian(rng, 0.8, p, n)[1]
    S = X.T @ X / n
    # Given S, Gaussian samples are a uniformly random rotation of any samples with that S.
    rotated = ortho_group.rvs(n, size=5000, random_state=rng) @ X
    fourth = np.mean(np.sum(rotated**2, axis=2) ** 2, axis=1)
    expected = n / (n + 2) * (2 * np.sum(S**2) + np.trace(S) ** 2)
    assert fourth.mean() == pytest.approx(expected, abs=4 * fourth.std() / np.sqrt(len(fourth)))


@pytest.mark.parametrize("matrix", [np.eye(4), np.zeros((3, 3)), [[2.0]]])
def test_a_spherical_matrix_is_shrunk_fully(matrix):
    assert oracle(matrix, 5) == pytest.approx(1)


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: oracle(np.ones((2, 3)), 5), ValueError, "square"),
        (lambda: oracle([[1, 2], [0, 1]], 5), ValueError, "symmetric"),
        (lambda: oracle(np.eye(2) + 0j, 5), TypeError, "real"),
        (lambda: oracle(np.eye(2), 0), ValueError, "n must be positive"),
        (lambda: iteration(np.eye(2), 5, 3, start=2), ValueError, "start"),
    ],
)
def test_bad_input_is_named(call, error, cause):
    with pytest.raises(error, match=cause):
        call()
