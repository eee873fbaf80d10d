"""A beam for each frequency bin: Capon's or the robust one. `engine` has a complex member for each bin."""

import numpy as np

from .._arrays.arrays import Array
from .._kernels.diagonal_load import full_price
from .._tracking.block import spectra_block
from .._tracking.contents import Contents
from .._tracking.engine import Engine
from .._util.checkpoint import nest, unnest
from .._util.inputs import COMPLEX
from .constraints import Aim, Safeguards
from .driver import Driver
from .scene_models import RobustSettings, SceneModels

# An array that is small beside the wavelength needs long weights to null anything. So their price falls, down
# to the least, as the share of diffuse noise that delay-and-sum rejects falls under the ample one. All three
# numbers were chosen in the rooms of `benchmarks/rooms.py`.
_LEAST_PRICE, _AMPLE_REJECTION, _QUIET = 0.01, 0.6, 0.01


class CaponBins:
    """`phases` are the distances between the sensors in radians, of shape (bins, p, p).

    The `wrapped` bins hear both ends of a complex band, and so each jammer twice, which takes long weights.
    With `weighs_frames`, a frame in which the beam is loud counts for little (weighted MPDR), which keeps a
    signal that comes and goes out of the sums.
    """

    def __init__(
        self,
        phases: np.ndarray,
        wrapped: np.ndarray,
        engine: Engine,
        safeguards: Safeguards,
        weighs_frames: bool,
    ) -> None:
        self._engine, self._diffuse, self._wrapped = engine, np.sinc(phases / np.pi), wrapped
        self._quiet = _QUIET * weighs_frames
        nothing = np.ones((len(phases), 1, phases.shape[1]))
        self._driver = Driver(engine, safeguards, Aim(nothing, nothing[:, :0], 0.0))

    def aim(self, steering: np.ndarray, nulls: np.ndarray, towards: np.ndarray) -> None:
        """Take steering of shape (bins, p), and nulls of shape (bins, m, p) in which zeros are no null."""
        passed = np.vecdot(steering, (self._diffuse @ steering[..., None])[..., 0]).real
        rejected = 1 - passed / np.vecdot(steering, steering).real / steering.shape[1]
        share = np.minimum(rejected / _AMPLE_REJECTION, 1) ** 3 * ~self._wrapped
        price = np.maximum(full_price(steering.shape[1]) * share, _LEAST_PRICE)
        self._driver.aim(Aim(steering[:, None], nulls, price, self._quiet))

    @property
    def weights(self) -> np.ndarray:
        return self._driver.weights[:, 0]

    def update_many(self, spectra: np.ndarray, threads: int) -> np.ndarray:
        """Learn finite spectra of shape (frames, bins, p), and return outputs of shape (frames, bins)."""
        outputs = np.empty((*spectra.shape[:2], 1), COMPLEX)
        self._driver.catch_up()
        self._driver.filter(spectra_block(spectra, self._engine.options, check=False), outputs, threads)
        return outputs[..., 0]

    def export(self) -> Contents:
        return self._engine.export()[1] | self._driver.export()

    def restore(self, held: Contents) -> None:
        """Must follow `aim`."""
        self._engine.replace(self._diffuse.shape[1], True, held)
        self._driver.restore(held)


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
        self._a_priori = safeguards.a_priori

    def aim(self, steering: np.ndarray, nulls: np.ndarray, towards: np.ndarray) -> None:
        """It takes no nulls. `towards` is the unit vector towards the source."""
        self._models.aim(steering, towards)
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
