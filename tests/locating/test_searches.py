"""Each search finds a simulated source, off its grid."""

import numpy as np
import pytest

import streamcov as sc

from .scenes import LIGHT, RATE, RING, apart, heard, plane_leads, radio, sound, towards

LINE = sc.Array.linear(10, 0.5).positions
STATIONS = (
    np.array([[0, 0, 0], [4, 1, 0.1], [-3, 4, 0], [1, -5, 0.2], [-4, -2, 0], [2, 6, 0], [6, -3, 0]]) * 1e3
)


@pytest.mark.slow
@pytest.mark.parametrize("azimuth", [0.0, 37.43, 179.5, 359.7])
def test_azimuth_is_refined_off_the_grid(record, rng, azimuth):
    (source,) = sc.replay(record(sound(rng, {azimuth: 1})), resolution=5).sources
    assert apart(source.azimuth, azimuth) < 0.1
    assert apart(source.back_azimuth, 90 - azimuth) < 0.1
    assert (source.elevation, source.slowness, source.point) == (None, None, None)


@pytest.mark.slow
@pytest.mark.parametrize("elevation", [30, 45, 60])
@pytest.mark.parametrize("noise", [0.1, 1])
def test_a_talker_above_a_flat_array_is_one_source(record, rng, elevation, noise):
    samples = heard(rng.normal(size=RATE), plane_leads(RING, 77, elevation)) + noise * rng.normal(
        size=(RATE, 6)
    )
    result = sc.replay(record(samples))
    assert [source.azimuth for source in result.sources] == pytest.approx([77], abs=1)
    assert all(apart(source.azimuth, 77) < 5 for source in result.track)


def test_power_is_the_mean_square_in_the_band(record, rng):
    (source,) = sc.replay(record(sound(rng, {70: 3})), band=(1000, 3000)).sources
    assert source.power_db == pytest.approx(10 * np.log10(9 * 2000 / 8000), abs=0.3)


@pytest.mark.slow
def test_several_talkers_come_strongest_first(record, rng):
    recording = record(sound(rng, {200: 0.5, 40: 1, 300: 0.25}, noise=0.03))
    sources = sc.replay(recording).sources
    assert [source.azimuth for source in sources] == pytest.approx([40, 200, 300], abs=1)
    assert np.diff([source.power_db for source in sources]) == pytest.approx([-6, -6], abs=1)
    assert sc.replay(recording, max_sources=2).sources == sources[:2]


