"""The known answers of real recordings, with the default rule."""

import numpy as np
import pytest
import soundfile

from .scenes import apart, error_db, towards


@pytest.mark.slow
@pytest.mark.parametrize("band", [[], ["--band", 500, 3500]])
@pytest.mark.parametrize("distance", [50, 150, 250])
def test_one_talker(replay_json, recordings, distance, band):
    folder = recordings / "mic_respeaker"
    found = replay_json(folder / f"one_source_{distance}cm.wav", "--geometry", folder / "geometry.csv", *band)
    (source,) = found["sources"]
    assert apart(source["azimuth"], 180) < 5
    assert np.median(apart([step["azimuth"] for step in found["track"]], 180)) < 5


@pytest.fixture
def mix(recordings, tmp_path):
    """The command's arguments for the near talker, with the far one turned by 90° and 6 dB louder."""
    folder = recordings / "mic_respeaker"
    near, rate = soundfile.read(folder / "one_source_50cm.wav")
    far = soundfile.read(folder / "one_source_150cm.wav")[0][: len(near)]
    soundfile.write(tmp_path / "mix.wav", near + 2 * np.roll(far, (rate, 1), (0, 1)), rate, "FLOAT")
    return tmp_path / "mix.wav", "--geometry", folder / "geometry.csv"


@pytest.mark.parametrize(("name", "azimuths"), [("two_50cm", [180, 225]), ("three_250cm", [180, 225, 270])])
def test_talkers_at_once(replay_json, recordings, name, azimuths):
    folder = recordings / "mic_three_talkers"
    found = replay_json(folder / f"{name}.wav", "--geometry", folder / "geometry.csv")
    assert sorted(source["azimuth"] for source in found["sources"]) == pytest.approx(azimuths, abs=8)
    assert found["warnings"] == []


def test_two_talkers(replay_json, mix):
    assert sorted(source["azimuth"] for source in replay_json(*mix)["sources"]) == pytest.approx(
        [180, 270], abs=5
    )


@pytest.mark.slow
def test_the_beam_picks_the_quieter_talker(replay_json, mix, recordings, tmp_path):
    def beam(*arguments):
        replay_json(*arguments, "--output", tmp_path / "beam.npy")
        return np.load(tmp_path / "beam.npy")

    summing = "--azimuth", 180, "--shrinkage", 1
    alone = beam(recordings / "mic_respeaker" / "one_source_50cm.wav", *mix[1:], *summing)

    def si_sdr(*flags):
        signal = beam(*mix, *flags)
        return -error_db(signal, alone * (signal @ alone) / (alone @ alone))

    assert si_sdr("--azimuth", 180) > si_sdr(*summing) + 4.5
    for azimuth in (175, 185):
        assert si_sdr("--azimuth", azimuth, "--beam", "robust") > si_sdr(
            "--azimuth", azimuth, "--beam", "capon"
        )


@pytest.mark.parametrize("options", [[], ["--band", 1, 5, "--speed", 340], ["--band", 1, 5, "--slowness", 4]])
@pytest.mark.parametrize(
    ("start", "end", "published"), [(415, 435, -41.8), (662, 727, -112.5), (745, 770, -114), (810, 850, -39)]
)
def test_infrasound(replay_json, recordings, start, end, published, options):
    files = sorted((recordings / "infrasound_brp").glob("*.SAC"))
    found = replay_json(*files, "--start", start, "--end", end, *options)
    assert apart(found["sources"][0]["back_azimuth"], published) < 5


@pytest.mark.slow
@pytest.mark.parametrize("limit", [0.11, 0.2, 0.5])
def test_earthquakes(replay_json, recordings, limit):
    def strongest(name, *options):
        folder = recordings / f"seismic_{name}"
        files = folder / f"{name}.mseed", "--geometry", folder / "stations.xml"
        return replay_json(*files, "--slowness", limit, *options)["sources"][0]

    yka = strongest("yka", "--band", 0.5, 2, "--start", 2268, "--end", 2298)
    assert apart(yka["back_azimuth"], 305.6) < 3
    assert yka["slowness"] == pytest.approx(7.2 / 111.195, rel=0.1)
    grf = strongest("grf", "--band", 0.3, 1, "--start", 712, "--end", 742)
    assert apart(grf["back_azimuth"], 26.5) < 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "onset"),
    [
        ("grf", ["--band", 0.3, 1, "--slowness", 0.15], 714),
        ("grf", [], 714),
        ("yka", ["--start", 1500, "--end", 2600], 2270),
    ],
)
def test_the_onset_of_a_p_wave(replay_json, recordings, name, options, onset):
    folder = recordings / f"seismic_{name}"
    found = replay_json(folder / f"{name}.mseed", "--geometry", folder / "stations.xml", *options)
    assert max(found["events"], key=lambda event: event["power_db"])["start"] == pytest.approx(onset, abs=5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("files", "options"),
    [
        ("seismic_yka/*.mseed", ["--band", 0.5, 2, "--slowness", 0.15, "--start", 2150, "--end", 2330]),
        ("seismic_grf/*.mseed", ["--band", 0.3, 1, "--slowness", 0.15, "--start", 400, "--end", 800]),
        ("infrasound_brp/*.SAC", ["--band", 1, 5, "--slowness", 4, "--start", 620, "--end", 730]),
    ],
)
def test_the_beam_does_not_cancel_an_arrival(replay_json, recordings, tmp_path, files, options):
    def peak(*flags):
        paths = sorted(recordings.glob(files))
        geometry = "--geometry", paths[0].with_name("geometry.csv")
        replay_json(*paths, *geometry, *options, *flags, "--output", tmp_path / "beam.npy")
        return 20 * np.log10(np.ptp(np.load(tmp_path / "beam.npy")))

    assert peak() == pytest.approx(peak("--shrinkage", 1), abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("band", [(1782, 2245), (3564, 4490), (7127, 8980)])
def test_airfoil(replay_json, recordings, band):
    folder = recordings / "mic_acoular_airfoil"
    files = folder / "example_data.h5", "--geometry", folder / "array_56.xml"
    found = replay_json(*files, "--speed", 346.04, "--band", *band, "--plane", -0.68)
    assert -0.30 < found["sources"][0]["point"][0] < -0.20


@pytest.mark.slow
def test_satellites(replay_json, recordings):
    folder = recordings / "rf_tart_gps"
    truth, errors = np.load(folder / "despread_snapshots.npz"), []
    files = folder / "despread_snapshots.npz", "--geometry", folder / "geometry.csv"
    for index, (bearing, elevation) in enumerate(
        zip(truth["azimuth_deg"], truth["elevation_deg"], strict=True)
    ):
        found = replay_json(*files, "--variable", f"snapshots[{index}]", "--frequency", 1575.42e6, "--sky")
        (source,) = found["sources"]
        assert apart(source["back_azimuth"], bearing) < 1
        assert elevation < 20 or abs(source["elevation"] - elevation) < 1
        errors.append(
            np.arccos(towards(source["azimuth"], source["elevation"]) @ towards(90 - bearing, elevation))
        )
    assert np.degrees(np.median(errors)) < 1
