"""Standard input."""

import io
import os
import pickle

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

import streamcov as sc

from .files import read_all

X = np.arange(-100, 100).reshape(100, 2) / 128


@pytest.fixture
def pipe(monkeypatch):
    """The writing end of standard input."""
    reading, writing = os.pipe()
    with open(reading) as stdin, open(writing, "wb", buffering=0) as feed:
        monkeypatch.setattr("sys.stdin", stdin)
        yield feed


def wav(subtype, **options):
    content = io.BytesIO()
    soundfile.write(content, X, 8000, subtype, format="WAV", **options)
    return content.getvalue()


def text(encoding):
    return "".join(["a;b\n", *(f"{a};{b}\n".replace(".", ",") for a, b in X)]).encode(encoding)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (wav("PCM_U8"), {}),
        (wav("PCM_24"), {}),
        (wav("PCM_24", endian="BIG"), {}),
        (wav("FLOAT") + b"LIST\4\0\0\0INFO", {}),
        (wav("PCM_16")[:40] + b"\xff" * 4 + wav("PCM_16")[44:], {}),
        (X.astype("<f4").tobytes() + b"\0", {"dtype": "rf32", "channels": 2}),
        (text("utf-8"), {}),
        (text("utf-16"), {}),
    ],
    ids=["8-bit", "24-bit", "big-endian", "tags after", "endless", "raw, broken off", "text", "utf-16"],
)
def test_formats(pipe, content, options):
    pipe.write(content)
    pipe.close()
    assert_array_equal(read_all("-", **options), X)


@pytest.mark.parametrize(
    ("content", "options"),
    [(X.tobytes(), {"dtype": "rf64", "channels": 2}), (text("utf-8"), {})],
    ids=["raw", "text"],
)
def test_blocks_come_while_the_stream_is_open(pipe, content, options):
    pipe.write(content)
    recording = sc.open_recording("-", sample_rate=10, **options)
    assert recording.samples is None
    assert_array_equal(next(recording.blocks(10, start=0.5, end=1.5)), X[5:15])
    assert_array_equal(next(recording.blocks(20, start=2)), X[20:40])
    with pytest.raises(ValueError, match="only once"):
        next(recording.blocks(1))
    with pytest.raises(TypeError, match="stream"):
        pickle.dumps(recording)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (X.tobytes(), "`dtype`"),
        (b"1,2\n" * 50 + b"1,x\n", "line 51"),
        (wav("ULAW"), "compressed"),
    ],
    ids=["empty", "raw", "bad line", "compressed"],
)
def test_bad_streams(pipe, content, cause):
    pipe.write(content)
    pipe.close()
    with pytest.raises(ValueError, match=f"^standard input: .*{cause}"):
        read_all("-")
