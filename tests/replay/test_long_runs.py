"""Checkpoints, clusters and memory."""

import os
import signal
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pytest
from distributed import Client

import streamcov as sc
from streamcov._cli import main
from streamcov._cli._cluster import local_cluster
from streamcov._locating import paths, plan, survey
from streamcov._replay import beam, spool

from ..locating.scenes import sound

# Small stretches and a save after each, so that a short recording has many moments to stop at.
SMALL_STRETCHES = """
import sys
from streamcov import _cli
from streamcov._replay import beam, fold
from streamcov._locating import plan
plan._VALUES_PER_STRETCH, beam._LONGEST_STRETCH = 1 << 15, 1 << 13
fold._SECONDS_BETWEEN_SAVES = fold._WORK_PER_SAVE = 0
sys.exit(_cli.main())
"""


def numbers(value):
    """All that some JSON holds, in order."""
    parts = value.values() if isinstance(value, dict) else value
    return (
        [number for part in parts for number in numbers(part)] if isinstance(value, dict | list) else [value]
    )


@pytest.fixture
def scene(save, rng, monkeypatch):
    """The command's arguments, for a recording with a gap."""
    monkeypatch.setattr(plan, "_VALUES_PER_STRETCH", 1 << 15)
    monkeypatch.setattr(beam, "_LONGEST_STRETCH", 1 << 13)
    samples = sound(rng, {40: 1, 250: 0.5}, seconds=8)
    samples[30_000:45_000] = np.nan
    return [*save(samples), "--start", "0.1", "--band", "500", "3000", "--output", "beam.npy"]


@pytest.fixture
def check(scene, replay_json, tmp_path):
    """Checks that the command, with more flags, gives what one unbroken pass does."""
    unbroken, unbroken_beam = replay_json(*scene), np.load("beam.npy")
    (tmp_path / "beam.npy").unlink()

    def same(*flags):
        found = replay_json(*scene, *flags)
        assert (found["warnings"], found["settings"]) == (unbroken["warnings"], unbroken["settings"])
        for name in ("sources", "track"):
            assert numbers(found[name]) == pytest.approx(numbers(unbroken[name]), abs=1e-9)
        np.testing.assert_allclose(np.load("beam.npy"), unbroken_beam, atol=1e-9, rtol=0)
        (tmp_path / "beam.npy").unlink()

    return same


@pytest.mark.slow
def test_stretches_change_nothing(check, scene, monkeypatch):
    monkeypatch.setattr(plan, "_VALUES_PER_STRETCH", 1 << 30)
    monkeypatch.setattr(beam, "_LONGEST_STRETCH", 1 << 30)
    check()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "awaited", "status"),
    [(signal.SIGKILL, "state", -9), (signal.SIGKILL, "state.beam", -9), (signal.SIGTERM, "state.beam", 143)],
)
def test_a_stopped_run_resumes_to_the_unbroken_result(scene, check, tmp_path, number, awaited, status):
    line = [sys.executable, "-c", SMALL_STRETCHES, "replay", *scene, "--checkpoint", "state"]
    with subprocess.Popen(line) as process:
        while process.poll() is None and not (tmp_path / awaited).exists():
            time.sleep(0.001)
        process.send_signal(number)
    assert process.returncode == status
    assert not (tmp_path / "beam.npy").exists()
    check("--checkpoint", "state")
    assert not (tmp_path / "state.beam").exists()


@pytest.mark.slow
def test_resuming_removes_the_output_that_a_kill_cut_short(scene, check, tmp_path):
    dying = (
        "from itertools import chain; import os, streamcov._replay.spool as s; blocks = s.Spool.blocks\n"
        "s.Spool.blocks = lambda *given: chain(blocks(*given), map(os._exit, [9]))\n"
    )
    line = [sys.executable, "-c", dying + SMALL_STRETCHES, "replay", *scene, "--checkpoint", "state"]
    assert subprocess.run(line).returncode == 9 and any(tmp_path.glob(".streamcov-*.npy"))
    check("--checkpoint", "state")
    assert not any(tmp_path.glob(".streamcov-*"))


@pytest.mark.slow
@pytest.mark.parametrize("damage", [None, b"", b"x" * 1_000_000])
def test_only_what_remains_is_done_again(scene, check, tmp_path, monkeypatch, damage):
    render, rendered = beam.Renderer.__call__, []

    def stopping_once(self, stretch):
        rendered.append(stretch)
        if len(rendered) == 5:
            raise KeyboardInterrupt
        return render(self, stretch)

    monkeypatch.setattr(beam.Renderer, "__call__", stopping_once)
    assert main(["replay", *scene, "--checkpoint", "state"]) == 130
    if damage is not None:
        (tmp_path / "state.beam").write_bytes(damage)
    monkeypatch.setattr("streamcov._replay.job.survey_stretch", lambda *_: pytest.fail("searched again"))
    check("--checkpoint", "state")
    assert rendered[5] == rendered[4 if damage is None else 0]


def test_a_spool_drops_what_came_after_its_mark(tmp_path):
    first = spool.Spool(tmp_path / "spool", False, None)
    first.append(np.array([1.0, 2.0]))
    mark = first.flush()
    first.append(np.array([9.0, 9.0]))
    resumed = spool.Spool(tmp_path / "spool", False, mark)
    resumed.append(np.array([3.0]))
    assert np.concatenate(list(resumed.blocks(1))).tolist() == [[1], [2], [3]]


@pytest.mark.slow
def test_a_checkpoint_of_other_work_is_refused(scene, replay_json, tmp_path, capsys):
    replay_json(*scene, "--checkpoint", "state")
    saved = (tmp_path / "state").read_bytes()
    assert main(["replay", *scene, "--checkpoint", "state", "--speed", "340"]) == 2
    assert "other options: speed" in capsys.readouterr().err
    np.save(scene[0], 2 * np.load(scene[0]))
    assert main(["replay", *scene, "--checkpoint", "state"]) == 2
    assert "other input" in capsys.readouterr().err
    assert (tmp_path / "state").read_bytes() == saved


@pytest.mark.slow
def test_worker_processes_equal_one_pass(check):
    check("--jobs", 2, "--checkpoint", "state")


@pytest.mark.slow
def test_a_scheduler_that_loses_a_worker_equals_one_pass(check, monkeypatch):
    absorb, calls = survey.Survey.absorb, []
    with local_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        victim = next(iter(client.run(os.getpid).values()))

        def killing_midway(self, arrays):
            calls.append(arrays)
            if len(calls) == 3:
                os.kill(victim, signal.SIGKILL)
            absorb(self, arrays)

        monkeypatch.setattr(survey.Survey, "absorb", killing_midway)
        check("--scheduler", cluster.scheduler_address)
    assert len(calls) > 10


@pytest.mark.slow
def test_memory_does_not_grow_with_the_recording(record, rng, tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "_VALUES_PER_STRETCH", 1 << 17)
    monkeypatch.setattr(beam, "_LONGEST_STRETCH", 1 << 15)
    monkeypatch.setattr(paths, "MOST_POINTS", 16)
    samples, peaks = sound(rng, {40: 1}, seconds=4), []
    sc.replay(record(samples), output=tmp_path / "beam.wav")  # Compiling under tracemalloc is slow.
    for repeats in (1, 10):
        recording = record(np.tile(samples, (repeats, 1)))
        tracemalloc.start()
        sc.replay(recording, band=(500, 1500), step=0.25, output=tmp_path / "beam.wav")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
