"""A matrix to shrink towards."""

from typing import Any

import numpy as np

from .inputs import as_finite
from .tables import labels_of

_SINGULAR = 1e-13


class TargetMatrix:
    """Of shape (p, p), or one for each member. `root` is its Cholesky factor, up to a scale that cancels."""

    def __init__(self, given: Any) -> None:
        self.matrix = matrix = as_finite(given, "target").copy()
        self.names = labels_of(given, "target")
        if matrix.ndim not in (2, 3) or matrix.shape[-1] != matrix.shape[-2] or not matrix.size:
            raise ValueError(
                f"target must be 'auto', 'identity', 'diagonal' or a square matrix, not shape {matrix.shape}"
            )
        variances = matrix.diagonal(0, -2, -1).real
        if (variances <= 0).any():
            raise ValueError("target must be positive definite, but its diagonal is not positive")
        deviations = np.sqrt(variances)[..., None]
        unit = matrix / deviations / deviations.mT
        if abs(unit - unit.conj().mT).max() > 1e-6:
            raise ValueError("target must be Hermitian (symmetric, if real)")
        try:
            root = np.linalg.cholesky((unit + unit.conj().mT) / 2)
        except np.linalg.LinAlgError:
            root = 0 * unit
        if (abs(root.diagonal(0, -2, -1)) ** 2 <= _SINGULAR).any():
            raise ValueError("target must be positive definite; add a little to its diagonal")
        scales = deviations / deviations.min(axis=-2, keepdims=True)
        self.root, self.whitener = root * scales, np.linalg.inv(root) / scales.mT

    def check_members(self, members: tuple[int, ...]) -> None:
        if self.matrix.shape[:-2] not in ((), members):
            allowed = f" or {members[0]} of them" if members else ""
            raise ValueError(f"target must be one matrix{allowed}, not shape {self.matrix.shape}")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TargetMatrix) and np.array_equal(self.matrix, other.matrix)

    def __hash__(self) -> int:
        return hash(self.matrix.shape)

    def __repr__(self) -> str:
        return f"<a matrix of shape {self.matrix.shape}>"
