"""SINR of RobustBeamformer and of Capon, scene by scene: python benchmarks/robust.py --help."""

import argparse
import time
import timeit
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from matplotlib.figure import Figure

import streamcov as sc
from streamcov.simulate import Scene, miscalibrate, paper_scene

WAVE = {"frequency": 1, "speed": 1}
SNAPSHOTS = (10, 20, 60, 200)

LINE = sc.Array.linear(10, 0.5)
SHORT_LINE = sc.Array.linear(4, 0.5)
CIRCLE = sc.Array.circular(10, 0.8)
SMALL_SQUARE = sc.Array.circular(4, 0.15)
VOLUME = sc.Array(np.random.default_rng(1).uniform(-1, 1, (10, 3)))
SPARSE = sc.Array(np.random.default_rng(2).uniform(-4, 4, (10, 2)))


@dataclass(frozen=True)
class Setting:
    """A family of scenes, by default the paper's. The first source is the signal."""

    array: sc.Array = LINE
    azimuths: tuple = (20, -30, 31.468)
    power_db: tuple = (10, 15, 15)
    elevations: tuple = (0,)
    look: tuple = (20, 0)
    errors: float = 0  # Of each sensor, in units of 5% and 5°.
    own_errors: float = 0  # The same, but drawn afresh for each source.
    echoes: tuple = ()  # Source, azimuth and amplitude of each coherent echo.
    drift: tuple = (0,)  # Degrees a snapshot. Sources reach `azimuths` at the last one.
    noise_spread_db: float = 0  # The deviation of the sensors' noise levels.
    tails: float = 0  # If set, each snapshot is scaled to have Student's t tails of this many degrees.
    window: int | None = None

    def draw(self, n, rng):
        """The array, the look direction, `n` snapshots, and a function that gives weights' loss in dB."""
        path = np.add(self.azimuths, np.arange(1 - n, 1)[:, None] * self.drift)
        steering = self.array.steering(path, self.elevations, **WAVE)
        for source, azimuth, amplitude in self.echoes:
            phase = np.exp(2j * np.pi * rng.random())
            steering[:, source] += amplitude * phase * self.array.steering(azimuth, **WAVE)
        steering = miscalibrate(steering, gain=0.05 * self.errors, phase=5 * self.errors, rng=rng)
        for vectors in steering.swapaxes(0, 1):
            vectors[:] = miscalibrate(
                vectors, gain=0.05 * self.own_errors, phase=5 * self.own_errors, rng=rng
            )
        # Unequal noise is white noise behind unequal gains that the sources do not see.
        levels = 10 ** (self.noise_spread_db * rng.normal(size=len(self.array)) / 20)
        X = Scene(steering / levels, self.power_db).snapshots(n, rng) * levels
        if self.tails:
            X *= np.sqrt(self.tails / rng.chisquare(self.tails, (n, 1)))
        last = Scene(steering[-1] / levels, self.power_db)
        return self, X, lambda weights: last.optimum - last.sinr(weights * levels)


@dataclass(frozen=True)
class RandomSetting:
    """Any array, a signal of −15 to 25 dB, and up to six interferers of 0 to 40 dB, 10° to 100° away."""

    errors: float
    pointing: float

    def draw(self, n, rng):
        count = rng.integers(7)
        offsets = rng.choice([-1, 1], count) * rng.uniform(10, 100, count)
        return Setting(
            array=[LINE, SHORT_LINE, CIRCLE, VOLUME, SPARSE][rng.integers(5)],
            azimuths=(20 + rng.uniform(-self.pointing, self.pointing), *(20 + offsets)),
            power_db=(rng.uniform(-15, 25), *rng.uniform(0, 40, count)),
            errors=self.errors,
        ).draw(n, rng)


