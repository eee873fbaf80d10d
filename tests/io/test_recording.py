"""Options, channels, time spans, and files that follow one another."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

import streamcov as sc
from streamcov._io.recording import fingerprint as recording_fingerprint

from .files import mseed_file, read_all, text_file, trace

X = np.arange(60).reshape(10, 6) / 64


@pytest.fixture
def wav():
    soundfile.write("x.wav", X, 100, "FLOAT")
    return "x.wav"


@pytest.mark.parametrize(
    ("channels", "columns"),
    [
        (6, range(6)),
        ("1-4", [1, 2, 3, 4]),
        ("5, 0,3-2", [5, 0, 3, 2]),
        ("2,", [2]),
        (np.array([4, 1]), [4, 1]),
    ],
)
def test_channels_by_index(wav, channels, columns):
    assert_array_equal(read_all(wav, channels=channels), X[:, columns])


def test_channels_by_name():
    path = text_file("left,Right,rear\n1,2,3\n")
    assert sc.open_recording(path, channels="right,left").names == ("Right", "left")
    assert_array_equal(read_all(path, channels=["r*"]), [[2, 3]])
    with pytest.raises(ValueError, match="asks for 'top', but the channels are left, Right, rear"):
        sc.open_recording(path, channels="top")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"channels": 4}, "count of 4, but there are 6.*`channels='0-3'`"),
        ({"channels": "0-6"}, "0 to 5"),
        ({"channels": "1,1"}, "twice"),
        ({"channels": "left"}, "no names"),
        ({"channels": []}, "no channel"),
        ({"channels": [-1]}, "at least 0"),
        ({"sample_rate": 0}, "positive"),
        ({"dtype": "ci16"}, "`dtype` does not apply"),
        ({"variable": "x"}, "`variable` does not apply"),
        ({"transpose": True}, "`transpose` does not apply"),
    ],
)
def test_options_that_do_not_fit(wav, options, cause):
    with pytest.raises(ValueError, match=cause):
        sc.open_recording(wav, **options)


def test_paths_that_are_no_files():
    with pytest.raises(FileNotFoundError, match=r"absent\.wav"):
        sc.open_recording("absent.wav")
    with pytest.raises(ValueError, match="folder"):
        sc.open_recording(".")
    with pytest.raises(ValueError, match="at least one"):
        sc.open_recording([])
    with pytest.raises(TypeError, match="path"):
        sc.open_recording(3)


def test_spans_are_not_moved_by_rounding(wav):
    recording = sc.open_recording(wav)
    assert_array_equal(next(recording.blocks(99, start=0.07, end=1e300)), X[7:])
    assert_array_equal(next(recording.blocks(10**15, start=0.015, end=0.07)), X[2:7])


@pytest.mark.parametrize(
    ("span", "cause"),
    [
        ({"start": 0.1}, "lasts only 0.1 s"),
        ({"start": -1}, "negative"),
        ({"start": 0.05, "end": 0.05}, "after"),
    ],
)
def test_spans_without_samples(wav, span, cause):
    with pytest.raises(ValueError, match=cause):
        sc.open_recording(wav).blocks(4, **span)


def test_seconds_need_a_sample_rate():
    with pytest.raises(ValueError, match="`sample_rate`"):
        sc.open_recording(text_file("1,2\n3,4\n")).blocks(4, start=1)


def test_files_follow_one_another(wav):
    soundfile.write("y.flac", -X, 100)
    recording = sc.open_recording([wav, "y.flac", wav])
    assert_array_equal(next(recording.blocks(99, start=0.08, end=0.23)), np.vstack([X, -X, X])[8:23])


def test_later_tables_are_matched_by_name():
    paths = [text_file("a,b\n1,2\n", "1.csv"), text_file("b,a\n4,3j\n", "2.csv")]
    assert_array_equal(read_all(paths), [[1, 2], [3j, 4]])
    with pytest.raises(ValueError, match="its channels are a, c, not a, b"):
        sc.open_recording([paths[0], text_file("a,c\n1,2\n")])


def test_files_that_cannot_follow_one_another(wav):
    soundfile.write("fast.wav", X, 200)
    soundfile.write("narrow.wav", X[:, :2], 100)
    for other, cause in [
        ("fast.wav", "sample rate"),
        ("narrow.wav", "channel count"),
        (mseed_file(trace("A", [1])), "aligned by time"),
    ]:
        with pytest.raises(ValueError, match=cause):
            sc.open_recording([wav, other])


def test_a_file_that_shrinks_while_it_is_read(wav):
    recording = sc.open_recording(wav)
    soundfile.write(wav, X[:5], 100)
    with pytest.raises(ValueError, match=r"x\.wav: the file is truncated"):
        list(recording.blocks(4))


@pytest.mark.parametrize("hashed_whole", [1 << 20, 0])
def test_the_fingerprint_follows_content_and_options(wav, hashed_whole, monkeypatch):
    monkeypatch.setattr("streamcov._io.recording._HASHED_WHOLE", hashed_whole)

    def fingerprint(path=wav, **options):
        return recording_fingerprint(sc.open_recording(path, **options))

    first = fingerprint()
    assert fingerprint(shutil.copy2(wav, "copy.wav")) == first
    others = [fingerprint(channels="0-4"), fingerprint(sample_rate=5), fingerprint(geometry="linear:6:1")]
    soundfile.write(wav, -X, 100, "FLOAT")
    assert len({first, fingerprint(), *others}) == 5


def test_fingerprints_stay_as_interrupted_jobs_hold_them():
    """The values are those of commit 6b75aa4."""
    Path("a.raw").write_bytes(bytes(range(240)))
    Path("a.csv").write_text("time;Süd;b\n0;1,5;2\n1;0,5;7\n", encoding="utf-8")
    found = [
        sc.open_recording("a.csv", channels="b,Süd", sample_rate=2),
        sc.open_recording("a.raw", dtype="ri16", channels="1-2/3", geometry="linear:2:1", calibration=[2, 4]),
        sc.open_recording(["a.raw", "a.raw"], dtype="cu8", join="channels"),
    ]
    assert [recording_fingerprint(own)[:12] for own in found] == [
        "2a94fe6d3c94",
        "f84520aa8450",
        "a70186c4c354",
    ]
