"""Exact streaming covariance with shrinkage, and adaptive beamformers on top of it."""

import importlib
from typing import TYPE_CHECKING, Any

from ._arrays import Array
from ._batch import estimate
from ._errors import NotEnoughData
from ._estimate import Estimate

__version__ = "0.1.0"

# Loaded on first use, so that `import streamcov` does not wait for numba or scipy.
_HOMES = {
    "CaponBeamformer": "._beamforming.capon",
    "CovarianceTracker": "._tracking.tracker",
    "RobustBeamformer": "._beamforming.robust",
    "WidebandBeamformer": "._beamforming.wideband",
    "capon_spectrum": "._beamforming.weights",
    "capon_weights": "._beamforming.weights",
    "load": "._load",
    "open_recording": "._io",
    "replay": "._replay",
    "warm_up": "._warm_up",
}

__all__ = [
    "Array",
    "CaponBeamformer",
    "CovarianceTracker",
    "Estimate",
    "NotEnoughData",
    "RobustBeamformer",
    "WidebandBeamformer",
    "capon_spectrum",
    "capon_weights",
    "estimate",
    "load",
    "open_recording",
    "replay",
    "warm_up",
]

if TYPE_CHECKING:
    from ._beamforming.capon import CaponBeamformer
    from ._beamforming.robust import RobustBeamformer
    from ._beamforming.weights import capon_spectrum, capon_weights
    from ._beamforming.wideband import WidebandBeamformer
    from ._io import open_recording
    from ._load import load
    from ._replay import replay
    from ._tracking.tracker import CovarianceTracker
    from ._warm_up import warm_up
else:

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'streamcov' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(_HOMES[name], __name__), name)
        return globals()[name]