ABSENT = -100
CROWD = Setting(azimuths=(20, -70, -55, -42, -30, -20, -10, 0, 8, 33, 45, 58, 75), power_db=(10, *[15] * 12))
LOUD = Setting(azimuths=(20, -30, 50), power_db=(10, 40, 40))
CLOSE = Setting(azimuths=(20, 27, -30))
AROUND = Setting(azimuths=(20, -60, 60), elevations=(32, 10, 50), look=(18, 30))
JAMMED = Setting(power_db=(10, 30, 15))
WEAKLY_JAMMED = Setting(power_db=(-10, 30, 15))

SETTINGS = {
    "the paper's": Setting(),
    "looking 3° off": Setting(look=(17, 0)),
    "miscalibrated": Setting(errors=1),
    "miscalibrated, 3° off": Setting(errors=1, look=(17, 0)),
    "miscalibrated by 15%, 15°": Setting(errors=3),
    "miscalibrated, 40 dB interferers": replace(LOUD, errors=1),
    "errors that differ by source": Setting(own_errors=1),
    "the same, 40 dB interferers": replace(LOUD, own_errors=1),
    "the same, −5 dB signal": Setting(power_db=(-5, 30, 30), own_errors=1),
    "unequal noise (3 dB)": Setting(noise_spread_db=3),
    "unequal noise, −10 dB signal": Setting(power_db=(-10, 15, 15), noise_spread_db=3),
    "heavy tails (t3)": Setting(tails=3),
    "30 dB signal": Setting(power_db=(30, 15, 15)),
    "30 dB signal, miscalibrated": Setting(power_db=(30, 15, 15), errors=1),
    "−10 dB signal": Setting(power_db=(-10, 15, 15)),
    "−5 dB signal, 3° off": Setting(power_db=(-5, 15, 15), look=(17, 0)),
    "no signal": Setting(power_db=(ABSENT, 15, 15)),
    "no signal, miscalibrated, 40 dB": Setting(power_db=(ABSENT, 40, 40), errors=1),
    "noise alone": Setting(azimuths=(20,), power_db=(ABSENT,)),
    "faint interferers": Setting(power_db=(-10, -3, 0)),
    "interferer 7° away": CLOSE,
    "the same, −5 dB signal, 5 dB": replace(CLOSE, power_db=(-5, 5, 15)),
    "the same, no signal": replace(CLOSE, power_db=(ABSENT, 15, 15)),
    "7 interferers": Setting(azimuths=(*CROWD.azimuths[:7], 45), power_db=(10, *[20] * 7)),
    "12 interferers": CROWD,
    "12 interferers, −5 dB signal": replace(CROWD, power_db=(-5, *[15] * 12)),
    "12 interferers, circle": replace(CROWD, array=CIRCLE, azimuths=tuple(20 + np.arange(13) * 360 / 13)),
    "4 interferers, 4 sensors": Setting(SHORT_LINE, (20, -30, 60, -60, -5), (5, 20, 15, 10, 10)),
    "echo of the signal, 0.3": Setting(echoes=((0, -5, 0.3),)),
    "echo of the signal, 0.7": Setting(echoes=((0, -5, 0.7),)),
    "two echoes of a jammer": replace(JAMMED, echoes=((1, 55, 0.7), (1, 0, 0.5))),
    "the same, −10 dB signal": replace(WEAKLY_JAMMED, echoes=((1, 55, 0.7), (1, 0, 0.5))),
    "faint echo of a jammer": Setting(power_db=(0, 30, 15), echoes=((1, 5, 0.3),)),
    "jammer moves 0.01° a snapshot": Setting(power_db=(10, 40, 15), drift=(0, 0.01, 0)),
    "jammer moves 0.1° a snapshot": replace(JAMMED, drift=(0, 0.1, 0)),
    "the same, window 32": replace(JAMMED, drift=(0, 0.1, 0), window=32),
    "the same, window 32, −10 dB signal": replace(WEAKLY_JAMMED, drift=(0, 0.1, 0), window=32),
    "jammer moves 0.5°, window 16": replace(WEAKLY_JAMMED, drift=(0, 0.5, 0), window=16),
    "signal moves 0.02° a snapshot": Setting(drift=(0.02, 0, 0)),
    "circle, with elevation": replace(AROUND, array=CIRCLE),
    "random volume, with elevation": replace(AROUND, array=VOLUME),
    "sparse plane": Setting(SPARSE, (20, -60, 60)),
    "line of 4": Setting(SHORT_LINE, (20, -30, 60)),
    "line of 24": Setting(sc.Array.linear(24, 0.5)),
    "small square": Setting(SMALL_SQUARE, (20, 110), (10, 20)),
    "small square, diffuse field": Setting(
        SMALL_SQUARE, (20, 110, *range(7, 360, 15)), (15, 20, *[0] * 24), (0, 0, *[0, 20, 40, 60] * 6)
    ),
    "small square, miscalibrated": Setting(SMALL_SQUARE, (20, 110), (20, 20), errors=1),
    "the same, −5 dB signal, two jammers": Setting(SMALL_SQUARE, (20, 110, -100), (-5, 20, 20), errors=1),
    "tiny square, miscalibrated": Setting(sc.Array.circular(4, 0.04), (20, 110), (20, 20), errors=1),
    "tiny square, miscalibrated, signal alone": Setting(sc.Array.circular(4, 0.04), (20,), (10,), errors=1),
    "line of 2, miscalibrated": Setting(sc.Array.linear(2, 0.5), (20, -30), (10, 20), errors=1),
    "line of 3, miscalibrated": Setting(sc.Array.linear(3, 0.5), (20, -30), (10, 20), errors=1),
    "line of 4, miscalibrated, 3° off": Setting(SHORT_LINE, (20, -30), (10, 20), errors=1, look=(17, 0)),
    "line with grating lobes": Setting(sc.Array.linear(10, 1.5), (20, -30, 40), look=(19, 0)),
    "sparse plane, −10 dB signal": Setting(SPARSE, (20, -60, 60), (-10, 20, 20)),
    "near endfire": Setting(azimuths=(80, -30, 45), look=(83, 0)),
    "random scenes": RandomSetting(errors=0, pointing=0),
    "random, miscalibrated, up to 3° off": RandomSetting(errors=1, pointing=3),
}

