"""Opens the checkpoint of any tracker or beamformer."""

import os
from typing import Any

from ._beams.capon import CaponBeamformer
from ._beams.robust import RobustBeamformer
from ._beams.speech import SpeechBeamformer
from ._beams.wideband import WidebandBeamformer
from ._tracking.bank import TrackerBank
from ._tracking.tracker import CovarianceTracker
from ._util import checkpoint
from ._util.errors import TooLarge
from ._util.public import public

_CLASSES = (
    SpeechBeamformer,
    TrackerBank,
    CovarianceTracker,
    CaponBeamformer,
    RobustBeamformer,
    WidebandBeamformer,
)


@public()
def load(path: str | os.PathLike[str]) -> Any:
    """Return the tracker or beamformer that `save` wrote to `path`. No code in the file is run."""
    meta, arrays = checkpoint.read(path)
    classes: list[type[checkpoint.Saveable]] = list(_CLASSES)
    if meta.get("kind") == "finder":  # Only then, since it brings in the readers and scipy.
        from ._replay.direction_finder import DirectionFinder

        classes.append(DirectionFinder)
    try:
        loaded = checkpoint.revive(classes, meta, arrays)
    except TooLarge:
        raise
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is a damaged checkpoint: {error}") from error
    if loaded is None:
        raise ValueError(f"{path} holds no tracker or beamformer: its kind is {meta.get('kind')!r}")
    return loaded
