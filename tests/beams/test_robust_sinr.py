"""RobustBeamformer's SINR, on the scenes of its benchmark."""

import numpy as np
import pytest

import streamcov as sc
from benchmarks import jammers
from benchmarks.robust import SETTINGS, SNAPSHOTS, losses
from streamcov.simulate import Scene


@pytest.mark.slow
@pytest.mark.parametrize("n", SNAPSHOTS)
@pytest.mark.parametrize(
    ("name", "most"), [("the paper's", 0.5), ("looking 3° off", 0.5), ("miscalibrated", 2.5)]
)
def test_it_comes_near_the_optimum(name, most, n):
    assert losses(SETTINGS[name], n, trials=max(40, 2000 // n))[:, 0].mean() < most


@pytest.mark.slow
@pytest.mark.parametrize("name", SETTINGS)
def test_it_is_never_a_decibel_under_capon(name):
    for n, trials in ((10, 40), (100, 10)):
        robust, capon, _ = losses(SETTINGS[name], n, trials).mean(axis=0)
        assert robust < capon + 1


@pytest.mark.slow
@pytest.mark.parametrize(("name", "n"), [("echo of the signal, 0.7", 60), ("two echoes of a jammer", 10)])
def test_the_fallback_does_not_lower_its_load_into_the_signal(name, n):
    robust, capon, _ = losses(SETTINGS[name], n, trials=100).mean(axis=0)
    assert robust < capon + 0.2


@pytest.mark.slow
@pytest.mark.parametrize("family", ["three echoes of 0.1 to 0.4", "three echoes of 0.4, two jammers"])
def test_among_echoes_it_does_as_well_as_the_default_capon_beam(family):
    robust, default = (jammers.losses(family, 60, 0, robust)[:, 0].mean() for robust in (True, False))
    assert robust < default + 1


def test_two_close_jammers_do_not_stand_in_for_the_signal():
    line = sc.Array.linear(8, 0.5)
    for seed in range(40):
        rng = np.random.default_rng(seed)
        true = line.steering([11, 52, rng.uniform(56, 62)], **jammers.WAVE)
        true[0] += 0.4 * np.exp(2j * np.pi * rng.random(2)) @ line.steering([-15, -50], **jammers.WAVE)
        scene, beam = Scene(true, [10, 30, 20]), sc.RobustBeamformer(line, 11, **jammers.WAVE)
        beam.tracker.update_many(scene.snapshots(200, rng))
        assert scene.sinr(beam.weights) > scene.optimum - 15
        assert all(abs(source.azimuth) < 80 for source in beam.sources)
