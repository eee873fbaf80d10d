import gc
import itertools
import json
import signal

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import streamcov as sc
from benchmarks.recordings import ROOT
from streamcov._cli import main
from streamcov._kernels.compiler import pieces

from .locating.scenes import RATE, RING

settings.register_profile(
    "quick", max_examples=60, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

# The compiler leaves millions of objects, which every full collection would visit.
gc.set_threshold(50_000, 20, 100)
# A process that was started in the background ignores Ctrl-C, and so would its children.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    """Each core takes a run of tests. The last run needs few of the first's kernels, so few compile twice."""
    items.sort(key=lambda item: item.path.parent.name in ("river_estimators", "tracking"))


@pytest.fixture(scope="session")
def recordings():
    """The folder of real recordings, which is not part of the repository."""
    if not (ROOT / "mic_respeaker").is_dir():
        pytest.skip("STREAMCOV_RECORDINGS does not name the folder of real recordings")
    return ROOT


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(autouse=True, scope="session")
def no_kernel_needs_the_plain_compiler():
    """The fallback would hide a kernel that our own way fails to compile."""
    yield
    assert not pieces._plain


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command(capsys):
    """Runs the command. Returns its JSON or its text or, if it `fails`, its one line of error."""

    def run(*arguments, fails=False):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert status == (2 if fails else 0), err
        if fails:
            assert not out and err.count("\n") == 1
            return err
        return json.loads(out) if "--json" in arguments else out

    return run


@pytest.fixture
def save(tmp_path):
    """Writes samples and their geometry, and returns the command's arguments for them."""
    numbers = itertools.count()

    def write(samples, positions=RING, rate=RATE):
        stem = tmp_path / f"scene{next(numbers)}"
        np.save(f"{stem}.npy", samples)
        np.savetxt(f"{stem}.csv", positions, delimiter=",", header="x,y,z", comments="")
        return [f"{stem}.npy", "--geometry", f"{stem}.csv", *(["--sample-rate", str(rate)] if rate else [])]

    return write


@pytest.fixture
def record(save):
    def opened(samples, positions=RING, rate=RATE):
        path, _, geometry, *_ = save(samples, positions, rate)
        return sc.open_recording(path, geometry=geometry, sample_rate=rate)

    return opened


@pytest.fixture
def replay_json(capsys):
    """Runs `streamcov replay --json`, which must print one strict JSON object and nothing else."""

    def run(*arguments):
        status = main(["replay", *map(str, arguments), "--json"])
        out, err = capsys.readouterr()
        assert (status, err) == (0, "")
        return json.loads(out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))

    return run
