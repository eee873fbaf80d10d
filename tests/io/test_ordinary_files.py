"""Files as loggers, libraries, pipes and crashes leave them."""

import bz2
import gzip
import io
import json
import lzma
import os
import re
import struct
import tarfile
from pathlib import Path

import h5py
import numpy as np
import obspy
import pandas as pd
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

import streamcov as sc
import streamcov.dask

from .files import read, sigmf_member

X = np.random.default_rng(5).integers(-2000, 2000, (10_000, 2)) / 2048


def saved(text, name="data.csv"):
    Path(name).write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
    return name


@pytest.mark.parametrize(
    ("text", "names", "rows"),
    [
        ("x y z / 512 498 530 / 515 501 528", "x y z", [[512, 498, 530], [515, 501, 528]]),
        ("512 498 / 515 501", None, [[512, 498], [515, 501]]),
        ("time,a,b / second,Volt,Volt / 0,1,5 / 1,3,4", "a b", [[1, 5], [3, 4]]),
        ("time,a,b / second,Volt,Ampere / 0,1,5 / 1,3,4", "a b", [[1, 5], [3, 4]]),
        ("0.1 + 1.3i  -0.1 - 0.3i / 1 - 2i  3 + 4e1i", None, [[0.1 + 1.3j, -0.1 - 0.3j], [1 - 2j, 3 + 40j]]),
        (
            "Price,Close,Close / Ticker,A,B / Date,, / 2020-01-01,1,5 / 2020-01-02,3,4",
            "Close A Close B",
            [[1, 5], [3, 4]],
        ),
        ("time,a,b / s,g,lux / 0,1,5 / 1,3,4", "a b", [[1, 5], [3, 4]]),
        ("12:00:00.123 -> 1.5,5 / 12:00:00.223 -> 3.5,4", None, [[1.5, 5], [3.5, 4]]),
        (",,a,b / 0,0,1,5 / 0,1,3,4 / 1,0,2,2", "a b", [[1, 5], [3, 4], [2, 2]]),
        (",0 / 0,1.5 / 1,0.5 / 2,2.5", "0", [[1.5], [0.5], [2.5]]),
        ('"a" "b" / "1" 0.5 7 / "2" 0.1 3', "a b", [[0.5, 7], [0.1, 3]]),
        (
            '"TOA5","site","CR1000","1234","CR1000.Std.32","CPU:x.CR1","99","Table1" / '
            '"TIMESTAMP","RECORD","a","b"'
            ' / "TS","RN","Deg C","" / "","","Avg","Smp" / "2020-01-01 00:00:00",7,1,5 / "2020-01-01 '
            '00:01:00",8,3,4',
            "a b",
            [[1, 5], [3, 4]],
        ),
    ],
)
def test_dialects(text, names, rows):
    found, headings, _ = read(saved(text))
    assert_array_equal(found, rows)
    assert (headings and " ".join(headings)) == names


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize(
    ("heading", "values", "stays"),
    [
        ("timestamps", 1.7e9 + np.cumsum(abs(X[:200, 0])), False),
        ("millis", np.arange(200) * 10 + np.arange(200) % 3, False),
        ("t", np.round(np.arange(200) / 256, 3), False),
        ("Unnamed: 0", np.flatnonzero(X[:, 0] > 0)[:200], False),
        ("t", np.round(np.arange(200) / 700, 3), False),
        ("t", np.where(np.arange(200) == 7, np.nan, np.arange(200) / 8), False),
        ("T (ms)", np.cumsum(abs(X[:200, 0])), False),
        ("PacketCounter", (np.arange(200) + 230) % 256, False),
        ("millis", 10 * np.arange(200)[::-1], False),
        ("time", abs(X[:200, 0]), False),
        ("t", X[:200, 0], True),
        ("T", 20 + np.cumsum(abs(X[:200, 0])), True),
        ("price", 20 + np.cumsum(abs(X[:200, 0])), True),
        ("response time", abs(X[:200, 0]), True),
    ],
)
def test_clocks_are_known_by_their_values_too(suffix, heading, values, stays):
    table, name = pd.DataFrame({heading: values, "left": X[:200, 0], "right": X[:200, 1]}), f"data.{suffix}"
    getattr(table, f"to_{suffix}")(name, index=False)
    _, names, said = read(name)
    assert names == (heading,) * stays + ("left", "right")
    assert (heading in said) != stays
    assert_allclose(read(name, channels=[heading, "left"])[0], table[[heading, "left"]])


