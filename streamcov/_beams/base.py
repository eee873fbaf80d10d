"""What narrowband beamformers share: a tracker, checks on input, skipped rows and `out=`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._tracking.block import Block, check_block
from .._tracking.engine import Engine
from .._tracking.facade import around, engine_of
from .._tracking.intake import check_order
from .._tracking.tracker import CovarianceTracker
from .._util.checkpoint import Saveable, unnest
from .._util.inputs import COMPLEX, REAL, as_count, as_numbers, as_sample
from .._util.tables import aligned, by_name, unwrap

DEFAULTS: dict[str, Any] = {"shrinkage": "oas", "center": False, "target": "identity"}


class Beamformer(Saveable):
    """A subclass calls `_hold`, sets the next three, and gives `_filter` and `_present_weights`."""

    _a_priori = False
    _load: str
    _shape: tuple[int, ...]  # Of the weights: (p,) or (beams, p).
    _is_complex: bool  # Whether the weights are complex even for a real stream.

    def _hold(self, tracker: CovarianceTracker) -> None:
        options = engine_of(tracker).options
        if options.timed or options.pairwise:
            raise ValueError(
                "a beamformer counts its memory in snapshots, and needs all of each: "
                "it takes no memory in time and "
                "no on_invalid='pairwise'. Feed such a tracker yourself, and pass it to capon_weights"
            )
        self._tracker, self._engine = tracker, engine_of(tracker)

    def _filter(self, block: Block, outputs: np.ndarray, threads: int) -> None:
        """Learn an accepted block, and write each row's complex outputs, of shape (rows, beams)."""
        raise NotImplementedError

    def _prepare(self) -> None:
        """Called once rows have passed every check, before they are learned."""

    def _present_weights(self) -> np.ndarray:
        """The weights for the tracker's state. Called under its lock; the caller does not change them."""
        raise NotImplementedError

    @property
    def tracker(self) -> CovarianceTracker:
        return self._tracker

    @property
    def weights(self) -> np.ndarray:
        """The weights for the tracker's present state, whoever updated it."""
        with self._engine.lock:
            self._check_tracker()
            return self._present_weights().copy()

    @property
    def power(self) -> float | np.ndarray:
        """wᴴRw for each beam, and 0 with nothing learned. With `load="auto"`, R is the sample covariance."""
        with self._engine.lock:
            weights, matrix = self.weights, self._engine.matrix()
            matrix = matrix.with_rho(0) if matrix and self._load == "auto" else matrix
            powers = np.zeros(self._shape[:-1]) if matrix is None else matrix.power(weights)
        return powers if powers.ndim else float(powers)

    def update(self, x: ArrayLike, *, out: np.ndarray | None = None) -> Any:
        """Learn one snapshot, renew the weights, and return wᴴx."""
        return self._update(x, self._shape[:-1], out, 1, "x")

    def update_many(self, X: ArrayLike, threads: int = 1, *, out: np.ndarray | None = None) -> np.ndarray:
        """The outputs of a loop over `update`, with new weights for every row."""
        return self._update(X, None, out, as_count(threads, "threads"), "X")

    def apply(self, X: ArrayLike, *, out: np.ndarray | None = None) -> Any:
        """Filter a snapshot, or rows of them, with the present weights. Nothing is learned."""
        values, weights = as_numbers(by_name(X, self._engine.names, "X"), "X"), self.weights
        single = values.ndim < 2 and values.size > 0
        rows = values.reshape(1, -1) if single else values
        block, kept = check_block(rows, None, 1.0, self._engine.options, self._shape[-1])
        outputs = _with_skipped(block.rows @ weights.conj().T, kept)
        shape = outputs.shape[1:] if single else outputs.shape
        _check_out(out, shape, outputs.dtype)
        return _deliver(outputs, shape, out)

    def _update(self, X: Any, shape: tuple[int, ...] | None, out: Any, threads: int, name: str) -> Any:
        """`shape` is that of one snapshot's output, or None for rows."""
        engine, table = self._engine, unwrap(X, name)
        with engine.lock:
            rows = aligned(table, engine.names, name)
            rows = rows if shape is None else as_sample(rows, self._shape[-1])[None]
            self._check_tracker()
            check_order(engine, table.times, name)
            block, kept = check_block(rows, None, 1.0, engine.options, self._shape[-1], name, threads)
            if shape is None:
                shape = (block.length if kept is None else len(kept), *self._shape[:-1])
            is_complex = self._is_complex or engine.is_complex or block.rows.dtype == COMPLEX
            _check_out(out, shape, COMPLEX if is_complex else REAL)
            outputs = np.empty((block.length, int(np.prod(self._shape[:-1]))), COMPLEX)
            # The weights that the first complex row meets are still those of the real stream.
            widens = block.length and block.rows.dtype == COMPLEX and engine.store and not engine.is_complex
            before = self._present_weights() if widens and self._a_priori else None
            if block.length:
                self._prepare()
            if store := engine.accept(block, kept):
                self._filter(block.as_type(store.dtype), outputs, threads)
                engine.name_channels(table.names)
            if before is not None:
                outputs[0] = before.conj() @ block.rows[0]
        return _deliver(_with_skipped(outputs if is_complex else outputs.real.copy(), kept), shape, out)

    def _check_tracker(self) -> None:
        channels = self._engine.channels
        if channels not in (None, self._shape[-1]):
            raise ValueError(f"the tracker has {channels} channels, but the steering has {self._shape[-1]}")


def with_defaults(options: Mapping[str, Any]) -> dict[str, Any]:
    """A beam's load is a multiple of the identity, unless a target is named."""
    return DEFAULTS | {
        name: value for name, value in options.items() if name != "target" or value is not None
    }


def tracker_for(tracker: Any, options: dict[str, Any]) -> CovarianceTracker:
    """The given tracker, or a new one with the defaults that suit a beamformer."""
    if tracker is None:
        return CovarianceTracker(**with_defaults(options))
    if not isinstance(tracker, CovarianceTracker):
        raise TypeError(f"tracker must be a CovarianceTracker, not {type(tracker).__name__}")
    if options:
        raise ValueError(f"give a tracker or tracker options ({', '.join(options)}), not both")
    return tracker


def restored_tracker(meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> CovarianceTracker:
    return around(Engine.restored(meta["tracker"], unnest("tracker", arrays)), CovarianceTracker)


def _check_out(out: Any, shape: tuple[int, ...], dtype: np.dtype) -> None:
    if out is None:
        return
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a numpy array, not {type(out).__name__}")
    if out.shape != shape and (shape, out.shape) != ((), (1,)):
        raise ValueError(f"out must have shape {shape}, not {out.shape}")
    if out.dtype.kind not in ("c", dtype.kind):
        raise TypeError(f"out has dtype {out.dtype}, which cannot hold {dtype} outputs")
    if not out.flags.writeable:
        raise ValueError("out is read-only")


def _with_skipped(outputs: np.ndarray, kept: np.ndarray | None) -> np.ndarray:
    if kept is None:
        return outputs
    full = np.full((len(kept), *outputs.shape[1:]), np.nan, outputs.dtype)
    full[kept] = outputs
    return full


def _deliver(outputs: np.ndarray, shape: tuple[int, ...], out: np.ndarray | None) -> Any:
    if out is None:
        return outputs.reshape(shape) if shape else outputs.item()
    out[...] = outputs.reshape(shape)
    return out
