"""Engines made from another: one member of a bank, or the same stream with other options or channels."""

from dataclasses import replace

import numpy as np

from .._util.options import Options
from . import contents
from .engine import Engine
from .pair_sums import PairSums
from .rearranging import rearranged
from .stores.base import Wrapper
from .stores.mixture import MixtureStore
from .stores.pairwise import pairwise_store


def member(engine: Engine, index: int) -> Engine:
    """A copy of one member, as a single stream."""
    meta, held = engine.cached("export", engine.export)
    own = engine.cached("members", lambda: contents.members(held))[index] if held else {}
    changes = {"options": engine.options.of_member(index).arguments(), "skipped": int(engine.skipped[index])}
    return Engine.restored(meta | changes | ({} if own and own["n"].any() else {"channels": None}), own)


def with_options(engine: Engine, options: Options) -> Engine:
    """A copy that goes on with another rule, target, half-life or way with holes, if its sums allow."""
    (meta, held), old = engine.export(), engine.options
    if (old.mixture, old.timed) != (options.mixture, options.timed):
        raise ValueError("cannot change between a memory in steps, one in time and halflife='auto'")
    for name in ("window", "span", "center", "outliers", "matrix"):
        if engine.store and getattr(old, name) != getattr(options, name):
            name = {"span": "window", "matrix": "a matrix as target"}.get(name, name)
            raise ValueError(f"cannot change {name} once samples are learned: the sums depend on it")
    if counts(engine) is not None and not options.pairwise:
        raise ValueError("cannot leave on_invalid='pairwise' while the memory holds a hole")
    if "fourth" in held:
        had, wanted = (_fourth_moments_kept(own) for own in (old, options))
        if wanted is None:
            held |= {"third": held["third"][:, :0], "fourth": held["fourth"][:, :0, :0]}
        elif had != wanted and (had, wanted) != ("auto", "identity"):
            raise ValueError(
                f"cannot change shrinkage to {options.shrinkage!r} with the target {options.target!r}: "
                f"it needs fourth moments, which {old.shrinkage!r} with {old.target!r} has not kept"
            )
    return Engine.restored(meta | {"options": options.arguments()}, held)


def _fourth_moments_kept(options: Options) -> str | None:
    inner = options.under_huber() if options.outliers else options
    return None if not inner.needs_m4 else "identity" if inner.matrix else str(inner.target)


def with_channels(engine: Engine, order: np.ndarray, levels: np.ndarray | None = None) -> Engine:
    """With the channels `order`, of which −1 is a new one. It may be the same engine, changed.

    A new channel has always stood at its one of `levels`. With none it has been missing, and the engine turns
    pairwise. An engine that is not pairwise can drop only channels that are constant.
    """
    if engine.store is None:
        return engine
    if levels is None and (engine.options.pairwise or (order < 0).any()):
        engine = with_options(engine, replace(engine.options, on_invalid="pairwise"))
        if store := pairwise_store(engine.store):
            store.dissolve(stranded=bool((order >= 0).all()))
    parts, channels = 1 + engine.is_complex, engine.required_store().channels
    held = rearranged(engine.export()[1], engine.options, channels, parts, order, levels)
    engine.replace(len(order), engine.is_complex, held)
    return engine


def pair_sums(engine: Engine) -> PairSums | None:
    """The sums for each pair of one stream's coordinates, or None if its memory holds no hole."""
    store = pairwise_store(engine.store) if engine.options.pairwise else None
    return engine.cached("pairs", store.all_sums) if store else None


def counts(engine: Engine) -> np.ndarray | None:
    """Each channel's degrees of freedom, and −1 for one that has no value; or None if no hole is held."""

    def read() -> np.ndarray | None:
        store = engine.store
        while isinstance(store, Wrapper):
            store = store.inner
        if isinstance(store, MixtureStore):
            return store.counts()
        if (sums := pair_sums(engine)) is None:
            return None
        freedom = sums.moments(engine.options).counts.diagonal()
        return np.where(sums.seen, freedom, -1)[:: 1 + engine.is_complex]

    return engine.cached("counts", read) if engine.options.pairwise else None


def fourth_moments(engine: Engine) -> np.ndarray:
    """The weighted means of d_i²·d_j², for a real stream that has the diagonal target and keeps them."""
    held = engine.export()[1]
    if "fourth" in held:
        return held["fourth"][0] / held["weight_sums"][0, 0]
    weights, squares = held["weights"][0], (held["samples"][0] - engine.summary().mean) ** 2
    return (squares.T * (weights / weights.sum())) @ squares
