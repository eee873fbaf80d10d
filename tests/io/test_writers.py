import os
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
import sigmf
from numpy.testing import assert_array_equal

import streamcov as sc
from streamcov._io.writers import open_writer

from .files import read_all

NAMES = ["y.wav", "y.rf64", "y.sigmf-meta", "y.sigmf", "y.mseed", "y.npy"]
START = datetime(2020, 1, 2, 3, 4, 5, 250000, UTC)


def write(name, y, **options):
    with open_writer(name, **{"sample_rate": 100, "is_complex": np.iscomplexobj(y)} | options) as writer:
        for block in np.array_split(y, 7):
            writer.write(block)


@pytest.mark.parametrize("name", NAMES)
def test_the_beam_comes_back(name, rng):
    y = rng.normal(scale=9, size=100_000).astype(np.float32)
    write(name, y, start_time=START)
    assert_array_equal(read_all(name)[:, 0], y)
    recording = sc.open_recording(name)
    assert recording.sample_rate == (None if name == "y.npy" else 100)
    assert recording.start_time == (START if "sigmf" in name or "mseed" in name else None)
    assert all(file.startswith("y.") for file in os.listdir())


@pytest.mark.parametrize("name", ["y.sigmf-meta", "y.sigmf"])
def test_the_sigmf_package_accepts_a_complex_beam(name):
    y = np.arange(20) * (1 - 2j)
    write(name, y, frequency=1e9, start_time=START)
    written = sigmf.fromfile(name)
    written.validate()
    assert_array_equal(written.read_samples(), y)
    assert written.get_captures()[0]["core:frequency"] == 1e9


@pytest.mark.parametrize(("name", "filling"), [("y.wav", 0), ("y.mseed", np.nan), ("y.npy", np.nan)])
def test_gaps(name, filling):
    write(name, np.array([1, 2, np.nan, np.nan, 5]))
    assert_array_equal(read_all(name)[:, 0], [1, 2, filling, filling, 5])


@pytest.mark.parametrize("name", NAMES)
def test_a_failure_leaves_the_old_file(name):
    Path(name).write_text("old")
    with pytest.raises(KeyboardInterrupt), open_writer(name, sample_rate=100, is_complex=False) as writer:
        writer.write(np.ones(70_000))
        raise KeyboardInterrupt
    assert os.listdir() == [name] and Path(name).read_text() == "old"


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("y.mp3", {}, "extension"),
        ("y.wav", {"is_complex": True}, "complex"),
        ("y.mseed", {"is_complex": True}, "complex"),
        ("y.wav", {"sample_rate": 0.5}, "0.5 Hz"),
        ("y.mseed", {"sample_rate": None}, "`sample_rate`"),
        ("absent/y.npy", {}, "no folder"),
    ],
)
def test_what_cannot_work_fails_on_entry(name, options, cause):
    with pytest.raises((ValueError, OSError), match=cause):
        open_writer(name, **{"sample_rate": 100, "is_complex": False} | options).__enter__()
    assert not os.listdir()
