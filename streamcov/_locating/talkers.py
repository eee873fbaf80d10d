"""Tells talkers from steady noise, such as a fan: speech comes and goes, in each bin by itself."""

import math
from collections import deque

import numpy as np

from . import track
from .plan import Plan

_BACKGROUND_SECONDS = 3.0
_LONGEST_STEP = 0.6
_ABOVE_BACKGROUND = 4.5
_LEAST_SHARE, _FEWEST_BINS = 0.02, 4
_HOLD_SECONDS = 20.0
_SAME_DIRECTION = 15.0


def steps_remembered(plan: Plan) -> int:
    """How many steps make the background; 0 where the samples cannot be speech."""
    seconds = plan.step / plan.rate
    return math.ceil(_BACKGROUND_SECONDS / seconds) if plan.may_be_speech and seconds <= _LONGEST_STEP else 0


class Background:
    """The power that each bin has had in its quiet moments of late."""

    def __init__(self, plan: Plan) -> None:
        self.powers: deque[np.ndarray] = deque(maxlen=steps_remembered(plan))

    def _floor(self) -> np.ndarray:
        """The lower quartile, over three bins: the least of all would be too low by chance."""
        low = np.pad(np.sort(self.powers, axis=0)[len(self.powers) // 4], 1, mode="edge")
        return np.maximum(low[1:-1], (low[:-2] + low[1:-1] + low[2:]) / 3)

    def sudden_bins(self, sample_covariance: np.ndarray) -> np.ndarray | None:
        """Take one more step. Returns the bins that stand out in it, if enough do."""
        if not self.powers.maxlen:
            return None
        power = sample_covariance.trace(axis1=1, axis2=2).real
        sudden = power > _ABOVE_BACKGROUND * self._floor() if self.powers else power < 0
        self.powers.append(power)
        return sudden if sudden.sum() >= max(_FEWEST_BINS, _LEAST_SHARE * len(power)) else None


def heard(rows: np.ndarray, plan: Plan) -> np.ndarray:
    """A mask of the rows that have a source, but for steady noise in a talker's pauses."""
    detected = track.detected(rows)
    sudden = detected & (rows[:, track.SUDDEN] > 0)
    if not sudden.any():
        return detected
    latest = np.maximum.accumulate(np.where(sudden, np.arange(len(rows)), -1))
    times, azimuths = rows[:, track.TIME], plan.search.azimuths(rows[:, track.POINT])
    in_pause = (latest >= 0) & (times - times[latest] < _HOLD_SECONDS)
    return detected & ~(in_pause & (apart(azimuths, azimuths[latest]) > _SAME_DIRECTION))


def last_talker(rows: np.ndarray) -> np.ndarray:
    """The row, if any, that `heard` needs before later ones."""
    return rows[track.detected(rows) & (rows[:, track.SUDDEN] > 0)][-1:]


def steps_won(rows: np.ndarray, plan: Plan, points: np.ndarray, sudden: bool = True) -> np.ndarray:
    """For each point, the number of steps in which something sudden came from there; or else steady."""
    chosen = rows[track.detected(rows) & ((rows[:, track.SUDDEN] > 0) == sudden)]
    gaps = apart(plan.search.azimuths(chosen[:, track.POINT])[:, None], plan.search.azimuths(points))
    return ((gaps <= _SAME_DIRECTION) & (gaps == gaps.min(axis=1, keepdims=True, initial=np.inf))).sum(axis=0)


def apart(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return abs((first - second + 180) % 360 - 180)
