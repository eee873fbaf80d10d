"""How honest `azimuth_error` is, and how far ahead of real time `DirectionFinder` runs."""

import itertools
import time

import numpy as np

import streamcov as sc

from .recordings import folder

LIGHT = 299_792_458.0
# The array, the sample rate, the waves' speed and the search.
SCENES = {
    "microphones": (sc.Array.circular(6, 0.05), 16_000, 343, {}),
    "a line": (sc.Array.linear(6, 0.04), 16_000, 343, {"band": (500, 3500)}),
    "infrasound": (sc.Array.circular(5, 150), 20, 343, {"band": (0.5, 2), "slowness": 4}),
    "radio": (sc.Array.circular(5, 0.4), 1e6, LIGHT, {"frequency": LIGHT}),
    "radio, sky": (sc.Array.circular(8, 0.6), 1e6, LIGHT, {"frequency": LIGHT, "sky": True}),
}


def simulate(rng, kind, azimuth, snr_db, count):
    array, rate, speed, search = SCENES[kind]
    if "frequency" in search:
        draws = rng.normal(size=(count, 2 * (len(array) + 1))).view(complex)
        steering = array.steering(azimuth, 30 * ("sky" in search), frequency=LIGHT, speed=speed)
        return 10 ** (snr_db / 20) * draws[:, :1] * steering + draws[:, 1:]
    steering = array.steering(azimuth, frequency=np.fft.rfftfreq(count, 1 / rate), speed=speed)
    wave = np.fft.irfft(np.fft.rfft(rng.normal(size=count))[:, None] * steering, axis=0)
    return 10 ** (snr_db / 20) * wave + rng.normal(size=wave.shape)


def error_ratio(kind, trials, seed):
    """The root mean square of the true error over `azimuth_error`, from −6 to 6 dB."""
    rng, (array, rate, _, search), ratios = np.random.default_rng(seed), SCENES[kind], []
    for _ in range(trials):
        azimuth = rng.uniform(-60, 60)
        samples = simulate(rng, kind, azimuth, rng.uniform(-6, 6), int(rng.choice([2000, 6000, 16_000])))
        for source in sc.replay(
            sc.open_recording(samples, geometry=array, sample_rate=rate), **search
        ).sources[:1]:
            ratios.append(((source.azimuth - azimuth + 180) % 360 - 180) / source.azimuth_error)
    return np.sqrt(np.mean(np.square(ratios)))


def margin(array, rate, block, seconds, **search):
    """Seconds of signal for each second of one core."""
    rng, p = np.random.default_rng(0), len(array)
    samples = (
        rng.normal(size=(100 * block, 2 * p)).view(complex) if search else rng.normal(size=(100 * block, p))
    )
    blocks = np.split(samples + samples[:, :1], 100)
    finder = sc.DirectionFinder(array, sample_rate=rate, **search)
    sc.warm_up(finder)
    began = time.process_time()
    for index in range(round(seconds * rate / block)):
        finder.process(blocks[index % 100])
    return seconds / (time.process_time() - began)


def sources_in_rooms(speech, rounds, seed):
    """How many sources are listed for two talkers, with rings of 4 to 8 and an RT60 of 0.2 to 0.4 s."""
    from . import rooms

    rng, counts = np.random.default_rng(seed), []
    for _, array, rt60 in itertools.product(range(rounds), rooms.ARRAYS[:3], (0.2, 0.3, 0.4)):
        room = rooms.make_room(speech, rng, array, rt60, True)
        recording = sc.open_recording(room.talker + room.rest, geometry=array, sample_rate=rooms.RATE)
        counts.append(len(sc.replay(recording).sources))
    return counts


def main(seed=2026):
    for kind in SCENES:
        print(f"{kind}: true error / azimuth_error = {error_ratio(kind, 200, seed):.2f} rms", flush=True)
    if speech := folder("speech"):
        counts = sources_in_rooms(speech, 12, seed)
        print(f"two talkers in {len(counts)} rooms: 0, 1, 2 or more sources in", *np.bincount(counts))
    radio = margin(sc.Array.circular(5, 0.12), 2.4e6, 16_384, 10, frequency=868e6)
    print(f"five channels at 2.4 MS/s: {radio:.1f} times real time")
    print(
        f"eight microphones at 48 kHz: {margin(sc.Array.circular(8, 0.05), 48_000, 480, 30):.1f} times "
        f"real time"
    )
