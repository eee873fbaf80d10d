"""Drives the robust kernels: a model of the scene for each of several beams that step together."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays.arrays import Array
from .._arrays.axes import PrincipalAxes
from .._kernels.robust import model, weights
from .._tracking.estimate import Estimate
from .._util.errors import require_memory
from .._util.inputs import COMPLEX, as_choice, as_count, as_finite, as_real
from .._util.options import Options
from .._util.pickling import Pickled
from .._util.public import public
from .._util.threads import share

DEFAULT_TOLERANCE = 5.0
DEFAULT_REFRESH = 8
# A block is scanned in parts whose matrices have about this many entries, so that memory stays flat.
_PART_ENTRIES = 1 << 17
# Longer parts would be scanned in lanes, which gain nothing here and take long to compile.
_LONGEST_PART = 255
# More beams than this take turns to search, or one frame's searches would outlast a block of audio.
_SEARCHES_AT_ONCE = 65


ROBUST_HELP = {
    "tolerance": "how many degrees from the look direction the wanted source may be.",
    "refresh": "how many snapshots a search for directions lasts.",
    "load": "of the Capon beam that it falls back to, as in `CaponBeamformer`.",
}


@public()
@dataclass(frozen=True)
class PlaneWave(Pickled):
    """A plane wave that was found. Angles are degrees, and `power_db` is its power at one sensor."""

    _kind = "plane wave"

    azimuth: float
    elevation: float
    power_db: float
    wanted: bool


@dataclass(frozen=True)
class RobustSettings:
    """The fields are arguments of `RobustBeamformer`."""

    tolerance: float
    refresh: int
    load: str


def check_search(tolerance: Any, refresh: Any, load: Any) -> RobustSettings:
    degrees = as_real(DEFAULT_TOLERANCE if tolerance is None else tolerance, "tolerance")
    if not 0 <= degrees <= 180:
        raise ValueError(f"tolerance must be from 0 to 180 degrees, not {tolerance}")
    return RobustSettings(
        degrees,
        as_count(DEFAULT_REFRESH if refresh is None else refresh, "refresh"),
        as_choice(load, "load", ("rule", "auto")),
    )


class SceneModels:
    """One model for each wavenumber. `weights` are those of the last estimate, of shape (beams, p)."""

    def __init__(
        self,
        array: Array,
        wavenumbers: np.ndarray,
        search: RobustSettings,
        options: Options,
        dead_below: float | None,
    ) -> None:
        count, p = len(wavenumbers), len(array)
        require_memory(16 * (6 * count + 12) * p * p, f"{count:,} robust beams of {p:,} channels")
        self.part_length = min(max(1, _PART_ENTRIES // (count * p * p)), _LONGEST_PART)
        self._adapt: Any = weights.compiled_adapt
        self._axes = PrincipalAxes(array)
        # With no extent nothing is searched, so full shrinkage is delay-and-sum here too.
        self._extents = self._axes.extents(wavenumbers) * (options.shrinkage != 1)
        turns = min(search.refresh, -(-count // _SEARCHES_AT_ONCE))
        self._settings = np.array(
            [
                0,
                0,
                0,
                np.radians(search.tolerance),
                search.refresh,
                dead_below or 0,
                options.ddof,
                turns,
                search.load == "auto",
            ],
            float,
        )
        self._counters = np.zeros((count, weights.COUNTERS))
        self._counters[:, weights.TURN] = np.arange(count)
        self._fitted = np.zeros((count, p, p), COMPLEX)
        self._vectors = np.zeros((count, model.SEPARATORS + p, p), COMPLEX)
        self._sources = np.zeros((count, p, model.PLACE + 3))
        self._own = (
            self._extents,
            self._counters,
            self._fitted,
            self._vectors,
            np.zeros((count, p)),
            self._sources,
        )
        self._last = np.empty((1, count, p), COMPLEX)
        self.weights = self._last[0]

    def interpret(self) -> None:
        """Run the kernel in the interpreter: for a few hundred snapshots, quicker than compiling it."""
        self._adapt = weights.adapt

    def aim(self, steering: np.ndarray, direction: np.ndarray) -> None:
        """Take each beam's nominal steering, and the unit vector that they share. `refit` must follow."""
        self._vectors[:, model.LOOK], self._direction = steering, direction
        self._settings[:3] = self._axes.basis @ direction

    def refit(self, present: Estimate | None, seen: int) -> None:
        """Fit every model now, to an estimate of `seen` snapshots. None means that nothing is learned."""
        self._counters[:, [weights.DUE, weights.SEEN]] = 0, seen
        self._run(self._matrices(present), self._last, 0.0)

    def follow(self, scanned: Estimate, threads: int = 1) -> np.ndarray:
        """The weights, of shape (steps, beams, p), for each of the successive estimates of a scan."""
        estimates = self._matrices(scanned)
        history = np.empty(estimates[0].shape[:-1], COMPLEX)
        self._run(estimates, history, 1.0, threads)
        self.weights[:] = history[-1]
        return history

    def stepper(self, views: Estimate) -> Callable[[], None]:
        """A function that renews `weights` from whatever one further estimate these arrays hold by then."""
        estimates = views.covariance, views.sample_covariance, views.n_effective, views.rho
        arguments = (self._settings, self._axes.coordinates, *self._own, *estimates, self._last, 1.0)
        compiled = self._adapt is weights.compiled_adapt
        return self._adapt.prepared(*arguments) if compiled else functools.partial(self._adapt, *arguments)

    def fell_back(self, beam: int) -> bool:
        return bool(self._counters[beam, weights.UNMODELLED])

    def sources(self, beam: int) -> list[PlaneWave]:
        """What the last fit found, strongest first."""
        return sorted(
            (
                PlaneWave(
                    *self._axes.angles(row[model.PLACE :], self._extents[beam], self._direction),
                    float(10 * np.log10(row[model.POWER])),
                    bool(row[model.WANTED]),
                )
                for row in self._sources[beam, : int(self._counters[beam, weights.SOURCES])]
            ),
            key=lambda source: -source.power_db,
        )

    def export(self) -> dict[str, np.ndarray]:
        """What the models were fitted to and how long they last, from which `restore` fits them again."""
        return {
            "sample_covariance": np.nan_to_num(self._fitted),
            "n_effective": self._counters[:, weights.FITTED_N].copy(),
            "steps_left": self._counters[:, weights.DUE].copy(),
        }

    def restore(self, held: dict[str, np.ndarray], present: Estimate | None, seen: int) -> None:
        expected = self.export()
        if any(held[name].shape != array.shape for name, array in expected.items()):
            raise ValueError("the fitted models do not match the array")
        fitted = as_finite(held["sample_covariance"], "the fitted covariance").astype(COMPLEX)[None]
        n_effective, steps_left = (
            as_finite(held[name], name, real=True) for name in ("n_effective", "steps_left")
        )
        self._counters[:, [weights.DUE, weights.SEEN]] = 0, seen
        self._run((fitted, fitted, n_effective[None], 0 * n_effective[None]), self._last, 0.0)
        self._counters[:, weights.DUE] = np.where(steps_left <= weights.OUTDATED, steps_left, 1)
        self._run(self._matrices(present), self._last, 0.0)
        self._counters[:, weights.DUE] = steps_left

    def _matrices(self, estimate: Estimate | None) -> tuple[np.ndarray, ...]:
        """The kernel's inputs, with axes (steps, beams)."""
        shape = (-1, *self._fitted.shape)
        if estimate is None:
            nothing = np.zeros_like(self._fitted)[None]
            return nothing, nothing, *np.zeros((2, *nothing.shape[:2]))
        shrunk, sample = (
            matrix.astype(COMPLEX, copy=False).reshape(shape)
            for matrix in (estimate.covariance, estimate.sample_covariance)
        )
        return (
            shrunk,
            sample,
            np.reshape(estimate.n_effective, shape[:2]),
            np.reshape(estimate.rho, shape[:2]),
        )

    def _run(self, estimates: tuple[np.ndarray, ...], out: np.ndarray, tick: float, threads: int = 1) -> None:
        def work(beams: slice) -> None:
            own = (array[beams] for array in self._own)
            steps = (array[:, beams] for array in (*estimates, out))
            self._adapt(self._settings, self._axes.coordinates, *own, *steps, tick)

        share(work, len(self._counters), threads)
