"""How often a new Gaussian sample would lie as far out, by a matrix that is estimated and shrunk.

χ² holds only for the true matrix. This is an F law with the first two moments that such a distance has;
with no shrinkage and equal weights it is Hotelling's.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.options import Options


class Law(NamedTuple):
    """d² / `scale` follows F with these degrees of freedom."""

    scale: float
    numerator: float
    denominator: float

    def tail(self, distance: Any) -> Any:
        from scipy.special import fdtrc

        return fdtrc(self.numerator, self.denominator, distance / self.scale)


def law_of(G: np.ndarray, p: int, rho: float, n_effective: float, options: Options, rate: float) -> Law:
    """G is R⁻¹·S, over `p` channels that take part. `rate` is the memory's halvings in one step."""
    A, B = max(float(G.trace().real), 1e-12), float(np.vdot(G.T.conj(), G).real)
    n = max(n_effective - options.ddof, 1e-9)
    a = min(max((1 - rho) * A, 1e-9), 0.999 * n)
    k = r = 1 - a / n
    if (fading := min(rate * math.log(2), 2 / n)) * a > 1e-9:
        q, z = (1 - fading * n / 2) / (1 + fading * n / 2), fading * a
        if q < 1 - 1e-6 and (u := (1 - q * math.exp(z)) / (1 - q)) > 0:
            k, r = u * z / math.expm1(z), u * -math.expm1(-z) / z
    blur = max((1 - r) / (r * p), 1e-12)
    numerator = 1 / max((B / A**2 - (1 - r) / a) / r**2 - blur, 1 / p)
    scale = (1 + options.center / n_effective) * A / k / (1 + blur)
    doubt = blur / (1 + blur)
    # The target is estimated too, which matters as far as the estimate leans on it. Fitted in simulations.
    leaning = max(1 - a / p, 0.0)
    if options.diagonal and n > 2:
        scale, doubt = scale * (1 + 2 * leaning / (n - 1)), doubt + 2.6 * leaning / (p * (n - 1))
    elif n >= 1:
        scale, doubt = scale * (1 + 2 * leaning / (p * n)), doubt + 1.5 * leaning / (p * n)
    parts = 2 if np.iscomplexobj(G) else 1
    return Law(scale, parts * numerator, parts / doubt)
