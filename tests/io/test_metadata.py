"""What StationXML and SAC headers say about a channel, and sizes that are refused before any work."""

import os

import numpy as np
import obspy
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal
from obspy.core.inventory import (
    Channel,
    InstrumentSensitivity,
    Inventory,
    Network,
    Response,
    ResponseStage,
    Station,
)
from obspy.io.sac import SACTrace

import streamcov as sc

from .files import read, text_file

START = obspy.UTCDateTime(2020, 1, 1)
X = np.random.default_rng(0).standard_normal((3000, 3)).astype(np.float32)


def stream(components="Z"):
    header = {"network": "XX", "starttime": START, "sampling_rate": 20}
    return obspy.Stream(
        [
            obspy.Trace(x.copy(), header | {"station": name, "channel": f"BH{c}"})
            for name, x in zip("ABC", X.T, strict=True)
            for c in components
        ]
    )


def stations(dips=(-90, -90, -90), gains=(1, 1, 1), end=None):
    listed = []
    for index, (name, dip, gain) in enumerate(zip("ABC", dips, gains, strict=True)):
        site, epoch = (
            (50 + 0.001 * index, 10 + 0.001 * index**2, 0),
            {"start_date": START - 1e9, "end_date": end},
        )
        response = Response(instrument_sensitivity=InstrumentSensitivity(gain, 1, "M/S", "COUNTS"))
        listed.append(
            Station(name, *site, [Channel("BHZ", "", *site, 0, dip=dip, response=response, **epoch)], **epoch)
        )
    Inventory([Network("XX", listed)]).write("stations.xml", "STATIONXML")
    return "stations.xml"


def test_a_dip_and_a_sensitivity_each_turn_a_channel_over():
    with pytest.warns(UserWarning, match=r"upside down: XX.A..BHZ, XX.B..BHZ$"):
        recording = sc.open_recording(stream(), geometry=stations((90, -90, 90), (1, -1, -1)))
    assert_array_equal(next(recording.blocks(3000)), X * [-1, -1, 1])


def test_a_north_channel_that_points_south_is_turned_over():
    inventory, north = obspy.read_inventory(stations(dips=(0, 0, 0))), stream("N")
    for station, azimuth in zip(inventory[0], (357, 184, 20), strict=True):
        station[0].code, station[0].azimuth = "BHN", azimuth
    with pytest.warns(UserWarning, match=r"upside down: XX.B..BHN$"):
        assert_array_equal(next(sc.open_recording(north, geometry=inventory).blocks(3000)), X * [1, -1, 1])
    SACTrace(data=X[:, 0].copy(), delta=0.05, kstnm="A", kcmpnm="BHE", cmpaz=270, cmpinc=90).write("a.sac")
    with pytest.warns(UserWarning, match="upside down"):
        assert_array_equal(next(sc.open_recording("a.sac").blocks(3000)), -X[:, :1])


def test_an_epoch_that_has_ended():
    with pytest.warns(UserWarning, match="no epoch"):
        sc.open_recording(stream(), geometry=stations(end=START - 1e8))


def test_components_are_not_beamformed_together():
    with pytest.raises(ValueError, match=r"\*Z"):
        sc.replay(sc.open_recording(stream("ZNE"), geometry=stations()))


def test_sac_depth_inclination_and_footer():
    for name, depth, inclination in (("A", 0, 0), ("B", 30, 180)):
        SACTrace(
            data=X[:, 0], delta=0.05, kstnm=name, stla=50, stlo=10, stel=100, stdp=depth, cmpinc=inclination
        ).write(f"{name}.sac", byteorder="little")
    footer = np.full(22, -12345.0)
    footer[[0, 18, 19]] = 0.05, 10, 50.000001  # Too fine for single precision.
    with open("B.sac", "r+b") as file:
        file.seek(304)
        file.write((7).to_bytes(4, "little"))
        file.seek(0, 2)
        file.write(footer.astype("<f8").tobytes())
    with pytest.warns(UserWarning, match="upside down"):
        recording = sc.open_recording("*.sac")
    assert_array_equal(next(recording.blocks(3000)), X[:, :1] * [1, -1])
    assert_allclose(np.diff(recording.array.positions, axis=0), [[0, 0.111, -30]], atol=1e-3)


def test_an_output_too_long_for_wav_is_refused_before_the_search():
    soundfile.write("a.wav", X[:, :2], 8000, "PCM_16")
    os.truncate("a.wav", os.path.getsize("a.wav") + (1 << 32))
    with pytest.raises(ValueError, match="rf64"):
        sc.replay(sc.open_recording("a.wav", geometry="linear:2:0.05"), output="beam.wav")
    assert os.listdir() == ["a.wav"]


