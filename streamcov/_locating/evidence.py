"""How much evidence a run of snapshots holds. Bursts and slow signals hold less than their count says."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

# However slowly a signal varies, a run counts as this many snapshots; else no steady tone would be found.
_LEAST_CREDIT = 4.0
_HANN_BINS_ALIKE = 35 / 18  # for steady noise


@dataclass(frozen=True)
class Evidence:
    """Sums over snapshots, which add up like the tracker's moments."""

    count: np.ndarray
    spectrum: np.ndarray  # power in every bin of the transform, in the band or not
    power: np.ndarray  # Σ|x_i|², by bin and channel
    lagged: np.ndarray  # Σ x_i(t+1)·conj x_i(t), by bin and channel
    coincidence: np.ndarray  # of different channels' powers: within frames, and between whole frames
    joint: np.ndarray  # Σ|x_i|²|x_j|², by bin and pair of channels

    @classmethod
    def of(cls, spectra: np.ndarray, band: slice) -> "Evidence":
        """`spectra` has shape (frames, all bins, channels), and `band` indexes the bins in use."""
        energy = spectra.real**2 + spectra.imag**2
        snapshots, by_bin = spectra[:, band], energy[:, band].transpose(1, 0, 2)
        # Products with ones, since numpy sums slowly over a long axis that is not the last.
        totals = (np.ones(len(energy)) @ energy.reshape(len(energy), -1)).reshape(energy.shape[1:])
        power = totals[band]
        return cls(
            count=np.array([len(spectra)]),
            spectrum=totals.sum(axis=-1),
            power=power,
            lagged=np.vecdot(snapshots[:-1], snapshots[1:], axis=0),  # type: ignore[call-overload]
            coincidence=_coincidence(snapshots, power),
            joint=by_bin.transpose(0, 2, 1) @ by_bin,
        )

    def __add__(self, later: "Evidence") -> "Evidence":
        return Evidence(**{name: sums + getattr(later, name) for name, sums in vars(self).items()})

    def bins_alike(self) -> float:
        """How many neighbouring bins say the same: about two for steady signals, and more for a click."""
        within, between = self.coincidence
        return max(within / between if between > 0 else 0, _HANN_BINS_ALIKE)

    def independent_snapshots(self) -> np.ndarray:
        """For each bin, the count of white, steady snapshots whose coherence would scatter as much."""
        live = self.power > 0
        scale = live / np.where(live, self.power, 1)
        channels = live.sum(axis=1)
        overlaps = self.joint * scale[:, :, None] * scale[:, None, :]
        between = overlaps.sum(axis=(1, 2)) - overlaps.trace(axis1=1, axis2=2)
        mean_overlap = between / np.maximum(channels * (channels - 1), 1)
        active = 1 / np.maximum(mean_overlap, 1 / max(self.count[0], 1))
        # The variance of a mean of products of two first-order autoregressions.
        memory = abs((self.lagged * scale).sum(axis=1) / np.maximum(channels, 1)) ** 2
        return np.maximum(active * (1 - memory) / (1 + memory), np.minimum(active, _LEAST_CREDIT))


def _coincidence(snapshots: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Back in time and whitened, a click fills only a part of its frame, so it holds fewer samples."""
    bins = snapshots.shape[1]
    if bins == 1:
        return np.zeros(2)
    whitened = (snapshots / np.sqrt(np.where(power > 0, power, 1))).astype(np.complex64)
    instants = fft.ifft(whitened.transpose(2, 0, 1), fft.next_fast_len(bins), norm="ortho")
    envelopes = instants.real**2 + instants.imag**2
    within, between = (
        np.sum(x.sum(axis=0) ** 2 - (x**2).sum(axis=0), dtype=float)
        for x in (envelopes, envelopes.sum(axis=2))
    )
    return np.array([within * instants.shape[2], between]) * power.mean() ** 2
