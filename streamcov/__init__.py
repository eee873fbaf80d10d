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

__all__ = ["Array", "Estimate", "NotEnoughData", "estimate"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'streamcov' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(_HOMES[name], __name__), name)
        return globals()[name]
