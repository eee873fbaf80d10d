"""Sums for each pair of coordinates, over the rows that hold both. `_kernels.pairs` has their layout."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._kernels import pair_shrinkage, pairs, tracking
from .._kernels.pairs import WEIGHT
from .._kernels.report import N
from .._util.errors import require_memory
from .._util.inputs import REAL
from .._util.options import Options
from .pair_estimate import PairMoments, correlation_of
from .states import States
from .unpacking import Readout, empty_outputs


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


class PairReader:
    """Makes the estimate from the sums of the `whole` rows and from those of the rows with holes."""

    def __init__(self, whole: States) -> None:
        from scipy.linalg import lapack  # Its wrapper takes a quarter of the time of numpy's.

        self._eigh = lapack.zheevd if whole.is_complex else lapack.dsyevd
        options, p, dtype, self._whole = whole.options, whole.channels, whole.dtype, whole
        spare, sums = (
            States(replace(options, window=None), p, whole.is_complex),
            PairSums.empty(whole.offsets.size),
        )
        self._reading, self._lifted = Readout(empty_outputs(1, p, dtype), dtype, ()), np.empty((p, p), dtype)
        state, planes = (whole.plan, whole.memory[0]), (sums.planes, sums.origin)
        self._start = pairs.of_whole_rows.prepared(*state, *planes)
        self._merge = pairs.merge.prepared(*planes, then=(*planes, 1.0))
        # Only whole rows have a fourth moment. LW may fall under RBLW, but the other rules only rise with it.
        self._tails = tracking.tails.prepared(*state) if options.needs_m4 else lambda: 0.0
        self._least = -math.inf if options.shrinkage == "lw" and not options.pooled else 0.0
        outputs = *self._reading.outputs, self._lifted.view(REAL).reshape(-1)
        self._estimate = pair_shrinkage.estimate.prepared(
            spare.plan, spare.memory[0], *planes, *outputs, then=(0.0,)
        )
        scales = spare.memory[0, spare.offsets.scales : spare.offsets.targets : spare.offsets.parts]
        self._raise = pair_shrinkage.raise_to_floor.prepared(
            scales, self._lifted, self._reading.matrices[0], then=(scales, self._lifted, 0.0)
        )

    def read(self, holey: PairSums, decay: float) -> Readout:
        self._start()
        self._merge(holey.planes, holey.origin, decay)
        excess = self._tails()
        floor = self._estimate(max(excess, self._least) if math.isfinite(excess) else 0.0)
        values, vectors, _ = self._eigh(self._lifted, lower=1)
        if values.item(0) < 0:
            self._raise(values, vectors, floor)
        self._reading.outputs[2][0, N] = self._whole.n
        return self._reading
