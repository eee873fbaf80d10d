"""Faulty channels are named, and the bearing is right without them."""

import numpy as np
import pytest

import streamcov as sc

from .scenes import LIGHT, RATE, RING, apart, error_db, radio, sound

ADAK = {"band": (0.5, 2), "slowness": 4}
FIVE = sc.Array.circular(5, 0.4).positions


def replayed(samples, positions=RING, rate=RATE, **options):
    return sc.replay(sc.open_recording(samples, geometry=sc.Array(positions), sample_rate=rate), **options)


@pytest.fixture(scope="module")
def adak(recordings):
    folder = recordings / "infrasound_adak"
    return sc.open_recording(folder / "adak.mseed", geometry=folder / "geometry.csv")


@pytest.fixture
def mended(adak):
    return next(adak.blocks(adak.samples)) * [1, -1, 1, 1, 1, 1]


def test_adak_as_recorded(adak):
    result = sc.replay(adak, **ADAK)
    assert apart(result.sources[0].back_azimuth, 66) < 4
    assert result.faulty == ["AV.ADKI.02.BDF"]
    assert "AV.ADKI.02.BDF has its polarity reversed" in result.warnings[-1]
    assert len(result.warnings) == 1
    best = max(result.events, key=lambda event: event.power_db)
    assert (best.start, best.end, best.back_azimuth) == (
        pytest.approx(400, abs=50),
        pytest.approx(750, abs=50),
        pytest.approx(66, abs=4),
    )


@pytest.mark.slow
def test_adak_live(adak):
    finder = sc.DirectionFinder(adak.array, sample_rate=20, **ADAK)
    for block in adak.blocks(777):
        finder.process(block)
    result = sc.replay(adak, **ADAK)
    assert len(finder.faulty) == 1
    assert finder.sources[0].azimuth == pytest.approx(result.sources[0].azimuth, abs=1e-6)
    assert [event.azimuth for event in finder.events] == pytest.approx(
        [e.azimuth for e in result.events], abs=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize(("channel", "fault"), list(enumerate(["reversed", "late", "gap"] * 2)))
def test_adak_with_any_other_fault(adak, mended, channel, fault):
    x = mended[:, channel]
    x[:] = {
        "reversed": -x,
        "late": np.roll(x, 10),
        "gap": np.where(abs(np.arange(len(x)) - 12_000) < 6000, np.nan, x),
    }[fault]
    result = replayed(mended, adak.array.positions, 20, step=25.6, **ADAK)
    assert apart(result.sources[0].back_azimuth, 66) < 4
    assert result.faulty == ([] if fault == "gap" else [str(channel)])
    assert fault == "gap" or fault in result.warnings[-1]


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "most_db"), [("gain", 1.5), ("gap", 1.5)])
def test_the_beam_outlasts_a_fault(adak, mended, tmp_path, fault, most_db):
    def level(samples):
        replayed(samples, adak.array.positions, 20, output=tmp_path / "beam.npy", step=25.6, **ADAK)
        spectrum = np.fft.rfft(np.load(tmp_path / "beam.npy")[9000:14_000])
        return 10 * np.log10(np.sum(abs(spectrum[125:500]) ** 2))

    before = level(mended)
    mended[6000:18_000, 3] *= 1 if fault == "gain" else np.nan
    assert level(mended * [1, 1, 1, 4 if fault == "gain" else 1, 1, 1]) == pytest.approx(before, abs=most_db)


@pytest.mark.slow
def test_healthy_recordings_get_no_name_and_their_events(recordings):
    brp = sc.replay(
        sc.open_recording(sorted(recordings.glob("infrasound_brp/*.SAC"))), band=(1, 5), slowness=4
    )
    clear = [event.back_azimuth for event in brp.events if event.semblance > 0.9]
    assert clear == pytest.approx([318.2, 247.5, 246, 321], abs=5)  # The four published arrivals.
    for time, published in ((425, 318.2), (700, 247.5), (830, 321)):
        assert any(e.start < time < e.end and apart(e.back_azimuth, published) < 5 for e in brp.events)
    folder = recordings / "seismic_yka"
    yka = sc.replay(
        sc.open_recording(folder / "yka.mseed", geometry=folder / "stations.xml"),
        band=(0.5, 2),
        slowness=0.15,
    )
    best = max(yka.events, key=lambda event: event.power_db)
    assert best.start == pytest.approx(2270, abs=3)
    assert apart(best.back_azimuth, 305.6) < 3
    assert brp.faulty == yka.faulty == brp.warnings == yka.warnings == []


