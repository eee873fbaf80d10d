"""Finds the channels that disagree with the rest: silent, clipped, wrongly scaled, reversed or late."""

from typing import NamedTuple

import numpy as np

from . import narrowband
from .bands import Bands
from .plan import Plan
from .spaces import Plane
from .sums import CLIPPED, Sums
from .wideband import climb

SILENT, REVERSED, DEAF = "is silent", "has its polarity reversed", "does not share the others' signal"
_LEVELLED_DB, _MISSCALED_DB, _FAINT_DB = 3.0, 9.0, 30.0
_CLIPPED_SHARE, _FEWEST_CLIPPED = 0.003, 20
_SAME, _OWN_NOISE = 1e-9, 1e-6  # Shares of a channel's power.
_SOUND = 0.5  # Of the coherence that the other channels have among themselves.
_LEAST_COHERENCE, _DEVIATIONS = 0.05, 8.0
_USUAL_ERROR = 0.2  # Of a sound antenna's complex gain: twice the deviation of `ROUGHNESS`.
_GOOD_FIT = 0.7  # Of what the principal eigenvector collects.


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


def examine(plan: Plan, total: Sums) -> Health:
    levels, heard = np.zeros(plan.channels), total.scatter.diagonal(0, 1, 2).any(axis=0)
    silent = ~heard & heard.any() & total.whole_channels()
    faults = {channel: Fault(channel, SILENT, 0) for channel in _channels(silent)}
    bins = Bands.of_bins(plan, total, np.ones(plan.channels))
    if not len(bins):
        return Health(list(faults.values()), levels)
    decibels = 10 * np.log10(bins.levels)
    levels[bins.live] = np.median(decibels - np.median(decibels, axis=1, keepdims=True), axis=0)

    shares = total.by_channel[CLIPPED] / total.samples
    clipped = heard & (shares > max(_CLIPPED_SHARE, 8 * np.median(shares[heard]))) & (levels > -_MISSCALED_DB)
    clipped &= total.by_channel[CLIPPED] > _FEWEST_CLIPPED
    needed = heard.sum() - clipped.sum() < 3
    for channel in _channels(clipped):
        faults[channel] = Fault(channel, f"is clipped in {shares[channel]:.1%} of its samples", int(needed))

    # Near a source, or in the standing wave of one frequency, sound levels differ widely.
    usual = _MISSCALED_DB + 6 * (isinstance(plan.search, Plane) or plan.measured)
    odd = (levels > usual) | (levels < -usual - 9 * plan.narrowband)
    trusted = bins.with_signs(Health(list(faults.values()), levels).signs[bins.live])
    outliers: dict[int, str] = {}
    if len(trusted.live) > 2 and not plan.measured:
        if plan.narrowband:
            outliers, has_echo = _out_of_phase(plan, trusted)
            odd &= not has_echo
        else:
            outliers = _out_of_step(plan, trusted.grouped(plan))

    if 2 * (heard & (abs(levels) < 6)).sum() > heard.sum() > 2:
        for channel in _channels(odd & ~clipped):
            side = "above" if levels[channel] > 0 else "under"
            faults[channel] = Fault(channel, f"is {abs(levels[channel]):.0f} dB {side} the others", 1)
    for channel, reason in outliers.items():
        mended = reason == REVERSED and (heard.sum() <= 4 or plan.narrowband)  # A few cannot spare one.
        faults[channel] = Fault(channel, reason, -1 if mended else 0)
    kept = bins.with_signs(abs(Health(list(faults.values()), levels).signs[bins.live]))
    for channel, twin in _twins(kept):
        faults[channel] = Fault(
            channel, f"holds the same samples as channel {plan.name(twin)}", int(len(kept.live) < 5)
        )
    for index, channel in enumerate(bins.live.tolist()):
        if channel in faults and faults[channel].sign == 1 and levels[channel] < -_FAINT_DB:
            squares = abs(np.delete(bins.coherence[:, index], index, axis=1)) ** 2
            faults[channel] = faults[channel]._replace(sign=int(np.mean(squares.T * bins.snapshots) > 4))
    keeps_levels = isinstance(plan.search, Plane) or plan.request.point is not None or plan.narrowband
    return Health(sorted(faults.values()), levels * (odd if keeps_levels else 1))


def _channels(mask: np.ndarray) -> list[int]:
    return np.flatnonzero(mask).tolist()


def _twins(bins: Bands) -> list[list[int]]:
    """Both ways round, a pair of channels that is one sensor's, where the others have their own noise."""
    same = np.argwhere((bins.coherence.real > 1 - _SAME).all(axis=0) & ~np.eye(len(bins.live), dtype=bool))
    if not len(same) == 2 < len(bins.live):
        return []
    # With no noise, a wave that meets two sensors at once would look the same.
    return (
        bins.live[same].tolist() if np.median(np.linalg.eigvalsh(bins.coherence)[:, 1]) > _OWN_NOISE else []
    )


