"""The bearing is right, or the output says why it may not be."""

import numpy as np
import pytest
from scipy.stats import binom

import streamcov as sc
from benchmarks import bearings, scenes
from streamcov.simulate import miscalibrate

from .scenes import LIGHT, RATE, RING, apart, complex_noise, heard, plane_leads, radio, sound
from .test_health import FIVE, replayed


def steering(azimuth, positions=FIVE):
    return np.exp(2j * np.pi * plane_leads(positions, azimuth, speed=1))


def azimuths(result):
    return sorted(source.azimuth for source in result.sources)


@pytest.mark.slow
@pytest.mark.parametrize("kind", bearings.SCENES)
def test_errors_are_as_large_as_they_say(kind):
    assert 0.6 < bearings.error_ratio(kind, trials=20, seed=0) < 1.6


def test_semblance_is_the_share_that_a_beam_collects(rng):
    (source,) = replayed(radio(rng, {(70, 0): 0}, FIVE, 20_000), FIVE, frequency=LIGHT).sources
    assert source.semblance == pytest.approx((1 + 5) / (5 * 2), abs=0.02)


@pytest.mark.slow
def test_noise_has_no_event_and_a_burst_has_one(rng):
    samples = sound(rng, {}, noise=1, seconds=20)
    assert replayed(samples).events == []
    samples[5 * RATE : 7 * RATE] += sound(rng, {250: 1}, noise=0)
    samples[12 * RATE : 13 * RATE] += sound(rng, {30: 1}, noise=0, seconds=1)
    found = [(event.start, event.end, event.azimuth) for event in replayed(samples).events]
    assert found == [pytest.approx((5, 7, 250), abs=0.6), pytest.approx((12, 13, 30), abs=0.6)]


@pytest.mark.slow
def test_radio_scenes_of_every_kind():
    right, silent, warned = np.transpose([bearings.radio_scores(kind, 10, seed=0) for kind in scenes.KINDS])
    assert right.sum() >= 0.95 * 80 and right.min() >= 9 and silent.sum() < 0.025 * 80
    assert warned.tolist() == [10 * (kind in ("an echo", "reversed")) for kind in scenes.KINDS]


def test_a_close_pair(rng):
    ring = sc.Array.circular(8, 0.6).positions
    result = replayed(radio(rng, {(10, 0): 10, (26, 0): 10}, ring, 20_000), ring, frequency=LIGHT)
    assert (azimuths(result), result.warnings) == (pytest.approx([10, 26], abs=0.5), [])


@pytest.mark.parametrize("second", [52, 75])
def test_two_close_sounds(rng, second):
    result = replayed(sound(rng, {40: 1, second: 1}))
    assert (azimuths(result), result.warnings) == (pytest.approx([40, second], abs=1), [])


@pytest.mark.parametrize("level", [30, 60])
def test_a_loud_wave_that_is_slow_to_cross_is_one_source(rng, level):
    samples = bearings.simulate(rng, "infrasound", 50, level, 16_000)
    array, rate, speed, search = bearings.SCENES["infrasound"]
    (source,) = replayed(samples, array.positions, rate, **search).sources
    assert (source.azimuth, source.slowness) == pytest.approx((50, 1000 / speed), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("positions", [FIVE, sc.Array.linear(8, 0.5).positions])
def test_a_coherent_echo(rng, positions):
    for phase in rng.uniform(0, 2 * np.pi, 5):
        wave = steering(10, positions) + 0.7 * np.exp(1j * phase) * steering(60, positions)
        samples = 3 * complex_noise(rng, 4000, 1) * wave + complex_noise(rng, 4000, len(positions))
        result = replayed(samples, positions, frequency=LIGHT)
        assert [source.azimuth for source in result.sources] == pytest.approx([10, 60], abs=2)
        assert (result.faulty, "coherent" in result.warnings[-1]) == ([], True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("array", "strength"), [(sc.Array.circular(5, 0.3), 0.7), (sc.Array.linear(8, 0.5), 0.95)]
)
def test_a_close_or_strong_echo_is_no_single_wave_and_no_faulty_sensor(rng, array, strength):
    positions = array.positions
    for phase in np.arange(0, 2 * np.pi, 0.8):
        wave = steering(10, positions) + strength * np.exp(1j * phase) * steering(35, positions)
        samples = 10 * complex_noise(rng, 20_000, 1) * wave + complex_noise(rng, 20_000, len(array))
        result = replayed(samples, positions, frequency=LIGHT)
        assert (azimuths(result), result.faulty) == (pytest.approx([10, 35], abs=2), [])


def test_antennas_that_couple_have_no_echo(rng):
    positions = sc.Array.circular(8, 0.6).positions
    distances = np.linalg.norm(positions[:, None] - positions, axis=2) + np.eye(8)
    coupling = np.where(np.eye(8), 1, 0.03 / distances * np.exp(-2j * np.pi * distances))
    for azimuth in rng.uniform(10, 350, 6):
        samples = 30 * complex_noise(rng, 20_000, 1) * (coupling @ steering(azimuth, positions))
        result = replayed(samples + complex_noise(rng, 20_000, 8), positions, frequency=LIGHT)
        assert azimuths(result) == pytest.approx([azimuth], abs=2)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["order", "phases"])
