"""Held weights, rough arrays and wide radio bands."""

import pickle

import numpy as np
import pytest

import streamcov as sc
from benchmarks import jammers
from streamcov.simulate import Scene, miscalibrate

from ..support import assert_close, batch, draw, every_memory, naive_weights

WAVE, RING = jammers.WAVE, sc.Array.circular(4, 0.354)


@pytest.mark.slow
def test_a_loud_jammer_does_not_bury_a_weaker_one():
    scene = Scene(RING.steering([10, 120, 250], **WAVE), [-10, 60, 30])
    beam = sc.CaponBeamformer(scene.steering[0], window=1024)
    beam.update_many(scene.snapshots(3000, rng=0))
    assert scene.optimum - scene.sinr(beam.weights) < 1


@every_memory
@pytest.mark.parametrize("a_priori", [False, True])
@pytest.mark.parametrize("refresh", [3, 64])
@pytest.mark.parametrize("kind", ["real", "complex"])
def test_held_weights(rng, tmp_path, memory, a_priori, refresh, kind):
    X, a = draw(rng, 700, 4, kind), np.ones(4)
    beam = sc.CaponBeamformer(a, shrinkage="oas", refresh=refresh, a_priori=a_priori, **memory)
    outputs = [*map(beam.update, X[:70]), *beam.update_many(X[70:100])]
    beam.save(tmp_path / "saved")
    beam = sc.load(tmp_path / "saved")
    outputs += [*beam.update_many(X[100:660]), *map(pickle.loads(pickle.dumps(beam)).update, X[660:])]
    renewed = [a / 4] + [
        naive_weights(batch(X[:n], memory, shrinkage="oas", center=False).covariance, a)
        for n in range(refresh, 701, refresh)
    ]
    assert_close(outputs, [np.vdot(renewed[(t + (not a_priori)) // refresh], x) for t, x in enumerate(X)])


@pytest.mark.slow
def test_small_rough_arrays():
    robust, *others = jammers.rough_losses(1500, 0).T
    assert robust.mean() < 3
    assert np.mean(robust > np.minimum(*others) + 3) < 0.03


def test_a_strong_signal_on_a_rough_array_and_word_of_the_fallback():
    scene = Scene(miscalibrate(RING.steering([10], **WAVE), rng=2), [20])
    beam = sc.RobustBeamformer(RING, 10, **WAVE)
    assert not beam.fallen_back
    beam.update_many(scene.snapshots(1000, rng=0))
    assert scene.sinr(beam.weights) > scene.sinr(RING.steering(10, **WAVE)) - 1
    assert beam.fallen_back


@pytest.mark.parametrize(("look", "missed"), [(20, False), (13, True), (-60, False)])
def test_a_source_just_outside_the_tolerance_is_shown(look, missed):
    line = sc.Array.linear(10, 0.5)
    beam = sc.RobustBeamformer(line, look, **WAVE)
    beam.update_many(Scene(line.steering([20, -30], **WAVE), [20, 15]).snapshots(200, rng=0))
    assert not beam.fallen_back
    assert beam.near_miss == (beam.sources[0] if missed else None)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"refresh": 3, "band": (-2e6, 5e6)}, {"robust": True, "frame": 256}])
def test_baseband_with_any_block_sizes_and_a_checkpoint(rng, tmp_path, options):
    array = sc.Array.circular(4, 0.07)
    X = jammers.wide_scene(rng, array, 16e6, [10, 120], [0, 30], 6000)[1]
    beam, whole = (
        sc.WidebandBeamformer(
            array, 10, sample_rate=16e6, speed=jammers.LIGHT, frequency=1575.42e6, **options
        )
        for _ in range(2)
    )
    outputs = []
    for block in np.split(X, [1, 700, 2900, 3000]):
        outputs.append(beam.process(block))
        beam.save(tmp_path / "saved")
        beam = sc.load(tmp_path / "saved")
    assert_close(np.concatenate(outputs), whole.process(X))


@pytest.mark.slow
def test_jammers_as_wide_as_the_band(rng, tmp_path):
    assert jammers.wide_losses(2, 0)[:, 1].mean() < 5.5
    array = sc.Array.circular(4, 0.067)
    wanted, X = jammers.wide_scene(rng, array, 20e6, [10, 120, 250], [-10, 50, 50])
    sc.replay(
        sc.open_recording(X, geometry=array, sample_rate=20e6),
        frequency=1575.42e6,
        azimuth=10,
        output=tmp_path / "y.npy",
    )
    assert (
        jammers.output_sinr(np.load(tmp_path / "y.npy"), wanted)
        > Scene(
            array.steering([10, 120, 250], frequency=1575.42e6, speed=jammers.LIGHT), [-10, 50, 50]
        ).optimum
        - 5.5
    )


@pytest.mark.slow
def test_a_band_of_complex_samples_is_beamformed_as_if_filtered_first(rng, tmp_path):
    array, count = sc.Array.circular(5, 0.4), 200_000
    offsets = np.fft.fftfreq(count, 1e-6)

    def within(x, low, high):
        return np.fft.ifft(np.fft.fft(x, axis=0).T * ((offsets > low) & (offsets < high))).T

    draws = rng.normal(scale=0.5**0.5, size=(count, 14)).view(complex)
    burst, jammer = (
        within(draws[:, 0], 1.1e5, 1.3e5) * (abs(np.arange(count) - 1e5) < 3e4),
        within(draws[:, 1], -4e5, -1e5),
    )
    X = np.column_stack([7 * burst, 300 * jammer]) @ array.steering([40, 70], **WAVE) + draws[:, 2:]

    def sinr(samples, **band):
        sc.replay(
            sc.open_recording(samples, geometry=array, sample_rate=1e6),
            frequency=jammers.LIGHT,
            azimuth=40,
            output=tmp_path / "y.npy",
            **band,
        )
        y = within(np.load(tmp_path / "y.npy"), 1e5, 1.4e5)[70_000:130_000]
        return 10 * np.log10(np.var(7 * burst[70_000:130_000]) / np.var(y - 7 * burst[70_000:130_000]))

    assert sinr(X, band=(1e5, 1.4e5)) > sinr(within(X, 1e5, 1.4e5), window=1024) - 1.5
