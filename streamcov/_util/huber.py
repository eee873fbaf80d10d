"""What Huber's weights remember of a stream, and the weight of its next sample.

The kernels compile these functions, and the batch code runs them as they are. `watch` is a vector of doubles.
"""

import math
from typing import Any

# The first cells of `watch`: the last three samples' d² in units of the limit, and how far the count of
# samples beyond the limit leads that of the others.
RECENT, RUN, CHANNELS = 0, 3, 4
# Then runs with a cell for each channel: its count of values, the share of them that differed from the one
# before, the usual square of such a step, and the last value's parts.
SEEN, MOVES, STEPS, LAST = range(4)

_REACH = 3.0  # No Gaussian sample lies so many limits out, so the bias of plain Huber weights holds.
_LASTING = 16.0  # A change lasts once it has outlived so many samples, and this part of the memory.
_MOVES_REMEMBERED = 64.0


def weigh(watch: Any, excess: float, n_effective: float) -> float:
    """The weight of the next sample, whose d² is `excess` limits, which `watch` then remembers.

    Huber's weight alone lets every outlier add a limit's worth, a bias that no length of stream removes. So
    it falls faster for a sample far beyond those before it. After a change that lasts, the limit grows
    fourfold with each sample until it has caught up.
    """
    overdue = min(max(watch[RUN] - _LASTING - n_effective / _LASTING, 0.0), 400.0)
    excess = (excess if excess < 1e300 else 1e300) * math.exp(-overdue * math.log(4.0))
    a, b, c = watch[RECENT], watch[RECENT + 1], watch[RECENT + 2]
    watch[RECENT], watch[RECENT + 1], watch[RECENT + 2] = b, c, excess
    watch[RUN] = watch[RUN] + 1.0 if excess > 1.0 else max(watch[RUN] - 1.0, 0.0)
    if excess <= 1.0:
        return 1.0
    lone = min(1.0, _REACH * max(1.0, max(min(a, b), min(max(a, b), c))) / excess)
    return lone * lone / excess


def note_moves(watch: Any, x: Any, p: int, parts: int) -> None:
    """Remember how each channel moves. `x` is doubles, with NaN in its holes."""
    for i in range(p):
        if x[i * parts] == x[i * parts]:
            own, last, move = CHANNELS + i, CHANNELS + LAST * p + i * parts, 0.0
            for part in range(parts):
                gap, watch[last + part] = x[i * parts + part] - watch[last + part], x[i * parts + part]
                move += gap * gap
            seen, step = watch[own + SEEN * p], watch[own + STEPS * p]
            watch[own + SEEN * p] += 1.0
            if seen > 0:
                moved = 1.0 if move > 0 else 0.0
                watch[own + MOVES * p] += (moved - watch[own + MOVES * p]) / min(seen, _MOVES_REMEMBERED)
            if seen > 0 and move > 0:
                watch[own + STEPS * p] = (
                    step * math.sqrt(min(max(move / step, 1 / 16), 16.0)) if step else move
                )


def slack(watch: Any, i: int, p: int, variance: float, thin: float) -> float:
    """What is added to a channel's `variance` before a sample is judged.

    To a channel that mostly stands still every move would be an outlier, and its variance would collapse. So
    it gets room for its usual step. `thin` is a share of the variance, for a matrix that is nearly singular.
    """
    still = min(max(3.0 - 4.0 * watch[CHANNELS + MOVES * p + i], 0.0), 1.0)
    return 8.0 * still * watch[CHANNELS + STEPS * p + i] + thin * variance


def thinness(n: float, p: int, rho: float) -> float:
    """For a fixed ρ, which may not be enough until there are twice as many samples as channels."""
    return max(1.0 - n / (2 * p) - rho, 0.0)
