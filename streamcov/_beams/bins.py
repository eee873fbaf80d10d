"""A Capon beam for each frequency bin, side by side in lanes."""

import numpy as np

from .._tracking.block import spectra_block
from .._tracking.contents import Contents
from .._tracking.engine import Engine
from .._util.inputs import COMPLEX
from .constraints import Safeguards
from .held import HeldWeights
from .weights import engine_weights
from .workspace import Workspace


class CaponBins:
    """`engine` has a complex member for each bin."""

    def __init__(self, engine: Engine, safeguards: Safeguards, refresh: int) -> None:
        self._engine, self._safeguards = engine, safeguards
        self._held = HeldWeights(refresh, safeguards.a_priori)
        self.settings = {"refresh": refresh}

    def aim(self, steering: np.ndarray, nulls: np.ndarray) -> None:
        """Take steering of shape (bins, p), and nulls of shape (bins, m, p) in which zeros are no null."""
        self._steering, self._nulls, self._held.weights = steering, nulls, None
        self._work = Workspace(len(steering), len(steering) > 1, steering[:, None], nulls, self._safeguards)

    @property
    def weights(self) -> np.ndarray:
        if self._held.weights is None:
            self._held.weights = self._renew()
        return self._held.weights

    def _renew(self) -> np.ndarray:
        if states := self._engine.required_store().states:
            return self._work.weights(states)[:, 0]
        return engine_weights(self._engine, self._steering, self._nulls, self._safeguards)

    def update_many(self, spectra: np.ndarray, threads: int) -> np.ndarray:
        """Learn finite spectra of shape (frames, bins, p), and return outputs of shape (frames, bins)."""
        engine, outputs = self._engine, np.empty(spectra.shape[:2], COMPLEX)
        block, store = spectra_block(spectra, engine.options, check=False), engine.required_store()
        if self._held.refresh == 1 and store.steppable and store.states:
            engine.accept(block)
            self._work.update(store.states, block.fold(1), outputs.T[..., None], threads)
            self._held.weights = None
            return outputs
        self._held.weights = self.weights
        for span, weights in self._held.runs(block, engine.learn, self._renew):
            outputs[span] = np.vecdot(weights, spectra[span])
        return outputs

    def export(self) -> Contents:
        if self._held.refresh == 1:
            return self._engine.export()[1]
        self._held.weights = self.weights
        return self._engine.export()[1] | self._held.export()

    def restore(self, held: Contents) -> None:
        """Must follow `aim`."""
        self._engine.replace(self._steering.shape[1], True, held)
        self._held.restore(held, self._steering.shape)
