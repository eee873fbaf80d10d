"""An array's principal axes, along which the robust kernels measure directions."""

import numpy as np

from .arrays import Array

# An axis is searched if it is at least this share of the longest, or turns phases by this many radians rms.
_THINNEST = 0.02
_WIDEST = 1e12


class PrincipalAxes:
    """`basis` has the axes as rows, longest first. `coordinates` are the sensors' along each, of rms 1."""

    def __init__(self, array: Array) -> None:
        positions = array.positions
        positions -= positions.mean(axis=0)
        self.basis = np.linalg.svd(positions.T @ positions)[2]
        along = self.basis @ positions.T
        self._lengths = np.sqrt(np.mean(along**2, axis=1))
        self.coordinates = along / np.maximum(self._lengths, np.finfo(float).tiny)[:, None]

    def extents(self, wavenumbers: np.ndarray) -> np.ndarray:
        """For each wavenumber, the rms phase of a wave along each axis; 0 for an axis too thin to matter."""
        phases = wavenumbers[:, None] * self._lengths
        if not phases.max() < _WIDEST:
            raise ValueError(
                "the array spans too many wavelengths for a phase to mean anything; check the units"
            )
        return np.where(phases > _THINNEST * np.minimum(phases[:, :1], 1), phases, 0.0)

    def angles(self, place: np.ndarray, extents: np.ndarray, look: np.ndarray) -> tuple[float, float]:
        """Azimuth and elevation of the unit vector u for which extents·u is nearest to `place`.

        Of directions that a line or a plane cannot tell apart, this is the nearest to `look`, else the upper.
        """
        from scipy.optimize import brentq

        scaled, hint = extents / extents[0], self.basis @ (look + np.array([1e-9, 1e-9, 1e-6]))
        pull = scaled * place / extents[0] + 1e-12 * hint
        gaps = scaled**2 - scaled[2] ** 2

        def vector(log_multiplier: float) -> np.ndarray:
            return pull / (gaps + np.exp(log_multiplier))

        root = brentq(lambda guess: np.log(np.linalg.norm(vector(guess))), -200, 50)
        x, y, z = vector(root) @ self.basis
        return float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arctan2(z, np.hypot(x, y))))
