"""Follow the talker and clean the speech, 10 ms at a time.

With no argument the microphones are simulated. For real ones, a ring of six with a radius of 5 cm:

    arecord -c 6 -r 16000 -f FLOAT_LE -t raw | python examples/live_microphone.py -
"""

import sys

import numpy as np
import soundfile

import streamcov as sc

RATE, BLOCK, RING = 16_000, 160, sc.Array.circular(6, 0.05)


def simulated(seconds=6):
    """Bursts like syllables from 40°, and a steady fan at 200°."""
    rng, count = np.random.default_rng(0), seconds * RATE
    syllables = np.sin(np.arange(count) * 2 * np.pi * 2 / RATE).clip(0) ** 2
    sounds = np.fft.rfft(rng.standard_normal((2, count)) * [0.2 * syllables, np.full(count, 0.03)])
    waves = [
        RING.steering(angle, frequency=np.fft.rfftfreq(count, 1 / RATE), speed=343) for angle in (40, 200)
    ]
    return np.fft.irfft(np.einsum("sf,sfp->fp", sounds, waves), axis=0) + rng.normal(0, 0.002, (count, 6))


if sys.argv[1:] == ["-"]:
    microphones = sc.open_recording("-", dtype="float32", channels=6, sample_rate=RATE)
else:
    microphones = sc.open_recording(simulated(), sample_rate=RATE)

finder = sc.DirectionFinder(RING, sample_rate=RATE)
beam = sc.SpeechBeamformer(RING, 0, sample_rate=RATE)
sc.warm_up(finder, beam)  # The loop must not meet the compiler.

with soundfile.SoundFile("talker.wav", "w", RATE, 1, "FLOAT") as file:
    for block in microphones.blocks(BLOCK):
        for point in finder.process(block):
            if point.azimuth is not None:
                beam.steer(point.azimuth)
                print(f"{point.time:5.2f} s: the talker is at {point.azimuth:.0f}°")
        file.write(beam.process(block))
    file.write(beam.flush())
