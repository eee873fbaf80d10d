"""Nonlinear shrinkage: plain sums, and an eigendecomposition for each reading."""

import dataclasses
from collections.abc import Callable

import numpy as np

from .._kernels.report import N_EFFECTIVE, RHO
from .._util.options import Options
from .readings import Outputs, both_matrices
from .spectral import nonlinear
from .store import Wrapper


class NonlinearStore(Wrapper):
    def inner_options(self) -> Options:
        return dataclasses.replace(self.options, shrinkage=1.0)  # So that its estimate is the target.

    def stepper(self) -> Callable[[np.ndarray, float, float], bool]:
        return self.inner.stepper()

    def read(self) -> Outputs:
        outputs = self.inner.read()
        for shrunk, sample, summary in zip(
            *both_matrices(outputs, self.dtype, (self.count,)), outputs[2], strict=True
        ):
            if summary[N_EFFECTIVE]:
                targets = shrunk.diagonal().real * ((sample.diagonal().real > 0) | (not self.options.pooled))
                shrunk[:], summary[RHO] = nonlinear(
                    sample, summary[N_EFFECTIVE] - self.options.ddof, self.options, targets
                )
        return outputs