# Here the tolerance of 5° is wrong for the scene, so the beamformer is told to keep the wrong source.
MISLED = {
    "signal 7° off": Setting(look=(13, 0)),
    "jammer 4° off, −10 dB signal": Setting(azimuths=(20, 24, -30), power_db=(-10, 15, 15)),
    "jammer 4° off, 10 dB signal": Setting(azimuths=(20, 24, -30)),
}


def losses(family, n, trials, seed=0):
    """Decibels under the optimum after `n` snapshots, of shape (trials, 3): robust, OAS and the default."""
    rng, table = np.random.default_rng([seed, n]), np.empty((trials, 3))
    for row in table:
        setting, X, loss = family.draw(n, rng)
        robust = sc.RobustBeamformer(setting.array, *setting.look, window=setting.window, **WAVE)
        robust.update_many(X)
        a = setting.array.steering(*setting.look, **WAVE)
        oas, default = (
            np.linalg.solve(robust.tracker.covariance, a),
            sc.CaponBeamformer(a, robust.tracker, load="auto"),
        )
        row[:] = loss(robust.weights), loss(oas), loss(default.weights)
    return table


def report_sinr(families, trials):
    print("Mean dB under the optimum, robust / default Capon / OAS; * where robust is 0.5 dB under OAS.\n")
    print("| scene | n = " + " | ".join(map(str, SNAPSHOTS)) + " |\n" + "|---" * (1 + len(SNAPSHOTS)) + "|")
    for name, family in families.items():
        means = [losses(family, n, trials).mean(axis=0) for n in SNAPSHOTS]
        cells = [
            f"{ours:.1f} / {own:.1f} / {oas:.1f}{' *' * bool(ours > oas + 0.5)}" for ours, oas, own in means
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def numpy_capon_loop(X, steering, forgetting):
    """What a careful user writes today: rank-one updates, OAS, a solve and the output."""
    p = len(steering)
    S, C, identity = np.zeros((p, p), complex), np.zeros((p, p), complex), np.eye(p)
    total = squares = 0.0
    for x in X:
        total, squares = forgetting * total + 1, forgetting**2 * squares + 1
        S += (np.outer(x, x.conj()) - S) / total
        C += (np.outer(x, x) - C) / total
        t1, t2 = S.trace().real, (np.vdot(S, S).real + np.vdot(C, C).real) / 2
        rho = min(1, ((1 - 1 / p) * t2 + t1**2) / ((total**2 / squares + 1 - 1 / p) * (t2 - t1**2 / (2 * p))))
        w = np.linalg.solve((1 - rho) * S + rho * t1 / p * identity, steering)
        np.vdot(w / np.vdot(steering, w), x)


def report_speed(snapshots=4000, rounds=7):
    print("Microseconds of CPU time for a snapshot at p = 10, the least of interleaved rounds.\n")
    print(
        "| scene | numpy Capon loop | `update` | `update_many` | `update`, `refresh=1` |\n" + "|---" * 5 + "|"
    )
    costliest = replace(SETTINGS["circle, with elevation"], errors=1)
    for name, setting in (
        ("the paper's", Setting()),
        ("miscalibrated", Setting(errors=1)),
        ("miscalibrated circle", costliest),
    ):
        X = setting.draw(snapshots, np.random.default_rng(0))[1]
        make = partial(sc.RobustBeamformer, setting.array, *setting.look, forgetting=0.99, **WAVE)
        jobs = (
            partial(numpy_capon_loop, X, setting.array.steering(*setting.look, **WAVE), 0.99),
            partial(each, make().update, X),
            partial(make().update_many, X),
            partial(each, make(refresh=1).update, X),
        )
        times = [
            [timeit.timeit(job, number=1, timer=time.process_time) for job in jobs] for _ in range(rounds)
        ]
        print(f"| {name} | " + " | ".join(f"{t:.1f}" for t in np.min(times, axis=0) / snapshots * 1e6) + " |")


def each(function, rows):
    for row in rows:
        function(row)


def plot_sinr(path, trials):
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    sizes = (10, 14, 20, 30, 45, 60, 100, 140, 200)
    for axes, name in zip(figure.subplots(1, 3, sharey=True), SETTINGS, strict=False):
        optimum = float(paper_scene().optimum)
        ours, theirs, default = (
            optimum - np.mean([losses(SETTINGS[name], n, trials) for n in sizes], axis=1).T
        )
        axes.axhline(optimum, color="black", linestyle=":", label="optimum")
        axes.plot(sizes, ours, color="#009E73", label="RobustBeamformer")
        axes.plot(sizes, default, color="#D55E00", label="CaponBeamformer")
        axes.plot(sizes, theirs, color="#0072B2", label="the same with OAS")
        axes.set(title=name.replace("paper's", "paper's scene"), xscale="log", xlabel="snapshots")
        axes.set_xticks(SNAPSHOTS, map(str, SNAPSHOTS))
        axes.minorticks_off()
        axes.grid(alpha=0.25)
    figure.axes[0].set_ylabel("mean SINR (dB)")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    figure.savefig(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument(
        "--only", nargs="+", default=[""], metavar="TEXT", help="scenes whose names hold this"
    )
    parser.add_argument("--speed", action="store_true", help="time a snapshot instead")
    parser.add_argument("--plot", metavar="F", help="draw the first three scenes instead")
    args = parser.parse_args()
    if args.speed:
        report_speed()
    elif args.plot:
        plot_sinr(args.plot, args.trials)
    else:
        everything = (SETTINGS | MISLED).items()
        report_sinr(
            {name: family for name, family in everything if any(text in name for text in args.only)},
            args.trials,
        )


if __name__ == "__main__":
    main()
