import io
import pickle

import numpy as np
import obspy
import pytest
import soundfile

import streamcov as sc

from .scenes import LIGHT, RATE, RING, apart, error_db, heard, plane_leads, radio, sound
from .test_health import FIVE, replayed


def numbers(points):
    return np.array([(p.time or 0, p.azimuth, p.power_db, p.semblance, p.azimuth_error) for p in points])


@pytest.mark.slow
@pytest.mark.parametrize("narrow", [False, True])
def test_any_blocks_and_a_checkpoint_give_replays_answers(rng, tmp_path, narrow):
    positions, options = (FIVE, {"frequency": LIGHT, "step": 0.1}) if narrow else (RING, {"step": 0.25})
    samples = radio(rng, {(70, 0): 5, (200, 0): 0}, FIVE, 30_000) if narrow else sound(rng, {70: 1, 200: 0.5})
    samples[:6000] /= 10
    result = replayed(samples, positions, **options)
    finder, points = sc.DirectionFinder(sc.Array(positions), sample_rate=RATE, **options), []
    assert finder.sources == finder.events == finder.faulty == []
    for index, block in enumerate(np.split(samples, np.sort(rng.integers(len(samples), size=12)))):
        points += finder.process(block)
        finder.save(tmp_path / "saved")
        finder = sc.load(tmp_path / "saved") if index % 2 else pickle.loads(pickle.dumps(finder))
    assert numbers(points) == pytest.approx(numbers(result.track[: len(points)]), rel=1e-6)
    assert len(points) >= len(result.track) - 1
    assert [(s.id, len(s.path)) for s in finder.sources] == [(s.id, len(s.path)) for s in result.sources]
    assert numbers(finder.sources) == pytest.approx(numbers(result.sources), rel=1e-6)
    assert numbers(finder.events) == pytest.approx(numbers(result.events), rel=1e-6)


def test_bad_blocks_change_nothing(rng):
    samples = sound(rng, {70: 1}, seconds=1)
    finder, twin = (
        sc.DirectionFinder(sc.Array(RING), sample_rate=RATE, calibration=[2] * 6) for _ in range(2)
    )
    for block, cause in (
        (samples[:, :3], "3 channels"),
        (1j * samples, "complex"),
        (1e80 * samples, "too large"),
    ):
        with pytest.raises((TypeError, ValueError), match=cause):
            finder.process(block)
    assert finder.process(samples) == twin.process(samples) != []


@pytest.fixture
def talker_and_fan(recordings, rng):
    speech = soundfile.read(recordings / "speech" / "aew.flac")[0]
    speech = (
        np.concatenate([speech[: 4 * RATE], np.zeros(3 * RATE), speech[4 * RATE : 8 * RATE]]) / speech.std()
    )
    return speech, heard(speech, plane_leads(RING, 40)) + sound(rng, {200: 1}, seconds=11, noise=0.03)


@pytest.mark.slow
def test_it_holds_a_talker_beside_a_fan(talker_and_fan):
    finder = sc.DirectionFinder(sc.Array(RING), sample_rate=RATE)
    points = [point for block in np.split(talker_and_fan[1], 1100) for point in finder.process(block)]
    later = [point.azimuth for point in points if point.time > 1]
    assert later
    assert max(apart(later, 40)) < 10
    assert [source.azimuth for source in finder.sources] == pytest.approx([40, 200], abs=3)


@pytest.mark.slow
def test_a_live_beam_stays_on_the_talker(talker_and_fan, replay_json, tmp_path, monkeypatch):
    def error(*aim):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(talker_and_fan[1].tobytes())))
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
        assert replay_json(*reading, "--output", tmp_path / "y.npy", *aim)["settings"]["beam"] == "speech"
        return error_db(np.load(tmp_path / "y.npy")[2 * RATE :], talker_and_fan[0][2 * RATE :])

    assert error() < error("--azimuth", 40) + 1.5 < -8


def test_a_stream_and_an_inventory_need_no_file(recordings):
    folder = recordings / "seismic_grf"
    files = sc.open_recording(folder / "grf.mseed", geometry=folder / "stations.xml")
    stream = obspy.read(folder / "grf.mseed")
    stream[0].data = np.ma.masked_where(np.arange(len(stream[0])) // 100 == 3, stream[0].data)
    memory = sc.open_recording(source=stream, geometry=obspy.read_inventory(folder / "stations.xml"))
    expected = next(files.blocks(5000))
    expected[300:400, 0] = np.nan
    assert (memory.names, memory.start_time, len(memory.gaps)) == (
        files.names,
        files.start_time,
        len(files.gaps) + 1,
    )
    assert np.array_equal(next(memory.blocks(5000)), expected, equal_nan=True)
    assert np.array_equal(memory.array.positions, files.array.positions)
