"""Estimators for river: dict samples in, exact shrinkage inside, and no scaler or tuning needed."""

from .._util.errors import import_extra

import_extra("river", "river")

from ._beamformer import Beamformer  # noqa: E402
from ._covariance import Covariance  # noqa: E402
from ._detector import MahalanobisDetector  # noqa: E402
from ._discriminants import LinearDiscriminant, QuadraticDiscriminant  # noqa: E402
from ._whitener import Whitener  # noqa: E402

__all__ = [
    "Beamformer",
    "Covariance",
    "LinearDiscriminant",
    "MahalanobisDetector",
    "QuadraticDiscriminant",
    "Whitener",
]