def test_a_ramp_in_any_column_is_named_with_the_way_to_leave_it_out():
    pd.DataFrame({"a": X[:50, 0], "tow": np.arange(50) / 5, "b": X[:50, 1]}).to_csv("data.csv", index=False)
    _, names, said = read("data.csv")
    assert names == ("a", "tow", "b") and "'tow'" in said
    assert read("data.csv", channels=said.split("'")[-2])[1] == ("a", "b")


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("count / 12 498 / 15 501", "no thousands separators"),
        ("Ready / 512 498 530 / 515 501 528", "start a title with #"),
        ("8 530 / 512 498 530 / 515 501 528", "line 1 has 2 cells"),
        ("(0.1,0.2) (0.3,-0.4) / (1,2) (3,4)", "1+2j"),
        ("(0.1,0.2),(0.3,-0.4) / (1,2),(3,4)", "1+2j"),
        ("7,(0.1,0.2) / 3,(1,2)", "1+2j"),
        ("1+j2,3 - j 4 / 0.5+i*1e1,-1-j1", "1+2j"),
        ("7  1 + j2 / 3  5 + j6", "1+2j"),
        ('a,b / 1,="2" / 3,="4"', "-1234.5"),
    ],
)
def test_rare_spellings_are_refused_with_a_remedy(text, remedy):
    with pytest.raises(ValueError, match=re.escape(remedy)):
        read(saved(text))


@pytest.mark.parametrize(
    ("text", "metres"),
    [
        ("# mic positions, mm / x,y / 10,20 / 30,-5", 1e-3),
        ("units,cm / x,y / 10,20 / 30,-5", 1e-2),
        ("// µm / x,y / 10,20 / 30,-5", 1e-6),
        ("x,y / 10,20 / 30,-5 / # in mm", 1e-3),
        ("name,x,y,scale / A,10,20,mm / B,30,-5,mm", 1e-3),
        ("# drawn by: MM / # a few cm up, spacing 40 mm / x,y / 10,20 / 30,-5", 1),
    ],
)
def test_a_geometrys_unit_wherever_it_stands(text, metres):
    assert_allclose(sc.Array.from_file(saved(text)).positions[:, :2] / metres, [[10, 20], [30, -5]])


def test_hemispheres_in_cells_of_their_own():
    apart = sc.Array.from_file(saved("sta,lat,ns,lon,ew / A,62.6,S,114.6,W / B,62.61,S,114.62,W"))
    signed = sc.Array.from_file(saved("sta,lat,lon / A,-62.6,-114.6 / B,-62.61,-114.62"))
    assert_allclose(apart.positions, signed.positions)


def test_an_unnamed_ramp_stays_with_a_warning():
    np.savetxt("data.txt", np.column_stack([np.arange(100) / 8, X[:100]]))
    found, _, said = read("data.txt")
    assert found.shape == (100, 3) and "clock" in said


@pytest.mark.slow
@pytest.mark.parametrize("packer", [None, gzip, bz2, lzma])
def test_late_columns_and_holes_in_a_long_file(packer):
    table = pd.DataFrame(np.tile(X, (3, 2)), pd.date_range("2020", periods=30_000, freq="s"), list("abcd"))
    table.iloc[:350, 1] = table.iloc[:25_000, 3] = table.iloc[[7, 20_000], 0] = np.nan
    content = table.to_csv().encode()
    Path("data.csv.z").write_bytes(packer.compress(content) if packer else content)
    assert_array_equal(read("data.csv.z")[0], table)


@pytest.mark.parametrize("level", [1, 6, 9])
def test_every_level_of_bzip2(level):
    Path("data.csv.bz2").write_bytes(bz2.compress(b"a,b\n1,2\n4,3\n", level))
    assert_array_equal(read("data.csv.bz2")[0], [[1, 2], [4, 3]])


