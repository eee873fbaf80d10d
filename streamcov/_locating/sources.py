"""The sources and events of a span, from its paths and from the fit of all its samples at once.

The paths know what came and went, and what moved. The whole span knows better where a still source is, and
shows what is too faint, or too close to another, for any one step.
"""

import math
from collections import defaultdict
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from .._arrays.steering import phasors
from .paths import interrupts, is_event, share_a_band
from .plan import Plan
from .waves import ALIAS, Wave, columns

_PARTS = 8  # A path is cut into so many, to see whether it moves.
_NEAR = 12.0  # Degrees. A wave of the whole span that is this near to a path is that path's.
_LEAST_MOVE = 1.5
_AT_ONCE = 0.4
_DYING = 1e-3  # Of the loudest source's power.
_TONE, _MOST_TONES = 0.05, 8  # Its bandwidth, as a share of its frequency.


class Heard(NamedTuple):
    """A source. `wave.path` is its id."""

    wave: Wave
    points: list[Wave]
    moves: bool = False


def mean_of(plan: Plan, points: list[Wave], weights: np.ndarray) -> Wave:
    """At the points' weighted mean, with a band that holds most of theirs. The rest is the heaviest's."""
    table = columns(points)
    shares = weights * (table.overhead == (weights @ table.overhead > weights.sum() / 2))
    heaviest, shares = points[int(shares.argmax())], shares / shares.sum()
    places = np.column_stack([table.first, table.second])
    first, second = heaviest.point + shares @ plan.search.offsets(places, heaviest.point)
    scatter = np.sqrt(shares**2 @ plan.search.apart(places, np.array([first, second])) ** 2)
    low, high = (
        np.quantile(x, q, weights=shares, method="inverted_cdf")
        for x, q in ((table.low, 0.25), (table.high, 0.75))
    )
    # Errors of the array itself repeat in every step, so the best step's own error is not averaged away.
    error = max(np.fmin.reduce(table.error), scatter)
    return heaviest._replace(first=first, second=second, error=error, low=low, high=high)


def _say(plan: Plan, point: Wave) -> float:
    """What a point counts for in its source's place. A loud word is mostly a vowel, which says little."""
    return (point.evidence * point.weight if plan.may_be_speech else point.power) / (point.error**2 + 1)


def _grouped(points: list[Wave], name: str) -> list[list[Wave]]:
    groups = defaultdict(list)
    for point in sorted(points, key=lambda point: point.step):
        groups[getattr(point, name)].append(point)
    return list(groups.values())


def find_events(plan: Plan, points: list[Wave]) -> list[Wave]:
    """In order of their starts. An event's power is its steps' mean, and its semblance their highest."""
    events = []
    for path in _grouped(points, "path"):
        runs: list[list[Wave]] = []
        for own in _grouped(path, "event"):
            if runs and own[0].step <= runs[-1][-1].step:  # Of two paths that proved to be one.
                runs[-1] = sorted(runs[-1] + own, key=lambda point: point.step)
            else:
                runs.append(own)
        runs = [own for own in runs if is_event(plan, own)]
        for own, later in zip_longest(runs, runs[1:]):
            table, end = columns(own), min(own[-1].end, later[0].start if later else math.inf)
            facts = {"power": table.power.mean(), "semblance": np.fmax.reduce(table.semblance)}
            events.append(mean_of(plan, own, table.power)._replace(start=own[0].start, end=end, **facts))
    return sorted((event for event in events if event.end > event.start), key=lambda event: event.start)