def test_an_absurd_frame_is_refused():
    with pytest.raises(ValueError, match="the limit is 1,048,576"):
        sc.WidebandBeamformer(sc.Array.circular(6, 0.05), 0, sample_rate=16_000, speed=343, frame=2**22)


def test_what_obspy_has_scaled_is_not_negated_again():
    inventory = obspy.read_inventory(stations((-90, -90, 90), (2, -2, -2)))
    for station in inventory[0]:
        gain = station[0].response.instrument_sensitivity.value
        station[0].response.response_stages = [ResponseStage(1, gain, 1, "M/S", "COUNTS")]
    found, _, said = read(stream().remove_sensitivity(inventory), geometry=inventory)
    assert_array_equal(found, X * [0.5, -0.5, 0.5])
    assert said.endswith("upside down: XX.C..BHZ")


@pytest.mark.parametrize("components", ["Z12", "ZNE"])
def test_what_obspy_has_rotated_is_not_negated_again(components):
    inventory = obspy.read_inventory(stations(dips=(-90, 90, -90)))
    for station in inventory[0]:
        station[0].azimuth, site = 0, (station.latitude, station.longitude, 0, 0)
        for code, azimuth in zip(components[1:], (180, 270), strict=True):
            station.channels.append(Channel(f"BH{code}", "", *site, azimuth, 0, start_date=START - 1e9))
    rotated = stream(components).rotate("->ZNE", inventory=inventory, components=[components])
    upright = X * [1, -1, 1]
    for given in (rotated, rotated.select(component="Z"), stream(components).taper(0)):
        assert_allclose(read(given, geometry=inventory, channels="*Z")[0], upright, atol=1e-12)
    if components == "Z12":  # The new names show it, whatever was done afterwards.
        assert_allclose(read(rotated.taper(0), geometry=inventory, channels="*Z")[0], upright, atol=1e-12)


@pytest.mark.parametrize(("more", "unit"), [({"local_depth": 0}, 1), ({}, 1), ({}, 1000)])
def test_the_heights_of_traces_in_metres_or_kilometres(more, unit):
    given, heights = stream(), [2, 5, 8] if more else [200, 500, 800]
    for trace, height in zip(given, heights, strict=True):
        trace.stats.coordinates = {"latitude": 50, "longitude": 10, "elevation": height / unit} | more
    assert_allclose(
        sc.open_recording(given).array.positions[:, 2], np.subtract(heights, heights[1]), atol=1e-9
    )


def test_logs_are_passed_over_and_complex_traces_kept():
    given = stream()
    given[1].data = given[1].data * (1 + 2j)
    given += obspy.Trace(np.frombuffer(b"GPS locked", "S1"), {"channel": "LOG", "sampling_rate": 0})
    assert_allclose(read(given)[0], X * [1, 1 + 2j, 1])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Latitude|Longitude|Elevation|SiteName", "{}|10|0|a site"),
        (
            "Location|Channel|Latitude|Longitude|Elevation|Depth|Azimuth|Dip|SensorDescription|Scale|ScaleFreq"
            "|ScaleUnits|SampleRate",
            "|BHZ|{}|10|0|0|0|-90|a sensor|1e9|1|M/S|20",
        ),
    ],
)
def test_fdsn_text_with_a_row_for_each_epoch(header, row):
    epochs = [("A", 49, 2001, 2010), ("A", 50, 2010, 2021), ("A", 51, 2021, 2599), ("B", 50.01, 2001, 2599)]
    lines = [
        f"XX|{name}|{row.format(lat)}|{a}-01-01T00:00:00|{b}-01-01T00:00:00" for name, lat, a, b in epochs
    ]
    path = text_file("\n".join([f"#Network|Station|{header}|StartTime|EndTime", *lines]))
    positions = sc.open_recording(stream()[:2], geometry=path).array.positions
    assert_allclose(positions[1] - positions[0], [0, 1112.3, 0], atol=0.1)
    assert sc.Array.from_file(path).names == ("A", "B")


@pytest.mark.parametrize(
    "start",
    [1.5, "2020-01-01T00:00:01.5", "2020-01-01 01:00:01.5+01:00", START + 1.5, (START + 1.5).datetime],
)
def test_a_span_by_date_and_time(start):
    recording = sc.open_recording(stream())
    assert_array_equal(
        next(recording.blocks(99, start=start, end=np.datetime64("2020-01-01T00:00:03"))), X[30:60]
    )
    with pytest.raises(ValueError, match="before the recording began"):
        recording.blocks(9, start="2019-12-31")
    with pytest.raises(ValueError, match="give seconds"):
        sc.open_recording(X, sample_rate=20).blocks(9, start="2020-01-01")
