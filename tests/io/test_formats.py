"""What holds for every format."""

import pickle
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import soundfile
from numpy.testing import assert_array_equal

import streamcov as sc
from streamcov._io import tape_of

from .files import mseed_file, read_all, sigmf_file, trace


def sound(name, subtype, **options):
    def write(x):
        soundfile.write(name, x, 10, subtype, **options)
        return name, {}

    return write


def saved(name, save, **options):
    def write(x):
        save(name, x)
        return name, {"sample_rate": 10, **options}

    return write


def hdf5(name, x, **options):
    with h5py.File(name, "w") as file:
        file.create_dataset("group/x", data=x, **options)


def mat73(name, x):
    with h5py.File(name, "w", userblock_size=512) as file:
        file.create_dataset("x", data=x.T).attrs["MATLAB_class"] = np.bytes_("double")


def sac(x):
    for index, column in enumerate(x.T):
        trace(f"S{index}", column, rate=10, dtype=np.float32).write(
            f"{index}.sac", "SAC", byteorder=index % 2
        )
    return [f"{index}.sac" for index in range(x.shape[1])], {}


def mseed(x):
    return mseed_file(*(trace(f"S{i}", c, rate=10, dtype=np.float64) for i, c in enumerate(x.T))), {}


WRITERS = {
    "wav": sound("x.wav", "PCM_16"),
    "big-endian wav": sound("x.wav", "PCM_24", endian="BIG"),
    "rf64": sound("x.rf64", "FLOAT"),
    "flac": sound("x.flac", "PCM_16"),
    "raw": saved("x.bin", lambda n, x: (x * 32768).astype("<i2").tofile(n), dtype="int16", channels=3),
    "sigmf": lambda x: (sigmf_file(x.astype(">f8").tobytes(), "rf64_be", 3), {}),
    "mseed": mseed,
    "sac": sac,
    "npy": saved("x.npy", np.save),
    "fortran npy": saved("x.npy", lambda n, x: np.save(n, np.asfortranarray(x))),
    "transposed npy": saved("x.npy", lambda n, x: np.save(n, x.T.copy()), transpose=True),
    "npz": saved("x.npz", np.savez),
    "compressed npz": saved("x.npz", np.savez_compressed),
    "compressed fortran npz": saved("x.npz", lambda n, x: np.savez_compressed(n, np.asfortranarray(x))),
    "hdf5": saved("x.h5", hdf5),
    "chunked hdf5": saved("x.h5", lambda n, x: hdf5(n, x, compression="lzf")),
    "mat v4": saved("x.mat", lambda n, x: scipy.io.savemat(n, {"x": x}, format="4")),
    "mat v7": saved("x.mat", lambda n, x: scipy.io.savemat(n, {"x": x}, do_compression=True)),
    "mat v7.3": saved("x.mat", mat73),
    "csv": saved("x.csv", lambda n, x: np.savetxt(n, x, delimiter=",")),
    "utf-16 tsv": saved("x.tsv", lambda n, x: np.savetxt(n, x, delimiter="\t", encoding="utf-16")),
    "transposed csv": saved("x.csv", lambda n, x: np.savetxt(n, x.T, delimiter=","), transpose=True),
    "parquet": saved("x.parquet", lambda n, x: pd.DataFrame(x).to_parquet(n, row_group_size=len(x) // 3)),
}
WITHOUT_LENGTH = ("csv", "utf-16 tsv", "transposed csv")


def samples(rng, count):
    return rng.integers(-32768, 32768, (count, 3)) / 32768


@pytest.mark.parametrize("kind", WRITERS)
def test_blocks_hold_what_was_written(kind, rng, monkeypatch):
    monkeypatch.setattr("streamcov._io.reader._VALUES_PER_READ", 500)
    monkeypatch.setattr("streamcov._io.formats.csv._BATCH", 20_000)
    monkeypatch.setattr("streamcov._io.formats.traces._CHUNK_BYTES", 8192)
    monkeypatch.setattr("streamcov._io.formats.csv._MOST_BYTES_KEPT", 30_000)
    x = samples(rng, 3000)
    paths, options = WRITERS[kind](x)
    recording = sc.open_recording(paths, **options)
    assert (recording.samples, recording.channels, recording.sample_rate) == (3000, 3, 10)
    assert not recording.is_complex and not recording.gaps

    blocks = list(recording.blocks(700))
    assert [block.shape for block in blocks] == [(700, 3)] * 4 + [(200, 3)]
    assert all(b.dtype == np.float64 and b.flags.c_contiguous and b.flags.owndata for b in blocks)
    assert_array_equal(np.concatenate(blocks), x)

    copy = pickle.loads(pickle.dumps(recording))
    assert_array_equal(np.concatenate(list(copy.blocks(64, start=123.4, end=250.1))), x[1234:2501])
    assert_array_equal(read_all(paths, **options | {"channels": "2,0/3"}), x[:, [2, 0]])


@pytest.mark.parametrize("kept", [0.001, 0.5, 0.999])
@pytest.mark.parametrize("kind", [kind for kind in WRITERS if kind not in WITHOUT_LENGTH])
def test_a_truncated_file_is_refused_on_opening(kind, kept, rng):
    paths, options = WRITERS[kind](samples(rng, 3000))
    path = tape_of(sc.open_recording(paths, **options)).files[-1]
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size) | 1])
    with pytest.raises(ValueError, match="truncated"):
        sc.open_recording(paths, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    ["wav", "raw", "sigmf", "mseed", "sac", "npy", "compressed npz", "hdf5", "mat v7.3", "csv", "parquet"],
)
def test_memory_does_not_grow_with_the_file(kind, rng, monkeypatch):
    monkeypatch.setattr("streamcov._io.reader._VALUES_PER_READ", 3000)
    monkeypatch.setattr("streamcov._io.formats.csv._BATCH", 20_000)
    monkeypatch.setattr("streamcov._io.formats.traces._CHUNK_BYTES", 16384)
    monkeypatch.setattr("streamcov._io.formats.csv._MOST_BYTES_KEPT", 100_000)
    x = samples(rng, 100_000)
    paths, options = WRITERS[kind](x)
    recording = sc.open_recording(paths, **options)
    next(recording.blocks(1))  # Imports are no part of it.
    tracemalloc.start()
    count = sum(len(block) for block in recording.blocks(1000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == len(x) and peak < x.nbytes / 2


@pytest.mark.parametrize("kind", ["wav", "flac", "npy", "npz", "hdf5", "mat v7", "mseed", "parquet"])
def test_the_content_names_the_format(kind, rng):
    x = samples(rng, 50)
    path, _ = WRITERS[kind](x)
    assert_array_equal(read_all(Path(path).rename("misnamed.csv")), x)


def test_wav_that_claims_an_absurd_size(rng):
    path = Path(WRITERS["rf64"](samples(rng, 10))[0])
    content = bytearray(path.read_bytes())
    content[28:36] = (10**15).to_bytes(8, "little")
    path.write_bytes(content)
    with pytest.raises(ValueError, match="claims 1,000,000,000,000,000 bytes of samples, but holds 120"):
        sc.open_recording(path)


def test_wav_that_claims_absurd_channels(rng):
    path = Path(WRITERS["wav"](samples(rng, 10))[0])
    path.write_bytes(path.read_bytes()[:22] + b"\xff\xff" + path.read_bytes()[24:])
    with pytest.raises(ValueError, match="Too many channels"):
        sc.open_recording(path)


def test_npy_that_claims_an_absurd_size():
    with open("x.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**12, 4)}
        )
    with pytest.raises(ValueError, match="claims 32,000,000,000,000 bytes"):
        sc.open_recording("x.npy")


def test_hdf5_that_claims_an_absurd_size():
    hdf5("x.h5", None, shape=(10**13, 4), dtype="f4", chunks=(100, 4))
    with pytest.raises(ValueError, match="claims 40,000,000,000,000 values, but holds 0"):
        sc.open_recording("x.h5")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (bytes(range(256)), "give `dtype` and `channels`"),
        (b"\x1f\x8b\x08\0\0", "compressed"),
        (b"<?xml version='1.0'?><MicArray/>", "`geometry`"),
        (b"Dear reader,\nhello.\n", "no numbers"),
    ],
)
def test_what_is_no_recording(content, cause):
    Path("x.dat").write_bytes(content)
    with pytest.raises(ValueError, match=rf"^x\.dat: .*{cause}"):
        sc.open_recording("x.dat")
