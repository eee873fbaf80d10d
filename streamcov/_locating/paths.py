"""Joins the steps' waves into paths, one for each source, and each path's runs of steps into events."""

import math
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from .plan import Plan
from .waves import VAGUE, Wave, as_table, from_table

MOST_POINTS, _MOST_PATHS = 1 << 15, 256
_RECENT = 16  # Steps, over which a path's course is measured and for which it is held through a silence.
# Degrees by which a wave may miss a path beyond the plan's gate: for their errors, and in the very next step.
_MOST_DOUBT, _TURN = 30.0, 10.0
_COMMON = 3.0  # Evidence counts towards a source or an event only beyond this, which noise often gives.
_WEEK = 604_800
_FADE = 0.95  # What a path that is no source yet keeps of its credit in each step.
_PAUSE, _PAUSE_SHARE = 3, 0.1  # An event outlasts so many silent steps, or this share of its length.
_CLEAR = 20.0  # A transmitter with this evidence is not missed, so its silence is real.
_ONSET = 10.0  # A rise in power by this factor begins a new event.
_HOLD_SECONDS = 20.0  # For so long after a talker, the track does not turn to a steady noise.


@dataclass
class _Path:
    id: float = 0  # Until it has become a source.
    credit: float = 0
    heard: float = 0  # In so many steps, in `bursts` of which it was like speech.
    bursts: float = 0
    event: float = 0
    began: float = 0  # The event's first step, and its recent power.
    power: float = 0
    recent: list[Wave] = field(default_factory=list)
    # From `recent`: where it was in its last step, that place's error, and how far it moves in a step.
    course: np.ndarray = field(default_factory=lambda: np.zeros(5))

    @property
    def talks(self) -> bool:
        return 2 * self.bursts > self.heard


def credit(wave: Wave) -> float:
    """Overlapping windows repeat one another's evidence."""
    return (wave.evidence - _COMMON) / (1 + (wave.window > 1))


def needed(plan: Plan) -> float:
    """The credit that makes a source or an event: what one step of noise gives about once a week."""
    return min(max(math.log10(_WEEK * plan.rate / plan.step), 5), 7) - _COMMON


def is_event(plan: Plan, waves: list[Wave]) -> bool:
    return max(sum(map(credit, waves)), max(wave.evidence for wave in waves) - _COMMON) >= needed(plan)


def share_a_band(plan: Plan, wave: Wave, other: Wave) -> bool:
    """Neighbouring radio channels may overlap at their edges, so there it takes half of the narrower."""
    overlap = min(wave.high, other.high) - max(wave.low, other.low)
    narrower = min(wave.high - wave.low, other.high - other.low)
    return overlap > narrower / 2 * plan.narrowband - 1.5 * plan.transform.width


def interrupts(wave: Wave, other: Wave) -> bool:
    """Whether it is a brief wave beside a lasting one's band, as an arrival is beside the ocean's."""
    return (
        wave.window <= 2 < other.window and not other.low < math.sqrt(abs(wave.low * wave.high)) < other.high
    )


