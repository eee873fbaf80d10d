"""What a detector says of one sample: in short a reading, and in full a verdict."""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._tracking.matrices import ShrunkMatrix, Solver
from .._tracking.p_values import Law


class Reading(NamedTuple):
    """A sample's squared distance over `rank` features, and the past that it followed and that it leaves."""

    distance: float
    rank: int
    before: Any = None
    after: Any = None
    novel: bool = False  # Whether it moves a feature that has been constant.
    grain: float = 0.0  # A smaller distance says only that the values are rounded.
    calm: float = 0.0  # For how many samples some feature has moved far less than the model expects.


class Verdict(NamedTuple):
    """Only the features that are `present` are judged, and the others' deviation is 0."""

    names: list[Any]
    present: np.ndarray
    deviation: np.ndarray
    matrix: ShrunkMatrix | None = None  # None while nothing is judged.
    n_effective: float = 0.0
    law: Callable[[Solver], Law] | None = None

    def solver(self) -> Solver | None:
        if self.matrix is None or not (active := self.present & (self.matrix.target > 0)).any():
            return None
        return self.matrix.solver(active)

    def parts(self, alone: bool = False) -> np.ndarray:
        """d_i·(R⁻¹d)_i; or, `alone`, by how much the score would fall without each feature."""
        parts = np.zeros(len(self.names))
        if self.matrix is None:
            return parts
        if solver := self.solver():
            with np.errstate(over="ignore", invalid="ignore"):
                solved = solver.solve(self.deviation)
                parts = (self.deviation.conj() * solved).real
                if alone:
                    parts = abs(solved) ** 2 / np.maximum(
                        solver.inverse().diagonal().real, sys.float_info.min
                    )
        # A constant has no spread to measure a change by. The longer it has held, the greater the surprise.
        parts[(self.matrix.variances == 0) & (self.deviation != 0)] += len(parts) * self.n_effective**2
        most = sys.float_info.max / (2 * len(parts))
        return np.nan_to_num(parts, nan=most, posinf=most, neginf=0).clip(-most, most)

    def score(self) -> float:
        return max(float(self.parts().sum()), 0.0)

    def p_value(self) -> float:
        if self.law and (solver := self.solver()):
            return float(self.law(solver).tail(self.score()))
        return 1 / (1 + self.n_effective) if self.score() else 1.0

    def by_name(self, parts: np.ndarray) -> dict[Any, float]:
        """Largest first."""
        return {self.names[i]: parts.item(i) for i in np.argsort(-parts, kind="stable") if self.present[i]}

    def reading(self, before: Any = None, after: Any = None) -> Reading:
        return Reading(self.score(), int(self.present.sum()), before, after)
