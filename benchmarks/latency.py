"""How long single calls of `beam.update` take, also when a spike leaves a window."""

import gc
import time

import numpy as np

import streamcov as sc

from .speed import FORGETTING, WINDOW, samples, steering

MEMORIES = {"everything": {}, "window 256": {"window": WINDOW}, "exponential": {"forgetting": FORGETTING}}


def microseconds(X, memory):
    beam = sc.CaponBeamformer(steering(X.shape[1]), **memory)
    rows, times, clock = list(X), np.zeros(len(X)), time.perf_counter_ns
    gc.collect()
    for index, x in enumerate(rows):
        start = clock()
        beam.update(x)
        times[index] = clock() - start
    return times / 1e3


def main():
    X = samples(200_000, 10, is_complex=True)
    print("| memory | median µs | 99% | 99.9% | worst | 99.9% / median |\n|---|---|---|---|---|---|")
    for name, memory in MEMORIES.items():
        median, high, higher, worst = np.percentile(microseconds(X, memory)[10:], [50, 99, 99.9, 100])
        print(f"| {name} | {median:.1f} | {high:.1f} | {higher:.1f} | {worst:.0f} | {higher / median:.1f} |")

    # The rebuild is longest when the spike leaves just after the ring has wrapped.
    spikes = np.arange(WINDOW, len(X) - WINDOW, 4 * WINDOW)
    X[spikes] *= 1e12
    leaving = microseconds(X, MEMORIES["window 256"])[spikes + WINDOW]
    print(f"\nA spike leaves the window: median {np.median(leaving):.0f} µs, worst {leaving.max():.0f} µs")


if __name__ == "__main__":
    main()
