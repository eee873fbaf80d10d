"""Sums for each pair of coordinates, over the rows that hold both. `_kernels.pairs` has their layout."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._kernels import pairs
from .._kernels.pairs import WEIGHT
from .._util.errors import require_memory
from .._util.options import Options
from .pair_estimate import PairMoments, correlation_of


@dataclass
class PairSums:
    planes: np.ndarray
    origin: np.ndarray

    @classmethod
    def empty(cls, size: int) -> "PairSums":
        require_memory(8 * len(pairs.PLANES) * size * size, f"sums for each pair of {size:,} coordinates")
        return cls(np.zeros((len(pairs.PLANES), size + 1, size + 1)), np.zeros(size + 1))

    @property
    def weight(self) -> float:
        return self.planes.item(WEIGHT, -1, -1)

    @property
    def seen(self) -> np.ndarray:
        return self.planes[WEIGHT].diagonal()[:-1] > 0

    def add(self, other: "PairSums", keep: float) -> Self:
        pairs.merge(self.planes, self.origin, other.planes, other.origin, float(keep))
        return self

    def moments(self, options: Options) -> PairMoments:
        _, weight, squares, paired, _, own, co_moment = self.planes[:, :-1, :-1]
        tops = np.maximum(paired if options.ddof else weight**2, 0)
        counts = np.divide(tops, squares, out=np.zeros_like(tops), where=squares > 0)
        variances = np.divide(
            (own * weight).diagonal(), tops.diagonal(), out=np.zeros(len(own)), where=tops.diagonal() > 0
        )
        return PairMoments(variances, correlation_of(co_moment, own) * (counts > 0), counts)
