"""Covariances on the compiled solver, with the face of the LAPACK solvers."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._kernels import solves
from .._util.errors import NotEnoughData
from .block import Block
from .factors import Factors
from .states import States
from .stretches import run_in_stretches

# More rows than this pay for LAPACK's wrappers.
_MOST_ROWS = 64
_MOST_INVERTED = 256  # Channels.
_MOST_IN_LANES = 64  # Doubles in a sample. Eight larger factors do not fit in the cache.


class CompiledSolver:
    """Of one stream. `fill` follows its store, and `fallback` gives the LAPACK solver for the same state."""

    def __init__(self, factors: Factors, fill: Callable[[], None], fallback: Callable[[], Any]) -> None:
        self._factors, self._fill, self._fallback = factors, fill, fallback
        self._dtype, self._p = factors.dtype, factors.channels
        fixed, vector = (factors.plan, factors.memory[0]), np.empty(0, factors.dtype)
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
        if self._p > _MOST_INVERTED:
            return self._fallback().inverse()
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


class MemberSolver:
    """Of a bank. Vectors have an axis of members before their last, and one that is not `ready` gets NaN."""

    def __init__(self, factors: Factors, ready: np.ndarray) -> None:
        self._factors, self._blanks = factors, np.where(ready, 0, np.nan)

    @property
    def rank(self) -> np.ndarray:
        return self._factors.log_determinant()[1]

    def log_determinant(self) -> np.ndarray:
        return self._factors.log_determinant()[0]

    def inverse(self) -> np.ndarray:
        return self._factors.inverse() + self._blanks[:, None, None]

    def solve(self, vectors: np.ndarray) -> np.ndarray:
        solutions = self._factors.solve(_by_member(vectors))[1]
        return solutions.swapaxes(0, 1).reshape(vectors.shape) + self._blanks[:, None]

    def distance(self, vectors: np.ndarray, mean: Callable[[], np.ndarray]) -> np.ndarray:
        distances = self._factors.solve(_by_member(vectors - np.nan_to_num(mean())), solutions=False)[0]
        return distances.T.reshape(vectors.shape[:-1]) + self._blanks


def _by_member(vectors: np.ndarray) -> np.ndarray:
    return vectors.reshape(-1, *vectors.shape[-2:]).swapaxes(0, 1)


def distancer(states: States) -> Callable[[np.ndarray, bool, bool], float]:
    """`solves.distance`, bound to one stream's sums."""
    work = Factors(1, states.channels, states.dtype, False)
    fixed = states.plan, states.memory[0], work.plan, work.memory[0]
    return solves.distance.prepared(*fixed, then=(np.empty(0, states.dtype), True, True))


def learn_with_distances(states: States, block: Block, distances: np.ndarray) -> None:
    """Learn `block`, and write each row's squared distance before it is learned."""

    def run(own: States, part: Block, span: slice) -> None:
        work = Factors(own.width, own.channels, own.dtype, own.wide)
        out = distances.T if distances.ndim > 1 else distances[span].reshape(own.count, -1)
        solves.scan_distances(own.plan, own.memory, work.plan, work.memory, *part.fold(own.count), out)

    if distances.ndim == 1 and states.offsets.size <= _MOST_IN_LANES:
        run_in_stretches(states, block, 1, run)
    else:
        run(states, block, slice(None))