@pytest.mark.parametrize(
    "text",
    [
        "name,x,y,unit / A,10,20,mm / B,3,0,cm",
        "# positions in mm / x,y / 10,20 / 30,0",
        "x (mm),y / 10,20 / 30,0",
        "0.01 0.02 / 0.03 0",
        "general: { mics = ( / { mu = ( +0.01, +0.02, +0.0 ); sigma2 = ( 0.0 ); },"
        " / # mu = (9, 9, 9) / { mu = (0.03, 0, 0); } ); };",
    ],
)
@pytest.mark.filterwarnings("ignore:no line of the geometry")
def test_geometries_in_metres(text):
    assert_allclose(
        sc.open_recording(X, geometry=saved(text)).array.positions, [[0.01, 0.02, 0], [0.03, 0, 0]]
    )


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon / 62.6N,147.5W / 62.61° N,147.52 W",
        "lat;lon / 62°36'N;147°30'W / 62°36′36″N;147°31′12″W",
        "#Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|Azimuth|Dip|SensorDescription|Scale|ScaleFreq|ScaleUnits|SampleRate|StartTime|EndTime"
        " / AK|A||BHZ|62.6|-147.5|0|0|0|-90|a sensor|1e9|1|M/S|50|2010-01-01T00:00:00|"
        " / AK|B||BHZ|62.61|-147.52|0|0|0|-90|a sensor|1e9|1|M/S|50|2010-01-01T00:00:00|",
    ],
)
def test_geometries_in_degrees(text):
    plain = sc.open_recording(X, geometry=saved("lat,lon / 62.6,-147.5 / 62.61,-147.52")).array.positions
    assert_allclose(sc.open_recording(X, geometry=saved(text)).array.positions, plain, atol=1e-6)


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "FLOAT"])
@pytest.mark.parametrize("size", [0xFFFFFFFF, 0x7FFFF000, 0, 2400])
def test_a_wav_with_no_true_size_is_read_to_its_end(size, subtype):
    soundfile.write("a.wav", X, 8000, subtype)
    expected, content = soundfile.read("a.wav")[0], bytearray(Path("a.wav").read_bytes())
    struct.pack_into("<I", content, content.index(b"data") + 4, size)
    Path("a.wav").write_bytes(content)
    assert_array_equal(read("a.wav")[0], expected)


def test_a_wav_longer_than_its_size_field():
    soundfile.write("a.wav", X, 8000, "PCM_16")
    os.truncate("a.wav", os.path.getsize("a.wav") + (1 << 32))  # Sparse, so it takes no room.
    assert sc.open_recording("a.wav").samples == len(X) + (1 << 30)


@pytest.mark.parametrize("count", [100, 8192, 10_000])
def test_a_flac_with_no_total(count):
    soundfile.write("a.flac", X[:count], 8000)
    content = bytearray(Path("a.flac").read_bytes())
    content[22:26] = bytes(4)
    Path("a.flac").write_bytes(content)
    assert_array_equal(read("a.flac")[0], X[:count])
    assert_array_equal(next(sc.open_recording("a.flac").blocks(count, start=0.01)), X[80:count])
    if count == 10_000:  # The recorder was stopped within the third frame.
        Path("a.flac").write_bytes(content[:-100])
        found, _, said = read("a.flac")
        assert_array_equal(found, X[:8192])
        assert "breaks off" in said
        assert_array_equal(next(sc.open_recording("a.flac").blocks(count, start=0.9)), X[7200:8192])


@pytest.mark.parametrize("name", ["a.aiff", "a.w64", "a.au", "a.caf"])
def test_sound_that_is_cut_short(name):
    soundfile.write(name, X, 8000)
    assert_array_equal(read(name)[0], X)
    os.truncate(name, 20_000)
    with pytest.raises(ValueError, match="truncated"):
        read(name)


