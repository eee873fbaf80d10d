"""Arrays and gaps that either release pickled open, and are then pickled with public names alone."""

import pickle
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import streamcov as sc

FOLDER = Path(__file__).parent


@pytest.mark.parametrize("name", ["format_1/arrays.pickle", "6b75aa4/arrays/arrays.pickle"])
def test_arrays_and_gaps(name):
    old = pickle.loads((FOLDER / name).read_bytes())
    again = pickle.dumps(old)
    assert b"streamcov._" not in again and b"Measured" not in again and b"scipy" not in again
    for arrays, steering, gaps in (old, pickle.loads(again)):
        assert arrays[0].names == ("a", "b", "c")
        for array, expected in zip(arrays, steering, strict=True):
            assert isinstance(array, sc.Array)
            assert_allclose(array.steering([-33, 7, 51], frequency=3000, speed=343), expected, rtol=1e-13)
        assert gaps == [(1.5, 2, "A"), (3, 4, None)] and isinstance(gaps[0], sc.Gap)
