"""Waves over a wide band, of which each part has its own steering vectors and may hold its own waves.

In each band, the eigenvectors above the noise span the waves that are there. A wave with steering vector a
misses that span by m = ‖P⊥a‖². Echoes and a rough array give m heavy tails, so its likelihood is taken as
(σ² + m)⁻³, over the mean of that for all directions. Each band then votes for the directions that it makes
likelier. The wave with the most votes is taken, and uses up one eigenvector in each band that it fits, as in
RAP-MUSIC (Mosher and Leahy, 1999). Speech is sparse, so this finds more talkers than one band could hold.

A wave too faint or too brief to raise an eigenvalue is found by its semblance, in whichever run of octaves
and of recent steps shows it best.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, islice, pairwise
from typing import NamedTuple

import numpy as np

from .bands import ROUGHNESS, TINY, Bands, eigenvector_variance, quadratic, surprise
from .plan import Plan
from .waves import DETECTED, Wave, band_of, place, powers

# These were chosen on simulated rooms and on the ReSpeaker's recordings: `python -m benchmarks bearings`.
_TOLERANCE = 0.025  # The part of σ² that is not noise.
_PRIOR = 0.15  # The chance that a band holds a given wave.
_CLAIM = 0.12  # A wave is in the bands where it has this share of the best direction's likelihood.
_GAP = 2.5  # Reverberation has eigenvalues of all sizes. Those of waves stand so far above the next.
_STRAY = 0.75  # An eigenvector that is no wave misses by this share of what chance would.
_CLEAR, _VAGUE = 1.1, 0.8  # Over the noise's edge. Where some bands are clear, the vague ones vote too.
# The votes that count as a tenfold chance. In a room a wave is reported on fewer, but counts for less.
_VOTES, _ROOM_VOTES, _ROOM_WEIGHT = 2.0, 0.8, 0.15
_BESIDE_NOISE = 0.45  # The weight of the best talker in a step that a steady noise leads.
_ABOVE_ECHOES = 30.0  # Evidence that no echo in a room reached.
_STEEP, _DIFFUSE = 62.0, 30.0  # Degrees. Echoes from all sides seem to be so high, or have such an error.
_DOUBTED = 6.0  # The evidence of a wave that is surely there, but may be many echoes.
_LINE, _LINE_VOTES = 20.0, 6.0  # A tone is so many times the power beside it, and votes as so many bands.
_BURSTY, _BROAD = 1.25, 4  # Speech has this kurtosis over a steady noise's, in at least so many bands.
_FEWEST_SNAPSHOTS = 2.5
_AGREES = 1.3  # The surprise that a step needs of its own, to be part of a wave that several steps show.
_HEARD = 1.5  # The surprise that a wave needs in most parts of a long window, to count as lasting.
_PLAIN = 15.0  # Evidence that leaves no doubt.
# A tone has aliases above the horizon that fit as well. A wave there gives up this share of its score.
_HANDICAP = 0.15
_MOST_WAVES, _ROUNDS = 6, 10
_SETTLED = 0.1  # A climb ends with a move whose square is this share of the variance.


class Found(NamedTuple):
    place: tuple[float, float, bool, float]
    evidence: float
    support: np.ndarray  # Marks the bands that it is in.
    window: int = 0  # The steps over which its semblance was summed, unless it was voted for.

    @property
    def point(self) -> np.ndarray:
        return np.array(self.place[:2])


def climb(
    plan: Plan,
    bands: Bands,
    forms: np.ndarray,
    variances: np.ndarray,
    point: np.ndarray,
    robust: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """The nearby point with the highest Σ aᴴQa/σ² over the bands, by Newton's method, and its covariance.

    If `robust`, each Q projects on a span, and a band counts for less the farther the wave misses that.
    """
    search, p, free = plan.search, len(bands.live), plan.search.free
    turning, point = 2 * np.pi * bands.frequencies, search.inward(point, free)
    nudges, vagueness = np.vstack([[0, 0], np.diag(search.nudge)]), np.diag(search.vagueness[:free])
    move, settled = np.zeros(2), _SETTLED * min(variances.min() * p / _TOLERANCE, 1)
    for _ in range(_ROUNDS):
        leads = search.leads(point + nudges)
        slopes = ((leads[1:] - leads[0]) / search.nudge[:, None])[:free, bands.live]
        slopes -= slopes.mean(axis=1, keepdims=True)
        a = bands.steering(leads[0])
        terms = a.conj()[:, :, None] * forms * a[:, None, :]
        pulls = terms @ np.ones(p)
        weights = bands.shares / (variances + robust * (_TOLERANCE + 1 - pulls.real.sum(axis=1)) / p)
        scores = 2 * slopes * ((weights * turning) @ pulls.imag)
        bends = ((weights * turning**2) @ terms.reshape(len(a), -1)).real.reshape(p, p)
        curvature = 2 * slopes @ (np.diag(bends.sum(axis=1)) - bends) @ slopes.T
        # Far from a peak the curvature may have any sign, so only its size is used.
        sizes, axes = np.linalg.eigh(curvature + vagueness)
        softness = (axes / abs(sizes)) @ axes.T
        move[:free] = softness @ scores.sum(axis=1)
        point, before = search.confine(point + move.clip(-search.stride, search.stride)), point
        moved = (point - before)[:free]
        if abs(moved @ curvature @ moved) < settled:
            break
    # Noise differs from band to band, but the array's errors repeat in all, and show in the sensors' scores.
    gains = np.maximum(pulls.real.sum(axis=1) - forms.trace(axis1=1, axis2=2).real / p, 0.1) * p / (p - 1)
    by_noise = 2 * slopes @ slopes.T / p * np.sum((weights * turning * gains) ** 2 * variances / bands.shares)
    by_array = scores @ scores.T * p / max(p - 1 - free, 1)
    covariances = np.zeros((2, 2, 2))
    covariances[:, :free, :free] = softness @ [by_noise + vagueness, by_array / 2] @ softness
    return point, covariances[covariances[:, 0, 0].argmax()]


def subspaces(plan: Plan, bands: Bands) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each band: how many waves it holds, their vectors padded with zeros, and the last's variance."""
    p, (values, vectors, heights) = len(bands.live), bands.eigen
    rank, gaps = np.arange(1, p), values[:, :-1] / values[:, 1:]
    # A band has a width, so a wave that is slow to cross the array has a second eigenvalue of its own.
    smear = 5 * plan.crossing**2 * (np.ptp(bands.edges, axis=1) ** 2 / 12 + plan.transform.width**2 / 3)
    real = (heights[:, :-1] > _CLEAR) & (bands.snapshots[:, None] > _FEWEST_SNAPSHOTS * rank)
    real[:, 1:] &= values[:, 1:-1] > smear[:, None] * values[:, :1]
    plateau = (heights[:, 1:] < _CLEAR) & (2 * rank <= p) & (bands.snapshots[:, None] > 10 * p)
    real &= (gaps > _GAP ** (1 + (rank == p - 1) * (p > 2))) | plateau
    vague = (heights[:, 0] > _VAGUE) & (np.sum(heights[:, 0] > _CLEAR) > 3)
    counts = np.maximum((real * rank).max(axis=1), vague)
    kept = np.arange(p) < counts[:, None]
    noise = (values * ~kept).sum(axis=1) / (p - counts)
    last = values[np.arange(len(bands)), np.maximum(counts - 1, 0)]
    spans = (vectors * kept[:, None])[..., : max(counts.max(), 1)]
    return counts, spans, eigenvector_variance(last / noise, bands.snapshots)


