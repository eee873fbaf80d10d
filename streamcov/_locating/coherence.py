"""The wave field that covariances describe, and what can be asked of it about a set of arrival times."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays.steering import phasors

# At ρ = 1 Capon's spectrum is flat. Just under 1 it has the peaks of delay-and-sum.
_MOST_SHRINKAGE = 0.99
_SINGULAR_LOAD = 1e-10
_VALUES_AT_ONCE = 1 << 17


@dataclass(frozen=True)
class Covariances:
    """What one run of frames leaves, for each bin."""

    covariance: np.ndarray
    sample_covariance: np.ndarray
    rho: np.ndarray
    independent: np.ndarray
    usable: np.ndarray
    bins_alike: float
    channels: np.ndarray  # A mask of those to use.


class Field:
    """Covariances by run of frames and by bin: every array has these two leading axes.

    Each channel of each bin is scaled to unit power. So no loud bin or sensor outweighs the others, and a
    steering vector is a matter of phase alone.
    """

    def __init__(
        self,
        frequencies: np.ndarray,
        runs: Sequence[Covariances],
        signs: np.ndarray | None = None,
        levelled: bool = True,
    ) -> None:
        """Each channel is multiplied by its entry of `signs`, so 0 leaves it out.

        If not `levelled`, the channels keep their levels among themselves, as a measured table needs.
        """

        def stacked(name: str) -> np.ndarray:
            return np.stack([getattr(run, name) for run in runs])

        self.frequencies = frequencies
        used = stacked("channels")[:, None] * (1.0 if signs is None else signs)
        pairs, rho = used[..., :, None] * used[..., None, :], stacked("rho")
        self.scatter = stacked("sample_covariance") * pairs
        self.live = self.scatter.diagonal(axis1=2, axis2=3).real > 0
        self.bin_rho = np.minimum(rho, _MOST_SHRINKAGE)
        usable = stacked("usable") & (self.live.sum(axis=2) > 1)
        self.weights = usable / np.maximum(usable.sum(axis=1, keepdims=True), 1)
        self.independent = stacked("independent") * usable
        self.bins_alike = stacked("bins_alike")
        self.rho = np.where(usable.any(axis=1), (self.weights * rho).sum(axis=1), np.nan)
        self.coherence = _unit_diagonal(self.scatter, self.live, levelled)

        excess = (1 - _MOST_SHRINKAGE / np.maximum(rho, _MOST_SHRINKAGE))[..., None, None]
        shrunk = _unit_diagonal(
            (1 - excess) * pairs * stacked("covariance") + excess * self.scatter, self.live, levelled
        )
        channel = np.arange(shrunk.shape[-1])
        shrunk[..., channel, channel] += ~self.live + _SINGULAR_LOAD
        # aᴴR⁻¹a = ‖W a‖². A bin that is left out keeps all its columns, so that nothing divides by zero.
        counted = self.live | ~usable[..., None]
        self.whitener = np.linalg.inv(np.linalg.cholesky(shrunk)) * counted[..., None, :]

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, runs: np.ndarray) -> "Field":
        chosen = copy.copy(self)
        vars(chosen).update({name: x[runs] for name, x in vars(self).items() if name != "frequencies"})
        return chosen

    def largest_eigenvalue(self, channels: np.ndarray | slice = slice(None)) -> float:
        """Of the first run's coherence among these channels, as a mean over bins."""
        return self.weights[0] @ np.linalg.eigvalsh(self.coherence[0][:, channels][:, :, channels])[:, -1]

    def noise_edge(self, channels: int) -> float:
        """What noise alone gives for that, by Marchenko and Pastur's law."""
        return self.weights[0] @ (1 + np.sqrt(channels / np.maximum(self.independent[0], 1))) ** 2

    def with_whitener(self, whitener: np.ndarray) -> "Field":
        """The same data with another spectrum, 1 / ‖W·a‖²."""
        other = copy.copy(self)
        other.whitener = whitener
        return other

    def steering(self, leads: np.ndarray) -> np.ndarray:
        """(runs, m, p) arrival times to (runs, bins, p, m) steering vectors."""
        leads = leads.swapaxes(1, 2)[:, None]
        # The bins are evenly spaced, and a running product is much cheaper than an exponential.
        factors = np.empty((len(leads), len(self.frequencies), *leads.shape[2:]), complex)
        factors[:, :1] = phasors(self.frequencies[0] * leads)
        if len(self.frequencies) > 1:
            factors[:, 1:] = phasors(np.diff(self.frequencies).mean() * leads)
        return np.multiply.accumulate(factors, axis=1, out=factors)

    def live_steering(self, leads: np.ndarray) -> np.ndarray:
        """The same, with zeros for the channels that take no part."""
        return self.steering(leads) * self.live[..., None]

    def capon(self, leads: np.ndarray, runs: np.ndarray) -> np.ndarray:
        """Capon's spectrum, as a mean over bins, of each of `runs` at its own (m, p) arrival times."""
        heights = np.empty(leads.shape[:2])
        for part in _parts(len(runs), len(self.frequencies) * leads.shape[1] * leads.shape[2]):
            whitened = self.whitener[runs[part]] @ self.steering(leads[part])
            lengths = (whitened.real**2 + whitened.imag**2).sum(axis=2)
            heights[part] = (self.weights[runs[part], :, None] / lengths).sum(axis=1)
        return heights

    def capon_map(self, leads: np.ndarray) -> np.ndarray:
        """The same for all runs at the same (points, p) arrival times, in single precision, for speed."""
        runs, _, p, _ = self.whitener.shape
        real, imaginary = self.whitener.real.astype(np.float32), self.whitener.imag.astype(np.float32)
        by_bin = np.block([[real, -imaginary], [imaginary, real]]).swapaxes(0, 1)
        weights = self.weights.astype(np.float32)
        heights = np.zeros((runs, len(leads)), np.float32)
        for k, frequency in enumerate(self.frequencies):
            whiteners = by_bin[k].reshape(-1, 2 * p)
            for part in _parts(len(leads), min(len(whiteners), 1024) // 2):
                whitened = whiteners @ _planar_phasors(frequency * leads[part].T)
                whitened = whitened.reshape(runs, 2 * p, -1)
                heights[:, part] += weights[:, k, None] / np.einsum("tig,tig->tg", whitened, whitened)
        return heights

    def pulls(self, leads: np.ndarray) -> np.ndarray:
        """For each channel and each of (points, p) arrival times: its coherence with all the others together.

        It is the first run's mean over bins of Re Σ conj(a_i)·C_ij·a_j, over j other than i.
        """
        p = leads.shape[1]
        total = np.zeros((p, len(leads)), np.float32)
        for k in np.flatnonzero(self.weights[0]):
            C = self.weights[0, k] * (self.coherence[0, k] * (1 - np.eye(p)))
            vectors = _planar_phasors(self.frequencies[k] * leads.T)
            planar = np.block([[C.real, -C.imag], [C.imag, C.real]]).astype(np.float32)
            products = vectors * (planar @ vectors)
            total += products[:p] + products[p:]
        return total

    def patterns(self, look: np.ndarray, leads: np.ndarray) -> np.ndarray:
        """The first run's mean power gain at (points, p) arrival times, of Capon and of delay-and-sum."""
        gains = np.zeros((2, len(leads)))
        aimed = self.steering(look[None, None])[0, :, :, 0] * self.live[0]
        for k in np.flatnonzero(self.weights[0]):
            whitener, vector = self.whitener[0, k], aimed[k]
            beams = np.array([(whitener @ vector).conj() @ whitener, vector.conj()])
            passed = beams @ phasors(self.frequencies[k] * leads.T)
            gains += self.weights[0, k] * abs(passed / (beams @ vector)[:, None]) ** 2
        return gains


def quadratic(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """vᴴMv for every column v of `vectors`."""
    return (vectors.conj() * (matrices @ vectors)).real.sum(axis=-2)


def _planar_phasors(cycles: np.ndarray) -> np.ndarray:
    """`phasors` with real parts above imaginary ones: in single precision this is several times quicker."""
    if np.iscomplexobj(cycles):
        return np.concatenate([phasors(cycles).real, phasors(cycles).imag]).astype(np.float32)
    phases = (2 * np.pi * cycles).astype(np.float32)
    return np.concatenate([np.cos(phases), np.sin(phases)])


def _unit_diagonal(matrices: np.ndarray, live: np.ndarray, each: bool) -> np.ndarray:
    levels = np.where(live, matrices.diagonal(axis1=2, axis2=3).real, 0)
    if not each:
        levels = levels.sum(axis=2, keepdims=True) / np.maximum(live.sum(axis=2, keepdims=True), 1)
    scale = live / np.sqrt(np.where(live, levels, 1))
    return matrices * scale[..., :, None] * scale[..., None, :]


def _parts(count: int, values_each: int) -> list[slice]:
    """Slices small enough for their work to stay in the processor's cache."""
    size = max(_VALUES_AT_ONCE // values_each, 1)
    return [slice(first, first + size) for first in range(0, count, size)]
