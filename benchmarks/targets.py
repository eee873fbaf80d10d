"""The error of the automatic target, against the better of the identity and the diagonal."""

import itertools

import numpy as np

import streamcov as sc

SIZES = [(5, 6), (5, 20), (5, 300), (20, 6), (20, 20), (20, 100), (100, 6), (100, 30), (100, 300)]
UNITS = {
    "equal": np.ones,
    "a factor of 2 apart": lambda p: np.geomspace(1, 2, p),
    "one decade apart": lambda p: np.logspace(0, 1, p),
    "ten decades apart": lambda p: np.logspace(0, 10, p),
    "one channel 1,000 times the others": lambda p: np.append(1e3, np.ones(p - 1)),
}


def ratio(rng, trials, p, n, r, freedom, units):
    """Of the median squared errors in each channel's own unit, for AR(1) correlations and Student's t."""
    truth = r ** abs(np.arange(p)[:, None] - np.arange(p))
    X = rng.standard_normal((n, trials, p)) @ np.linalg.cholesky(truth).T * units
    if freedom:
        X *= np.sqrt((freedom - 2) / rng.chisquare(freedom, (n, trials, 1)))

    def error(target):
        if n * p < 4000:
            bank = sc.TrackerBank(trials, target=target)
            bank.update_many(X)
            found = bank.covariance
        else:
            found = np.array([sc.estimate(rows, target=target).covariance for rows in X.swapaxes(0, 1)])
        return np.median(np.sum((found / np.outer(units, units) - truth) ** 2, axis=(1, 2)))

    return error("auto") / min(error("identity"), error("diagonal"))


def ratios(rng, units, effort, sizes=SIZES):
    scenes = itertools.product(sizes, (0.1, 0.5, 0.9), (0, 5))
    return np.array(
        [ratio(rng, max(effort // p, 20), p, n, r, t, UNITS[units](p)) for (p, n), r, t in scenes]
    )


def main():
    rng = np.random.default_rng(2027)
    print("| units | median scene | scenes within 1.08 | worst scene |\n|---|---|---|---|")
    for units in UNITS:
        found = ratios(rng, units, 10_000)
        within = f"{np.sum(found <= 1.08)} of {len(found)}"
        print(f"| {units} | {np.median(found):.2f} | {within} | {found.max():.2f} |")