def _is_bursty(bands: Bands, support: np.ndarray, fewest: int = _BROAD) -> bool:
    bursty = bands.kurtosis[support] > _BURSTY
    return bool(bursty.sum() >= max(fewest, 0.3 * len(bursty)))


def _lines(bands: Bands) -> np.ndarray:
    """Marks the bands that hold a loud tone."""
    density = np.pad(bands.power / np.ptp(bands.edges, axis=1), 3, "edge")
    beside = np.maximum(np.minimum(density[:-6], density[1:-5]), np.minimum(density[5:-1], density[6:]))
    return (density[3:-3] > _LINE * beside) & (bands.power > 0.05 * bands.power.sum())


def _voted(plan: Plan, bands: Bands, voters: np.ndarray | bool = True) -> Iterator[Found]:
    counts, spans, variances = subspaces(plan, bands)
    chosen = plan.affordable(np.flatnonzero(counts * voters), -variances)
    if not len(chosen):
        return
    lines = _lines(bands)[chosen]
    votes = np.where(lines, _LINE_VOTES, bands.shares[chosen]).astype(np.float32)
    own, counts, spans, variances = bands[chosen], counts[chosen], spans[chosen], variances[chosen]
    search, p = plan.search, len(bands.live)
    decade = _ROOM_VOTES if plan.may_be_speech else _VOTES
    projectors, left = spans @ spans.conj().mT, counts.copy()
    floors = _TOLERANCE + (p - counts) * variances / 2 + (2 * np.pi * own.frequencies * search.blur) ** 2
    exact = _TOLERANCE / 10 + (p - counts) * variances  # Off the grid, this tells a wave from its aliases.
    misses = (1 + floors[:, None]).astype(np.float32) - _collected(spans, plan.table(own.numbers, own.live))
    outside, taken = np.ones_like(misses), np.zeros((len(own), p, 0), complex)

    def likelihoods(rows: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        fits = outside[rows] / misses[rows]
        fits *= fits * fits
        stray = (floors[rows] + _STRAY * (p - counts[rows]) / (p - counts[rows] + left[rows])) ** -3
        usual = fits.mean(axis=1) + stray
        return fits * (_PRIOR / usual).astype(np.float32)[:, None], usual

    (odds, usual), known = likelihoods(slice(None)), np.ones(len(own), np.float32)
    for _ in range(_MOST_WAVES):
        tally = votes @ np.log1p(odds / known[:, None])
        if tally.max() - tally.mean() < decade * DETECTED * 0.7:
            return
        trials, best = [], int(tally.argmax())
        is_tone = 3 * (votes * lines) @ np.log1p(odds[:, best] / known) > tally[best]
        for cell in search.starts(tally) if is_tone else [best]:
            support = odds[:, cell] > _CLAIM * odds.max(axis=1)
            support &= odds[:, cell] > 0.3 * _PRIOR * known
            if not support.any():
                continue
            start = search.candidates[cell]
            point, covariance = climb(
                plan, own[support], projectors[support], variances[support], start, True
            )
            a = own.steering(search.leads(point))
            rest = a - (taken @ (taken.conj().mT @ a[..., None]))[..., 0]
            miss, length = 1 - quadratic(projectors, a), np.vecdot(rest, rest).real
            mine = _PRIOR / usual * (length / (floors + miss)) ** 3
            score = votes @ np.log1p(mine / known) - tally.mean()
            sharp = votes @ np.log1p(mine / known * ((floors + miss) / (exact + miss)) ** 3)
            trials.append(
                (sharp - abs(sharp) * _HANDICAP * search.lift(point), score, point, covariance, rest, mine)
            )
        if not trials:
            return
        _, score, point, covariance, rest, mine = max(trials, key=lambda trial: trial[0])
        support = (mine > _CLAIM * odds.max(axis=1)) & (mine > 0.3 * _PRIOR * known)
        if score < decade * DETECTED or not support.any():
            return
        marks = np.isin(np.arange(len(bands)), chosen[support])
        yield Found(place(search, point, covariance, own.frequencies[support].mean()), score / decade, marks)

        more = support & (left > 1)
        known += np.where(more, 0, mine).astype(np.float32)
        odds[support & ~more] = 0
        direction = rest * (more / np.maximum(np.linalg.norm(rest, axis=1), 1e-9))[:, None]
        taken, left = np.concatenate([taken, direction[..., None]], axis=2), left - more
        if more.any():
            outside[more] -= _collected(direction[more, :, None], plan.table(own.numbers[more], own.live))
            odds[more], usual[more] = likelihoods(more)
        usual[support & ~more] = np.inf


def _collected(columns: np.ndarray, table: list[np.ndarray]) -> np.ndarray:
    """‖Vᴴa‖² for each band's columns V, and each candidate's a."""
    rows = np.ascontiguousarray(columns.conj().mT)
    # As real numbers: the table has real parts above imaginary ones.
    rows = np.concatenate([np.dstack([rows.real, -rows.imag]), np.dstack([rows.imag, rows.real])], axis=1)
    products = np.empty((*rows.shape[:2], table[0].shape[1]), np.float32)
    for own, steering, product in zip(rows.astype(np.float32), table, products, strict=True):
        np.dot(own, steering, product)
    return np.einsum("bkg,bkg->bg", products, products)


class Windows(NamedTuple):
    """Sums over the steps of each of the plan's windows, which are on the first axis, up to one step."""

    maps: np.ndarray  # Each half octave's semblance at every candidate, times its snapshots.
    snapshots: np.ndarray  # By half octave.
    forms: np.ndarray  # Each group's coherence, times its count.
    counts: np.ndarray
    peaks: np.ndarray  # For each of that step's bands: its highest semblance, and the candidate that has it.
    heard: np.ndarray  # Marks the half octaves that show a wave in the last window but one,
    lasting: np.ndarray  # and those that did so in most parts of the last.

    @classmethod
    def of(cls, plan: Plan, bands: Bands, earlier: Sequence["Windows"] | None = None) -> "Windows":
        """Without `earlier` steps, there is only the window of these bands."""
        (matrices, n), p, size = bands.balanced, len(bands.live), 1 if earlier is None else len(plan.windows)
        members = (plan.half_octaves[bands.numbers] == np.arange(plan.half_octaves[-1] + 1)[:, None]) * n
        # Neighbouring bins agree less in their semblance than in their power (fitted to simulated noise).
        members *= 1 + 1.4 / (max(p, 4) * bands.snapshots)
        maps, snapshots = (
            np.zeros((size, len(members), len(plan.search.candidates)), np.float32),
            np.zeros((size, len(members))),
        )
        forms, counts = (
            np.zeros((size, plan.groups[-1] + 1, p, p), complex),
            np.zeros((size, plan.groups[-1] + 1)),
        )
        groups, peaks = plan.groups[bands.numbers], []
        snapshots[0], counts[0, groups] = members.sum(axis=1), bands.snapshots
        forms[0, groups] = matrices * bands.snapshots[:, None, None]
        # A few frames have as few eigenvalues, and each costs one product with the table.
        values, vectors = np.linalg.eigh(matrices / p)
        ranks, roots = np.sum(values > 1e-6, axis=1), vectors * np.sqrt(abs(values))[:, None]
        for part in plan.parts(len(bands)):
            semblances = _collected(
                roots[part, :, -ranks[part].max() :], plan.table(bands.numbers[part], bands.live)
            )
            maps[0] += members[:, part].astype(np.float32) @ semblances
            favoured = semblances * (1 - _HANDICAP * plan.search.lifts)
            peaks.append([semblances.max(axis=1), favoured.argmax(axis=1)])
        made = cls(maps, snapshots, forms, counts, np.hstack(peaks), *np.zeros((2, len(members)), bool))
        for w, (short, long) in enumerate(
            pairwise(plan.windows[:size])
        ):  # Each window is a few of the one before.
            assert earlier is not None
            parts = [made, *(earlier[-age] for age in range(short, min(long, len(earlier) + 1), short))]
            for sums, *others in islice(zip(*parts, strict=True), 4):
                sums[w + 1] = sum((other[w] for other in others), sums[w])
        if size > 2:
            n = snapshots[-2]
            made.heard[:] = (
                surprise(maps[-2].max(axis=1) / np.maximum(n, 1e-9), n, p, plan.directions) > _HEARD
            )
            made.lasting[:] = np.sum([part.heard for part in parts], axis=0) > len(parts) / 2
        return made


def _faint(plan: Plan, bands: Bands, windows: Windows, free: np.ndarray) -> Iterator[Found]:
    """Each wave takes its half octaves from those that are `free`."""
    search, p, octaves = plan.search, len(bands.live), plan.half_octaves[bands.numbers]
    lone = surprise(windows.peaks[0], bands.balanced[1] / bands.shares, p, 2 * search.trials * len(bands))
    while free[octaves].any():
        runs = plan.runs * free
        totals, n = runs.astype(np.float32) @ windows.maps, windows.snapshots @ runs.T
        cells = totals.argmax(axis=2)
        highest = np.take_along_axis(totals, cells[..., None], 2)[..., 0]
        scores = surprise(highest / np.maximum(n, 1e-9), n, p, plan.tries)
        own = totals[0, np.arange(len(runs)), cells] / np.maximum(n[0], 1e-9)
        scores *= surprise(own, n[0], p, 1) > _AGREES
        # The shortest window that leaves no doubt says best when the wave came.
        longest = next((w for w, row in enumerate(scores) if row.max() > _PLAIN), len(scores))
        w, run = np.unravel_index(scores[: longest + 1].argmax(), scores.shape)
        evidence, cell, support = scores[w, run], cells[w, run], runs[run, octaves] > 0
        if lone[tone := np.argmax(lone * free[octaves])] > evidence and free[octaves[tone]]:
            evidence, cell, w, support = (
                lone[tone],
                int(windows.peaks[1, tone]),
                np.intp(0),
                np.arange(len(bands)) == tone,
            )
        if evidence < DETECTED or not support.any():
            return
        groups, start, part = plan.groups[bands.numbers[support]], search.candidates[cell], bands[support]
        counts = windows.counts[w, groups]
        forms = windows.forms[w, groups] / counts[:, None, None]
        semblance = quadratic(forms, part.steering(search.leads(start))) @ counts / (p * counts.sum())
        noise = max(1 - semblance, 1e-6) * p / (p - 1)
        excess = max(p * semblance - noise, 1e-6)
        variances = eigenvector_variance(np.array(1 + excess / noise), counts)
        point, covariance = climb(plan, part, (forms - noise * np.eye(p)) / excess, variances, start)
        yield Found(
            place(search, point, covariance, part.frequencies.mean()),
            float(evidence),
            support,
            plan.windows[w],
        )
        # It takes the half octaves in which it is the best direction, or nearly, both in its window and now.
        mine, best = windows.maps[:, :, cell], windows.maps.max(axis=2)
        level = windows.snapshots / p
        taken = (mine - level > 0.5 * (best - level))[[0, w]].all(axis=0) & free
        free &= ~taken if taken[octaves[support]].any() else ~np.isin(np.arange(len(free)), octaves[support])


def find_waves(plan: Plan, bands: Bands, windows: Windows | None = None) -> list[Wave]:
    """Strongest first. `windows` end with these bands, if the plan has several."""
    enough = bands.snapshots.max() > _FEWEST_SNAPSHOTS
    found = list(_voted(plan, bands)) if enough else []
    if plan.may_be_speech and found and not _is_bursty(bands, found[0].support):
        # A steady noise outvotes a talker, who is heard better in the bands that come and go.
        steady = [
            wave for wave in found if wave.evidence > _ABOVE_ECHOES or not _is_bursty(bands, wave.support)
        ]
        found = [*steady[:1], *_voted(plan, bands, bands.kurtosis > _BURSTY), *steady[1:]]
    octaves, free = plan.half_octaves[bands.numbers], np.ones(plan.half_octaves[-1] + 1, bool)
    loud = bands.eigen[2][:, 0] > 1 if enough else np.zeros(len(bands), bool)
    if found:
        # Beside a wave that was voted for, semblance cannot tell another from its side lobes or its echoes.
        taken = np.any([wave.support for wave in found], axis=0)
        free[octaves[loud | taken]] = False
        free[octaves[_overlooked(plan, bands, found)]] = True
    if free[octaves].any():
        # A lasting wave, such as the ocean's, would lend its evidence and its bearing to any brief one.
        windows = windows or Windows.of(plan, bands)
        faint = (_faint(plan, bands, windows, free & part) for part in (windows.lasting, ~windows.lasting))
        found += sorted(chain(*faint), key=lambda wave: -bands.power[wave.support].sum())
    kept: list[Found] = []
    for wave in found:
        if not any(_repeats(plan, wave, other) for other in kept):
            kept.append(wave)
    if not kept:
        return []
    waves = sorted(_measured(plan, bands, kept), key=lambda wave: -wave.power)
    return _among_echoes(waves, bool(loud.sum() > 3)) if plan.may_be_speech else waves


def _overlooked(plan: Plan, bands: Bands, found: list[Found]) -> np.ndarray:
    """The strongest bands, if they are steady and these waves miss them. Low ones have too few votes."""
    strong = np.flatnonzero(bands.power > 0.01 * bands.power.max())
    a = bands[strong].steering(plan.search.leads(np.array([wave.point for wave in found])))
    missed = len(bands.live) - quadratic(bands.coherence[strong], a).max(axis=0)
    noise = len(bands.live) - bands.eigen[0][strong, 0]
    return (
        strong
        if missed.mean() > 2 * noise.mean() + ROUGHNESS * len(bands.live) and not _is_bursty(bands, strong, 1)
        else strong[:0]
    )


def _repeats(plan: Plan, wave: Found, earlier: Found) -> bool:
    """Whether it is only more of an earlier wave. In a room, the floor's echo has its talker's azimuth."""
    apart = plan.search.apart(wave.point, earlier.point)
    if wave.window:
        _, _, overhead, error = wave.place
        elsewhere = wave.window <= 2 < earlier.window and not (wave.support & earlier.support).any()
        return bool(overhead or apart < (plan.gate + error if elsewhere else 10 + 2 * error))
    rivals = wave.evidence > max(_ABOVE_ECHOES, earlier.evidence / 2) or not plan.may_be_speech
    return bool(apart < (plan.gate / 3 if rivals else 1.5 * plan.gate))


def _measured(plan: Plan, bands: Bands, found: list[Found]) -> Iterator[Wave]:
    """Waves that were voted for share the whole band. One found by its semblance keeps to its own."""
    search, (matrices, n) = plan.search, bands.balanced
    leads = search.leads(np.array([wave.point for wave in found]))
    passed, own = powers(bands, leads, _TOLERANCE)
    for k, wave in enumerate(found):
        used = wave.support | (not wave.window)
        for other in found if plan.may_be_speech and not wave.window else ():
            used = used & ~(other.support & bool(other.window)) if (used & ~other.support).any() else used
        if wave.window:
            passed[k], own[k] = np.concatenate(powers(bands, leads[k : k + 1]))
        semblance = np.average(quadratic(matrices, bands.steering(leads[k]))[used], weights=n[used])
        within = np.cumsum(wave.support) * np.cumsum(wave.support[::-1])[::-1] > 0
        low, high = band_of(bands.edges[within], (own[k] * used)[within])
        yield Wave(
            *wave.place,
            passed[k, used].sum() + TINY,
            semblance / len(bands.live),
            low,
            high,
            wave.evidence,
            bursty=_is_bursty(bands, wave.support) and high > 1.5 * low,
            window=wave.window,
        )


def _among_echoes(waves: list[Wave], echoing: bool) -> list[Wave]:
    """An echo is seldom the surest or the loudest wave of a step, so the others count for little.

    A talker competes only with talkers, since a steady noise may be louder. Semblance takes the noise to be
    independent between channels, and so overrates a wave wherever a room is `echoing`.
    """
    doubted = [
        wave._replace(evidence=min(wave.evidence, _DOUBTED)) if wave.window and echoing else wave
        for wave in waves
    ]
    weighed = []
    for wave in doubted:
        rivals = [other for other in doubted if other.bursty or not wave.bursty]
        lead = max(wave.evidence / max(other.evidence for other in rivals), wave.power / waves[0].power - 0.2)
        steep = abs(wave.second) > _STEEP or wave.error > _DIFFUSE
        weight = _ROOM_WEIGHT * lead**2 * (0.2 if steep else 1)
        if wave.bursty and lead == 1 and not max(doubted, key=lambda other: other.evidence).bursty:
            weight = _BESIDE_NOISE
        rest = sum(other.power for other in doubted if other is not wave)
        if wave.power > 3 * rest and not (steep or wave.bursty):  # Few votes, if it is low, but no echo.
            wave, weight = wave._replace(evidence=max(wave.evidence, _DOUBTED)), _BESIDE_NOISE
        sure = wave.evidence > _ABOVE_ECHOES or (wave.window and not (echoing or steep))
        weighed.append(wave if sure else wave._replace(weight=weight))
    return weighed
