import copy
import json
import os
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest

import streamcov as sc
from streamcov._util import checkpoint

from ..support import assert_close, draw, every_memory, fed

# Written once by the first release, each after `advance(subject, RECORD[:40])`. Never write them again.
FORMAT_1 = Path(__file__).parent / "format_1"
RECORD = np.sin(np.arange(90.0)[:, None] ** 2 * [0.3, 0.5, 0.9]) @ np.tri(3) + 2
ARRAY = sc.Array.circular(3, 0.05)


def near_field_wideband(**memory):
    options = {"frame": 8, "band": (1000, 6000), "nulls": [200], "shrinkage": "auto", "target": "identity"}
    wide = sc.WidebandBeamformer(ARRAY, 0, sample_rate=16_000, speed=343, **options, **memory)
    wide.steer_to([1, 0.5, 0])
    return wide


KINDS = {
    "tracker": lambda **memory: sc.CovarianceTracker(target="diagonal", **memory),
    "capon": lambda **memory: sc.CaponBeamformer(
        [[1, 1j, -1], [1, 1, 1]],
        nulls=[1, 2, 4],
        min_white_noise_gain=0.2,
        a_priori=True,
        load="rule",
        **memory,
    ),
    "wideband": near_field_wideband,
}
RELEASED = {"all": {}, "window": {"window": 7}, "exponential": {"halflife": 9}}


def advance(subject, X):
    if isinstance(subject, sc.CovarianceTracker):
        return subject.scan(X).covariance
    return subject.process(X) if isinstance(subject, sc.WidebandBeamformer) else subject.update_many(X)


def through_a_file(subject, folder):
    subject.save(folder / "state")
    return sc.load(folder / "state")


@every_memory
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("cut", [0, 3, 41])
def test_a_resumed_stream_equals_an_unbroken_one(rng, tmp_path, memory, kind, cut):
    X, subject = draw(rng, 90, 3, "real" if kind == "wideband" else "complex"), KINDS[kind](**memory)
    advance(subject, X[:cut])
    twins = [through_a_file(subject, tmp_path), copy.deepcopy(subject), pickle.loads(pickle.dumps(subject))]
    expected = advance(subject, X[cut:])
    for twin in twins:
        assert type(twin) is type(subject)
        assert_close(advance(twin, X[cut:]), expected, 1e-12)


@pytest.mark.parametrize("memory", RELEASED)
@pytest.mark.parametrize("kind", KINDS)
def test_format_1_keeps_opening(kind, memory):
    unbroken = advance(KINDS[kind](**RELEASED[memory]), RECORD)
    assert_close(advance(sc.load(FORMAT_1 / f"{kind}-{memory}.npz"), RECORD[40:]), unbroken[40:], 1e-11)


def test_counts_options_and_a_large_level_survive(rng, tmp_path):
    X = 1e12 + draw(rng, 9, 2)
    tracker = fed([*X, [np.nan, 1]], on_invalid="skip", halflife=4)
    tracker.update(X[0], 0, dt=3)
    loaded = through_a_file(tracker, tmp_path)
    assert (loaded.n, loaded.skipped, repr(loaded)) == (10, 1, repr(tracker))
    assert_close(advance(loaded, X), advance(tracker, X), 0)


def test_numpy_alone_can_read_it(tmp_path):
    fed(RECORD).save(tmp_path / "state")
    with np.load(tmp_path / "state", allow_pickle=False) as archive:
        assert json.loads(archive["streamcov.json"])["format"] == 2
        assert_close(archive["scatter"][0] / 89, np.cov(RECORD.T))


@pytest.mark.slow
def test_every_truncation_and_changed_byte_is_refused(tmp_path):
    whole = (FORMAT_1 / "tracker-window.npz").read_bytes()
    for place in range(len(whole)):
        for damaged in (whole[:place], whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :]):
            (tmp_path / "state").write_bytes(damaged)
            with pytest.raises(ValueError, match=r"damaged|not a streamcov checkpoint"):
                sc.load(tmp_path / "state")


def test_foreign_and_newer_files(tmp_path):
    np.savez(tmp_path / "arrays.npz", mean=np.ones(3))
    (tmp_path / "pickled").write_bytes(pickle.dumps(fed(RECORD)))
    for name in ("arrays.npz", "pickled"):
        with pytest.raises(ValueError, match="not a streamcov checkpoint"):
            sc.load(tmp_path / name)
    with zipfile.ZipFile(tmp_path / "newer", "w") as archive:
        archive.writestr("streamcov.json", '{"format": 3}')
    with pytest.raises(ValueError, match=r"format 3, newer.*upgrade"):
        sc.load(tmp_path / "newer")


@pytest.mark.parametrize(
    "change",
    [
        lambda meta, arrays: meta.update(channels=10**6),
        lambda meta, arrays: meta.update(options=[]),
        lambda meta, arrays: arrays.pop("fourth"),
        lambda meta, arrays: arrays.update(n=np.array([-1.0])),
        lambda meta, arrays: arrays.update(scatter=np.full((1, 3, 3), np.nan)),
    ],
)
def test_a_sound_file_with_senseless_contents(tmp_path, change):
    meta, arrays = checkpoint.read(FORMAT_1 / "tracker-all.npz")
    change(meta, arrays)
    checkpoint.write(tmp_path / "state", meta, arrays)
    with pytest.raises(ValueError, match="damaged"):
        sc.load(tmp_path / "state")


@pytest.mark.parametrize("value", [np.nan, -1e300])
def test_senseless_pending_samples(tmp_path, value):
    meta, arrays = checkpoint.read(FORMAT_1 / "wideband-all.npz")
    arrays["pending_input"][0, 0] = value
    checkpoint.write(tmp_path / "state", meta, arrays)
    with pytest.raises(ValueError, match=r"damaged.*pending input"):
        sc.load(tmp_path / "state")


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError("no space left")

    fed(RECORD[:5]).save(tmp_path / "state")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        fed(RECORD).save(tmp_path / "state")
    assert [path.name for path in tmp_path.iterdir()] == ["state"]
    assert sc.load(tmp_path / "state").n == 5
