"""Trackers, banks and `track` jobs that 6b75aa4 stored go on to the answers that it gave."""

import copy
import gzip
import json
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest

import streamcov as sc

from ..support import assert_close
from .subjects import long_recording
from .test_format_1 import assert_holds
from .tracking_subjects import DATED, JOBS, TRACKERS, going_on

KEPT = pickle.loads(gzip.decompress((Path(__file__).parent / "6b75aa4/tracking/kept.pickle.gz").read_bytes()))


def names_private_class(subject):
    words = (word for _, word, _ in pickletools.genops(pickle.dumps(subject)) if isinstance(word, str))
    return any(word.startswith("streamcov._") for word in words)


@pytest.mark.parametrize("name", TRACKERS)
def test_trackers_and_banks(name):
    checkpoint, pickled, expected = KEPT["trackers"][name]
    Path("saved").write_bytes(checkpoint)
    for subject in (sc.load("saved"), pickle.loads(pickled)):
        assert subject.__getstate__()["format"] == 2 and not names_private_class(subject)
        subject.save("again")
        for twin in (copy.deepcopy(subject), sc.load("again"), subject):
            assert_close(going_on(twin, name), expected)


def test_an_estimate():
    old = pickle.loads(KEPT["estimate"])
    assert (old.names, old.index, old.n.tolist()) == (None, None, [41, 42, 43])
    new = pickle.loads(pickle.dumps(sc.CovarianceTracker().scan(DATED)))
    assert new.names == ("a", "b", "c") and new.index.equals(DATED.index) and not names_private_class(new)


def test_a_newer_pickle_is_refused():
    state = sc.CovarianceTracker().__getstate__() | {"format": 3}
    with pytest.raises(ValueError, match=r"format 3, newer.*upgrade"):
        object.__new__(sc.CovarianceTracker).__setstate__(state)


@pytest.mark.parametrize("name", JOBS)
def test_interrupted_jobs(name, command):
    checkpoint, expected = KEPT["jobs"][name]
    long_recording().tofile("long.raw")
    Path("saved").write_bytes(checkpoint)
    assert 0 < np.load("saved")["tracker/n"][0] < 1_200_000
    assert "other options" in command(*JOBS[name], "--target", "auto", "--checkpoint", "saved", fails=True)
    for _ in range(2):  # The second run finds the finished job in format 2.
        assert_holds(command(*JOBS[name], "--checkpoint", "saved"), json.loads(expected))
