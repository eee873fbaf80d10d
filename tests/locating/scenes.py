"""Simulated recordings with known sources. They share no geometry code with the product."""

import numpy as np

import streamcov as sc

RATE = 16_000
RING = sc.Array.circular(6, 0.05).positions
LIGHT = 299_792_458.0


def towards(azimuth, elevation=0.0):
    a, e = np.radians([azimuth, elevation])
    return np.array([np.cos(e) * np.cos(a), np.cos(e) * np.sin(a), np.sin(e)])


def plane_leads(positions, azimuth, elevation=0.0, speed=343.0):
    return (positions - positions.mean(axis=0)) @ towards(azimuth, elevation) / speed


def heard(signal, leads, rate=RATE):
    """`signal` as sensors hear it that are `leads` seconds ahead."""
    frequencies = np.fft.rfftfreq(len(signal), 1 / rate)[:, None]
    return np.fft.irfft(
        np.fft.rfft(signal)[:, None] * np.exp(2j * np.pi * frequencies * leads), len(signal), 0
    )


def sound(rng, sources, positions=RING, seconds=2.0, noise=0.1):
    """White sources, given as {azimuth: amplitude}, in white noise."""
    count = round(seconds * RATE)
    samples = noise * rng.normal(size=(count, len(positions)))
    for azimuth, amplitude in sources.items():
        samples += heard(amplitude * rng.normal(size=count), plane_leads(positions, azimuth))
    return samples


def complex_noise(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def radio(rng, sources, positions, count=2000):
    """Sources {(azimuth, elevation): dB} at a wavelength of 1 m, in noise of power 1."""
    samples = complex_noise(rng, count, len(positions))
    for direction, level in sources.items():
        steering = np.exp(2j * np.pi * plane_leads(positions, *direction, speed=1))
        samples += 10 ** (level / 20) * complex_noise(rng, count, 1) * steering
    return samples


def apart(first, second):
    """The angle between two bearings."""
    return abs((np.asarray(first) - second + 180) % 360 - 180)


def error_db(signal, wanted):
    return 10 * np.log10(np.mean(abs(signal - wanted) ** 2) / np.mean(abs(wanted) ** 2))