def test_a_miswired_or_uncalibrated_radio_is_right_or_says_so(rng, fault):
    """Four phases fit two angles by chance now and then, and then the data hold no sign of the fault."""
    silent = 0
    for azimuth in rng.uniform(0, 360, 30):
        samples = radio(rng, {(azimuth, 0): 10}, FIVE)
        samples = (
            samples[:, [2, 3, 0, 1, 4]] if fault == "order" else samples * np.exp(2j * np.pi * rng.random(5))
        )
        result = replayed(samples, FIVE, frequency=LIGHT)
        silent += not (result.warnings or apart(result.sources[0].azimuth, azimuth) < 10)
    assert silent <= binom.ppf(0.99, 30, 1 / 30)  # The manual's figure.


@pytest.fixture
def five_files(rng, tmp_path):
    """A transmitter at 70° and a capture of a common source, through the same unequal receivers."""
    gains = rng.uniform(0.7, 1.4, 5) * np.exp(2j * np.pi * rng.random(5))
    signal, capture = (
        radio(rng, {(70, 0): 10}, FIVE, 5000),
        5 * complex_noise(rng, 5000, 1) + complex_noise(rng, 5000, 5),
    )
    for name, samples in (("ch", signal), ("cal", capture)):
        for index, channel in enumerate((samples * gains).T):
            channel.astype("c8").tofile(tmp_path / f"{name}{index}.cf32")
    np.save(tmp_path / "capture.npy", capture * gains)
    np.save(tmp_path / "gains.npy", gains)
    np.savetxt(tmp_path / "gains.txt", gains)
    return gains, sorted(tmp_path.glob("ch?.cf32"))


def test_calibrate(five_files, tmp_path, rng):
    gains = five_files[0]
    assert sc.calibrate(np.load(tmp_path / "capture.npy")) == pytest.approx(gains / gains[0], abs=0.02)
    with pytest.raises(ValueError, match="one source common to all"):
        sc.calibrate(complex_noise(rng, 5000, 5))


@pytest.mark.parametrize("calibration", ["gains.npy", "gains.txt", "capture.npy", "cal?.cf32"])
@pytest.mark.parametrize("count", [[], ["--channels", 5]])
def test_a_file_for_each_channel_with_a_calibration(replay_json, five_files, tmp_path, calibration, count):
    given = [word for path in sorted(tmp_path.glob(calibration)) for word in ("--calibration", path)]
    found = replay_json(
        *five_files[1],
        "--join",
        "channels",
        *count,
        *given,
        "--geometry",
        "circular:5:0.4",
        "--frequency",
        LIGHT,
    )
    assert [source["azimuth"] for source in found["sources"]] == pytest.approx([70], abs=0.5)
    assert found["warnings"] == found["faulty"] == []
    assert {"semblance", "azimuth_error", "start", "end"} <= set(found["events"][0])


def test_files_with_no_calibration_must_fit_closely(rng, tmp_path):
    samples, names = radio(rng, {(70, 0): 15}, FIVE, 20_000), [tmp_path / f"{k}.cf32" for k in range(5)]
    for errors, doubted in ((np.zeros(5), False), (np.radians([5, -5, 5, -5, 0]), True)):
        for name, channel in zip(names, (samples * np.exp(1j * errors)).T, strict=True):
            channel.astype("c8").tofile(name)
        result = sc.replay(
            sc.open_recording(names, join="channels", geometry=sc.Array(FIVE)), frequency=LIGHT
        )
        assert ("`calibration`" in "".join(result.warnings)) == doubted


