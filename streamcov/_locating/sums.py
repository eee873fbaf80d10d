"""The sums that a run of samples leaves behind. Those of consecutive runs add up."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from .._kernels.spectra.pairs import add_pairs
from .plan import Plan
from .screening import clipped_counts, offset_of, without_glitches

# The rows of `by_channel`: samples in the channel's own gaps; the power that the others had then; all the
# power; and clipped samples.
GAPS, POWER_MISSED, POWER, CLIPPED = range(4)
# Frames with a hole are dropped while they are this few. Past that, the other channels carry on.
_FEW_HOLES = 0.25
_MOST_POWER_MISSED = 0.02
_LEAST_FOR_OFFSET = 256  # Samples. Fewer are snapshots that someone has prepared.
_LOUDEST_FRAMES = 6  # Clicks are looked for in these of each block.


@dataclass(frozen=True)
class Sums:
    counts: np.ndarray  # Samples; those of them that were left out in all channels; and frames.
    by_channel: np.ndarray
    spectrum: np.ndarray  # The power in every bin of the transform, in the band or not.
    scatter: np.ndarray  # Σ x·xᴴ, by bin
    joint: np.ndarray  # Σ |x_i|²·|x_j|², by bin
    coincidence: np.ndarray  # Of different channels' powers: within frames, and between whole frames.

    @classmethod
    def empty(cls, plan: Plan) -> "Sums":
        shape = len(plan.transform.offsets), plan.channels, plan.channels
        spectral = np.zeros(plan.transform.bins), np.zeros(shape, complex), np.zeros(shape), np.zeros(2)
        return cls(np.zeros(3, int), np.zeros((4, plan.channels)), *spectral)

    @classmethod
    def restored(cls, plan: Plan, arrays: dict[str, np.ndarray]) -> "Sums":
        empty = vars(cls.empty(plan))
        return cls(
            **{name: np.broadcast_to(arrays[name], zeros.shape) + zeros for name, zeros in empty.items()}
        )

    def __add__(self, later: "Sums") -> "Sums":
        return Sums(**{name: sums + getattr(later, name) for name, sums in vars(self).items()})

    @property
    def samples(self) -> int:
        return int(self.counts[0])

    @property
    def missing(self) -> int:
        return int(self.counts[1])

    @property
    def frames(self) -> int:
        return int(self.counts[2])

    def whole_channels(self) -> np.ndarray:
        """Marks those whose gaps missed little. If too few did, the next best fill up their number."""
        missed = self.by_channel[POWER_MISSED]
        whole = missed <= _MOST_POWER_MISSED * self.by_channel[POWER]
        whole[np.argsort(missed, kind="stable")[: max(3, len(whole) // 2 + 1)]] = True
        return whole


def sums_of(plan: Plan, samples: np.ndarray, seen: int) -> Sums:
    """Of the frames that end after the first `seen` samples."""
    transform, by_channel, missing = plan.transform, np.zeros((4, plan.channels)), 0
    by_channel[CLIPPED] = clipped_counts(samples[seen:])
    has_gaps = not np.isfinite(np.vdot(samples, samples))
    samples = without_glitches(np.where(np.isfinite(samples), samples, np.nan) if has_gaps else samples)
    has_offset = plan.carrier and (plan.length or _LEAST_FOR_OFFSET) >= _LEAST_FOR_OFFSET
    offset = (
        offset_of(samples[np.isfinite(samples).all(axis=1)] if has_gaps else samples) if has_offset else 0
    )
    frames = transform.frames(samples)
    if has_gaps:
        absent, holes, fewest = np.isnan(frames).any(axis=2), np.isnan(samples[seen:]), min(plan.channels, 3)
        kept, lost = (~absent).sum(axis=1) >= fewest, (~holes).sum(axis=1) < fewest
        if (kept & absent.any(axis=1)).sum() < _FEW_HOLES * kept.sum():
            kept, lost = ~absent.any(axis=1), holes.any(axis=1)
        missing, by_channel[GAPS] = lost.sum(), holes[~lost].sum(axis=0)
        frames, absent = frames[kept], absent[kept]

    pairs, spectrum = (
        np.zeros((plan.channels, plan.channels, 3, len(transform.offsets))),
        np.zeros(transform.bins),
    )
    loudest, most = None, -1.0
    for run, spectra in transform.spectra(frames, offset):
        if has_gaps:
            spectra[absent[run]] = 0
        inside = spectra[..., transform.band]
        add_pairs(inside, pairs)
        by_frame = np.vecdot(inside, inside).real.sum(axis=1)
        by_channel[POWER] += by_frame.sum()
        if has_gaps:
            by_channel[POWER_MISSED] += by_frame @ absent[run]
        if transform.overlap:
            spectrum += np.einsum("fik,fik->k", *[spectra.view(float)] * 2).reshape(-1, 2).sum(axis=1)
        if by_frame.max() > most:
            loudest, most = inside[np.argsort(by_frame)[-_LOUDEST_FRAMES:]], by_frame.max()
    if not plan.carrier:
        pairs *= transform.gains ** np.array([[1], [1], [2]])
    for row in range(1, plan.channels):
        np.multiply(pairs[row, :row], [[1], [-1], [1]], pairs[:row, row])
    real, imaginary, joint = pairs.transpose(2, 3, 0, 1)
    scatter = np.empty(real.shape, complex)
    scatter.real, scatter.imag = real, imaginary
    power = real.diagonal(axis1=1, axis2=2)
    return Sums(
        np.array([len(samples) - seen, missing, len(frames)]),
        by_channel,
        spectrum if transform.overlap else power.sum(axis=1),
        scatter,
        joint.copy(),
        np.zeros(2) if loudest is None else _coincidence(loudest, power.T / transform.gains),
    )


def _coincidence(spectra: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Back in time and whitened, a click fills only a part of its frame, so it holds fewer samples."""
    whitened = (spectra * np.where(power > 0, power, 1) ** -0.5).astype(np.complex64)
    instants = fft.ifft(whitened, fft.next_fast_len(spectra.shape[2]), norm="ortho")
    envelopes = instants.real**2 + instants.imag**2
    within, between = (
        np.sum(x.sum(axis=1) ** 2 - (x**2).sum(axis=1), dtype=float)
        for x in (envelopes, envelopes.sum(axis=2))
    )
    return np.array([within * instants.shape[2], between]) * power.mean() ** 2
