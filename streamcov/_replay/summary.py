"""The sums that a piece of a recording leaves behind. Those of consecutive pieces merge."""

import numpy as np

from .._checkpoint import nest, unnest
from .._tracking.bank import TrackerBank
from .field import Run
from .plan import Plan
from .tally import Tally


class Summary:
    def __init__(self, plan: Plan) -> None:
        self._transform = plan.transform
        self._bank = TrackerBank(len(plan.transform.band), plan.recording.channels, plan.options)
        self._tally: Tally | None = None
        self.samples = self.missing = 0

    def learn(self, before: np.ndarray, block: np.ndarray) -> None:
        """Take in the frames that end in `block`; the first of them begins in `before`."""
        self.samples += len(block)
        finite = np.isfinite(block)
        if not finite.all():
            self.missing += int((~finite.all(axis=1)).sum())
        spectra = self._transform.spectra(np.concatenate([before, block]))
        if len(spectra):
            self._bank.update_many(spectra[:, self._transform.band])
            self._count(Tally.of(spectra, self._transform.band))

    def merge(self, later: "Summary") -> None:
        self.samples += later.samples
        self.missing += later.missing
        if later._tally is not None:
            self._bank.merge(later._bank)
            self._count(later._tally)

    def _count(self, tally: Tally) -> None:
        self._tally = tally if self._tally is None else self._tally + tally

    def run(self) -> Run | None:
        """The covariances and their worth, or None if there was no whole frame."""
        if self._tally is None:
            return None
        estimate = self._bank.estimate()
        return Run(
            estimate.covariance,
            estimate.sample_covariance,
            estimate.rho,
            self._tally.independent_snapshots(),
            self._transform.above_leakage(self._tally.spectrum),
            self._tally.bins_alike(),
        )

    def export(self) -> dict[str, np.ndarray]:
        arrays = {"samples": np.array([self.samples, self.missing])}
        if self._tally is not None:
            arrays |= nest("bank", self._bank.export()) | nest("tally", vars(self._tally))
        return arrays

    @classmethod
    def restored(cls, plan: Plan, arrays: dict[str, np.ndarray]) -> "Summary":
        summary = cls(plan)
        summary.samples, summary.missing = map(int, arrays["samples"])
        if tally := unnest("tally", arrays):
            summary._tally = Tally(**tally)
            summary._bank.restore(unnest("bank", arrays))
        return summary
