"""The speech beam in each frequency bin: a weighted minimum-power beam, shrunk towards diffuse sound.

In a room the talker also arrives by echoes, and microphones differ, so plain Capon cancels the talker. Here
levels are calibrated from the data, and a frame in which the beam is loud counts for little (weighted MPDR).
"""

import numpy as np

from .._tracking.block import Block
from .._tracking.engine import Engine
from .._tracking.factors import Factors
from .._util.checkpoint import nest, unnest
from .._util.inputs import COMPLEX, REAL, as_finite
from .._util.options import check_options
from .framed import stand_in

HALFLIFE_SECONDS = 2.0
_DIFFUSE_LOAD = 0.01
_LOAD = 1e-3
# More load, as shares of the talker's power: for errors of gain, and for each squared radian of spacing.
_GAIN_MISMATCH, _AIM_MISMATCH = 0.01, 0.01
# So much of the beam's power may pass for noise unpunished: a talker who is a little off leaks that much.
_ALLOWANCE = 0.15
_DIFFUSE_TRUST = 0.7
_LEVEL_BINS, _POWER_BINS = 9, 3
_POWER_FLOOR = 0.01
_SMOOTHING = 0.4
_LEAST_GAIN = 0.2
_SILENT = 1e-200


class SpeechBins:
    """`distances` between the microphones are in radians of phase, with shape (bins, p, p)."""

    def __init__(self, distances: np.ndarray, frames_per_second: float, postfilter: bool) -> None:
        bins, p = distances.shape[:2]
        options = check_options(shrinkage="none", halflife=HALFLIFE_SECONDS * frames_per_second, center=False)
        self._engine, self._postfilter = Engine(options, bins), postfilter
        self._engine.prepare(p, True)
        self._diffuse = np.sinc(distances / np.pi) + _DIFFUSE_LOAD * np.eye(p)
        self._solver, self._diffuse_solver = (Factors(bins, p, COMPLEX, True) for _ in range(2))
        self._diffuse_solver.take_matrices(self._diffuse, self._diffuse, False)
        self._solver.put_rows("root", self._diffuse)
        mismatch = _GAIN_MISMATCH + _AIM_MISMATCH * np.mean(distances**2, axis=(1, 2))
        self._loads = np.column_stack([np.full(bins, _LOAD), mismatch])
        self.levels = np.zeros((bins, p))  # The calibration: each microphone's share of the power.
        self._smoothed = np.zeros((2, bins))  # The noise that is left, and the beam's power.
        self._present = np.ones(p, bool)
        self._factorise()

    def aim(self, steering: np.ndarray) -> None:
        self._steering = steering
        self._solve(steering)

    @property
    def weights(self) -> np.ndarray:
        """For the microphones as they are, so with their calibration."""
        return self._weights * self._scales()

    def filter(self, x: np.ndarray, present: np.ndarray, learn: bool) -> np.ndarray:
        """One frame's spectra, of shape (bins, p), to the beam's. Only the `present` microphones count."""
        if learn:
            self._calibrate(x, present)
        x = x * self._scales()
        if not present.all():
            stand_in(x, self._steering, ~present)
        if learn:
            self._learn(x)
        if learn or (present != self._present).any():
            changed, self._present = (present != self._present).any(), present
            self._factorise(changed)
        gains, lengths = self._solve(x)
        y = np.vecdot(self._weights, x)
        return y * self._gain(x, y, (lengths - abs(y) ** 2 * gains) / gains) if self._postfilter else y

    def _calibrate(self, x: np.ndarray, present: np.ndarray) -> None:
        powers = (x.real**2 + x.imag**2) * present
        mean = powers.sum(axis=1, keepdims=True) / present.sum()
        shares = powers / np.maximum(mean, _SILENT)
        if not present.all():  # An absent microphone keeps its level beside the others'.
            others = np.maximum(self.levels[:, present].mean(axis=1, keepdims=True), _SILENT)
            kept = np.where(others > _SILENT, self.levels[:, ~present] / others, 1)
            shares[:, ~present] = kept * (mean > _SILENT)
        self.levels = self._engine.options.decay * self.levels + shares

    def _scales(self) -> np.ndarray:
        levels = _across_bins(self.levels, _LEVEL_BINS)
        mean = levels.mean(axis=1, keepdims=True)
        return np.sqrt((mean + _SILENT) / (np.maximum(levels, 1e-2 * mean) + _SILENT))

    def _learn(self, x: np.ndarray) -> None:
        power = np.vecdot(x, x).real / x.shape[1]
        divisor = _across_bins(abs(np.vecdot(self._weights, x)) ** 2, _POWER_BINS) + _POWER_FLOOR * power
        # Scaling the frame, not weighing it, keeps the sums' weights free of the signal's units.
        heard = power > _SILENT
        scaled = x * np.sqrt(heard / np.maximum(divisor, _SILENT))[:, None]
        self._engine.learn(Block.of(scaled[None], 1.0 * heard[None], self._engine.options.decay))

    def _factorise(self, changed: bool = True) -> None:
        self._solver.take_blend(self._engine.required_store().states, self._loads)
        self._solver.factorise(self._present)
        if changed:
            self._diffuse_solver.factorise(self._present)

    def _solve(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Renew the weights, and return aᴴR⁻¹a and xᴴR⁻¹x."""
        forms, solutions = self._solver.solve(np.stack([self._steering, x], axis=1))
        self._weights = solutions[:, 0] / forms[:, :1]
        return forms[:, 0], forms[:, 1]

    def _gain(self, x: np.ndarray, y: np.ndarray, adaptive: np.ndarray) -> np.ndarray:
        """What lies outside the look direction says how much noise is left inside it."""
        forms, solutions = self._diffuse_solver.solve(np.stack([self._steering, x], axis=1))
        outside = forms[:, 1] - abs(np.vecdot(solutions[:, 0], x)) ** 2 / forms[:, 0]
        parts = self._weights.view(REAL)  # The diffuse field's matrix is real.
        passed = np.vecdot(parts, (self._diffuse @ parts.reshape(len(parts), -1, 2)).reshape(parts.shape))
        noise = np.maximum(adaptive, _DIFFUSE_TRUST * outside * passed) / max(self._present.sum() - 1, 1)
        self._smoothed = _SMOOTHING * self._smoothed + (1 - _SMOOTHING) * np.array([noise, abs(y) ** 2])
        self._smoothed[self._smoothed < _SILENT] = 0
        return np.clip(
            1 + _ALLOWANCE - self._smoothed[0] / np.maximum(self._smoothed[1], _SILENT), _LEAST_GAIN, 1
        )

    def export(self) -> dict[str, np.ndarray]:
        own = {"levels": self.levels, "smoothed": self._smoothed, "present": self._present}
        return own | nest("sums", self._engine.export()[1])

    def restore(self, held: dict[str, np.ndarray]) -> None:
        """Must follow `aim`."""
        self._engine.replace(len(self._present), True, unnest("sums", held))
        self.levels[:] = abs(as_finite(held["levels"], "levels")).reshape(self.levels.shape)
        self._smoothed[:] = abs(as_finite(held["smoothed"], "smoothed")).reshape(self._smoothed.shape)
        self._present = held["present"].astype(bool).reshape(self._present.shape)
        self._factorise()
        self._solve(self._steering)


def _across_bins(values: np.ndarray, width: int) -> np.ndarray:
    """The moving mean along the first axis, with the ends repeated. A running sum would smear loud bins."""
    padded = np.concatenate([values[:1]] * (width // 2) + [values] + [values[-1:]] * (width // 2))
    return np.asarray(sum(padded[shift : shift + len(values)] for shift in range(width))) / width
