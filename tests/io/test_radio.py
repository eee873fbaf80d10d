"""SigMF and raw IQ."""

import hashlib
import json
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
import sigmf
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

import streamcov as sc

from .files import read, read_all, sigmf_file, sigmf_member

COUNTS = np.array([16384, 0, 0, -8192, 0, 16384, 8192, 0])
VALUES = [[0.5, -0.25j], [0.5j, 0.25]]
CI16 = COUNTS.astype("<i2").tobytes()


def test_integers_are_scaled():
    assert_array_equal(read_all(sigmf_file(CI16, "ci16_le", 2)), VALUES)


@pytest.mark.parametrize(
    ("dtype", "stored"),
    [
        ("ci16", COUNTS.astype("<i2")),
        ("sc16", COUNTS.astype("<i2")),
        ("ci16_be", COUNTS.astype(">i2")),
        ("cs8", (COUNTS // 256).astype("i1")),
        ("cu8", (COUNTS // 256 + 128).astype("u1")),
        ("ci32_le", (COUNTS << 16).astype("<i4")),
        ("cf32", (COUNTS / 32768).astype("<f4")),
        ("complex64", np.array(VALUES, "<c8")),
        (np.dtype(">c16"), np.array(VALUES, ">c16")),
    ],
)
def test_raw_types(dtype, stored):
    stored.tofile("x.bin")
    assert_array_equal(read_all("x.bin", dtype=dtype, channels=2), VALUES)


def test_raw_samples_are_never_guessed():
    Path("x.cs16").write_bytes(CI16)
    assert_array_equal(read_all("x.cs16", channels=2), VALUES)
    for options, cause in [
        ({}, "`channels=4`"),
        ({"channels": "0,1"}, "give a count"),
        ({"channels": 3}, "`dtype` or `channels` is wrong"),
        ({"channels": 2, "dtype": "i8"}, "no sample type"),
    ]:
        with pytest.raises(ValueError, match=cause):
            sc.open_recording("x.cs16", **options)


def test_header_and_trailing_bytes_are_skipped():
    captures = [
        {"core:sample_start": 0, "core:header_bytes": 3},
        {"core:sample_start": 1, "core:header_bytes": 5},
    ]
    path = sigmf_file(
        b"abc" + CI16[:8] + b"defgh" + CI16[8:] + b"z", "ci16_le", 2, captures, trailing_bytes=1
    )
    assert_array_equal(read_all(path), VALUES)
    assert_array_equal(next(sc.open_recording(path).blocks(5, start=0.1)), VALUES[1:])


def test_lost_samples_are_a_gap():
    captures = [
        {"core:sample_start": 0, "core:global_index": 50},
        {"core:sample_start": 1, "core:global_index": 53},
    ]
    path = sigmf_file(CI16, "ci16_le", 2, captures)
    assert_array_equal(read_all(path), [VALUES[0], [np.nan] * 2, [np.nan] * 2, VALUES[1]])
    assert sc.open_recording(path).gaps == [(0.1, 0.3, None)]


def test_files_and_archives_of_the_sigmf_package():
    Path("x.sigmf-data").write_bytes(CI16)
    facts = {"core:datatype": "ci16_le", "core:num_channels": 2, "core:sample_rate": 1e6}
    written = sigmf.SigMFFile(data_file="x.sigmf-data", global_info=facts)
    written.add_capture(0, {"core:frequency": 915e6, "core:datetime": "2021-06-18T23:17:51.25Z"})
    written.tofile("x.sigmf-meta")
    written.archive("packed.sigmf")
    for paths in ("x", "x.sigmf-data", ["x.sigmf-data", "x.sigmf-meta"], "packed.sigmf"):
        recording = sc.open_recording(paths)
        assert (recording.sample_rate, recording.frequency, recording.is_complex) == (1e6, 915e6, True)
        assert recording.start_time == datetime(2021, 6, 18, 23, 17, 51, 250000, UTC)
        assert_array_equal(read_all(paths), VALUES)


def test_a_retuned_recording_has_no_frequency():
    captures = [{"core:sample_start": start, "core:frequency": 1e9 + start} for start in (0, 1)]
    with pytest.warns(UserWarning, match="2 centre frequencies"):
        assert sc.open_recording(sigmf_file(CI16, "ci16_le", 2, captures)).frequency is None


@pytest.mark.parametrize(
    ("facts", "cause"),
    [
        ({"sha512": hashlib.sha512(CI16 * 2).hexdigest()}, "truncated or altered"),
        ({"captures": [{"core:sample_start": 10**15}]}, "claims 1,000,000,000,000,000 samples"),
        ({"captures": [{"core:header_bytes": 10**15}]}, "bytes of headers"),
        ({"captures": [{}, {"core:sample_start": 1, "core:global_index": 10**15}]}, "time stamp is wrong"),
        ({"num_channels": 0}, "core:num_channels"),
        ({"sample_rate": "fast"}, "core:sample_rate"),
        ({"dataset": "other.bin"}, "other.bin, are missing"),
    ],
)
def test_metadata_that_does_not_fit(facts, cause):
    with pytest.raises(ValueError, match=cause):
        sc.open_recording(sigmf_file(CI16, "ci16_le", 2, **facts))


RING = sc.Array.circular(5, 0.3).positions
WAVES = np.random.default_rng(1).integers(-99, 99, (60, 10)).astype(float).view(complex) / 128


def geometry(positions):
    return {"spatial:element_geometry": [{"point": point} for point in np.asarray(positions).tolist()]}


def collection(names, **fields):
    fields["core:streams"] = [[name, "hash"] for name in names]
    Path("all.sigmf-collection").write_text(json.dumps({"collection": fields}))
    return "all.sigmf-collection"


def test_iq_pairs_the_channels_of_sound(command):
    for index, column in enumerate(WAVES.T):
        soundfile.write(f"rx{index}.wav", np.column_stack([column.real, column.imag]), 1000)
    found, names, said = read("rx*.wav", join="channels", iq=True, geometry="circular:5:0.3")
    assert_array_equal(found, WAVES)
    assert names == tuple(f"rx{index}" for index in range(5)) and not said
    soundfile.write("all.wav", WAVES.view(float), 1000)
    assert_array_equal(read_all("all.wav", iq=True, channels="4,1"), WAVES[:, [4, 1]])
    assert command("info", "all.wav", "--iq", "--json")["complex"]
    assert "--iq" in command("info", "all.wav", "--geometry", "circular:5:1", fails=True)
    np.save("odd.npy", WAVES.real)
    with pytest.raises(ValueError, match="pairs real channels, but there are 5 real"):
        sc.open_recording("odd.npy", iq=True)


@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4], [3, 0, 4, 2, 1]])
@pytest.mark.parametrize("stated_by", ["collection", "capture", "element"])
def test_phase_offsets_and_channel_indices(order, stated_by):
    for file, element in enumerate(order):
        own = {"collection": {}, "capture": geometry(RING), "element": geometry(RING[[element]])}[stated_by]
        offsets = np.array([40.0, -75.0]) * element
        captures = [{"spatial:phase_offset": offsets[0], **own}]
        captures.append({"spatial:phase_offset": offsets[1], "core:sample_start": 25})
        stored = WAVES[:, element] * np.exp(1j * np.radians(np.repeat(offsets, [25, 35])))
        sigmf_member(f"rx{file}", stored, captures, spatial_channel_index=element, spatial_num_elements=5)
    listed = collection([f"rx{file}" for file in range(5)], **geometry(RING * (1 if not own else -2)))
    for source in [listed, "rx*-meta"][: 1 + bool(own)]:
        assert_allclose(read_all(source), WAVES, atol=1e-15)
        assert_array_equal(sc.open_recording(source).array.positions, RING)


def test_some_elements_of_a_collection():
    sigmf_member("a", WAVES[:, 3:], spatial_channel_index=3)
    sigmf_member("b", WAVES[:, 1], spatial_channel_index=1)
    recording = sc.open_recording(collection("ab", **geometry(RING)))
    assert_array_equal(next(recording.blocks(60)), WAVES[:, [1, 3, 4]])
    assert_array_equal(recording.array.positions, RING[[1, 3, 4]])
    sigmf_member("b", WAVES[:, 1], spatial_channel_index=3)
    with pytest.raises(ValueError, match="channel_index 3"):
        sc.open_recording("all.sigmf-collection")


def test_a_calibration_capture_is_a_gap():
    noise = {"spatial:calibration": {"caltype": "xcorr"}}
    captures = [noise, {"core:sample_start": 10, **geometry(RING)}, {"core:sample_start": 50, **noise}]
    recording = sc.open_recording(sigmf_member("a", WAVES, captures))
    assert recording.gaps == [(0, 0.01, None), (0.05, 0.06, None)] and len(recording.array) == 5
    assert_array_equal(
        next(recording.blocks(99)), np.pad(WAVES[10:50], [(10, 10), (0, 0)], constant_values=np.nan)
    )
    assert_array_equal(read_all(sigmf_member("alone", WAVES, [noise])), WAVES)


@pytest.mark.parametrize(
    ("fields", "axes"),
    [
        ({}, [[1, 0, 0], [0, 1, 0], [0, 0, 1]]),
        ({"spatial:aperture_azimuth": 0}, [[0, 1, 0], [-1, 0, 0], [0, 0, 1]]),
        ({"spatial:aperture_azimuth": 270}, [[-1, 0, 0], [0, -1, 0], [0, 0, 1]]),
        ({"spatial:aperture_bearing": {"azimuth": 0, "elevation": 90}}, [[0, 0, 1], [-1, 0, 0], [0, -1, 0]]),
        (
            {"spatial:aperture_azimuth": 90, "spatial:aperture_rotation": 90},
            [[1, 0, 0], [0, 0, 1], [0, -1, 0]],
        ),
    ],
)
def test_the_apertures_axes_are_turned_to_east_north_and_up(fields, axes):
    path = sigmf_member("a", WAVES[:, :3], [geometry(np.eye(3)) | fields])
    assert_allclose(sc.open_recording(path).array.positions, axes, atol=1e-15)


def test_an_aperture_that_turns_has_no_geometry():
    north, south = (geometry(RING) | {"spatial:aperture_azimuth": azimuth} for azimuth in (0, 180))
    within = sigmf_member("a", WAVES, [north, {"core:sample_start": 9, "spatial:aperture_azimuth": 180}])
    for source in (within, [sigmf_member("b", WAVES, [north]), sigmf_member("c", WAVES, [south])]):
        with pytest.warns(UserWarning, match="turns"):
            assert sc.open_recording(source).array is None


@pytest.mark.parametrize("lost", [0, 7])
@pytest.mark.parametrize("split", [[slice(5)], [slice(2), slice(2, 5)]])
def test_parts_of_a_collection_are_joined_in_time(split, lost):
    names = []
    for first, last in ((20 + lost, 60), (0, 20)):
        for own in split:
            facts = {"core_collection": "all", "core_offset": 500 + first}
            names.append(sigmf_member(f"p{len(names)}", WAVES[first:last, own], **facts))
    expected = WAVES.copy()
    expected[20 : 20 + lost] = np.nan
    for source in (names, collection(names)):
        assert_array_equal(read_all(source), expected)


@pytest.mark.parametrize("channels", [None, "1,0", "1,"])
def test_a_capture_is_paired_and_ordered_as_the_recording_is(channels):
    soundfile.write("noise.wav", (WAVES[:, :1] * [1, 0.5j]).view(float), 1000)
    found = read_all("noise.wav", iq=True, channels=channels, calibration="noise.wav")
    assert_allclose(found, np.tile(found[:, :1], found.shape[1]), atol=1e-9)
    np.save("noise.npy", WAVES[:, :1] * [1, 0.5j])
    found = read_all("noise.npy", channels=channels, calibration="noise.npy")
    assert_allclose(found, np.tile(WAVES[:, :1], found.shape[1]), atol=1e-9)


def test_offsets_alone_put_parts_in_order():
    rows = np.arange(60.0).reshape(30, 2)
    parts = [sigmf_member("a", rows[20:], core_offset=20), sigmf_member("b", rows[:10], core_offset=0)]
    rows[10:20] = np.nan
    np.testing.assert_array_equal(read(parts)[0], rows)
