"""What commit 1ab9923 stored opens and goes on. Each pickle holds what that commit went on to answer."""

import gzip
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import streamcov as sc
from streamcov._cli import main

from .subjects import CUT, JOBS, RECORD, RING, STREAMS, advance, long_recording

FOLDER = Path(__file__).parent / "format_1"


def opened(name):
    return pickle.loads(gzip.decompress((FOLDER / f"{name}.pickle.gz").read_bytes()))


@pytest.mark.parametrize("name", [name for name in STREAMS if name.startswith("tracker")])
def test_trackers(name):
    subject, expected = opened(name)
    assert_allclose(advance(subject, STREAMS[name][1][CUT:]), expected, rtol=1e-9, atol=1e-11)


def test_values():
    values, sources = opened("values")
    assert values["array"].names == ("a", "b", "c")
    assert_allclose(values["array"].positions, RING.positions)
    assert_allclose(values["estimate"].covariance, sc.estimate(RECORD, target="identity").covariance)
    assert isinstance(values["error"], sc.NotEnoughData)
    assert values["scene"].optimum == pytest.approx(19.93, abs=0.01)
    assert [(source.azimuth, source.wanted) for source in values["sources"]] == sources
    assert values["beams"][0].tracker is values["beams"][1].tracker
    assert all(function is getattr(sc, function.__name__) for function in values["functions"])


def assert_holds(found, expected):
    """Later releases may add fields."""
    if isinstance(expected, dict):
        for name in expected:
            assert_holds(found[name], expected[name])
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    else:
        assert found == (pytest.approx(expected, rel=1e-7) if isinstance(expected, float) else expected)


def test_an_interrupted_track(capsys):
    job = "track"
    long_recording().tofile("long.raw")
    shutil.copy(FOLDER / f"{job}.checkpoint", "saved")
    assert 0 < np.load("saved")["tracker/n"][0] < 1_200_000
    assert main([*JOBS[job], "--checkpoint", "saved"]) == 0
    assert_holds(json.loads(capsys.readouterr().out), json.loads((FOLDER / f"{job}.json").read_text()))
