"""Robust and Capon beams on a mix of two real talkers: python benchmarks/robust_talkers.py FOLDER.

FOLDER holds geometry.csv, one_source_50cm.wav and one_source_150cm.wav; see docs/robust.md.
"""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

import streamcov as sc
from streamcov._cli import main

RATE, SPEED, TALKER = 16_000, 343, 180


def si_sdr(output, reference):
    wanted = reference * (output @ reference) / (reference @ reference)
    return 10 * np.log10((wanted @ wanted) / np.sum((output - wanted) ** 2))


def through_library(folder, X, azimuth, **options):
    array = sc.Array.from_file(folder / "geometry.csv")
    wide = sc.WidebandBeamformer(array, azimuth, sample_rate=RATE, speed=SPEED, **options)
    return np.concatenate([wide.process(X), wide.flush()])[wide.latency :]


def through_speech(folder, X, azimuth):
    beam = sc.SpeechBeamformer(sc.Array.from_file(folder / "geometry.csv"), azimuth, sample_rate=RATE)
    return np.concatenate([beam.process(X), beam.flush()])[beam.latency :]


def through_command(folder, X, azimuth, *flags):
    with tempfile.TemporaryDirectory() as scratch, contextlib.redirect_stdout(io.StringIO()):
        mix, beam = Path(scratch, "mix.wav"), Path(scratch, "beam.npy")
        soundfile.write(mix, X, RATE, "DOUBLE")
        arguments = [mix, "--geometry", folder / "geometry.csv", "--speed", SPEED, "--azimuth", azimuth]
        if main(["replay", *map(str, arguments), "--output", str(beam), *flags]):
            raise RuntimeError("streamcov replay failed")
        return np.load(beam).ravel()


def scores(folder, azimuths=(175, 180, 185), command=True):
    """For each look direction, each beam's gain in SI-SDR over delay-and-sum, in dB."""
    near, far = (soundfile.read(folder / f"one_source_{distance}cm.wav")[0] for distance in (50, 150))
    # The second talker is turned by one microphone, shifted in time, and 6 dB louder.
    other = np.roll(far[: len(near)], (len(near) // 3, 1), axis=(0, 1))
    mix = near + other * 10 ** (6 / 20) * near.std() / other.std()
    reference, table = through_library(folder, near, TALKER, shrinkage=1), {}
    for azimuth in azimuths:
        beams = {
            "Capon": through_library(folder, mix, azimuth),
            "OAS": through_library(folder, mix, azimuth, shrinkage="oas"),
            "speech": through_speech(folder, mix, azimuth),
            "robust": through_library(folder, mix, azimuth, robust=True),
        }
        if command:
            beams["replay"] = through_command(folder, mix, azimuth, "--beam", "capon")
            beams["replay, robust"] = through_command(folder, mix, azimuth, "--beam", "robust")
        baseline = si_sdr(through_library(folder, mix, azimuth, shrinkage=1), reference)
        table[azimuth] = {name: si_sdr(beam, reference) - baseline for name, beam in beams.items()}
    return table


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for azimuth, gains in scores(Path(sys.argv[1])).items():
        print(f"looking at {azimuth}:", ", ".join(f"{name} {gain:.1f} dB" for name, gain in gains.items()))
