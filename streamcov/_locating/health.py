"""Finds the channels that disagree with the rest: silent, clipped, wrongly scaled, reversed or late."""

from typing import NamedTuple

import numpy as np

from .cross_spectra import CLIPPED, CrossSpectra
from .field import Covariances, Field
from .peaks import find_peaks
from .plan import Plan
from .searches import Azimuth, Plane, Search
from .subspace import subspace_of

_LEVELLED_DB, _MISSCALED_DB, _FAINT_DB = 3.0, 9.0, 30.0
_CLIPPED_SHARE = 0.003
# Of the coherence that the other channels have among themselves.
_SOUND, _UNSOUND = 0.5, 0.3
_LEAST_COHERENCE, _DEVIATIONS = 0.05, 8.0
# Of what the principal eigenvector collects. One bin has little evidence, so it must fit closely.
_WIDE_FIT, _NARROW_FIT = 0.7, 0.97


class Fault(NamedTuple):
    channel: int
    reason: str
    sign: int  # What the channel is multiplied by: 0 leaves it out.


class Health(NamedTuple):
    faults: list[Fault]
    levels_db: np.ndarray  # Of each channel in the band, over the median channel's.

    @property
    def signs(self) -> np.ndarray:
        """For the search, which leaves silent channels out by itself."""
        signs = np.ones(len(self.levels_db))
        for fault in self.faults:
            signs[fault.channel] = 1 if fault.reason == SILENT else fault.sign
        return signs

    @property
    def trims(self) -> np.ndarray:
        """What a beam should multiply each channel by."""
        trims = 10 ** (-np.where(abs(self.levels_db) > _LEVELLED_DB, self.levels_db, 0) / 20)
        for fault in self.faults:
            trims[fault.channel] *= fault.sign
        return trims


SILENT, REVERSED = "is silent", "has its polarity reversed"


def examine(plan: Plan, total: CrossSpectra, whole: Covariances, maps: np.ndarray) -> Health:
    """`maps` is the spectrum of the whole, on the search's grid."""
    powers = whole.sample_covariance.diagonal(0, 1, 2).real[whole.usable | ~whole.usable.any()]
    heard, p = powers.any(axis=0), plan.channels
    if heard.sum() < 2:
        return Health(
            [Fault(c, SILENT, 0) for c in np.flatnonzero(~heard & heard.any()).tolist()], np.zeros(p)
        )
    decibels = 10 * np.log10(np.maximum(powers, 1e-300))
    levels = np.median(
        decibels
        - np.median(
            decibels[:, heard & whole.channels] if (heard & whole.channels).any() else decibels, axis=1
        )[:, None],
        axis=0,
    )
    levels = np.where(heard & whole.channels, levels, 0)
    faults = {c: Fault(c, SILENT, 0) for c in np.flatnonzero(~heard & whole.channels).tolist()}

    shares = total.by_channel[CLIPPED] / total.samples
    clipped = heard & (shares > max(_CLIPPED_SHARE, 8 * np.median(shares[heard]))) & (levels > -_MISSCALED_DB)
    for c in np.flatnonzero(clipped).tolist():
        faults[c] = Fault(
            c, f"is clipped in {shares[c]:.1%} of its samples", int(heard.sum() - clipped.sum() < 3)
        )
    # Near a source, or in the standing wave of one frequency, sound levels differ widely.
    usual = _MISSCALED_DB + 6 * (isinstance(plan.search, Plane) or plan.measured)
    odd = (levels > usual) | (levels < -usual - 9 * (plan.band is None))
    if 2 * (heard & (abs(levels) < 6)).sum() > heard.sum() > 2:
        for c in np.flatnonzero(odd & ~clipped).tolist():
            faults[c] = Fault(
                c, f"is {abs(levels[c]):.0f} dB {'above' if levels[c] > 0 else 'under'} the others", 1
            )

    signs = Health(list(faults.values()), levels).signs
    for c, reason in ({} if plan.measured else _Agreement(plan, whole, signs).outliers(maps)).items():
        faults[c] = Fault(
            c, reason, -1 if reason == REVERSED and heard.sum() <= 4 else 0
        )  # A few cannot spare one.
    for c, fault in faults.items():
        if fault.sign == 1 and levels[c] < -_FAINT_DB and not _shares_signal(plan.field([whole], signs), c):
            faults[c] = fault._replace(sign=0)
    keeps_levels = isinstance(plan.search, Plane) or plan.request.point is not None or plan.band is None
    return Health(sorted(faults.values()), levels * (odd if keeps_levels else 1))


def _shares_signal(field: Field, channel: int) -> bool:
    squares = abs(np.delete(field.coherence[0, :, channel], channel, axis=1)) ** 2
    return bool(field.weights[0] @ (squares.mean(axis=1) * field.independent[0]) > 4)


