"""Where a tracker keeps each number. Kernels read the offsets from a plan, a one-record array.

A complex sample is a real vector of twice the size, with real and imaginary parts interleaved, so one
real scatter matrix holds both the covariance and the pseudo-covariance.

Rules that need fourth moments split the coordinates into groups: one for the identity target, one for
each channel for the diagonal. With q the squared length of a deviation d within each group, all the sums
are then the lower triangle of Σ w·z·zᵀ for z = (d, q). That triangle is the `gram`.

The automatic target has one group, and beside the gram each channel's own Σ w·|d|²·d and Σ w·|d|⁴: the
`cubes` and the `quartics`.
"""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

Plan = Any

# `plan.rule` is a rule's place in the table of rules, or this for a given ρ.
FIXED = -1
# As a row's weight, this says that its member takes no step.
SKIPPED = -1.0

# The first cells of a state. PENDING is the decay since the last sample that had weight, held back so
# that a long idle spell cannot underflow the sums; FADE is the decay up to that sample, for merging.
# REVERTED says that `revert` has left floors under which a channel counts as constant.
COUNT, LIVE, PENDING, FADE, CURSOR, REVERTED, SUMS = range(7)

# The first cells of a set of sums: Σw, Σw², and (Σw)² − Σw². The mean is ANCHOR plus `plan.offset`.
WEIGHT, SQUARES, PAIRS, ANCHOR = range(4)


def record(**fields: float) -> np.ndarray:
    """A one-record array of the integer and float `fields`."""
    kinds = [(name, "f8" if isinstance(value, float) else "i8") for name, value in fields.items()]
    return np.array([tuple(fields.values())], dtype=np.dtype(kinds, align=True))


def fixing(plan: np.ndarray, *names: str) -> np.ndarray:
    """The same plan, with a type that tells the compiler the whole numbers in these fields.

    Kernels then compile and run sooner, but compile again for each such type.
    """
    fields = dict(zip(plan.dtype.names or (), plan[0].item(), strict=True))
    return record(**fields | {f"{name}={fields[name]:.0f}": 0 for name in names})


def bare(plan: np.ndarray, *options: str) -> np.ndarray | None:
    """The plan with these options fixed, if all of them are off."""
    return _bare(plan.dtype, plan.tobytes(), options)


@functools.lru_cache(maxsize=256)
def _bare(dtype: np.dtype, content: bytes, options: tuple[str, ...]) -> np.ndarray | None:
    plan = np.frombuffer(content, dtype)
    return None if any(plan[name][0] for name in options) else fixing(plan, *options)


def fixed_fields(names: Iterable[str]) -> dict[str, int]:
    return {name: int(value) for name, _, value in (name.partition("=") for name in names) if value}


def consecutive(start: int, end: str, **sizes: int) -> dict[str, int]:
    """The offsets of regions laid one after another, with the offset past the last named `end`."""
    offsets = {}
    for name, size in sizes.items():
        offsets[name] = start
        start += size
    return {**offsets, end: start}


def lay_out(
    channels: int, parts: int, needs_m4: bool, diagonal: bool, pooled: bool, window: int
) -> dict[str, int]:
    size, apart = channels * parts, diagonal and not pooled
    groups = 0 if not needs_m4 else channels if apart else 1
    order = size + groups
    sums = consecutive(
        ANCHOR + size,
        "sums_size",
        offset=size,
        cubes=size * pooled,
        quartics=channels * pooled,
        gram=order * (order + 1) // 2,
    )
    state = consecutive(
        SUMS + sums["sums_size"],
        "cells",
        peaks=ANCHOR + channels + groups + channels * pooled,
        floors=channels,
        shadow=sums["sums_size"] if window else 0,
        ring=window * (size + 1),
        # The rest is scratch.
        sample=size,
        zeros=size,
        gap=size,
        move=size,
        joined=order,
        scales=size,
        targets=channels,
        pulls=groups * size,
        traces=groups,
        lengths=groups,
        summary=4,
    )
    shape = {"channels": channels, "parts": parts, "size": size, "groups": groups, "order": order}
    return {**shape, "group_size": parts if apart else size, **sums, **state}
