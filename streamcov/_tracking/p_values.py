"""How often a new Gaussian sample would lie as far out, by a matrix that is estimated and shrunk.

χ² holds only for the true matrix. This is an F law with the first two moments that such a distance has;
with no shrinkage and equal weights it is Hotelling's.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._util.options import Options


class Law(NamedTuple):
    """d² / `scale` follows F with these degrees of freedom."""

    scale: float
    numerator: float
    denominator: float

    def tail(self, distance: Any) -> Any:
        from scipy.special import fdtrc

        return fdtrc(self.numerator, self.denominator, distance / self.scale)


class _Leaning(NamedTuple):
    """What it costs to lean on a target that is estimated too. With no shrinkage it costs nothing.

    Fitted to the 5%, 1% and 0.1% points of simulations with 2 to 60 channels.
    """

    bias: float
    bias_of_few_channels: float
    bias_of_few_samples: float
    doubt: float
    unevenness: float


_IDENTITY, _DIAGONAL = _Leaning(0.6, -0.5, 0.0, 0.95, 1.0), _Leaning(4.4, -8.0, 1.6, 1.9, 0.4)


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
    cost, leaning = _DIAGONAL if options.diagonal else _IDENTITY, max(1 - a / p, 0.0)
    bias = cost.bias + cost.bias_of_few_channels / p + cost.bias_of_few_samples / m
    scale *= math.exp(leaning * bias / m)
    doubt = blur / (1 + blur) + leaning * cost.doubt * parts / (p * m)
    if options.fixed_rho is None:  # A rule's ρ is highest where the samples happen to look even.
        uneven *= math.exp(leaning * (cost.unevenness + 8.5 / p) / parts)
    numerator = p / (1 + uneven)
    return Law(scale, parts * numerator, parts / doubt)