def _out_of_phase(plan: Plan, bins: Bands) -> tuple[dict[int, str], bool]:
    """Any sensor without which the clearest radio channel fits best; and whether that has an echo."""
    channels = bins.pooled(narrowband.split_channels(bins), evenly=True)
    clearest = int(np.linalg.eigvalsh(channels.coherence)[:, -1].argmax())
    band = channels[clearest : clearest + 1]
    best = narrowband.fit(plan.search, band, thorough=True, suspects=True)
    if best is None or best.signs is None:
        return {}, bool(best and best.fit.has_echo)
    index, others = int(np.argmin(best.signs)), best.signs == 1
    a = band.steering(plan.search.leads(best.fit.points[0]))[0]
    pulls = (a.conj()[:, None] * band.coherence[0] * a * ~np.eye(len(a), dtype=bool))[:, others].sum(axis=1)
    pull = pulls[index] / pulls[others].real.mean()
    if len(best.fit.points) == 1 and abs(pull - 1) < _USUAL_ERROR:
        return {}, False
    if best.signs[index] < 0 or (len(best.fit.points) == 1 and abs(np.angle(-pull)) < 0.35):
        return {int(band.live[index]): REVERSED}, False
    reason = (
        f"is {np.degrees(abs(np.angle(pull))):.0f}° out of phase"
        if len(best.fit.points) == 1
        else "fits no wave"
    )
    return {int(band.live[index]): reason if abs(pull) > 0.4 else DEAF}, False


class _Agreement:
    """How the `used` channels agree on the wave that is best if each is multiplied by its sign."""

    def __init__(
        self, plan: Plan, bands: Bands, used: np.ndarray, signs: np.ndarray, start: np.ndarray
    ) -> None:
        own = bands.with_signs(signs)
        point = climb(plan, own, own.coherence - np.eye(len(own.live)), np.ones(len(own)), start)[0]
        a, others = bands.steering(plan.search.leads(point)), used & ~np.eye(len(used), dtype=bool)
        # By band and channel, the mean complex coherence with the others, along that wave.
        self.aligned = (
            len(used) * a.conj() * np.sum(bands.coherence * others * a[:, None], axis=2) / others.sum(axis=1)
        )
        self.pulls = self.aligned.real.mean(axis=0)
        self.coherence = self.pulls[used].mean()
        principal = np.linalg.eigvalsh(bands.coherence[:, used][:, :, used])[:, -1].mean() - 1
        deviation = (2 * (bands.snapshots @ bands.shares) * (used.sum() - 1)) ** -0.5
        self.is_sound = (
            self.coherence > max(_LEAST_COHERENCE, _DEVIATIONS * deviation)
            and self.coherence * (used.sum() - 1) > _GOOD_FIT * principal
            and self.pulls[used].min() > _SOUND * self.coherence
        )


def _out_of_step(plan: Plan, bands: Bands) -> dict[int, str]:
    """Leaves out the sensor that most spoils the best wave, and so on, until the rest agree on one."""
    heights = bands.eigen[2][:, 0]
    bands, p = bands[plan.affordable(np.flatnonzero(heights > 1), heights)], len(bands.live)
    if not len(bands):
        return {}
    table, used, candidates = plan.table(bands.numbers, bands.live), np.ones(p, bool), plan.search.candidates
    for _ in range(max(p // 3, 1)):
        matrices = (bands.coherence * np.outer(used, used) * (1 - np.eye(p))).astype(np.complex64)
        planar = np.block([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]])
        halves = np.zeros_like(table[0])
        for matrix, a in zip(planar, table, strict=True):
            halves += a * (matrix @ a)
        pulls = halves[:p] + halves[p:]
        total = pulls.sum(axis=0)
        if used.all() and _Agreement(plan, bands, used, used * 1.0, candidates[total.argmax()]).is_sound:
            return {}
        # A few sensors fit some wave whatever their delays, so only a reversal can be pinned on one of them.
        enough = used.sum() > plan.search.free + 2 + (len(bands) < 3)
        scores = np.where(used[:, None], total - (2 if enough else 4) * pulls, -np.inf)
        suspect, second = np.argsort(-scores.max(axis=1))[:2]
        signs, used[suspect] = used * 1.0, False
        signs[suspect] = 0 if enough else -1
        wave = _Agreement(plan, bands, used, signs, candidates[scores[suspect].argmax()])
        opposes = wave.pulls[suspect] < -0.8 * wave.coherence
        if not (enough or (opposes and scores.max() > 1.1 * max(total.max(), scores[second].max()))):
            return {}
        if wave.is_sound:
            reasons = {
                int(bands.live[k]): _reason(plan, bands, wave.aligned[:, k] / wave.coherence)
                for k in _channels(~used)
            }
            return {channel: reason for channel, reason in reasons.items() if reason}
    return {}


def _reason(plan: Plan, bands: Bands, pulls: np.ndarray) -> str | None:
    """From a channel's coherence with the others in each band, over theirs among themselves."""
    if (pull := pulls.real.mean()) > 0.3:
        return None
    if pull < -0.7:
        return REVERSED
    delays = np.linspace(-0.5, 0.5, min(4 * plan.transform.frame, 4096) + 1) / plan.transform.width
    fits = (np.exp(2j * np.pi * delays[:, None] * bands.frequencies) @ pulls).real / len(bands)
    if fits.max() > 0.6 and len(bands) > 2:
        delay = delays[fits.argmax()]
        return f"is {abs(delay):.2g} s {'late' if delay > 0 else 'early'}, by its clock or its position"
    return DEAF if pull < 0.15 else None
