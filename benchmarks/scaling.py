"""Time and memory at ten times the channels, and at ten times the stream."""

from . import fresh
from .latency import MEMORIES

MANY_CHANNELS = """
import time, numpy as np, streamcov as sc
rng, tracker, a = np.random.default_rng(0), sc.CovarianceTracker(window=64), np.ones({size})
times = []
for _ in range(84):
    x = rng.standard_normal({size})
    start = time.perf_counter()
    tracker.update(x)
    if tracker.n > 64:
        tracker.rho, tracker.solve(a), tracker.mahalanobis(x), sc.capon_weights(tracker, a)
        times.append(time.perf_counter() - start)
print(np.median(times), PEAK)
"""

LONG_STREAM = """
import time, numpy as np, streamcov as sc
X = np.random.default_rng(0).standard_normal((10_000, 20)).view(complex)
beam = sc.CaponBeamformer(np.ones(10), **{memory})
beam.update_many(X)
start = time.perf_counter()
for _ in range({size} // len(X)):
    beam.update_many(X)
print(time.perf_counter() - start, PEAK)
"""


def compare(name, code, size, **fields):
    fresh.run(code.format(size=size, **fields))  # Fills the compiler's cache, whose memory is not at issue.
    (short, small), (long, large) = (fresh.run(code.format(size=n, **fields))[1] for n in (size, 10 * size))
    times = f"{1e3 * short:,.1f} → {1e3 * long:,.1f} | {long / short:.1f}"
    print(f"| {name}: {size:,} → {10 * size:,} | {times} | {small:.0f} → {large:.0f} |", flush=True)


def main():
    print("| size | ms | ratio | peak MB |\n|---|---|---|---|")
    for size in (1000, 10_000):
        compare("channels", MANY_CHANNELS, size)
    for name, memory in MEMORIES.items():
        compare(f"snapshots, {name}", LONG_STREAM, 1_000_000, memory=memory)


if __name__ == "__main__":
    main()
