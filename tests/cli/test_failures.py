"""Whatever stops a command, it says one line at most, and leaves no hidden file."""

import os
import resource
import signal
import subprocess
import sys
import time
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile

import streamcov as sc

pytestmark = pytest.mark.slow
COMMAND = [sys.executable, "-m", "streamcov"]
LIVE = "replay - --dtype float64 --channels 4 --sample-rate 8000 --geometry circular:4:0.05 --azimuth 0"


@pytest.fixture(autouse=True)
def data(rng):
    np.save("a.npy", rng.standard_normal((300, 100)))


def run(*arguments, file_bytes=resource.RLIM_INFINITY, stdin=None, **variables):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (file_bytes, file_bytes))

    return subprocess.run(
        [*COMMAND, *arguments],
        stdin=stdin,
        capture_output=True,
        text=True,
        env=os.environ | variables,
        preexec_fn=limit,
    )


def test_a_cache_that_cannot_be_written(tmp_path, command):
    result = run("track", "a.npy", file_bytes=4096, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    assert (result.returncode, result.stderr, result.stdout) == (0, "", command("track", "a.npy"))


@pytest.mark.parametrize(
    ("arguments", "setting", "cause"),
    [
        ([], {"NUMBA_DISABLE_JIT": "1"}, "unset NUMBA_DISABLE_JIT"),
        (["--output", "b.npy"], {"file_bytes": 20_000}, "cannot write b.npy: File too large"),
        (["--jobs", "100000"], {}, "--jobs must be at most"),
    ],
)
def test_one_line_names_the_cause(arguments, setting, cause):
    result = run("track", "a.npy", *arguments, **setting)
    assert result.returncode == 2 and cause in result.stderr and result.stderr.count("\n") == 1
    assert os.listdir() == ["a.npy"]


def test_a_closed_pipe_is_quiet():
    with subprocess.Popen(
        [*COMMAND, "track", "a.npy", "--json"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as job:
        job.stdout.close()
        assert (job.stderr.read(), job.wait()) == (b"", 141)


def test_a_closed_pipe_as_windows_reports_it():
    program = """
import errno, sys, streamcov._cli as cli, streamcov._cli.info as info
def run(args):
    sys.platform = "win32"
    raise OSError(errno.EINVAL, "Invalid argument")
info.run = run
sys.exit(cli.main(["info", "a.npy"]))
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True)
    assert (result.stderr, result.returncode) == (b"", 141)


@pytest.mark.parametrize("closed", [0, 1, 2])
def test_a_standard_stream_that_is_closed(closed):
    job = subprocess.run(
        [*COMMAND, "track", "a.npy", "--output", "b.npy"], preexec_fn=lambda: os.close(closed)
    )
    assert job.returncode == 0 and np.load("b.npy").shape == (100, 100)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT])
def test_a_signal_ends_a_live_recording_as_ctrl_c_does(number, rng):
    heed = lambda: signal.signal(number, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(
        [*COMMAND, *LIVE.split(), "--output", "b.wav"],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        preexec_fn=heed,
    ) as job:
        job.stdin.write(rng.standard_normal((80_000, 4)).tobytes())
        job.stdin.flush()
        time.sleep(1)
        job.send_signal(number)
        job.wait(120)
    assert sorted(os.listdir()) == ["a.npy", "b.wav"]
    assert soundfile.info("b.wav").frames > 60_000


@pytest.mark.parametrize("extension", ["wav", "npy", "sigmf-meta", "sigmf", "mseed"])
def test_a_live_recording_outlasts_a_full_disk(extension, rng):
    def record(**limit):
        with open("in.f64", "rb") as stream:
            return run(*LIVE.split(), "--output", f"b.{extension}", stdin=stream, **limit)

    def samples(name):
        return np.concatenate(list(sc.open_recording(name, sample_rate=8000).blocks(4096)))

    rng.standard_normal((300_000, 4)).tofile("in.f64")
    assert record().returncode == 0
    whole = samples(f"b.{extension}")
    failed = record(file_bytes=700_001)
    assert failed.returncode == 2 and "File too large" in failed.stderr
    assert f"b.partial.{extension}" in failed.stderr
    part = samples(f"b.partial.{extension}")
    assert len(whole) == len(samples(f"b.{extension}")) > len(part) > 60_000
    np.testing.assert_array_equal(part, whole[: len(part)])
    assert not [name for name in os.listdir() if name.startswith(".")]


def test_names_stay_text():
    with open("a.csv", "w", encoding="utf-8") as file:
        file.write("\x1b[31mred,温度,c\n1,2,a\n4,3,b\n2,2,c\n")
    result = run("track", "a.csv", "--plot", "a.svg")
    assert "\x1b" not in result.stdout + result.stderr and "Glyph" not in result.stderr
    assert ElementTree.parse("a.svg").getroot().tag.endswith("svg")
