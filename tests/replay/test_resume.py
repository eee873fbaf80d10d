"""`streamcov track --checkpoint`, stopped and resumed."""

import io
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import streamcov as sc
from streamcov._cli import main
from streamcov._replay import track
from streamcov._replay.fold import resumable
from streamcov._util import checkpoint

# The command, reading 50 rows at a time and saving after each. It kills itself at a given call of a function.
DYING = """
import itertools, os, signal, sys
import streamcov._util.atomic as atomic, streamcov._replay.fold as resume
import streamcov._replay.track as track, streamcov._io.reader as source
resume._SECONDS_BETWEEN_SAVES = resume._WORK_PER_SAVE = 0
source._VALUES_PER_READ = 150
owner = track if hasattr(track, sys.argv[1]) else atomic
real, calls = getattr(owner, sys.argv[1]), itertools.count(1)
def dying(*arguments):
    if next(calls) == int(sys.argv[2]):
        os.kill(os.getpid(), signal.SIGKILL)
    return real(*arguments)
setattr(owner, sys.argv[1], dying)
from streamcov._cli import main
main(sys.argv[3:])
"""
TRACK = ["track", "x.npy", "--json"]
SAVING = [*TRACK, "--checkpoint", "saved"]


@pytest.fixture(autouse=True)
def x(in_empty_folder, rng, monkeypatch):
    monkeypatch.setattr("streamcov._io.reader._VALUES_PER_READ", 150)
    x = 100 + rng.standard_t(5, size=(1000, 3)) @ rng.normal(size=(3, 3))
    x[70:90] = np.nan
    np.save("x.npy", x)
    return x


def saved_position():
    return checkpoint.read("saved")[1]["history"][-1, 0]


def assert_same(found, expected):
    for name in ("n", "skipped", "rho", "mean", "covariance"):
        assert_allclose(found[name], expected[name], rtol=1e-12)


@pytest.mark.slow
def test_sigkill_at_any_point_of_the_work_or_of_a_save(command):
    environment = os.environ | {"PYTHONPATH": str(Path(sc.__file__).parents[1])}
    flags = ["--window", "900"]
    # Each save syncs twice: before the file is renamed, and after.
    for function, call, position in [("learn_block", 4, 150), ("_sync", 5, 250), ("_sync", 4, 350)]:
        dying = subprocess.run(
            [sys.executable, "-c", DYING, function, str(call), *SAVING, *flags], env=environment
        )
        assert dying.returncode == -signal.SIGKILL and saved_position() == position
    assert_same(command(*SAVING, *flags), command(*TRACK, *flags))
    assert sorted(os.listdir()) == ["saved", "x.npy"]


@pytest.mark.parametrize("flags", [[], ["--halflife", "300"], ["--window", "900"]])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_block_that_it_interrupts(command, monkeypatch, flags, number):
    learn, starts = track.learn_block, []

    def interrupted(tracker, block, first, clock):
        starts.append(first)
        if first == 200:
            signal.raise_signal(number)
        learn(tracker, block, first, clock)

    unbroken, handler = command(*TRACK, *flags), signal.getsignal(number)
    monkeypatch.setattr(track, "learn_block", interrupted)
    with pytest.raises(SystemExit) as stop:
        sys.exit(main([*SAVING, *flags]))
    assert stop.value.code == 128 + number and signal.getsignal(number) == handler
    assert saved_position() == 250
    for _ in range(2):  # The second time there is nothing left to do.
        assert_same(command(*SAVING, *flags), unbroken)
        assert starts == list(range(0, 1000, 50))


def test_a_step_that_fails_is_not_saved():
    count = 0
    with pytest.raises(OSError), resumable("saved", str, {}) as run:
        run.state = lambda: ({"count": count}, {})
        with run.step():
            count += 1
        with run.step():
            count += 1
            raise OSError
    assert not Path("saved").exists() or checkpoint.read("saved")[0]["state"] == {"count": 1}


def test_other_input_or_options_are_refused(command, x):
    command(*SAVING)
    before = Path("saved").read_bytes()
    assert "window was None, and is now 5" in command(*SAVING, "--window", 5, fails=True)
    assert "other input" in command(*SAVING, "--channels", "2,1,0", fails=True)
    x[-1, -1] += 1
    np.save("x.npy", x)
    assert "other input" in command(*SAVING, fails=True)
    assert Path("saved").read_bytes() == before


def test_other_files_are_not_overwritten(command):
    sc.CovarianceTracker().save("saved")
    assert "not the checkpoint of a command" in command(*SAVING, fails=True)
    Path("saved").write_text("my notes")
    assert "not a streamcov checkpoint" in command(*SAVING, fails=True)
    assert Path("saved").read_text() == "my notes"


@pytest.mark.parametrize("flags", [("--checkpoint", "saved"), ("--jobs", 2)])
def test_a_stream_can_be_neither_resumed_nor_split(command, monkeypatch, flags):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"1,2\n3,4\n")))
    assert "only once" in command("track", "-", *flags, fails=True)
