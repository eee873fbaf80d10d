"""The speech beam in each frequency bin: a weighted minimum-power beam, shrunk towards diffuse sound.

In a room the talker also arrives by echoes, and microphones differ, so plain Capon cancels the talker. Here
levels are calibrated from the data, and a frame in which the beam is loud counts for little (weighted MPDR).
"""

import numpy as np

from .._kernels.beams import speech
from .._tracking.engine import Engine
from .._tracking.states import Pool
from .._util.checkpoint import nest, unnest
from .._util.inputs import COMPLEX, REAL, as_finite
from .._util.options import check_options
from .framed import stand_in

HALFLIFE_SECONDS = 2.0
_DIFFUSE_LOAD = 0.01
# More load, as shares of the talker's power: for errors of gain, and for each squared radian of spacing.
_GAIN_MISMATCH, _AIM_MISMATCH = 0.01, 0.01


class SpeechBins:
    """`distances` between the microphones are in radians of phase, with shape (bins, p, p)."""

    def __init__(self, distances: np.ndarray, frames_per_second: float, postfilter: bool) -> None:
        bins, p = distances.shape[:2]
        options = check_options(shrinkage="none", halflife=HALFLIFE_SECONDS * frames_per_second, center=False)
        self._engine, self._postfilter = Engine(options, bins), postfilter
        self._engine.prepare(p, True)
        self._plan, self._offsets = speech.speech_plan(p)
        self._work = Pool(bins, self._offsets["cells"], f"a speech beam of {p:,} microphones", True)
        diffuse = np.sinc(distances / np.pi) + _DIFFUSE_LOAD * np.eye(p)
        mismatch = _GAIN_MISMATCH + _AIM_MISMATCH * np.mean(distances**2, axis=(1, 2))
        self._work.put(self._offsets["diffuse"], np.column_stack([diffuse.reshape(bins, -1), mismatch]))
        self.levels = np.zeros((bins, p))  # The calibration: each microphone's share of the power.
        self._present, self._factors = np.ones(p, bool), np.zeros((2, bins))
        self._scales, self._x, self._weights = np.ones((bins, p)), *np.zeros((2, bins, p), COMPLEX)
        self._bind()

    def _bind(self) -> None:
        """Every array that the kernels take is changed in place."""
        states = self._engine.required_store().states
        assert states
        x, present, weights, (factors, scratch) = self._x, self._present, self._weights, self._factors
        self._calibrate = speech.calibrate.prepared(x, present, states.options.decay, self.levels)
        self._find_scales = speech.find_scales.prepared(self.levels, self._scales)
        self._weigh = speech.weigh.prepared(x, weights, scratch, factors)
        memories = states.bare_plan, states.memory, self._plan, self._work.memory
        self._run = speech.filter_bins.prepared(
            *memories, present, factors, weights, x.view(REAL)[:, None], then=(True, True, x[:, 0])
        )

    def aim(self, steering: np.ndarray) -> None:
        self._steering = steering
        self._work.put(self._offsets["steering"], np.ascontiguousarray(steering).view(REAL))
        self._run(False, False, np.empty(len(steering), COMPLEX))

    @property
    def weights(self) -> np.ndarray:
        """For the microphones as they are, so with their calibration."""
        return self._weights * self._scales

    def filter(self, x: np.ndarray, present: np.ndarray, learn: bool, out: np.ndarray) -> None:
        """One frame's spectra, of shape (bins, p), to the beam's. Only the `present` microphones count."""
        self._x[:], self._present[:] = x, present
        if learn:
            self._calibrate()
            self._find_scales()
        self._x *= self._scales
        if not present.all():
            stand_in(self._x, self._steering, ~present)
        if learn:
            self._weigh()
            self._engine.stepped()
        self._run(learn, self._postfilter, out)

    def export(self) -> dict[str, np.ndarray]:
        smoothed = self._work.get(self._offsets["smoothed"], self._offsets["pivots"]).T
        own = {"levels": self.levels.copy(), "smoothed": smoothed, "present": self._present.copy()}
        return own | nest("sums", self._engine.export()[1])

    def restore(self, held: dict[str, np.ndarray]) -> None:
        """Must follow `aim`."""
        self._engine.replace(len(self._present), True, unnest("sums", held))
        self.levels[:] = abs(as_finite(held["levels"], "levels")).reshape(self.levels.shape)
        smoothed = abs(as_finite(held["smoothed"], "smoothed")).reshape(2, len(self.levels))
        self._work.put(self._offsets["smoothed"], smoothed.T)
        self._present[:] = held["present"].reshape(self._present.shape)
        self._bind()
        self._find_scales()
        self.aim(self._steering)
