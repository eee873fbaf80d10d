"""The contents of the same stream with other channels: reordered, fewer, more, or turned complex."""

import numpy as np

from .._kernels.pairs import CO_MOMENT, MEAN, OWN
from .._util.inputs import COMPLEX, REAL
from .._util.options import Options
from .contents import Contents

# What an array's last axes run over: channels, the doubles of a sample, those and one more as in sums for
# pairs, or the groups of the fourth moments. An array that is not listed has no such axis.
CHANNELS, DOUBLES, COORDINATES, GROUPS = range(4)
_AXES = {
    **dict.fromkeys(("samples", "rows", "revert_peaks", "revert_floors", "quartics"), (CHANNELS,)),
    **dict.fromkeys(("seen", "moves", "steps", "records"), (CHANNELS,)),
    **dict.fromkeys(("mean", "mean_correction", "cubes", "last"), (DOUBLES,)),
    "scatter": (DOUBLES, DOUBLES),
    "third": (GROUPS, DOUBLES),
    "fourth": (GROUPS, GROUPS),
    "origin": (COORDINATES,),
    "planes": (COORDINATES, COORDINATES),
}


def rearranged(
    held: Contents,
    options: Options,
    channels: int,
    parts: int,
    order: np.ndarray,
    levels: np.ndarray | None = None,
) -> Contents:
    """With the channels `order`, of which −1 is a new one: constant at its one of `levels`, or else missing.

    Whole rows must be constant in any channel that is left out.
    """
    doubles = np.where(order[:, None] < 0, -1, parts * order[:, None] + np.arange(parts)).ravel()
    places = {CHANNELS: order, DOUBLES: doubles, COORDINATES: np.append(doubles, channels * parts)}
    apart = options.diagonal and not options.pooled and options.needs_m4
    chosen = _taken(held, places | ({GROUPS: order} if apart else {}))
    for name, array in chosen.items():
        if _kind(name) == "rows" or (_kind(name) == "samples" and levels is not None):
            array[..., order < 0] = np.nan if levels is None else levels
        elif _kind(name) == "mean" and levels is not None:
            array[..., doubles < 0] = levels.view(REAL)
    return chosen


def as_complex(held: Contents, channels: int) -> Contents:
    """Of a real stream, with zeros as its imaginary parts."""
    twice = np.repeat(np.arange(channels), 2)
    doubles = np.where(np.arange(2 * channels) % 2, -1, twice)
    wider = _taken(held, {DOUBLES: doubles, COORDINATES: np.append(twice, channels)})
    for name, array in wider.items():
        if _kind(name) in ("samples", "rows"):
            wider[name] = array.astype(COMPLEX)
        elif _kind(name) == "origin":
            array[1::2] = 0
        elif _kind(name) == "planes":  # An imaginary part was seen wherever the real one was.
            array[[MEAN, OWN, CO_MOMENT], 1::2] = array[CO_MOMENT, :, 1::2] = 0
    return wider


def _kind(name: str) -> str:
    return name.rpartition("/")[2]


def _taken(held: Contents, places: dict[int, np.ndarray]) -> Contents:
    """Each axis at its `places`, with zeros for −1. A window's running sums are left to be summed afresh."""
    taken = {}
    for name, array in held.items():
        axes = _AXES.get(_kind(name), ())
        for axis, runs_over in enumerate(axes, array.ndim - len(axes)):
            if runs_over in places and array.shape[axis]:
                padded = np.pad(array, [(0, int(index == axis)) for index in range(array.ndim)])
                array = padded.take(places[runs_over], axis)
        if _kind(name) != "running":
            taken[name] = array
    return taken