class Paths:
    """`points` are every source's. When they are too many, the strongest of every `stride` steps stay."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._paths, self.points = plan, list[_Path](), list[Wave]()
        self.stride, self.ids, self._events = 1, 0, 0

    def add(self, waves: list[Wave]) -> list[Wave]:
        """Take one step's waves. Returns those that belong to a source, strongest first."""
        plan, points = self._plan, []
        pairs = self._matched([wave for wave in waves if not self._is_afterglow(wave)])
        for wave, path in pairs:
            path.credit *= _FADE ** (wave.step - path.recent[-1].step) if path.recent else 1
            path.credit = max(
                path.credit + credit(wave) * wave.weight, (wave.evidence - _COMMON) * wave.weight
            )
            self._extend(path, wave)
            if not path.id and path.credit >= needed(plan):
                self.ids += 1
                path.id = self.ids
                self.points += [earlier._replace(path=path.id) for earlier in path.recent[:-1]]
            if path.id:
                points.append((plan.may_be_speech and path.talks, path.recent[-1]._replace(path=path.id)))
        if not points:
            return []
        talkers, found = [talks for talks, _ in points], [point for _, point in points]
        holds = (
            path.id and path.talks and found[0].time - path.recent[-1].time < _HOLD_SECONDS
            for path in self._paths
        )
        if any(talkers) or not (plan.may_be_speech and any(holds)):
            first = talkers.index(any(talkers))
            found[first] = found[first]._replace(leading=1)
        self.points += found
        while len(self.points) > MOST_POINTS:
            self._make_room()
        return found

    def _is_afterglow(self, wave: Wave) -> bool:
        """Whether a long window shows mainly a brief, earlier wave that it still holds."""
        return wave.window > 2 and any(
            earlier.window <= 2
            and earlier.evidence > wave.evidence / 2
            and share_a_band(self._plan, wave, earlier)
            for path in self._paths
            if wave.step - path.recent[-1].step < wave.window
            for earlier in path.recent
            if wave.step - earlier.step < wave.window
        )

    def _matched(self, waves: list[Wave]) -> list[tuple[Wave, _Path]]:
        """The closest pairs first. A wave that is left begins a path."""
        if not waves:
            return []
        step = waves[0].step
        self._paths = [path for path in self._paths if path.id or step - path.recent[-1].step <= _RECENT]
        costs = np.array([self._costs(wave) for wave in waves])
        open_costs, chosen = costs.copy(), {}
        while open_costs.size and np.isfinite(open_costs.min()):
            row, column = divmod(int(open_costs.argmin()), costs.shape[1])
            chosen[row], open_costs[row], open_costs[:, column] = self._paths[column], np.inf, np.inf
        for row in range(len(waves)):
            if row not in chosen:
                self._paths.append(chosen.setdefault(row, _Path()))
        while len(self._paths) > _MOST_PATHS:
            old = (path for path in self._paths if path.recent)
            self._paths.remove(min(old, key=lambda path: path.recent[-1].step))
        return [(waves[row], path) for row, path in sorted(chosen.items())]

    def _costs(self, wave: Wave) -> np.ndarray:
        """For each path, how far the wave misses it, as a share of what is allowed; infinite past that."""
        if not self._paths:
            return np.empty(0)
        plan, lasts = self._plan, [path.recent[-1] for path in self._paths]
        courses, silences = (
            np.array([path.course for path in self._paths]),
            wave.step - np.array([x.step for x in lasts]),
        )
        # A silent source may have gone on, or stopped on the way.
        ways = np.minimum(silences, _RECENT)[:, None] * courses[:, 3:] * np.array([1, 0.5, 0])[:, None, None]
        misses = (
            plan.search.apart(courses[:, :2] + ways, wave.point) + [[0], [1], [2]] * np.any(ways[0], axis=1)
        ).min(axis=0)
        overhead = np.array([all(point.overhead for point in path.recent) for path in self._paths])
        misses = np.where(overhead == wave.overhead, misses * (not wave.overhead), np.inf)
        allowed = plan.gate + np.minimum(
            3 * np.hypot(wave.error, courses[:, 2]), _MOST_DOUBT / (1 + 1.5 * plan.may_be_speech)
        )
        allowed += _TURN * (silences <= 1) * (not plan.may_be_speech and len(plan.windows) == 1)
        elsewhere = np.array([not share_a_band(plan, wave, last) for last in lasts])
        # Radio channels are sources of their own. Elsewhere a source may later return in another band.
        beside = len(plan.windows) > 1 and (silences <= _RECENT) & (misses > plan.gate + wave.error)
        fits = (misses < allowed) & ~(elsewhere & (plan.narrowband | beside))
        fits &= (silences > _RECENT) | ~np.array([interrupts(wave, last) for last in lasts])
        unproven = np.array([not path.id for path in self._paths])
        costs = (
            (misses / allowed)
            + 0.4 * (1 - 1 / np.maximum(silences, 1))
            + 0.5 * unproven
            + elsewhere * (not plan.may_be_speech)
        )
        # To a long wave the array is small, so bearings say little. It joins the most heard path in its band.
        vague = overhead | bool(wave.overhead or wave.error > VAGUE) | (fits & (wave.window > 2))
        vague &= ~elsewhere & (plan.has_stations and wave.high * plan.crossing < 1)
        habits = silences / (silences + np.array([path.heard for path in self._paths]))
        return np.where(vague, habits, np.where(fits, costs, np.inf))

    def _extend(self, path: _Path, wave: Wave) -> None:
        plan, last = self._plan, path.recent[-1] if path.recent else None
        length = last.step - path.began if last else 0
        window = sorted(point.window for point in path.recent)[len(path.recent) // 2] if last else 0
        keyed = plan.narrowband and last and min(wave.evidence, last.evidence) > _CLEAR
        pause = max(0 if keyed else _PAUSE, _PAUSE_SHARE * length, 2 * window) + 1
        # A talker's level leaps with every word, and a wave's first step may hold only its edge.
        onset = (
            not plan.may_be_speech and length >= 2 and wave.window <= 2 and wave.power > _ONSET * path.power
        )
        if not last or wave.step - last.step > pause or onset:
            self._events += 1
            path.event, path.began, path.power = self._events, wave.step, wave.power
        path.power += (wave.power - path.power) * (1 if length < 2 and wave.power > path.power else 0.2)
        path.heard, path.bursts = path.heard + 1, path.bursts + wave.bursty
        path.recent = [*path.recent[1 - _RECENT :], wave._replace(event=path.event)]
        path.course = self._course(path.recent)

    def _course(self, recent: list[Wave]) -> np.ndarray:
        """A straight line through the latest points, with a slope only as far as that stands out."""
        table, last = as_table(recent), recent[-1]
        offsets, ages = (
            self._plan.search.offsets(table[:, :2], last.point),
            table[:, Wave._fields.index("step")] - last.step,
        )
        errors = table[:, Wave._fields.index("error")]
        weights = 0.85 ** np.minimum(-ages, 2 * _RECENT) / (errors**2 + 1)
        shares = weights / weights.sum()
        centre, age, slope = shares @ offsets, shares @ ages, np.zeros(2)
        if (ages > -_RECENT).sum() > 3:
            spread = shares @ (ages - age) ** 2
            slope = shares * (ages - age) @ offsets / spread
            scatter = shares @ (offsets - centre - np.outer(ages - age, slope)) ** 2 * (shares @ shares)
            slope *= np.maximum(1 - 6 * scatter / np.maximum(spread * slope**2, 1e-300), 0)
        return np.array([*(last.point + centre - slope * age), math.sqrt(shares**2 @ errors**2), *slope])

    def thinned(self, stride: int) -> list[Wave]:
        """Each event's strongest point in every `stride` steps."""

        def group(point: Wave) -> tuple[float, float]:
            return point.event, point.step // stride

        kept = []
        for _, members in groupby(sorted(self.points, key=group), group):
            own = list(members)
            strongest = max(own, key=lambda point: point.power)
            kept.append(
                strongest._replace(start=own[0].start, end=own[-1].end, evidence=max(x.evidence for x in own))
            )
        return sorted(kept, key=lambda point: point.step)

    def _make_room(self) -> None:
        """By the present stride, or a longer one; or, where each event has few points, by forgetting."""
        for stride in (self.stride, 2 * self.stride):
            if len(kept := self.thinned(stride)) <= 0.9 * MOST_POINTS:
                self.stride, self.points = stride, kept
                return
        self.points = self.points[MOST_POINTS // 4 :]

    def export(self) -> dict[str, np.ndarray]:
        recent = [wave._replace(path=index) for index, path in enumerate(self._paths) for wave in path.recent]
        return {
            "counts": np.array([self.stride, self.ids, self._events]),
            "points": as_table(self.points),
            "paths": np.array([list(vars(path).values())[:-2] for path in self._paths], float),
            "recent": as_table(recent),
        }

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        self.stride, self.ids, self._events = map(int, arrays["counts"])
        self.points = from_table(arrays["points"])
        self._paths = [_Path(*row) for row in arrays["paths"].tolist()]
        for wave in from_table(arrays["recent"]):
            self._paths[int(wave.path)].recent.append(wave)
        for path in self._paths:
            path.course = self._course(path.recent)