def test_narrowband_sources_30_db_apart_and_closer_than_a_beamwidth(record, rng):
    samples = radio(rng, {(20, 0): 15, (-30, 0): 40, (28, 0): 10}, LINE, count=5000)
    sources = sc.replay(record(samples, LINE), frequency=LIGHT).sources
    assert [source.azimuth for source in sources] == pytest.approx([330, 20, 28], abs=0.5)
    assert [source.power_db for source in sources] == pytest.approx([40, 15, 10], abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("positions", [LINE, sc.Array.circular(5, 0.4).positions])
def test_side_lobes_of_a_miscalibrated_array_are_no_sources(record, rng, positions):
    for azimuth in range(-60, 61, 20):
        errors = 1 + 0.05 * rng.normal(size=len(positions)) + 0.09j * rng.normal(size=len(positions))
        samples = radio(rng, {(azimuth, 0): 30}, positions) * errors
        (source,) = sc.replay(record(samples, positions), frequency=LIGHT).sources
        assert apart(source.azimuth, azimuth) < 4
        assert source.power_db == pytest.approx(30, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("frequency", [1000, 1234.5])
@pytest.mark.parametrize("noise", [0, 0.5])
def test_a_tone(record, rng, frequency, noise):
    time = np.arange(2 * RATE)[:, None] / RATE + plane_leads(RING, 123)
    samples = np.sin(2 * np.pi * frequency * time) + noise * rng.normal(size=time.shape)
    (source,) = sc.replay(record(samples)).sources
    assert apart(source.azimuth, 123) < 1


@pytest.mark.parametrize(
    ("flat_axis", "direction"),
    [(2, (211.3, 41.7)), (2, (10, 87)), (0, (25.2, -33.3)), (None, (140.4, -52.6)), (None, (300, 5))],
)
def test_sky(record, rng, flat_axis, direction):
    positions = rng.uniform(-1.5, 1.5, (16, 3))
    if flat_axis is not None:
        positions[:, flat_axis] = 0
    recording = record(radio(rng, {direction: 15}, positions), positions)
    (source,) = sc.replay(recording, frequency=LIGHT, sky=True).sources
    assert towards(source.azimuth, source.elevation) @ towards(*direction) > np.cos(np.radians(0.1))


def test_slowness(record, rng):
    leads = plane_leads(STATIONS, 90 - 305.6, speed=1000 / 0.0648)
    samples = heard(rng.normal(size=4000), leads, 20) + 0.3 * rng.normal(size=(4000, 7)) + 1e6
    recording = record(samples, STATIONS + np.array([5e5, 7e6, 0]), 20)
    for options in ({"slowness": 0.15, "band": (0.5, 2)}, {}):  # An array this large is seismic by default.
        (source,) = sc.replay(recording, **options).sources
        assert source.back_azimuth == pytest.approx(305.6, abs=0.3)
        assert source.slowness == pytest.approx(0.0648, rel=0.01)
    assert "edge of the search" in " ".join(sc.replay(recording, slowness=0.06, band=(0.5, 2)).warnings)


def test_slowness_along_a_line(record, rng):
    positions = sc.Array.linear(8, 1000).positions
    samples = heard(rng.normal(size=4000), plane_leads(positions, -30, speed=5000), 20)
    result = sc.replay(record(samples, positions, 20), slowness=0.3)
    assert (result.sources[0].back_azimuth, result.sources[0].slowness) == pytest.approx((180, 0.1), rel=0.01)
    assert "mirror image" in result.warnings[0]


def test_plane(record, rng):
    positions = np.column_stack([rng.uniform(2.5, 3.5, (20, 2)), np.ones(20)])
    points = np.array([[2.753, 3.112, 0.3], [3.301, 2.804, 0.3]])
    samples = 0.1 * rng.normal(size=(RATE, 20))
    for point, amplitude in zip(points, (1, 0.5), strict=True):
        ranges = np.linalg.norm(positions - point, axis=1)
        samples += heard(amplitude * rng.normal(size=RATE), -ranges / 343) / ranges
    sources = sc.replay(record(samples, positions), plane=0.3, band=(2000, 3000)).sources
    assert np.array([source.point for source in sources]) == pytest.approx(points, abs=0.005)


def test_a_band_of_complex_samples_picks_one_transmitter(record, rng):
    time = np.arange(8000)[:, None] / 1e6
    samples = radio(rng, {}, LINE, count=8000)
    for azimuth, offset in ((20, -2e5), (-40, 1e5)):
        samples += 3 * np.exp(2j * np.pi * (offset * time + plane_leads(LINE, azimuth, speed=1)))
    (source,) = sc.replay(record(samples, LINE, 1e6), frequency=LIGHT, band=(-3e5, -1e5)).sources
    assert source.azimuth == pytest.approx(20, abs=0.2)


def test_the_track_follows_a_source_that_moves_and_pauses(record, rng):
    parts = [sound(rng, sources, seconds=1) for sources in ({350: 1}, {}, {20: 1}, {50: 1})]
    track = sc.replay(record(np.vstack(parts)), step=0.256, start=0.1).track
    for second, azimuth in ((0, 350), (1, None), (2, 20), (3, 50)):
        within = [source.azimuth for source in track if second + 0.15 < source.time < second + 0.85]
        assert len(within) >= 2 if azimuth else not within
        assert all(apart(found, azimuth) < 1 for found in within)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_the_unit_changes_only_the_power(record, rng, scale):
    samples = sound(rng, {40: 1, 200: 0.5}, seconds=0.5)
    plain, scaled = (sc.replay(record(samples * factor)).sources for factor in (1, scale))
    assert [s.azimuth for s in scaled] == pytest.approx([s.azimuth for s in plain], abs=1e-6)
    assert [s.power_db - 20 * np.log10(scale) for s in scaled] == pytest.approx([s.power_db for s in plain])


@pytest.mark.parametrize("shrinkage", ["auto", "lw", "rblw", "none", 0.2, 1])
@pytest.mark.parametrize("target", ["identity", "diagonal"])
def test_every_rule(record, rng, shrinkage, target):
    recording = record(sound(rng, {111: 1}, seconds=0.5))
    (source,) = sc.replay(recording, shrinkage=shrinkage, target=target).sources
    assert apart(source.azimuth, 111) < 0.5
