"""Exact streaming covariance with shrinkage, and adaptive beamformers on top of it."""

import importlib
from typing import TYPE_CHECKING, Any

from . import _migrations
from ._arrays.arrays import Array
from ._tracking.batch import estimate
from ._tracking.estimate import Estimate
from ._util.errors import NotEnoughData
from ._util.options import TrackerOptions

__version__ = "0.1.0"

# Loaded on first use, so that `import streamcov` does not wait for numba or scipy.
_HOMES = {
    "CaponBeamformer": "._beams.capon",
    "CovarianceTracker": "._tracking.tracker",
    "DirectionFinder": "._replay.direction_finder",
    "Event": "._locating.descriptions",
    "Gap": "._io",
    "PlaneWave": "._beams.scene_models",
    "Recording": "._io",
    "Replay": "._replay.result",
    "RobustBeamformer": "._beams.robust",
    "Source": "._locating.descriptions",
    "SpeechBeamformer": "._beams.speech",
    "TrackerBank": "._tracking.bank",
    "WidebandBeamformer": "._beams.wideband",
    "calibrate": "._io",
    "capon_spectrum": "._beams.weights",
    "capon_weights": "._beams.weights",
    "load": "._load",
    "mvdr_weights": "._beams.stacks",
    "open_recording": "._io",
    "replay": "._replay.replay",
    "warm_up": "._warm_up",
}

__all__ = ["Array", "Estimate", "NotEnoughData", "TrackerOptions", "estimate"]
__all__ += _HOMES

_migrations.install()

if TYPE_CHECKING:
    from ._beams.capon import CaponBeamformer as CaponBeamformer
    from ._beams.robust import RobustBeamformer as RobustBeamformer
    from ._beams.scene_models import PlaneWave as PlaneWave
    from ._beams.speech import SpeechBeamformer as SpeechBeamformer
    from ._beams.stacks import mvdr_weights as mvdr_weights
    from ._beams.weights import capon_spectrum as capon_spectrum
    from ._beams.weights import capon_weights as capon_weights
    from ._beams.wideband import WidebandBeamformer as WidebandBeamformer
    from ._io import Gap as Gap
    from ._io import Recording as Recording
    from ._io import calibrate as calibrate
    from ._io import open_recording as open_recording
    from ._load import load as load
    from ._locating.descriptions import Event as Event
    from ._locating.descriptions import Source as Source
    from ._replay.direction_finder import DirectionFinder as DirectionFinder
    from ._replay.replay import replay as replay
    from ._replay.result import Replay as Replay
    from ._tracking.bank import TrackerBank as TrackerBank
    from ._tracking.tracker import CovarianceTracker as CovarianceTracker
    from ._warm_up import warm_up as warm_up
else:

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'streamcov' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(_HOMES[name], __name__), name)
        return globals()[name]