def test_a_drifting_clock_makes_no_gap():
    samples, start = (
        np.random.default_rng(0).integers(-9999, 9999, 300_000, np.int32),
        obspy.UTCDateTime(2020, 1, 1),
    )
    with open("a.mseed", "wb") as file:
        for first in range(0, len(samples), 1000):
            header = {"station": "A", "sampling_rate": 100, "starttime": start + first / 100 * (1 + 2e-5)}
            obspy.Trace(samples[first : first + 1000], header).write(file, "MSEED", encoding="INT32")
    assert len(obspy.read("a.mseed")) == 1
    assert_array_equal(read("a.mseed")[0][:, 0], samples)


def test_rates_that_differ_too_little_to_matter():
    def stream(count):
        return obspy.Stream(
            [
                obspy.Trace(np.ones(count), {"station": s, "sampling_rate": rate})
                for s, rate in (("A", 100), ("B", 100.0002))
            ]
        )

    assert sc.open_recording(stream(1000)).samples == 1000
    with pytest.raises(ValueError, match=r"100 Hz and .* 100\.0002 Hz"):
        sc.open_recording(stream(1_000_000))


def test_a_sigmf_collection_has_a_recording_for_each_channel():
    metas = [
        sigmf_member(name, column, core_collection="all") for name, column in zip("ab", X.T, strict=True)
    ]
    points = [{"point": [0, 0, 0]}, {"point": [0, 0.5, 0]}]
    listing = {"core:streams": [{"name": "a"}, {"name": "b"}], "spatial:element_geometry": points}
    Path("all.sigmf-collection").write_text(json.dumps({"collection": listing}))
    with tarfile.open("all.sigmf", "w") as archive:
        for path in Path().glob("*.sigmf-*"):
            archive.add(path)
            archive.addfile(tarfile.TarInfo(f"._{path}"), io.BytesIO())
    for source in (metas, "all.sigmf-collection", "all.sigmf"):
        assert_array_equal(read(source)[0], X)
    assert_array_equal(sc.open_recording("all.sigmf").array.positions, [own["point"] for own in points])


def test_only_its_members_are_covered_by_a_collection():
    for name, column in zip("ab", X.T, strict=True):
        sigmf_member(name, column)
    listing = {"core:streams": [{"name": "a"}, {"name": "b"}]}
    Path("all.sigmf-collection").write_text(json.dumps({"collection": listing}))
    assert_array_equal(read("*.sigmf-*")[0], X)
    later = sigmf_member("later", -X, core_num_channels=2)
    assert_array_equal(read(["all.sigmf-collection", "a.sigmf-data", later])[0], np.vstack([X, -X]))
    beside = ["all.sigmf-collection", sigmf_member("c", X[::-1, 0])]
    assert_array_equal(read(beside, join="channels")[0], np.column_stack([X, X[::-1, 0]]))
    with pytest.raises(ValueError, match=r"c\.sigmf"):
        read(beside)


def test_sigmf_gaps_and_extensions():
    def gaps(first, second, **facts):
        base = facts.get("core_offset", 0)
        captures = {"core:sample_start": base} | first, {"core:sample_start": base + 1000} | second
        return [gap[:2] for gap in sc.open_recording(sigmf_member("a", X[:, 0], captures, **facts)).gaps]

    assert gaps({}, {"core:global_index": 6000}, core_offset=5000) == []
    noon = {"core:datetime": "2020-01-01T12:00:00.000Z"}
    assert gaps(noon, {"core:datetime": "2020-01-01T12:00:01.000Z"}) == []
    assert gaps(noon, {"core:datetime": "2020-01-01T12:00:01.500Z"}) == [(1, 1.5)]
    with pytest.raises(ValueError, match="extension 'scramble'"):
        gaps({}, {}, core_extensions=[{"name": "scramble", "version": "1.0.0", "optional": False}])


