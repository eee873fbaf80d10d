"""A Capon beam for each frequency bin, side by side in lanes."""

import numpy as np

from .._inputs import COMPLEX
from .._options import Options
from .._tracking.bank import TrackerBank
from .._tracking.contents import Contents
from .constraints import Safeguards
from .workspace import Workspace


class CaponBins:
    def __init__(self, count: int, channels: int, options: Options, safeguards: Safeguards) -> None:
        self._bank, self._safeguards = TrackerBank(count, channels, options), safeguards

    def aim(self, steering: np.ndarray, nulls: np.ndarray) -> None:
        """Take steering of shape (bins, p), and nulls of shape (bins, m, p) in which zeros are no null."""
        self._work = Workspace(len(steering), steering[:, None], nulls, self._safeguards)
        self._weights: np.ndarray | None = None

    @property
    def weights(self) -> np.ndarray:
        if self._weights is None:
            self._weights = self._work.weights(self._bank.states)[:, 0]
        return self._weights

    def update_many(self, spectra: np.ndarray, threads: int) -> np.ndarray:
        """Learn finite spectra of shape (frames, bins, p), and return outputs of shape (frames, bins)."""
        outputs = np.empty(spectra.shape[:2], COMPLEX)
        inputs = self._bank.inputs(spectra, check=False)
        self._work.update(self._bank.states, inputs, outputs.T[..., None], threads)
        self._weights = None
        return outputs

    def export(self) -> Contents:
        return self._bank.export()

    def restore(self, held: Contents) -> None:
        self._bank.restore(held)
        self._weights = None
