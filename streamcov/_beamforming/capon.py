"""The narrowband Capon beamformer."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._base.checkpoint import Saved, nest
from .._base.inputs import COMPLEX, REAL, as_sample
from .._base.options import TrackerOptions
from .._base.public import public
from .._kernels import beamforming
from .._tracking.block import Block, all_plain, repeated
from .._tracking.states import States
from .._tracking.store import Store
from .._tracking.stretches import LEAST_FOR_LANES, run_in_stretches
from .._tracking.tracker import CovarianceTracker
from . import many_channels
from .base import DEFAULTS, Beamformer, restored_tracker, tracker_for
from .constraints import SAFEGUARDS_HELP, check_load, check_nulls, check_safeguards, check_steering
from .held import REFRESH_HELP, HeldWeights
from .weights import constrained_weights, with_auto_load
from .workspace import Workspace

# Past this many channels LAPACK's blocked factorisation beats ours.
_MOST_COMPILED_CHANNELS = 128
_MOST_BYTES_KEPT = 1 << 16
_ROWS_IN_RUNS = 1024
_WORK_IN_A_PIECE = 1 << 32  # Rows times p³: about a quarter of a second.


@public(SAFEGUARDS_HELP | REFRESH_HELP, **DEFAULTS)
class CaponBeamformer(Beamformer):
    """Minimum-variance beams with unit gain towards `steering`, of shape (p,) or (beams, p).

    `tracker` is held by reference. Without one, `tracker_options` make one, by default OAS and not centred.
    `nulls` are rows of steering vectors that get no gain.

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
        load: Literal["rule", "auto"] = "rule",
        refresh: int = 1,
        **tracker_options: Unpack[TrackerOptions],
    ) -> None:
        self._hold(tracker_for(tracker, dict(tracker_options)))
        self._safeguards = check_safeguards(min_white_noise_gain, dead_below, a_priori, load)
        check_load(self._safeguards, self._engine.options)
        self._held = HeldWeights(refresh, a_priori)
        self._a_priori = self._safeguards.a_priori
        self._aim(check_steering(steering, self._engine.channels), nulls)

    def __repr__(self) -> str:
        return f"<CaponBeamformer with steering of shape {self._shape} on {self._tracker!r}>"

    @property
    def steering(self) -> np.ndarray:
        return self._steering.copy()

    @steering.setter
    def steering(self, steering: ArrayLike) -> None:
        with self._engine.lock:
            self._aim(check_steering(steering, self._shape[-1]), self._nulls)

    @property
    def nulls(self) -> np.ndarray | None:
        """Steering vectors that get exactly zero gain, as rows."""
        return self._nulls.copy() if len(self._nulls) else None

    @nulls.setter
    def nulls(self, nulls: ArrayLike | None) -> None:
        with self._engine.lock:
            self._aim(self._steering, nulls)

    @property
    def power(self) -> float | np.ndarray:
        """wᴴRw for each beam, with the beam's own load, and 0 with nothing learned."""
        with self._engine.lock:
            if self._safeguards.load == "rule" or (matrix := self._engine.matrix()) is None:
                return super().power
            pairs = zip(np.atleast_2d(self._steering), np.atleast_2d(self.weights), strict=True)
            powers = np.array(
                [with_auto_load(matrix, a, self._nulls, self._safeguards).power(w) for a, w in pairs]
            )
        return powers if self._steering.ndim > 1 else powers.item()

    def _aim(self, steering: np.ndarray, nulls: ArrayLike | None) -> None:
        self._nulls, self._steering = check_nulls(nulls, steering), steering
        self._shape, self._is_complex = steering.shape, COMPLEX in (steering.dtype, self._nulls.dtype)
        self._workspaces: dict[int, Workspace] = {}
        self._version: int | None = None  # The engine's, when the weights were last right.
        # `update` binds its kernel to the tracker's store on first use.
        self._bound: object = self

    def update(self, x: ArrayLike, *, out: np.ndarray | None = None) -> Any:
        """Learn a snapshot, renew the weights, and return wᴴx. One beam, or `out`, allocates no array."""
        engine = self._engine
        with engine.lock:
            store = engine.store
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
            engine.version += 1
            if out is not None:
                out[...] = outputs
                return out
            if outputs.ndim:
                return outputs.copy()
            return y if outputs.dtype is COMPLEX else y.real

    def update_many(self, X: ArrayLike, threads: int = 1, *, out: np.ndarray | None = None) -> np.ndarray:
        """The outputs of a loop over `update`, with new weights for every row."""
        engine = self._engine
        with engine.lock:
            # A radio's short blocks go straight to the kernel,
            # since the checks would cost more than the work.
            if (
                type(X) is np.ndarray
                and X.dtype is COMPLEX
                and X.shape[1:] == (engine.channels,) == self._shape[-1:]
                and 0 < len(X) < LEAST_FOR_LANES
                and out is None
                and type(threads) is int
                and threads == self._held.refresh == 1
                and engine.is_complex
                and (state := self._compiled(engine.store))
                and all_plain((rows := np.ascontiguousarray(X).view(REAL)).ravel(), 1)
            ):
                work, steps = self._workspace(1), (1, len(X))
                outputs = np.empty((*steps, work.beams), COMPLEX)
                inputs = rows[None], repeated(1.0, *steps), repeated(engine.options.decay, *steps)
                engine.version += 1
                beamforming.update_rows(state.plan, state.memory, *inputs, work.plan, work.memory, outputs)
                return outputs.reshape(len(X), *self._shape[:-1])
        return super().update_many(X, threads, out=out)

    def _bind(self, store: Store | None) -> bool:
        if store is None or (state := self._compiled(store)) is None:
            return False
        self._check_tracker()
        work = self._workspace(1)
        outputs, self._sample = np.empty(work.beams, COMPLEX), np.empty(store.channels, store.dtype)
        fixed = (state.plan, state.memory[0], work.plan, work.memory[0], outputs)
        if self._held.refresh == 1:
            self._step = beamforming.update.prepared(*fixed, then=(self._sample,))
        else:
            self._step = functools.partial(self._held_step, store.stepper(), outputs)
        visible = outputs if self._is_complex or store.dtype == COMPLEX else outputs.real
        self._bound, self._dtype, self._outputs = store, store.dtype, visible.reshape(self._shape[:-1])
        return True

    def _held_step(self, learn: Callable[..., bool], outputs: np.ndarray, x: np.ndarray) -> complex:
        """As `beamforming.update`, for weights that are held."""
        held, weights = self._held, self._present_weights()
        if not learn(x, 1.0, 1.0):
            return complex("nan")
        self._version, held.since = self._engine.version + 1, (held.since + 1) % held.refresh
        if not held.since:
            held.weights = self._compute_weights()
        outputs[:] = np.dot((weights if self._a_priori else held.weights).conj(), x)
        return outputs.item(0)

    def _prepare(self) -> None:
        if self._held.refresh > 1 or self._a_priori:
            self._present_weights()

    def _compiled(self, store: Store | None) -> States | None:
        """The state, if the compiled kernels are the way to work on it."""
        return (
            store.states if store and store.steppable and store.channels <= _MOST_COMPILED_CHANNELS else None
        )

    def _workspace(self, count: int) -> Workspace:
        if (work := self._workspaces.get(count)) is None:
            rows = self._steering.reshape(1, -1, self._shape[-1])
            work = Workspace(count, count > 1, rows, self._nulls[None], self._safeguards)
            if count == 1 or (work.memory.nbytes < _MOST_BYTES_KEPT and not self._a_priori):
                self._workspaces[count] = work
        return work

    def _filter(self, store: Store, block: Block, outputs: np.ndarray, threads: int) -> None:
        """In pieces, between which Ctrl-C is heard and the state is whole."""
        length = max(many_channels.RUN, threads * _WORK_IN_A_PIECE // max(store.channels, 16) ** 3)
        state = store.states if self._suits_runs(store) else None
        done, patience = 0, 1
        while done < block.length:
            if state:
                ahead, dead_below = block.part(done, done + _ROWS_IN_RUNS), self._safeguards.dead_below or 0.0
                if count := many_channels.filter_runs(
                    state, ahead, self._steering.ravel(), dead_below, outputs[done:, 0]
                ):
                    self._engine.learn(ahead.part(0, count))
                    done, patience = done + count, 1
                    continue
            # Where runs are not safe, they are tried again ever more seldom.
            stop = done + (
                min(patience * many_channels.RUN, length) if state else length * self._held.refresh
            )
            self._filter_piece(store, block.part(done, stop), outputs[done:stop], threads)
            done, patience = stop, 2 * patience
            if self._held.refresh == 1:
                self._engine.version += 1

    def _suits_runs(self, store: Store) -> bool:
        guards = self._safeguards
        return (
            store.channels > _MOST_COMPILED_CHANNELS
            and self._steering.size == store.channels
            and self._held.refresh == 1
            and guards.load == "rule"
            and not (len(self._nulls) or guards.a_priori or guards.min_white_noise_gain)
            and many_channels.suits(store.options)
        )

    def _filter_piece(self, store: Store, block: Block, outputs: np.ndarray, threads: int) -> None:
        def run(states: States, part: Block, span: slice) -> None:
            own = outputs[span].reshape(states.count, -1, outputs.shape[1])
            self._workspace(states.count).update(states, part.fold(states.count), own, threads)

        if self._held.refresh == 1 and (state := self._compiled(store)):
            run_in_stretches(state, block, threads, run)
            return
        for span, weights in self._held.runs(block, self._engine.learn, self._compute_weights):
            if span.stop > span.start:
                outputs[span] = block.rows[span] @ np.atleast_2d(weights).conj().T
        self._version = self._engine.version

    def _present_weights(self) -> np.ndarray:
        """Held weights, too, are renewed at once if the beam was turned or someone else fed the tracker."""
        if self._version != self._engine.version:
            self._held.weights, self._version = self._compute_weights(), self._engine.version
        return self._held.weights

    def _compute_weights(self) -> np.ndarray:
        is_complex = self._is_complex or self._engine.is_complex
        if state := self._compiled(self._engine.store):
            weights = self._workspace(1).weights(state).reshape(self._shape)
        else:
            matrix = self._engine.matrix()
            weights = constrained_weights(matrix, self._steering, self._nulls, self._safeguards)
        return weights.astype(COMPLEX, copy=False) if is_complex else weights.real

    def _arguments(self) -> dict[str, Any]:
        return dataclasses.asdict(self._safeguards) | {"refresh": self._held.refresh}

    def _export_held(self) -> dict[str, np.ndarray]:
        if self._held.refresh == 1:
            return {}
        with self._engine.lock:
            self._present_weights()
            return self._held.export()

    def _restore_held(self, arrays: dict[str, np.ndarray]) -> None:
        self._held.restore(arrays, self._shape)
        self._version = None if self._held.weights is None else self._engine.version

    def _export(self) -> Saved:
        with self._engine.lock:
            meta, arrays = self._engine.export()
            aim = {"steering": self._steering, "nulls": self._nulls}
            return {"tracker": meta, **self._arguments()}, aim | self._export_held() | nest("tracker", arrays)

    def _restore(self, meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        options = {name: value for name, value in meta.items() if name not in ("kind", "tracker")}
        tracker = restored_tracker(meta, arrays)
        CaponBeamformer.__init__(self, arrays["steering"], tracker, nulls=arrays["nulls"], **options)
        self._restore_held(arrays)

    def _pickled(self) -> Any:
        # The tracker goes as an object, so that beams which share one still do after a copy.
        return self._steering, self._tracker, {"nulls": self._nulls, **self._arguments()}, self._export_held()

    def _unpickle(self, state: Any) -> None:
        steering, tracker, options, *held = state
        CaponBeamformer.__init__(self, steering, tracker, **options)
        self._restore_held(dict(*held))


def _fits(out: Any, outputs: np.ndarray) -> bool:
    return (
        type(out) is np.ndarray
        and (out.shape == outputs.shape or (out.shape == (1,) and not outputs.ndim))
        and (out.dtype.kind == "c" or out.dtype.kind == outputs.dtype.kind)
        and out.flags.writeable
    )