def _waypoints(plan: Plan, points: list[Wave]) -> tuple[np.ndarray, bool]:
    """The median place of each part of a path, and whether those differ by more than the points' jitter."""
    search, places = plan.search, np.array([point[:2] for point in points])
    parts = np.array_split(places, min(max(len(points) // 3, 1), _PARTS))
    medians = np.array([part[0] + np.median(search.offsets(part, part[0]), axis=0) for part in parts])
    if len(parts) < 2 or points[0].overhead:
        return medians, False
    moves = search.offsets(places[1:], places[:-1])
    jitter = np.median(search.apart(places[1:], places[:-1] + np.median(moves, axis=0)))
    jitter = max(jitter, np.median([point.error for point in points]))
    independent = max(len(parts[0]) / max(float(np.mean([point.window for point in points])), 1), 1)
    least = max(plan.gate if plan.may_be_speech else _LEAST_MOVE, 8 * jitter / math.sqrt(independent))
    return medians, bool(search.apart(medians[:, None], medians).max() > least)


def _as_heard(plan: Plan, points: list[Wave]) -> Heard:
    return Heard(
        mean_of(plan, points, np.array([_say(plan, point) for point in points])),
        points,
        _waypoints(plan, points)[1],
    )


def _united(plan: Plan, points: list[Wave]) -> list[Heard]:
    """Each path as a source. Two that stand at one place, and are seldom heard at once, are the older."""
    heard: list[Heard] = []
    for path in sorted(
        (_as_heard(plan, own) for own in _grouped(points, "path")), key=lambda path: path.wave.path
    ):
        for index, older in enumerate(heard):
            one, other = path.wave, older.wave
            reach = (1.6 if plan.may_be_speech else 1) * plan.gate + min(
                2 * math.hypot(one.error, other.error), plan.gate
            )
            alike = one.overhead == other.overhead and (share_a_band(plan, one, other) or not plan.narrowband)
            if (
                alike
                and not interrupts(one, other)
                and not (path.moves or older.moves)
                and plan.search.apart(one.point, other.point) < reach
            ):
                steps = {point.step for point in older.points}
                alone = [point._replace(path=other.path) for point in path.points if point.step not in steps]
                if len(path.points) - len(alone) < max(_AT_ONCE * min(len(path.points), len(steps)), 2):
                    heard[index] = _as_heard(
                        plan, sorted(older.points + alone, key=lambda point: point.step)
                    )._replace(moves=False)
                    break
        else:
            heard.append(path)
    return heard


def _unaliased(plan: Plan, point: Wave, tone: Wave) -> Wave:
    """A tone's steps may fall on any of its aliases. Most of them fall on the right one."""
    if max(point.high, tone.high) > (1 + _TONE) * min(point.low, tone.low):
        return point
    cycles = (plan.search.leads(point.point) - plan.search.leads(tone.point)) * (point.low + point.high) / 2
    is_alias = np.ptp(cycles) > 0.5 and abs(phasors(cycles).mean()) ** 2 > ALIAS
    return point._replace(first=tone.first, second=tone.second) if is_alias else point


def find_sources(plan: Plan, points: list[Wave], whole: list[Wave], steps: float, ids: int) -> list[Heard]:
    """Strongest first, but talkers before steady noise. `ids` have been given out, in `steps` steps."""
    for own in sorted(_grouped(points, "path"), key=len)[-_MOST_TONES:] if not plan.carrier else ():
        usual = sorted(own)[len(own) // 2]
        points, whole = ([_unaliased(plan, wave, usual) for wave in waves] for waves in (points, whole))
    search, united = plan.search, _united(plan, points)
    paths, means = [path.points for path in united], [path.wave for path in united]
    courses = [(_waypoints(plan, path.points)[0], path.moves) for path in united]
    claims: list[list[Wave]] = [[] for _ in range(len(paths) + 1)]  # The last are nobody's.
    for wave in whole:
        misses = [
            search.apart(medians, wave.point).min() * (not wave.overhead)
            - (search.apart(medians[1:], medians[:-1]).max() if moves else 0)
            if mean.overhead == wave.overhead and (share_a_band(plan, wave, mean) or not plan.narrowband)
            else math.inf
            for mean, (medians, moves) in zip(means, courses, strict=True)
        ]
        claims[int(np.argmin([*misses, _NEAR + 2 * min(wave.error, _NEAR)]))].append(wave)

    # The whole span's model holds for still, steady sources. Of others it makes blends that were never there.
    movers = [path.wave for path in united if path.moves]
    sound = [
        wave
        for wave in claims[-1]
        if wave.weight == 1
        and not (wave.misfit or wave.bursty or any(share_a_band(plan, wave, mover) for mover in movers))
    ]
    heard, new = [], sound if paths else claims[-1]
    new = [wave for wave in new if wave.weight == 1] or new[:1]
    for own, mean, (_, moves), waves in zip(paths, means, courses, claims, strict=False):
        table = columns(own)
        facts = {
            "power": table.power.sum() / steps,
            "semblance": np.nanmean(table.semblance) if np.isfinite(table.semblance).any() else math.nan,
        }
        wave, waves = (
            mean._replace(**facts),
            sorted(
                (x for x in waves if x.weight == 1 and not x.misfit),
                key=lambda x: search.apart(x.point, mean.point),
            ),
        )
        if waves and not moves:
            wave, new = (
                (
                    waves[0]
                    if waves[0].error < 2 * mean.error or len(waves) > 1 or math.isnan(mean.error)
                    else wave
                ),
                new + waves[1:],
            )
        heard.append(Heard(wave._replace(path=mean.path, bursty=table.bursty.mean() > 0.5), own, moves))
    heard += [Heard(wave._replace(path=number, bursty=0), []) for number, wave in enumerate(new, ids + 1)]
    if plan.may_be_speech:  # A room's dying echoes come from all sides.
        least = _DYING * max((source.wave.power for source in heard), default=0)
        heard = [source for source in heard if source.wave.power > least or not source.wave.overhead]
    return sorted(
        heard, key=lambda source: (not (plan.may_be_speech and source.wave.bursty), -source.wave.power)
    )
