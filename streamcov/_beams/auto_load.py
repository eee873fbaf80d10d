"""`load="auto"` on LAPACK, for many channels: the descent of `_kernels.capon` and its rule."""

from collections.abc import Callable

import numpy as np

from .._kernels import load
from .._tracking.matrices import ShrunkMatrix


def with_auto_load(
    covariance: ShrunkMatrix,
    steering: np.ndarray,
    alive: np.ndarray,
    weigh: Callable[[ShrunkMatrix], np.ndarray],
) -> ShrunkMatrix:
    """The matrix that one beam solves. `weigh` gives that beam's weights for a matrix."""
    eigenvalues, sample = covariance.eigenvalues(alive), covariance.with_rho(0)
    gain = np.sum(abs(steering[alive]) ** 2 / covariance.target[alive])

    def measure(rho: float) -> tuple[float, float, float]:
        weights, kept = weigh(covariance.with_rho(rho)), (1 - rho) * eigenvalues
        spent = np.sum(kept / (kept + rho)) / covariance.n
        return gain * sample.power(weights), spent, gain * abs(weights) ** 2 @ covariance.target

    def descend(rho: float) -> tuple[float, float]:
        noise, spent, _ = measure(rho)
        for _ in range(load.MOST_ROUNDS):
            if spent >= 1 or not (lower := load.lowered(rho, noise, spent)) < rho:
                break
            rho, (noise, spent, _) = lower, measure(lower)
        return rho, noise

    if not covariance.rho > 0:
        return covariance
    rho, noise = descend(covariance.rho)
    if load.LOUDER * noise < 1 and load.relieves(rho, *measure(load.PROBE * rho)):
        rho, _ = descend(load.PROBE * rho)
    return covariance.with_rho(rho)
