"""Waves in radio channels, within each of which all bins share one steering vector.

K waves are fitted to the eigenvectors v that stand above the noise, by weighted subspace fitting (Viberg and
Ottersten, 1991). It minimises χ² = Σ ‖P⊥v‖²/σ², where P⊥ removes the span of the waves' steering vectors and
σ² is the eigenvector's variance from noise, plus the array's roughness. The plainest model has one wave for
each eigenvalue. An echo, an elevation, unequal gains and a faulty sensor are each a rival to it, and `fit`
takes the rival whose gain in χ² would least likely come by chance.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, pairwise, permutations
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from .._arrays.steering import phasors
from .bands import ROUGHNESS, TINY, Bands, eigen, eigenvector_variance, quadratic, surprise
from .plan import Plan
from .spaces import Search
from .waves import ALIAS, DETECTED, Wave, band_of, place, powers

_UNEVEN_NOISE = 0.4  # Beside a loud wave, receivers whose noises differ by 1 dB raise the edge by this share.
_WEAK = 3.0  # An eigenvalue under so many times the noise's is taken for such noise, unless a wave fits it.
_STRAY = 0.15  # So is a lesser eigenvector with this share outside the waves' span.
_UNEXPLAINED = 1e-4  # The chance of a χ² that is taken as a failure of the model.
_RIVAL = 1e-4  # The chance under which a rival wins.
_MOST_CANCELLING = 8.0  # Two waves that nearly cancel fit anything.
_WEAK_ECHO = 0.03  # Of the power.
_STEEP, _MOST_TO_REORDER = 35.0, 6
_ONE_WAVE = 0.01  # Steering vectors with a smaller share between them are one source that moved.
_MOVED = 0.7  # In one step, so may be those with this share in common.
_MOST_WAVES, _STARTS, _ROUNDS = 8, 6, 12
_SAME_CHANNEL = 0.97  # The share that neighbouring runs of bins have of each other's first eigenvector.
_DIP, _REACH = 2.0, 8  # Between channels the power falls by this logarithm, within so many bins of both.
_SPLATTER = 0.15  # What a transmitter spills beside its channel has under this share of its power.
_FAINT, _BLEND = 0.8, 0.9  # A blend has less semblance than the first, and the second in its sources' span.


@dataclass(frozen=True)
class Fit:
    """Waves at `points`, as a model of `vectors`. Those are columns, each divided by its deviation."""

    search: Search
    band: Bands
    vectors: np.ndarray
    ratios: np.ndarray  # Their eigenvalues over the noise's.
    points: np.ndarray
    free: int  # How many coordinates of each point are fitted.
    tables: dict[tuple[int, ...], np.ndarray]  # The grids' steering vectors, which rivals share.
    spent: int = 0  # The real parameters that went into the channels' gains.

    def steering(self, points: np.ndarray) -> np.ndarray:
        """From (..., K, 2) to (..., p, K)."""
        return self.band.steering(self.search.leads(points))[..., 0, :].mT

    def residuals(self, points: np.ndarray) -> np.ndarray:
        basis = np.linalg.qr(self.steering(points)).Q
        return self.vectors - basis @ (basis.conj().mT @ self.vectors)

    @cached_property
    def misfits(self) -> np.ndarray:
        """Each eigenvector's part of χ², which has one real degree of freedom for each half."""
        return 2 * np.sum(abs(self.residuals(self.points)) ** 2, axis=0)

    @property
    def weights(self) -> np.ndarray:
        return np.sum(abs(self.vectors) ** 2, axis=0)

    @property
    def freedom(self) -> int:
        (p, k), waves = self.vectors.shape, len(self.points)
        return 2 * (p - waves) * k - self.free * waves - self.spent

    @cached_property
    def noise(self) -> float:
        """What χ² would be for each degree of freedom, on an exact array."""
        return float(np.mean(self.weights * eigenvector_variance(self.ratios, self.band.snapshots))) + 1e-6

    @property
    def variance(self) -> float:
        """What it is."""
        return max(self.misfits.sum() / max(self.freedom, 1), self.noise)

    @property
    def share(self) -> float:
        """The most that an eigenvector has outside the waves' span."""
        return float(np.max(self.misfits / self.weights) / 2)

    @property
    def chance(self) -> float:
        """Of so large a χ², on an array of the usual roughness."""
        return float(chdtrc(max(self.freedom, 1), self.misfits.sum()))

    @property
    def explains(self) -> bool:
        return self.chance > _UNEXPLAINED

    @property
    def is_wrong(self) -> bool:
        """Real arrays can be rougher than usual, and the more sensors, the worse a wrong direction fits."""
        return not self.explains and self.share > min(0.04 * ((len(self.vectors) - 1) / 4) ** 1.6, 0.6)

    def jacobian(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residuals as real numbers, and their slopes along each free coordinate."""
        nudges = np.eye(points.size).reshape(-1, *points.shape)[np.arange(points.size) % 2 < self.free]
        sizes = nudges * self.search.nudge
        found = self.residuals(np.concatenate([points[None], points + sizes])).reshape(len(sizes) + 1, -1)
        return found[0].view(float), (found[1:] - found[0]).view(float) / sizes.sum(axis=(1, 2))[:, None]

    def refined(self, points: np.ndarray) -> "Fit":
        """By Gauss and Newton's method, with steps that are halved where they overshoot."""
        best, least, move = points, math.inf, np.zeros_like(points)
        for _ in range(_ROUNDS):
            residual, slopes = self.jacobian(points)
            if (cost := residual @ residual) < least:
                best, least = points, cost
                move[:, : self.free] = -np.linalg.lstsq(slopes.T, residual)[0].reshape(len(points), -1)
                move = np.clip(move, -self.search.stride, self.search.stride)
            else:
                move /= 2
            points = self.search.confine(best + move)
            # What the move would gain is small beside the noise, or beside the misfit.
            gain = np.sum(((points - best)[:, : self.free].ravel() @ slopes) ** 2)
            if gain < max(1e-3 * self.noise, 1e-3 * least):
                break
        return replace(self, points=best)

    def with_waves(self, count: int, grid: np.ndarray, starts: int = _STARTS) -> "Fit":
        """The best so many: by alternating projections on the grid (Ziskind and Wax, 1988), then off it."""
        if (key := (len(grid), *self.band.live)) not in self.tables:
            self.tables[key] = self.steering(grid)
        table = self.tables[key]

        def gains(others: list[int]) -> np.ndarray:
            basis = np.linalg.qr(table[:, others]).Q
            rows = np.hstack([basis, self.vectors - basis @ (basis.conj().T @ self.vectors)])
            squares = abs(rows.conj().T @ table) ** 2
            return squares[len(others) :].sum(axis=0) / (1.0001 - squares[: len(others)].sum(axis=0))

        alone, ends = np.sum(abs(self.vectors.conj().T @ table) ** 2, axis=0), set()
        if count == 1:
            # Of aliases that fit equally well the first is taken, so that all steps agree.
            first, best = int(np.argmax(alone > ALIAS * alone.max())), int(alone.argmax())
            cells = (
                [first, best]
                if self.free == 1 and alone[first : best + 1].min() < alone[best] / 2
                else [best]
            )
            fits = [self.refined(self.search.inward(grid[[cell]], self.free)) for cell in cells]
            return fits[0] if _cost(fits[0]) < _cost(fits[-1]) + 10 * self.noise else fits[-1]
        for part in np.array_split(np.arange(len(grid)), starts):
            cells = [int(part[alone[part].argmax()])]
            for _ in range(3 * count):
                others, before = cells[1 - count :], set(cells)
                cells = [*others, int(gains(others).argmax())]
                if set(cells) == before and count == 2:
                    break
            ends.add(tuple(sorted(cells)))
        trials = grid[np.array(sorted(ends))]
        order = np.argsort(np.sum(abs(self.residuals(trials)) ** 2, axis=(1, 2)))[: 1 + starts // _STARTS]
        return min((self.refined(self.search.inward(trials[i], self.free)) for i in order), key=_cost)

    @property
    def amplitudes(self) -> np.ndarray:
        """Of each wave, in each unit eigenvector."""
        return np.linalg.lstsq(self.steering(self.points), self.vectors / np.sqrt(self.weights))[0]

    def is_modest(self) -> bool:
        return bool(np.sum(abs(self.amplitudes) ** 2, axis=0).max() < _MOST_CANCELLING) or not self.has_echo

    @property
    def has_echo(self) -> bool:
        return len(self.points) > len(self.ratios)


def _cost(fitted: Fit) -> float:
    return fitted.misfits.sum()


def _subspace(
    search: Search, band: Bands, matrix: np.ndarray, tables: dict[tuple[int, ...], np.ndarray]
) -> Fit:
    """The eigenvectors above the noise, or else the first, with no waves yet."""
    p = len(band.live)
    values, vectors, heights = eigen(matrix, band.snapshots[0])
    margin = 1 + _UNEVEN_NOISE * (1 - values[-1] / values.mean())
    # One small eigenvalue is no floor to stand above: it may be a quiet receiver's.
    heights[-2] *= values[-2] > _WEAK * values[-1]
    count = min(max(np.flatnonzero(heights > margin), default=0) + 1, _MOST_WAVES)
    ratios = values[:count] / values[count:].mean()
    variances = eigenvector_variance(ratios, band.snapshots) + ROUGHNESS / p
    return Fit(
        search,
        band,
        vectors[:, :count] / np.sqrt(variances),
        ratios,
        np.empty((0, 2)),
        len(search.axes),
        tables,
    )


def _plain(data: Fit) -> Fit:
    """One wave for each eigenvalue."""
    fitted = data.with_waves(len(data.ratios), data.search.points, 2)
    stray = fitted.misfits[-1] > 2 * _STRAY * fitted.weights[-1] and data.ratios[-1] < 0.2 * data.ratios[0]
    if len(data.ratios) > 1 and (stray or (data.ratios[-1] < _WEAK and not fitted.explains)):
        return _plain(replace(data, vectors=data.vectors[:, :-1], ratios=data.ratios[:-1]))
    return fitted


class Rival(NamedTuple):
    fit: Fit
    tries: float  # How many rivals of its kind there are, in effect.
    signs: np.ndarray | None = None  # Of the live channels, if one is at fault.


def _rivals(plain: Fit, levelled: Fit, thorough: bool, suspects: bool) -> Iterator[Rival]:
    search, band, (p, count) = plain.search, plain.band, plain.vectors.shape
    if not plain.spent and not search.keeps_levels:
        yield Rival(_plain(levelled), 1)
    if search.candidates is not search.points:
        yield Rival(replace(plain, free=2).with_waves(count, search.candidates, 2), 1)
    for waves in range(
        count + 1, min(count + 1 + thorough, (p + count) // 2 + 1 - len(search.axes), _MOST_WAVES) + 1
    ):
        echo = plain.with_waves(waves, search.points, _STARTS if thorough else 3)
        # Coupling and a curved front fit a further, weak wave too, and leave the others where they were.
        stays = abs(plain.steering(plain.points).conj().T @ plain.steering(echo.points)).max(axis=1) ** 2
        if (
            plain.share > _WEAK_ECHO and echo.variance < plain.variance / 5
        ) or stays.min() < 1 - 2 * _ONE_WAVE:
            yield Rival(echo, 10 ** (waves - count))
        if echo.explains:
            break
    if suspects and not plain.explains:
        worst = np.argsort(-np.sum(abs(plain.residuals(plain.points)) ** 2, axis=1))[:8]
        for channel, sign in ((channel, sign) for channel in worst for sign in (-1, 0)[: 1 + (p > 4)]):
            signs = np.where(np.arange(p) == channel, sign, 1.0)
            mended = band.with_signs(signs)
            data = replace(
                _subspace(search, mended, mended.coherence[0], plain.tables), spent=len(mended.live) - 1
            )
            yield Rival(_plain(data), p, signs)


def fit(search: Search, band: Bands, thorough: bool, suspects: bool = False) -> Rival | None:
    """The best model of one band, or None if it holds only noise. With `suspects`, a sensor may be at fault.

    Unless it is `thorough`, as for a whole span, rivals are tried only where the plain model fails.
    """
    p, raw = len(band.live), _subspace(search, band, band.covariance[0] / band.power[0], {})
    levelled = replace(_subspace(search, band, band.coherence[0], raw.tables), spent=p - 1)
    first = levelled.ratios[:1] / (levelled.ratios.sum() + p - len(levelled.ratios))
    if surprise(first, band.snapshots, p, 1)[0] < DETECTED:
        return None
    # Unequal gains add eigenvalues to the covariance, and a standing wave adds them to the coherence.
    uneven = len(levelled.ratios) < len(raw.ratios) and not search.keeps_levels
    plain = _plain(levelled if uneven else raw)
    if plain.variance < 3 * plain.noise or (plain.explains and not thorough):
        return Rival(plain, 1)

    def chance(rival: Rival) -> float:
        """That the plain model holds: by its χ², and by the F test of how much the rival takes away."""
        other = rival.fit
        if other.freedom < 2 or not other.is_modest() or other.variance > plain.variance / 2:
            return math.inf
        gain = (other.variance / plain.variance) ** (min(other.freedom, plain.freedom) / 2)
        return rival.tries * gain * (max(plain.chance, _UNEXPLAINED) if other.explains else 1)

    best = min(_rivals(plain, levelled, thorough, suspects), key=chance, default=None)
    return best if best and chance(best) < _RIVAL else Rival(plain, 1)


def _fits_by_chance(plan: Plan, fitted: Fit) -> bool:
    """A few wrong phases often come near some wave's. Then a true wave would have fitted better still."""
    p, search = len(fitted.vectors), plan.search
    if p > _MOST_TO_REORDER or len(fitted.ratios) > 1 or fitted.variance < 4 * fitted.noise + 0.01:
        return False
    if plan.sampling.own_phases or (
        fitted.free > len(search.axes) and fitted.points[:, 1].max() > _STEEP and fitted.variance > 0.3
    ):
        return True
    if p < 4 or len(search.axes) > 1 or plan.measured:
        return False
    orders = fitted.vectors[np.array(list(permutations(range(p))))]
    best = abs(orders[..., 0].conj() @ fitted.steering(search.points)).max(axis=1).argmax()
    reordered = replace(fitted, vectors=orders[best], free=1).with_waves(1, search.points)
    return reordered.variance < fitted.variance / 3


def split_channels(bins: Bands) -> np.ndarray:
    """The first bin of each run that has one covariance, apart from its level: by binary segmentation."""
    p, shapes = len(bins.live), bins.covariance / np.sqrt(np.outer(*[np.median(bins.levels, axis=0)] * 2))
    shapes = (shapes * (p / shapes.trace(axis1=1, axis2=2).real)[:, None, None]).reshape(len(bins), -1)
    weights = bins.snapshots * bins.shares
    totals, counts = (
        np.insert(np.cumsum(x, axis=0), 0, 0, axis=0) for x in (weights[:, None] * shapes, weights)
    )

    def split(first: int, last: int) -> list[int]:
        # Between like runs the statistic is χ² with p² degrees of freedom. A channel amid noise shows only
        # when it is cut out on both sides, so runs of every length that is a power of two are tried.
        lengths = [2**k for k in range((last - first - 1).bit_length())]
        if not lengths:
            return [first]
        firsts = [np.arange(first, last - n + 1, max(n // 4, 1)) for n in lengths]
        starts = np.concatenate(firsts)
        ends = starts + np.repeat(lengths, [len(own) for own in firsts])
        inner, whole = counts[ends] - counts[starts], counts[last] - counts[first]
        excess = totals[ends] - totals[starts] - np.outer(inner / whole, totals[last] - totals[first])
        statistic = np.vecdot(excess, excess).real / (inner * (1 - inner / whole))
        best = statistic.argmax()
        if chdtrc(p * p, statistic[best] / 1.3) * len(starts) > _RIVAL:
            return [first]
        cuts = sorted({first, int(starts[best]), int(ends[best]), last})
        return [start for pair in pairwise(cuts) for start in split(*pair)]

    starts = np.array(split(0, len(bins)))
    _, vectors, heights = bins.pooled(starts, evenly=True).eigen
    loud, likeness = heights[:, 0] > 1.1, abs(np.vecdot(vectors[1:, :, 0], vectors[:-1, :, 0])) ** 2
    alike = np.where(loud[1:] & loud[:-1], likeness > _SAME_CHANNEL, ~loud[1:] & ~loud[:-1])
    return np.union1d(starts[np.insert(~alike, 0, True)], _dips(bins))


def _dips(bins: Bands) -> np.ndarray:
    """The bins between two channels, which part them even if both come from one direction."""
    level = np.log(bins.power)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(level, _REACH, "edge"), 2 * _REACH + 1)
    depth = np.minimum(around[:, :_REACH].max(axis=1), around[:, -_REACH:].max(axis=1)) - level
    return np.flatnonzero(
        (depth > _DIP + 4 / np.sqrt(bins.snapshots))
        & (level == around[:, _REACH - 2 : _REACH + 3].min(axis=1))
    )


def _measured(plan: Plan, fitted: Fit, bins: Bands, tries: int, thorough: bool) -> Iterator[Wave]:
    search, band, points = plan.search, fitted.band, fitted.points
    misfit = fitted.is_wrong or (thorough and _fits_by_chance(plan, fitted))
    slopes, steering = fitted.jacobian(points)[1], fitted.steering(points)
    curvature = 2 * slopes @ slopes.T / fitted.variance + np.diag(
        np.tile(search.vagueness[: fitted.free], len(points))
    )
    covariance = np.linalg.inv(curvature).reshape(len(points), fitted.free, -1, fitted.free)
    passed, own = powers(bins, search.leads(points))
    amplitudes = fitted.amplitudes * np.sqrt(fitted.ratios)
    signals = (amplitudes @ amplitudes.conj().T).real
    likeness = abs(steering.conj().T @ steering) ** 2
    together = likeness > 1 - _ONE_WAVE
    if not (thorough or fitted.has_echo):
        # A source that moves within a step shows as two waves: close ones, or correlated ones farther apart.
        correlated = signals > 0.5 * np.sqrt(np.outer(signals.diagonal(), signals.diagonal()))
        together |= (likeness > _MOVED) & (
            correlated | (search.apart(points[:, None], points) < 2 * plan.gate)
        )
    matrix = (
        band.covariance[0] / band.power[0] if search.keeps_levels or fitted.has_echo else band.coherence[0]
    )
    for k in np.flatnonzero(together.argmax(axis=1) == np.arange(len(points))):
        # Its evidence is what it collects of the power that the other waves leave.
        basis = np.linalg.qr(np.column_stack([steering[:, ~together[k]], steering[:, k]])).Q
        collected = quadratic(matrix, basis.T)
        share = collected[-1] / max(len(matrix) - collected[:-1].sum(), TINY)
        left = len(matrix) - len(collected) + 1
        evidence = surprise(share, band.snapshots[0] - 0.5, left, search.trials * tries).item()
        if evidence > DETECTED or (misfit and not k and fitted.ratios[0] > _WEAK):
            spread = np.zeros((2, 2))
            spread[: fitted.free, : fitted.free] = covariance[k, :, k]
            shares = (signals @ together[k] * together[k]).clip(TINY)
            offsets = search.offsets(points, points[k])
            middle = points[k] + shares @ offsets / shares.sum()
            if together[k].sum() > 1:  # Their middle is much surer than either.
                spread = np.diag(
                    np.minimum(spread.diagonal(), np.ptp(offsets[together[k]], axis=0) ** 2 / 36)
                )
            power = (
                passed[k].sum()
                if together[k].sum() == 1
                else powers(bins, search.leads(middle[None]))[0].sum()
            )
            semblance = quadratic(matrix, steering[:, k]).item() / len(matrix)
            low, high = band_of(bins.edges, own[k])
            yield Wave(
                *place(search, middle, spread, band.frequencies[0]),
                power,
                semblance,
                low,
                high,
                evidence,
                misfit,
                fitted.has_echo,
            )


def find_waves(plan: Plan, bins: Bands, thorough: bool) -> list[Wave]:
    """The waves of every channel, strongest first. A whole span's search is `thorough`."""
    starts = split_channels(bins)
    # Taken evenly, a channel's bins keep a neighbour's edge from outweighing it. Taken by their power, they
    # show a weak wave under a loud one, which the noise in the loud one's skirts would bury.
    even, loud = (bins.pooled(starts, evenly) for evenly in (True, False))
    in_even, in_loud = (np.sum(own.eigen[2] > 1 + _UNEVEN_NOISE, axis=1) for own in (even, loud))
    waves: list[Wave] = []
    for index, (first, last) in enumerate(zip(starts, [*starts[1:], len(bins)], strict=True)):
        best = fit(plan.search, even[index : index + 1], thorough)
        if best and in_loud[index] > in_even[index]:
            other = fit(plan.search, loud[index : index + 1], thorough)
            if other and other.fit.explains and len(other.fit.ratios) > len(best.fit.ratios):
                best = other
        if best:
            tries = len(bins) if len(starts) > 1 else 1
            waves += [
                wave._replace(step=index)
                for wave in _measured(plan, best.fit, bins[first:last], tries, thorough)
            ]
    return _joined(plan, sorted(waves, key=lambda wave: -wave.power), bins.edges[_dips(bins)].mean(axis=1))


def _may_be_spilt(wave: Wave, known: Wave, p: int) -> bool:
    """Whether it lies under side lobes that fall as slowly as those of square pulses, as 1/f²."""
    middle, width = (known.low + known.high) / 2, known.high - known.low
    lobes = max(2 * max(wave.low - middle, middle - wave.high) / width, 1)
    signal = wave.power * (p - 1 / wave.semblance) / (p - 1)  # Without the noise in its beam.
    lobe = known.power * max((wave.high - wave.low) / width, 1) / lobes**2
    return wave.power < _SPLATTER * known.power and signal < lobe


def _is_blend(plan: Plan, wave: Wave, louder: list[Wave]) -> bool:
    """What two transmitters spill, where it is too faint to be told apart, fits one wave between them."""
    if wave.semblance > _FAINT:
        return False
    spilling = [known for known in louder if _may_be_spilt(wave, known, plan.channels)]
    if len(spilling) < 2:
        return False
    leads = plan.search.leads(np.array([own.point for own in (wave, *spilling)]))
    a, *others = phasors(leads * plan.frequencies.mean())
    spans = np.linalg.qr(np.array(list(combinations(others, 2))).mT).Q
    return bool(np.sum(abs(a.conj() @ spans) ** 2, axis=1).max() > _BLEND * np.vdot(a, a).real)


def _joined(plan: Plan, waves: list[Wave], dips: np.ndarray) -> list[Wave]:
    """One transmitter may show in several runs of bins. Each wave's `step` is the number of its run."""
    joined: list[Wave] = []
    for wave in waves:
        for index, known in enumerate(joined):
            gap = max(wave.low - known.high, known.low - wave.high) / plan.transform.width
            touches = gap < 2.5
            parted = ((dips - (wave.low + wave.high) / 2) * (dips - (known.low + known.high) / 2) < 0).any()
            spilt = _may_be_spilt(wave, known, plan.channels)
            gate = min(4 * math.hypot(wave.error, known.error), 20) + (1 if touches and not parted else 0.2)
            same = wave.step != known.step and plan.search.apart(wave.point, known.point) < gate
            if same and (spilt or (touches and not parted)):
                within = known if parted or not touches or wave.power < 0.01 * known.power else wave
                low, high = min(within.low, known.low), max(within.high, known.high)
                joined[index] = known._replace(power=known.power + wave.power, low=low, high=high)
                break
        else:
            if not _is_blend(plan, wave, joined):
                joined.append(wave)
    return joined if len(joined) == len(waves) else _joined(plan, joined, dips)  # A run may link two others.
