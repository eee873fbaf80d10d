"""The narrowband Capon beamformer."""

import dataclasses
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.diagonal_load import DIAGONAL_LOAD, full_price
from .._tracking.block import Block
from .._tracking.tracker import CovarianceTracker
from .._util.checkpoint import Saved, nest
from .._util.inputs import COMPLEX, LARGEST_VALUE, REAL, as_sample
from .._util.options import TrackerOptions
from .._util.public import public
from .._util.tables import in_order_of, labels_of
from .base import DEFAULTS, Beamformer, restored_tracker, tracker_for
from .constraints import SAFEGUARDS_HELP, Aim, check_nulls, check_safeguards, check_steering, load_for
from .driver import Driver
from .on_kernels import OnKernels


@public(SAFEGUARDS_HELP, **DEFAULTS)
class CaponBeamformer(Beamformer):
    """Minimum-variance beams (Capon, 1969) with unit gain towards `steering`, of shape (p,) or (beams, p).

    Use it on narrowband snapshots when you know the wanted signal's steering vector, even roughly. The
    weights are R⁻¹a / (aᴴR⁻¹a), and are renewed at every snapshot. With no options, R is the sample
    covariance plus a `diagonal_load` that the beam chooses, so as to null jammers and keep its own signal.
    With a named `shrinkage`, R is that rule's estimate, as in Chen, Wiesel, Eldar and Hero (2010).

    `tracker` is held by reference. Without one, `tracker_options` make one, which is not centred by default.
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
        load: Literal["rule", "auto"] | None = None,
        refresh: int = 1,
        **tracker_options: Unpack[TrackerOptions],
    ) -> None:
        self._hold(tracker_for(tracker, dict(tracker_options)))
        load = load_for(load, tracker_options, tracker)
        self._safeguards = check_safeguards(min_white_noise_gain, dead_below, a_priori, load, refresh)
        self._a_priori, self._load = self._safeguards.a_priori, self._safeguards.load
        self._driver = Driver(
            self._engine, self._safeguards, self._aim(steering, nulls, self._engine.channels)
        )
        self._bound: OnKernels | None = None  # The route that `update` has bound its kernel to.

    def __repr__(self) -> str:
        return f"<CaponBeamformer with steering of shape {self._shape} on {self._tracker!r}>"

    @property
    def steering(self) -> np.ndarray:
        return self._steering.copy()

    @steering.setter
    def steering(self, steering: ArrayLike) -> None:
        with self._engine.lock:
            self._driver.aim(self._aim(steering, self._nulls, self._shape[-1]))

    @property
    def nulls(self) -> np.ndarray | None:
        """Steering vectors that get exactly zero gain, as rows."""
        return self._nulls.copy() if len(self._nulls) else None

    @nulls.setter
    def nulls(self, nulls: ArrayLike | None) -> None:
        with self._engine.lock:
            self._driver.aim(self._aim(self._steering, nulls, self._shape[-1]))

    @property
    def diagonal_load(self) -> float | np.ndarray:
        """What each beam's R adds to the diagonal of the sample covariance, with the gain floor's part.

        A rule's is ρ/(1 − ρ) times the mean variance. For other targets than the identity, that is its mean.
        """
        with self._engine.lock:
            self._check_tracker()
            loads = self._driver.choices[0, :, DIAGONAL_LOAD]
        return loads if self._steering.ndim > 1 else loads.item()

    def _aim(self, given: ArrayLike, nulls: ArrayLike | None, channels: int | None) -> Aim:
        names = self._engine.names or labels_of(given, "steering")
        steering = check_steering(in_order_of(names, given, "steering"), channels)
        self._nulls, self._steering = check_nulls(in_order_of(names, nulls, "nulls"), steering), steering
        self._engine.name_channels(names, ahead=True)
        self._count = len(np.atleast_2d(steering))
        self._shape, self._is_complex = steering.shape, COMPLEX in (steering.dtype, self._nulls.dtype)
        self._stepped = -1  # The engine's version after the last call of `_step`.
        return Aim(np.atleast_2d(steering)[None], self._nulls[None], full_price(self._shape[-1]))

    def update(self, x: ArrayLike, *, out: np.ndarray | None = None) -> Any:
        """Learn a snapshot, renew the weights, and return wᴴx. One beam, or `out`, allocates no array."""
        engine = self._engine
        with engine.lock:
            ready = engine.version == self._stepped or self._bind(x, out)
            if not (ready and type(x) is np.ndarray and x.dtype is self._dtype and x.ndim == 1):
                if not ready or hasattr(x, "iloc"):  # That has names to be aligned by.
                    return super().update(x, out=out)
                if not (type(x) is np.ndarray and x.dtype.kind in "iufc" and x.shape == self._sample.shape):
                    x = as_sample(x, self._shape[-1])
                if x.dtype.kind == "c" and self._dtype != COMPLEX:
                    return super().update(x, out=out)
                self._sample[...], x = x, self._sample
            if out is not None and not _fits(out, self._outputs):
                return super().update(x, out=out)
            engine.stepped()
            self._stepped = self._driver.version = engine.version
            y = self._step(x)
            if y != y:
                return super().update(x, out=out)
            if out is not None:
                out[...] = self._outputs
                return out
            return y if self._one_complex else self._outputs.copy() if self._outputs.ndim else y.real

    def update_many(self, X: ArrayLike, threads: int = 1, *, out: np.ndarray | None = None) -> np.ndarray:
        """The outputs of a loop over `update`, with new weights for every row."""
        # Plain blocks go straight to a kernel that checks as it goes.
        plain = type(X) is np.ndarray and X.shape[1:] == self._shape[-1:] and len(X) > 0
        if plain and out is None and type(threads) is int and threads == 1:
            with self._engine.lock:
                if (outputs := self._filter_unchecked(X)) is not None:
                    return outputs
        return super().update_many(X, threads, out=out)

    def _filter_unchecked(self, X: Any) -> np.ndarray | None:
        """None, with nothing changed, if the rows need the checked way."""
        engine, driver = self._engine, self._driver
        if engine.channels not in (None, X.shape[1]):
            return None
        if first := engine.channels is None and X.dtype in (REAL, COMPLEX):
            engine.prepare(X.shape[1], X.dtype == COMPLEX)
        route = driver.route if driver.version == engine.version else driver.catch_up()
        if (
            isinstance(route, OnKernels)
            and route.checks_rows_of is X.dtype
            and len(X) <= driver.piece_length()
        ):
            outputs = np.empty((len(X), self._count), COMPLEX)
            engine.stepped()
            learned = route.filter_rows(np.ascontiguousarray(X), outputs, False)
            driver.version = engine.version
            if learned:
                outputs = outputs.reshape(len(X), *self._shape[:-1])
                return outputs if self._is_complex or engine.is_complex else outputs.real.copy()
        if first:
            engine.drop_store()
        return None

    def _bind(self, x: Any, out: Any) -> bool:
        """Make `_step` the kernel for this store, if there is one."""
        engine = self._engine
        self._check_tracker()
        # A first snapshot that is sure to be learned makes the store, so that a loop compiles one kernel.
        first = engine.store is None and out is None and not hasattr(x, "iloc")
        if first and (abs(sample := as_sample(x, self._shape[-1])) <= LARGEST_VALUE).all():
            engine.prepare(len(sample), sample.dtype == COMPLEX)
        if (route := self._driver.catch_up()) is not self._bound and isinstance(route, OnKernels):
            self._bound, self._dtype = route, COMPLEX if engine.is_complex else REAL
            outputs, self._sample = np.empty(self._count, COMPLEX), np.empty(self._shape[-1], self._dtype)
            self._step = route.stepper(outputs, self._sample)
            visible = outputs if self._is_complex or engine.is_complex else outputs.real
            self._outputs = visible.reshape(self._shape[:-1])
            self._one_complex = self._outputs.shape == () and visible is outputs
        return route is self._bound

    def _prepare(self) -> None:
        self._driver.catch_up()
        # What is held must be there before the store learns, or is replaced by a complex one.
        if self._safeguards.refresh > 1 or self._load == "auto" or self._a_priori:
            self._present_weights()

    def _filter(self, block: Block, outputs: np.ndarray, threads: int) -> None:
        self._driver.filter(block, outputs, threads)

    def _present_weights(self) -> np.ndarray:
        weights = self._driver.weights.reshape(self._shape)
        return weights if self._is_complex or self._engine.is_complex else weights.real

    def _export(self) -> Saved:
        with self._engine.lock:
            self._check_tracker()
            meta, arrays = self._engine.export()
            arrays = {"steering": self._steering, "nulls": self._nulls} | nest("tracker", arrays)
            return {"tracker": meta, **dataclasses.asdict(self._safeguards)}, arrays | self._driver.export()

    def _restore(self, meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        options = {name: value for name, value in meta.items() if name not in ("kind", "tracker")}
        tracker = restored_tracker(meta, arrays)
        CaponBeamformer.__init__(self, arrays["steering"], tracker, nulls=arrays["nulls"], **options)
        self._driver.restore(arrays)

    def _pickled(self) -> dict[str, Any]:
        # The tracker goes as an object, so that beams which share one still do after a copy.
        with self._engine.lock:
            self._check_tracker()
            aim = {"tracker": self._tracker, "steering": self._steering, "nulls": self._nulls}
            return {"arguments": aim | dataclasses.asdict(self._safeguards), "held": self._driver.export()}

    def _unpickle(self, contents: dict[str, Any]) -> None:
        CaponBeamformer.__init__(self, **contents["arguments"])
        self._driver.restore(contents["held"])


def _fits(out: Any, outputs: np.ndarray) -> bool:
    return (
        type(out) is np.ndarray
        and (out.shape == outputs.shape or (out.shape == (1,) and not outputs.ndim))
        and (out.dtype.kind == "c" or out.dtype.kind == outputs.dtype.kind)
        and out.flags.writeable
    )
