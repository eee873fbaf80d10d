"""The detector's model with no lag, which judges a sample by its level. The models with a lag build on it."""

import dataclasses
import math
from typing import Any

import numpy as np

from .._tracking import variants
from .._tracking.matrices import as_correlation
from .._util.inputs import REAL
from .._util.options import Options
from ._learner import Learner
from ._values import Sample, Values, check_values
from ._verdict import Reading, Verdict

# The values in the channels' order, for the usual sample; else the features that have a value.
Checked = tuple[Any, ...] | Values


class Levels(Learner):
    """`past` is what a sample is judged after. It is replaced at each step, and never changed in place."""

    _kept = (*Learner._kept, "past")
    past: Any = ()

    def __init__(self, options: Options, grace: int) -> None:
        super().__init__(options)
        self.grace = grace

    def check(self, x: Sample) -> Checked:
        return self.features.plain_values(x) or check_values(x, skip=self.skips)[0]

    def read(self, sample: Checked, past: Any) -> Reading:
        quick = type(sample) is tuple and self.n >= self.grace
        if quick and (distance := self.engine.distance(np.array(sample, REAL), True)) < math.inf:
            return Reading(distance, len(sample))
        return self.verdict(sample, past).reading()

    def verdict(self, sample: Checked, past: Any) -> Verdict:
        (row, present), names, engine = self._arranged(sample), self.features.names, self.engine
        if self.n < self.grace or not (matrix := engine.matrix()):
            return Verdict(names, present, row)
        mean, _, _, count, _ = engine.summary()
        if (counts := variants.counts(engine)) is not None:
            present = present & self._is_known(counts, count)
        return Verdict(names, present, (row - mean) * present, matrix, count, engine.law)

    def step(self, x: Sample, sample: Checked, reading: Reading, w: float, dt: Any, t: Any) -> None:
        """Learn `x`, which was checked and read already, and move the past on."""
        self.learn(x, w, dt, t)

    def _arranged(self, sample: Checked) -> tuple[np.ndarray, np.ndarray]:
        row, present = (
            self.features.arrange(sample) if isinstance(sample, dict) else (np.array(sample, REAL), None)
        )
        return row, np.ones(len(row), bool) if present is None else present

    def _is_known(self, counts: np.ndarray, count: float) -> np.ndarray:
        """A feature that came late has a grace period of its own."""
        return (counts > 0) & (counts + self.options.ddof + 0.5 > min(self.grace, count / 2))


def for_stacks(options: Options) -> Options:
    """For a tracker of present and past values, of which only the sample covariance is read."""
    return dataclasses.replace(options, shrinkage="oas", target="diagonal")


def semi_definite(matrix: np.ndarray) -> np.ndarray:
    """With the negative eigenvalues of its correlation raised to 0, as pairs from different rows can need."""
    roots = np.sqrt(matrix.diagonal().real)
    values, vectors = np.linalg.eigh(as_correlation(matrix))
    return (vectors * values.clip(0)) @ vectors.conj().T * np.outer(roots, roots)
