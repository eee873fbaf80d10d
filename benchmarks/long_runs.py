"""Errors after very long or hostile streams, against a two-pass answer in extended precision."""

import argparse
import resource
import time

import numpy as np

import streamcov as sc

P, CHUNK, WINDOW, FORGETTING = 4, 100_000, 1000, 0.99
MEMORIES = {"everything": {}, "window": {"window": WINDOW}, "exponential": {"forgetting": FORGETTING}}
# Older samples weigh under 1e-260 in exponential memory.
REACH = 60_000
MIXING = np.tri(P) + 0.1


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_t(8, (count, P)) @ MIXING


def reference(chunks):
    """The default covariance and ρ, by docs/formulas.md. `chunks()` yields rows with weights, twice."""
    total = squares = first = scatter = fourth = np.longdouble(0)
    anchor = None
    for X, w in chunks():
        anchor = X[-1].astype(np.longdouble) if anchor is None else anchor
        total, squares, first = total + w.sum(), squares + w @ w, first + w @ (X - anchor)
    for X, w in chunks():
        d = X - anchor - first / total
        scatter, fourth = scatter + (d.T * w) @ d, fourth + ((d * d).T * w) @ (d * d)
    divisor, n = total - squares / total, total**2 / squares - 1
    S, fourth = scatter / divisor, fourth / divisor
    if not (live := S.diagonal() > 1e-140).any():
        return 0 * S, 1
    own, fourth, p = S[np.ix_(live, live)], fourth[np.ix_(live, live)], live.sum()
    v = own.diagonal()

    def gaussian(t1, t2):
        return n / (n + 2) * (2 * t2 + t1**2)

    excesses = fourth.diagonal() / gaussian(v, v**2) - 1
    cap = max(3 * np.sort(excesses)[3 * (p - 1) // 4], 0)
    joint = fourth.sum() / gaussian(v.sum(), (own**2).sum()) - 1
    k = min(max(joint, np.minimum(excesses, cap).mean(), 0), cap)
    x, e = (2 + 3 * k) / n, np.log(v / np.sort(v)[(p - 1) // 2])
    sigma = np.sqrt(x + x * x / 2)
    chance = sigma**2 * (1.1 * (p - 1) + 1.8 * np.sqrt(p - 1.0))
    b = (chance / max(p * e.clip(-3.5 * sigma, 3.5 * sigma).var(), chance)) ** 2
    t = v * np.exp(-b * (2 - abs(e) / (3.5 * sigma)).clip(0, 1) * e)
    t *= (v / t).mean()

    t2 = (own**2 / np.outer(t, t)).sum()
    spread = t2 - p
    oas = ((1 - 2 / p) * t2 + p**2) / ((n + 1 - 2 / p) * spread)
    lw, rblw = ((1 + k) * gaussian(p, t2) - t2) / n, ((n - 2) / n * t2 + p**2) / (n + 2)
    rho, target = min(oas + max(lw - rblw, 0) / spread, 1), np.full(P, t.min() / (n + 1))
    target[live] = t
    return (1 - rho) * S + rho * np.diag(target), rho


def remembered(X, memory):
    X = X[-WINDOW:] if memory == "window" else X[-REACH:] if memory == "exponential" else X
    return [(X, np.longdouble(FORGETTING if memory == "exponential" else 1) ** np.arange(len(X))[::-1])]


def error(tracker, truth):
    covariance, rho = truth
    units = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), 1))
    relative = abs((tracker.covariance - covariance) / np.outer(units, units)).max()
    return float(max(relative, abs(tracker.rho / rho - 1)))


def long_streams(length):
    def chunks():
        for seed in range(length // CHUNK):
            yield noise(CHUNK, seed) + 1e6, np.ones(CHUNK, np.longdouble)

    print(f"| {length:.0e} samples | error, `update` | error, blocks | growth in MB |\n|---|---|---|---|")
    for memory, options in MEMORIES.items():
        single, blocked, peaks = sc.CovarianceTracker(**options), sc.CovarianceTracker(**options), []
        for X, _ in chunks():
            for x in X:
                single.update(x)
            blocked.update_many(X)
            peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
        truth = reference(chunks if memory == "everything" else remembered(X, memory).__iter__)
        growth = peaks[-1] - peaks[len(peaks) // 10]
        print(
            f"| {memory} | {error(single, truth):.0e} | {error(blocked, truth):.0e} | {growth:.1f} |",
            flush=True,
        )


def hazards():
    X, t = noise(20_000), np.arange(20_000)[:, None]
    yield "spikes of 1e12", X * np.where(t % 2500 == 700, 1e12, 1)
    yield "level jumps of 1e9", X + 1e9 * (t // 7000 % 2)
    yield "a fade by 1e-40", X * np.logspace(0, -40, len(X))[:, None]
    yield "a channel dies and returns", X * ((t // 7000 != 1) | (np.arange(P) > 0))
    yield "1e6 samples of silence, then signal", np.vstack([X[:2000], np.zeros((1_000_000, P)), X[:2000]])


def hostile_streams():
    print(f"\n| worst error of 80 readings | {' | '.join(MEMORIES)} |\n|---|---|---|---|")
    for name, X in hazards():
        worst = dict.fromkeys(MEMORIES, 0.0)
        for memory, options in MEMORIES.items():
            tracker = sc.CovarianceTracker(**options)
            for part in np.array_split(X, 80):
                for x in part:
                    tracker.update(x)
                truth = reference(remembered(X[: tracker.n], memory).__iter__)
                worst[memory] = max(worst[memory], error(tracker, truth))
        print(f"| {name} | {' | '.join(f'{value:.0e}' for value in worst.values())} |", flush=True)


def silence_speed():
    print("\n| time in 1e6 samples of silence, against signal | overall | slowest 1% |\n|---|---|---|")
    signal = noise(10_000)
    for memory, options in MEMORIES.items():
        trackers, times = [sc.CovarianceTracker(**options) for _ in range(2)], np.zeros((101, 2))
        for step in range(101):
            for side, X in enumerate((signal, signal * (step == 0))):
                start = time.thread_time()
                for x in X:
                    trackers[side].update(x)
                times[step, side] = time.thread_time() - start
        busy, quiet = times[1:].T
        print(f"| {memory} | {quiet.sum() / busy.sum():.2f} | {quiet.max() / busy.max():.2f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--length", type=float, default=1e8)
    length = int(parser.parse_args().length)
    if np.finfo(np.longdouble).eps > 1e-18:
        print("This platform has no extended precision, so the reference is in double precision.")
    long_streams(length)
    hostile_streams()
    silence_speed()


if __name__ == "__main__":
    main()
