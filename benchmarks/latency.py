"""How long single calls of `beam.update` take, also when a spike leaves a window."""

import gc
import time

import numpy as np

import streamcov as sc

from .beams import steering
from .speed import FORGETTING, WINDOW, samples

MEMORIES = {"everything": {}, "window 256": {"window": WINDOW}, "exponential": {"forgetting": FORGETTING}}


def microseconds(call, rows):
    times, clock = np.zeros(len(rows)), time.perf_counter_ns
    gc.collect()
    for index, x in enumerate(rows):
        start = clock()
        call(x)
        times[index] = clock() - start
    return times / 1e3


def updates(X, memory):
    """Each call's time, in three runs over the same stream."""
    rows, a = list(X), steering(X.shape[1])
    return np.array([microseconds(sc.CaponBeamformer(a, **memory).update, rows) for _ in range(3)])


def show(name, runs):
    median, high, higher, worst = np.percentile(runs[:, 10:], [50, 99, 99.9, 100])
    # What the code does recurs at the same call in every run. What the system does to it does not.
    own = np.percentile(runs[:, 10:].min(axis=0), [50, 99.9, 100])
    plain = f"{median:.1f} | {high:.1f} | {higher:.1f} | {worst:.0f} | {higher / median:.1f}"
    print(f"| {name} | {plain} | {own[1] / own[0]:.1f} | {own[2]:.0f} |")


def audio_blocks():
    """Eight microphones at 16 kHz, in blocks of 10 ms. Two talkers take turns."""
    rng, array = np.random.default_rng(0), sc.Array.circular(8, 0.05)
    voices = np.fft.rfft(
        rng.standard_normal((2, 128_000)) * (np.sin(np.arange(128_000) / [[900], [1500]]) > 0)
    )
    waves = [array.steering(a, frequency=np.fft.rfftfreq(128_000, 1 / 16_000), speed=343) for a in (40, 160)]
    audio = np.fft.irfft(np.einsum("sf,sfp->fp", voices, waves), axis=0) + 0.03 * rng.standard_normal(
        (128_000, 8)
    )
    for name, beam in (
        ("speech", sc.SpeechBeamformer(array, 40, sample_rate=16_000)),
        ("robust wideband", sc.WidebandBeamformer(array, 40, sample_rate=16_000, speed=343, robust=True)),
    ):
        sc.warm_up(beam)
        times = microseconds(beam.process, np.split(audio, 800)) / 1e3
        print(
            f"{name}: {times.mean() / 10:.1%} of a core, worst {times.max():.1f} ms, "
            f"{np.sum(times > 10)} of 800 late"
        )


def main():
    X = samples(200_000, 10, is_complex=True)
    print("| | median µs | 99% | 99.9% | worst | 99.9% / median | the same, best of 3 | worst, best of 3 |")
    print("|---" * 8 + "|")
    for name, memory in MEMORIES.items():
        show(name, updates(X, memory))
    for p in (32, 128):
        for name, options in (("", {}), (", OAS", {"shrinkage": "oas"})):
            runs = updates(samples(6000, p, True), {"halflife": 500, **options})
            show(f"p = {p}, half-life 500{name}", runs[:, 1000:])
    show("control: `sum(range(150))`", np.array([microseconds(sum, [range(150)] * len(X)) for _ in range(3)]))

    # The rebuild is longest when the spike leaves just after the ring has wrapped.
    spikes = np.arange(WINDOW, len(X) - WINDOW, 4 * WINDOW)
    X[spikes] *= 1e12
    leaving = updates(X, MEMORIES["window 256"])[:, spikes + WINDOW]
    median, high, worst = np.percentile(leaving, [50, 99, 100])
    print(f"\nA spike leaves the window: median {median:.0f} µs, 99% {high:.0f} µs, worst {worst:.0f} µs")
    audio_blocks()


if __name__ == "__main__":
    main()
