"""Nonlinear shrinkage: plain sums, and an eigendecomposition for each reading."""

import numpy as np

from ..._kernels.report import N_EFFECTIVE, RHO
from ..._kernels.spectrum import shrink_eigenvalues
from ..._util.inputs import COMPLEX
from ..._util.options import Options
from ..readings import Reading
from ..spectral import nonlinear
from ..store import Step, Store, Wrapper


class NonlinearStore(Wrapper):
    """The inner store's estimate is the target."""

    def __init__(self, options: Options, inner: Store) -> None:
        super().__init__(options, inner)
        self._scratch = scratch = np.empty((2, self.channels))
        self._shrink = shrink_eigenvalues.bind(
            scratch[0], scratch.astype(self.dtype), scratch[0], 1.0, scratch
        )

    def stepper(self) -> Step:
        return self.inner.stepper()

    def read(self, matrices: bool = True) -> Reading:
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
        targets, variances = shrunk.diagonal().real, sample.diagonal().real
        if n < 1.5 or self.channels < 2 or np.count_nonzero(variances) < self.channels:
            taking_part = (variances > 0) | (not self.options.pooled)
            shrunk[:], rho = nonlinear(sample, n, self.options, targets * taking_part)
            return rho
        roots = np.sqrt(targets)
        values, vectors = np.linalg.eigh(sample / (roots[:, None] * roots))
        rho = self._shrink(values, vectors, roots, n, self._scratch)
        np.dot(vectors, vectors.conj().T, out=shrunk)
        if self.dtype is COMPLEX:
            shrunk[:] = (shrunk + shrunk.conj().T) / 2
        return rho
