"""Finds the channels that are reversed, late or deaf: the others agree on a wave, and these do not."""

from typing import NamedTuple

import numpy as np

from .coherence import Covariances, quadratic
from .peaks import find_peaks
from .plan import Plan
from .spaces import Azimuth, Search
from .subspace import subspace_of

REVERSED = "has its polarity reversed"
# Of the coherence that the other channels have among themselves.
_SOUND, _UNSOUND = 0.5, 0.3
_LEAST_COHERENCE, _DEVIATIONS = 0.05, 8.0
# Of what the principal eigenvector collects. One bin has little evidence, so it must fit closely.
_WIDE_FIT, _NARROW_FIT = 0.7, 0.97


class _Wave(NamedTuple):
    leads: np.ndarray
    pulls: np.ndarray  # Each channel's mean coherence with those in use, along this wave.
    coherence: float  # Their mean among themselves.
    fit: float


class Agreement:
    """Of the whole span, with each channel multiplied by its entry of `signs`."""

    def __init__(self, plan: Plan, whole: Covariances, signs: np.ndarray) -> None:
        self._plan, self._whole, self._field = plan, whole, plan.field([whole], signs)
        self._live, self._narrow = self._field.live[0].any(axis=0), len(self._field.frequencies) < 3
        self._search: Search = (isinstance(plan.search, Azimuth) and plan.search.sky) or plan.search
        self._points = self._search.grid[self._search.inside]

    def outliers(self, maps: np.ndarray) -> dict[int, str]:
        """The reason for each. `maps` is the spectrum on the search's grid."""
        field, live = self._field, self._live
        if live.sum() < 3 or not field.weights.any() or not self._worth_asking(maps):
            return {}
        used = live.copy()
        for _ in range(max(live.sum() // 3, 1)):
            suspect, wave = self._best_without_one(used)
            if suspect is None:
                break
            used[suspect] = False
            out = np.flatnonzero(live & ~used)
            if self._is_sound(wave, used) and (wave.pulls[out] < _UNSOUND * wave.coherence).all():
                reasons = {int(c): self._reason(wave, used, int(c)) for c in out}
                return {c: reason for c, reason in reasons.items() if reason}
        return {}

    def _worth_asking(self, maps: np.ndarray) -> bool:
        """Whether the channels share a signal, and are not already seen to agree on the highest peak."""
        field, search, live = self._field, self._plan.search, self._live
        if self._narrow:
            strengths = subspace_of(field.coherence[0, 0], field.independent[0, 0], live.sum()).strengths
            if not len(strengths) or (strengths[1:] - 1 > 0.05 * strengths[0]).any():
                return False
        elif field.largest_eigenvalue(live) < 1.1 * field.noise_edge(live.sum()):
            return False
        peaks = find_peaks(field, search, maps, 1).points
        return not (len(peaks) and self._is_sound(self._wave(search.leads(peaks[0]), live), live))

    def _best_without_one(self, used: np.ndarray) -> tuple[int | None, _Wave]:
        """The channel whose absence, or else whose reversal, lets the rest agree best, if one stands out."""
        field = self._plan.field([self._whole], used)
        pulls, count = self._search.evaluate(field.pulls)[:, self._search.inside][used], used.sum()
        total, channels = pulls.sum(axis=0), np.flatnonzero(used)
        without, reversed_ = total - 2 * pulls, total - 4 * pulls
        # A few sensors fit some wave whatever their delays, so only a reversal can be pinned on one of them.
        enough = count > len(self._search.axes) + 2 + self._narrow
        scores = without if enough else reversed_
        order = np.argsort(-scores.max(axis=1))
        suspect = int(channels[order[0]])
        rest = used & (np.arange(len(used)) != suspect)
        signs = np.where(rest | enough, rest, -1.0 * used)
        wave = self._wave(self._refined(self._points[scores[order[0]].argmax()], signs), rest)
        opposes = wave.pulls[suspect] < -0.8 * wave.coherence
        stands_out = scores.max() > 1.1 * max(total.max(), scores[order[1]].max())
        return (suspect if enough or (opposes and stands_out) else None), wave

    def _refined(self, point: np.ndarray, signs: np.ndarray) -> np.ndarray:
        """The arrival times of the best delay-and-sum beam near a grid point."""
        search, reach = self._search, 1.0
        stencil = np.stack(np.meshgrid(*[np.linspace(-1, 1, 5)] * len(point)), axis=-1)
        stencil = stencil.reshape(-1, len(point))
        for _ in range(3):
            trials = search.confine(point + reach * stencil * search.spacing)
            vectors = self._field.steering(search.leads(trials)[None])[0] * signs[:, None]
            heights = self._field.weights[0] @ quadratic(self._field.coherence[0], vectors)
            point, reach = trials[heights.argmax()], reach / 3
        return search.leads(point)

    def _aligned(self, leads: np.ndarray, used: np.ndarray) -> np.ndarray:
        """By bin and channel, the mean complex coherence with the other channels in use."""
        a = self._field.steering(leads[None, None])[0, :, :, 0]
        others = used & ~np.eye(len(used), dtype=bool)
        return np.einsum("bi,bij,bj->bi", a.conj(), self._field.coherence[0] * others, a) / others.sum(axis=1)

    def _wave(self, leads: np.ndarray, used: np.ndarray) -> _Wave:
        pulls = self._field.weights[0] @ self._aligned(leads, used).real
        coherence = pulls[used].mean()
        principal = max(self._field.largest_eigenvalue(used) - 1, 1e-9)
        return _Wave(leads, pulls, coherence, coherence * (used.sum() - 1) / principal)

    def _is_sound(self, wave: _Wave, used: np.ndarray) -> bool:
        products = 2 * self._field.independent[0].sum() * (used.sum() - 1)
        deviation = np.sqrt(self._field.bins_alike[0] / products)
        return bool(
            wave.coherence > max(_LEAST_COHERENCE, _DEVIATIONS * deviation)
            and wave.fit > (_NARROW_FIT if self._narrow else _WIDE_FIT)
            and wave.pulls[used].min() > _SOUND * wave.coherence
        )

    def _reason(self, wave: _Wave, used: np.ndarray, channel: int) -> str | None:
        pull, weights = wave.pulls[channel] / wave.coherence, self._field.weights[0]
        by_bin = self._aligned(wave.leads, used)[:, channel] / wave.coherence
        if pull < -0.7:
            return REVERSED
        if not self._narrow:
            frame = self._plan.transform.frame
            reach = frame / self._plan.rate / 2
            delays = np.linspace(-reach, reach, 4 * frame + 1)[:: 1 + len(by_bin) // 512]
            fits = (np.exp(2j * np.pi * delays[:, None] * self._field.frequencies) @ (weights * by_bin)).real
            if fits.max() > 0.6:
                delay = delays[fits.argmax()]
                way = "late" if delay > 0 else "early"
                return f"is {abs(delay):.2g} s {way}, by its clock or its position"
        elif abs(by_bin).mean() > 0.6:
            return f"is {np.degrees(abs(np.angle(by_bin.sum()))):.0f}° out of phase"
        return "does not share the others' signal" if pull < 0.15 else None
