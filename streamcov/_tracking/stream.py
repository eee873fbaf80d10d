"""The writing half of the tracker: checks input, and keeps the store that suits the stream."""

import dataclasses
import threading
from collections.abc import Callable
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._checkpoint import Saveable, Saved
from .._inputs import (
    COMPLEX,
    REAL,
    as_count,
    as_finite,
    as_flag,
    as_real,
    as_sample,
    as_weights,
    finite_rows,
)
from .._options import Options, check_options
from . import contents, samples
from .block import Block, check_block
from .samples import SampleStore
from .sums import SumStore

Store = SumStore | SampleStore
T = TypeVar("T")


class Stream(Saveable):
    _store: Store | None
    _cache: dict[Any, Any] | None
    _step: Any
    _step_dtype: Any

    def __init__(self, options: Options) -> None:
        self._options = options
        self._lock = threading.RLock()
        self._skipped = 0
        self._adopt(None)

    @property
    def n(self) -> int:
        """Samples accepted so far, also those that have left the window."""
        with self._lock:
            return self._store.n if self._store else 0

    @property
    def skipped(self) -> int:
        """Samples passed over for NaN or infinity, with `on_invalid="skip"`."""
        return self._skipped

    def update(self, x: ArrayLike, weight: float = 1.0, *, dt: float = 1.0) -> None:
        """Learn one sample. The past first decays by `forgetting ** dt`."""
        with self._lock:
            self._cache = None
            if not (
                type(x) is np.ndarray
                and x.dtype is self._step_dtype
                and x.ndim == 1
                and type(weight) is type(dt) is float
                and self._step(x, weight, dt)
            ):
                self._update_checked(x, weight, dt)

    def _update_checked(self, x: ArrayLike, weight: Any, dt: Any) -> None:
        sample = as_sample(x, self._channels)
        if not (type(weight) is type(dt) is float):
            weight, dt = as_real(weight, "weight"), as_real(dt, "dt")
        known = self._step_dtype is COMPLEX or (self._step_dtype is REAL and sample.dtype == REAL)
        if known and self._step(sample.astype(self._step_dtype, copy=False), weight, dt):
            return
        weights = as_weights(weight, 1, "weight")
        block, kept = check_block(sample[None], weights, dt, self._options, self._channels, "x")
        if store := self._accept(block, kept):
            self._step, self._step_dtype = store.stepper(), store.dtype
            block = block.as_type(store.dtype)
            if not self._step(block.rows[0], float(weights), dt):
                store.extend(block)

    def update_many(self, X: ArrayLike, weights: ArrayLike | None = None, *, dt: ArrayLike = 1.0) -> None:
        """Learn the rows of `X`, with the result of a loop over `update`."""
        with self._lock:
            block, kept = check_block(X, weights, dt, self._options, self._channels)
            if store := self._accept(block, kept):
                store.extend(block.as_type(store.dtype))

    def revert(self, x: ArrayLike, weight: float = 1.0) -> None:
        """Take out a sample that was learned with this weight. Needs no window and no forgetting."""
        with self._lock:
            if self._options.window or self._options.rate:
                raise ValueError("revert needs a tracker with no window and no forgetting")
            sample = as_sample(x, self._channels)
            if type(weight) is not float or weight != 1:
                weight = float(as_weights(as_real(weight, "weight"), 1, "weight"))
            store = self._store
            if isinstance(store, SumStore) and store.n:
                if sample.dtype == COMPLEX and store.dtype == REAL:
                    raise ValueError("cannot revert a complex sample: the stream is real")
                if np.isfinite(sample).all() and store.revert(sample.astype(store.dtype, copy=False), weight):
                    self._cache = None
                    return
            if finite_rows(sample[None], self._options.on_invalid == "skip", "x").all():
                raise ValueError("cannot revert: the tracker holds no sample")
            self._skipped = max(0, self._skipped - 1)

    def merge(self, later: "Stream") -> Self:
        """Continue, in place, as if the samples of `later` had followed. Both need the same options."""
        if not isinstance(later, Stream):
            raise TypeError(f"can only merge a CovarianceTracker, not {type(later).__name__}")
        _check_same_options(self._options, later._options)
        meta, held = later._export()
        with self._lock:
            if held:
                self._continue_with(held, meta["channels"], meta["complex"])
            self._skipped += meta["skipped"]
        return self

    def _continue_with(self, held: contents.Contents, channels: int, is_complex: bool) -> None:
        if self._channels not in (None, channels):
            raise ValueError(f"cannot merge a tracker of {channels} channels into one of {self._channels}")
        store = self._store_for(channels, is_complex)
        if store.dtype == COMPLEX and not is_complex:
            held = contents.to_complex(held)
        if window := self._options.window:
            joined = contents.joined_windows(store.export(), held, window)
            self._adopt(self._new_store(channels, store.dtype == COMPLEX, joined))
        else:
            later = self._new_store(channels, store.dtype == COMPLEX, held)
            assert isinstance(store, SumStore) and isinstance(later, SumStore)
            store.join(later)

    def reset(self) -> None:
        """Forget everything, also the number of channels and whether the stream is complex."""
        with self._lock:
            self._skipped = 0
            self._adopt(None)

    def _add_channels(self, levels: ArrayLike) -> None:
        """Append channels, as if they had stood at `levels` in every sample so far."""
        with self._lock:
            if store := self._store:
                values = as_finite(levels, "levels", real=store.dtype == REAL).astype(store.dtype).ravel()
                finite_rows(values[None], False, "levels")
                if values.any() and not self._options.center:
                    raise ValueError("with center=False a new channel's past can only be zero")
                held = contents.with_channels(store.export(), values, self._options.target == "diagonal")
                self._adopt(self._new_store(store.channels + len(values), store.dtype == COMPLEX, held))

    def _keep_channels(self, kept: np.ndarray) -> None:
        """Undo `_add_channels`: drop the constant channels that the mask `kept` leaves out."""
        with self._lock:
            if store := self._store:
                held = contents.only_channels(store.export(), kept, self._options.target == "diagonal")
                self._adopt(self._new_store(int(kept.sum()), store.dtype == COMPLEX, held))

    def _accept(self, block: Block, kept: np.ndarray | None) -> Store | None:
        """Count a checked block's skipped rows, and return the store for the rest, if there is any."""
        store = self._store_for(block.rows.shape[1], block.rows.dtype == COMPLEX) if block.length else None
        if kept is not None:
            self._skipped += len(kept) - block.length
        return store

    def _store_for(self, channels: int, is_complex: bool) -> Store:
        """The store, about to change, made or widened to hold such samples."""
        store = self._store
        if store is None or (is_complex and store.dtype == REAL):
            held = contents.to_complex(store.export()) if store else None
            store = self._new_store(channels, is_complex, held)
            self._adopt(store)
        self._cache = None
        return store

    def _new_store(self, channels: int, is_complex: bool, held: contents.Contents | None) -> Store:
        kind = SampleStore if samples.suits(self._options, channels) else SumStore
        store = kind(self._options, channels, bool(is_complex))
        if held:
            store.restore(held)
        return store

    def _adopt(self, store: Store | None) -> None:
        self._store = store
        self._channels = store.channels if store else None
        self._is_complex = store is not None and store.dtype == COMPLEX
        self._cache = None
        # `update` binds its kernel on first use, so that a stream of blocks never compiles it.
        self._step = self._step_dtype = None

    def _cached(self, key: Any, compute: Callable[[], T]) -> T:
        """`compute()`, kept until the state next changes."""
        with self._lock:
            if self._cache is None:
                self._cache = {}
            cache = self._cache
            if key not in cache:
                cache[key] = compute()
            return cache[key]

    def _export(self) -> Saved:
        with self._lock:
            store = self._store
            meta = {
                "options": dataclasses.asdict(self._options),
                "channels": self._channels,
                "complex": self._is_complex,
                "skipped": self._skipped,
            }
            return meta, store.export() if store else {}

    def _restore(self, meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        Stream.__init__(self, check_options(**meta["options"]))
        self._skipped = as_count(meta["skipped"], "skipped", 0)
        if meta["channels"] is not None:
            channels = as_count(meta["channels"], "channels")
            # Checked before any memory is taken on the word of a file.
            if arrays["samples" if self._options.window else "mean"].shape[-1] < channels:
                raise ValueError("the arrays have too few channels")
            self._adopt(self._new_store(channels, as_flag(meta["complex"], "complex"), arrays))


def _check_same_options(ours: Options, theirs: Options) -> None:
    differences = [
        f"{name} is {getattr(ours, name)!r} here and {getattr(theirs, name)!r} there"
        for name in ("shrinkage", "window", "center", "ddof", "circular", "target")
        if getattr(ours, name) != getattr(theirs, name)
    ]
    if abs(ours.rate - theirs.rate) > 1e-12 * ours.rate:
        differences.append(f"forgetting is {ours.decay!r} here and {theirs.decay!r} there")
    if differences:
        raise ValueError(f"cannot merge trackers with different options: {'; '.join(differences)}")
