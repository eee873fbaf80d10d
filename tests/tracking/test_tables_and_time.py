import pickle
from datetime import timedelta

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import streamcov as sc
from streamcov.river import Whitener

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


def test_other_names_are_refused(frame):
    tracker = sc.CovarianceTracker()
    tracker.update_many(frame[:100])
    with pytest.raises(ValueError, match=r"unknown 'x' and lacks 'b'.*to_numpy"):
        tracker.update_many(frame[100:].rename(columns={"b": "x"}))
    tracker.update_many(pd.DataFrame(frame[100:].to_numpy()))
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


@pytest.fixture
def units(rng):
    return pd.DataFrame(rng.normal(size=(40, 3)) * [1, 10, 100], columns=list("abc"))


@pytest.mark.parametrize(
    "make",
    [
        lambda: sc.CaponBeamformer([1, 2, 3]),
        lambda: sc.CaponBeamformer([1, 2, 3], refresh=4),
        lambda: sc.RobustBeamformer(sc.Array.linear(3, 0.5), 10, frequency=1, speed=1),
    ],
)
def test_a_beam_aligns_by_name(make, units):
    beam, plain, turned = make(), make(), units[list("cab")]
    dated = pl.from_pandas(turned[20:]).with_columns(when=np.arange(20).astype("datetime64[ms]"))
    outputs = [beam.update(units.iloc[0]), *beam.update_many(turned[1:18])]
    outputs += [beam.update(turned.iloc[18]), beam.update(turned.iloc[19]), *beam.update_many(dated)]
    assert_close(outputs, plain.update_many(units.to_numpy()))
    assert_close(beam.apply(turned), plain.apply(units.to_numpy()))


def test_labelled_steering_is_aligned(units):
    steering, null = pd.Series({"c": 3.0, "a": 1, "b": 2}), pd.Series({"b": 1.0, "c": 0, "a": -1})
    tracker = sc.CovarianceTracker("oas", center=False)
    tracker.update_many(units)
    expected = sc.capon_weights(tracker.covariance, [1, 2, 3], nulls=[-1, 1, 0])
    for R in (tracker, tracker.to_frame()):
        assert_close(sc.capon_weights(R, steering, nulls=null), expected)
        assert sc.capon_spectrum(R, steering) == pytest.approx(sc.capon_spectrum(R, pd.Series([1, 2, 3])))
    assert_close(sc.CaponBeamformer(steering, tracker, nulls=null).weights, expected)
    fresh = pickle.loads(pickle.dumps(sc.CaponBeamformer(steering, nulls=null, load="rule")))
    fresh.update_many(units)
    assert fresh.tracker.names == ("c", "a", "b")
    assert_close(fresh.weights, expected[[2, 0, 1]])
    with pytest.raises(ValueError, match="different orders"):
        sc.mvdr_weights(tracker, fresh.tracker)


def test_a_labelled_target_is_aligned(units):
    target = pd.DataFrame(np.diag([1e4, 1, 100]), list("cab"), list("cab"))
    tracker = sc.CovarianceTracker(0.5, target=target)
    tracker.update_many(units)
    expected = sc.estimate(units.to_numpy(), 0.5, target=np.diag([1, 100, 1e4])).covariance
    assert_close(tracker.to_frame().loc[list("abc"), list("abc")], expected)
    assert_close(sc.estimate(units, 0.5, target=target).covariance, expected)


def test_a_bank_aligns_by_name(units):
    bank = sc.TrackerBank(4)
    for start in range(0, 40, 4):
        bank.update(units[list("bca" if start else "abc")][start : start + 4])
    assert_close(bank[1].to_frame(), sc.estimate(units[1::4]).covariance)
    assert_close(bank.mahalanobis(units[list("cba")][:4]), bank.mahalanobis(units[:4].to_numpy()))


@every_library
def test_a_tables_clock_is_no_channel_of_a_recording(convert, units):
    recording = sc.open_recording(convert(units.assign(when=pd.date_range("2020", periods=40))))
    assert recording.names == ("a", "b", "c")
    assert_close(next(recording.blocks(40)), units)


@every_library
@pytest.mark.parametrize("memory", [{"halflife": 20}, {"window": 100}])
def test_the_newest_row_first_is_refused(frame, convert, memory):
    tracker, falling = sc.CovarianceTracker(**memory), frame[::-1]
    with pytest.raises(ValueError, match=r"dates of X fall.*sort"):
        tracker.update_many(convert(falling.reset_index()))
    assert tracker.n == 0
    with pytest.raises(ValueError, match="dates of x fall"):
        for _, row in falling[~falling.index.duplicated()].iterrows():
            tracker.update(row)
    assert_same(
        sc.CovarianceTracker().scan(falling, every=400), sc.CovarianceTracker().scan(frame, every=400)
    )


@pytest.mark.parametrize(
    "spell", [lambda days: days, lambda days: days.to_period(), lambda days: days.astype(str)]
)
def test_no_memory_takes_falling_dates_however_they_are_spelt(rng, spell):
    table = pd.DataFrame(rng.normal(size=(30, 2)), spell(pd.date_range("2026", periods=30)))
    ways = sc.CovarianceTracker(window=9).update_many, sc.CaponBeamformer([1, 1], window=9).update_many
    for learn in (*ways, Whitener(halflife=9).learn_many):
        with pytest.raises(ValueError, match="dates of X fall"):
            learn(table[::-1])
    history = sc.CovarianceTracker(window="9D").scan(table)
    assert history.index.equals(table.index)
    assert_close(history.sample_covariance[-1], table[-9:].cov())


