"""The error of the options for streams as they come, in simulations and on daily returns."""

import importlib.util
from pathlib import Path

import numpy as np
import pandas as pd

import streamcov as sc


def factor_model(rng, p, factors=3, strength=1.0):
    loadings = rng.standard_normal((p, factors)) * strength
    return loadings @ loadings.T + np.diag(rng.uniform(0.5, 1.5, p))


def gaussian(rng, truth, n):
    return rng.standard_normal((n, len(truth))) @ np.linalg.cholesky(truth).T


def error(X, truth, *rule, **options):
    tracker = sc.CovarianceTracker(*rule, **options)
    tracker.update_many(X)
    return np.sum((tracker.covariance - truth) ** 2) / np.sum(truth**2)


def holes(rng, trials):
    """With a quarter of the cells missing and a late channel: the error over that of complete data."""
    errors = []
    for _ in range(trials):
        X = gaussian(rng, truth := factor_model(rng, 20), 200)
        holed = np.where(rng.random(X.shape) < 0.25, np.nan, X)
        holed[:100, 0] = np.nan
        errors.append([error(holed, truth, on_invalid="pairwise"), error(X, truth)])
    return np.divide(*np.mean(errors, axis=0))


def outliers(rng, trials, p=10, n=500):
    """Huber's error over that on clean data: with 3% of the rows 15 times too large, and with none."""
    errors = []
    for _ in range(trials):
        X = gaussian(rng, truth := factor_model(rng, p), n)
        spoilt = X * np.where(rng.random((n, 1)) < 0.03, 15, 1)
        errors.append(
            [error(spoilt, truth, outliers="huber"), error(X, truth, outliers="huber"), error(X, truth)]
        )
    return np.mean(errors, axis=0)[:2] / np.mean(errors, axis=0)[2]


def portfolio(rng, trials, n, rule="nonlinear", **options):
    """The variance of minimum-variance weights over the optimum's, for three factors in 40 channels."""
    ratios = []
    for _ in range(trials):
        tracker, truth = sc.CovarianceTracker(rule, **options), factor_model(rng, 40)
        tracker.update_many(gaussian(rng, truth, n))
        w = tracker.solve(np.ones(40))
        ratios.append(w @ truth @ w / w.sum() ** 2 * np.linalg.inv(truth).sum())
    return np.mean(ratios)


def changing(rng, kind, count=3000, p=7):
    """The true covariance at each step."""
    if kind == "each in turn":
        return np.concatenate([changing(rng, part, count // 2) for part in ("steady", "restless", "steady")])
    period = {"steady": count, "drifting": 1000, "restless": 125}[kind]
    knots = np.array([factor_model(rng, p) for _ in range(count // period + 2)])
    index, share = np.divmod(np.arange(count) / period, 1)
    share = share[:, None, None] * (kind == "drifting")
    return (1 - share) * knots[index.astype(int)] + share * knots[index.astype(int) + 1]


def memory(rng, trials, kind):
    """The Stein loss of halflife="auto" over that of the best fixed half-life in hindsight."""
    losses = []
    for _ in range(trials):
        truths = changing(rng, kind)
        X = (np.linalg.cholesky(truths) @ rng.standard_normal((len(truths), 7, 1)))[..., 0]
        row = []
        for halflife in ("auto", *2.0 ** np.arange(2, 13), None):
            ratio = np.linalg.solve(
                sc.CovarianceTracker(halflife=halflife).scan(X).covariance[100:-1], truths[101:]
            )
            row.append(np.mean(ratio.trace(axis1=1, axis2=2) - np.linalg.slogdet(ratio)[1]) - 7)
        losses.append(row)
    means = np.mean(losses, axis=0)
    return means[0] / means[1:].min()


def shaped(rng, shape, p):
    chain = 0.7 ** abs(np.subtract.outer(*[np.arange(p)] * 2))
    return {"white": np.eye(p), "factors": factor_model(rng, p), "chain": chain}[shape]


def false_alarms(rng, trials, p, n, shape, **options):
    """The share of new Gaussian samples whose p-value is under 1%."""
    rates = []
    for _ in range(trials):
        truth = shaped(rng, shape, p)
        tracker = sc.CovarianceTracker(**options)
        tracker.update_many(gaussian(rng, truth, n))
        rates.append(np.mean(tracker.p_value(gaussian(rng, truth, 200)) < 0.01))
    return np.mean(rates)


def stocks():
    """Daily returns in per cent of the 20 stocks that skfolio ships, or None without that package."""
    if not (spec := importlib.util.find_spec("skfolio")):
        return None
    path = Path(spec.origin).parent / "datasets" / "data" / "sp500_dataset.csv.gz"
    return 100 * pd.read_csv(path, index_col=0, parse_dates=True).pct_change().dropna()


def _loss(covariances, means, X):
    """The next day's Gaussian negative log-likelihood, without the constant, over the last 3,000 days."""
    R, d = covariances[-3001:-1], X[-3000:] - means[-3001:-1]
    return np.mean(np.linalg.slogdet(R)[1] + np.vecdot(d, np.linalg.solve(R, d[..., None])[..., 0])) / 2


def forecast_loss(returns, **options):
    """Each model sees the last 4,500 days."""
    X = returns.to_numpy()[-4500:]
    found = sc.CovarianceTracker(**options).scan(X)
    return _loss(found.covariance, found.mean, X)


def specialist_loss(returns):
    from squeeze_kernel import SqueezeKernel

    X, model, covariances = returns.to_numpy()[-4500:], SqueezeKernel(), []
    for x in X:
        model.update(x)
        covariances.append(model.covariance())
    return _loss(np.array(covariances), 0 * X, X)


def main(seed=2026):
    rng = np.random.default_rng(seed)
    print(f"pairwise: {holes(rng, 100):.2f} times the error of complete data")
    for p, n in ((3, 500), (10, 500), (5, 5000)):
        spoilt, clean = outliers(rng, 200, p, n)
        print(f"huber, {n} × {p}: {spoilt:.2f} times the clean error with outliers, {clean:.2f} without")
    for rule in ("nonlinear", "oas"):
        print(
            f"{rule}, n = 20, 41, 80:",
            *(f"{portfolio(rng, 100, n, rule):.2f}" for n in (20, 41, 80)),
            f"half-life 14: {portfolio(rng, 100, 300, rule, halflife=14):.2f}",
        )
    print(
        "halflife auto:",
        *(
            f"{kind} {memory(rng, 6, kind):.2f}"
            for kind in ("steady", "drifting", "restless", "each in turn")
        ),
    )
    if (returns := stocks()) is not None:
        for halflife in ("auto", 120):
            print(f"20 stocks, halflife={halflife!r}: loss {forecast_loss(returns, halflife=halflife):.2f}")
        if importlib.util.find_spec("squeeze_kernel"):
            print(f"20 stocks, squeeze-kernel: loss {specialist_loss(returns):.2f}")
    for target in ("auto", "identity", "diagonal"):
        rates = [
            false_alarms(rng, 400, p, n, shape, target=target, **memory)
            for p in (6, 9, 30, 100)
            for shape in ("white", "factors", "chain")
            for n, memory in (
                (2 * p // 3, {}),
                (p, {}),
                (2 * p, {}),
                (10 * p, {}),
                (10 * p, {"halflife": p / 2}),
            )
        ]
        print(f"p-values under 1%, {target}: {min(rates):.2%} to {max(rates):.2%}")
