"""RobustBeamformer's SINR, on the scenes of its benchmark."""

import pytest

from benchmarks import jammers
from benchmarks.robust import SETTINGS, SNAPSHOTS, losses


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
