"""Give each talker a beam and a file, 10 ms at a time.

With no argument the microphones are simulated. For real ones, a ring of six with a radius of 5 cm:

    arecord -c 6 -r 16000 -f FLOAT_LE -t raw | python examples/live_microphone.py -
"""

import sys
from contextlib import ExitStack

import numpy as np
import soundfile

import streamcov as sc

RATE, BLOCK, RING = 16_000, 160, sc.Array.circular(6, 0.05)


def simulated(seconds=6):
    """Bursts like syllables from 40°, and after two seconds from 200° too."""
    rng, count = np.random.default_rng(0), seconds * RATE
    times = np.arange(count) / RATE
    syllables = np.sin(2 * np.pi * np.outer([2, 3], times)).clip(0) ** 2 * [times > 0, times > 2]
    sounds = np.fft.rfft(0.2 * rng.standard_normal((2, count)) * syllables)
    waves = [
        RING.steering(angle, frequency=np.fft.rfftfreq(count, 1 / RATE), speed=343) for angle in (40, 200)
    ]
    return np.fft.irfft(np.einsum("sf,sfp->fp", sounds, waves), axis=0) + rng.normal(0, 0.002, (count, 6))


if sys.argv[1:] == ["-"]:
    microphones = sc.open_recording("-", dtype="float32", channels=6, sample_rate=RATE)
else:
    microphones = sc.open_recording(simulated(), sample_rate=RATE)

finder = sc.DirectionFinder(RING, sample_rate=RATE)
sc.warm_up(finder, sc.SpeechBeamformer(RING, 0, sample_rate=RATE))  # The loop must not meet the compiler.
talkers, samples = {}, 0  # A beam and a file for each id.

with ExitStack() as files:
    for block in microphones.blocks(BLOCK):
        for point in finder.active if finder.process(block) else []:
            if point.azimuth is None:
                continue
            if point.id not in talkers:
                print(f"{point.time:5.2f} s: talker {point.id} begins at {point.azimuth:.0f}°")
                file = files.enter_context(
                    soundfile.SoundFile(f"talker-{point.id}.wav", "w", RATE, 1, "FLOAT")
                )
                file.write(np.zeros(samples))  # So that the files line up.
                talkers[point.id] = sc.SpeechBeamformer(RING, point.azimuth, sample_rate=RATE), file
            talkers[point.id][0].steer(point.azimuth)
        for beam, file in talkers.values():
            file.write(beam.process(block))
        samples += len(block)
    for beam, file in talkers.values():
        file.write(beam.flush())
