"""Arrivals: the track's steps, joined where they follow one another from one direction."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from . import track
from .plan import Plan
from .results import Event, describe
from .talkers import apart
from .waves import Detection

_LONGEST_PAUSE = 3  # Steps.
_SAME_WAVE = 0.25  # Cycles across the array, in the middle of the band.
_SAME_BEARING, _DEVIATIONS = 10.0, 3.0
_ONSET_DB = 10.0
# The product of the steps' chances must be under this, so that months of noise give no event.
_FALSE_EVENTS = 1e-9


@dataclass
class _Arrival:
    leads: np.ndarray
    power_db: float
    rows: list[int] = field(default_factory=list)


def find_events(plan: Plan, rows: np.ndarray, stride: int, span: tuple[float, float]) -> list[Event]:
    """`rows` are the steps that have a source, one for every `stride` steps."""
    search, middle = plan.search, plan.transform.frequencies.mean()
    arrivals: list[_Arrival] = []
    going: list[_Arrival] = []
    azimuths, errors = search.azimuths(rows[:, track.POINT]), rows[:, track.ERROR]
    for index, (row, leads) in enumerate(zip(rows, search.leads(rows[:, track.POINT]), strict=True)):
        earliest = row[track.STEP] - (_LONGEST_PAUSE + 1) * stride
        going = [arrival for arrival in going if rows[arrival.rows[-1], track.STEP] >= earliest]
        gaps: Any = [search.cycles_apart(leads, arrival.leads, middle) for arrival in going]
        for place, arrival in enumerate(going):  # A small array's main lobe is far wider than its errors.
            recent = arrival.rows[-3:]
            doubt = np.maximum(_DEVIATIONS * np.hypot(errors[index], errors[recent]), _SAME_BEARING)
            if (apart(azimuths[index], azimuths[recent]) > doubt).all():
                gaps[place] = np.inf
        same = going[int(np.argmin(gaps))] if gaps and min(gaps) < _SAME_WAVE else None
        # A talker's level leaps with every word, and a wave's first step may hold only its edge.
        if (
            same
            and not plan.may_be_speech
            and len(same.rows) > 2
            and row[track.POWER] > same.power_db + _ONSET_DB
        ):
            going, same = [arrival for arrival in going if arrival is not same], None
        if same is None:
            arrivals.append(same := _Arrival(leads, row[track.POWER]))
            going.append(same)
        same.rows.append(index)
        same.leads = leads if plan.measured else same.leads + (leads - same.leads) / min(len(same.rows), 4)
        same.power_db += (row[track.POWER] - same.power_db) / min(len(same.rows), 8)
    chances = np.log(np.maximum(rows[:, track.CHANCE], 1e-300))
    sure = (rows[arrival.rows] for arrival in arrivals if chances[arrival.rows].sum() < np.log(_FALSE_EVENTS))
    return [_event(plan, own, stride, span) for own in sure]


def _event(plan: Plan, rows: np.ndarray, stride: int, span: tuple[float, float]) -> Event:
    """Its direction is the steps' mean, by their power; its semblance is their highest."""
    loudest = rows[rows[:, track.POWER].argmax()]
    powers, source = 10 ** ((rows[:, track.POWER] - loudest[track.POWER]) / 10), Detection.from_row(loudest)
    shares = powers * (rows[:, track.OVERHEAD] == source.overhead)
    shares /= shares.sum()
    offsets = rows[:, track.POINT] - source.point
    if plan.search.periodic:
        offsets[:, 0] = (offsets[:, 0] + 180) % 360 - 180
    azimuths = plan.search.azimuths(rows[:, track.POINT])
    turns = (azimuths - plan.search.azimuths(source.point[None]) + 180) % 360 - 180
    # Errors of the array itself repeat in every step, so the best step's own error is not averaged away.
    formal = np.fmin.reduce(rows[:, track.ERROR])
    scattered = np.sqrt(shares**2 @ (turns - shares @ turns) ** 2)
    mean = replace(
        source,
        point=source.point + shares @ offsets,
        power_db=source.power_db + float(10 * np.log10(powers.mean())),
        semblance=float(np.fmax.reduce(rows[:, track.SEMBLANCE])),
        azimuth_error=float(np.maximum(formal, scattered)),
    )
    seconds, groups = stride * plan.step / plan.rate, rows[[0, -1], track.STEP] // stride
    start, end = span[0] + groups[0] * seconds, min(span[0] + (groups[1] + 1) * seconds, span[1])
    return Event(
        start=float(start), end=float(end), **vars(describe(mean, plan.search, float(loudest[track.TIME])))
    )