def test_rows_a_little_out_of_order_are_no_fault(frame):
    tracker, order = sc.CovarianceTracker(halflife=20), np.arange(400).reshape(-1, 2)[:, ::-1].ravel()
    tracker.update_many(frame.iloc[order])
    assert tracker.n == 400


def test_the_index_is_the_time_before_any_column(units):
    table = units.set_index(pd.date_range("2026", periods=40, freq="h")).assign(expiry=pd.Timestamp("2027"))
    by_row = sc.CovarianceTracker(window="10h")
    for _, row in table.iterrows():
        by_row.update(row)
    assert_same(by_row, expected := sc.estimate(units, weights=np.arange(40) >= 30))
    for given in (table, pa.Table.from_pandas(table)):
        assert_same(at(sc.CovarianceTracker(window="10h").scan(given), -1), expected)


def test_other_kinds_of_table_go_by_name(units):
    class Own(pl.DataFrame):
        pass

    turned, tracker = units[list("cab")], sc.CovarianceTracker()
    tracker.update_many(units[:10])
    tracker.update_many(Own(turned[10:20].to_dict("list")))
    tracker.update_many(pa.Table.from_pandas(turned.iloc[[20, 22, 21]]))
    tracker.update_many(pa.RecordBatch.from_pydict(turned[23:].to_dict("list")))
    assert_same(tracker, sc.estimate(units))


@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2026", periods=3),
        pd.period_range("2026", periods=3, freq="M"),
        [(1, "a"), (1, "b"), (2, "a")],
        [7, 5, 6],
    ],
    ids=["dates", "periods", "tuples", "numbers"],
)
def test_names_that_are_not_text_align_after_a_checkpoint(units, labels):
    table, tracker = units.set_axis(pd.Index(labels), axis=1), sc.CovarianceTracker()
    tracker.update_many(table[:20])
    tracker.save("saved")
    tracker = sc.load("saved")
    tracker.update_many(table.iloc[20:, ::-1])
    assert_same(tracker, sc.estimate(units))


@pytest.mark.parametrize(
    ("rate", "window", "rows"), [(61.44e6, "1ms", 61_440), (3, "1s", 3), (44_100, "0.1s", 4410)]
)
def test_steps_that_are_no_whole_nanoseconds_add_up(rng, rate, window, rows):
    X, tracker = rng.standard_normal((2 * rows + 500, 1)), sc.CovarianceTracker(window=window)
    assert set(tracker.scan(X, dt=1 / rate).n_effective[rows:]) == {rows}
    for x in X[:400]:
        tracker.update(x, dt=1 / rate)
        assert tracker.n_effective == rows
    assert set(
        sc.CovarianceTracker(window=window).scan(X, t=np.arange(len(X)) / rate).n_effective[rows:]
    ) == {rows}
    fading = sc.CovarianceTracker(halflife=window)
    fading.update_many(X, dt=1 / rate)
    assert_same(fading, sc.estimate(X, weights=0.5 ** (np.arange(len(X))[::-1] / rows)))


def test_steps_past_the_clocks_range_are_refused(rng):
    tracker = sc.CovarianceTracker(window="3000D")
    with pytest.raises(ValueError, match="over 140 years"):
        tracker.update_many(rng.standard_normal((400, 2)), dt=timedelta(days=365))
    assert tracker.n == 0


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("1h30min", 5400), ("2 mins", 120), ("2 weeks", 1_209_600), ("1d", 86_400), (".5s", 0.5)],
)
def test_durations(text, seconds):
    assert sc.CovarianceTracker(halflife=text).halflife == pytest.approx(seconds)


@pytest.mark.parametrize("text", ["90", "1,5s", "1M", "soon", "-1s", "0s", ""])
def test_a_bad_duration_is_one_kind_of_error(text):
    with pytest.raises(ValueError, match="duration"):
        sc.CovarianceTracker(window=text)


def test_a_labelled_scan_reads_back_as_pandas_rolling(frame):
    scanned = sc.CovarianceTracker("none", window=20).scan(frame, every=50).to_frame()
    expected = frame.rolling(20).cov().iloc[[3 * row + i for row in range(49, 400, 50) for i in range(3)]]
    pd.testing.assert_frame_equal(scanned, expected, rtol=1e-9)


@pytest.mark.parametrize("memory", [{"window": 30}, {"window": "30s"}])
def test_holes_and_spikes_leave_a_window_exactly(rng, memory):
    X = 1e6 + draw(rng, 600, 3) * np.where(np.arange(600) % 97 == 5, 1e7, 1)[:, None]
    X[(rng.random(X.shape) < 0.2) & (np.arange(600) % 300 < 250)[:, None] & [True, True, False]] = np.nan
    tracker = sc.CovarianceTracker(on_invalid="pairwise", **memory)
    for end, x in enumerate(X, 1):
        tracker.update(x, t=end if memory["window"] != 30 else None)
        if end % 7 == 0 and end % 200 < 120:
            expected = sc.estimate(X[max(end - 30, 0) : end], on_invalid="pairwise")
            assert_close(tracker.covariance, expected.covariance)
