"""One small covariance on the compiled solver, with the face of the LAPACK solvers."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._kernels import solves
from .._util.errors import NotEnoughData
from .store import Store

# More rows than this pay for LAPACK's wrappers.
_MOST_ROWS = 64


class CompiledSolver:
    """`renew` follows the store. `fallback` gives the LAPACK solver for the same state."""

    def __init__(self, store: Store, fallback: Callable[[], Any]) -> None:
        self._factors, self._fallback = store.new_factors(), fallback
        self._fill, self._dtype, self._p = store.filler(self._factors), store.dtype, store.channels
        fixed, vector = (self._factors.plan, self._factors.memory[0]), np.empty(0, store.dtype)
        self._factorise = solves.factorise_one.prepared(*fixed)
        self._solve = solves.solve_one.prepared(*fixed, then=(vector, True, vector))
        self._invert = solves.invert_one.prepared(*fixed, then=(vector[None],))
        self._nothing, self.rank, self._log_determinant = vector, 0, 0.0

    def renew(self) -> "CompiledSolver":
        self._fill()
        self.rank, self._log_determinant = self._factorise()
        if self.rank <= 0:
            self._fallback()  # It names the cause.
            raise NotEnoughData("the tracker is not ready: its samples have no spread yet")
        return self

    def log_determinant(self) -> float:
        return self._log_determinant

    def inverse(self) -> np.ndarray:
        inverse = np.empty((self._p, self._p), self._dtype)
        self._invert(inverse)
        return inverse

    def solve(self, vectors: np.ndarray) -> np.ndarray:
        if vectors.ndim == 1 and vectors.dtype is self._dtype:
            solution = np.empty(self._p, self._dtype)
            self._solve(vectors, False, solution)
            return solution
        if vectors.size > _MOST_ROWS * self._p:
            return self._fallback().solve(vectors)
        return self._factors.solve(vectors.reshape(1, -1, self._p))[1].reshape(vectors.shape)

    def distance(self, vectors: np.ndarray, mean: Callable[[], np.ndarray]) -> Any:
        if vectors.ndim == 1 and vectors.dtype is self._dtype:
            distance = self._solve(vectors, True, self._nothing)
            return distance if distance == distance else math.inf
        if vectors.ndim == 1 or vectors.size > _MOST_ROWS * self._p:
            return self._fallback().distance(vectors, mean)
        return self._factors.solve((vectors - mean())[None], solutions=False)[0][0]
