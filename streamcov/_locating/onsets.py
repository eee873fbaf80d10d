"""When an arrival begins, more finely than a long frame can say."""

import numpy as np
from scipy import fft

from .plan import Plan
from .waves import Wave

_RISE = 4.0  # In the beam's power.
_SURE = 6.0  # The evidence of a wave that may be an event by itself.


def onset(plan: Plan, samples: np.ndarray, wave: Wave) -> int | None:
    """How many samples before the end of these the wave's beam rises, if it does.

    The power e up to its peak is cut at the k with the least k·log mean(e[:k]) + (n − k)·log mean(e[k:]),
    which is Maeda's (1985) picker.
    """
    if wave.window > 2 or wave.evidence < _SURE or plan.carrier or not np.isfinite(samples).all():
        return None
    # Differences, and a mirror image after them, leave no step at either end that could ring.
    changes = np.diff(samples, axis=0, prepend=samples[:1])
    spectra = fft.rfft(np.concatenate([changes, changes[::-1]]), axis=0)
    frequencies = np.arange(len(spectra)) * plan.rate / (2 * len(samples))
    inside = np.exp(-(((frequencies - (wave.low + wave.high) / 2) / (0.6 * (wave.high - wave.low))) ** 4))
    beam = np.vecdot(np.exp(2j * np.pi * frequencies[:, None] * plan.search.leads(wave.point)), spectra)
    power = abs(fft.ifft(beam * inside, 2 * len(samples))[: len(samples)]) ** 2 + 1e-300
    below = np.cumsum(power[: power.argmax() + 1])
    cuts = np.arange(plan.transform.hop // 4 + 1, len(below))
    if not len(cuts):
        return None
    before, after = below[cuts - 1] / cuts, (below[-1] - below[cuts - 1]) / (len(below) - cuts)
    best = np.argmin(cuts * np.log(before) + (len(below) - cuts) * np.log(after))
    return len(samples) - int(cuts[best]) if after[best] > _RISE * before[best] else None
