"""SigMF and raw IQ."""

import hashlib
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
import sigmf
from numpy.testing import assert_array_equal

import streamcov as sc

from .files import read_all, sigmf_file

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
