"""Values that are no signal: codes for "missing", and clocks and row numbers with no heading."""

import io
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from streamcov._cli import main

from .files import read, text_file

X = (np.random.default_rng(3).normal(size=(500, 3)) * [2, 2000, 0.05] + [20, 101_325, 0]).round(2)


def hdf5(name, x):
    with h5py.File(name, "w") as file:
        file["x"] = x.astype(np.float32)


SAVERS = {
    "a.csv": lambda name, x: pd.DataFrame(x, columns=list("abc")).to_csv(name),
    "a.parquet": lambda name, x: pd.DataFrame(x, columns=list("abc")).to_parquet(name),
    "a.npy": np.save,
    "a.h5": hdf5,
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize(
    ("code", "column", "cells"),
    [
        (-9999, 0, 5),
        (-999.9, 2, 1),
        (9999, 1, 2),
        (-99.99, 0, 1),
        (-32768, 1, 1),
        (1e20, 0, 1),
        (-8888, 0, 3),
    ],
)
def test_a_code_for_missing_is_named_and_becomes_a_gap(name, code, column, cells):
    x = X.copy()
    x[100 : 100 + 7 * cells : 7, column] = code
    SAVERS[name](name, x)
    advised = float(read(name)[2].partition("`missing=")[2].rstrip("`"))
    assert advised == pytest.approx(code)
    found, _, said = read(name, missing=advised)
    assert_allclose(found, np.where(x == code, np.nan, x), rtol=1e-6)
    assert not said


def test_values_that_only_look_like_codes(rng):
    counts = np.append(rng.integers(0, 999, 499), 999)
    np.save("a.npy", np.column_stack([counts, 1000 * rng.standard_t(2, 500), 255 * (rng.random(500) < 0.1)]))
    assert not read("a.npy")[2]


@pytest.mark.parametrize("source", ["a.csv", "-"])
def test_the_command_names_the_flag(source, capsys, command, monkeypatch):
    def fed():
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(Path("a.csv").read_bytes())))
        return source

    x = X.copy()
    x[100:105, 0] = -9999
    SAVERS["a.csv"]("a.csv", x)
    assert main(["track", fed()]) == 0 and capsys.readouterr().err.count("--missing -9999") == 1
    found = command("track", fed(), "--missing", -9999, "--shrinkage", "none", "--json")
    assert_allclose(found["covariance"], np.cov(np.delete(X, range(100, 105), 0).T))


@pytest.mark.parametrize(
    "clock",
    [1.6e12 + np.arange(500) // 8 * 31, np.arange(500) % 32, np.cumsum(abs(X[:, 2])), 1.7e9 - np.arange(500)],
)
def test_a_clock_with_no_heading_is_named_wherever_it_stands(clock):
    np.savetxt("a.txt", np.column_stack([X, clock, X]))
    assert "channel 3; to leave it out, give `channels='0-2,4-6'`" in read("a.txt")[2]


@pytest.mark.parametrize(("name", "channels"), [("old.txt", "1-11"), ("v5.txt", "1-21")])
def test_the_clocks_of_openbci(recordings, name, channels):
    assert f"`channels='{channels}'`" in read(recordings / "eeg_openbci" / name)[2]


@pytest.mark.parametrize("index", [None, ["a", "b"], pd.Index([101, 205], name="sensor")])
@pytest.mark.parametrize("columns", [None, ["t0", "t1", "t2"], pd.date_range("2020", periods=3)])
def test_pandas_labels_are_no_samples_when_transposed(index, columns):
    x = np.array([[0.5, 1.5, 2.5], [3.5, 4.5, 5.5]])
    assert_array_equal(read(text_file(pd.DataFrame(x, index, columns).to_csv()), transpose=True)[0], x.T)


def test_pandas_numeric_headings_are_no_sample():
    found, names, _ = read(text_file(pd.DataFrame(X, columns=[440, 550.5, 660]).to_csv()))
    assert_array_equal(found, X)
    assert names == ("440.0", "550.5", "660.0")


@pytest.mark.parametrize("name", ["a.raw", "a.wav", "a.flac", "a.h5"])
def test_a_code_may_be_given_as_it_is_stored(name):
    stored = np.array([[1, 2], [-9999, 4], [5, 6]], np.int16)
    if name == "a.h5":
        with h5py.File(name, "w") as file:
            file.create_dataset("x", data=stored).attrs.update(
                scale_factor=np.float32(0.1), add_offset=273.15
            )
    elif name == "a.raw":
        stored.tofile(name)
    else:
        soundfile.write(name, stored, 8000)
    options = {"dtype": "int16", "channels": 2} if name == "a.raw" else {}
    assert_array_equal(np.isnan(read(name, missing=-9999, **options)[0]), stored == -9999)


def test_netcdfs_flag_of_unsigned_integers():
    with h5py.File("a.h5", "w") as file:
        stored = np.array([[53351, 2], [65535, 4], [5, 6]], np.uint16).view(np.int16)
        file.create_dataset("x", data=stored).attrs.update(_Unsigned=b"true", _FillValue=np.int16(-1))
    assert_array_equal(read("a.h5")[0], [[53351, 2], [np.nan, 4], [5, 6]])


def test_numbered_columns_above_whole_numbers_are_pointed_out():
    pd.DataFrame(X.astype(int)).to_csv("a.csv", index=False)
    assert "if it only numbers the columns" in read("a.csv")[2]
