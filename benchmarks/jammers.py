"""Beams under jammers: the default load beside OAS's, small rough arrays, and wide radio bands."""

from functools import partial

import numpy as np

import streamcov as sc
from streamcov.simulate import Scene, miscalibrate, paper_scene

WAVE = {"frequency": 1, "speed": 1}
SMALL = [
    sc.Array.circular(4, 0.354),
    sc.Array.circular(5, 0.425),
    sc.Array.linear(4, 0.5),
    sc.Array.linear(5, 0.5),
]
LIGHT = 299_792_458.0


def jammer_azimuths(rng, array, look, count):
    """Outside the main lobe."""
    if np.ptp(array.positions[:, 0]):
        return look + rng.uniform(45, 315, count)
    return rng.choice([azimuth for azimuth in range(-80, 80) if abs(azimuth - look) > 25], count)


def line_or_ring(rng, p):
    """With half a wavelength between neighbours."""
    return sc.Array.linear(p, 0.5) if rng.random() < 0.5 else sc.Array.circular(p, 0.25 / np.sin(np.pi / p))


def random_scene(rng):
    """Each family gives an array, the look direction, the scene and a count of snapshots."""
    p, look, roughness = int(rng.integers(4, 13)), rng.uniform(-30, 30), rng.choice([0, 0.2, 0.5, 1])
    array, jammers = line_or_ring(rng, p), min(rng.integers(4), p - 2)
    azimuths = [look + roughness * rng.uniform(-3, 3), *jammer_azimuths(rng, array, look, jammers)]
    true = miscalibrate(array.steering(azimuths, **WAVE), gain=0.1 * roughness, phase=9 * roughness, rng=rng)
    scene = Scene(true, [rng.uniform(-15, 25), *rng.uniform(10, 60, jammers)])
    return array, look, scene, round(0.8 * p * 125 ** rng.random())


def with_echoes(rng, array, amplitudes, power_db, n):
    look = rng.uniform(-30, 30)
    true = array.steering([look, *jammer_azimuths(rng, array, look, len(power_db) - 1)], **WAVE)
    true[0] += (
        amplitudes * np.exp(2j * np.pi * rng.random(3)) @ array.steering(rng.uniform(0, 360, 3), **WAVE)
    )
    return array, look, Scene(true, power_db), n


def echoes(rng):
    p, power_db = int(rng.integers(6, 13)), [rng.uniform(-5, 20), *rng.uniform(10, 40, rng.integers(3))]
    n = round(2 * p * 50 ** rng.random())
    return with_echoes(rng, line_or_ring(rng, p), rng.uniform(0.1, 0.4, 3), power_db, n)


def close_jammer(rng):
    """With another, as loud or louder, in half of the scenes."""
    array, look, others = sc.Array.linear(8, 0.5), rng.uniform(-20, 20), rng.integers(2)
    azimuths = [
        look,
        look + rng.choice([-1, 1]) * rng.uniform(5, 10),
        *jammer_azimuths(rng, array, look, others),
    ]
    power_db = [rng.uniform(-10, 5), *np.sort(rng.uniform(20, 60, 1 + others))]
    return array, look, Scene(array.steering(azimuths, **WAVE), power_db), int(rng.choice([50, 200, 800]))


def close_rival(rng):
    array, look = sc.Array.linear(8, 0.5), rng.uniform(-20, 20)
    true = array.steering([look, look + rng.choice([-1, 1]) * rng.uniform(5, 10)], **WAVE)
    return array, look, Scene(true, [10, rng.uniform(20, 40)]), int(rng.choice([50, 200, 800]))


def papers(rng, n, off=0, signal_db=10, rough=False):
    true = paper_scene().steering
    scene = Scene(miscalibrate(true, rng=rng) if rough else true, [signal_db, 15, 15])
    return sc.Array.linear(10, 0.5), 20 - off, scene, n


def power_inversion(rng):
    """The steering vector is (1, 0, ...), so there is no look direction."""
    array = sc.Array.circular(7, 0.5)
    true = [np.eye(7)[0], *array.steering(rng.uniform(0, 360, 3), **WAVE)]
    return array, None, Scene(true, [-30, 60, 30, 20]), 500


def lone_signal(rng):
    look = rng.uniform(0, 360)
    return SMALL[1], look, Scene([miscalibrate(SMALL[1].steering(look, **WAVE), rng=rng)], [30]), 1000


FAMILIES = {
    "random scenes": random_scene,
    "three echoes of 0.1 to 0.4": echoes,
    "three echoes of 0.4, two jammers": lambda rng: with_echoes(
        rng, sc.Array.linear(8, 0.5), 0.4, [10, 30, 20], 200
    ),
    "a jammer 5° to 10° from the aim": close_jammer,
    "the same, with a 10 dB signal and a jammer 10 to 30 dB over it": close_rival,
    "the paper's scene, 20 snapshots": partial(papers, n=20),
    "the same, 200 snapshots": partial(papers, n=200),
    "the same, 3° off": partial(papers, n=200, off=3),
    "the same, a 30 dB signal, miscalibrated": partial(papers, n=200, signal_db=30, rough=True),
    "power inversion": power_inversion,
    "a lone 30 dB signal, miscalibrated": lone_signal,
}


