"""Which of a small array's microphones hear the room, frame by frame, and whose gain has just leapt."""

import math

import numpy as np

from .._util.inputs import as_finite

# A microphone this far under the others is not hearing the room. It stays out for a while, since a pause
# cannot show whether it is back.
_FAINT = 0.05
_SECONDS_OUT = 0.5
# Where the array spans under a radian of phase, every sound is much the same at all the microphones.
_ALIKE_PHASE, _FEWEST_ALIKE = 1.0, 3
_AGREES, _DISAGREES = 0.9, 0.5  # Correlations there, with the median microphone.
_LOWEST_BIN = 2
# One frame's gain strays by up to 6 dB in a room, and its running mean by under 2.
_STRAY_DB, _LEAP_DB, _KEPT = 6.0, 2.2, 0.9


class Microphones:
    """`spans` has each bin's phase across the array, in radians. Spectra are of shape (bins, p)."""

    def __init__(self, count: int, spans: np.ndarray, frames_per_second: float) -> None:
        stop = int((spans < _ALIKE_PHASE).sum())
        self._alike = slice(_LOWEST_BIN, stop) if count > 2 and stop >= _LOWEST_BIN + _FEWEST_ALIKE else None
        self._frames_out = math.ceil(_SECONDS_OUT * frames_per_second)
        self._left_out, self._drift_db = np.zeros(count), np.zeros(count)
        self._gains: np.ndarray | None = None

    def hearing(self, frame: np.ndarray, x: np.ndarray, holed: np.ndarray) -> np.ndarray:
        """The microphones to use in this frame, whose spectra are `x`."""
        levels = np.vecdot(x[_LOWEST_BIN:].T, x[_LOWEST_BIN:].T).real
        levels[holed | (frame == frame[0]).all(axis=0) | self._strays(x)] = 0
        # The second loudest, so that one microphone that is rubbed or crackles does not silence the rest.
        ranked, most_agree = np.sort(levels), self._gains is not None
        usual = (
            ranked[-2] if most_agree or (len(levels) > 2 and ranked[-2] > 1e-4 * ranked[-1]) else ranked[-1]
        )
        if usual > 0:
            deaf = (levels < _FAINT * usual) & ~holed
            self._left_out = np.where(deaf, self._frames_out, np.maximum(self._left_out - 1, 0))
        present = ~holed & (self._left_out == 0)
        return present if present.any() else levels >= _FAINT * usual

    def _strays(self, x: np.ndarray) -> np.ndarray | bool:
        """Those that disagree while most agree, as one that is reversed, hums or hisses does."""
        self._gains, p = None, x.shape[1]
        if self._alike is None:
            return False
        low = x[self._alike]
        median = _median(low.real) + 1j * _median(low.imag)
        shared, sizes = (median.conj() @ low).real, np.linalg.norm(low, axis=0)
        most = np.linalg.norm(median) * sizes
        if 2 * (agrees := shared > _AGREES * most).sum() <= p:
            return False
        self._gains = sizes * agrees
        return shared < _DISAGREES * most

    def leaps(self, levels: np.ndarray, present: np.ndarray) -> np.ndarray | None:
        """After `hearing`: by what factor each one's power has leapt from its `levels`, if any has."""
        if self._gains is None:
            return None
        calibrated = levels[self._alike].sum(axis=0)
        known = np.flatnonzero(present & (self._gains > 0) & (calibrated > 0))
        if len(known) < 3:
            return None
        changes = 10 * np.log10(self._gains[known] ** 2 / calibrated[known])
        changes -= _median(changes)
        drift = _KEPT * self._drift_db[known] + (1 - _KEPT) * changes.clip(-_STRAY_DB, _STRAY_DB)
        leapt = abs(drift) > _LEAP_DB
        self._drift_db[known] = drift * ~leapt
        if not leapt.any():
            return None
        factors = np.ones(len(present))
        factors[known] = 10 ** (changes * leapt / 10)
        return factors

    def export(self) -> dict[str, np.ndarray]:
        return {"left_out": self._left_out.copy(), "drift_db": self._drift_db.copy()}

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        self._left_out[:] = as_finite(arrays["left_out"], "left_out", real=True)
        self._drift_db[:] = as_finite(arrays["drift_db"], "drift_db", real=True)


def _median(values: np.ndarray) -> np.ndarray:
    """Along the last axis. numpy's own takes ten times as long on so few."""
    ranked, count = np.sort(values), values.shape[-1]
    return (ranked[..., (count - 1) // 2] + ranked[..., count // 2]) / 2
