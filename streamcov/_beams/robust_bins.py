"""A robust beam for each frequency bin."""

import dataclasses

import numpy as np

from .._arrays.arrays import Array
from .._tracking.block import spectra_block
from .._tracking.contents import Contents
from .._tracking.engine import Engine
from .._util.checkpoint import nest, unnest
from .._util.inputs import COMPLEX
from .constraints import Safeguards
from .scene_models import RobustSettings, SceneModels


class RobustBins:
    """Used like `CaponBins`. Each bin finds its own sources."""

    def __init__(
        self,
        array: Array,
        wavenumbers: np.ndarray,
        search: RobustSettings,
        engine: Engine,
        safeguards: Safeguards,
    ) -> None:
        self._engine, self._channels = engine, len(array)
        self._models = SceneModels(array, wavenumbers, search, engine.options, safeguards.dead_below)
        self.settings, self._a_priori = dataclasses.asdict(search), safeguards.a_priori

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
            self._models.refit(self._engine.estimate(), self._engine.n)
            self._fitted = True

    def update_many(self, spectra: np.ndarray, threads: int) -> np.ndarray:
        """Learn spectra of shape (frames, bins, p), and return the outputs, of shape (frames, bins)."""
        outputs = np.empty(spectra.shape[:2], COMPLEX)
        for start in range(0, len(spectra), self._models.part_length):
            span = slice(start, start + self._models.part_length)
            before = self.weights.copy()
            weights = self._models.follow(
                self._engine.scan(spectra_block(spectra[span], self._engine.options)), threads
            )
            if self._a_priori:
                weights = np.concatenate([before[None], weights[:-1]])
            outputs[span] = np.vecdot(weights, spectra[span])
        return outputs

    def export(self) -> Contents:
        self._catch_up()
        return self._engine.export()[1] | nest("fit", self._models.export())

    def restore(self, held: Contents) -> None:
        """Must follow `aim`."""
        self._engine.replace(self._channels, True, held)
        self._models.restore(unnest("fit", held), self._engine.estimate(), self._engine.n)
        self._fitted = True
