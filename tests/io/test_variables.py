"""NPY, NPZ, HDF5, MAT and Parquet."""

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_array_equal

import streamcov as sc

from .files import read, read_all

CUBE = np.arange(60).reshape(3, 4, 5) * (1 + 2j)


def hdf5(name, **arrays):
    with h5py.File(name, "w") as file:
        file.update(arrays)


def mat73(name, **arrays):
    with h5py.File(name, "w", userblock_size=512) as file:
        for key, value in arrays.items():
            stored = np.atleast_2d(value).T.copy()
            if np.iscomplexobj(stored):
                stored = stored.view([("real", "f8"), ("imag", "f8")])
            file.create_dataset(key, data=stored).attrs["MATLAB_class"] = np.bytes_("double")


SAVERS = {
    "x.npz": np.savez,
    "compressed.npz": np.savez_compressed,
    "fortran.npz": lambda name, **arrays: np.savez_compressed(
        name, **{key: np.array(value, order="F") for key, value in arrays.items()}
    ),
    "x.h5": hdf5,
    "x.mat": lambda name, **arrays: scipy.io.savemat(name, arrays),
    "v73.mat": mat73,
}


@pytest.fixture(params=SAVERS)
def container(request):
    SAVERS[request.param](request.param, cube=CUBE, other=np.ones((2, 3)), Fs=250.0, frequency_hz=1e9)
    return request.param


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize(
    ("index", "expected"),
    [("2", CUBE[2]), (":, 1", CUBE[:, 1]), (":,:,-1", CUBE[..., -1]), ("1, :, 3", CUBE[1, :, 3:4])],
)
def test_slices(container, index, expected, transpose, monkeypatch):
    monkeypatch.setattr("streamcov._io.reader._VALUES_PER_READ", 10)
    x = read_all(container, variable=f"cube[{index}]", transpose=transpose)
    assert_array_equal(x, expected.T if transpose else expected)


def test_rate_and_frequency_beside_the_array(container):
    recording = sc.open_recording(container, variable="other")
    assert (recording.sample_rate, recording.frequency) == (250, 1e9)
    assert sc.open_recording(container, variable="other", sample_rate=5).sample_rate == 5


@pytest.mark.parametrize(
    ("variable", "cause"),
    [
        (None, r"`variable`: cube \(3×4×5\), other \(2×3\)"),
        ("cube", r"`variable`, as in 'cube\[0\]'"),
        ("cube[3]", "does not fit"),
        ("cube[0,0,0,0]", "does not fit"),
        ("absent", "no variable 'absent'"),
    ],
)
def test_the_variable_is_never_guessed(container, variable, cause):
    with pytest.raises(ValueError, match=cause):
        sc.open_recording(container, variable=variable)


def test_the_axes_are_never_guessed():
    np.save("x.npy", np.ones((2, 500)))
    with pytest.warns(UserWarning, match="500 channels of 2 samples.*`transpose=True`"):
        assert sc.open_recording("x.npy").channels == 500


def test_a_slice_of_npy():
    np.save("x.npy", CUBE)
    assert_array_equal(read_all("x.npy", variable="[1]"), CUBE[1])


@pytest.mark.parametrize("values", [np.array([{}, {}]), np.array(["a", "b"]), np.zeros((0, 3))])
def test_npy_without_numbers(values):
    np.save("x.npy", values)
    with pytest.raises(ValueError, match="not an array of numbers"):
        sc.open_recording("x.npy")


def test_hdf5_attributes_give_the_rate():
    with h5py.File("x.h5", "w") as file:
        file.create_dataset("run/time_data", data=np.eye(2)).attrs["sample_freq"] = 51200.0
    assert sc.open_recording("x.h5", variable="/run/time_data").sample_rate == 51200


def test_parquet_keeps_only_the_signals():
    columns = {"time": [0.0, 0.1], "a": pd.array([1, None], "Int64"), "note": ["x", "y"], "b": [0.5, 1.5]}
    pd.DataFrame(columns, index=[7, 3]).assign(day=pd.Timestamp("2020-01-01")).to_parquet("x.parquet")
    assert sc.open_recording("x.parquet").names == ("a", "b")
    assert_array_equal(read_all("x.parquet"), [[1, 0.5], [np.nan, 1.5]])


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ({"missing_value": np.nan}, [0, 1, -7, 300]),
        ({"_FillValue": 1e20, "missing_value": [1.5, -7]}, [0, 1, np.nan, 300]),
        ({"_FillValue": 1, "scale_factor": 0.5, "add_offset": 10}, [10, np.nan, 6.5, 160]),
        ({"valid_range": [0, 100]}, [0, 1, np.nan, np.nan]),
        ({"valid_min": 1}, [np.nan, 1, np.nan, 300]),
    ],
)
def test_hdf5_attributes_that_change_the_values(attributes, expected):
    with h5py.File("x.h5", "w") as file:
        file.create_dataset("x", data=np.int16([0, 1, -7, 300])).attrs.update(attributes)
    assert_array_equal(read("x.h5")[0][:, 0], expected)
