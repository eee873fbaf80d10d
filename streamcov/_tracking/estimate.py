"""The result that the tracker and the batch code share."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._util.public import public


@public()
@dataclass(frozen=True, eq=False)
class Estimate:
    """A covariance estimate. From `scan`, every field is an array with a leading time axis."""

    covariance: np.ndarray
    sample_covariance: np.ndarray
    mean: np.ndarray
    rho: Any
    n: Any
    n_effective: Any
