"""The table of shrinkage rules. A rule is one function of a few moments, in units where the target is I.

`t1` is tr S, `t2` is ‖S‖², `spread` is ‖S − target‖², and `m4` the mean of ‖d‖⁴. The caller clips ρ. Kernels
compile these functions for eight lanes, so they choose between values with `select`, never with `if`.
"""

from collections.abc import Callable
from typing import NamedTuple

from .branchless import Value, larger, select


def ratio(top: Value, bottom: Value) -> Value:
    return select(bottom > 0.0, top / bottom, 1.0)


def lw(n: Value, p: Value, t1: Value, t2: Value, spread: Value, m4: Value, circular: int) -> Value:
    """Ledoit and Wolf (2004)."""
    return ratio(m4 - t2, n * spread)


def rblw(n: Value, p: Value, t1: Value, t2: Value, spread: Value, m4: Value, circular: int) -> Value:
    """Chen, Wiesel, Eldar and Hero (2010), Theorem 2."""
    if circular:
        return ratio(t1 * t1 - t2 / n, (n + 1.0) * spread)
    return ratio((n - 2.0) / n * t2 + t1 * t1, (n + 2.0) * spread)


def oas(n: Value, p: Value, t1: Value, t2: Value, spread: Value, m4: Value, circular: int) -> Value:
    """The same paper's Theorem 3."""
    if circular:
        return ratio(t1 * t1 - t2 / p, (n - 1.0 / p) * spread)
    share = 1.0 - 2.0 / p
    return ratio(share * t2 + t1 * t1, (n + share) * spread)


def auto(n: Value, p: Value, t1: Value, t2: Value, spread: Value, m4: Value, circular: int) -> Value:
    """OAS, plus what heavy tails add to LW."""
    tails = lw(n, p, t1, t2, spread, m4, circular) - rblw(n, p, t1, t2, spread, m4, circular)
    return oas(n, p, t1, t2, spread, m4, circular) + larger(tails, 0.0)


def gaussian_m4(n: Value, t1: Value, t2: Value, circular: int) -> Value:
    """The mean of m4 over the Gaussian samples that give this S. With it, LW equals RBLW."""
    if circular:
        return n / (n + 1.0) * (t2 + t1 * t1)
    return n / (n + 2.0) * (2.0 * t2 + t1 * t1)


# The automatic target's numbers, chosen for the least error in `python -m benchmarks targets`.
CROWD = 3.5  # Deviations of a log variance from the median, within which it is pooled in full.
MOST_OVER_QUARTILE = 3.0  # The most that the kurtosis may be, over the upper quartile of the channels' own.

LEAST_EIGENVALUE = 1e-8  # Of a pairwise estimate, in the target's units.


def log_variance(n: Value, k: Value, parts: int) -> Value:
    """The variance of the logarithm of a sample variance: two terms of the trigamma function's series."""
    relative = (2.0 / parts * (1.0 + k) + k) / n
    return relative + 0.5 * relative * relative


def chance(p: Value, root: Value) -> Value:
    """The most that a χ² with p − 1 degrees of freedom is taken to reach by chance. `root` is √(p − 1).

    It lies farther out in the tail the more channels there are, since pooling then gains the more.
    """
    return 1.1 * (p - 1.0) + 1.8 * root


class Rule(NamedTuple):
    intensity: Callable[..., Value]
    needs_m4: bool


RULES = {
    "auto": Rule(auto, needs_m4=True),
    "oas": Rule(oas, needs_m4=False),
    "rblw": Rule(rblw, needs_m4=False),
    "lw": Rule(lw, needs_m4=True),
}
