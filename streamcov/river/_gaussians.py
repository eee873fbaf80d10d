"""The Gaussian models behind the discriminants, from the moments of the classes."""

import dataclasses
from typing import NamedTuple

import numpy as np

from .._kernels import tracking
from .._kernels.layout import ANCHOR, PAIRS, SQUARES, SUMS
from .._matrices import DenseCovariance, Solver
from .._options import Options
from .._tracking.states import make_plan
from .._tracking.tracker import CovarianceTracker
from ._classes import Classes
from ._trackers import fourth_moments, needs_fourth_moments


class Moments(NamedTuple):
    """A sample covariance, its degrees of freedom, and Σ w·d_i²·d_j² over the same divisor, if it is kept."""

    second: np.ndarray
    n: float
    fourth: np.ndarray | None


class Gaussians:
    """One for each class that has weight, with a shared covariance or with its own.

    All is in units of the pooled target, where that target is the identity.
    """

    def __init__(self, classes: Classes, shared: bool) -> None:
        self._options, shares = classes.options, classes.shares()
        self.labels, self._priors = list(shares), np.array(list(shares.values()))
        trackers = [classes.trackers[label] for label in self.labels]
        self._means = np.array([tracker.mean for tracker in trackers])
        moments = [self._moments_of(tracker) for tracker in trackers]
        pooled = self._pool(moments)

        target = pooled.second.diagonal()
        if self._options.target == "identity":
            target = np.full(len(target), target.mean())
        self._varying = target > 0
        # A feature that differs only between classes has no spread yet. Assume one that falls with evidence.
        gaps = self._means - self._means[0]
        between = self._priors @ (gaps - self._priors @ gaps) ** 2
        variances = np.where(self._varying, target, between / (1 + pooled.n))
        self._informative = variances > 0
        self._scales = np.divide(1, np.sqrt(variances), out=np.zeros(len(target)), where=self._informative)

        coverage = classes.coverage()
        self._deviation_scales = self._scales if coverage is None else self._scales * np.sqrt(coverage)

        self._covariances = [self._shrink(own) for own in ([pooled] if shared else moments)]
        self._complete: list[Solver] | None = None

    def probabilities(self, rows: np.ndarray, present: np.ndarray | None) -> np.ndarray:
        """For each row, the probability of each label given the features that are present."""
        logs = np.log(self._priors) + np.zeros((len(rows), 1))
        active = self._informative if present is None else self._informative & present
        if active.any():
            deviations = (rows - self._means[:, None]) * self._deviation_scales
            with np.errstate(over="ignore", invalid="ignore"):
                costs = self._costs(deviations, self._solvers(active, present is None))
            costs = np.fmin(costs, np.finfo(float).max)
            logs -= (costs - costs.min(axis=0)).T / 2
        odds = np.exp(logs - logs.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)

    def _costs(self, deviations: np.ndarray, solvers: list[Solver]) -> np.ndarray:
        """−2·log likelihood, less what all classes share, with a row for each class."""
        if len(solvers) == 1:
            return solvers[0].quadratic(deviations)
        pairs = zip(solvers, deviations, strict=True)
        return np.array([solver.quadratic(own) + solver.log_determinant() for solver, own in pairs])

    def _solvers(self, active: np.ndarray, complete: bool) -> list[Solver]:
        if complete and self._complete:
            return self._complete
        solvers = [covariance.solver(active) for covariance in self._covariances]
        if complete:
            self._complete = solvers
        return solvers

    def _moments_of(self, tracker: CovarianceTracker) -> Moments:
        def read() -> Moments:
            count = tracker.n_effective
            n = max(count - self._options.ddof, 0.0)
            fourth = None
            if needs_fourth_moments(self._options):
                fourth = fourth_moments(tracker) * (count / n if n else 0.0)
            return Moments(tracker.sample_covariance, n, fourth)

        return tracker._cached("moments", read)

    def _pool(self, moments: list[Moments]) -> Moments:
        """The scatter within classes, over the sum of their divisors."""
        n = np.array([own.n for own in moments])
        if not n.any():
            return moments[0]
        parts = self._priors * n / (n + self._options.ddof)
        parts /= parts.sum()
        second = np.sum([part * own.second for part, own in zip(parts, moments, strict=True)], axis=0)
        fourths = [
            part * own.fourth for part, own in zip(parts, moments, strict=True) if own.fourth is not None
        ]
        # Welch and Satterthwaite's degrees of freedom: samples less classes, where weights are equal.
        freedom = 1 / np.sum(parts[n > 0] ** 2 / n[n > 0])
        return Moments(second, freedom, np.sum(fourths, axis=0) if fourths else None)

    def _shrink(self, moments: Moments) -> DenseCovariance:
        """S shrunk by the rule's ρ towards a multiple of the identity."""
        scales, p = self._scales * self._varying, int(np.count_nonzero(self._varying))
        sample, rho = moments.second * scales[:, None] * scales, 1.0
        if (level := sample.trace() / max(p, 1)) > 0:
            excess = sample / level - np.diag(self._varying)
            squares = scales * (scales / level)
            m4 = 0.0 if moments.fourth is None else squares @ moments.fourth @ squares
            rho = _intensity(self._options, moments.n, p, np.vdot(excess, excess), m4)
        # The pooled level, 1, counts as one more sample, so a new class is neither a point nor a spike.
        level = (moments.n * level + 1) / (moments.n + 1)
        shrunk = (1 - rho) * sample + np.diag(np.where(self._varying, rho * level, 1.0))
        # Solves read only the target from the second matrix.
        return DenseCovariance(shrunk, np.eye(len(scales)), diagonal=True)


def _intensity(options: Options, n: float, p: int, spread: float, m4: float) -> float:
    """The tracker's own ρ, for moments with `n` degrees of freedom and a trace of `p`."""
    if not isinstance(options.shrinkage, str):
        return options.shrinkage
    if options.shrinkage == "none":
        return 0.0
    plan, _ = make_plan(dataclasses.replace(options, ddof=1), 1, False)
    sums = np.zeros(SUMS + ANCHOR)
    sums[SUMS + PAIRS], sums[SUMS + SQUARES] = n, 1.0
    return float(tracking.rho_from(plan, sums, float(p), float(spread), float(m4)))
