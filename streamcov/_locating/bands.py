"""What sums say in each band of frequencies: a covariance, and how much evidence it holds."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betainc

from .._arrays.steering import phasors
from .plan import Plan
from .sums import Sums

TINY = 1e-300
# The share of a wave that errors of about 5% and 5° put outside its steering vector.
ROUGHNESS = 0.012
_LEAST_NOISE = 1e-9  # Of the largest eigenvalue, for data that has no noise.
_SNAPSHOTS_FOR_A_LEVEL = 12


@dataclass(frozen=True)
class Bands:
    """Every array but `live` has a leading axis of bands. Matrices are over the `live` channels."""

    live: np.ndarray
    numbers: np.ndarray  # Each one's first bin.
    edges: np.ndarray  # In Hz, as offsets from any carrier.
    frequencies: np.ndarray  # At which it is steered.
    covariance: np.ndarray
    snapshots: np.ndarray  # As many white, steady ones would scatter as much. Bursts count for fewer.
    shares: np.ndarray  # Of its evidence that its neighbours do not repeat.
    kurtosis: np.ndarray  # Of the power, over that of steady Gaussian signals.

    @classmethod
    def of_bins(cls, plan: Plan, sums: Sums, signs: np.ndarray) -> "Bands":
        """The bins with a signal. Each channel is multiplied by its entry of `signs`, so 0 leaves it out."""
        transform, power = plan.transform, sums.scatter.diagonal(axis1=1, axis2=2).real
        live = np.flatnonzero((signs != 0) & sums.whole_channels() & power.any(axis=0))
        usable = transform.above_leakage(sums.spectrum) & power[:, live].all(axis=1) & (len(live) > 1)
        bins = np.flatnonzero(usable)
        scatter, joint, scale, p = sums.scatter[bins], sums.joint[bins], 1 / power[bins][:, live], len(live)
        if p < plan.channels:
            scatter, joint = scatter[:, live[:, None], live], joint[:, live[:, None], live]

        def mean_of_pairs(matrices: np.ndarray) -> np.ndarray:
            own = np.vecdot(matrices.diagonal(axis1=1, axis2=2) * scale, scale)
            return (quadratic(matrices, scale) - own) / max(p * (p - 1), 1)

        overlap = mean_of_pairs(joint)
        frames, (within, between) = max(sums.frames, 1), sums.coincidence
        snapshots = 1 / np.maximum(overlap, 1 / frames)
        # However alike the bins, four count; else the briefest pulses would never be found.
        alike = max(min(within / max(between, TINY), len(bins) / 4), transform.bins_alike)
        offsets = transform.offsets[bins]
        return cls(
            live,
            bins,
            offsets[:, None] + transform.width * np.array([-0.5, 0.5]),
            plan.frequencies[bins],
            scatter * (np.outer(signs[live], signs[live]) / frames),
            snapshots,
            np.full(len(bins), 1 / alike),
            frames * overlap / (1 + mean_of_pairs(scatter.real**2 + scatter.imag**2)),
        )

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, which: np.ndarray | slice) -> "Bands":
        names = (field.name for field in dataclasses.fields(self)[1:])
        return Bands(self.live, *(getattr(self, name)[which] for name in names))

    def pooled(self, starts: np.ndarray, evenly: bool = False) -> "Bands":
        """Each run of bands from one of `starts` as one. If `evenly`, the loud count as the rest."""
        if len(starts) == len(self):
            return self

        def total(values: np.ndarray) -> np.ndarray:
            return np.add.reduceat(values, starts)

        lengths = np.diff(starts, append=len(self))
        weights = self.snapshots if evenly else self.power
        weights = weights / np.repeat(total(weights), lengths)
        shape = total(self.covariance * (weights / self.power)[:, None, None])
        # Neighbouring bins repeat one another, in the run and across its ends.
        share = self.shares[starts]
        repeats = 1 + (1 / share - 1) * (1 - total(weights**2))
        return Bands(
            self.live,
            self.numbers[starts],
            np.column_stack([self.edges[starts, 0], self.edges[starts + lengths - 1, 1]]),
            total(weights * self.frequencies),
            shape * total(self.power)[:, None, None],
            1 / total(weights**2 / self.snapshots) / repeats,
            share * repeats,
            total(weights * self.kurtosis),
        )

    def grouped(self, plan: Plan) -> "Bands":
        """Bins pooled in the plan's groups, within each of which a steering vector hardly turns."""
        return self.pooled(np.flatnonzero(np.diff(plan.groups[self.numbers], prepend=-1)))

    def with_signs(self, signs: np.ndarray) -> "Bands":
        """`signs` has an entry for each live channel."""
        kept, covariance = signs != 0, self.covariance * np.outer(signs, signs)
        return dataclasses.replace(self, live=self.live[kept], covariance=covariance[:, kept][:, :, kept])

    @cached_property
    def levels(self) -> np.ndarray:
        return self.covariance.diagonal(axis1=1, axis2=2).real

    @cached_property
    def power(self) -> np.ndarray:
        """Of the mean channel."""
        return self.levels.mean(axis=1)

    @cached_property
    def coherence(self) -> np.ndarray:
        """With each channel scaled to unit power, so that gains need no calibration."""
        return _scaled(self.covariance, self.levels)

    @cached_property
    def eigen(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return eigen(self.coherence, self.snapshots)

    @cached_property
    def balanced(self) -> tuple[np.ndarray, np.ndarray]:
        """Coherences for the semblance test, and the independent snapshots that they hold.

        Scaling the channels costs half a snapshot. Where a band has few, its neighbours share that cost.
        """
        reach = int(_SNAPSHOTS_FOR_A_LEVEL / self.snapshots.mean() / 2)
        near = abs(np.arange(len(self))[:, None] - np.arange(len(self))) <= reach
        matrices = _scaled(self.covariance, near @ (self.levels / self.power[:, None]))
        matrices *= (len(self.live) / matrices.trace(axis1=1, axis2=2).real)[:, None, None]
        return matrices, (self.snapshots - 0.5 / near.sum(axis=1)) * self.shares

    def steering(self, leads: np.ndarray) -> np.ndarray:
        """From (..., all channels) seconds to unit vectors of shape (..., bands, live channels)."""
        return phasors(leads[..., None, self.live] * self.frequencies[:, None]) / np.sqrt(len(self.live))


def _scaled(matrices: np.ndarray, levels: np.ndarray) -> np.ndarray:
    scale = 1 / np.sqrt(levels)
    return matrices * scale[:, :, None] * scale[:, None, :]


def quadratic(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """vᴴMv, for a vector on the last axis."""
    return np.vecdot(vectors, (matrices @ vectors[..., None])[..., 0]).real


def eigen(matrices: np.ndarray, snapshots: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Falling eigenvalues, their vectors, and how far each value stands above the noise's edge.

    The edge is what the largest would be if it and all the smaller were white noise (Marchenko and Pastur).
    """
    values, vectors = np.linalg.eigh(matrices)
    values, rank = np.maximum(values, _LEAST_NOISE * values[..., -1:]), np.arange(values.shape[-1])
    mean, values = (np.cumsum(values, axis=-1) / (rank + 1))[..., ::-1], values[..., ::-1]
    left, n = len(rank) - rank, np.maximum(snapshots[..., None] - rank, 1)
    edge = np.minimum((1 + np.sqrt(left / n)) ** 2, np.maximum(0.9 * left, 1.1))
    return values, vectors[..., ::-1], values / (edge * mean)


def eigenvector_variance(ratio: np.ndarray, snapshots: np.ndarray) -> np.ndarray:
    """In each direction of the noise, for an eigenvalue `ratio` times the noise's (Anderson, 1963)."""
    return ratio / (np.maximum(ratio - 1, 1e-3) ** 2 * snapshots)


def surprise(
    semblance: np.ndarray, snapshots: np.ndarray, channels: int, trials: float | np.ndarray
) -> np.ndarray:
    """−log10 of the chance that noise gives a beam this share of the power, in one of `trials` tries.

    For noise that is independent between channels the share has a beta distribution, whatever the levels.
    This is the F test of Fisher's ratio.
    """
    n = np.maximum(snapshots, 1e-3)
    return -np.log10(trials * betainc(n * (channels - 1), n, np.clip(1 - semblance, 1e-9, 1)) + TINY)
