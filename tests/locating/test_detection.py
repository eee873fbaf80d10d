"""No source where there is none, no bearing where none exists, and the warnings."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

import streamcov as sc
from streamcov._locating import paths

from .scenes import LIGHT, RATE, RING, apart, complex_noise, heard, plane_leads, radio, sound

TRIANGLE = np.array([[0, 0, 0], [1000, 0, 0], [300, 900, 0.0]])
NOISES = {
    "white": lambda x: x,
    "unequal": lambda x: x * np.logspace(-3, 3, x.shape[1]),
    "red": lambda x: x.cumsum(axis=0),
    "filtered": lambda x: lfilter(*butter(4, 0.1), x, axis=0),
    "bursts": lambda x: x * np.where(np.arange(len(x)) % 5000 < 300, 100, 1)[:, None],
    "heavy tails": lambda x: x**3,
    "one dead channel": lambda x: x * (np.arange(x.shape[1]) > 0),
}
SEARCHES = [{}, {"sky": True}, {"slowness": 4}, {"plane": 0.5}]


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("level", [0, 0.1])
def test_silence_has_no_source(record, search, level):
    result = sc.replay(record(np.full((5000, 6), level)), **search)
    assert (result.sources, result.track, result.warnings) == ([], [], [])


@pytest.mark.slow
@pytest.mark.parametrize("kind", NOISES)
def test_noise_has_no_source(record, rng, kind):
    wide = record(NOISES[kind](rng.normal(size=(RATE, 6))))
    # A random walk is a slow signal with only a snapshot or two of its own, so narrowband cannot judge it.
    narrow = record(NOISES["white" if kind == "red" else kind](complex_noise(rng, RATE, 6)), RING * 8)
    for search in SEARCHES[:2]:
        for result in (sc.replay(wide, **search), sc.replay(narrow, frequency=LIGHT, **search)):
            assert (result.sources, result.track) == ([], [])
            assert len(result.warnings) == (kind == "one dead channel")


@pytest.mark.slow
def test_noise_that_starts_at_the_edge_of_a_frame_has_no_source(record, rng):
    for lead in range(16, 200, 16):
        samples = rng.normal(size=(8192, 6))
        samples[: 4096 - lead] *= 0.01
        result = sc.replay(record(samples), step=0.128)
        assert (result.sources, result.track) == ([], [])


def test_a_source_under_the_noise_is_found(record, rng):
    (source,) = sc.replay(record(sound(rng, {250: 0.1}, noise=1, seconds=4))).sources
    assert apart(source.azimuth, 250) < 10


@pytest.mark.slow
def test_a_brief_event_in_long_noise_is_found(record, rng):
    samples = sound(rng, {}, noise=1, seconds=60)
    samples[30 * RATE : 30 * RATE + 4000] += sound(rng, {250: 0.35}, noise=0, seconds=0.25)
    result = sc.replay(record(samples), band=(1000, 4000))
    assert [round(source.time) for source in result.track] in ([30], [30, 30])
    assert apart(result.sources[0].azimuth, 250) < 10


@pytest.mark.parametrize("noise", [0, 0.01])
def test_the_same_pulse_everywhere_has_no_bearing(record, rng, noise):
    pulse = np.exp(-(((np.arange(2000) - 1000) / 5) ** 2))
    recording = record(pulse[:, None] + noise * rng.normal(size=(2000, 3)), TRIANGLE, 100)
    result = sc.replay(recording, slowness=1)
    assert result.track
    for source in result.sources + result.track:
        assert (source.slowness, source.azimuth, source.back_azimuth) == (0, None, None)
    (source,) = sc.replay(recording, speed=3000).sources
    assert source.azimuth is None
    (source,) = sc.replay(recording, speed=3000, sky=True).sources
    assert (source.azimuth, source.elevation) == (None, 90)


def test_an_array_far_smaller_than_the_wavelength_gives_no_bearing(record, rng):
    positions = RING * 1e-6
    (source,) = sc.replay(record(radio(rng, {(70, 0): 10}, positions), positions), frequency=LIGHT).sources
    assert source.azimuth is None


@pytest.mark.slow
def test_a_steep_arrival_keeps_its_bearing(record, rng):
    samples = heard(rng.normal(size=RATE), plane_leads(RING, 77, 75)) + 0.1 * rng.normal(size=(RATE, 6))
    for search in ({}, {"sky": True}, {"slowness": 3}):
        assert apart(sc.replay(record(samples), **search).sources[0].azimuth, 77) < 2


def test_dead_and_loud_channels_do_not_move_the_answer(record, rng):
    samples = sound(rng, {140: 1}) * [1, 0, 1, 1000, 1, 1]
    result = sc.replay(record(samples))
    assert [source.azimuth for source in result.sources] == pytest.approx([140], abs=0.3)
    assert result.faulty == ["1", "3"]
    assert result.warnings == [
        "these channels are silent, and were left out: 1",
        "channel 3 is 60 dB above the others, and was kept",
    ]


def test_gaps_are_never_learned(record, rng):
    samples = sound(rng, {140: 1})
    samples[8000:16000] = sound(rng, {300: 100}, seconds=0.5)
    samples[8000:16000, 2:] = np.nan
    result = sc.replay(record(samples))
    assert [source.azimuth for source in result.sources] == pytest.approx([140], abs=0.3)
    assert all(apart(source.azimuth, 140) < 1 and not 0.6 < source.time < 0.9 for source in result.track)
    assert result.warnings == ["8,000 of 32,000 samples are in gaps, and were left out"]


def test_a_linear_array_warns_of_its_mirror_image(record, rng):
    line = sc.Array.linear(6, 0.04).positions
    result = sc.replay(record(sound(rng, {150: 1}, line), line))
    assert [source.azimuth for source in result.sources] == pytest.approx([30], abs=0.3)
    assert ["mirror image" in warning for warning in result.warnings] == [True]


def test_aliasing_is_told_only_where_it_happens(record, rng):
    assert sc.replay(record(sound(rng, {10: 1}, seconds=0.5)), band=(500, 7000)).warnings == []
    line = sc.Array.linear(6, 1.0).positions
    result = sc.replay(record(radio(rng, {(30, 0): 10}, line), line), frequency=LIGHT)
    assert len(result.sources) == 1
    assert "fits about as well" in result.warnings[-1]


def test_a_large_array_finds_a_source_far_above_the_horizon(record, rng):
    positions = rng.uniform(-4, 4, (24, 3)) * [1, 1, 0]
    result = sc.replay(record(radio(rng, {(30, 60): 10}, positions), positions), frequency=LIGHT)
    assert ([source.azimuth for source in result.sources], result.warnings) == (
        [pytest.approx(30, abs=0.2)],
        [],
    )


@pytest.mark.slow
def test_a_full_track_keeps_its_strongest_steps(record, rng, monkeypatch):
    recording = record(sound(rng, {10: 1}) * np.linspace(1, 9, 2 * RATE)[:, None])
    full = sc.replay(recording, step=0.064).track
    monkeypatch.setattr(paths, "MOST_POINTS", 10)
    result = sc.replay(recording, step=0.064)
    strongest = [max(full[i : i + 4], key=lambda source: source.power_db) for i in range(0, len(full), 4)]
    assert result.track[:6] == strongest[:6] and len(result.track) <= 10
    assert "every 4 steps" in result.warnings[0]
