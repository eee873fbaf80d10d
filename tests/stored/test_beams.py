"""The beams that either release stored open, and go on with the options that they had."""

import dataclasses
import gzip
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import streamcov as sc
from streamcov._util import checkpoint

from .subjects import CUT, STREAMS

FIRST, SECOND = Path(__file__).parent / "format_1", Path(__file__).parent / "6b75aa4" / "beams"
NAMES = sorted(path.stem for path in SECOND.glob("*.checkpoint"))


def opened(name, folder=SECOND):
    return pickle.loads(gzip.decompress((folder / f"{name}.pickle.gz").read_bytes()))


def advance(beam, X):
    return beam.process(X) if hasattr(beam, "process") else beam.update_many(X)


def load_of(beam):
    beam.save("saved")
    meta = checkpoint.read("saved")[0]
    return meta.get("settings", meta)["load"]


def pickled_anew(subject):
    """Today's pickle names nothing private."""
    stored = pickle.dumps(subject)
    assert not [word for _, word, _ in pickletools.genops(stored) if str(word).startswith("streamcov._")]
    return pickle.loads(stored)


@pytest.mark.parametrize("name", NAMES)
def test_beams_of_the_second_release(name):
    beam, X, expected = opened(name)
    # These go on choosing their own load, but by today's rule.
    chooses = (
        name in ("capon-auto", "capon-auto-diagonal", "wideband-auto", "wideband-radio") or "robust" in name
    )
    for subject in (pickled_anew(beam), beam, sc.load(SECOND / f"{name}.checkpoint")):
        if chooses:
            assert load_of(subject) == "auto"
            found, pending = advance(subject, X), 2 * name.startswith("wideband")
            assert_allclose(found[:pending], expected[:pending], rtol=1e-9)
            assert np.linalg.norm(found - expected) < np.linalg.norm(expected)
        else:
            assert_allclose(advance(subject, X), expected, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("name", ["capon", "robust", "wideband", "wideband-robust"])
def test_beams_of_the_first_release(name):
    beam, expected = opened(name, FIRST)
    make, X = STREAMS[name]
    found = advance(beam, X[CUT:])
    if "robust" in name:  # Its fallback has been mended, so only any pending output is as it was.
        pending = 4 * (name == "wideband-robust")
        assert_allclose(found[:pending], expected[:pending], rtol=1e-9)
        found, expected = found[8:], advance(make(), X)[CUT + 8 :]
    assert_allclose(found, expected, rtol=1e-9, atol=1e-11)


def test_beams_that_shared_a_tracker_still_do():
    beams, weights = opened("shared")
    for first, second in (beams, pickled_anew(beams)):
        assert first.tracker is second.tracker
        assert_allclose(first.weights, weights, rtol=1e-9)


def test_scenes_and_plane_waves():
    values = opened("values")
    for scene, snapshots, waves, fields in (values, pickled_anew(values)):
        assert_allclose(scene.snapshots(3, rng=1), snapshots, rtol=1e-12)
        assert [list(dataclasses.astuple(wave)) for wave in waves] == fields
