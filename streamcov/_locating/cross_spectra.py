"""The sums that a piece of a recording leaves behind. Those of consecutive pieces merge."""

import numpy as np

from .._base.checkpoint import nest, unnest
from .._tracking.block import spectra_block
from .._tracking.engine import Engine
from .evidence import Evidence
from .field import Covariances
from .plan import Plan


class CrossSpectra:
    def __init__(self, plan: Plan) -> None:
        self._transform = plan.transform
        self._bins = Engine(plan.options, len(plan.transform.frequencies))
        self._evidence: Evidence | None = None
        self.samples = self.missing = 0

    def learn(self, samples: np.ndarray, seen: int) -> None:
        """Take in the frames that end after the first `seen` samples."""
        block = samples[seen:]
        self.samples += len(block)
        finite = np.isfinite(block)
        if not finite.all():
            self.missing += int((~finite.all(axis=1)).sum())
        spectra = self._transform.spectra(samples)
        if len(spectra):
            self._bins.learn(spectra_block(spectra[:, self._transform.band], self._bins.options))
            self._count(Evidence.of(spectra, self._transform.band))

    def merge(self, later: "CrossSpectra") -> None:
        self.samples += later.samples
        self.missing += later.missing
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
        )

    def export(self) -> dict[str, np.ndarray]:
        arrays = {"samples": np.array([self.samples, self.missing])}
        if self._evidence is not None:
            arrays |= nest("bank", self._bins.export()[1]) | nest("tally", vars(self._evidence))
        return arrays

    @classmethod
    def restored(cls, plan: Plan, arrays: dict[str, np.ndarray]) -> "CrossSpectra":
        summary = cls(plan)
        summary.samples, summary.missing = map(int, arrays["samples"])
        if evidence := unnest("tally", arrays):
            summary._evidence = Evidence(**evidence)
            summary._bins.replace(plan.channels, True, unnest("bank", arrays))
        return summary
