"""The narrowband beamformer that does not cancel its own signal."""

import dataclasses
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.arrays import Array, placed, unit_vector, wavenumber
from .._tracking.block import Block
from .._tracking.estimate import Estimate
from .._tracking.stores.base import Store
from .._tracking.tracker import CovarianceTracker
from .._tracking.unpacking import as_estimates
from .._util.checkpoint import Saved, nest, unnest
from .._util.inputs import COMPLEX, as_positive, as_real
from .._util.options import TrackerOptions
from .._util.public import public
from .base import DEFAULTS, Beamformer, restored_tracker, tracker_for
from .constraints import load_for
from .scene_models import (
    DEFAULT_REFRESH,
    DEFAULT_TOLERANCE,
    ROBUST_HELP,
    PlaneWave,
    SceneModels,
    check_search,
)

_DEAD_BELOW = 1e-6
_NEAR = 10.0


@public(ROBUST_HELP, **DEFAULTS)
class RobustBeamformer(Beamformer):
    """Keeps the source within `tolerance` degrees of the look direction, and nulls the others.

    It finds the directions and the sensors' errors in the data, every `refresh` snapshots and at once when
    something loud arrives. Where plane waves do not explain the data, it falls back to Capon.

    >>> from streamcov.simulate import paper_scene
    >>> scene = paper_scene()  # The signal is at 20°.
    >>> robust = RobustBeamformer(Array.linear(10, 0.5), 17, frequency=1, speed=1)
    >>> outputs = robust.update_many(scene.snapshots(200, rng=0))
    >>> sorted((round(source.azimuth), source.wanted) for source in robust.sources)
    [(-30, False), (20, True), (31, False)]
    >>> bool(scene.optimum - scene.sinr(robust.weights) < 0.1)
    True
    """

    _kind = "robust"
    _is_complex = True
    _version: int | None  # The engine's, when the weights were last set.

    def __init__(
        self,
        array: Array,
        azimuth: float,
        elevation: float = 0,
        *,
        frequency: float,
        speed: float,
        tolerance: float = DEFAULT_TOLERANCE,
        refresh: int = DEFAULT_REFRESH,
        load: Literal["rule", "auto"] | None = None,
        **tracker_options: Unpack[TrackerOptions],
    ) -> None:
        tracker, load = tracker_for(None, dict(tracker_options)), load_for(load, tracker_options)
        self._set_up(array, tracker, frequency, speed, tolerance, refresh, load)
        self.steer(azimuth, elevation)

    def _set_up(
        self,
        array: Any,
        tracker: CovarianceTracker,
        frequency: Any,
        speed: Any,
        tolerance: Any,
        refresh: Any,
        load: Any,
    ) -> None:
        array = placed(array)
        self._hold(tracker)
        self._array, self._shape = array, (len(array),)
        self._wave = {"frequency": as_positive(frequency, "frequency"), "speed": as_positive(speed, "speed")}
        self._search, self._load = check_search(tolerance, refresh, load), load
        wavenumbers = wavenumber(**self._wave)
        self._models = SceneModels(array, wavenumbers, self._search, self._engine.options, _DEAD_BELOW)
        # `update` binds its kernels to the tracker's store on first use.
        self._bound: object = self

    def __repr__(self) -> str:
        azimuth, elevation = self._look
        return f"<RobustBeamformer at azimuth {azimuth:g}, elevation {elevation:g} on {self._tracker!r}>"

    def steer(self, azimuth: float, elevation: float = 0) -> None:
        """Look in another direction. What was learned stays."""
        look = as_real(azimuth, "azimuth"), as_real(elevation, "elevation")
        with self._engine.lock:
            self._models.aim(self._array.steering(*look, **self._wave), unit_vector(*look))
            self._look, self._version = look, None

    @property
    def sources(self) -> list[PlaneWave]:
        """The plane waves of the last search, strongest first: azimuth, elevation, power_db and wanted."""
        with self._engine.lock:
            self._catch_up()
            return self._models.sources(0)

    @property
    def fallen_back(self) -> bool:
        """Whether the data show sources that the last search could not explain by plane waves."""
        with self._engine.lock:
            self._catch_up()
            return self._models.fell_back(0)

    @property
    def near_miss(self) -> PlaneWave | None:
        """The strongest source within 10° beyond the tolerance, if that one is nulled: check the aim."""
        with self._engine.lock:
            sources, look = self.sources, unit_vector(*self._look)
        for source in sources:
            apart = np.degrees(np.arccos(min(unit_vector(source.azimuth, source.elevation) @ look, 1)))
            if apart < self._search.tolerance + _NEAR:
                return None if source.wanted else source
        return None

    def update(self, x: ArrayLike, *, out: np.ndarray | None = None) -> Any:
        """Learn one snapshot, renew the weights, and return wᴴx."""
        engine = self._engine
        with engine.lock:
            if not (out is None and type(x) is np.ndarray and x.dtype is COMPLEX and x.ndim == 1):
                return super().update(x, out=out)
            if engine.store is not self._bound and not self._bind(engine.store):
                return super().update(x)
            if engine.version != self._version:
                return super().update(x)
            if not self._learn(x, 1.0, 1.0):
                return super().update(x)
            self._read()
            self._renew()
            engine.stepped()
            self._version = engine.version
            return complex(np.vdot(self._models.weights, x))

    def _bind(self, store: Store | None) -> bool:
        if not (store and store.steppable and store.states) or store.dtype != COMPLEX:
            return False
        self._check_tracker()
        self._learn = store.stepper()
        self._read, outputs = store.states.reader(matrices=True)
        self._read()
        views = as_estimates(outputs, COMPLEX, 1, 1)
        self._renew = self._models.stepper(views)
        self._bound = store
        return True

    def _prepare(self) -> None:
        self._catch_up()

    def _filter(self, block: Block, outputs: np.ndarray, threads: int) -> None:
        for start in range(0, block.length, self._models.part_length):
            span = slice(start, start + self._models.part_length)
            rows = block.rows[span]
            outputs[span] = np.vecdot(self._models.follow(self._tracker.scan(rows)), rows[:, None])
        self._version = self._engine.version

    def _present_weights(self) -> np.ndarray:
        self._catch_up()
        return self._models.weights[0]

    def _catch_up(self) -> None:
        """Fit again if the look direction has changed, or someone else has changed the tracker."""
        if self._version != self._engine.version:
            self._check_tracker()
            self._models.refit(self._estimate(), self._tracker.n)
            self._version = self._engine.version

    def _estimate(self) -> Estimate | None:
        return self._tracker.estimate() if self._tracker.ready else None

    def _export(self) -> Saved:
        with self._engine.lock:
            self._catch_up()
            tracker, held = self._engine.export()
            settings = self._wave | dataclasses.asdict(self._search)
            arrays = {"positions": self._array.positions, **nest("fit", self._models.export())}
            arrays |= nest("tracker", held)
            return {"settings": settings, "direction": self._look, "tracker": tracker}, arrays

    def _restore(self, meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        tracker = restored_tracker(meta, arrays)
        self._set_up(Array(arrays["positions"]), tracker, **meta["settings"])
        self._check_tracker()
        self.steer(*meta["direction"])
        self._models.restore(unnest("fit", arrays), self._estimate(), tracker.n)
        self._version = self._engine.version


def interpreted(beam: RobustBeamformer) -> RobustBeamformer:
    """The same beam with no compiler, which is quicker for a few hundred snapshots."""
    beam._models.interpret()
    return beam