class _Wave(NamedTuple):
    leads: np.ndarray
    pulls: np.ndarray  # Each channel's mean coherence with those in use, along this wave.
    coherence: float  # Their mean among themselves.
    fit: float


class _Agreement:
    """A channel is at fault if the others agree on one wave, with which it does not."""

    def __init__(self, plan: Plan, whole: Covariances, signs: np.ndarray) -> None:
        self._plan, self._whole, self._field = plan, whole, plan.field([whole], signs)
        self._live, self._narrow = self._field.live[0].any(axis=0), len(self._field.frequencies) < 3
        self._search: Search = (isinstance(plan.search, Azimuth) and plan.search.sky) or plan.search
        self._points = self._search.grid[self._search.inside]

    def outliers(self, maps: np.ndarray) -> dict[int, str]:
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
        field, search = self._field, self._plan.search
        if self._narrow:
            strengths = subspace_of(
                field.coherence[0, 0], field.independent[0, 0], self._live.sum()
            ).strengths
            if not len(strengths) or (strengths[1:] - 1 > 0.05 * strengths[0]).any():
                return False
        elif (
            self._principal(self._live)
            < 1.1
            * field.weights[0]
            @ (1 + np.sqrt(self._live.sum() / np.maximum(field.independent[0], 1))) ** 2
        ):
            return False
        peaks = find_peaks(field, search, maps, 1)
        return not (
            len(peaks.points)
            and self._is_sound(self._wave(search.leads(peaks.points[0]), self._live), self._live)
        )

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
        rest = used & (np.arange(len(used)) != channels[order[0]])
        signs = np.where(rest | enough, rest, -1.0 * used)
        wave = self._wave(self._refined(self._points[scores[order[0]].argmax()], signs), rest)
        if not enough and not (
            wave.pulls[channels[order[0]]] < -0.8 * wave.coherence
            and scores.max() > 1.1 * max(total.max(), scores[order[1]].max())
        ):
            return None, wave
        return int(channels[order[0]]), wave

    def _refined(self, point: np.ndarray, signs: np.ndarray) -> np.ndarray:
        """The arrival times of the best delay-and-sum beam near a grid point."""
        search, reach = self._search, 1.0
        stencil = np.stack(np.meshgrid(*[np.linspace(-1, 1, 5)] * len(point)), axis=-1).reshape(
            -1, len(point)
        )
        for _ in range(3):
            trials = search.confine(point + reach * stencil * search.spacing)
            vectors = self._field.steering(search.leads(trials)[None])[0] * signs[:, None]
            heights = self._field.weights[0] @ (
                vectors.conj() * (self._field.coherence[0] @ vectors)
            ).real.sum(axis=1)
            point, reach = trials[heights.argmax()], reach / 3
        return search.leads(point)

    def _aligned(self, leads: np.ndarray, used: np.ndarray) -> np.ndarray:
        """By bin and channel, the mean complex coherence with the other channels in use."""
        a = self._field.steering(leads[None, None])[0, :, :, 0]
        others = used & ~np.eye(len(used), dtype=bool)
        return np.einsum("bi,bij,bj->bi", a.conj(), self._field.coherence[0] * others, a) / others.sum(axis=1)

    def _principal(self, used: np.ndarray) -> float:
        return (
            self._field.weights[0] @ np.linalg.eigvalsh(self._field.coherence[0][:, used][:, :, used])[:, -1]
        )

    def _wave(self, leads: np.ndarray, used: np.ndarray) -> _Wave:
        pulls = self._field.weights[0] @ self._aligned(leads, used).real
        coherence = pulls[used].mean()
        return _Wave(
            leads, pulls, coherence, coherence * (used.sum() - 1) / max(self._principal(used) - 1, 1e-9)
        )

    def _is_sound(self, wave: _Wave, used: np.ndarray) -> bool:
        deviation = np.sqrt(
            self._field.bins_alike[0] / (2 * self._field.independent[0].sum() * (used.sum() - 1))
        )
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
            frame = self._plan.transform.frame / self._plan.rate
            delays = np.linspace(-frame / 2, frame / 2, 4 * self._plan.transform.frame + 1)[
                :: 1 + len(by_bin) // 512
            ]
            fits = (np.exp(2j * np.pi * delays[:, None] * self._field.frequencies) @ (weights * by_bin)).real
            if fits.max() > 0.6:
                delay = delays[fits.argmax()]
                return (
                    f"is {abs(delay):.2g} s {'late' if delay > 0 else 'early'}, by its clock or its position"
                )
        elif abs(by_bin).mean() > 0.6:
            return f"is {np.degrees(abs(np.angle(by_bin.sum()))):.0f}° out of phase"
        return "does not share the others' signal" if pull < 0.15 else None
