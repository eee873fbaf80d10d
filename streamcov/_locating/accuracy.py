"""How far to trust a bearing: the scatter of the peak of Capon's spectrum, from the data themselves.

Noise tilts the spectrum at its peak, and the peak's curvature turns that tilt into an angle. Where the
channels' phases miss the wave by more than noise explains, the array differs from its drawing or the wave is
not plane, and the error grows in proportion.
"""

from collections.abc import Sequence

import numpy as np

from .field import Field, quadratic
from .searches import Search

_NUDGE = 1e-3  # Of the grid's spacing.
_TINY = 1e-12
_NO_BEARING = 180 / np.sqrt(3)  # The deviation of a guess.


def azimuth_errors(
    field: Field, search: Search, points: np.ndarray, others: Sequence[np.ndarray] = ()
) -> np.ndarray:
    """One deviation in degrees, for each run at its own point. `others` are other sources' leads."""
    nudges = _NUDGE * np.diag(np.resize(search.spacing, 2))
    trials = points[:, None] + np.vstack([[0, 0], nudges, -nudges])
    vectors = field.steering(search.leads(trials)) * field.live[..., None]
    free = search.free_coordinates(points)
    wave, slopes = vectors[..., :1], (vectors[..., 1:3] - vectors[..., 3:]) * free[:, None, None]
    known = [field.steering(np.array(others)[None]) * field.live[..., None]] if len(others) else []
    basis, sizes = np.linalg.qr(np.concatenate([*known, wave], axis=3))
    own = basis[..., -1:] * sizes[..., -1:, -1:]

    def outside(columns: np.ndarray) -> np.ndarray:
        return columns - basis @ (basis.conj().mT @ columns)

    channels, collected = field.live.sum(axis=2), quadratic(field.coherence, basis)
    rest = np.maximum(channels - basis.shape[3], 1)
    signal, noise = collected[..., -1], np.maximum(channels - collected.sum(axis=2), _TINY) / rest
    # What each bin's tilt counts for in the mean of the bins' spectra.
    kept = 1 - field.bin_rho
    say = field.weights * kept * (kept * signal + field.bin_rho) / (kept * noise + field.bin_rho)
    variances = abs(sizes[..., -1, -1]) ** 2 * signal * noise / (2 * np.maximum(field.independent, 1))
    variances *= say**2 * (field.bins_alike[:, None] if len(field.frequencies) > 1 else 1)

    slopes = outside(slopes)
    shapes = (slopes.conj().mT @ slopes).real
    curvature = np.einsum("rb,rbij->rij", say * (signal - noise), shapes)
    softness = np.linalg.pinv(curvature, 1e-10, hermitian=True)
    covariance = softness @ np.einsum("rb,rbij->rij", variances, shapes) @ softness

    tilts = (wave.conj() * outside(field.coherence @ own)).imag[..., 0]
    misfit = np.sum(np.einsum("rb,rbp->rp", say * field.frequencies, tilts) ** 2, axis=1)
    freedom = np.maximum(rest.max(axis=1) - free.sum(axis=1), 1)
    excess = misfit / np.maximum(freedom * (variances @ field.frequencies**2), 1e-300)

    azimuths = search.azimuths(trials[:, 1:].reshape(-1, 2)).reshape(-1, 2, 2)
    turns = (azimuths[:, 0] - azimuths[:, 1] + 180) % 360 - 180
    errors = np.sqrt(abs(np.einsum("ri,rij,rj->r", turns, covariance, turns)) * np.maximum(excess / 1.5, 1))
    return np.minimum(np.where(curvature.trace(axis1=1, axis2=2) > 0, errors, np.inf), _NO_BEARING)
