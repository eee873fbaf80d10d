"""miniSEED and SAC, aligned in time."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import streamcov as sc

from .files import mseed_file, read_all, trace


def test_a_gap_is_reported_and_not_read_as_numbers():
    path = mseed_file(trace("A", [5, 6], start=4), trace("A", [1, 2]))
    assert_array_equal(read_all(path)[:, 0], [1, 2, nan, nan, 5, 6])
    recording = sc.open_recording(path)
    assert recording.gaps == [(2, 4, "XX.A..BHZ")]
    assert recording.start_time == datetime(2020, 1, 2, 3, 4, 5, tzinfo=UTC)


def test_files_are_aligned_by_time():
    paths = [
        mseed_file(trace("B", [7, 8, 9], start=1), name="b.mseed"),
        mseed_file(trace("A", [3], start=2), name="late.mseed"),
        mseed_file(trace("A", [1, 2]), name="early.mseed"),
    ]
    assert_array_equal(read_all(paths), [[nan, 1], [7, 2], [8, 3], [9, nan]])
    assert sc.open_recording(paths).gaps == [(0, 1, "XX.B..BHZ"), (3, 4, "XX.A..BHZ")]


def test_interleaved_records_of_different_lengths(rng, monkeypatch):
    monkeypatch.setattr("streamcov._io.formats.traces._CHUNK_BYTES", 4096)
    x = rng.integers(-9999, 9999, (5000, 2))
    parts = [
        Path(mseed_file(trace(name, x[start : start + 500, column], start), reclen=length)).read_bytes()
        for start in range(0, 5000, 500)
        for column, (name, length) in enumerate([("A", 256), ("B", 4096)])
    ]
    Path("x.mseed").write_bytes(b"".join(parts))
    assert_array_equal(read_all("x.mseed"), x)


def test_samples_between_the_grid_are_interpolated():
    def wave(t):
        return 1000 + np.sin(2 * np.pi * 0.11 * t)

    t = np.arange(200.0)
    path = mseed_file(trace("A", wave(t), dtype=float), trace("B", wave(t + 0.375), 0.375, dtype=float))
    with pytest.warns(UserWarning, match=r"XX\.B\.\.BHZ.*interpolated"):
        recording = sc.open_recording(path)
    x = next(recording.blocks(200))
    assert_allclose(x[20:-20, 1], x[20:-20, 0], atol=1e-3, rtol=0)
    assert_allclose(np.vstack([next(recording.blocks(7, start=s)) for s in range(0, 200, 7)]), x, rtol=1e-14)


def test_overlaps_count_once():
    path = mseed_file(trace("A", [1, 2, 3]), trace("A", [2, 3, 4], start=1), trace("A", [2], start=1))
    with pytest.warns(UserWarning, match="3 samples twice"):
        assert_array_equal(read_all(path)[:, 0], [1, 2, 3, 4])


def test_channels_left_out_have_no_say():
    path = mseed_file(trace("A", [1, 2]), trace("A", [0] * 9, -1, 2, "HHN"), trace("B", [3, 4]))
    with pytest.raises(ValueError, match=r"sample rates differ.*`channels`"):
        sc.open_recording(path)
    assert_array_equal(read_all(path, channels="*Z"), [[1, 3], [2, 4]])
    assert sc.open_recording(path, channels="B,").names == ("XX.B..BHZ",)


@pytest.mark.parametrize(
    ("late", "cause"), [(trace("B", [1], start=60), "share no time"), (trace("A", [1], 1e9), "time stamp")]
)
def test_traces_that_are_no_one_recording(late, cause):
    with pytest.raises(ValueError, match=cause):
        sc.open_recording(mseed_file(trace("A", [1, 2]), late))


def test_mseed_cut_at_a_round_size():
    path = Path(mseed_file(trace("A", range(5000)), reclen=4096))
    path.write_bytes(path.read_bytes()[:-1024])
    with pytest.raises(ValueError, match="truncated"):
        sc.open_recording(path)


@pytest.mark.parametrize("rate", [100, 48000, 1 / 3, 0.1])
def test_sac_headers_give_rate_and_geometry(rate):
    for name, latitude in (("A", 0), ("B", 0.01)):
        header = {"stla": latitude, "stlo": 10, "stel": 1000 * latitude}
        trace(name, [1, 2], rate=rate, dtype=np.float32, sac=header).write(f"{name}.sac", "SAC")
    recording = sc.open_recording(["B.sac", "A.sac"])
    assert recording.sample_rate == rate
    assert_allclose(recording.array.positions, [[0, 552.87, 5], [0, -552.87, -5]], atol=0.01)
