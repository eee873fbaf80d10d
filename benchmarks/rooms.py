"""Speech beams in simulated rooms. It needs the recordings, for their dry speech."""

import itertools
from typing import NamedTuple

import numpy as np
import pyroomacoustics as pra
import soundfile
from scipy import linalg, signal

import streamcov as sc

from .recordings import folder

RATE, SECONDS, TAPS = 16_000, 8, 512
ARRAYS = [
    sc.Array.circular(4, 0.0323),
    sc.Array.circular(6, 0.0463),
    sc.Array.circular(8, 0.05),
    sc.Array.linear(4, 0.04),
]


class Room(NamedTuple):
    array: sc.Array
    aim: float
    dry: np.ndarray
    talker: np.ndarray  # At the microphones.
    rest: np.ndarray
    hiss: np.ndarray


def make_room(speech, rng, array, rt60, rival):
    """A talker, and a `rival` talker or else a noise, at ±5 dB. Gains are 0.5 dB off, the aim 4°."""
    voices = [soundfile.read(speech / f"{name}.flac")[0] for name in rng.permutation(["aew", "axb"])]
    sounds = [
        np.resize(x, SECONDS * RATE)
        for x in (voices[0], voices[1] if rival else soundfile.read(speech / "dishes.flac")[0])
    ]
    size = rng.uniform([4.5, 4.5, 2.5], [7, 6, 3.2])
    centre = np.array([*(size[:2] / 2 + rng.uniform(-0.3, 0.3, 2)), 1.2])
    absorption, order = pra.inverse_sabine(rt60, size) if rt60 else (1.0, 0)
    room = pra.ShoeBox(size, fs=RATE, materials=pra.Material(absorption), max_order=min(order, 25))
    if np.ptp(array.positions[:, 0]):
        azimuths = rng.uniform(0, 360) + np.array([0, rng.uniform(60, 300)])
    else:
        azimuths = rng.choice([-1, 1]) * np.array([rng.uniform(0, 35), -rng.uniform(40, 75)])
    for azimuth, sound in zip(np.radians(azimuths), sounds, strict=True):
        room.add_source(
            centre + rng.uniform(1, 1.8) * np.array([np.cos(azimuth), np.sin(azimuth), 0]), signal=sound
        )
    room.add_microphone_array((centre + array.positions - array.positions.mean(axis=0)).T)
    images = room.simulate(return_premix=True)[..., : SECONDS * RATE].transpose(0, 2, 1)
    talker, rest = images * 10 ** (0.5 * rng.standard_normal(len(array)) / 20)
    rest = rest * talker.std() / rest.std() * 10 ** (rng.uniform(-5, 5) / 20)
    hiss = 10 ** (-35 / 20) * talker.std() * rng.standard_normal(rest.shape)
    return Room(array, azimuths[0] + rng.choice([-4, 4]), sounds[0], talker, rest + hiss, hiss)


def rooms(speech, seed):
    rng = np.random.default_rng(seed)
    for array, rt60, rival in itertools.product(ARRAYS, (0, 0.2, 0.4), (True, False)):
        yield make_room(speech, rng, array, rt60, rival)


def sdr(output, dry):
    """BSS Eval's (Vincent, Gribonval and Févotte, 2006): what a filter of the dry speech explains, in dB."""
    own, cross = (signal.correlate(x, dry)[len(dry) - 1 :][:TAPS] for x in (dry, output))
    explained = cross @ linalg.solve_toeplitz(own, cross)
    return 10 * np.log10(explained / (output @ output - explained))


def through(beam, X):
    return np.concatenate([beam.process(X), beam.flush()])[beam.latency :]


def wideband(**options):
    return lambda room, X: through(
        sc.WidebandBeamformer(room.array, room.aim, sample_rate=RATE, speed=343, **options), X
    )


def speech_beam(**options):
    return lambda room, X: through(sc.SpeechBeamformer(room.array, room.aim, sample_rate=RATE, **options), X)


def oracle_masks(room, X):
    """Offline, and with masks that only the truth can give."""
    x, s, n = (signal.stft(part, nperseg=512, axis=0)[2] for part in (X, room.talker, X - room.talker + 1e-9))
    mask = (abs(s[:, :1]) ** 2 / (abs(s[:, :1]) ** 2 + abs(n[:, :1]) ** 2 + 1e-30)).astype(float)
    weights = sc.mvdr_weights(*((x * share) @ x.conj().mT for share in (mask, 1 - mask)))
    return signal.istft(np.vecdot(weights[..., None], x, axis=1))[1][: len(X)]


METHODS = {
    "delay-and-sum": wideband(shrinkage=1),
    "`WidebandBeamformer`": wideband(),
    'the same, `shrinkage="oas"`': wideband(shrinkage="oas"),
    "the same, `robust=True`": wideband(robust=True),
    "`SpeechBeamformer`, `postfilter=False`": speech_beam(postfilter=False),
    "`SpeechBeamformer`": speech_beam(),
    "`mvdr_weights`, offline, with oracle masks": oracle_masks,
}


def gains(method, room):
    """In SDR over the first microphone, with the rival and without."""
    return [
        sdr(method(room, X), room.dry) - sdr(X[:, 0], room.dry)
        for X in (room.talker + room.rest, room.talker + room.hiss)
    ]


def main(seed=2026, methods=METHODS):
    if not (speech := folder("speech")):
        return
    made = [room for offset in range(2) for room in rooms(speech, seed + offset)]
    print(f"| method | SDR gain, dB, mean of {len(made)} rooms | the same for a lone talker |\n|---|---|---|")
    for name, method in methods.items():
        gain, level = np.mean([gains(method, room) for room in made], axis=0)
        print(f"| {name} | {gain:.1f} | {level:.1f} |", flush=True)
