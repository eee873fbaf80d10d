"""Fits the constants of `p_value`'s F law to simulations, and compares the fit with the constants in use.

The misfit is the root mean square of log(share flagged / share asked for), at 5%, 1% and 0.1%.
"""

import itertools
from unittest import mock

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit, fdtri

import streamcov as sc
from streamcov._tracking import p_values
from streamcov._util.options import check_options

from .streams import gaussian, shaped

LEVELS = np.array([0.05, 0.01, 0.001])
CHANNELS = (2, 4, 8, 20, 60)
CONSTANTS = {"identity": "_IDENTITY", "diagonal": "_DIAGONAL", "auto": "_AUTO"}


def scene(rng, trials, p, n, shape, **given):
    """For each trial, the arguments of its law; and the distances of new samples."""
    options, arguments, distances = check_options(**given), [], []
    for _ in range(trials):
        truth, tracker = shaped(rng, shape, p), sc.CovarianceTracker(**given)
        tracker.update_many(gaussian(rng, truth, n))
        G = tracker.precision @ tracker.sample_covariance
        arguments.append((G, p, tracker.rho, tracker.n_effective, options, options.rate))
        distances.append(tracker.mahalanobis(gaussian(rng, truth, 200)))
    return arguments, np.log(distances)


def scenes(rng, trials, target):
    return [
        scene(rng, trials, p, n, shape, target=target, halflife=halflife)
        for p, shape in itertools.product(CHANNELS, ("white", "factors", "chain"))
        for n, halflife in ((6 + p // 2, None), (6 + p, None), (12 + 3 * p, None), (60 + 8 * p, 3 + p / 2))
    ]


def misfits(constants, name, simulated):
    """The threshold is blurred by 1%, so that the share flagged is smooth in the constants."""
    found = []
    with mock.patch.object(p_values, name, type(getattr(p_values, name))(*constants)):
        for arguments, distances in simulated:
            scale, top, bottom, _ = np.transpose([p_values.law_of(*own) for own in arguments])
            limits = np.log(scale * fdtri(top, bottom, 1 - LEVELS[:, None]))
            found.append(expit(100 * (distances - limits[..., None])).mean(axis=(1, 2)))
    return np.log((found + 0.05 * LEVELS) / (1.05 * LEVELS)).ravel()


def main(seed=2027, trials=100):
    rng = np.random.default_rng(seed)
    for target, name in CONSTANTS.items():
        used, (tuning, fresh) = getattr(p_values, name), (scenes(rng, trials, target) for _ in range(2))
        start = [0, 0, 0, 1, 0, 0]
        fitted = least_squares(
            misfits, start, bounds=([-99, -99, -99, 0, -99, -99], 99), args=(name, tuning), ftol=1e-3
        ).x
        for label, constants in (("in use", used), ("fitted", fitted)):
            errors = misfits(constants, name, fresh)
            rates = np.percentile(np.exp(errors[1::3]), [5, 50, 95]).round(2)
            print(f"{target:>8}, {label}: {np.round(constants, 1)}; on fresh scenes the misfit is", end=" ")
            print(f"{np.sqrt(np.mean(errors**2)):.2f}, and 1% flags {rates}% (5th, 50th and 95th percentile)")


if __name__ == "__main__":
    main()
