"""Each source keeps its id, its path and its band, wherever and whenever it is heard."""

import itertools
import pickle

import numpy as np
import pytest

import streamcov as sc
from benchmarks import bearings, scenes
from benchmarks.bearings import replayed
from benchmarks.scenes import LIGHT, apart, arriving, in_band
from streamcov._locating import paths

FIVE, SIX = sc.Array.circular(5, 0.4), sc.Array.circular(6, 0.05)
TIMES = np.arange(24 * 4000) / 4000


def mover_and_blinker(rng):
    """One moves by 5° a second. The other is 10 dB weaker, and on for three seconds of every six."""
    return scenes.moving(rng, FIVE, [20 + 5 * TIMES, 250 + 0 * TIMES], [10, 3.16 * (TIMES % 6 < 3)])


def test_one_that_moves_and_one_that_comes_and_goes(rng):
    result = replayed(mover_and_blinker(rng), FIVE, 4000, frequency=LIGHT)
    (mover, blinker), steps = result.sources, 24 / result.settings["step"]
    assert len(mover.path) >= 0.98 * steps and len(blinker.path) >= 0.49 * steps
    assert max(apart(point.azimuth, 20 + 5 * point.time) for point in mover.path) < 1
    assert max(apart(point.azimuth, 250) for point in blinker.path) < 4
    assert {point.id for point in result.track} == {mover.id} and result.warnings == []
    assert [event.start for event in result.events if event.id == blinker.id] == pytest.approx(
        [0, 6, 12, 18], abs=0.3
    )


@pytest.mark.parametrize("p", [6, 7, 8])
def test_a_loud_mover_leaves_no_ghost(rng, p):
    ring, times = sc.Array.circular(p, 0.07 * p), np.arange(10_000) / 1000
    samples = scenes.moving(rng, ring, [280 + 14 * times, 180 + 0 * times], [30, 10])
    assert len(replayed(samples, ring, 1000, frequency=LIGHT).sources) == 2


def test_each_burst_is_an_event_if_one_silent_step_parts_them(rng):
    level = 10 * (np.arange(8192) % 1024 < 100)
    result = replayed(
        scenes.moving(rng, FIVE, [70 + 0 * level], [level]), FIVE, 1024, frequency=LIGHT, step=0.5
    )
    assert [event.start for event in result.events] == pytest.approx(range(8))


def test_active_has_every_source_of_the_latest_step(rng):
    finder, samples = sc.DirectionFinder(FIVE, sample_rate=4000, frequency=LIGHT), mover_and_blinker(rng)
    assert finder.active == []
    for second, ids in ((0, [1, 2]), (2, [1]), (4, [1]), (6, [1, 2])):
        finder.process(samples[4000 * second : 4000 * (second + 2)])
        assert [point.id for point in finder.active] == ids