def losses(family, trials, seed, robust=False):
    """Decibels under the optimum, for the default Capon beam or else the robust one, and for OAS."""
    rng, found = np.random.default_rng(seed), []
    for _ in range(trials):
        array, look, scene, n = FAMILIES[family](rng)
        a = scene.steering[0] if look is None else array.steering(look, **WAVE)
        beam = sc.RobustBeamformer(array, look, **WAVE) if robust else sc.CaponBeamformer(a)
        (beam.tracker if robust else beam).update_many(scene.snapshots(n, rng))
        found.append(scene.optimum - scene.sinr([beam.weights, sc.capon_weights(beam.tracker, a)]))
    return np.array(found)


def rough_losses(trials, seed):
    """The same for the robust beam, OAS and delay-and-sum, on 4 or 5 sensors with errors of 10% and 9°."""
    rng, found = np.random.default_rng(seed), []
    for _ in range(trials):
        array, look, jammers = SMALL[rng.integers(4)], rng.uniform(-30, 30), rng.integers(3)
        azimuths = [look + rng.uniform(-2, 2), *jammer_azimuths(rng, array, look, jammers)]
        true = miscalibrate(array.steering(azimuths, **WAVE), gain=0.1, phase=9, rng=rng)
        scene = Scene(true, [rng.uniform(-10, 25), *rng.uniform(10, 40, jammers)])
        beam, a = sc.RobustBeamformer(array, look, **WAVE), array.steering(look, **WAVE)
        beam.tracker.update_many(scene.snapshots(int(rng.choice([20, 60, 200, 1000])), rng))
        found.append(scene.optimum - scene.sinr([beam.weights, sc.capon_weights(beam.tracker, a), a]))
    return np.array(found)


def wide_scene(rng, array, rate, azimuths, power_db, samples=1 << 18, carrier=1575.42e6):
    """The first source, and the array's baseband with all of them in noise. Cables differ by a nanosecond."""
    offsets, p = np.fft.fftfreq(samples, 1 / rate), len(array)
    cables = np.exp(-2j * np.pi * offsets[:, None] * 1e-9 * (rng.permutation(p) - (p - 1) / 2))
    signals = rng.normal(scale=0.5**0.5, size=(len(azimuths), 2 * samples)).view(complex)
    spectra = sum(
        10 ** (level / 20)
        * np.fft.fft(own)[:, None]
        * array.steering(azimuth, frequency=carrier + offsets, speed=LIGHT)
        for own, azimuth, level in zip(signals, azimuths, power_db, strict=True)
    )
    noise = rng.normal(scale=0.5**0.5, size=(samples, 2 * p)).view(complex)
    return signals[0], np.fft.ifft(spectra * cables, axis=0) + noise


def output_sinr(output, wanted):
    """Over the second half, by when the beam has learned."""
    y, s = output[len(output) // 2 : -2048], wanted[len(output) // 2 : len(output) - 2048]
    kept = np.vdot(s, y) / np.vdot(s, s) * s
    return 10 * np.log10(np.var(kept) / np.var(y - kept))


def wide_losses(trials, seed):
    """Decibels that two jammers of 50 dB, 16 MHz wide, cost a ring of five: narrowband, then wideband."""
    rng, array, found = np.random.default_rng(seed), sc.Array.circular(5, 0.081), []
    for _ in range(trials):
        look, sinrs = rng.uniform(0, 360), []
        azimuths = look + np.array([0, rng.uniform(70, 150), rng.uniform(210, 290)])
        for levels in ([-10, -100, -100], [-10, 50, 50]):
            wanted, X = wide_scene(rng, array, 16e6, azimuths, levels)
            narrow = sc.CaponBeamformer(array.steering(look, frequency=1575.42e6, speed=LIGHT)).update_many(X)
            wide = sc.WidebandBeamformer(array, look, sample_rate=16e6, speed=LIGHT, frequency=1575.42e6)
            sinrs.append([output_sinr(y, wanted) for y in (narrow, wide.process(X)[wide.latency :])])
        found.append(np.subtract(*sinrs))
    return np.array(found)


def main(seed=2026):
    print("| loss in dB | default | OAS | robust | default over 3 dB behind OAS |\n" + "|---" * 5 + "|")
    for family in FAMILIES:
        trials = 4000 if family == "random scenes" else 400
        default, oas = losses(family, trials, seed).T
        robust = np.nan if family == "power inversion" else losses(family, trials, seed, True)[:, 0].mean()
        behind = np.mean(default > oas + 3)
        print(
            f"| {family} | {default.mean():.1f} | {oas.mean():.1f} | {robust:.1f} | {behind:.1%} |",
            flush=True,
        )
    rough = rough_losses(4000, seed)
    behind = np.mean(rough[:, 0] > rough[:, 1:].min(axis=1) + 3)
    print(
        "rough arrays: robust loses {:.1f} dB, OAS {:.1f}, delay-and-sum {:.1f};".format(*rough.mean(axis=0)),
        f"robust is over 3 dB behind either in {behind:.1%}",
    )
    print(
        "wide jammers cost a narrowband beam {:.1f} dB, and the wideband one {:.1f}".format(
            *wide_losses(8, seed).mean(axis=0)
        )
    )
