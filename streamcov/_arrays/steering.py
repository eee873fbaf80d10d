"""From where a source is to how much nearer each sensor is than the origin, and so to its phase."""

import numpy as np


def plane_advances(directions: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """From (..., 3) vectors towards a far source to (..., p) metres."""
    return directions @ positions.T


def ranges_to(points: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From (..., 3) points to their distances from the centroid, (..., 1), and from each sensor, (..., p)."""
    points = points[..., None, :]
    reference = np.linalg.norm(points - positions.mean(axis=0), axis=-1)
    return reference, np.linalg.norm(points - positions, axis=-1)


def phasors(cycles: np.ndarray) -> np.ndarray:
    """The steering of sensors that are so many cycles ahead. This is the sign that the forward FFT gives."""
    return np.exp(2j * np.pi * cycles)
