"""The finders, results and `replay` jobs that either release stored open, and go on."""

import gzip
import json
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest

import streamcov as sc

from ..locating.scenes import apart
from . import subjects
from .locating_subjects import CUT, FINDERS, FOLDER, JOBS, long_recording, samples_for


def kept(name, folder=FOLDER):
    return gzip.decompress((folder / f"{name}.gz").read_bytes())


def names_in(subject):
    return {word for _, word, _ in pickletools.genops(pickle.dumps(subject)) if isinstance(word, str)}


def assert_alike(found, expected):
    """Steps from after the upgrade are fitted in today's way, so they agree to well within their errors."""
    assert len(found) == len(expected)
    for new, old in zip(found, expected, strict=True):
        assert (new.get("time") or 0) == pytest.approx(old.get("time") or 0) or "start" in old
        assert apart(new["azimuth"], old["azimuth"]) < 2 * (old.get("azimuth_error") or 0.3)
        assert new["power_db"] == pytest.approx(old["power_db"], abs=0.3)


@pytest.mark.parametrize("name", FINDERS)
def test_finders(name):
    expected = json.loads(kept("answers.json"))[name]
    Path("saved").write_bytes(kept(f"{name}.checkpoint"))
    for finder in (sc.load("saved"), pickle.loads(kept(f"{name}.pickle"))):
        assert not any(word.startswith("streamcov._") for word in names_in(finder))
        finder = pickle.loads(pickle.dumps(finder))
        assert_alike([vars(point) for point in finder.process(samples_for(name)[CUT:])], expected["points"])
        assert_alike([vars(source) for source in finder.sources], expected["sources"])
        assert [(event.start, event.end) for event in finder.events] == [
            pytest.approx((event["start"], event["end"]), abs=0.02) for event in expected["events"]
        ]


def test_results():
    for old, expected, patterns in pickle.loads(kept("results.pickle")).values():
        assert not any(word.startswith("streamcov._") for word in names_in(old))
        result = pickle.loads(pickle.dumps(old))
        assert result.to_dict() == expected
        assert isinstance(result.events[0], sc.Event) and result.plot().axes
        assert result._picture.patterns == pytest.approx(patterns, abs=1e-6)


def test_results_of_the_first_release():
    for result, expected in zip(
        *pickle.loads(kept("replays.pickle", FOLDER.parents[1] / "format_1")), strict=True
    ):
        assert {name: result.to_dict()[name] for name in expected} == expected
        assert result.plot().axes


@pytest.mark.slow
@pytest.mark.parametrize("name", JOBS)
def test_interrupted_jobs(name, command):
    long_recording().tofile("long.raw")
    for path in FOLDER.glob(f"job-{name}.checkpoint*"):
        Path(path.stem.replace(f"job-{name}.checkpoint", "saved")).write_bytes(kept(path.stem))
    line = " ".join(JOBS[name][0]).replace("--robust", "--beam robust").replace(" --method music", "").split()
    found, expected = command(*line, "--checkpoint", "saved"), json.loads(kept(f"job-{name}.json"))
    for part in ("sources", "track"):
        assert_alike(found[part], expected[part])
    assert all(
        found["settings"][key] == expected["settings"][key] for key in ("band", "frame", "step", "beam")
    )
    beam, before = np.load("beam.npy")[::101], np.frombuffer(kept(f"job-{name}.samples"))
    # The automatic load is chosen in today's way, and the rest of the beam differs by that.
    assert np.linalg.norm(beam - before) < 0.25 * np.linalg.norm(before)
    assert name == "search" or np.array_equal(beam[:40], before[:40])  # The finished part was kept.


def test_an_interrupted_job_of_the_first_release(command):
    subjects.long_recording().tofile("long.raw")
    folder = FOLDER.parents[1] / "format_1"
    Path("saved").write_bytes((folder / "replay.checkpoint").read_bytes())
    found = command(*subjects.JOBS["replay"], "--checkpoint", "saved")
    for part in ("sources", "track"):
        assert_alike(found[part], json.loads((folder / "replay.json").read_text())[part])
