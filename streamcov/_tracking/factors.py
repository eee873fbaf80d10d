"""Drives the compiled solver: covariances go in; distances, solutions and inverses come out."""

from collections.abc import Callable

import numpy as np

from .._kernels import solves
from .._kernels.elimination import shape_plan
from .._util.inputs import COMPLEX, REAL
from .states import Pool, States


class Factors(Pool):
    """Of `count` covariances. A channel that is not active gets 0 in every solution."""

    def __init__(self, count: int, channels: int, dtype: np.dtype, wide: bool) -> None:
        self.channels, self.dtype = channels, dtype
        self.plan, self.offsets = shape_plan(channels, 1 + (dtype == COMPLEX), wide)
        super().__init__(count, self.offsets["cells"], f"solving for {channels:,} channels", wide)

    def state_taker(self, states: States) -> Callable[[], None]:
        return solves.take_states.prepared(states.plan, states.memory, self.plan, self.memory)

    def take_matrices(
        self, shrunk: np.ndarray, sample: np.ndarray, diagonal: bool, mean: np.ndarray | None = None
    ) -> None:
        """Matrices of NaN, which stand for no estimate, get no active channel."""
        variances = np.nan_to_num(sample.diagonal(0, -2, -1).real.reshape(self.count, -1))
        targets = np.nan_to_num(shrunk.diagonal(0, -2, -1).real.reshape(self.count, -1))
        if not diagonal:
            targets = np.repeat(variances.mean(axis=1)[:, None], self.channels, axis=1)
        self.put(self.offsets["variances"], np.hstack([variances, targets, targets]))
        self.put_rows("source", shrunk)
        if mean is not None:
            self.put_rows("mean", mean)

    def colour(self) -> None:
        """Turn the estimates for the samples L⁻¹x into those for x. L is in the region `root`."""
        solves.colour_all(self.plan, self.memory)

    def put_rows(self, region: str, rows: np.ndarray) -> None:
        rows = np.where(rows == rows, rows, 0).reshape(self.count, -1, self.channels)
        planes = np.zeros((*rows.shape[:2], self.dtype.itemsize // 8, self.offsets["plane"]))
        planes[:, :, 0, : self.channels] = rows.real
        if rows.dtype == COMPLEX:
            planes[:, :, 1, : self.channels] = rows.imag
        self.put(self.offsets[region], planes.reshape(self.count, -1))

    def by_channel(self, region: str) -> np.ndarray:
        return self.get(self.offsets[region], self.offsets[region] + self.channels)

    def factorise(self, active: np.ndarray | None = None) -> "Factors":
        """Over the `active` channels: by default, all that have a target."""
        if active is not None:
            self.put(self.offsets["active"], active.reshape(-1, self.channels))
        if not solves.factorise_all(self.plan, self.memory):
            raise ValueError("the covariance is not positive semi-definite")
        return self

    def solve(self, rows: np.ndarray, solutions: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """vᴴ·R⁻¹·v and, if wanted, R⁻¹·v, for rows of shape (count, m, p)."""
        if rows.dtype == COMPLEX and self.dtype == REAL:
            (a, x), (b, y) = self.solve(rows.real, solutions), self.solve(rows.imag, solutions)
            return a + b, x + 1j * y
        doubles = np.ascontiguousarray(rows, self.dtype).view(REAL)
        distances, solved = np.empty(rows.shape[:2]), np.empty((len(rows) * solutions, *doubles.shape[1:]))
        solves.solve_rows(self.plan, self.memory, doubles, distances, solved)
        return distances, solved.view(self.dtype)

    def inverse(self) -> np.ndarray:
        inverses = np.empty((self.count, self.channels, self.channels), self.dtype)
        solves.invert_all(self.plan, self.memory, inverses.view(REAL))
        return inverses

    def souden(self, signal: "Factors", reference: int) -> np.ndarray:
        """H[:, reference] / tr H for H = R⁻¹·signal. `signal` is filled, and laid out alike."""
        weights = np.empty((self.count, self.channels), self.dtype)
        solves.souden(self.plan, self.memory, signal.memory, reference, weights.view(REAL))
        return weights

    def log_determinant(self) -> tuple[np.ndarray, np.ndarray]:
        """Over the active channels, and how many those are."""
        reciprocals = self.by_channel("reciprocals")
        return -np.log(np.where(reciprocals > 0, reciprocals, 1)).sum(axis=1), (reciprocals > 0).sum(axis=1)
