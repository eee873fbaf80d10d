"""What StationXML and SAC headers say about a channel, and sizes that are refused before any work."""

import os

import numpy as np
import obspy
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal
from obspy.core.inventory import Channel, InstrumentSensitivity, Inventory, Network, Response, Station
from obspy.io.sac import SACTrace

import streamcov as sc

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
