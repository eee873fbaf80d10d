import pickle
from datetime import timedelta

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import streamcov as sc

from ..support import assert_close, assert_same, at, draw, every_kind

LIBRARIES = {"pandas": lambda frame: frame, "polars": pl.from_pandas, "arrow": pa.Table.from_pandas}
every_library = pytest.mark.parametrize("convert", LIBRARIES.values(), ids=LIBRARIES)


@pytest.fixture
def frame(rng):
    """Uneven and equal times and a long pause, across the night on which Berlin's clocks go back."""
    steps = rng.choice([0, 0, 1, 7, 30, 60], 400) + 1000 * (np.arange(400) == 250)
    times = pd.Timestamp("2025-10-26 00:30", tz="UTC") + pd.to_timedelta(np.cumsum(steps), unit="s")
    return pd.DataFrame(
        draw(rng, 400, 3) * [1, 10, 100],
        columns=list("abc"),
        index=times.tz_convert("Europe/Berlin").rename("when"),
    )


@every_library
def test_columns_are_aligned_by_name_and_time_is_no_channel(frame, convert, tmp_path):
    table, tracker = frame.reset_index(), sc.CovarianceTracker()
    tracker.update_many(convert(table[:100]))
    tracker.save(tmp_path / "saved")
    tracker, later = sc.load(tmp_path / "saved"), sc.CovarianceTracker()
    tracker.update_many(convert(table[100:300][["c", "b", "when", "a"]].reset_index(drop=True)))
    tracker.update(table.iloc[300][::-1])
    later.update_many(frame[301:][list("bca")])
    assert_same(tracker.merge(later), sc.estimate(convert(table)))
    assert (
        tracker.names
        == tuple(tracker.to_frame().columns)
        == tuple(tracker.to_frame().index)
        == ("a", "b", "c")
    )
    assert_close(tracker.mahalanobis(convert(table[list("cab")])), tracker.mahalanobis(frame.to_numpy()))


def test_other_names_go_by_position_with_a_warning(frame):
    tracker = sc.CovarianceTracker()
    tracker.update_many(frame[:100])
    with pytest.warns(UserWarning, match="'x' for 'b'.*by position"):
        tracker.update_many(frame[100:].rename(columns={"b": "x"}))
    assert_same(tracker, sc.estimate(frame.to_numpy()))
    tracker.reset()
    assert tracker.names is None


@every_kind
@pytest.mark.parametrize(
    "options", [{}, {"target": "diagonal", "shrinkage": "lw"}, {"on_invalid": "pairwise"}]
)
def test_a_window_in_time_holds_pandas_rows(frame, kind, options):
    X = 1e6 + frame.to_numpy() + (0 if kind == "real" else 1j * frame.to_numpy()[::-1])
    X[100] *= 1e4
    X[::7, 1] = np.nan if "on_invalid" in options else X[::7, 1]
    options = {**options, "circular": kind == "circular"}
    counts = frame["a"].rolling("2min").count().astype(int).tolist()
    scanned, rowwise = (
        sc.CovarianceTracker(window="2min", **options).scan(X, t=frame.index),
        sc.CovarianceTracker(window=timedelta(minutes=2), **options),
    )
    for end, (stamp, count) in enumerate(zip(frame.index.to_pydatetime(), counts, strict=True), 1):
        rowwise.update(X[end - 1], t=stamp)
        if end % 13 == 0 and count > 3:
            expected = sc.estimate(X[:end], weights=np.arange(end) >= end - count, **options)
            assert_same(at(scanned, end - 1), expected)
            assert_same(rowwise := pickle.loads(pickle.dumps(rowwise)), expected)


@every_library
@pytest.mark.parametrize("memory", [{"window": "10min"}, {"halflife": "1min30s"}])
def test_a_tables_own_times_and_merges(frame, convert, memory):
    seconds = (frame.index - frame.index[-1]).total_seconds().to_numpy()
    expected = sc.estimate(
        frame.to_numpy(), weights=seconds > -600 if "window" in memory else 0.5 ** (-seconds / 90)
    )
    first, later, by_steps, in_seconds = (sc.CovarianceTracker(**memory) for _ in range(4))
    first.update_many(convert(frame.reset_index()[:390]))
    later.update_many(frame[390:])
    by_steps.update_many(
        frame.to_numpy(), dt=np.diff(frame.index.tz_convert(None), prepend=frame.index.tz_convert(None)[:1])
    )
    in_seconds.update_many(frame.to_numpy(), t=1.7e9 + seconds)
    bank = sc.TrackerBank(2, **memory)
    bank.update_many(np.stack([frame, frame], axis=1), t=frame.index)
    for tracker in (first.merge(later), by_steps, in_seconds, bank[1]):
        assert_same(tracker, expected)
    with pytest.raises(ValueError, match="backwards"):
        first.merge(later)


def test_memory_follows_a_windows_contents(rng):
    tracker = sc.CovarianceTracker(window="1s")
    tracker.update_many(rng.standard_normal((50_000, 2)), t=np.linspace(0, 1, 50_000))
    assert len(pickle.dumps(tracker)) > 1e6
    tracker.update_many(rng.standard_normal((50_000, 2)), t=2 + np.arange(50_000) / 10)
    assert tracker.n_effective == 10
    assert len(pickle.dumps(tracker)) < 3000


@pytest.mark.parametrize(
    ("memory", "time", "cause"),
    [
        ({"halflife": "1s"}, {"t": 4.5}, "backwards by 0.5 s"),
        ({"window": "1s"}, {"dt": -1}, "backwards"),
        ({"window": "1s"}, {}, "needs its time"),
        ({"halflife": "1s"}, {}, "needs its time"),
        ({"window": "1s"}, {"t": pd.NaT}, "missing time"),
        ({"window": "1s"}, {"t": 1_700_000_000 * 10**9}, "counts seconds"),
        ({"halflife": 5}, {"dt": np.timedelta64(1, "ns")}, "counts steps"),
        ({"halflife": 5}, {"t": 6}, "counts steps"),
    ],
)
def test_bad_times_change_nothing(memory, time, cause):
    tracker = sc.CovarianceTracker(**memory)
    for x in np.eye(2):
        tracker.update(x, **({} if memory == {"halflife": 5} else {"t": 5}))
    before = pickle.dumps(tracker)
    for feed, x in ((tracker.update, np.ones(2)), (tracker.update_many, np.ones((1, 2)))):
        with pytest.raises(ValueError, match=cause):
            feed(x, **time)
    assert pickle.dumps(tracker) == before
