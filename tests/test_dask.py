"""Splitting over real worker processes, on loopback."""

import json
import os
import signal

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client
from numpy.testing import assert_allclose

import streamcov as sc
from streamcov._cli import main
from streamcov._cli._cluster import local_cluster, map_in_order
from streamcov.dask import track

MEMORIES = [{}, {"window": 700}, {"forgetting": 0.999}, {"halflife": 30}]


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture
def x(rng):
    """Drifts in level and spread, so that a wrong order shows."""
    time = np.linspace(1, 3, 3000)[:, None]
    return 1e3 + 5 * time + time * rng.standard_t(5, (3000, 4)) @ rng.normal(size=(4, 4))


@pytest.fixture
def paths(x, tmp_path, monkeypatch):
    monkeypatch.setattr("streamcov._replay.parts._FEWEST_VALUES", 500)
    x[1000:1300, 2] = np.nan
    for index, part in enumerate(np.split(x, [10, 1700])):
        np.save(tmp_path / f"{index}.npy", part)
    return [str(tmp_path / f"{index}.npy") for index in range(3)]


def assert_one_pass(found, x, **options):
    expected = sc.CovarianceTracker(on_invalid="skip", **options)
    expected.update_many(x)
    for name in ("n", "skipped", "n_effective", "rho", "mean", "covariance"):
        value = found[name] if isinstance(found, dict) else getattr(found, name)
        assert_allclose(value, getattr(expected, name), rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize("is_complex", [False, True])
def test_an_array_continues_the_tracker(client, x, memory, is_complex):
    x = x[:, :2] + 1j * x[:, 2:] if is_complex else x
    tracker = sc.CovarianceTracker(**memory)
    tracker.update_many(x[:100])
    assert track(da.from_array(x[100:], chunks=((0, 1, 99) + (200,) * 14, 1)), tracker) is tracker
    assert_one_pass(tracker, x, **memory)


@pytest.mark.slow
@pytest.mark.parametrize("memory", MEMORIES)
def test_files_with_gaps(client, x, paths, memory):
    assert_one_pass(track(paths, sc.CovarianceTracker(on_invalid="skip", **memory)), x, **memory)


def test_a_recording_with_options_and_no_cluster(x, paths):
    with dask.config.set(scheduler="threads"):
        tracker = track(sc.open_recording(paths, channels=[3, 0]), sc.CovarianceTracker())
    assert_one_pass(tracker, x[:, [3, 0]])


@pytest.mark.slow
def test_bad_data_leaves_the_tracker_as_it_was(client, x, paths):
    tracker = sc.CovarianceTracker()
    tracker.update_many(x[:9])
    for data, cause in [(paths, "NaN"), (da.ones(5), "2-D"), (da.ones((5, 2)), "channels")]:
        with pytest.raises(ValueError, match=cause):
            track(data, tracker)
    assert_one_pass(tracker, x[:9])


def test_workers_leave_ctrl_c_to_the_command(client):
    assert list(client.run(signal.getsignal, signal.SIGINT).values()) == [signal.SIG_IGN] * 2


def die_once(value, due, mark):
    if due and not mark.exists():
        mark.write_text(str(os.getpid()))
        os.kill(os.getpid(), signal.SIGKILL)
    return value


@pytest.mark.slow
def test_a_worker_is_killed_halfway(client, x, tmp_path):
    def chunk(rows, block_id=None):
        return die_once(rows, block_id == (15, 0), tmp_path / "killed")

    rows = da.from_array(x, chunks=(100, 4)).map_blocks(chunk, meta=x)
    assert_one_pass(track(rows, sc.CovarianceTracker(halflife=500)), x, halflife=500)
    assert int((tmp_path / "killed").read_text()) != os.getpid()


@pytest.mark.slow
def test_the_commands_keep_the_order_when_a_worker_is_killed(client, tmp_path):
    results = map_in_order(client, lambda k: die_once(k, k == 20, tmp_path / "killed"), range(40))
    assert list(results) == list(range(40)) and (tmp_path / "killed").exists()


def test_the_command_joins_a_cluster(client, x, paths, tmp_path, capsys):
    flags = ["--halflife", "500", "--checkpoint", str(tmp_path / "saved"), "--json"]
    for split in (["--scheduler", client.scheduler.address], []):
        assert main(["track", *paths, *flags, *split]) == 0
        assert_one_pass(json.loads(capsys.readouterr().out), x, halflife=500)


@pytest.mark.slow
def test_the_command_reports_a_workers_error_in_one_line(client, x, paths, capsys):
    np.save(paths[2], 1e200 * x)
    assert main(["track", *paths, "--scheduler", client.scheduler.address]) == 2
    error = capsys.readouterr().err
    assert "too large" in error and error.count("\n") == 1


@pytest.mark.slow
def test_the_command_starts_its_own_workers(x, paths, capfd):
    assert main(["track", *paths, "--window", "700", "--jobs", "2", "--json"]) == 0
    out, error = capfd.readouterr()
    assert not error
    assert_one_pass(json.loads(out), x, window=700)


def test_a_memory_refuses_a_file_with_its_newest_row_first(tmp_path):
    rows = [f"2020-01-{day:02},{day},{day % 3}" for day in range(28, 0, -1)]
    (path := tmp_path / "falling.csv").write_text("\n".join(["date,a,b", *rows]))
    with pytest.raises(ValueError, match="newest row first"):
        track(path, sc.CovarianceTracker(window=5))
    with dask.config.set(scheduler="sync"):
        assert track(path, sc.CovarianceTracker()).n == 28
