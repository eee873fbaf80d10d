"""The rule by which a beam chooses its diagonal load γ, and when it chooses again.

A shrinkage rule minimises the error of the matrix. A beam wants the load that minimises what it lets through,
with a price on long weights, since those are how it cancels its own signal. Of the loads 8·tr S, 4·tr S, ...
it takes the one of least

    (‖a‖²·wᴴSw / (1 − df/n)⁴ + 2·price·s·γ·(g − 0.9)) · (1 + price·s²·(g − 1))⁶,

where g = ‖a‖²·‖w‖² and df = Σ λ/(λ + γ). The first term is the output power, corrected for the degrees of
freedom spent on it as in generalised cross-validation. A loud signal swells that correction, and the second
term keeps it from holding the load up; it also leaves the beam ready for a new jammer.

A beam that can cancel its signal leaves only noise when it has no load. If what it leaves stands above most
eigenvalues, a source does lie on the aim, and long weights are needed for a jammer beside it. So the price
has the discount s = (u / 0.7)², held between 0.2 and 1, where u = df(wᴴSw / 2‖w‖²) / df(least γ).

The numbers were fitted to scenes like those of `benchmarks/jammers.py`, and the loss is flat around them.

These are plain functions of numbers, which the kernels compile and the LAPACK twin applies to arrays.
"""

import math

from .cells import larger, smaller
from .compiler.jit import inlined
from .lanes import Mask, Value

LARGEST_LOAD = 8.0  # Times the trace.
LOADS = 40  # Down to 1.5e-11 of the trace, which rounding does not reach.
LEAST_LOAD = LARGEST_LOAD / 2 ** (LOADS - 1)
MOST_SPENT = 0.9  # Of the samples, as degrees of freedom.
# About 1.5, but no ratio that whole numbers could meet exactly, where rounding would decide.
_MOVED = math.exp(0.4)

# What a beam remembers of its last choice: the load as it has faded since, in the units of the sums; the mean
# variance and ‖w‖² then; and the count of samples at which the next one is planned. Then the load in force.
LOAD, VARIANCE, NORM, DUE, DIAGONAL_LOAD = CHOICE = range(5)


@inlined
def cost(load: Value, power: Value, length: Value, spent: Value, price: Value, s: Value) -> Value:
    """`power` is ‖a‖²·wᴴSw, `length` is g, and `spent` is df/n."""
    left, price = 1.0 - spent, price * s
    markup = 1.0 + price * s * (length - 1.0)
    markup = markup * markup * markup
    return (power / (left * left * left * left) + 2.0 * price * load * (length - 0.9)) * (markup * markup)


@inlined
def full_price(channels: int) -> float:
    """A few sensors need long weights for two jammers, and longer ones still to cancel a signal."""
    return min(0.15 * max(channels - 3, 1), 0.5)


@inlined
def output_level(power: float, length: float) -> float:
    """The load against which `discount` holds the eigenvalues. The arguments are those of the least load."""
    return larger(0.5 * power / length, LEAST_LOAD)


@inlined
def discount(above: float, rank: float) -> float:
    """s, where `above` is df at the `output_level`, and `rank` is df at the least load."""
    return smaller(larger((above / larger(0.7 * rank, 1e-9)) ** 2, 0.2), 1.0)


@inlined
def has_moved(now: Value, then: Value) -> Mask:
    """Whether the mean variance, or ‖w‖², calls for a new choice at once."""
    return (now > _MOVED * then) | (then > _MOVED * now)


def longest_hold(channels: int, n_effective: float) -> int:
    """A power of two: long enough for a choice to cost little, and at most a quarter of the memory."""
    return 1 << int(math.log2(max(min(max(256, 16 * channels), n_effective / 4), 1)))


@inlined
def next_choice(count: int, longest: int) -> int:
    """The count of samples at the next planned choice. It depends on no data, so threads can start there."""
    hold = 1
    while hold < longest and 8 * hold <= count:
        hold *= 2
    return (count // hold + 1) * hold