def test_without_join_there_is_a_hint(five_files):
    with pytest.warns(UserWarning, match="join='channels'"):
        sc.open_recording(five_files[1], channels=5, geometry="circular:5:0.4")
    with pytest.raises(ValueError, match="join='channels'"):
        sc.open_recording(five_files[1], channels=1, geometry="circular:5:0.4")


@pytest.mark.parametrize("band", [None, (-3e5, 3e5)])
def test_a_receivers_offset_is_no_source(rng, tmp_path, band):
    np.round(127.4 + 2 * rng.normal(size=(100_000, 10))).astype("u1").tofile(tmp_path / "x.cu8")
    recording = sc.open_recording(tmp_path / "x.cu8", channels=5, sample_rate=2.4e6, geometry=sc.Array(FIVE))
    result = sc.replay(recording, frequency=LIGHT, band=band)
    assert result.sources == result.track == result.events == []


def test_a_lone_loud_transmitter_keeps_its_level_in_the_beam(rng, tmp_path):
    rough = miscalibrate(steering(70), rng=rng)
    samples = 10**1.5 * complex_noise(rng, 5000, 1) * rough + complex_noise(rng, 5000, 5)
    replayed(samples, FIVE, frequency=LIGHT, output=tmp_path / "beam.npy")
    assert 10 * np.log10(np.mean(abs(np.load(tmp_path / "beam.npy")) ** 2)) == pytest.approx(30, abs=1)


def test_a_strong_carrier_is_no_offset(rng):
    samples = 3 * steering(70) + complex_noise(rng, 3000, 5)
    assert azimuths(replayed(samples, FIVE, frequency=LIGHT)) == pytest.approx([70], abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["array", "npz", "csv"])
def test_a_measured_table_serves_antennas_that_couple(rng, tmp_path, form):
    coupling, angles = np.eye(5) + 0.35 * complex_noise(rng, 5, 5), np.arange(0, 360, 5.0)
    table = np.array([coupling @ steering(angle) * np.exp(2j * np.pi * rng.random()) for angle in angles])
    np.savez(tmp_path / "table.npz", azimuth=angles, steering=table)
    lines = [
        ",".join([str(angle), *map(str, row.tolist())]) for angle, row in zip(angles, table, strict=True)
    ]
    (tmp_path / "table.csv").write_text("\n".join(["azimuth,a,b,c,d,e", *lines]))
    signals = complex_noise(rng, 4000, 2) * [5, 3]
    samples = signals @ [coupling @ steering(angle) for angle in (358.3, 121)] + complex_noise(rng, 4000, 5)
    geometry = sc.Array.measured(angles, table) if form == "array" else tmp_path / f"table.{form}"
    result = sc.replay(
        sc.open_recording(samples, geometry=geometry),
        frequency=LIGHT,
        output=tmp_path / "y.npy",
    )
    assert azimuths(result) == pytest.approx([121, 358.3], abs=1)
    assert (result.warnings, result.plot().axes != []) == ([], True)
    assert abs(np.corrcoef(np.load(tmp_path / "y.npy")[500:], signals[500:].T)[0, 1:]).max() > 0.95


def test_a_rounded_line_has_a_mirror_image(rng):
    exact = 0.04 * np.arange(6)[:, None] * [np.cos(np.radians(25)), np.sin(np.radians(25)), 0]
    result = replayed(sound(rng, {130: 1}, exact), exact.round(3))
    assert min(apart(result.sources[0].azimuth, [130, 280])) < 1
    assert "mirror image" in result.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("tilt", [3, 12])
def test_a_tilted_ring_has_one_source(rng, tilt):
    c, s = np.cos(np.radians(tilt)), np.sin(np.radians(tilt))
    leaning = RING @ [[c, 0, s], [0, 1, 0], [-s, 0, c]]
    samples = heard(rng.normal(size=2 * RATE), plane_leads(leaning, 40, 35)) + sound(rng, {})
    assert azimuths(replayed(samples, leaning)) == pytest.approx([40], abs=1)


def test_a_wrong_speed_is_pointed_out(rng):
    positions = rng.uniform(-800, 800, (6, 3)) * [1, 1, 0]
    samples = rng.normal(size=(12_000, 6))
    samples[6000:6300] += heard(rng.normal(size=300), plane_leads(positions, 70, speed=8000), 40)
    assert "`slowness`" in replayed(samples, positions, 40).warnings[-1]


@pytest.mark.slow
def test_echoes_in_rooms_are_no_sources(recordings):
    assert bearings.sources_in_rooms(recordings / "speech", rounds=1, seed=0) == [2] * 9
