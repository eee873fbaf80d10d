"""The Gaussian models behind the discriminants, from the moments of the classes."""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._kernels.alarms import gaussians
from .._kernels.layout import ANCHOR
from .._tracking import variants
from .._tracking.engine import Engine
from .._tracking.factors import Factors
from .._tracking.pair_estimate import pair_estimate
from .._tracking.spectral import nonlinear
from .._tracking.states import make_plan
from .._tracking.targets import targets_of
from .._util.inputs import REAL
from .._util.options import Options
from ._class_streams import Classes

# A feature that came late takes part once it has so many degrees of freedom.
_LEAST_COUNT = 5


class Moments(NamedTuple):
    """A class's mean, degrees of freedom, and matrices as `_kernels.alarms.gaussians` takes them."""

    mean: np.ndarray
    n: float
    matrices: np.ndarray
    counts: np.ndarray | None  # Each feature's own degrees of freedom, if any is missing somewhere.


class Gaussians:
    """One for each class that has weight, with a shared covariance or with its own.

    All is in units of the pooled target, where that target is the identity.
    """

    def __init__(self, classes: Classes, shared: bool) -> None:
        options, shares = classes.options, classes.shares()
        self.labels, self._priors = list(shares), np.array(list(shares.values()))
        moments, known = _completed([_moments_of(classes.engines[label]) for label in shares])
        means, n, matrices, _ = zip(*moments, strict=True)
        self._means, p = np.array(means), len(means[0])
        self._shrunk, scales = np.empty((1 if shared else len(n), p, p)), np.empty((3, max(p, ANCHOR)))[:, :p]
        counts, with_pooled = np.array([*n, 0.0]), np.array([*matrices, matrices[0]])
        gaussians.pool(options.ddof, self._priors, counts, with_pooled)
        scales[0] = targets_of(with_pooled[-1, 0].diagonal(), options, counts[-1], 1)
        gaussians.fit(plan_for(options), self._priors, self._means, counts, with_pooled, scales, self._shrunk)
        self._informative, self._scales = known & (scales[0] > 0), scales[0]
        if options.nonlinear and self._informative.any():
            part, plain = np.ix_(*[self._informative] * 2), dataclasses.replace(options, target="identity")
            for matrix, count in zip(self._shrunk, [sum(n)] if shared else n, strict=True):
                matrix[part] = nonlinear(matrix[part], count, plain)[0]
        self._complete: Callable[[np.ndarray], np.ndarray] | None = None

    def probabilities(self, rows: np.ndarray, present: np.ndarray | None) -> np.ndarray:
        """For each row, the probability of each label given the features that are present."""
        if present is not None:
            costs = _costs(self._shrunk, self._informative & present)
        else:
            costs = self._complete = self._complete or _costs(self._shrunk, self._informative)
        deviations = np.subtract(rows, self._means[:, None], order="C")
        deviations *= self._scales
        table = np.empty((len(rows), len(self.labels)))
        gaussians.posteriors(self._priors, costs(deviations), table)
        return table


def _costs(shrunk: np.ndarray, active: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """A function from each class's deviations to −2·log likelihood, less what all classes share."""
    count, p = shrunk.shape[:2]
    factors = Factors(count, p, REAL, False)
    factors.take_matrices(shrunk, np.broadcast_to(np.eye(p), shrunk.shape), True)
    volumes = factors.factorise(active).log_determinant()[0][:, None] * (count > 1)

    def costs(deviations: np.ndarray) -> np.ndarray:
        return (
            factors.solve(deviations.reshape(count, -1, p), False)[0].reshape(len(deviations), -1) + volumes
        )

    return costs


def _moments_of(engine: Engine) -> Moments:
    def read() -> Moments:
        options, (both, summary), counts = engine.options, engine.matrices(), variants.counts(engine)
        n, matrices = max(summary.n_effective - options.ddof, 0.0), [both[1]]
        if sums := variants.pair_sums(engine):
            matrices = [
                pair_estimate(
                    sums.moments(options), dataclasses.replace(options, shrinkage="none"), False, 0.0
                )[0]
            ]
        if options.needs_m4 and (sums or options.outliers or options.mixture):  # A Gaussian's.
            matrices.append(np.outer(*[matrices[0].diagonal()] * 2) + 2 * matrices[0] ** 2)
        elif options.needs_m4:
            matrices.append(variants.fourth_moments(engine) * (summary.n_effective / n if n else 0.0))
        if counts is None:
            return Moments(summary.mean, n, np.array(matrices), None)
        return Moments(np.where(counts < 0, np.nan, summary.mean), n, np.array(matrices), counts.clip(0))

    return engine.cached("moments", read)


def _completed(moments: list[Moments]) -> tuple[list[Moments], np.ndarray | bool]:
    """A class that lacks a feature borrows it from the others. Also returns which are known well enough."""
    if all(own.counts is None for own in moments):
        return moments, True
    counts = np.array(
        [np.full(len(own.mean), own.n) if own.counts is None else own.counts for own in moments]
    )
    shares = counts / np.maximum(total := counts.sum(axis=0), 1e-300)
    means = np.array([own.mean for own in moments])
    votes = (counts + 1) * np.isfinite(means)
    anchor = np.nan_to_num(means[votes.argmax(axis=0), np.arange(len(total))])  # A constant stays exactly so.
    mean = anchor + np.nansum(votes * (means - anchor), axis=0) / np.maximum(votes.sum(axis=0), 1)
    variances = np.sum(shares * [own.matrices[0].diagonal() for own in moments], axis=0)
    completed = []
    for own, lacks in zip(
        moments, (counts == 0) & [[own.counts is not None] for own in moments], strict=True
    ):
        matrices = own.matrices.copy()
        matrices[0] += np.diag(lacks * variances)
        matrices[1:] += np.diag(3 * lacks * variances**2)
        completed.append(own._replace(mean=np.where(np.isnan(own.mean), mean, own.mean), matrices=matrices))
    return completed, total >= min(_LEAST_COUNT, total.max() / 2)


@functools.lru_cache(maxsize=64)
def plan_for(options: Options) -> np.ndarray:
    """For the rule and the target. With ddof=1 a rule reads the degrees of freedom as they are given."""
    return make_plan(dataclasses.replace(options, ddof=1), 1, False)[0]
