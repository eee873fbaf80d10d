"""A robust beam for each frequency bin."""

import numpy as np

from .._arrays import Array
from .._checkpoint import nest, unnest
from .._inputs import COMPLEX
from .._options import Options
from .._tracking.bank import TrackerBank
from .._tracking.contents import Contents
from .constraints import Safeguards
from .scene_models import SceneModels, Search


class RobustBins:
    """Used like `CaponBins`. Each bin finds its own sources."""

    def __init__(
        self, array: Array, wavenumbers: np.ndarray, search: Search, options: Options, safeguards: Safeguards
    ) -> None:
        self._bank = TrackerBank(len(wavenumbers), len(array), options)
        self._models = SceneModels(array, wavenumbers, search, options, safeguards.dead_below)
        self.search, self._a_priori = search, safeguards.a_priori

    def aim(self, steering: np.ndarray, direction: np.ndarray) -> None:
        """Take steering of shape (bins, p), and the unit vector towards the source."""
        self._models.aim(steering, direction)
        self._fitted = False

    @property
    def weights(self) -> np.ndarray:
        self._catch_up()
        return self._models.weights

    def _catch_up(self) -> None:
        if not self._fitted:
            self._models.refit(self._bank.estimate(), self._bank.n)
            self._fitted = True

    def update_many(self, spectra: np.ndarray, threads: int) -> np.ndarray:
        """Learn spectra of shape (frames, bins, p), and return the outputs, of shape (frames, bins)."""
        outputs = np.empty(spectra.shape[:2], COMPLEX)
        for start in range(0, len(spectra), self._models.part_length):
            span = slice(start, start + self._models.part_length)
            before = self.weights.copy()
            weights = self._models.follow(self._bank.scan(spectra[span]), threads)
            if self._a_priori:
                weights = np.concatenate([before[None], weights[:-1]])
            outputs[span] = np.vecdot(weights, spectra[span])
        return outputs

    def export(self) -> Contents:
        self._catch_up()
        return self._bank.export() | nest("fit", self._models.export())

    def restore(self, held: Contents) -> None:
        """Must follow `aim`."""
        self._bank.restore({name: array for name, array in held.items() if not name.startswith("fit/")})
        self._models.restore(unnest("fit", held), self._bank.estimate(), self._bank.n)
        self._fitted = True
