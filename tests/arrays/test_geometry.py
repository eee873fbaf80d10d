import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal
from obspy.core.inventory import Channel, Inventory, Network, Station
from obspy.geodetics import gps2dist_azimuth

import streamcov as sc

from ..io.files import START, mseed_file, text_file, trace

POSITIONS = [[0.5, -1, 0], [2, 0.25, 0]]
SAME = {
    "clean": "name,x,y,z\nA,0.5,-1,0\nB,2,0.25,0\n",
    "no z": "name,x,y\nA,0.5,-1\nB,2,0.25\n",
    "other order": "Y,X,Station\n-1,0.5,A\n0.25,2,B\n",
    "spreadsheet": "\ufeffOur array;;\r\n;;\r\nName;x (m);y (m)\r\nA;0,5;-1\r\n;;\r\nB;2;0,25\r\n",
    "units in the header": "mic,x [mm],y_cm\nA,500,-100\nB,2000,25\n",
    "units below it": "sensor,east,north\n,km,cm\nA,0.0005,-100\nB,0.002,25\n",
    "dates": "installed,name,pos_x,pos_y\n2024-01-01,A,0.5,-1\n2024-01-02,B,2,0.25\n",
    "Acoular": '<?xml version="1.0" encoding="utf-16"?>\n<MicArray name="two">'
    '<pos Name="A" x=" 0.5" y="-1" z="0"/><pos Name="B" x="2" y="2.5e-1" z="0"/></MicArray>',
}


@pytest.mark.parametrize("form", SAME)
def test_forms_of_one_geometry(form):
    array = sc.Array.from_file(text_file(SAME[form]))
    assert array.names == ("A", "B")
    assert_allclose(array.positions, POSITIONS)


def test_names_stay_as_written():
    assert sc.Array.from_file(text_file("name,x,y\n01,0,0\nNA,1,0\n")).names == ("01", "NA")


def test_a_column_that_may_be_z_is_not_dropped_in_silence():
    with pytest.warns(UserWarning, match="'depth' is not used"):
        sc.Array.from_file(text_file("x,y,depth\n0,0,5\n1,0,6\n"))


@pytest.mark.parametrize("sites", [[(62.5, -114.6), (62.51, -114.57)], [(-17, 179.99), (-17.01, -179.99)]])
def test_latitude_and_longitude(sites):
    rows = "".join(
        f"{lat:.6E},{lon:.6E},{height}\n" for (lat, lon), height in zip(sites, (100, 130), strict=True)
    )
    positions = sc.Array.from_file(text_file("lat,lon,elevation\n" + rows)).positions
    east, north, up = positions[1] - positions[0]
    distance, forth, back = gps2dist_azimuth(*sites[0], *sites[1])
    assert_allclose(np.hypot(east, north), distance, rtol=1e-4)
    assert_allclose(np.degrees(np.arctan2(east, north)), (forth + back - 180) / 2, atol=0.01)
    assert up == pytest.approx(30) and positions.mean(axis=0) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("48.1,11.5\n48.2,11.5\n", "no line names the columns"),
        ("a,b\n0,0\n", "line 1: .*x and y"),
        ("x,y,x\n0,0,1\n", "more than one column gives x"),
        ("x,y\n0,0\n1,\n", "line 3, column 'y': the coordinate is missing"),
        ("x,y\n0,0\n1,2j\n", "line 3.*complex"),
        ("x,y\n0,0\n1,inf\n", "line 3.*within"),
        ("x (furlong),y\n0,0\n", "not 'furlong'"),
        ("lat,lon\n114,62\n", "line 2.*latitude must be within ±90"),
        ("<MicArray>\n<pos x='1' y='2'>", "damaged.*line 2"),
        ("<MicArray><pos x='1' y='far'/></MicArray>", "number 1: y='far'"),
        ("<Calib><pos factor='1'/></Calib>", "<Calib>"),
        ("<FDSNStationXML/>", "StationXML"),
    ],
)
def test_bad_geometry(content, cause):
    with pytest.raises(ValueError, match=rf"^data\.csv: .*{cause}"):
        sc.Array.from_file(text_file(content))


