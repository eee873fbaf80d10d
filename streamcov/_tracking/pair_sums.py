"""Sums over the rows that have holes, for each pair of coordinates."""

from dataclasses import dataclass, replace

import numpy as np

from .._kernels import pairs
from .._kernels.pairs import CO_MOMENT, MEAN, OWN, PAIRS, ROWS, SQUARES, WEIGHT
from .._util.options import Options
from .contents import Contents
from .pair_estimate import PairMoments, correlation_of

_POWERS_OF_DECAY = np.array([0, 1, 2, 2, 0, 1, 1])[:, None, None]


@dataclass
class PairSums:
    """Means are measured from `origin`, an early sample, so that a large level costs no digits.

    One more coordinate, the last, is in every row, and so holds the weights of all the rows.
    """

    planes: np.ndarray
    origin: np.ndarray

    @classmethod
    def empty(cls, size: int) -> "PairSums":
        return cls(np.zeros((len(pairs.PLANES), size + 1, size + 1)), np.zeros(size + 1))

    @classmethod
    def of_whole_rows(cls, held: Contents) -> "PairSums":
        """From what `contents.sums_of` gives."""
        whole = cls.empty(held["mean"].shape[1])
        planes, scatter = whole.planes, np.pad(held["scatter"][0], (0, 1))
        planes[[WEIGHT, SQUARES, PAIRS]] = held["weight_sums"][0, :, None, None]
        planes[ROWS] = max(
            held["weighted"].item(), (planes[WEIGHT, 0, 0] > 0) + 1.0 * (planes[PAIRS, 0, 0] > 0)
        )
        whole.origin[:-1], planes[MEAN, :-1] = held["mean"][0], held["mean_correction"][0, :, None]
        planes[OWN], planes[CO_MOMENT] = scatter.diagonal()[:, None], scatter
        return whole.aged(held["pending_decay"].item())

    @property
    def weight(self) -> float:
        return self.planes.item(WEIGHT, -1, -1)

    @property
    def seen(self) -> np.ndarray:
        return self.planes[WEIGHT].diagonal()[:-1] > 0

    def learn(self, rows: np.ndarray, weights: np.ndarray, decays: np.ndarray, center: bool) -> None:
        """`rows` are doubles."""
        if center and not (seen := self.seen).all():
            usable = np.isfinite(rows) & (weights > 0)[:, None]
            firsts = rows[usable.argmax(axis=0), np.arange(rows.shape[1])]
            self.origin[:-1] = np.where(seen | ~usable.any(axis=0), self.origin[:-1], firsts)
        shifted = np.zeros((len(rows), len(self.origin)))
        np.subtract(rows, self.origin[:-1], out=shifted[:, :-1])
        pairs.learn_rows(self.planes, shifted, weights, decays, center)

    def aged(self, decay: float) -> "PairSums":
        planes = self.planes * decay**_POWERS_OF_DECAY
        return PairSums(planes * (planes[WEIGHT] >= pairs.FADED), self.origin.copy())

    def __add__(self, other: "PairSums") -> "PairSums":
        a, b = self.planes, other.planes
        origin = np.where(a[WEIGHT].diagonal() >= b[WEIGHT].diagonal(), self.origin, other.origin)
        first, second = a[MEAN] + (self.origin - origin)[:, None], b[MEAN] + (other.origin - origin)[:, None]
        total = a + b
        share = b[WEIGHT] / np.where(total[WEIGHT] > 0, total[WEIGHT], 1)
        gaps, spread = second - first, a[WEIGHT] * share
        total[MEAN] = np.where(share > 0.5, second - (1 - share) * gaps, first + share * gaps)
        total[PAIRS] += 2 * a[WEIGHT] * b[WEIGHT]
        total[OWN] += spread * gaps**2
        total[CO_MOMENT] += spread * gaps * gaps.T
        return PairSums(total, origin)

    def chosen(self, coordinates: np.ndarray) -> "PairSums":
        """With these coordinates, of which −1 stands for a new one that no row has."""
        places, new = np.append(coordinates, len(self.origin) - 1), np.append(coordinates < 0, False)
        planes = self.planes[:, places][:, :, places] * ~(new[:, None] | new)
        return replace(self, planes=planes, origin=self.origin[places] * ~new)

    def with_imaginary_parts(self) -> "PairSums":
        wider = self.chosen(np.repeat(np.arange(len(self.origin) - 1), 2))
        wider.planes[[MEAN, OWN, CO_MOMENT], 1::2] = wider.planes[CO_MOMENT, :, 1::2] = wider.origin[1::2] = 0
        return wider

    def means(self) -> np.ndarray:
        return (self.origin + self.planes[MEAN].diagonal())[:-1] * self.seen

    def n_effective(self) -> float:
        return self.weight**2 / self.planes.item(SQUARES, -1, -1) if self.weight else 0.0

    def moments(self, options: Options) -> PairMoments:
        _, weight, squares, paired, _, own, co_moment = self.planes[:, :-1, :-1]
        tops = np.maximum(paired if options.ddof else weight**2, 0)
        counts = np.divide(tops, squares, out=np.zeros_like(tops), where=squares > 0)
        variances = np.divide(
            (own * weight).diagonal(), tops.diagonal(), out=np.zeros(len(own)), where=tops.diagonal() > 0
        )
        return PairMoments(variances, correlation_of(co_moment, own) * (counts > 0), counts)
