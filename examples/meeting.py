"""A simulated meeting: one talker walks, one sits, and a third joins in. Each gets a path and a file.

It writes meeting.wav, meeting.png, and talker-1.wav to talker-3.wav. The command does the same:

    streamcov replay meeting.wav --geometry circular:6:0.05 --output talker.wav --separate --plot meeting.png
"""

import numpy as np
import soundfile

import streamcov as sc

RATE, SECONDS, RING = 16_000, 12, sc.Array.circular(6, 0.05)
rng, times = np.random.default_rng(0), np.arange(SECONDS * RATE) / RATE


def talker(azimuths, *turns):
    """Noise in bursts like syllables, during each (start, end), from an azimuth at each sample."""
    syllables = np.sin(2 * np.pi * (rng.uniform(2.5, 3.5) * times + rng.random())).clip(0) ** 2
    speaking = sum((start < times) & (times < end) for start, end in turns)
    voice, heard = 0.1 * rng.normal(size=len(times)) * syllables * speaking, np.zeros((len(times), 6))
    for first in range(0, len(times) - 256, 256):  # Short frames, each from where the talker then is.
        steering = RING.steering(azimuths[first + 256], frequency=np.fft.rfftfreq(512, 1 / RATE), speed=343)
        spectrum = np.fft.rfft(voice[first : first + 512] * np.hanning(513)[:-1])
        heard[first : first + 512] += np.fft.irfft(spectrum[:, None] * steering, axis=0)
    return heard


microphones = rng.normal(scale=0.002, size=(len(times), 6))
microphones += talker(30 + 100 * times / SECONDS, (0, 4.5), (5.5, 12))
microphones += talker(np.full(len(times), 220), (2, 7), (10, 12))
microphones += talker(np.full(len(times), 300), (6.5, 10.5))
soundfile.write("meeting.wav", microphones, RATE)

recording = sc.open_recording("meeting.wav", geometry="circular:6:0.05")
result = sc.replay(recording, output="talker.wav", separate=True)
for source in result.sources:
    first, last = source.path[0], source.path[-1]
    print(f"talker {source.id}: from {first.azimuth:.0f}° at {first.time:.1f} s to {last.azimuth:.0f}°")
result.plot("meeting.png")
