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

from .subjects import CUT, JOBS, RECORD, RING, RIVER, STREAMS, advance, long_recording, teach

FOLDER = Path(__file__).parent / "format_1"


def opened(name):
    return pickle.loads(gzip.decompress((FOLDER / f"{name}.pickle.gz").read_bytes()))


@pytest.mark.parametrize("name", STREAMS)
def test_trackers_and_beams(name):
    subject, expected = opened(name)
    make, X = STREAMS[name]
    found = advance(subject, X[CUT:])
    if (
        name == "wideband-robust"
    ):  # Its fallback has been mended since, so only the pending output is as it was.
        assert_allclose(found[:4], expected[:4], rtol=1e-9)
        found, expected = found[8:], advance(make(), X)[CUT + 8 :]
    assert_allclose(found, expected, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("holes", [False, True])
@pytest.mark.parametrize("name", RIVER)
def test_river_models(name, holes):
    model, (at_once, later) = opened(f"river-{name}" + "-holes" * holes)
    model = pickle.loads(pickle.dumps(model))
    assert model.clone()._get_params() == model._get_params()
    # Holes were filled in then. The sums are now scaled to each feature's own spread, and shrunk after that.
    assert_allclose(
        teach(model, []), at_once, rtol=1e-9, atol=0.1 * (holes and name in ("Whitener", "Beamformer"))
    )
    assert_allclose(teach(model, range(CUT, 90)), later, rtol=1e-9, atol=0.1 * holes)


def test_values():
    values, sources = opened("values")
    assert values["array"].names == ("a", "b", "c")
    assert_allclose(values["array"].positions, RING.positions)
    assert_allclose(values["estimate"].covariance, sc.estimate(RECORD).covariance)
    assert isinstance(values["error"], sc.NotEnoughData)
    assert values["scene"].optimum == pytest.approx(19.93, abs=0.01)
    assert [(source.azimuth, source.wanted) for source in values["sources"]] == sources
    assert values["beams"][0].tracker is values["beams"][1].tracker
    assert all(function is getattr(sc, function.__name__) for function in values["functions"])


def test_replay_results():
    for result, expected in zip(*opened("replays"), strict=True):
        assert {name: result.to_dict()[name] for name in expected} == expected
        assert result.plot().axes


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


@pytest.mark.parametrize("job", JOBS)
def test_interrupted_jobs(job, capsys):
    long_recording().tofile("long.raw")
    shutil.copy(FOLDER / f"{job}.checkpoint", "saved")
    assert 0 < np.load("saved")["tracker/n" if job == "track" else "samples"][0] < 1_200_000
    assert main([*JOBS[job], "--checkpoint", "saved"]) == 0
    assert_holds(json.loads(capsys.readouterr().out), json.loads((FOLDER / f"{job}.json").read_text()))
