"""A beam for each source, and the table of events."""

import io
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
import pytest

import streamcov as sc
from benchmarks import scenes
from benchmarks.bearings import replayed
from streamcov._cli import main
from streamcov._replay import beam

from ..locating.scenes import LIGHT, RATE, RING, error_db, heard, plane_leads


@pytest.fixture
def two(rng):
    """The samples of two sounds, of which the second begins later, and those sounds."""
    sounds = rng.normal(size=(2, 3 * RATE)) * [np.ones(3 * RATE), np.arange(3 * RATE) > RATE]
    samples = heard(sounds[0], plane_leads(RING, 40)) + heard(sounds[1], plane_leads(RING, 200))
    return samples + 0.03 * rng.normal(size=samples.shape), sounds


def assert_separate(sounds):
    assert sorted(path.name for path in Path().glob("*talker*")) == ["talker-1.npy", "talker-2.npy"]
    for number, sound in enumerate(sounds, 1):
        found = np.load(f"talker-{number}.npy")
        assert found.shape == sound.shape and error_db(found[2 * RATE :], sound[2 * RATE :]) < -6


@pytest.mark.slow
def test_a_live_stream_gives_a_file_for_each_source(two, replay_json, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(two[0].tobytes())))
    reading = (
        "-",
        "--dtype",
        "float64",
        "--channels",
        6,
        "--sample-rate",
        RATE,
        "--geometry",
        "circular:6:0.05",
    )
    replay_json(*reading, "--output", "talker.npy", "--separate")
    assert_separate(two[1])


@pytest.mark.slow
def test_the_files_are_whole_or_absent_and_the_work_resumes(two, save, monkeypatch):
    line = ["replay", *save(two[0]), "--output", "talker.npy", "--separate"]
    monkeypatch.setattr(beam, "_LONGEST_STRETCH", RATE)
    assert main(line) == 0
    assert_separate(two[1])
    unbroken, render, starts = [np.load(f"talker-{k}.npy") for k in (1, 2)], beam.Renderer.__call__, []

    def stopping(self, stretch):
        starts.append(stretch.start // RATE)
        if len(starts) in (2, 4):
            raise KeyboardInterrupt
        return render(self, stretch)

    monkeypatch.setattr(beam.Renderer, "__call__", stopping)
    for path in Path().glob("talker*"):
        path.unlink()
    for flags in ([], ["--checkpoint", "state"]):
        assert main([*line, *flags]) == 130 and not [*Path().glob("talker*"), *Path().glob(".streamcov*")]
    assert main([*line, "--checkpoint", "state"]) == 0 and starts[4:] == [1, 2]
    assert [np.load(f"talker-{k}.npy") for k in (1, 2)] == [pytest.approx(x, abs=1e-9) for x in unbroken]


@pytest.mark.slow
def test_a_radio_beam_keeps_to_its_channel(rng):
    samples, ring, offsets, signals = scenes.channels(rng, [40, 43, 200])
    result = replayed(samples, ring, 1e6, frequency=LIGHT, output="channel.npy", separate=True)
    assert len(result.sources) == 3
    for source in result.sources:
        wanted = signals[:, abs(offsets - np.mean(source.band)).argmin()]
        assert error_db(np.load(f"channel-{source.id}.npy")[20_000:], wanted[20_000:]) < -10


def test_the_one_beam_follows_a_source_that_moves(rng):
    ring, wanted = sc.Array.circular(8, 0.6), scenes.complex_noise(rng, 80_000)
    samples = wanted[:, None] * scenes.steering(ring, np.linspace(20, 120, len(wanted)))
    replayed(
        samples + scenes.complex_noise(rng, *samples.shape) / 3,
        ring,
        4000,
        frequency=LIGHT,
        output="beam.npy",
    )
    assert error_db(np.load("beam.npy"), wanted) < -12


def test_separate_needs_an_output_and_spares_the_input(two, tmp_path):
    with pytest.raises(ValueError, match="give `output`"):
        replayed(two[0], sc.Array(RING), RATE, separate=True)
    np.save("in-2.npy", two[0])
    with pytest.raises(ValueError, match="overwrite an input"):
        replayed("in-2.npy", sc.Array(RING), RATE, output="in.npy", separate=True)
    assert [path.name for path in tmp_path.iterdir()] == ["in-2.npy"]


def test_events_have_utc_times_and_a_span_may_be_given_by_them(rng):
    burst = (
        np.fft.irfft(scenes.in_band(rng, 4000, 20, 1, 4), axis=0)
        * (abs(np.arange(4000) - 2100) < 100)[:, None]
    )
    samples = 5 * scenes.arriving(np.fft.rfft(burst, axis=0), scenes.ADAK, 70, 20) + rng.normal(
        size=(4000, 6)
    )
    header = {"sampling_rate": 20, "starttime": obspy.UTCDateTime(2020, 1, 1), "channel": "BDF"}
    stream = obspy.Stream(
        [obspy.Trace(x.copy(), header | {"station": f"S{k}"}) for k, x in enumerate(samples.T)]
    )
    span = {"start": "2020-01-01T00:01:00", "end": datetime(2020, 1, 1, 0, 3, tzinfo=UTC)}
    result = replayed(stream, scenes.ADAK, None, events="events.csv", **span)
    (row,) = pd.read_csv("events.csv", parse_dates=["start_utc"]).itertuples()
    assert (result.settings["start"], result.settings["end"]) == (60, 180)
    assert (row.start_utc - pd.Timestamp("2020-01-01", tz="UTC")).total_seconds() == pytest.approx(100, abs=1)
    assert (row.id, row.start, row.back_azimuth) == (1, result.events[0].start, pytest.approx(20, abs=2))