FAULTS = {
    "reversed": lambda x, rng: -x,
    "late": lambda x, rng: np.roll(x, 9),
    "clipped": lambda x, rng: x.clip(-0.5, 0.5),
    "above": lambda x, rng: 5 * x,
    "under": lambda x, rng: x / 5,
    "share": lambda x, rng: rng.normal(size=len(x)) * 1e-3,
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("p", [5, 8])
def test_each_kind_of_fault(rng, fault, p):
    positions = sc.Array.circular(p, 0.06).positions
    samples = sound(rng, {70: 1}, positions, noise=0.5)
    samples[:, 2] = FAULTS[fault](samples[:, 2], rng)
    result = replayed(samples, positions)
    assert [source.azimuth for source in result.sources] == pytest.approx([70], abs=1)
    assert result.faulty == ["2"]
    assert fault in result.warnings[-1]
    assert max(apart(point.azimuth, 70) for point in result.track) < 3


@pytest.mark.slow
@pytest.mark.parametrize("p", [3, 4])
def test_a_reversed_sensor_among_few(rng, p):
    positions = sc.Array.circular(p, 0.05).positions
    result = replayed(
        sound(rng, {200: 1}, positions, noise=0.5) * np.where(np.arange(p) == 1, -1, 1), positions
    )
    assert (result.faulty, result.sources[0].azimuth) == (["1"], pytest.approx(200, abs=2))


@pytest.mark.slow
def test_two_faults(rng):
    positions = sc.Array.circular(8, 0.06).positions
    result = replayed(sound(rng, {70: 1}, positions) * [1, -1, 1, 1, 1, -1, 1, 1], positions)
    assert (result.faulty, result.sources[0].azimuth) == (["1", "5"], pytest.approx(70, abs=1))


def test_a_keyed_signal_has_no_glitches(rng):
    for azimuth in rng.uniform(0, 360, 4):
        symbols = (
            1000 * rng.choice([-1, 1], (1000, 1)) * sc.Array(FIVE).steering(azimuth, frequency=1, speed=1)
        )
        result = replayed(symbols + radio(rng, {(azimuth + 120, 0): 10}, FIVE, 1000), FIVE, frequency=LIGHT)
        assert apart([source.azimuth for source in result.sources], [azimuth, azimuth + 120]).max() < 2
        assert result.warnings == []


def test_a_reversed_antenna(rng):
    result = replayed(radio(rng, {(70, 0): 10}, FIVE) * [1, 1, -1, 1, 1], FIVE, frequency=LIGHT)
    assert (result.faulty, result.sources[0].azimuth) == (["2"], pytest.approx(70, abs=1))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_two_antennas_of_very_unequal_level(rng):
    pair = sc.Array.linear(2, 0.5).positions
    result = replayed(radio(rng, {(20, 0): 20}, pair) * [1, 1e-3], pair, frequency=LIGHT)
    assert result.sources[0].azimuth == pytest.approx(20, abs=1)


@pytest.mark.slow
def test_healthy_scenes_get_no_name(rng):
    for _ in range(15):
        p, count = int(rng.integers(3, 9)), int(rng.integers(1, 4))
        positions = sc.Array.circular(p, 0.05).positions
        azimuths, levels = rng.uniform(0, 360, count), rng.uniform(0.1, 1, count)
        wide = replayed(
            sound(rng, dict(zip(azimuths, levels, strict=True)), positions, 1, rng.uniform(0.05, 1)),
            positions,
        )
        narrow = replayed(
            radio(rng, {(a, 0): 20 * x for a, x in zip(azimuths, levels, strict=True)}, 8 * positions),
            8 * positions,
            frequency=LIGHT,
        )
        assert wide.faulty == narrow.faulty == []


@pytest.mark.slow
@pytest.mark.parametrize("narrow", [False, True])
@pytest.mark.parametrize("where", [(12_345, 2), (12_345, slice(None)), (slice(None, None, 4000), 0)])
def test_a_glitch_changes_nothing(rng, narrow, where):
    positions = sc.Array.circular(4, 0.35 if narrow else 0.05).positions
    samples = (
        radio(rng, {(70, 0): 0}, positions, 30_000) if narrow else sound(rng, {70: 1}, positions, noise=1)
    )
    options = {"frequency": LIGHT} if narrow else {}
    (clean,) = replayed(samples, positions, **options).sources
    samples[where] = 10_000
    result = replayed(samples, positions, **options)
    assert [(source.azimuth, source.power_db) for source in result.sources] == [
        pytest.approx((clean.azimuth, clean.power_db), abs=0.1)
    ]
    assert result.faulty == []


def test_many_bad_rows_change_nothing(rng):
    samples = sound(rng, {70: 1}, noise=1)
    samples[rng.integers(0, len(samples), 30)] = 3000
    assert [source.azimuth for source in replayed(samples).sources] == pytest.approx([70], abs=0.5)


def test_bad_snapshots_go_and_a_radars_pulses_stay(rng):
    samples, rows = radio(rng, {(70, 0): 0}, FIVE, 30_000), np.arange(100, 30_000, 1000)
    samples[rows + 300] += 300 * sc.Array(FIVE).steering(200, frequency=1, speed=1)
    pulses, steady = replayed(samples, FIVE, frequency=LIGHT).sources
    assert pulses.azimuth == pytest.approx(200, abs=0.1)
    samples[rows] = 3000
    found = replayed(samples, FIVE, frequency=LIGHT).sources
    assert [source.azimuth for source in found] == pytest.approx([pulses.azimuth, steady.azimuth], abs=0.1)


@pytest.mark.slow
def test_two_channels_of_one_sensor_are_named(rng):
    samples = sound(rng, {70: 1}, noise=0.5)
    samples[:, 0] = samples[:, 1]
    result = replayed(samples)
    assert "0" in result.faulty and [source.azimuth for source in result.sources] == pytest.approx(
        [70], abs=1
    )
    ring = sc.Array.circular(4, 0.05).positions
    assert replayed(sound(rng, {0: 1}, ring, noise=0), ring).faulty == []
    samples = sound(rng, {70: 1}, ring, noise=0.5)[:, [0, 1, 2, 2]]
    assert "channel 2 holds the same samples as channel 3" in " ".join(replayed(samples, ring).warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("signs", "scale"), [([-1, -1, 1, 1], 1), ([-1, 1, -1, 1], 1), (1, 0.5), (1, 2), (1, 3.28), (1, 1)]
)
def test_a_wrong_size_or_two_reversed_sensors_are_right_or_say_so(signs, scale, rng):
    ring = sc.Array.circular(4, 0.07).positions
    for azimuth in rng.uniform(0, 360, 6):
        result = replayed(sound(rng, {azimuth: 1}, ring, noise=0.5) * signs, ring * scale, step=0.5)
        right = len(result.sources) == 1 and apart(result.sources[0].azimuth or 0, azimuth) < 5
        doubted = "fits no direction" in " ".join(result.warnings)
        assert (right and not doubted) if signs == scale == 1 else (right or doubted)


@pytest.mark.slow
def test_the_search_and_the_beam_carry_on_past_one_channels_gap(rng, tmp_path):
    samples = sound(rng, {}, seconds=4)
    samples[20_000:44_000] += sound(rng, {300: 1}, seconds=1.5, noise=0)
    whole = replayed(samples, output=tmp_path / "whole.npy", beam="capon")
    samples[16_000:48_000, 2] = np.nan
    result = replayed(samples, output=tmp_path / "beam.npy", beam="capon")
    assert [source.azimuth for source in result.sources] == pytest.approx([300], abs=0.5)
    assert (result.faulty, len(result.track)) == ([], len(whole.track))
    assert error_db(np.load(tmp_path / "beam.npy"), np.load(tmp_path / "whole.npy")) < -15
