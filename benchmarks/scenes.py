"""Simulated scenes with known sources, for the bearings' benchmark and tests."""

from typing import NamedTuple

import numpy as np

import streamcov as sc

LIGHT = 299_792_458.0
# The geometry of the infrasound array on Adak, in metres.
ADAK = sc.Array([[89, -61], [107, 87], [35, -21], [-43, 1], [-66, 91], [-122, -98]])
KINDS = ("noise", "one", "one, rough", "a close pair", "50 dB apart", "three, rough", "an echo", "reversed")


def apart(first, second):
    """The angle between two bearings."""
    return abs((np.asarray(first, float) - second + 180) % 360 - 180)


def complex_noise(rng, *shape):
    return rng.normal(size=(*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def steering(array, azimuths):
    """At a wavelength of 1 m."""
    return array.steering(azimuths, frequency=1, speed=1)


def radio_scene(rng, kind):
    """The samples of a ring of 5 to 8, that ring, and the true azimuths."""
    p, count, first = int(rng.integers(5, 9)), int(rng.choice([2000, 8000, 20_000])), rng.uniform(0, 360)
    ring, level = sc.Array.circular(p, rng.uniform(0.3, 0.47) / (2 * np.sin(np.pi / p))), rng.uniform(5, 25)
    turns, levels = {
        "noise": ([], []),
        "a close pair": ([0, rng.uniform(14, 22)], [level, level + rng.uniform(-3, 3)]),
        "50 dB apart": ([0, rng.uniform(40, 320)], [level / 2 + 50, level / 2]),
        "three, rough": ([0, rng.uniform(50, 150), rng.uniform(200, 310)], level + rng.uniform(-5, 5, 3)),
        "an echo": ([0, rng.uniform(30, 330)], [level, level + rng.uniform(-8, -1)]),
    }.get(kind, ([0], [level]))
    azimuths, signals = (first + np.array(turns)) % 360, complex_noise(rng, count, len(turns))
    if kind == "an echo":
        signals[:, 1] = signals[:, 0] * np.exp(2j * np.pi * rng.random())
    gains = (
        (1 + 0.05 * rng.normal(size=p)) * np.exp(1j * np.radians(5) * rng.normal(size=p))
        if "rough" in kind
        else np.ones(p)
    )
    gains[rng.integers(p)] *= -1 if kind == "reversed" else 1
    waves = signals * 10 ** (np.array(levels) / 20) @ steering(ring, azimuths) * gains
    return waves + complex_noise(rng, count, p), ring, azimuths


def is_right(sources, azimuths, within):
    """Whether there is one source for each azimuth, and no other."""
    found = [source.azimuth for source in sources]
    if len(found) != len(azimuths) or None in found or not found:
        return not found and not len(azimuths)
    misses = apart(np.array(found)[:, None], azimuths)
    return bool(max(misses.min(axis=0).max(), misses.min(axis=1).max()) < within)


def in_band(rng, count, rate, low, high, columns=1):
    """The spectra of noise of unit power between two frequencies, one for each column."""
    frequencies = np.fft.rfftfreq(count, 1 / rate)
    inside = (frequencies >= low) & (frequencies < high)
    return complex_noise(rng, len(frequencies), columns) * inside[:, None] * count / np.sqrt(2 * inside.sum())


def arriving(spectrum, array, azimuth, rate, speed=343, elevation=0):
    frequencies = np.fft.rfftfreq(2 * len(spectrum) - 2, 1 / rate)
    return np.fft.irfft(
        spectrum * array.steering(azimuth, elevation, frequency=frequencies, speed=speed), axis=0
    )


class Arrival(NamedTuple):
    time: float
    azimuth: float
    low: float
    snr_db: float


def infrasound(rng, hours, count):
    """Wind, microbaroms, and arrivals of 5 s at 3 or 9 dB over the wind in one octave from 0.5 to 4 Hz.

    Returns the samples at 20 Hz, the arrivals, and the microbaroms' azimuth.
    """
    length, swell = round(hours * 72_000), rng.uniform(0, 360)
    frequencies = np.fft.rfftfreq(length, 1 / 20)
    slope = np.maximum(frequencies, 0.05) ** (-5 / 6)  # Turbulence.
    gusts = np.exp(0.3 * np.fft.irfft(in_band(rng, length, 20, 1e-4, 0.01), axis=0))
    samples = gusts * np.fft.irfft(in_band(rng, length, 20, 0, 10, 6) * slope[:, None], axis=0)

    def wind_in(low, high):
        return np.sqrt(np.mean(slope**2 * (frequencies >= low) * (frequencies < high)))

    samples += 3 * wind_in(0.12, 0.35) * arriving(in_band(rng, length, 20, 0.12, 0.35), ADAK, swell, 20)
    arrivals = []
    for index in range(count):
        first, low = int((index + rng.uniform(0.2, 0.8)) * length / count), (0.5, 1, 2)[index % 3]
        arrivals.append(Arrival((first + 100) / 20, rng.uniform(0, 360), low, (3, 9)[index % 2]))
        burst = (
            np.fft.irfft(in_band(rng, 200, 20, low, 2 * low), axis=0)
            * (abs(np.arange(200) - 99.5) < 50)[:, None]
        )
        burst *= (
            10 ** (arrivals[-1].snr_db / 20)
            * wind_in(low, 2 * low)
            * gusts[first]
            / np.sqrt(2 * np.mean(burst**2))
        )
        samples[first : first + 200] += arriving(np.fft.rfft(burst, axis=0), ADAK, arrivals[-1].azimuth, 20)
    return samples, arrivals, swell


def channels(rng, azimuths, rate=1e6, width=12e3, spacing=None, count=100_000):
    """A transmitter on each of some channels, 10 to 35 dB over the noise in it, on a ring of five.

    Returns the samples, the ring, each one's offset from the carrier, and its signal.
    """
    ring, places = sc.Array.circular(5, 0.36), np.arange(len(azimuths)) - (len(azimuths) - 1) / 2
    offsets = places * (spacing or 0.8 * rate / len(azimuths)) + rng.uniform(-0.02, 0.02) * rate
    inside = abs(np.fft.fftfreq(count, 1 / rate)[:, None] - offsets) < width / 2
    spectra = (
        complex_noise(rng, count, len(offsets)) * inside * 10 ** (rng.uniform(10, 35, len(offsets)) / 20)
    )
    signals = np.fft.ifft(spectra, axis=0, norm="ortho")
    return signals @ steering(ring, azimuths) + complex_noise(rng, count, 5), ring, offsets, signals


def moving(rng, ring, courses, levels):
    """Transmitters with an azimuth and an amplitude for every sample, in noise of power 1."""
    samples = complex_noise(rng, len(courses[0]), len(ring))
    for course, level in zip(courses, levels, strict=True):
        samples += (level * complex_noise(rng, len(course)))[:, None] * steering(ring, course)
    return samples


def meeting(rng, speech, array, rt60, seconds=8, stops=26):
    """Two talkers at once in a room, of whom the first walks 100° around the array.

    Returns the samples at 16 kHz, the two dry voices, and each one's azimuth at every sample.
    """
    import pyroomacoustics as pra
    import soundfile
    from scipy.signal import fftconvolve

    count, size = seconds * 16_000, rng.uniform([5, 5, 2.6], [7, 6, 3.2])
    voices = [
        np.resize(soundfile.read(speech / f"{name}.flac")[0], count)
        for name in rng.permutation(["aew", "axb"])
    ]
    centre, first = np.array([*size[:2] / 2 + rng.uniform(-0.3, 0.3, 2), 1.2]), rng.uniform(0, 360)
    places = np.append(first + np.linspace(0, 100, stops), first + rng.uniform(170, 290))
    absorption, order = pra.inverse_sabine(rt60, size)
    room = pra.ShoeBox(size, fs=16_000, materials=pra.Material(absorption), max_order=min(order, 15))
    for angle in np.radians(places):
        room.add_source(centre + 1.4 * np.array([np.cos(angle), np.sin(angle), 0]))
    room.add_microphone_array((centre + array.positions).T)
    room.compute_rir()

    def heard(voice, place):
        return np.column_stack([fftconvolve(voice, responses[place])[:count] for responses in room.rir])

    along = np.linspace(0, stops - 1, count)
    walker = sum(heard(voices[0] * np.maximum(1 - abs(along - stop), 0), stop) for stop in range(stops))
    sitter = heard(voices[1], stops)
    samples = walker / walker.std() + sitter / sitter.std() + 0.02 * rng.normal(size=walker.shape)
    return samples / 20, voices, [first + np.linspace(0, 100, count), np.full(count, places[-1])]
