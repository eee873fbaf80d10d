"""Nonlinear shrinkage: plain sums, and an eigendecomposition for each reading."""

import numpy as np

from ..._kernels.nonlinear import shrink_eigenvalues, to_units
from ..._kernels.report import N_EFFECTIVE, RHO
from ..._util.inputs import COMPLEX
from ..._util.options import Options
from ..spectral import nonlinear
from ..unpacking import Readout
from .base import Step, Store, Wrapper


class NonlinearStore(Wrapper):
    """The inner store's estimate is the target."""

    def __init__(self, options: Options, inner: Store) -> None:
        super().__init__(options, inner)
        self._roots, matrix = np.empty(self.channels), np.empty((0, 0), self.dtype)
        self._to_units = to_units.bind(matrix, matrix, self._roots)
        scratch = np.empty((2, self.channels))
        self._shrink = shrink_eigenvalues.prepared(self._roots, scratch, then=(self._roots, matrix, 1.0))

    def stepper(self) -> Step:
        return self.inner.stepper()

    def read(self, matrices: bool = True) -> Readout:
        reading = self.inner.read()
        both, summaries = reading.matrices if self.members else reading.matrices[:, None], reading.outputs[2]
        for index in range(self.count):
            if n_effective := summaries.item(index, N_EFFECTIVE):
                summaries[index, RHO] = self._move(
                    both[0, index], both[1, index], n_effective - self.options.ddof
                )
        return reading

    def _move(self, shrunk: np.ndarray, sample: np.ndarray, n: float) -> float:
        """Replace the target in `shrunk` by the estimate, and return ρ."""
        if n < 1.5 or self.channels < 2 or not self._to_units(shrunk, sample, self._roots):
            taking_part = (sample.diagonal().real > 0) | (not self.options.pooled)
            shrunk[:], rho = nonlinear(sample, n, self.options, shrunk.diagonal().real * taking_part)
            return rho
        values, vectors = np.linalg.eigh(shrunk)
        rho = self._shrink(values, vectors, n)
        np.dot(vectors, vectors.conj().T, out=shrunk)
        if self.dtype is COMPLEX:
            shrunk[:] = (shrunk + shrunk.conj().T) / 2
        return rho
