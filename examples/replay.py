"""Record two simulated talkers with a ring of microphones, find them, and listen to the quieter one."""

import tempfile
from pathlib import Path

import numpy as np
import soundfile

import streamcov as sc

RATE, SECONDS = 16_000, 4
ring = sc.Array.circular(6, 0.05)
rng = np.random.default_rng(0)


def heard(signal: np.ndarray, azimuth: float) -> np.ndarray:
    frequencies = np.fft.rfftfreq(len(signal), 1 / RATE)
    steering = ring.steering(azimuth, frequency=frequencies, speed=343)
    return np.fft.irfft(np.fft.rfft(signal)[:, None] * steering, axis=0)


def decibels_over_error(signal: np.ndarray, wanted: np.ndarray) -> float:
    return 10 * np.log10(np.sum(wanted**2) / np.sum((signal - wanted) ** 2))


quiet, loud = rng.normal(size=(2, RATE * SECONDS)) * [[0.03], [0.1]]
loud[: RATE * SECONDS // 2] = 0  # The second talker joins in halfway.
microphones = heard(quiet, 60) + heard(loud, 200) + 0.003 * rng.normal(size=(RATE * SECONDS, 6))

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    soundfile.write(folder / "room.wav", microphones, RATE)
    recording = sc.open_recording(folder / "room.wav", geometry="circular:6:0.05")
    result = sc.replay(recording, azimuth=60, output=folder / "beam.wav")
    beam, _ = soundfile.read(folder / "beam.wav")

for source in result.sources:
    print(f"source at {source.azimuth:5.1f}°, {source.power_db:.1f} dB")
print("strongest over time:", *(f"{source.azimuth:.0f}°" for source in result.track))
print(f"signal over the rest, in a plain mix: {decibels_over_error(microphones.mean(1), quiet):.1f} dB")
print(f"and in the beam: {decibels_over_error(beam, quiet):.1f} dB")
