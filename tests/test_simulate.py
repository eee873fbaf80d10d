import numpy as np
import pytest

import streamcov as sc
from streamcov.simulate import Scene, miscalibrate, paper_scene

LINE = sc.Array.linear(6, 0.5)


def steering(azimuths):
    return LINE.steering(azimuths, frequency=1, speed=1)


def test_the_papers_scene_has_its_known_limits():
    scene = paper_scene()
    assert scene.optimum == pytest.approx(19.93, abs=0.005)
    assert scene.sinr(scene.steering[0]) == pytest.approx(12.11, abs=0.005)


def test_snapshots_have_the_scenes_covariance_and_are_circular(rng):
    scene = Scene(steering([0, 25]), [3, 6])
    X = scene.snapshots(40_000, rng)
    error = 5 * scene.covariance[0, 0].real / np.sqrt(len(X))
    assert abs(X.T @ X.conj() / len(X) - scene.covariance).max() < error
    assert abs(X.T @ X / len(X)).max() < error


def test_a_lone_source_gains_the_number_of_sensors():
    assert Scene(steering([10]), [0]).optimum == pytest.approx(10 * np.log10(6))


def test_a_moving_scene_is_a_still_one_at_each_instant(rng):
    path = steering([[0, 20], [0, 30], [0, 40]])
    moving, weights = Scene(path, [0, 60]), rng.normal(size=(3, 6))
    stills = [Scene(vectors, [0, 60]) for vectors in path]
    np.testing.assert_allclose(moving.optimum, [still.optimum for still in stills])
    np.testing.assert_allclose(
        moving.sinr(weights), [s.sinr(w) for s, w in zip(stills, weights, strict=True)]
    )
    X = moving.snapshots(3, rng)
    np.testing.assert_allclose(X / X[:, :1], path[:, 1], atol=0.05)


def test_miscalibration_belongs_to_the_sensor(rng):
    errors = miscalibrate(np.ones((2, 20_000)), gain=0.05, phase=5, rng=rng)
    np.testing.assert_array_equal(errors[0], errors[1])
    assert abs(errors).std() == pytest.approx(0.05, rel=0.03)
    assert np.angle(errors, deg=True).std() == pytest.approx(5, rel=0.03)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Scene(steering(0), [0]), "steering must have shape"),
        (lambda: Scene(steering([0, 9]), [0]), "one for each source"),
        (lambda: Scene(steering([[0]]), [0]).snapshots(2), "lasts 1 snapshots"),
        (lambda: paper_scene().sinr(np.ones(3)), "10 channels"),
        (lambda: miscalibrate(steering(0), gain=-1), "negative"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
