"""A table's column of times, as a memory needs it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import streamcov as sc
from streamcov._io import clock_of

TIMES = pd.date_range("2024-01-08 09:30", periods=40, freq="7h")
TABLE = pd.DataFrame(np.random.default_rng(2).normal(size=(40, 2)), columns=["a", "b"])
DAYS = (TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
SPELLINGS = ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p"]
SPELLINGS += ["%d.%m.%Y %H:%M", "%d %b %Y %H:%M", "%m/%d/%y %H:%M", "%d-%b-%y %H:%M", "%Y%m%dT%H%M%S"]
COLUMNS = [{"when": TIMES.strftime(spelling)} for spelling in SPELLINGS] + [
    {"hour": TIMES.strftime("%H:%M:%S"), "day": TIMES.strftime("%d/%m/%Y")},
    {"when": TIMES.astype(str), "expiry": "2030-01-01"},
    {"timestamp": (TIMES - pd.Timestamp(0)).total_seconds()},
    {"time (days)": DAYS},
    {"time": TIMES.strftime("%Y%m%d%H%M%S")},
    {"date": TIMES.strftime("%Y%m%d%H%M")},
]


def saved(columns, rows=slice(None)):
    TABLE.assign(**columns)[rows].to_csv("a.csv", index=False)
    return "a.csv"


def times_of(path):
    recording = sc.open_recording(path)
    return clock_of(recording)(0, recording.samples)


@pytest.mark.parametrize("columns", COLUMNS, ids=lambda columns: str(next(iter(columns.values()))[0]))
def test_spellings_of_one_clock(columns, command):
    assert_array_equal(np.diff(times_of(saved(columns))), np.diff(TIMES))
    said = command("track", saved(columns, slice(None, None, -1)), "--window", 10, fails=True)
    assert "newest row first" in said and "sort the rows" in said


@pytest.mark.parametrize("memory", ["--window 2D", "--halflife 20", "--halflife auto", "--forgetting 0.9"])
@pytest.mark.parametrize("name", ["a.csv", "a.parquet", "rows.csv"])
def test_any_memory_refuses_the_newest_row_first(memory, name, command):
    table = TABLE.set_index(TIMES)[::-1]
    table.to_csv("a.csv"), table.to_parquet("a.parquet"), table.T.to_csv("rows.csv")
    reading = [name, "--transpose"][: 1 + (name == "rows.csv")]
    assert "newest row first" in command("track", *reading, *memory.split(), fails=True)
    assert_allclose(command("track", *reading, "--json")["mean"], TABLE.mean())


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"time": DAYS}, r"serial dates.*'time \(days\)'"),
        ({"Date": DAYS}, "serial dates"),
        ({"time": DAYS + 693_960}, "serial dates"),
        ({"when": (TIMES[:4].repeat(10)).strftime("%d/%m/%Y")}, "day may come first, or the month"),
        ({"when": [*TIMES[1:].astype(str), "31 Smarch 2024"]}, "no time in its row 40"),
        ({"timestamp": 1.7e12 + np.arange(40)}, r"'time \(ms\)'"),
        ({"date": 20240101 + np.arange(40)}, "no unit of time"),
    ],
)
def test_times_that_cannot_be_told(columns, message):
    with pytest.raises(ValueError, match=message):
        times_of(saved(columns))


def test_parquets_clock_is_its_index_or_else_a_column():
    TABLE.assign(expiry=pd.Timestamp("2030")).set_index(TIMES).to_parquet("a.parquet")
    assert_array_equal(times_of("a.parquet"), TIMES)
    TABLE.assign(day=TIMES.date).to_parquet("a.parquet")
    assert_array_equal(times_of("a.parquet"), TIMES.normalize())
    TABLE.assign(time_ms=np.arange(40) * 5).to_parquet("a.parquet")
    assert_array_equal(times_of("a.parquet").astype(int), np.arange(40) * 5_000_000)


@pytest.mark.parametrize("index", [TIMES.to_period("min"), pd.Index(TIMES.as_unit("s").asi8, name="time")])
def test_a_parquet_index_of_any_kind_comes_before_a_column_of_dates(index):
    TABLE.assign(expiry=pd.Timestamp("2030")).set_index(index).to_parquet("a.parquet")
    assert_array_equal(times_of("a.parquet"), times_of(saved(COLUMNS[0])))