def test_stations_are_matched_by_name():
    path = mseed_file(trace("B", [1]), trace("A", [2]), trace("A", [3], channel="BHN"))
    array = sc.open_recording(path, geometry=text_file("name,x,y\na,1,0\nC,3,0\nB,2,0\n")).array
    assert_array_equal(array.positions[:, 0], [2, 1, 1])


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("A,1,0\nC,2,0", r"no position for XX\.B\.\.BHZ.*`channels`"),
        ("C,1,0\nD,2,0", "no position for"),
        ("A,1,0\nB,2,0\nB,3,0", "2 positions for XX.B"),
    ],
)
def test_stations_are_never_matched_by_order(rows, cause):
    with pytest.raises(ValueError, match=cause):
        sc.open_recording(
            mseed_file(trace("A", [1]), trace("B", [1])), geometry=text_file("name,x,y\n" + rows)
        )


def test_unrelated_headings_are_paired_in_order():
    with pytest.warns(UserWarning, match="share no names"):
        recording = sc.open_recording(text_file("l,r\n1,2\n", "x.csv"), geometry=text_file(SAME["clean"]))
    assert_array_equal(recording.array.positions, POSITIONS)


def test_positions_and_chosen_channels():
    soundfile.write("x.wav", np.zeros((9, 6)), 100)
    with pytest.raises(ValueError, match=r"4 positions, but there are 6 channels.*`channels`"):
        sc.open_recording("x.wav", geometry="circular:4:0.05")
    four = sc.open_recording("x.wav", geometry="circular:4:0.05", channels="1-4").array
    assert_array_equal(four.positions, sc.Array.circular(4, 0.05).positions)
    two = sc.open_recording("x.wav", geometry=sc.Array.linear(6, 2), channels=[5, 1]).array
    assert_array_equal(two.positions[:, 1], [10, 2])
    for spec in ("linear:6", "linear:6:-1", "circular:x:1", f"linear:{10**12}:1"):
        with pytest.raises(ValueError, match="COUNT"):
            sc.open_recording("x.wav", geometry=spec)


def test_stationxml_follows_epochs_and_locations():
    def sensor(latitude, location="", **epoch):
        return Channel("BHZ", location, latitude, 0, 0, 0, **epoch)

    stations = [
        Station("FAR", 60, 90, 0),
        Station("A", 0, 0, 0, [sensor(5, end_date=START - 9), sensor(0, start_date=START - 9)]),
        Station("B", 0, 0, 0, [sensor(0.01, "01"), sensor(0.02, "02")]),
    ]
    Inventory([Network("XX", stations)]).write("stations.xml", "STATIONXML")
    path = mseed_file(trace("B", [1], location="02"), trace("A", [1]), trace("B", [1], location="01"))
    array = sc.open_recording(path, geometry="stations.xml").array
    assert_allclose(array.positions, [[0, 1105.74, 0], [0, -1105.74, 0], [0, 0, 0]], atol=0.01)


def odas(*channels):
    mics = "{ mu = (1, 0, 0); }, /* { mu = (9, 9, 9); }, */ { mu = (2, 0, 0); }, { mu = (3, 0, 0); }"
    mics += "); epsilon = 1E-20; samplerate: { mu = 16000; sigma2 = +0.01 } target: ("
    return text_file(f"mapping: {{ map: {channels}; }}\ngeneral: {{ mics = ( {mics} ); }};", "odas.cfg")


@pytest.mark.parametrize(
    ("mapping", "held", "channels", "columns", "x"),
    [
        ((2, 3, 4), 6, None, [1, 2, 3], [1, 2, 3]),
        ((3, 1, 2), 3, None, [2, 0, 1], [1, 2, 3]),
        ((2, 3, 4), 6, "3,1", [3, 1], [3, 1]),
        ((2, 3, 4), 6, "0-2", [0, 1, 2], [1, 2, 3]),
        ((2, 3, 4), 3, None, [0, 1, 2], [1, 2, 3]),
    ],
)
def test_odas_maps_channels_to_microphones(mapping, held, channels, columns, x):
    recording = sc.open_recording(np.arange(held)[None], geometry=odas(*mapping), channels=channels)
    assert_array_equal(next(recording.blocks(1))[0], columns)
    assert_array_equal(recording.array.positions[:, 0], x)


def test_an_array_from_odas_is_in_the_order_of_the_channels():
    assert_array_equal(sc.Array.from_file(odas(3, 1, 2)).positions[:, 0], [2, 3, 1])
    with pytest.raises(ValueError, match="must name 3 different channels"):
        sc.Array.from_file(odas(1, 2))
