"""What the tracker and the bank share: an engine, its checkpoints, and the readings that are arrays."""

import math
from typing import Any, TypeVar

import numpy as np

from .._util.checkpoint import Saveable, Saved
from .._util.errors import NotEnoughData
from .._util.options import check_options
from .engine import Engine
from .estimate import Estimate
from .matrices import as_correlation
from .readings import Summary


class Facade(Saveable):
    _engine: Engine

    def reset(self) -> None:
        """Forget everything, also the number of channels and whether the stream is complex."""
        with self._engine.lock:
            self._engine.reset()

    def estimate(self) -> Estimate:
        """One consistent estimate, also while another thread updates."""
        with self._engine.lock:
            self._matrices()
            return self._engine.estimate()

    @property
    def covariance(self) -> np.ndarray:
        """The shrunk estimate, (1 − ρ)·S + ρ·target."""
        with self._engine.lock:
            return self._matrices()[0].copy()

    @property
    def sample_covariance(self) -> np.ndarray:
        with self._engine.lock:
            return self._matrices()[1].copy()

    @property
    def mean(self) -> np.ndarray:
        """The weighted mean, or zeros with `center=False`."""
        return self._summary().mean.copy()

    @property
    def correlation(self) -> np.ndarray:
        """Of the shrunk estimate. A channel with no variance is correlated with no other."""
        return as_correlation(self.covariance)

    def _summary(self) -> Summary:
        with self._engine.lock:
            return self._with_weight(self._engine.summary())

    def _matrices(self) -> np.ndarray:
        both, summary = self._engine.matrices()
        self._with_weight(summary)
        return both

    def _with_weight(self, summary: Summary) -> Summary:
        if not (summary.n_effective.any() if self._engine.members else summary.n_effective):
            raise NotEnoughData("the tracker holds no sample with a positive weight")
        return summary

    def _density(self, x: Any, distance: Any, log_determinant: Any, rank: Any) -> Any:
        if self._engine.is_complex:
            return -(distance + log_determinant + rank * math.log(math.pi))
        if np.iscomplexobj(x):
            raise TypeError("x is complex, but a real stream has no density for complex values")
        return -(distance + log_determinant + rank * math.log(2 * math.pi)) / 2

    def _chosen_options(self) -> list[str]:
        options = self._engine.options
        usual = check_options(center=options.center, shrinkage=options.shrinkage).arguments() | {
            "center": True,
            "shrinkage": "auto",
        }
        given = options.arguments() | {"target": options.target}
        return [f"{name}={value!r}" for name, value in given.items() if value != usual[name]]

    def _export(self) -> Saved:
        return self._engine.export()

    def _restore(self, meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        self._engine = Engine.restored(meta, arrays)


Kind = TypeVar("Kind", bound=Facade)


def engine_of(facade: Facade) -> Engine:
    return facade._engine


def around(engine: Engine, kind: type[Kind]) -> Kind:
    """A tracker or a bank on this engine."""
    facade = object.__new__(kind)
    facade._engine = engine
    return facade
