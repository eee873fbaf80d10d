"""The narrowband Capon beamformer."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.lanes import WIDTH
from .._tracking.block import Block
from .._tracking.store import Store
from .._tracking.tracker import CovarianceTracker
from .._util.checkpoint import Saved, nest
from .._util.inputs import COMPLEX, LARGEST_VALUE, REAL, as_sample
from .._util.options import TrackerOptions
from .._util.public import public
from .._util.tables import in_order_of, labels_of
from .base import DEFAULTS, Beamformer, restored_tracker, tracker_for
from .compiled_beams import CompiledBeams
from .constraints import SAFEGUARDS_HELP, check_load, check_nulls, check_safeguards, check_steering
from .held import REFRESH_HELP, HeldWeights
from .weights import constrained_weights, with_auto_load

# Past this many channels LAPACK's blocked factorisation beats ours.
_MOST_COMPILED_CHANNELS = 400
_MOST_UNCHECKED = 1 << 17  # Entries of a block.
_LEAST_FOR_RUNS = 104  # Channels. With fewer, the compiled kernels are quicker.
_SHORTEST_PIECE = 32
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
        self._aim(steering, nulls, self._engine.channels)

    def __repr__(self) -> str:
        return f"<CaponBeamformer with steering of shape {self._shape} on {self._tracker!r}>"

    @property
    def steering(self) -> np.ndarray:
        return self._steering.copy()

    @steering.setter
    def steering(self, steering: ArrayLike) -> None:
        with self._engine.lock:
            self._aim(steering, self._nulls, self._shape[-1])

    @property
    def nulls(self) -> np.ndarray | None:
        """Steering vectors that get exactly zero gain, as rows."""
        return self._nulls.copy() if len(self._nulls) else None

    @nulls.setter
    def nulls(self, nulls: ArrayLike | None) -> None:
        with self._engine.lock:
            self._aim(self._steering, nulls, self._shape[-1])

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

    def _aim(self, given: ArrayLike, nulls: ArrayLike | None, channels: int | None) -> None:
        names = self._engine.names or labels_of(given, "steering")
        steering = check_steering(in_order_of(names, given, "steering"), channels)
        self._nulls, self._steering = check_nulls(in_order_of(names, nulls, "nulls"), steering), steering
        self._engine.name_channels(names, ahead=True)
        self._count = len(np.atleast_2d(steering))
        self._shape, self._is_complex = steering.shape, COMPLEX in (steering.dtype, self._nulls.dtype)
        self._beams: CompiledBeams | None = None
        p = self._shape[-1]
        short = _MOST_UNCHECKED // p * (p < _LEAST_FOR_RUNS)
        self._most_unchecked = short if self._held.refresh == 1 else self._piece_length(1)
        self._version: int | None = None  # The engine's, when the weights were last right.
        # `update` binds its kernel to the tracker's store on first use.
        self._bound: object = self

    def update(self, x: ArrayLike, *, out: np.ndarray | None = None) -> Any:
        """Learn a snapshot, renew the weights, and return wᴴx. One beam, or `out`, allocates no array."""
        engine = self._engine
        with engine.lock:
            store = engine.store
            if store is not self._bound and not self._bind(store or self._first_store(x, out)):
                return super().update(x, out=out)
            if not (type(x) is np.ndarray and x.dtype is self._dtype and x.ndim == 1):
                if not (type(x) is np.ndarray and x.dtype.kind in "iufc" and x.shape == self._sample.shape):
                    if hasattr(x, "iloc"):  # It has names to be aligned by.
                        return super().update(x, out=out)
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
        # Short blocks, and those with held weights, go straight to a kernel that checks as it goes.
        plain = (
            type(X) is np.ndarray and X.shape[1:] == self._shape[-1:] and 0 < len(X) <= self._most_unchecked
        )
        if plain and out is None and type(threads) is int and threads == 1:
            with self._engine.lock:
                if (outputs := self._filter_unchecked(X)) is not None:
                    return outputs
        return super().update_many(X, threads, out=out)

    def _filter_unchecked(self, X: Any) -> np.ndarray | None:
        """None, with nothing changed, if the rows need the checked way."""
        engine, holds = self._engine, self._held.refresh > 1
        if first := holds and engine.channels is None and X.dtype in (REAL, COMPLEX):
            engine.prepare(X.shape[1], X.dtype == COMPLEX)
        fits = X.shape[1] == engine.channels and not engine.options.window
        if fits and (beams := self._compiled(engine.store)) and X.dtype is beams.state.dtype:
            rows, outputs = np.ascontiguousarray(X), np.empty((len(X), self._count), COMPLEX)
            if self._filter_held(beams, rows, outputs) if holds else beams.filter(rows, outputs):
                engine.version += 1
                outputs = outputs.reshape(len(X), *self._shape[:-1])
                return outputs if self._is_complex or engine.is_complex else outputs.real.copy()
        if first:
            engine.drop_store()
        return None

    def _filter_held(self, beams: CompiledBeams, rows: np.ndarray, outputs: np.ndarray) -> bool:
        self._present_weights()
        if learned := beams.filter_held(rows, self._held, outputs, checked=False):
            self._version = self._engine.version + 1
        return learned

    def _first_store(self, x: Any, out: Any) -> Store | None:
        """Made for a first snapshot that is sure to be learned, so that a loop compiles one kernel only."""
        if out is not None or self._held.refresh > 1 or hasattr(x, "iloc"):
            return None
        if not (abs(sample := as_sample(x, self._shape[-1])) <= LARGEST_VALUE).all():
            return None
        self._check_tracker()
        return self._engine.prepare(len(sample), sample.dtype == COMPLEX)

    def _bind(self, store: Store | None) -> bool:
        if store is None or (beams := self._compiled(store)) is None:
            return False
        self._check_tracker()
        outputs, self._sample = np.empty(self._count, COMPLEX), np.empty(store.channels, store.dtype)
        if self._held.refresh == 1:
            self._step = beams.stepper(outputs, self._sample)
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

    def _compiled(self, store: Store | None) -> CompiledBeams | None:
        """The compiled kernels, if they are the way to work on this store."""
        if not (store and store.steppable and store.states and store.channels <= _MOST_COMPILED_CHANNELS):
            return None
        if self._beams is None or self._beams.state is not store.states:
            self._beams = CompiledBeams(
                store.states, np.atleast_2d(self._steering), self._nulls, self._safeguards
            )
        return self._beams

    def _filter(self, store: Store, block: Block, outputs: np.ndarray, threads: int) -> None:
        in_pieces = functools.partial(self._filter_in_pieces, store, threads=threads)
        if self._suits_runs(store):
            from .many_channels import filter_rows  # It brings in scipy.

            dead_below = self._safeguards.dead_below or 0.0
            filter_rows(self._engine, block, self._steering.ravel(), dead_below, outputs, in_pieces)
        else:
            in_pieces(block, outputs)

    def _suits_runs(self, store: Store) -> bool:
        guards, options = self._safeguards, store.options
        return (
            store.channels >= _LEAST_FOR_RUNS
            and store.states is not None
            and self._count == self._held.refresh == 1
            and guards.load == "rule"
            and not (len(self._nulls) or guards.a_priori or guards.min_white_noise_gain)
            and not (options.center or options.ddof or options.needs_m4 or options.diagonal or options.window)
            and options.plain
            and options.decay > 0.5
        )

    def _piece_length(self, threads: int) -> int:
        renewals = max(_SHORTEST_PIECE, threads * _WORK_IN_A_PIECE // max(self._shape[-1], 16) ** 3)
        return renewals // WIDTH * WIDTH * self._held.refresh

    def _filter_in_pieces(self, store: Store, block: Block, outputs: np.ndarray, threads: int) -> None:
        """Between them Ctrl-C is heard, and the state is whole."""
        length = self._piece_length(threads)
        for start in range(0, block.length, length):
            stop = start + length
            self._filter_piece(store, block.part(start, stop), outputs[start:stop], threads)

    def _filter_piece(self, store: Store, block: Block, outputs: np.ndarray, threads: int) -> None:
        beams = self._compiled(store)
        if beams and self._held.refresh == 1:
            beams.filter_block(block, outputs, threads)
            self._engine.version += 1
            return
        if beams and not store.options.window:
            beams.filter_held(block.rows, self._held, outputs, checked=True)
        else:
            self._filter_by_runs(block, outputs)
        self._engine.version += 1
        self._version = self._engine.version

    def _filter_by_runs(self, block: Block, outputs: np.ndarray) -> None:
        for span, weights in self._held.runs(block, self._engine.learn, self._compute_weights):
            if span.stop > span.start:
                outputs[span] = block.rows[span] @ np.atleast_2d(weights).conj().T

    def _present_weights(self) -> np.ndarray:
        """Held weights, too, are renewed at once if the beam was turned or someone else fed the tracker."""
        if self._version != self._engine.version:
            self._held.weights, self._version = self._compute_weights(), self._engine.version
        return self._held.weights

    def _compute_weights(self) -> np.ndarray:
        is_complex = self._is_complex or self._engine.is_complex
        if beams := self._compiled(self._engine.store):
            weights = beams.weights().reshape(self._shape)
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

    def _pickled(self) -> dict[str, Any]:
        # The tracker goes as an object, so that beams which share one still do after a copy.
        aim = {"steering": self._steering, "nulls": self._nulls}
        return {
            "arguments": {"tracker": self._tracker, **aim, **self._arguments()},
            "held": self._export_held(),
        }

    def _unpickle(self, contents: dict[str, Any]) -> None:
        CaponBeamformer.__init__(self, **contents["arguments"])
        self._restore_held(contents["held"])


def _fits(out: Any, outputs: np.ndarray) -> bool:
    return (
        type(out) is np.ndarray
        and (out.shape == outputs.shape or (out.shape == (1,) and not outputs.ndim))
        and (out.dtype.kind == "c" or out.dtype.kind == outputs.dtype.kind)
        and out.flags.writeable
    )