def test_hdf5_links_fill_values_and_unwritten_chunks():
    with h5py.File("a.h5", "w") as file:
        file["a"] = np.where(X > 0.9, -999, X)
        file["a"].attrs["_FillValue"] = -999.0
        file["soft"], file["hard"] = h5py.SoftLink("/a"), file["a"]
        file.create_dataset("part", X.shape, float, chunks=(1000, 8), maxshape=(None, None))[:7000] = X[:7000]
    for name in ("soft", "hard"):
        assert_array_equal(read("a.h5", variable=name)[0], np.where(X > 0.9, np.nan, X))
    assert "30% of it, were never written" in read("a.h5", variable="part")[2]


@pytest.mark.slow
def test_partitions_by_a_wildcard_and_by_dask():
    frames = pytest.importorskip("dask.dataframe")
    table = pd.DataFrame(X, columns=["a", "b"])
    for name, part in (("p2", table[:10]), ("p3", table[:0]), ("p10", table[10:])):
        part.assign(site="here").to_parquet(f"{name}.parquet")
    found, _, said = read("p*.parquet")
    assert_array_equal(found, X)
    assert said.count("'site'") == 1
    tracker = streamcov.dask.track(frames.from_pandas(table, 3), sc.CovarianceTracker("none"))
    pd.testing.assert_frame_equal(tracker.to_frame(), table.cov())


@pytest.mark.parametrize("suffix", ["wav", "parquet"])
def test_a_name_that_is_not_utf8(suffix):
    soundfile.write("a.wav", X, 8000)
    pd.DataFrame(X, columns=["a", "b"]).to_parquet("a.parquet")
    os.rename(f"a.{suffix}", name := os.fsdecode(b"caf\xe9." + suffix.encode()))
    assert_array_equal(read(name)[0], X)


def test_spaces_in_names_need_not_agree():
    geometry = saved("name,x,y / mic  2,1,0 / mic  1,0,0", "mics.csv")
    assert sc.open_recording(saved("mic  1,mic  2 / 1,2 / 4,3"), geometry=geometry).array.positions[1, 0] == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"window": "2min"},
        {"halflife": "90s"},
        {"halflife": "auto"},
        {"outliers": "huber"},
        {"on_invalid": "pairwise"},
        {"shrinkage": "nonlinear"},
    ],
    ids=str,
)
def test_track_takes_the_options_for_streams(command, options):
    table = pd.DataFrame(
        X[:500], pd.Timestamp("2020") + pd.to_timedelta(np.cumsum(X[:500, 0] > 0) * 3, "s"), ["a", "b"]
    )
    table.iloc[400::9, 0] = np.nan
    table.to_csv("a.csv")
    ((name, value),), tracker = options.items(), sc.CovarianceTracker(**{"on_invalid": "skip"} | options)
    tracker.update_many(table)
    command("track", "a.csv", f"--{name.replace('_', '-')}", value, "--output", "a.npy")
    assert_allclose(np.load("a.npy"), tracker.covariance, rtol=1e-9)


def test_info_names_a_clock_that_is_left_out(command):
    assert "left out     time\n" in command("info", saved("time,a,b / 0,1,5 / 1,3,4"))


def test_a_virtual_dataset_names_the_part_that_it_lacks():
    with h5py.File("here.h5", "w") as file:
        file["x"] = X
    layout = h5py.VirtualLayout((2 * len(X), 2), float)
    layout[: len(X)], layout[len(X) :] = (
        h5py.VirtualSource(f"{n}.h5", "x", X.shape) for n in ("here", "gone")
    )
    with h5py.File("a.h5", "w") as file:
        file.create_virtual_dataset("x", layout)
    found, _, said = read("a.h5")
    assert_array_equal(found[: len(X)], X)
    assert "gone.h5" in said and "here.h5" not in said


def test_an_ogg_that_breaks_off_says_so():
    soundfile.write("a.ogg", np.tile(X, (4, 1)), 8000)
    assert read("a.ogg")[2] == ""
    os.truncate("a.ogg", os.path.getsize("a.ogg") // 2)
    assert "breaks off" in read("a.ogg")[2]


def test_an_arrays_column_of_times_is_pointed_out():
    np.save("a.npy", np.column_stack([np.arange(len(X)) / 100, X]))
    assert "`channels='1-2'`" in read("a.npy")[2]
    assert read("a.npy", channels="1-2")[2] == ""
