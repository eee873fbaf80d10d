"""What the command prints, draws and refuses, from files and from a live stream."""

import json
import re
import select
import signal
import subprocess
import sys

import numpy as np
import pytest

import streamcov as sc
from streamcov._cli import main

from ..locating.scenes import RATE, RING, apart, error_db, heard, plane_leads, radio, sound

LIVE = [sys.executable, "-m", "streamcov", "replay", "-", "--dtype", "float32", "--channels", "6"]
LIVE += ["--sample-rate", str(RATE), "--geometry", "circular:6:0.05"]


@pytest.mark.slow
def test_json_is_the_functions_result(replay_json, save, record, rng):
    samples = sound(rng, {40: 1})
    printed = replay_json(*save(samples), "--sky")
    assert printed == sc.replay(record(samples), sky=True).to_dict()
    assert list(printed) == ["sources", "track", "events", "faulty", "warnings", "settings"]
    assert list(printed["sources"][0])[:5] == ["id", "azimuth", "back_azimuth", "elevation", "power_db"]
    assert list(printed["track"][0])[:6] == ["id", "time", "azimuth", "back_azimuth", "elevation", "power_db"]


def test_no_bearing_is_null(replay_json, save, rng):
    (source,) = replay_json(*save(np.tile(rng.normal(size=(4000, 1)), 6)), "--slowness", 3)["sources"]
    assert (source["azimuth"], source["back_azimuth"], source["slowness"]) == (None, None, 0)


def test_words(save, rng, capsys):
    assert main(["replay", *save(sound(rng, {40: 1})), "--band", "500", "5000"]) == 0
    out, err = capsys.readouterr()
    assert "source 1: azimuth 40.0° ±" in out and "back-azimuth" not in out and not err
    assert main(["replay", *save(sound(rng, {40: 1}), RING * 800, 20), "--step", "100"]) == 0
    assert "source 1: back-azimuth 50.0° ±" in capsys.readouterr().out
    assert main(["replay", *save(np.zeros((4000, 6)))]) == 0
    assert "no source" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--band 3000 500", "LO < HI"),
        ("--band 500 9000", "within 0 to 8000 Hz"),
        ("--band 501 502 --frame 64", "holds no frequency"),
        ("--speed 0", "speed must be positive"),
        ("--plane 1e300", "out of range"),
        ("--speed nan", "speed must be finite"),
        ("--speed 340 --slowness 3", "not both"),
        ("--sky --plane 1", "not both"),
        ("--azimuth 1 --point 1 2 3", "not both"),
        ("--extent 0 1 0 1", "--plane"),
        ("--plane 1 --extent 1 0 0 1", "XMIN < XMAX"),
        ("--elevation 95", "between -90 and 90"),
        ("--frequency 1000", "--band"),
        ("--frame 100000", "too few for one frame"),
        ("--start 5", "lasts only"),
        ("--sky --resolution 1e-9", "grid points"),
        ("--max-sources 0", "at least 1"),
        ("--shrinkage best", "shrinkage must be"),
        ("--window 0", "window must be"),
        ("--channels 0, --geometry linear:1:1", "at least two"),
        ("--geometry linear:6:0.04 --sky", "one line"),
        ("--plot picture.doc", "extension"),
        ("--plot absent/picture.png", "no folder"),
        ("--output beam.mp3", "extension"),
        ("--output scene0.npy", "would overwrite an input"),
        ("--separate --azimuth 3", "not both"),
        ("--events scene0.npy", "would overwrite an input"),
        ("--events absent/events.csv", "no folder"),
        ("--start 2020-01-01T00:00", "start"),
        ("--point 0 0 0", "centroid"),
    ],
)
def test_bad_input_exits_2_and_changes_no_file(save, rng, tmp_path, capsys, flags, cause):
    square = np.array([[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0], [2, 2, 0], [-2, -2, 0]]) / 32
    arguments = save(sound(rng, {}, seconds=0.2), square)
    (tmp_path / "old.wav").write_text("old")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(["replay", *arguments, "--output", "old.wav", *flags.split()]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_what_a_recording_lacks_is_named(record, save, rng):
    with pytest.raises(ValueError, match="`geometry`"):
        sc.replay(sc.open_recording(save(np.ones((99, 6)))[0], sample_rate=1))
    with pytest.raises(ValueError, match="`sample_rate`"):
        sc.replay(record(np.ones((99, 6)), rate=None))
    with pytest.raises(ValueError, match="`frequency`"):
        sc.replay(record(radio(rng, {}, RING)))
    with pytest.raises(ValueError, match="one place"):
        sc.replay(record(np.ones((99, 6)), np.ones((6, 3))))
    with pytest.raises(ValueError, match="lack a channel"):
        sc.replay(record(np.ones((999, 6)) * [1, 1, *[np.nan] * 4]))
    with pytest.raises(TypeError, match="open_recording"):
        sc.replay(np.ones((99, 6)))
    with pytest.raises(TypeError, match="'bands'"):
        sc.replay(record(np.ones((99, 6))), bands=(1, 2))


@pytest.mark.slow
def test_a_live_beam_turns_to_the_talker(rng, tmp_path):
    wanted = rng.normal(size=3 * RATE + 5)
    samples = heard(wanted, plane_leads(RING, 200)) + 0.1 * rng.normal(size=(len(wanted), 6))
    flags = ["--json", "--output", tmp_path / "beam.npy", "--plot", tmp_path / "live.png"]
    done = subprocess.run(
        LIVE + flags, input=samples.astype("<f4").tobytes(), capture_output=True, check=True
    )
    assert apart(json.loads(done.stdout)["sources"][0]["azimuth"], 200) < 0.5
    assert error_db(np.load(tmp_path / "beam.npy")[RATE:], wanted[RATE:]) < -10
    assert (tmp_path / "live.png").exists()


@pytest.mark.slow
def test_a_live_stream_reports_as_it_goes_and_sums_up_on_ctrl_c(rng):
    def hear_ctrl_c():  # A test runner in the background passes on a SIGINT that is ignored.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        LIVE, stdin=subprocess.PIPE, stdout=subprocess.PIPE, preexec_fn=hear_ctrl_c
    ) as process:
        process.stdin.write(sound(rng, {75: 1}, seconds=0.3, noise=0.01).astype("<f4").tobytes())
        process.stdin.flush()
        assert select.select([process.stdout], [], [], 300)[0]
        assert apart(float(re.search(r"azimuth ([\d.]+)", process.stdout.readline().decode())[1]), 75) < 1
        process.send_signal(signal.SIGINT)
        assert "source 1" in process.stdout.read().decode()
    assert process.returncode == 0
