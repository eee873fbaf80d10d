"""Exact streaming covariance with shrinkage, and adaptive beamformers on top of it."""

import importlib
from typing import TYPE_CHECKING, Any

from ._base.errors import NotEnoughData
from ._base.options import TrackerOptions
from ._signal.arrays import Array
from ._startup import moved as _moved
from ._tracking.batch import estimate
from ._tracking.estimate import Estimate

__version__ = "0.1.0"

# Loaded on first use, so that `import streamcov` does not wait for numba or scipy.
_HOMES = {
    "CaponBeamformer": "._beamforming.capon",
    "CovarianceTracker": "._tracking.tracker",
    "DirectionFinder": "._jobs.direction_finder",
    "Event": "._locating.findings",
    "Gap": "._io",
    "PlaneWave": "._beamforming.scene_models",
    "Recording": "._io",
    "Replay": "._jobs.result",
    "RobustBeamformer": "._beamforming.robust",
    "Source": "._locating.findings",
    "SpeechBeamformer": "._beamforming.speech",
    "TrackerBank": "._tracking.bank",
    "WidebandBeamformer": "._beamforming.wideband",
    "calibrate": "._io",
    "capon_spectrum": "._beamforming.weights",
    "capon_weights": "._beamforming.weights",
    "load": "._startup.load",
    "mvdr_weights": "._beamforming.stacks",
    "open_recording": "._io",
    "replay": "._jobs.replay",
    "warm_up": "._startup.warm_up",
}

__all__ = ["Array", "Estimate", "NotEnoughData", "TrackerOptions", "estimate"]
__all__ += _HOMES

_moved.install()

if TYPE_CHECKING:
    from ._beamforming.capon import CaponBeamformer as CaponBeamformer
    from ._beamforming.robust import RobustBeamformer as RobustBeamformer
    from ._beamforming.scene_models import PlaneWave as PlaneWave
    from ._beamforming.speech import SpeechBeamformer as SpeechBeamformer
    from ._beamforming.stacks import mvdr_weights as mvdr_weights
    from ._beamforming.weights import capon_spectrum as capon_spectrum
    from ._beamforming.weights import capon_weights as capon_weights
    from ._beamforming.wideband import WidebandBeamformer as WidebandBeamformer
    from ._io import Gap as Gap
    from ._io import Recording as Recording
    from ._io import calibrate as calibrate
    from ._io import open_recording as open_recording
    from ._jobs.direction_finder import DirectionFinder as DirectionFinder
    from ._jobs.replay import replay as replay
    from ._jobs.result import Replay as Replay
    from ._locating.findings import Event as Event
    from ._locating.findings import Source as Source
    from ._startup.load import load as load
    from ._startup.warm_up import warm_up as warm_up
    from ._tracking.bank import TrackerBank as TrackerBank
    from ._tracking.tracker import CovarianceTracker as CovarianceTracker
else:

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'streamcov' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(_HOMES[name], __name__), name)
        return globals()[name]
