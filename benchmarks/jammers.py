"""Beams under jammers: the automatic load, small rough arrays, and wide radio bands."""

import numpy as np

import streamcov as sc
from streamcov.simulate import Scene, miscalibrate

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


def load_losses(trials, seed):
    """Decibels under the optimum, with OAS's load and with "auto", in random scenes."""
    rng, losses = np.random.default_rng(seed), []
    for _ in range(trials):
        p, look, jammers = int(rng.integers(4, 17)), rng.uniform(-30, 30), rng.integers(4)
        array = (
            sc.Array.linear(p, 0.5) if rng.random() < 0.5 else sc.Array.circular(p, 0.25 / np.sin(np.pi / p))
        )
        steering = array.steering([look, *jammer_azimuths(rng, array, look, jammers)], **WAVE)
        true = miscalibrate(steering, rng=rng) if rng.random() < 0.5 else steering
        scene = Scene(true, [rng.uniform(-15, 25), *rng.uniform(10, 60, jammers)])
        beam = sc.CaponBeamformer(steering[0], load="auto")
        beam.tracker.update_many(scene.snapshots(round(p * 0.8 * (30 / 0.8) ** rng.random()), rng))
        losses.append(scene.optimum - scene.sinr([sc.capon_weights(beam.tracker, steering[0]), beam.weights]))
    return np.array(losses)


def rough_losses(trials, seed):
    """The same for the robust beam, Capon and delay-and-sum, on 4 or 5 sensors with errors of 10% and 9°."""
    rng, losses = np.random.default_rng(seed), []
    for _ in range(trials):
        array, look, jammers = SMALL[rng.integers(4)], rng.uniform(-30, 30), rng.integers(3)
        azimuths = [look + rng.uniform(-2, 2), *jammer_azimuths(rng, array, look, jammers)]
        true = miscalibrate(array.steering(azimuths, **WAVE), gain=0.1, phase=9, rng=rng)
        scene = Scene(true, [rng.uniform(-10, 25), *rng.uniform(10, 40, jammers)])
        beam, a = sc.RobustBeamformer(array, look, **WAVE), array.steering(look, **WAVE)
        beam.tracker.update_many(scene.snapshots(int(rng.choice([20, 60, 200, 1000])), rng))
        losses.append(scene.optimum - scene.sinr([beam.weights, sc.capon_weights(beam.tracker, a), a]))
    return np.array(losses)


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
    rng, array, losses = np.random.default_rng(seed), sc.Array.circular(5, 0.081), []
    for _ in range(trials):
        look, sinrs = rng.uniform(0, 360), []
        azimuths = look + np.array([0, rng.uniform(70, 150), rng.uniform(210, 290)])
        for levels in ([-10, -100, -100], [-10, 50, 50]):
            wanted, X = wide_scene(rng, array, 16e6, azimuths, levels)
            narrow = sc.CaponBeamformer(array.steering(look, frequency=1575.42e6, speed=LIGHT)).update_many(X)
            wide = sc.WidebandBeamformer(array, look, sample_rate=16e6, speed=LIGHT, frequency=1575.42e6)
            sinrs.append([output_sinr(y, wanted) for y in (narrow, wide.process(X)[wide.latency :])])
        losses.append(np.subtract(*sinrs))
    return np.array(losses)


def main(seed=2026):
    rule, auto = load_losses(4000, seed).T
    print(
        f"load: OAS loses {rule.mean():.1f} dB, auto {auto.mean():.1f},",
        f"and is over 3 dB worse in {np.mean(auto > rule + 3):.1%}",
    )
    rough = rough_losses(4000, seed)
    behind = np.mean(rough[:, 0] > rough[:, 1:].min(axis=1) + 3)
    print(
        "rough arrays: robust loses {:.1f} dB, Capon {:.1f}, delay-and-sum {:.1f};".format(
            *rough.mean(axis=0)
        ),
        f"robust is over 3 dB behind either in {behind:.1%}",
    )
    print(
        "wide jammers cost a narrowband beam {:.1f} dB, and the wideband one {:.1f}".format(
            *wide_losses(8, seed).mean(axis=0)
        )
    )
