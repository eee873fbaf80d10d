"""In one narrow band, holds the waves that were found to the eigenvalues: close pairs, echoes, or no fit."""

import itertools

import numpy as np

from . import subspace
from .detections import Place, SpanSources
from .field import Field
from .plan import Plan
from .searches import Azimuth, Search

_LEAST_ECHO, _MOST_CANCELLING = 0.015, 8.0
_MOST_TO_REORDER = 6
_STEEP, _CLOSE_FIT = 35.0, 0.008  # Degrees, and a share of the wave.


def checked_against_subspace(
    plan: Plan, whole: Field, findings: SpanSources, places: list[Place]
) -> list[Place]:
    """In one narrow band each source has one eigenvalue, which the waves that were found must explain."""
    search, channels, n = plan.search, int(whole.live.sum()), whole.independent[0, 0]
    levelled, raw = (subspace.subspace_of(M[0, 0], n, channels) for M in (whole.coherence, whole.scatter))
    count, by_music = len(levelled.strengths), plan.request.method == "music"
    if not count or (places and places[0].overhead and len(places) == 1):
        return places

    def steering(chosen: list[Place]) -> np.ndarray:
        leads = np.array([place.leads for place in chosen])
        return whole.steering(leads[None])[0, 0] * whole.live[0, 0, :, None]

    def fitted(data: subspace.Subspace, waves: int) -> list[Place]:
        points = subspace.WaveFit(whole, search, data).best(waves)
        points = np.column_stack([points, np.full(waves, getattr(search, "elevation", 0.0))])[:, :2]
        return [Place(point, search.leads(point), False) for point in points]

    if len(places) >= count and subspace.explains(levelled, waves := steering(places[:count])):
        misfit = subspace.misfits(levelled, waves)[0]
        findings.unexplained = int(count == 1 and _fits_by_chance(plan, whole, levelled, places[0], misfit))
        return places[:count] if by_music else places
    if places and by_music and count < channels - 1:
        refined = fitted(levelled, count)
        if subspace.explains(levelled, steering(refined)):
            return refined
    own = len(raw.strengths)
    if places and (own == 1 or (own and by_music)):
        identifiable = (channels + own) // 2 - (len(search.axes) - 1)
        for more in range(own + 1, min(own + 2, identifiable, plan.request.max_sources) + 1):
            if _is_echo(raw, steering(refined := fitted(raw, more)), steering(places[:own])):
                findings.echo, findings.rival = True, None
                return refined
    # The fewer the sensors, the better a wrong direction fits by chance.
    allowed = min(0.04 * ((channels - 1) / 4) ** 1.6, 0.6) + 3 * levelled.scatter
    strong = levelled.strengths > 2
    if strong.any() and count < channels - 1:
        left = subspace.misfits(levelled, steering(places[:count])) if places else np.ones(count)
        if (strong & (left > allowed))[: max(len(places), 1)].any():
            findings.unexplained = count
        elif count == 1 and places and _fits_by_chance(plan, whole, levelled, places[0], left[0]):
            findings.unexplained = 1
    return places


def _fits_by_chance(plan: Plan, whole: Field, data: subspace.Subspace, place: Place, misfit: float) -> bool:
    """A few wrong phases often come near some wave's, and most easily if its elevation is free too."""
    noise = 3 * data.scatter[0] + 2e-4
    steep = isinstance(plan.search, Azimuth) and place.point[1] > plan.search.elevation + _STEEP
    if len(data.vectors) <= _MOST_TO_REORDER and (
        (plan.sampling.own_phases and misfit > noise) or (steep and misfit > _CLOSE_FIT + noise)
    ):
        return True
    return _fits_in_another_order(whole, plan.search, data, misfit, noise)


def _fits_in_another_order(
    whole: Field, search: Search, data: subspace.Subspace, misfit: float, noise: float
) -> bool:
    """A few channels in the wrong order can nearly fit a wrong direction, and in the right one fit fully."""
    channels = len(data.vectors)
    if not (
        3 < channels <= _MOST_TO_REORDER and len(search.axes) == 1 and whole.live.all() and misfit > 2 * noise
    ):
        return False
    azimuths = np.linspace(search.axes[0][0], search.axes[0][-1], 1440)
    candidates = whole.steering(search.leads(azimuths[:, None])[None])[0, 0]
    orders = data.vectors[np.array(list(itertools.permutations(range(channels)))), 0]
    return bool(1 - abs(orders.conj() @ candidates).max() ** 2 / channels < noise)


def _is_echo(data: subspace.Subspace, waves: np.ndarray, fewer: np.ndarray) -> bool:
    """Whether these waves explain far more than fewer do, and not by nearly cancelling one another."""
    amplitudes = np.linalg.lstsq(waves, data.vectors)[0]
    modest = (abs(amplitudes) ** 2).sum(axis=0).max() * len(waves) < _MOST_CANCELLING
    before = subspace.misfits(data, fewer).sum()
    # A rough array leaves a small misfit too, so the smaller it is, the more a second wave must explain.
    better = subspace.misfits(data, waves).sum() < before * min(before / 2, 0.1) + 3 * data.scatter.sum()
    return bool(
        modest and better and before > _LEAST_ECHO + 5 * data.scatter.sum() and subspace.explains(data, waves)
    )
