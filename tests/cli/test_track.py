"""`streamcov track` in one process."""

import csv
import io
import json
import os
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose

import streamcov as sc
from streamcov._cli import main

from ..io.files import mseed_file, text_file, trace


@pytest.fixture
def x(rng, monkeypatch):
    monkeypatch.setattr("streamcov._io.reader._VALUES_PER_READ", 100)
    x = 5 + rng.normal(size=(300, 3)) @ rng.normal(size=(3, 3))
    np.save("x.npy", x)
    return x


@pytest.mark.parametrize(
    ("flags", "batch"),
    [
        ("", lambda x: sc.estimate(x)),
        ("--shrinkage lw --ddof 0 --window 50", lambda x: sc.estimate(x[-50:], "lw", ddof=0)),
        ("--shrinkage 0.25 --no-center", lambda x: sc.estimate(x, 0.25, center=False)),
        (
            "--halflife 20 --target diagonal",
            lambda x: sc.estimate(x, weights=0.5 ** (np.arange(300)[::-1] / 20), target="diagonal"),
        ),
    ],
)
def test_track_equals_the_batch_answer(command, x, flags, batch):
    found, expected = command("track", "x.npy", *flags.split(), "--json"), batch(x)
    assert (found["n"], found["channels"]) == (300, 3)
    for name in ("rho", "mean", "covariance"):
        assert_allclose(found[name], getattr(expected, name), rtol=1e-9)


def test_gaps_are_never_learned(command):
    path = mseed_file(trace("A", [5, 6], start=4), trace("A", [1, 2]))
    found = command("track", path, "--json")
    assert (found["n"], found["skipped"], found["mean"]) == (4, 2, [3.5])
    assert_allclose(found["covariance"], [[17 / 3]])
    assert "skipped      2" in command("track", path)


def test_complex_results_keep_their_imaginary_part(command):
    found = command("track", text_file("1,1j\n-1,-1j\n"), "--shrinkage", "none", "--ddof", 0, "--json")
    assert found["covariance"] == {"real": [[1, 0], [0, 1]], "imag": [[0, -1], [1, 0]]}


def test_standard_input(command, x, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(x.tobytes())))
    found = command("track", "-", "--dtype", "float64", "--channels", 3, "--json")
    assert_allclose(found["covariance"], sc.estimate(x).covariance, rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("out.npy", np.load),
        ("out.npz", lambda name: np.load(name)["covariance"]),
        ("out.json", lambda name: json.loads(Path(name).read_text())["covariance"]),
        ("out.csv", lambda name: np.loadtxt(name, delimiter=",", skiprows=1, usecols=(1, 2, 3))),
        ("out.tsv", lambda name: np.loadtxt(name, delimiter="\t", skiprows=1, usecols=(1, 2, 3))),
    ],
)
def test_output(command, x, name, load):
    command("track", "x.npy", "--output", name)
    assert_allclose(load(name), sc.estimate(x).covariance, rtol=1e-9)


def test_names_in_a_csv_cannot_run_as_formulas(command):
    command("track", text_file("=cmd(),@b,c\n1,2,3\n2,1,5\n"), "--output", "out.csv")
    rows = list(csv.reader(Path("out.csv").read_text().splitlines()))
    assert rows[0] == [row[0] for row in rows] == ["", "'=cmd()", "'@b", "c"]


@pytest.mark.slow
@pytest.mark.parametrize("content", ["$a,b^$\n1,2\n2,1\n4,6\n", "1j,2\n2,1\n", "0,0\n0,0\n", "7\n"])
@pytest.mark.filterwarnings("error")
def test_plot(command, content):
    command("track", text_file(content), "--plot", "out.png")
    assert imread("out.png").std() > 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--output x.npy", "would overwrite an input"),
        ("--output a.npz --checkpoint a.npz", "would overwrite the file of --output"),
        ("--output out.txt", "extension"),
        ("--plot absent/out.png", "absent"),
        ("--shrinkage best", "shrinkage"),
        ("--window 5 --halflife 5", "not allowed"),
        ("--jobs 0", "--jobs"),
    ],
)
def test_bad_flags_change_nothing(command, x, flags, cause):
    assert cause in command("track", "x.npy", *flags.split(), fails=True)
    assert os.listdir() == ["x.npy"] and (np.load("x.npy") == x).all()


def test_data_that_cannot_be_tracked(command, x):
    x[150, 1] = 1e200
    np.save("x.npy", x)
    assert "starts at sample 132: X is too large in row 18, channel 1" in command(
        "track", "x.npy", fails=True
    )
    x[:, 2] = np.nan
    np.save("x.npy", x)
    assert "--channels" in command("track", "x.npy", fails=True)


def test_each_column_that_is_left_out_is_named_once(capsys):
    main(["track", str(text_file("time,millis,site,a\n0,7,A,1\n1,9,B,5\n2,14,C,2\n"))])
    said = "".join(capsys.readouterr())
    assert [said.count(name) for name in ("time", "millis", "site")] == [1, 1, 1]