def test_bursts_from_three_directions(rng):
    course, level = np.array([30, 150, 260])[(TIMES // 2).astype(int) % 3], 10 * (abs(TIMES % 2 - 1.1) < 0.03)
    result = replayed(scenes.moving(rng, FIVE, [course], [level]), FIVE, 4000, frequency=LIGHT)
    assert scenes.is_right(result.sources, [30, 150, 260], 2) and result.warnings == []
    assert [event.id for event in result.events] == [1, 2, 3] * 4


@pytest.mark.slow
def test_paths_that_cross_keep_their_ids():
    assert bearings.crossings_kept(trials=4, seed=0) == 4


@pytest.mark.parametrize(("rate", "count", "spacing"), [(1e6, 8, None), (2.4e6, 6, 25e3)])
def test_a_bearing_for_each_channel(rng, rate, count, spacing):
    azimuths = rng.uniform(0, 360, count)
    azimuths[1] = azimuths[0] + 3
    samples, ring, offsets, _ = scenes.channels(rng, azimuths, rate, spacing=spacing)
    result = replayed(samples, ring, rate, frequency=LIGHT, max_sources=8)
    sources = sorted(result.sources, key=lambda source: source.band)
    assert apart([source.azimuth for source in sources], azimuths).max() < 2 and result.warnings == []
    assert np.array([source.band for source in sources]) == pytest.approx(
        offsets[:, None] + [-6e3, 6e3], abs=5e3
    )
    assert result.plot().axes[-1].get_title() == "Bearing against frequency"
    assert f"{count - 4} left out" in replayed(samples, ring, rate, frequency=LIGHT).warnings[0]


def test_a_weak_channel_from_the_bearing_of_a_distant_one(rng):
    spectrum = scenes.complex_noise(rng, 50_000) * np.repeat([0, 60, *[0] * 45, 8, *[0] * 52], 500)
    samples = np.fft.ifft(spectrum, norm="ortho")[:, None] * scenes.steering(FIVE, 70)
    result = replayed(samples + scenes.complex_noise(rng, 50_000, 5), FIVE, 1e6, frequency=LIGHT)
    assert [np.mean(source.band) for source in result.sources] == pytest.approx([15e3, 475e3], abs=3e3)


def test_the_side_lobes_of_square_pulses_are_no_channels(rng):
    symbols = np.repeat(rng.choice([-30, 30], 2000), 50)[:, None] * scenes.steering(FIVE, 70)
    result = replayed(symbols + scenes.complex_noise(rng, 100_000, 5), FIVE, 1e6, frequency=LIGHT)
    assert scenes.is_right(result.sources, [70], 1)


@pytest.mark.slow
def test_short_arrivals_in_wind():
    found, false = bearings.arrivals_found(hours=1, count=18, seed=0)
    assert found >= 11 and false <= 1


def test_a_loud_short_arrival_is_always_found(rng):
    for first in rng.integers(400, 1400, 6):
        burst = (
            np.fft.irfft(in_band(rng, 2000, 20, 1, 2), axis=0)
            * (abs(np.arange(2000) - first - 50) < 50)[:, None]
        )
        samples = 10 * arriving(np.fft.rfft(burst, axis=0), scenes.ADAK, 70, 20) + rng.normal(size=(2000, 6))
        result = replayed(samples, scenes.ADAK, 20, band=(1, 2), step=5)
        assert [(event.start, event.azimuth) for event in result.events] == [
            pytest.approx((first / 20, 70), abs=3)
        ]
        assert result.settings["step"] == 5


@pytest.mark.parametrize("azimuth", [90, 30, 180])
def test_sloping_ground(rng, azimuth):
    level = rng.uniform(-100, 100, (6, 2))
    array = sc.Array(np.column_stack([level, level[:, 0] * np.tan(np.radians(20))]))
    samples = arriving(in_band(rng, 3000, 20, 0.5, 5), array, azimuth, 20, elevation=25)
    result = replayed(samples + 0.1 * rng.normal(size=samples.shape), array, 20, slowness=4, step=30)
    assert scenes.is_right(result.sources, [azimuth], 0.5)


@pytest.mark.parametrize(("rate", "low", "high"), [(96_000, 21_990, 22_010), (48_000, 60, 400)])
def test_a_whistle_and_an_engine(rng, rate, low, high):
    for azimuth in rng.uniform(0, 360, 3):
        sound = arriving(in_band(rng, 2 * rate, rate, low, high), SIX, azimuth, rate)
        fan = 0.02 * arriving(in_band(rng, 2 * rate, rate, 100, 8000), SIX, azimuth + 120, rate)
        loud, _ = replayed(sound + fan + 0.003 * rng.normal(size=fan.shape), SIX, rate).sources
        assert apart(loud.azimuth, azimuth) < 2 and loud.band == pytest.approx(
            (low, high), abs=high / 40 + 40
        )


@pytest.mark.parametrize("radius", [0.04, 0.06, 0.08])
def test_an_engine_with_a_deep_note(rng, radius):
    ring, azimuth, orders = sc.Array.circular(6, radius), rng.uniform(0, 360), np.arange(1, 9)
    engine = np.sin(2 * np.pi * 47 * np.outer(np.arange(48_000) / 48_000, orders) + orders**2) @ (1 / orders)
    samples = arriving(np.fft.rfft(engine)[:, None], ring, azimuth, 48_000)
    samples += 0.02 * arriving(in_band(rng, 48_000, 48_000, 100, 7000), ring, azimuth + 100, 48_000)
    sources = replayed(samples + 0.01 * rng.normal(size=samples.shape), ring, 48_000).sources
    assert apart([source.azimuth for source in sources], [azimuth, azimuth + 100]).max() < 4


@pytest.mark.slow
def test_an_arrival_from_where_the_microbaroms_come(rng):
    samples = rng.normal(size=(8000, 6)) + 0.3 * arriving(
        in_band(rng, 8000, 20, 0.15, 0.35), scenes.ADAK, 70, 20
    )
    burst = np.fft.irfft(in_band(rng, 8000, 20, 1, 2), axis=0) * (abs(np.arange(8000) - 6050) < 50)[:, None]
    samples += arriving(np.fft.rfft(burst, axis=0), scenes.ADAK, 75, 20)
    swell, arrival = replayed(samples, scenes.ADAK, 20).events
    assert swell.end - swell.start > 300 and (arrival.start, arrival.azimuth) == pytest.approx(
        (300, 75), abs=5
    )


@pytest.mark.parametrize("pitch", [1000, 2500])
def test_two_beeps_over_a_fan(rng, pitch):
    times = np.arange(6 * 16_000) / 16_000
    beeps = 5 * np.sin(2 * np.pi * pitch * times) * ((abs(times - 2) < 0.25) | (abs(times - 4.6) < 0.25))
    samples = arriving(np.fft.rfft(beeps)[:, None], SIX, 40, 16_000) + 0.05 * rng.normal(size=(len(times), 6))
    result = replayed(
        samples + arriving(in_band(rng, len(times), 16_000, 100, 7000), SIX, 200, 16_000), SIX, 16_000
    )
    spans = [(event.start, event.end) for event in result.events if apart(event.azimuth, 40) < 5]
    assert spans == [pytest.approx((1.75, 2.25), abs=0.3), pytest.approx((4.35, 4.85), abs=0.3)]
    assert len(result.track) == np.ceil(6 / result.settings["step"])


@pytest.mark.slow
def test_a_talker_who_walks_and_one_who_sits(recordings):
    count, losses = bearings.walker_losses(recordings / "speech", 0.3, seed=0)
    assert count == 2 and max(losses) < 1.5


def test_no_two_events_of_one_talker_overlap(recordings):
    folder = recordings / "mic_three_talkers"
    result = sc.replay(sc.open_recording(folder / "three_250cm.wav", geometry=folder / "geometry.csv"))
    for source in result.sources:
        own = [event for event in result.events if event.id == source.id]
        assert own and all(event.end <= later.start for event, later in itertools.pairwise(own))


def test_an_endless_stream_of_new_sources_takes_bounded_memory(rng, monkeypatch):
    monkeypatch.setattr(paths, "MOST_POINTS", 20)
    monkeypatch.setattr(paths, "_MOST_PATHS", 5)
    monkeypatch.setattr("streamcov._locating.survey._EARLY_BYTES", 0)
    finder, sizes = sc.DirectionFinder(FIVE, sample_rate=1000, frequency=LIGHT, step=0.256), []
    for _ in range(3):
        finder.process(scenes.moving(rng, FIVE, [np.repeat(rng.uniform(0, 360, 60), 256)], [10]))
        sizes.append(len(pickle.dumps(finder)))
    assert sizes[2] < 1.05 * sizes[0] and finder.active[0].id > 30


def keyed_or_swung(rng, offset, count=50_000, rate=250e3):
    """A transmitter of 12 kHz whose skirts fall off gradually: by its amplitude, or by its frequency."""
    frequencies, noise = np.fft.fftfreq(count, 1 / rate), scenes.complex_noise(rng, count)
    if rng.random() < 0.5:
        signal = np.fft.ifft(noise * np.exp(-((frequencies / 5e3) ** 4)))
    else:
        message = np.fft.ifft(noise * (abs(frequencies) < 3e3)).real
        signal = np.exp(2j * np.pi * np.cumsum((message / message.std()).clip(-2.5, 2.5)) * 1200 / rate)
    return signal / signal.std() * np.exp(2j * np.pi * offset * np.arange(count) / rate)


@pytest.mark.parametrize(
    ("turn", "offset", "levels_db"),
    [(120, 0, (25, 5)), (120, 0, (55, 5)), (20, 0, (33, 33)), (25, 25e3, (30, 10))],
)
def test_the_skirts_of_loud_signals_neither_hide_a_source_nor_make_one(rng, turn, offset, levels_db):
    ring = sc.Array.circular(8, 0.5)
    for first in rng.uniform(0, 360, 6):
        azimuths = first + np.array([0, turn])
        signals = np.column_stack([keyed_or_swung(rng, 40e3 + own) for own in (0, offset)])
        samples = signals * 10 ** (np.array(levels_db) / 20) @ scenes.steering(ring, azimuths)
        result = replayed(samples + scenes.complex_noise(rng, 50_000, 8), ring, 250e3, frequency=LIGHT)
        assert scenes.is_right(result.sources, azimuths, 2) and result.warnings == []


@pytest.mark.parametrize(("radius", "is_told"), [(3**-0.5, True), (0.55, False)])
def test_a_weaker_sources_alias_is_told_only_if_the_data_cannot_rule_it_out(rng, radius, is_told):
    """On six antennas at the first radius, 90° and 270° have one steering vector."""
    ring = sc.Array.circular(6, radius)
    samples = scenes.complex_noise(rng, 20_000, 2) * [10, 5] @ scenes.steering(ring, [0, 90])
    result = replayed(samples + scenes.complex_noise(rng, 20_000, 6), ring, 1e5, frequency=LIGHT)
    assert ["as well as source 2" in warning for warning in result.warnings] == [True] * is_told
