"""A Capon beam for each frequency bin, side by side in lanes."""

import numpy as np

from .._inputs import COMPLEX
from .._options import Options
from .._tracking.bank import TrackerBank
from .._tracking.contents import Contents
from .constraints import Safeguards
from .workspace import Workspace

# Under this many bin-frames times channels squared, starting a thread costs more than it saves.
_LEAST_FOR_THREAD = 200_000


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
        """Learn spectra of shape (frames, bins, p), and return the outputs, of shape (frames, bins)."""
        outputs = np.empty(spectra.shape[:2], COMPLEX)
        threads = max(1, min(threads, spectra.size * spectra.shape[2] // _LEAST_FOR_THREAD))
        self._work.update(self._bank.states, self._bank.inputs(spectra), outputs.T[..., None], threads)
        self._weights = None
        return outputs

    def export(self) -> Contents:
        return self._bank.export()

    def restore(self, held: Contents) -> None:
        self._bank.restore(held)
        self._weights = None
