"""Finds the channels that disagree with the rest: silent, clipped, wrongly scaled, reversed or late."""

from typing import NamedTuple

import numpy as np

from .._tracking.matrices import as_correlation
from .agreement import REVERSED, Agreement
from .coherence import Covariances, Field
from .cross_spectra import CLIPPED, CrossSpectra
from .narrowband import is_standing_wave
from .plan import Plan
from .spaces import Plane

_LEVELLED_DB, _MISSCALED_DB, _FAINT_DB = 3.0, 9.0, 30.0
_CLIPPED_SHARE = 0.003
_SAME, _OWN_NOISE = 1e-9, 1e-6  # Shares of a channel's power.
SILENT = "is silent"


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


def examine(plan: Plan, total: CrossSpectra, whole: Covariances, maps: np.ndarray) -> Health:
    """`maps` is the spectrum of the whole, on the search's grid."""
    powers = whole.sample_covariance.diagonal(0, 1, 2).real[whole.usable | ~whole.usable.any()]
    heard = powers.any(axis=0)
    if heard.sum() < 2:
        silent = _channels(~heard & heard.any())
        return Health([Fault(channel, SILENT, 0) for channel in silent], np.zeros(plan.channels))
    levels, shares = _levels_db(powers, heard, whole.channels), total.by_channel[CLIPPED] / total.samples
    faults = {channel: Fault(channel, SILENT, 0) for channel in _channels(~heard & whole.channels)}

    clipped = heard & (shares > max(_CLIPPED_SHARE, 8 * np.median(shares[heard]))) & (levels > -_MISSCALED_DB)
    needed = heard.sum() - clipped.sum() < 3
    for channel in _channels(clipped):
        faults[channel] = Fault(channel, f"is clipped in {shares[channel]:.1%} of its samples", int(needed))

    # Near a source, or in the standing wave of one frequency, sound levels differ widely.
    usual = _MISSCALED_DB + 6 * (isinstance(plan.search, Plane) or plan.measured)
    odd = (levels > usual) | (levels < -usual - 9 * (plan.band is None))

    signs = Health(list(faults.values()), levels).signs
    outliers = {} if plan.measured else Agreement(plan, whole, signs).outliers(maps)
    suspects = {*outliers, *_channels(odd & ~clipped)}
    if suspects and _is_echo(plan, whole, signs, suspects):
        outliers, odd = {}, np.zeros_like(odd)

    if 2 * (heard & (abs(levels) < 6)).sum() > heard.sum() > 2:
        for channel in _channels(odd & ~clipped):
            side = "above" if levels[channel] > 0 else "under"
            faults[channel] = Fault(channel, f"is {abs(levels[channel]):.0f} dB {side} the others", 1)
    for channel, reason in outliers.items():
        mended = reason == REVERSED and heard.sum() <= 4  # A few cannot spare one.
        faults[channel] = Fault(channel, reason, -1 if mended else 0)
    kept = (Health(list(faults.values()), levels).signs != 0) & heard
    for channel, twin in _twins(whole, kept):
        reason = f"holds the same samples as channel {plan.name(twin)}"
        faults[channel] = Fault(channel, reason, int(kept.sum() < 5))
    for channel, fault in faults.items():
        faint = fault.sign == 1 and levels[channel] < -_FAINT_DB
        if faint and not _shares_signal(plan.field([whole], signs), channel):
            faults[channel] = fault._replace(sign=0)
    keeps_levels = isinstance(plan.search, Plane) or plan.request.point is not None or plan.band is None
    return Health(sorted(faults.values()), levels * (odd if keeps_levels else 1))


def _is_echo(plan: Plan, whole: Covariances, signs: np.ndarray, suspects: set[int]) -> bool:
    """Only in one narrow band does an echo cancel its source at the same sensors throughout."""
    if len(plan.transform.frequencies) > 1 or not whole.usable.any():
        return False
    trusted = signs * ~np.isin(np.arange(plan.channels), list(suspects))
    return is_standing_wave(plan, plan.field([whole], signs), plan.field([whole], trusted))


def _channels(mask: np.ndarray) -> list[int]:
    return np.flatnonzero(mask).tolist()


def _levels_db(powers: np.ndarray, heard: np.ndarray, gapless: np.ndarray) -> np.ndarray:
    """Each channel's over the median channel's, as a median over bins; 0 if it is silent or has gaps."""
    decibels, judged = 10 * np.log10(np.maximum(powers, 1e-300)), heard & gapless
    usual = np.median(decibels[:, judged] if judged.any() else decibels, axis=1, keepdims=True)
    return np.where(judged, np.median(decibels - usual, axis=0), 0)


def _twins(whole: Covariances, kept: np.ndarray) -> list[list[int]]:
    """Both ways round, a pair of channels that is one sensor's, where the others have their own noise."""
    channels = np.flatnonzero(kept)
    coherence = as_correlation(whole.sample_covariance[np.ix_(whole.usable, channels, channels)])
    same = np.argwhere((coherence.real > 1 - _SAME).all(axis=0) & ~np.eye(len(channels), dtype=bool))
    if not len(same) == 2 < len(channels):
        return []
    # With no noise, a wave that meets two sensors at once would look the same.
    return channels[same].tolist() if np.median(np.linalg.eigvalsh(coherence)[:, 1]) > _OWN_NOISE else []


def _shares_signal(field: Field, channel: int) -> bool:
    squares = abs(np.delete(field.coherence[0, :, channel], channel, axis=1)) ** 2
    return bool(field.weights[0] @ (squares.mean(axis=1) * field.independent[0]) > 4)
