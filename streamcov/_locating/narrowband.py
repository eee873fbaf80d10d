"""In one narrow band, holds the waves that were found to the eigenvalues: close pairs, echoes, or no fit."""

import itertools

import numpy as np

from . import subspace
from .coherence import Field
from .plan import Plan
from .spaces import Azimuth, Search
from .waves import Place, SpanSources

_LEAST_ECHO, _MOST_CANCELLING = 0.015, 8.0
_ECHO_BY_CHANCE = 1e-4
_ELSEWHERE = 0.08  # Cycles of phase across the array.
_MOST_TO_REORDER, _MOST_WAVES = 6, 8
_STEEP, _CLOSE_FIT = 35.0, 0.008  # Degrees, and a share of the wave.


class _Waves:
    """The eigenvectors of one bin, with the channels levelled and as they came, and waves to fit them."""

    def __init__(self, plan: Plan, whole: Field) -> None:
        self._plan, self._whole, self.channels = plan, whole, int(whole.live.sum())
        self.levelled, self.raw = (
            subspace.subspace_of(matrices[0, 0], whole.independent[0, 0], self.channels)
            for matrices in (whole.coherence, whole.scatter)
        )

    def steering(self, places: list[Place]) -> np.ndarray:
        leads = np.array([place.leads for place in places])
        return self._whole.live_steering(leads[None])[0, 0]

    def fitted(self, data: subspace.Subspace, count: int) -> list[Place]:
        search = self._plan.search
        points = subspace.WaveFit(self._whole, search, data).best(count)
        points = np.column_stack([points, np.full(count, getattr(search, "elevation", 0.0))])[:, :2]
        return [Place(point, search.leads(point), False) for point in points]

    def independent(self, more_than: int) -> list[Place]:
        """A wave for each of the strongest eigenvalues, if they fit. Unequal noise makes weak ones too."""
        most = min(len(self.levelled.strengths), self.channels - 2)
        for count in range(most, more_than, -1):
            # Fits of many waves are slow: try all the eigenvalues, and then only a few more than are known.
            if count > more_than + 2 and not count == most <= _MOST_WAVES:
                continue
            data = self.levelled.strongest(count)
            if subspace.explains(data, self.steering(places := self.fitted(data, count))):
                return places
        return []

    def with_echoes(self, places: list[Place]) -> list[Place]:
        """More waves than eigenvalues, if they explain far more than `places` do."""
        data, own = self.raw, len(self.raw.strengths)
        before, noise = subspace.misfits(data, self.steering(places[:own])).sum(), data.scatter.sum()
        identifiable = (self.channels + own) // 2 - (len(self._plan.search.axes) - 1)
        counts = range(own + 1, min(own + 2, identifiable, self._plan.request.max_sources) + 1)
        if before <= _LEAST_ECHO + 5 * noise:
            return self._close_pair(places[0], before) if own == 1 and counts else []
        # A rough array leaves a small misfit too, so the smaller it is, the more a second wave must explain.
        fits = (self._fitted_within(count, before * min(before / 2, 0.1) + 3 * noise) for count in counts)
        return next(filter(None, fits), [])

    def _close_pair(self, place: Place, before: float) -> list[Place]:
        """Two waves on either side of `place`, if they take away more of its misfit than chance would."""
        search, noise = self._plan.search, self.raw.scatter[0]
        freedom = max(2 * (self.channels - 2 - len(search.axes)), 1)
        allowed = before * _ECHO_BY_CHANCE ** (2 / freedom)
        if allowed < noise / 3 or not (pair := self._fitted_within(2, allowed)):
            return []
        # Coupling and a curved front fit two waves too, but one of those is where the single one was.
        leads, frequency = np.array([own.leads for own in pair]), self._whole.frequencies[0]
        return pair if search.cycles_apart(leads, place.leads, frequency).min() > _ELSEWHERE else []

    def _fitted_within(self, count: int, allowed: float) -> list[Place]:
        """So many waves, unless they misfit by more than is `allowed`, or nearly cancel one another."""
        data = self.raw
        waves = self.steering(places := self.fitted(data, count))
        amplitudes = np.linalg.lstsq(waves, data.vectors)[0]
        modest = (abs(amplitudes) ** 2).sum(axis=0).max() * len(waves) < _MOST_CANCELLING
        fits = subspace.misfits(data, waves).sum() < allowed and subspace.explains(data, waves)
        return places if modest and fits else []

    def misfit(self, count: int) -> float:
        """Of the strongest eigenvector, with the best so many waves."""
        data = self.raw.strongest(1)
        return subspace.misfits(data, self.steering(self.fitted(data, count))).item()


def checked_against_subspace(
    plan: Plan, whole: Field, findings: SpanSources, places: list[Place]
) -> list[Place]:
    """In one narrow band each source has one eigenvalue, which the waves that were found must explain."""
    waves, by_music = _Waves(plan, whole), plan.request.method == "music"
    levelled, channels = waves.levelled, waves.channels
    count, own = len(levelled.strengths), len(waves.raw.strengths)
    if not count or (places and places[0].overhead and len(places) == 1):
        return places
    explained = len(places) >= count and subspace.explains(levelled, waves.steering(places[:count]))
    if places and not explained and (by_music or len(places) < min(count, plan.request.max_sources)):
        more = waves.independent(min(len(places), count - 1))
        if more and by_music:
            return more
        findings.hidden = [place.point for place in more]
    may_echo = own == 1 or (own and by_music and not explained)
    if places and may_echo and (echoed := waves.with_echoes(places)):
        findings.echo, findings.rival = True, None
        return echoed
    if explained:
        misfit = subspace.misfits(levelled, waves.steering(places[:count]))[0]
        findings.unexplained = int(count == 1 and _fits_by_chance(plan, whole, levelled, places[0], misfit))
        return places[:count] if by_music else places
    # The fewer the sensors, the better a wrong direction fits by chance.
    allowed = min(0.04 * ((channels - 1) / 4) ** 1.6, 0.6) + 3 * levelled.scatter
    strong = levelled.strengths > 2
    if strong.any() and count < channels - 1:
        left = subspace.misfits(levelled, waves.steering(places[:count])) if places else np.ones(count)
        if (strong & (left > allowed))[: max(len(places), 1)].any():
            findings.unexplained = count
        elif count == 1 and places and _fits_by_chance(plan, whole, levelled, places[0], left[0]):
            findings.unexplained = 1
    return places


def is_standing_wave(plan: Plan, whole: Field, without_suspects: Field) -> bool:
    """Whether a wave and its echo, which cancel at some sensors, fit far better than faults there do."""
    if whole.live.sum() < 4 or without_suspects.live.sum() < 2:
        return False
    with_all, rest = _Waves(plan, whole), _Waves(plan, without_suspects)
    if len(with_all.raw.strengths) != 1 or not len(rest.raw.strengths):
        return False
    return with_all.misfit(2) < min(_LEAST_ECHO, rest.misfit(1) / 5)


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
