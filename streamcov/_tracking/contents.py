"""What states mean, as named arrays that do not depend on the kernels' layout.

This is what checkpoints and pickles hold. Every array has one leading entry for each state.

A window is stored as its samples:

    n                   the samples accepted so far
    samples, weights    the last min(n, window), oldest first
    running             the sums as they stood, so that rounding resumes too; passed over if they do not fit

Other memories are stored as sums, in real coordinates: a complex channel is two, real part first. Below, d is
a sample's deviation and q its squared length: one for each channel with the diagonal target, else one in all.

    n, weighted                  the samples accepted, and those of them with a positive weight
    weight_sums                  Σw, Σw² and (Σw)² − Σw²
    mean, mean_correction        the mean is their sum
    scatter                      Σw·d·dᵀ
    third, fourth                Σw·q·dᵀ and Σw·q·qᵀ; empty where neither the rule nor the target needs them
    cubes, quartics              with the automatic target, the same two for each channel alone
    applied_decay                the product of all decays up to the last weighted sample, for a merge
    pending_decay                the product of those since, not yet applied to the sums
    revert_peaks, revert_floors  each channel's largest energy at a `revert`, and the energy under which it
                                 counts as constant at the next sample

Each store adds its own. A window in time has `stamps`, in nanoseconds. "pairwise" has its rows with holes:
their sums under `pairs/`, or a window's samples under `holey/`. "huber" has its first rows under `first/`,
and what it judges by as `recent`, `run`, `seen`, `moves`, `steps` and `last`. A memory that chooses itself
has the sums of eight memories, their `shares`, and each channel's volatility in `records`. A target that is
a matrix lies under `option/`. A beam nests its stream under `tracker/` or `bins/`, its loads under `held/`,
and what a robust beam's last search saw under `fit/`.
"""

import numpy as np

from .._kernels import tracking
from .._kernels.layout import ANCHOR, COUNT, CURSOR, FADE, LIVE, PENDING, REVERTED, SUMS
from .._util.inputs import LARGEST_SPECTRUM, LARGEST_WEIGHT, REAL
from .states import States

Contents = dict[str, np.ndarray]


def export(states: States) -> Contents:
    o = states.offsets
    n = states.get(COUNT, COUNT + 1)[:, 0]
    if window := states.options.window:
        ring = states.get(o.ring, o.sample).reshape(states.count, window, o.size + 1)
        ages = np.arange(window - min(int(n.max()), window), window)
        slots = (states.get(CURSOR, CURSOR + 1).astype(int) + ages) % window
        ring = ring[np.arange(states.count)[:, None], slots]
        held = {"n": n, "samples": ring[..., :-1].copy().view(states.dtype), "weights": ring[..., -1]}
        return held | {"running": states.get(CURSOR, o.ring)}
    return sums_of(states)


def sums_of(states: States) -> Contents:
    o, n = states.offsets, states.get(COUNT, COUNT + 1)[:, 0]
    contents = {name: states.get(start, start + size) for name, (start, size) in _vectors(states).items()}
    gram = np.empty((states.count, o.order, o.order))
    lower = np.tri(o.order, dtype=bool)
    gram[:, lower] = gram.transpose(0, 2, 1)[:, lower] = states.get(SUMS + o.gram, SUMS + o.sums_size)
    return {"n": n, **contents, **{name: gram[part] for name, part in _gram_parts(states).items()}}


def restore(states: States, contents: Contents) -> None:
    """Fill empty `states`. Contents that do not fit them are a ValueError."""
    o, count = states.offsets, states.count
    states.put(COUNT, sample_counts(contents, count)[:, None])
    if window := states.options.window:
        samples, weights = window_of(contents, count, window, states.channels, states.dtype)
        ring = np.zeros((count, window, o.size + 1))
        ring[:, window - weights.shape[1] :, :-1] = np.ascontiguousarray(samples).view(REAL)
        ring[:, window - weights.shape[1] :, -1] = weights
        if (running := _running_sums(states, contents)) is not None:
            slots = (np.arange(window) - running[:, :1].astype(int)) % window
            ring = ring[np.arange(count)[:, None], slots]
            states.put(CURSOR, running)
        states.put(o.ring, ring.reshape(count, -1))
        if running is None:
            tracking.sum_rings(states.plan, states.memory)
        return
    for name, (start, size) in _vectors(states).items():
        states.put(start, checked_entry(contents, name, (count, size)))
    states.put(REVERTED, np.sign(contents["revert_floors"].max(axis=1))[:, None])
    gram = np.zeros((count, o.order, o.order))
    for name, part in _gram_parts(states).items():
        gram[part] = checked_entry(contents, name, gram[part].shape)
    states.put(SUMS + o.gram, gram[:, np.tri(o.order, dtype=bool)])


