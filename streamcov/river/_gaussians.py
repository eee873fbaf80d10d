"""The Gaussian models behind the discriminants, from the moments of the classes."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from .._kernels import gaussians
from .._kernels.elimination import MOST_CHANNELS
from .._kernels.layout import ANCHOR
from .._matrices import DenseCovariance, Solver
from .._options import Options
from .._tracking.states import make_plan
from .._tracking.tracker import CovarianceTracker
from ._classes import Classes
from ._trackers import fourth_moments, needs_fourth_moments

# More rows than this pay for the calls to LAPACK.
_MOST_COMPILED_ROWS = 32


class Moments(NamedTuple):
    """A class's mean, degrees of freedom, and matrices as `_kernels.gaussians` takes them."""

    mean: np.ndarray
    n: float
    matrices: np.ndarray


class Gaussians:
    """One for each class that has weight, with a shared covariance or with its own.

    All is in units of the pooled target, where that target is the identity.
    """

    def __init__(self, classes: Classes, shared: bool) -> None:
        options, shares = classes.options, classes.shares()
        self.labels, self._priors = list(shares), np.array(list(shares.values()))
        means, n, matrices = zip(*(_moments_of(classes.trackers[label]) for label in shares), strict=True)
        self._means, p = np.array(means), len(means[0])
        self._shrunk, scales = np.empty((1 if shared else len(n), p, p)), np.empty((3, max(p, ANCHOR)))[:, :p]
        with_pooled = np.array([*n, 0.0]), np.array([*matrices, matrices[0]])
        gaussians.fit(
            _plan(options), options.ddof, self._priors, self._means, *with_pooled, scales, self._shrunk
        )
        self._informative, coverage = scales[0] > 0, classes.coverage()
        self._scales = scales[0] if coverage is None else scales[0] * np.sqrt(coverage)
        self._complete: _Factors | None = None

    def probabilities(self, rows: np.ndarray, present: np.ndarray | None) -> np.ndarray:
        """For each row, the probability of each label given the features that are present."""
        if present is not None:
            factors = _Factors(self._shrunk, self._informative & present)
        else:
            factors = self._complete = self._complete or _Factors(self._shrunk, self._informative)
        deviations = np.subtract(rows, self._means[:, None], order="C")
        deviations *= self._scales
        table = np.empty((len(rows), len(self.labels)))
        gaussians.posteriors(self._priors, factors.costs(deviations), table)
        return table


class _Factors:
    """The covariances over the `active` features, factorised in the way that the first rows need."""

    def __init__(self, shrunk: np.ndarray, active: np.ndarray) -> None:
        self._shrunk, self._active = shrunk, active

    def costs(self, deviations: np.ndarray) -> np.ndarray:
        """−2·log likelihood, less what all classes share, with a row for each class."""
        costs = np.zeros(deviations.shape[:2])
        if deviations.shape[1] <= _MOST_COMPILED_ROWS and self._compiled is not None:
            gaussians.measure(self._compiled, deviations, costs)
        elif self._active.any():
            with np.errstate(over="ignore", invalid="ignore"):
                if len(self._solvers) == 1:
                    return np.asarray(self._solvers[0].quadratic(deviations))
                for row, solver, own in zip(costs, self._solvers, deviations, strict=True):
                    row[:] = solver.quadratic(own) + solver.log_determinant()
        return costs

    @functools.cached_property
    def _compiled(self) -> np.ndarray | None:
        """None for many features, and for a singular matrix, which only the solvers can mend."""
        p, factors = len(self._active), np.empty_like(self._shrunk)
        fits = p <= MOST_CHANNELS and gaussians.factorise(self._shrunk, self._active, factors, np.empty(p))
        return factors if fits else None

    @functools.cached_property
    def _solvers(self) -> list[Solver]:
        # Solves read only the target from the second matrix.
        identity = np.eye(len(self._active))
        return [DenseCovariance(own, identity, diagonal=True).solver(self._active) for own in self._shrunk]


def _moments_of(tracker: CovarianceTracker) -> Moments:
    def read() -> Moments:
        options, (both, summary) = tracker._options, tracker._glance()
        n, matrices = max(summary.n_effective - options.ddof, 0.0), [both[1]]
        if needs_fourth_moments(options):
            matrices.append(fourth_moments(tracker) * (summary.n_effective / n if n else 0.0))
        return Moments(summary.mean, n, np.array(matrices))

    return tracker._cached("moments", read)


@functools.lru_cache(maxsize=64)
def _plan(options: Options) -> np.ndarray:
    """For the rule and the target. With ddof=1 a rule reads the degrees of freedom as they are given."""
    return make_plan(dataclasses.replace(options, ddof=1), 1, False)[0]
