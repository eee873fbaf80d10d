"""The sums that a run of samples leaves behind. Those of consecutive runs merge."""

import numpy as np

from .._tracking.block import spectra_block
from .._tracking.engine import Engine
from .._util.checkpoint import nest, unnest
from .coherence import Covariances
from .evidence import Evidence
from .plan import Plan
from .screening import clipped_counts, without_glitches, without_offset

# The rows of `by_channel`: samples in the channel's own gaps; the power that the others had then; all the
# power; and clipped samples.
GAPS, POWER_MISSED, POWER, CLIPPED = range(4)
# Frames with a hole are dropped while they are this few. Past that, the other channels carry on.
_FEW_HOLES = 0.25
_MOST_POWER_MISSED = 0.02
_LEAST_FOR_OFFSET = 256  # Samples. Fewer are snapshots that someone has prepared.


class CrossSpectra:
    """`missing` counts the samples that were left out in all channels."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._transform = plan, plan.transform
        self._bins = Engine(plan.options, len(plan.transform.frequencies))
        self._evidence: Evidence | None = None
        self.samples = self.missing = 0
        self.by_channel = np.zeros((4, plan.channels))

    def learn(self, samples: np.ndarray, seen: int) -> None:
        """Take in the frames that end after the first `seen` samples."""
        plan, band = self._plan, self._transform.band
        self.samples += len(samples) - seen
        self.by_channel[CLIPPED] += clipped_counts(samples[seen:])
        has_gaps = not np.isfinite(samples.sum())
        samples = without_glitches(np.where(np.isfinite(samples), samples, np.nan) if has_gaps else samples)
        if plan.carrier and (plan.length or _LEAST_FOR_OFFSET) >= _LEAST_FOR_OFFSET:
            samples = without_offset(samples)
        frames, absent = self._transform.frames(samples), None
        if has_gaps:
            frames, absent = self._past_gaps(frames, np.isnan(samples[seen:]))
        if not len(frames):
            return
        spectra = self._transform.spectra(frames)
        self._bins.learn(spectra_block(spectra[:, band], plan.options))
        evidence = Evidence.of(spectra, band)
        self._count(evidence)
        self.by_channel[POWER] += evidence.power.sum()
        if absent is not None:
            self.by_channel[POWER_MISSED] += (abs(spectra[:, band]) ** 2).sum(axis=(1, 2)) @ absent

    def _past_gaps(self, frames: np.ndarray, holes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The frames worth learning, with zeros for the channels that they lack, and which those are."""
        absent, fewest = np.isnan(frames).any(axis=1), _fewest_channels(self._plan.channels)
        kept, lost = (~absent).sum(axis=1) >= fewest, (~holes).sum(axis=1) < fewest
        if (kept & absent.any(axis=1)).sum() < _FEW_HOLES * kept.sum():
            kept, lost = ~absent.any(axis=1), holes.any(axis=1)
        self.missing += int(lost.sum())
        self.by_channel[GAPS] += holes[~lost].sum(axis=0)
        return np.where(absent[kept, None], 0, frames[kept]), absent[kept]

    def merge(self, later: "CrossSpectra") -> None:
        self.samples += later.samples
        self.missing += later.missing
        self.by_channel += later.by_channel
        if later._evidence is not None:
            self._bins.merge(later._bins)
            self._count(later._evidence)

    def _count(self, evidence: Evidence) -> None:
        self._evidence = evidence if self._evidence is None else self._evidence + evidence

    def covariances(self) -> Covariances | None:
        """The covariances and their worth, or None if there was no whole frame."""
        if self._evidence is None:
            return None
        estimate = self._bins.estimate()
        return Covariances(
            estimate.covariance,
            estimate.sample_covariance,
            estimate.rho,
            self._evidence.independent_snapshots(),
            self._transform.above_leakage(self._evidence.spectrum),
            self._evidence.bins_alike(),
            self._whole_channels(),
        )

    def _whole_channels(self) -> np.ndarray:
        """Those whose gaps missed little. If too few are, the next best fill up their number."""
        missed = self.by_channel[POWER_MISSED]
        whole = missed <= _MOST_POWER_MISSED * self.by_channel[POWER]
        fewest = max(_fewest_channels(len(whole)), len(whole) // 2 + 1)
        whole[np.argsort(missed, kind="stable")[:fewest]] = True
        return whole

    def export(self) -> dict[str, np.ndarray]:
        arrays = {"samples": np.array([self.samples, self.missing]), "by_channel": self.by_channel.copy()}
        if self._evidence is not None:
            arrays |= nest("bank", self._bins.export()[1]) | nest("tally", vars(self._evidence))
        return arrays

    @classmethod
    def restored(cls, plan: Plan, arrays: dict[str, np.ndarray]) -> "CrossSpectra":
        spectra = cls(plan)
        spectra.samples, spectra.missing = map(int, arrays["samples"])
        spectra.by_channel += arrays["by_channel"]
        if evidence := unnest("tally", arrays):
            spectra._evidence = Evidence(**evidence)
            spectra._bins.replace(plan.channels, True, unnest("bank", arrays))
        return spectra


def _fewest_channels(channels: int) -> int:
    return min(channels, 3)
