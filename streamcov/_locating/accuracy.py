"""How far to trust a bearing: the scatter of the peak of Capon's spectrum, from the data themselves.

Noise tilts the spectrum at its peak, and the peak's curvature turns that tilt into an angle. Where the
channels' phases miss the wave by more than noise explains, the array differs from its drawing or the wave is
not plane, and the error grows in proportion.
"""

from collections.abc import Sequence

import numpy as np

from .coherence import Field, quadratic
from .spaces import Search

_NUDGE = 1e-3  # Of the grid's spacing.
_TINY = 1e-12
_NO_BEARING = 180 / np.sqrt(3)  # The deviation of a guess.
_STANDS_OUT, _FEWEST_SNAPSHOTS = 2.1, 8


def azimuth_errors(
    field: Field, search: Search, points: np.ndarray, others: Sequence[np.ndarray] = ()
) -> np.ndarray:
    """One deviation in degrees, for each run at its own point. `others` are other sources' leads."""
    wave, slopes, turns = _wave_and_slopes(field, search, points)
    free = search.free_coordinates(points)
    slopes, known = slopes * free[:, None, None], _known_waves(field, others)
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

    errors = np.sqrt(abs(np.einsum("ri,rij,rj->r", turns, covariance, turns)) * np.maximum(excess / 1.5, 1))
    return np.minimum(np.where(curvature.trace(axis1=1, axis2=2) > 0, errors, np.inf), _NO_BEARING)


def azimuth_spread(field: Field, search: Search, point: np.ndarray, others: Sequence[np.ndarray]) -> float:
    """How many degrees to either side one run's source reaches, or 0 if it may be a point.

    Waves from beside it add power along the slope of its steering vector. A room's echoes do too, but they
    add as much in some other direction, if the array is no line and has channels to spare.
    """
    wave, slopes, (turns,) = _wave_and_slopes(field, search, point[None])
    used = (field.weights[0] > 0) & (field.independent[0] >= _FEWEST_SNAPSHOTS)
    live, own = field.live[0, used].all(axis=0), len(others)
    if not used.any() or live.sum() < own + 4 or not turns @ turns > 0:
        return 0.0
    slope = slopes @ turns[:, None] / (turns @ turns)
    columns = np.concatenate([*_known_waves(field, others), wave, slope], axis=3)[0, used][:, live]
    basis, sizes = np.linalg.qr(columns, mode="complete")
    powers = basis.conj().mT @ field.coherence[0][np.ix_(used, live, live)] @ basis
    signal, along = (powers[:, k, k].real for k in (own, own + 1))
    elsewhere = np.linalg.eigvalsh(powers[:, own + 2 :, own + 2 :])[:, -1]
    if np.percentile(along / np.maximum(elsewhere, _TINY), 75) < _STANDS_OUT:
        return 0.0
    excess = np.maximum(along - elsewhere, 0) * abs(sizes[:, own, own]) ** 2
    return float(
        np.sqrt(np.median(excess / np.maximum(signal * abs(sizes[:, own + 1, own + 1]) ** 2, _TINY)))
    )


def _wave_and_slopes(field: Field, search: Search, points: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each run's steering vector, and how that and the azimuth change with a nudge of each coordinate."""
    nudges = _NUDGE * np.diag(np.resize(search.spacing, 2))
    trials = points[:, None] + np.vstack([[0, 0], nudges, -nudges])
    vectors = field.live_steering(search.leads(trials))
    azimuths = search.azimuths(trials[:, 1:].reshape(-1, 2)).reshape(-1, 2, 2)
    turns = (azimuths[:, 0] - azimuths[:, 1] + 180) % 360 - 180
    return vectors[..., :1], vectors[..., 1:3] - vectors[..., 3:], turns


def _known_waves(field: Field, others: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [field.live_steering(np.array(others)[None])] if len(others) else []
