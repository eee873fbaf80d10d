"""A shrunk covariance as a full matrix or as a few samples, and solves with either.

Vectors lie along the last axis. A channel that takes no part gets 0 in every solution.
These solvers are for many channels, where LAPACK wins, and are the twins that tests hold the kernels to.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from .._kernels.ldl import RESCUES, SINGULAR
from .._util.errors import require_memory


class Solver(ABC):
    """R⁻¹ as two halves: `whiten` gives vectors whose inner products are vᴴ·R⁻¹·v, and `finish` the rest."""

    def __init__(self, active: np.ndarray) -> None:
        self._active, self.rank = active, int(np.count_nonzero(active))

    @abstractmethod
    def _whiten(self, rows: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _finish(self, whitened: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def log_determinant(self) -> float: ...

    def whiten(self, vectors: np.ndarray) -> np.ndarray:
        """Always returns rows."""
        rows = vectors.reshape(-1, len(self._active))
        return self._whiten(rows if self.rank == len(self._active) else rows[:, self._active])

    def finish(self, whitened: np.ndarray) -> np.ndarray:
        solutions = self._finish(whitened)
        full = np.zeros((len(solutions), len(self._active)), solutions.dtype)
        full[:, self._active] = solutions
        return full

    def solve(self, vectors: np.ndarray) -> np.ndarray:
        return self.finish(self.whiten(vectors)).reshape(vectors.shape)

    def quadratic(self, vectors: np.ndarray) -> Any:
        whitened = self.whiten(vectors)
        values = np.vecdot(whitened, whitened).real
        return float(values[0]) if vectors.ndim == 1 else values.reshape(vectors.shape[:-1])

    def distance(self, vectors: np.ndarray, mean: Callable[[], np.ndarray]) -> Any:
        return self.quadratic(vectors - mean())

    def inverse(self) -> np.ndarray:
        require_memory(48 * len(self._active) ** 2, "the precision matrix")
        return self._inverse()

    def _inverse(self) -> np.ndarray:
        columns = self.solve(np.eye(len(self._active)))
        return (columns.T + columns.conj()) / 2


class ShrunkMatrix(ABC):
    """`variances` is the diagonal of the sample covariance, and `target` that of the target."""

    def __init__(self, variances: np.ndarray, diagonal: bool, dtype: np.dtype) -> None:
        self.variances, self.diagonal, self.dtype = variances, diagonal, dtype
        self.target = variances if diagonal else np.full(len(variances), variances.mean())

    def solver(self, active: np.ndarray | None = None, load: Any = 0.0) -> Solver:
        """Factorise R + diag(load) over the `active` channels: by default, all that have a target."""
        active = self.target > 0 if active is None else active
        for rescue in RESCUES:
            if solver := self._factorise(active, rescue, load):
                return solver
        raise ValueError("the covariance is not positive semi-definite")

    @abstractmethod
    def sphericity(self) -> float: ...

    @abstractmethod
    def shrunk_variances(self) -> np.ndarray: ...

    @abstractmethod
    def with_rho(self, rho: float) -> "ShrunkMatrix": ...

    @abstractmethod
    def power(self, weights: np.ndarray) -> np.ndarray:
        """wᴴ·R·w."""

    @abstractmethod
    def _factorise(self, active: np.ndarray, rescue: float, load: Any) -> Solver | None: ...


class DenseMatrix(ShrunkMatrix):
    def __init__(self, shrunk: np.ndarray, sample: np.ndarray, diagonal: bool) -> None:
        super().__init__(sample.diagonal().real, diagonal, shrunk.dtype)
        self._shrunk, self._sample = shrunk, sample
        if diagonal:  # Solves need only the size of each channel's target, and this has it for any pooling.
            self.target = shrunk.diagonal().real

    def with_rho(self, rho: float) -> ShrunkMatrix:
        return DenseMatrix((1 - rho) * self._sample + np.diag(rho * self.target), self._sample, self.diagonal)

    def power(self, weights: np.ndarray) -> np.ndarray:
        return np.maximum(np.vecdot(weights, weights @ self._shrunk.T).real, 0)

    def _factorise(self, active: np.ndarray, rescue: float, load: Any) -> Solver | None:
        matrix = self._shrunk if active.all() else self._shrunk[active][:, active]
        if rescue or np.any(load):
            matrix = matrix + np.diag(rescue * self.target[active] + load)
        factor = _cholesky(matrix)
        if factor is None:
            return None
        if not rescue and (factor.diagonal().real ** 2 <= SINGULAR * matrix.diagonal().real).any():
            return None
        return _Cholesky(active, factor)

    def sphericity(self) -> float:
        return float(sphericity_of(self._sample))

    def shrunk_variances(self) -> np.ndarray:
        return self._shrunk.diagonal().real


class LowRankMatrix(ShrunkMatrix):
    """(1 − ρ)·Σ b·bᴴ + ρ·target, over the rows b of `basis`."""

    def __init__(self, basis: np.ndarray, rho: float, diagonal: bool) -> None:
        super().__init__(np.einsum("ij,ij->j", basis, basis.conj()).real, diagonal, basis.dtype)
        self.basis, self.rho = basis, rho

    def with_rho(self, rho: float) -> ShrunkMatrix:
        return LowRankMatrix(self.basis, rho, self.diagonal)

    def in_target_units(self) -> np.ndarray:
        roots = np.sqrt(self.target)
        return self.basis * np.divide(1, roots, out=np.zeros_like(roots), where=roots > 0)

    def expand(self) -> np.ndarray:
        """The shrunk and the sample covariance, stacked."""
        p = len(self.target)
        require_memory(3 * p * p * self.dtype.itemsize, f"the covariance of {p:,} channels")
        both = np.empty((2, p, p), self.dtype)
        np.matmul(self.basis.T, self.basis.conj(), out=both[0])
        np.add(both[0], both[0].conj().T, out=both[1])
        both[1] /= 2
        np.multiply(both[1], 1 - self.rho, out=both[0])
        both[0].flat[:: p + 1] += self.rho * self.target
        return both

    def power(self, weights: np.ndarray) -> np.ndarray:
        along = np.sum(abs(weights.conj() @ self.basis.T) ** 2, axis=-1)
        return (1 - self.rho) * along + self.rho * (abs(weights) ** 2 @ self.target)

    def _factorise(self, active: np.ndarray, rescue: float, load: Any) -> Solver | None:
        floor = (self.rho + rescue) * self.target[active] + load
        if not rescue and (floor <= SINGULAR * self.target[active]).any():
            return None
        roots = np.sqrt(floor)
        scaled = (self.basis if active.all() else self.basis[:, active]) * (np.sqrt(1 - self.rho) / roots)
        factor = _cholesky(np.eye(len(scaled)) + scaled.conj() @ scaled.T)
        return None if factor is None else _Woodbury(active, roots, scaled, factor)

    def sphericity(self) -> float:
        p, trace = len(self.variances), self.variances.sum()
        gram = self.basis @ self.basis.conj().T / (trace or 1)
        return min(max(p * float(np.vdot(gram, gram).real) - 1, 0.0) / (p - 1), 1.0)

    def shrunk_variances(self) -> np.ndarray:
        return (1 - self.rho) * self.variances + self.rho * self.target


class _Cholesky(Solver):
    def __init__(self, active: np.ndarray, factor: np.ndarray) -> None:
        super().__init__(active)
        self._factor = factor

    def _whiten(self, rows: np.ndarray) -> np.ndarray:
        return _substitute(self._factor, rows, adjoint=False)

    def _finish(self, whitened: np.ndarray) -> np.ndarray:
        return _substitute(self._factor, whitened, adjoint=True)

    def log_determinant(self) -> float:
        return 2 * float(np.log(self._factor.diagonal().real).sum())

    def _inverse(self) -> np.ndarray:
        from scipy.linalg import lapack

        if self.rank < len(self._active):
            return super()._inverse()
        lower = (lapack.zpotri if self._factor.dtype.kind == "c" else lapack.dpotri)(self._factor, lower=1)[0]
        inverse = np.add(lower, lower.T.conj(), order="C")
        inverse.flat[:: self.rank + 1] /= 2
        return inverse


class _Woodbury(Solver):
    """Splits a vector into its ridge fit by the samples and the residual. Their squares cannot cancel."""

    def __init__(self, active: np.ndarray, roots: np.ndarray, scaled: np.ndarray, factor: np.ndarray) -> None:
        super().__init__(active)
        self._roots, self._scaled = roots, scaled
        self._small = _Cholesky(np.ones(len(factor), bool), factor)

    def _whiten(self, rows: np.ndarray) -> np.ndarray:
        residual, fit = rows / self._roots, np.zeros((len(rows), len(self._scaled)))
        for _ in range(2):  # The second pass refines the first, which matters when ρ is near 0.
            step = self._small.solve((residual.conj() @ self._scaled.T).conj() - fit)
            residual, fit = residual - step @ self._scaled, fit + step
        return np.hstack([residual, fit])

    def _finish(self, whitened: np.ndarray) -> np.ndarray:
        return whitened[:, : self.rank] / self._roots

    def log_determinant(self) -> float:
        return 2 * float(np.log(self._roots).sum()) + self._small.log_determinant()


def sphericity_of(S: np.ndarray) -> np.ndarray:
    """p/(p − 1)·‖S / tr S − I/p‖², and 0 for one channel or no spread."""
    p, trace = S.shape[-1], S.trace(axis1=-2, axis2=-1).real[..., None, None]
    excess = S / np.where(trace > 0, trace, 1) - (trace > 0) * np.eye(p) / p
    return np.minimum(p * np.sum(abs(excess) ** 2, axis=(-2, -1)) / max(p - 1, 1), 1) * (p > 1)


def as_correlation(matrix: np.ndarray) -> np.ndarray:
    """Scaled to a diagonal of ones. A channel whose diagonal entry is 0 is correlated with no other."""
    roots = np.sqrt(matrix.diagonal(0, -2, -1).real)
    scales = np.divide(1, roots, out=np.zeros_like(roots), where=roots > 0)
    correlation = matrix * (scales[..., :, None] * scales[..., None, :])
    np.einsum("...ii->...i", correlation)[...] = 1 + 0 * roots
    return correlation


def _cholesky(matrix: np.ndarray) -> np.ndarray | None:
    from scipy.linalg import lapack

    # The conjugate transpose is the same matrix, in the order that LAPACK takes with no shuffling.
    factor, failure = (lapack.zpotrf if matrix.dtype.kind == "c" else lapack.dpotrf)(matrix.T.conj(), lower=1)
    return None if failure else factor


def _substitute(factor: np.ndarray, rows: np.ndarray, adjoint: bool) -> np.ndarray:
    from scipy.linalg import blas

    routine = blas.ztrsm if "c" in (factor.dtype.kind, rows.dtype.kind) else blas.dtrsm
    return routine(1.0, factor, rows.T, lower=1, trans_a=2 * adjoint).T if len(rows) else rows
