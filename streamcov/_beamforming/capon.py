"""The narrowband Capon beamformer."""

import dataclasses
import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checkpoint import Saved, nest, unnest
from .._inputs import COMPLEX, as_sample
from .._kernels import beamforming
from .._tracking.block import Block
from .._tracking.states import States
from .._tracking.stream import Store
from .._tracking.stretches import run_in_stretches
from .._tracking.sums import SumStore
from .._tracking.tracker import CovarianceTracker
from .base import Beamformer, tracker_for
from .constraints import check_nulls, check_safeguards, check_steering
from .weights import constrained_weights
from .workspace import Workspace

# Past this many channels LAPACK's blocked factorisation beats ours.
_MOST_COMPILED_CHANNELS = 128


class CaponBeamformer(Beamformer):
    """Minimum-variance beams with unit gain towards `steering`, of shape (p,) or (beams, p).

    `tracker` is held by reference. Without one, `tracker_options` make one, by default OAS and not centred.

    >>> beam = CaponBeamformer([1, 1], shrinkage="none")
    >>> beam.weights
    array([0.5, 0.5])
    >>> beam.update_many([[1, 0], [0, 2], [1, 0], [0, 2]]).round(3)
    array([1.   , 0.4  , 0.667, 0.4  ])
    >>> beam.weights
    array([0.8, 0.2])
    """

    _kind = "capon"

    def __init__(
        self,
        steering: ArrayLike,
        tracker: CovarianceTracker | None = None,
        *,
        nulls: ArrayLike | None = None,
        min_white_noise_gain: float | None = None,
        dead_below: float | None = 1e-6,
        a_priori: bool = False,
        **tracker_options: Any,
    ) -> None:
        self._tracker = tracker_for(tracker, tracker_options)
        self._safeguards = check_safeguards(min_white_noise_gain, dead_below, a_priori)
        self._aim(check_steering(steering, self._tracker._channels), nulls)

    def __repr__(self) -> str:
        return f"<CaponBeamformer with steering of shape {self._shape} on {self._tracker!r}>"

    @property
    def steering(self) -> np.ndarray:
        return self._steering.copy()

    @steering.setter
    def steering(self, steering: ArrayLike) -> None:
        with self._tracker._lock:
            self._aim(check_steering(steering, self._shape[-1]), self._nulls)

    @property
    def nulls(self) -> np.ndarray | None:
        """Steering vectors that get exactly zero gain, as rows."""
        return self._nulls.copy() if len(self._nulls) else None

    @nulls.setter
    def nulls(self, nulls: ArrayLike | None) -> None:
        with self._tracker._lock:
            self._aim(self._steering, nulls)

    def _aim(self, steering: np.ndarray, nulls: ArrayLike | None) -> None:
        self._nulls, self._steering = check_nulls(nulls, steering), steering
        self._shape, self._is_complex = steering.shape, COMPLEX in (steering.dtype, self._nulls.dtype)
        self._single: Workspace | None = None
        self._known: tuple[object, np.ndarray] | None = None
        # `update` binds its kernel to the tracker's store on first use.
        self._bound: object = self

    def update(self, x: ArrayLike, *, out: np.ndarray | None = None) -> Any:
        """Learn a snapshot, renew the weights, and return wᴴx. One beam, or `out`, allocates no array."""
        tracker = self._tracker
        with tracker._lock:
            store = tracker._store
            if store is not self._bound and not self._bind(store):
                return super().update(x, out=out)
            if not (type(x) is np.ndarray and x.dtype is self._dtype and x.ndim == 1):
                if not (type(x) is np.ndarray and x.dtype.kind in "iufc" and x.shape == self._sample.shape):
                    x = as_sample(x, self._shape[-1])
                if x.dtype.kind == "c" and self._dtype != COMPLEX:
                    return super().update(x, out=out)
                self._sample[...], x = x, self._sample
            outputs = self._outputs
            if out is not None and not _fits(out, outputs):
                return super().update(x, out=out)
            y = self._step(x)
            if y != y:
                return super().update(x, out=out)
            tracker._cache = None
            if out is not None:
                out[...] = outputs
                return out
            if outputs.ndim:
                return outputs.copy()
            return y if outputs.dtype is COMPLEX else y.real

    def _bind(self, store: Store | None) -> bool:
        if store is None or (state := self._compiled(store)) is None:
            return False
        self._check_tracker()
        work = self._workspace(1)
        outputs, self._sample = np.empty(work.beams, COMPLEX), np.empty(store.channels, store.dtype)
        fixed = (state.plan, state.memory[0], work.plan, work.memory[0], outputs)
        self._step = functools.partial(beamforming.update.bind(*fixed, self._sample), *fixed)
        visible = outputs if self._is_complex or store.dtype == COMPLEX else outputs.real
        self._bound, self._dtype, self._outputs = store, store.dtype, visible.reshape(self._shape[:-1])
        return True

    def _compiled(self, store: Store | None) -> States | None:
        """The state, if the compiled kernels are the way to work on it."""
        return (
            store.state if isinstance(store, SumStore) and store.channels <= _MOST_COMPILED_CHANNELS else None
        )

    def _workspace(self, count: int) -> Workspace:
        if count == 1 and self._single:
            return self._single
        rows = self._steering.reshape(1, -1, self._shape[-1])
        work = Workspace(count, rows, self._nulls[None], self._safeguards)
        if count == 1:
            self._single = work
        return work

    def _filter(self, store: Store, block: Block, outputs: np.ndarray, threads: int) -> None:
        def run(states: States, part: Block, span: slice) -> None:
            own = outputs[span].reshape(states.count, -1, outputs.shape[1])
            self._workspace(states.count).update(states, part.fold(states.count), own, threads)

        if state := self._compiled(store):
            run_in_stretches(state, block, threads, run)
            return
        for index, x in enumerate(block.rows):
            weights = self._present_weights() if self._safeguards.a_priori else None
            self._tracker.update(x)
            outputs[index] = (self._present_weights() if weights is None else weights).conj() @ x

    def _present_weights(self) -> np.ndarray:
        epoch = self._tracker._cached("epoch", object)
        if self._known is None or self._known[0] is not epoch:
            self._known = epoch, self._compute_weights()
        return self._known[1]

    def _compute_weights(self) -> np.ndarray:
        is_complex = self._is_complex or self._tracker._is_complex
        if state := self._compiled(self._tracker._store):
            weights = self._workspace(1).weights(state).reshape(self._shape)
        else:
            matrix = self._tracker._matrix_if_any()
            weights = constrained_weights(matrix, self._steering, self._nulls, self._safeguards)
        return weights.astype(COMPLEX, copy=False) if is_complex else weights.real

    def _export(self) -> Saved:
        with self._tracker._lock:
            meta, arrays = self._tracker._export()
            aim = {"steering": self._steering, "nulls": self._nulls}
            return {"tracker": meta, **dataclasses.asdict(self._safeguards)}, aim | nest("tracker", arrays)

    def _restore(self, meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        tracker = CovarianceTracker()
        tracker._restore(meta["tracker"], unnest("tracker", arrays))
        options = {name: meta[name] for name in ("min_white_noise_gain", "dead_below", "a_priori")}
        CaponBeamformer.__init__(self, arrays["steering"], tracker, nulls=arrays["nulls"], **options)

    def __getstate__(self) -> Any:
        # The tracker goes as an object, so that beams which share one still do after a copy.
        options = {"nulls": self._nulls, **dataclasses.asdict(self._safeguards)}
        return self._steering, self._tracker, options

    def __setstate__(self, state: Any) -> None:
        steering, tracker, options = state
        CaponBeamformer.__init__(self, steering, tracker, **options)


def _fits(out: Any, outputs: np.ndarray) -> bool:
    return (
        type(out) is np.ndarray
        and (out.shape == outputs.shape or (out.shape == (1,) and not outputs.ndim))
        and (out.dtype.kind == "c" or out.dtype.kind == outputs.dtype.kind)
        and out.flags.writeable
    )
