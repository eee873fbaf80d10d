import numpy as np
import pytest

import streamcov as sc

from ..support import assert_close

WAVE = {"frequency": 1000, "speed": 340}


def test_the_sensor_nearer_the_source_leads():
    array = sc.Array([[0, 0, 0], [0.085, 0, 0], [0, 0.085, 0], [0, 0, 0.085]])
    assert_close(array.steering([0, 90, 0], [0, 0, 90], **WAVE), np.where(np.eye(4)[1:], 1j, 1))


def test_standard_shapes():
    assert_close(sc.Array.linear(3, 2).positions, [[0, 0, 0], [0, 2, 0], [0, 4, 0]])
    assert_close(sc.Array.circular(4, 2).positions[:, :2], [[2, 0], [0, 2], [-2, 0], [0, -2]])


def test_arguments_broadcast():
    array = sc.Array.circular(5, 0.1)
    grid = array.steering(np.arange(3)[:, None], frequency=[100, 200], speed=340)
    assert grid.shape == (3, 2, 5)
    assert_close(grid[2, 1], array.steering(2, frequency=200, speed=340))


def test_near_field():
    assert_close(sc.Array([[-0.085, 0], [0.085, 0]]).steering_to([0.17, 0], **WAVE), [-2j / 3, 2j])
    array = sc.Array.circular(5, 0.1)
    assert_close(array.steering_to([1e6, 1e6, 0], **WAVE), array.steering(45, **WAVE), 1e-6)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sc.Array([1, 2, 3]), "shape"),
        (lambda: sc.Array([[0, np.nan]]), "NaN"),
        (lambda: sc.Array.linear(2, 1).steering_to([1e308, 0], **WAVE), "too large"),
        (lambda: sc.Array.linear(2, 1).steering(0, frequency=1, speed=1e-320), "wavelength"),
        (lambda: sc.Array.linear(0, 1), "at least 1"),
        (lambda: sc.Array.linear(2, 1).steering(0, frequency=1, speed=0), "speed"),
        (lambda: sc.Array.linear(2, 1).steering_to([0, 1], **WAVE), "on a sensor"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
