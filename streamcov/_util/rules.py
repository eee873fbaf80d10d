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


class Rule(NamedTuple):
    intensity: Callable[..., Value]
    needs_m4: bool


RULES = {
    "auto": Rule(auto, needs_m4=True),
    "oas": Rule(oas, needs_m4=False),
    "rblw": Rule(rblw, needs_m4=False),
    "lw": Rule(lw, needs_m4=True),
}