def _running_sums(states: States, contents: Contents) -> np.ndarray | None:
    """A window's cursor and sums as they stood, if they fit this layout.

    Summing the samples afresh rounds otherwise, and a robust beam's search can magnify that.
    """
    running = contents.get("running")
    if running is None or running.shape != (states.count, states.offsets.ring - CURSOR):
        return None
    cursors = checked_entry(contents, "running", running.shape)[:, 0]
    valid = (cursors % 1 == 0) & (cursors >= 0) & (cursors < (states.options.window or 0))
    return running if valid.all() and not (states.wide and np.ptp(cursors)) else None


def sample_counts(contents: Contents, count: int) -> np.ndarray:
    n = checked_entry(contents, "n", (count,))
    if (n < 0).any() or (n % 1).any() or n.max() > 2**53:
        raise ValueError("n is not a count")
    return n


def window_of(
    contents: Contents, count: int, window: int, channels: int, dtype: np.dtype
) -> tuple[np.ndarray, np.ndarray]:
    """The checked samples and weights of a window, oldest first."""
    held = min(int(contents["n"].max()), window)
    samples = checked_entry(contents, "samples", (count, held, channels), dtype)
    weights = checked_entry(contents, "weights", (count, held))
    if (abs(samples) > 2 * LARGEST_SPECTRUM).any() or ((weights < 0) | (weights > LARGEST_WEIGHT)).any():
        raise ValueError("the window's samples or weights are out of range")
    return samples, weights


def joined_windows(earlier: Contents, later: Contents, window: int) -> Contents:
    joined, count = {"n": earlier["n"] + later["n"]}, len(later["n"])
    before, after = earlier["weights"].shape[1], later["weights"].shape[1]
    # A member with fewer samples than the others has padding in front of them, which must not part the two.
    own = np.minimum(later["n"], after).astype(int)[:, None]
    ages = np.arange(min(int(joined["n"].max()), window))[::-1]
    places = np.maximum(before + after - ages - np.where(ages < own, 0, after - own), 0)
    for name in ("samples", "weights"):
        nothing = np.zeros((count, 1, *later[name].shape[2:]))
        both = np.concatenate([nothing, earlier[name], later[name]], axis=1)
        joined[name] = both[np.arange(count)[:, None], places]
    return joined


def members(contents: Contents) -> list[Contents]:
    """A bank's contents, as those of single streams. Members with a store each lie under numbers."""
    if "n" in contents:
        return [_member(contents, index) for index in range(len(contents["n"]))]
    each: dict[int, Contents] = {}
    for name, array in contents.items():
        index, _, own = name.partition("/")
        each.setdefault(int(index), {})[own] = array
    return [each[index] for index in range(len(each))]


def _member(contents: Contents, index: int) -> Contents:
    own = {name: array[index, None] for name, array in contents.items()}
    if "samples" in own:  # Without the padding that a member with fewer samples than the others has.
        start = max(own["weights"].shape[1] - int(own["n"][0]), 0)
        own |= {name: own[name][:, start:] for name in ("samples", "weights")}
    return own


def _vectors(states: States) -> dict[str, tuple[int, int]]:
    o = states.offsets
    powers = {"cubes": (SUMS + o.cubes, o.size), "quartics": (SUMS + o.quartics, o.channels)}
    return (powers if states.options.pooled else {}) | {
        "weighted": (LIVE, 1),
        "pending_decay": (PENDING, 1),
        "applied_decay": (FADE, 1),
        "weight_sums": (SUMS, ANCHOR),
        "mean": (SUMS + ANCHOR, o.size),
        "mean_correction": (SUMS + o.offset, o.size),
        "revert_peaks": (o.peaks, o.channels),
        "revert_floors": (o.floors, o.channels),
    }


def _gram_parts(states: States) -> dict[str, tuple[slice, slice, slice]]:
    size = states.offsets.size
    return {
        "scatter": np.s_[:, :size, :size],
        "third": np.s_[:, size:, :size],
        "fourth": np.s_[:, size:, size:],
    }


def checked_entry(
    contents: Contents, name: str, shape: tuple[int, ...], dtype: np.dtype = REAL
) -> np.ndarray:
    array = contents.get(name)
    if array is None or array.shape != shape or array.dtype != dtype or not np.isfinite(array).all():
        raise ValueError(f"{name} is not a finite {dtype} array of shape {shape}")
    return array
