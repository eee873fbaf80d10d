"""Opens the checkpoint of any tracker or beamformer."""

import os
from typing import Any

from . import _checkpoint
from ._beamforming.capon import CaponBeamformer
from ._beamforming.robust import RobustBeamformer
from ._beamforming.wideband import WidebandBeamformer
from ._errors import TooLarge
from ._tracking.tracker import CovarianceTracker

_CLASSES = (CovarianceTracker, CaponBeamformer, RobustBeamformer, WidebandBeamformer)


def load(path: str | os.PathLike[str]) -> Any:
    """Return the tracker or beamformer that `save` wrote to `path`. No code in the file is run."""
    meta, arrays = _checkpoint.read(path)
    for kind in _CLASSES:
        if meta.get("kind") == kind._kind:
            loaded = object.__new__(kind)
            try:
                loaded._restore(meta, arrays)
            except TooLarge:
                raise
            except (ArithmeticError, LookupError, TypeError, ValueError) as error:
                raise ValueError(f"{path} is a damaged checkpoint: {error}") from error
            return loaded
    raise ValueError(f"{path} holds no tracker or beamformer: its kind is {meta.get('kind')!r}")
