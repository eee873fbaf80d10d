"""The paper's covariance models, and samples from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

CHANNELS = 100


@dataclass(frozen=True)
class CovarianceModel:
    """`family` is "ar1" or "fbm". `tails` is Student's degrees of freedom, or None for Gaussian samples."""

    family: str
    parameter: float
    tails: int | None = None
    unknown_mean: bool = False

    @cached_property
    def covariance(self) -> np.ndarray:
        lag = abs(np.subtract.outer(np.arange(CHANNELS), np.arange(CHANNELS)))
        if self.family == "ar1":
            return self.parameter**lag
        # Increments of fractional Brownian motion. The paper's formula lacks the last absolute value.
        power = 2 * self.parameter
        return ((lag + 1) ** power - 2 * lag**power + abs(lag - 1) ** power) / 2

    def draw(self, trials: int, n: int, rng: np.random.Generator) -> np.ndarray:
        """Samples of shape (trials, n, channels)."""
        X = rng.standard_normal((trials, n, CHANNELS)) @ np.linalg.cholesky(self.covariance).T
        if self.tails:
            X *= np.sqrt((self.tails - 2) / rng.chisquare(self.tails, (trials, n, 1)))
        if self.unknown_mean:
            X += rng.standard_normal((trials, 1, CHANNELS))
        return X
