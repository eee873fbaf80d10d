"""How often a new sample would lie as far out. Both answers are F laws.

`law_of` is for Gaussian samples, by a matrix that is estimated and shrunk, where χ² holds only for the true
one. It has the first two moments of such a distance, and with no shrinkage and equal weights it is
Hotelling's. `Calibration` assumes nothing of the samples, and fits the law to the distances that came.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._util.options import Options


class Law(NamedTuple):
    """d² / `scale` follows F with these degrees of freedom, or is the largest of so many `looks` that do."""

    scale: float
    numerator: float
    denominator: float
    looks: float = 1

    def tail(self, distance: Any) -> Any:
        tail = _special().fdtrc(self.numerator, self.denominator, distance / self.scale)
        return tail if np.all(self.looks == 1) else 1 - (1 - tail) ** self.looks


@dataclass
class Calibration:
    """Fits d² ~ scale·F(p, ν) by the recent mean and variance of log d², which exist whatever the tails.

    That is the exact law for Gaussian and for Student's t samples. With ψ the digamma function,

        log d² = log scale + log(χ²_p / p) − log(χ²_ν / ν)      so its variance is ψ′(p/2) + ψ′(ν/2)

    `shift` is the mean of log d² beyond that of log χ²_p, and `excess` its variance beyond ψ′(p/2), so that
    distances over different numbers of channels count together.
    """

    count: int = 0
    weight: float = 1.0
    shift: float = 0.0
    excess: float = 0.0

    def learn(self, distance: float, p: int) -> None:
        mean, variance = _log_chi_squared(p)
        gap, weight = math.log(distance) - mean - self.shift, self.weight * _FORGETTING + 1
        if gap * gap > (most := _FARTHEST**2 * (variance + abs(self.excess) + 1 / weight)):
            gap = math.copysign(math.sqrt(most), gap)
        self.count, self.weight = self.count + 1, weight
        self.shift += gap / weight
        self.excess += (gap * gap * (1 - 1 / weight) - variance - self.excess) / weight

    def tail(self, distance: float, p: int) -> float:
        # ψ′(ν/2) ≈ 2/(ν − 1), and the mean of log(χ²_ν / ν) is about −1/ν − 1/(3ν²).
        nu = 1 + 2 / (max(self.excess, 0.0) + _DOUBT / (self.count + _DOUBT))
        scale = (p or 1) * math.exp(max(self.shift, _LEAST_SHIFT) - (1 + 1 / (3 * nu)) / nu)
        return _special().cython_special.fdtrc(float(p or 1), nu, distance / scale)

    def over_chi_squared(self, p: int) -> float:
        """About how many times χ²'s upper 1% point this law's is, or 1 if it is lower."""
        variance = _log_chi_squared(p)[1]
        wider = math.sqrt(variance + max(self.excess, 0.0)) - math.sqrt(variance)
        return math.exp(max(self.shift + 2.5 * wider, 0.0))


# These were chosen on the streams of `benchmarks/alarms.py`.
_FORGETTING = 0.5 ** (1 / 100)
_FARTHEST = 5.0  # In standard deviations. A distance beyond that counts as that far.
_LEAST_SHIFT = -1.0  # What the model has seen much of stays ordinary, however quiet it has been of late.
_DOUBT = 14  # Few distances say little of the tail: this, over their count, is added to the variance.


@functools.cache
def _log_chi_squared(p: int) -> tuple[float, float]:
    """The mean and the variance of log χ²_p."""
    half = max(p, 1) / 2
    return float(_special().digamma(half)) + math.log(2), float(_special().polygamma(1, half))


@functools.cache
def _special() -> Any:
    """Imported on first use, to keep `import streamcov` light."""
    import scipy.special.cython_special

    return scipy.special


class _Leaning(NamedTuple):
    """What it costs to lean on a target that is estimated too. With no shrinkage it costs nothing.

    `python -m benchmarks.p_values` fits these to simulations, and says how well those in use hold.
    """

    bias: float
    bias_of_few_channels: float
    bias_of_few_samples: float
    doubt: float
    unevenness: float
    unevenness_of_few_channels: float


# The automatic target's are that script's. The others flag about a quarter too few on its scenes, and stay
# as they are because a named target's p-values must not change.
_AUTO = _Leaning(-0.6, -3.9, 8.8, 1.4, 1.2, 5.6)
_IDENTITY = _Leaning(0.6, -0.5, 0.0, 0.95, 1.0, 8.5)
_DIAGONAL = _Leaning(4.4, -8.0, 1.6, 1.9, 0.4, 8.5)


def law_of(G: np.ndarray, p: int, rho: float, n_effective: float, options: Options, rate: float) -> Law:
    """G is R⁻¹·S, over `p` channels that take part. `rate` is the memory's halvings in one step."""
    A, B = max(float(G.trace().real), 1e-12), float(np.vdot(G.T.conj(), G).real)
    n = max(n_effective - options.ddof, 1e-9)
    rho *= p > 1  # One channel is its own target.
    a = min(max((1 - rho) * A, 1e-9), 0.999 * n)
    k = r = 1 - a / n
    fading = min(rate * math.log(2), 2 / n)
    if options.nonlinear and p > 1:  # It has no one ρ, but its eigenvalues are those that make the mean p.
        k = r = min(A / p, 1 - 1e-9)
        a = n * (1 - r)
    elif fading * a > 1e-9:
        q, z = (1 - fading * n / 2) / (1 + fading * n / 2), fading * a
        if q < 1 - 1e-6 and (u := (1 - q * math.exp(z)) / (1 - q)) > 0:
            k, r = u * z / math.expm1(z), u * -math.expm1(-z) / z
    # The relative variance beyond χ²'s has two parts. The load caps the estimate's, if samples are few.
    excess = (B / A**2 - (1 - r) / a) / r**2 - 1 / p
    blur = max(min((1 - r) / (r * p), excess), 1e-12)
    uneven = p * max(excess - blur, 0.0)
    scale = (1 + options.center / n_effective) * A / k / (1 + blur)

    parts = 2 if np.iscomplexobj(G) else 1
    # A fading memory has a long tail of samples, which steadies the target more than n says.
    m = max(n, 1) * (1 + 2 * fading) * parts
    cost = _AUTO if options.pooled else _DIAGONAL if options.diagonal else _IDENTITY
    leaning = max(1 - a / p, 0.0)
    bias = cost.bias + cost.bias_of_few_channels / p + cost.bias_of_few_samples / m
    scale *= math.exp(leaning * bias / m)
    doubt = blur / (1 + blur) + leaning * cost.doubt * parts / (p * m)
    if options.fixed_rho is None:  # A rule's ρ is highest where the samples happen to look even.
        uneven *= math.exp(leaning * (cost.unevenness + cost.unevenness_of_few_channels / p) / parts)
    numerator = p / (1 + uneven)
    return Law(scale, parts * numerator, parts / doubt)
