"""Text tables as people save them."""

import csv
import itertools
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import streamcov as sc
from streamcov._util.text import Table, inert

from ..io.files import read_all, text_file

pytestmark = pytest.mark.filterwarnings("error")

VALUES = [[1.5, -2], [1234.25, 0.5]]
CLEAN = "a,b\n1.5,-2\n1234.25,0.5\n"
SAME = {
    "Windows": CLEAN.replace("\n", "\r\n"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": "      a     b\n    1.5    -2\n1234.25   0.5\n",
    "padded": "a , b\n 1.5 , -2 \n1234.25,\xa00.5\n",
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": "a;b\n1,5;-2\n1234,25;0,5\n",
    "decimal commas and tabs": "a\tb\n1,5\t-2\n1234,25\t0,5\n",
    "decimal commas and spaces": "a b\n1,5 -2\n1234,25 0,5\n",
    "quoted decimal commas": 'a,b\n"1,5",-2\n"1234,25","0,5"\n',
    "thousands": 'a,b\n1.5,-2\n"1,234.25",0.5\n',
    "German thousands": "a;b\n1,5;-2\n1.234,25;0,5\n",
    "French thousands": "a;b\n1,5;−2\n1\u202f234,25;0,5\n",
    "exponents": "a,b\n+1.5E0,-2.\n1.23425D+03,.5\n",
    "declared delimiter": "sep=;\na;b\n1,5;-2\n1234,25;0,5\n",
    "title": "Run 7, in the lab\n\n" + CLEAN,
    "padded title": "Run 7,\n,\n" + CLEAN,
    "settings above": "Rate,1000\nGain,2\n" + CLEAN,
    "padded settings above dates": "Rate,1000,\nday,a,b\n2024-01-31,1.5,-2\n2024-02-01,1234.25,0.5\n",
    "comments": "# 1,2\na,b\n1.5,-2\n% 3,4\n1234.25,0.5\n",
    "commented header": "# " + CLEAN,
    "code fence": f"```csv\n{CLEAN}```\n",
    "units": "a,b\nV,Pa\n1.5,-2\n1234.25,0.5\n",
    "no units": "a,b\n-,-\n1.5,-2\n1234.25,0.5\n",
    "empty rows": "\na,b\n\n1.5,-2\n,\n \n1234.25,0.5\n\n",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "leading delimiters": ",a,b\n,1.5,-2\n,1234.25,0.5\n",
    "repeated header": "a,b\n1.5,-2\na,b\n1234.25,0.5\n",
    "dates": "day,a,b\n2024-01-31 10:00,1.5,-2\n2024-02-01 10:00,1234.25,0.5\n",
    "German dates": "Tag;a;b\n31.01.2024;1,5;-2\n01.02.2024;1234,25;0,5\n",
    "dates in words": 'a,b,when\n1.5,-2,"Jan 31, 2024"\n1234.25,0.5,"Feb 1, 2024"\n',
    "time in seconds": "Time (s),a,b\n0,1.5,-2\n0.1,1234.25,0.5\n",
    "full-width digits": "a,b\n１．５,－２\n1234.25,0.5\n",
    "row numbers last": "a,b,\n1.5,-2,0\n1234.25,0.5,1\n",
    "row numbers": ",a,b\n0,1.5,-2\n1,1234.25,0.5\n",
}


@pytest.mark.parametrize("form", SAME)
def test_forms_of_one_table(form):
    path = text_file(SAME[form])
    assert sc.open_recording(path).names == ("a", "b")
    assert_array_equal(read_all(path), VALUES)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding):
    path = text_file(CLEAN.replace("a", "Süd"), encoding=encoding)
    assert sc.open_recording(path).names == ("Süd", "b")
    assert_array_equal(read_all(path), VALUES)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_names_survive_in_any_encoding(encoding, rng):
    words = ["Süd", "T(°C)", "µV", "m/s²x", "Größe", "€", "±x", "½", "a–b"]
    words += ["Ω", "−x", "温度", "Температура", "😀"] * (encoding != "cp1252")
    for _ in range(40):
        names, rows = tuple(rng.choice(words, rng.integers(1, 5), replace=False)), rng.choice([6, 200])
        table = pd.DataFrame(rng.normal(size=(rows, len(names))).round(2), columns=names)
        assert sc.open_recording(text_file(table.to_csv(index=False), encoding=encoding)).names == names


@pytest.mark.parametrize("above", ["", "My recording\n", "Rate,1000,Hz\n\n"])
def test_no_header(above):
    path = text_file(above + "1.5,-2\n1234.25,0.5\n")
    assert sc.open_recording(path).names is None
    assert_array_equal(read_all(path), VALUES)


@pytest.mark.parametrize("index", [False, True])
def test_what_pandas_writes_for_unnamed_columns(rng, index):
    x = rng.normal(size=(8, 3))
    pd.DataFrame(x).to_csv("x.csv", index=index)
    assert_array_equal(read_all("x.csv"), x)


def test_a_signal_named_like_an_axis_is_kept():
    assert sc.open_recording(text_file("T,index\n20,5\n22,4\n21,9\n")).names == ("T", "index")


@pytest.mark.parametrize(
    "content",
    [
        "1+2j,-3j\n4,0.5-1j\n",
        "1 + 2i,-3i\n4,0.5 - i\n",
        " (1.0e+00+2.0e+00j)  (0-3j)\n (4+0j)  (0.5+-1j)\n",
        "1. + 2. I  0 - 3*i\n4  0.5 - 1.0im\n",
        "1+2I;-3J\n4;0,5-1i\n",
    ],
)
def test_complex_numbers(content):
    assert_array_equal(read_all(text_file(content)), [[1 + 2j, -3j], [4, 0.5 - 1j]])


@pytest.mark.parametrize("missing", ["", "NaN", "n/a", "#N/A"])
def test_missing_values_are_gaps(missing):
    with pytest.warns(UserWarning, match="line 3, column 'a'"):
        assert_array_equal(read_all(text_file(f"a,b\n1,2\n{missing},4\n")), [[1, 2], [np.nan, 4]])


def test_minus_infinity_between_spaces_is_no_imaginary_part():
    with pytest.warns(UserWarning, match="line 2, column 'b'"):
        assert_array_equal(read_all(text_file("a b\n1 -inf\n3 4\n")), [[1, -np.inf], [3, 4]])


def test_infinite_row_numbers():
    with pytest.warns(UserWarning, match="line 2"):
        assert read_all(text_file("t,a\ninf,1\ninf,2\n")).shape == (2, 2)


def test_words_are_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="left out.*'note'"):
        assert_array_equal(read_all(text_file('a,note\n1,"two\nlines"\n2,fine\n')), [[1], [2]])


def test_channels_in_rows():
    path = text_file("time,0,1,2\nleft,1,2,4\nright,3,5,7\n")
    assert sc.open_recording(path, transpose=True).names == ("left", "right")
    assert_array_equal(read_all(path, transpose=True), [[1, 3], [2, 5], [4, 7]])


def test_a_row_of_times_alone_is_no_recording():
    with pytest.raises(ValueError, match="no channels"):
        sc.open_recording(text_file("time,0,1,2\n"), transpose=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n3,x\n", "line 3, column 'b': 'x' is not a number"),
        ("1,x\n3,4\n5,6\n", "line 1, column 2: 'x'"),
        ("a,b\nx,2\n3,4\n", "line 2, column 'a': 'x'"),
        ("a,b\n1,2\nx,y\n3,4\n", "line 3, column 'a': 'x'"),
        ("a,b\n1,x\ny,z\n3,4\n", "line 2, column 'b': 'x'"),
        ("a,b\n(1),2\n(3),(4)\n5,6\n", "line 2, column 'a': '(1)'"),
        ("a,b\n1,2\n#DIV/0!,4\n", "line 3, column 'a'"),
        ("a\n#DIV/0!\n3\n4\n", "line 2, column 'a'"),
        ("33,11\n-0,5\n2,07\n", "line 1 may be one number with a decimal comma"),
        ("a,b\n1,5%\n2,6%\n", "line 2, column 'b'"),
        ("a,b,c\n1,1.5 V,2.5 V\n", "line 2, column 'b'"),
        ("a,b\n1,2\n1_0,10²\n", "line 3, column 'a'"),
        ("a,b\n1,2\n3,10²\n", "line 3, column 'b'"),
        ("a,b\n1,2\n3,(4)\n", "line 3, column 'b'"),
        ("a,b\n1,2\n3,4\n5\n", "line 4 has 1 cells, but the table has 2"),
        ("1\n2,3\n4,5\n", "line 1 has 1 cells"),
        ("a,b\n1,2\n3,4\n5,6\n7,8,9\n", "line 5 has 3 cells"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "line 1 has 2 headings, but line 2 has 4"),
        ("a\n1,5\n2,25\n", "line 1 has 1 headings"),
        ("a;b\n1,5;2\n2.5;3\n", "line 3, column 'a': '2.5' does not have the decimal mark ','"),
        ("a\tb\n1,234\t5\n", "line 2: in '1,234' the ',' may mark decimals or thousands"),
        ("a;b\n1.234;5\n", "line 2: in '1.234'"),
        ("day,a\n2024-01-01,1\nTotal,1\n", "line 3, column 'day': 'Total' starts a summary"),
        ("day,101,205\n2024-01-01,1,2\n", "line 1, column 1: 'day' is not a date"),
        ('a,b\n1,2\n3,4\n5,"6\n7,8\n', "line 4"),
        ("time\n0\n1\n", "no columns of numbers, besides dates and times"),
        ("a,b\n", "line 1 reads 'a,b'"),
    ],
    ids=lambda value: value[:30],
)
def test_what_cannot_be_read_names_the_line(content, message):
    with pytest.raises(ValueError, match=r"^data\.csv: .*" + re.escape(message)):
        sc.open_recording(text_file(content))


def test_small_numbers_keep_their_digits():
    rows = "0.0000000000000000123456,0.00001234567890123456\n" * 500
    assert_array_equal(read_all(text_file(rows)), [[1.23456e-17, 1.234567890123456e-5]] * 500)


def test_a_long_preamble_and_a_wide_header():
    assert_array_equal(read_all(text_file("# note\n" * 400 + SAME["decimal commas"])), VALUES)
    names = tuple("".join(letters) for letters in itertools.product("ABCDEFG", repeat=4))
    content = ",".join(names) + "\n" + ("1," * len(names) + "\n") * 700
    assert sc.open_recording(text_file(content)).names == names


def test_too_many_columns_are_refused_before_they_are_judged():
    with pytest.raises(ValueError, match="over the limit of 1,048,576 channels"):
        sc.open_recording(text_file("1," * 2_000_000))


def test_odd_lines_in_a_long_file(rng):
    x = rng.integers(-999, 999, (40_000, 2)) / 8
    lines = ["a,b", *(f"{a},{b}" for a, b in x)]
    lines[30_000:30_000], lines[9000:9000] = ["a,b", ",", ""], ["# 1,2"]
    lines[-5], x[-5] = "NA,7", [np.nan, 7]
    with pytest.warns(UserWarning, match="line 40001, column 'a'"):
        assert_array_equal(read_all(text_file("\n".join(lines))), x)
    with pytest.raises(ValueError, match="line 40006 has 1 cells"):
        read_all(text_file("\n".join([*lines, "5"])))


def test_line_numbers_carry_across_batches(monkeypatch):
    monkeypatch.setattr("streamcov._io.formats.csv._BATCH", 100)
    with pytest.raises(ValueError, match="line 1002, column 'b'"):
        sc.open_recording(text_file("a,b\r\n" + "1,2\r\n\r\n" * 500 + "3,x\r\n"))


@pytest.mark.slow
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False)] * 3), min_size=1, max_size=6),
    st.sampled_from([(",", "."), ("\t", "."), (" ", "."), (";", ",")]),
    st.sampled_from(["{}", '"{}"']),
)
def test_every_float_comes_back(rows, dialect, quoting):
    delimiter, decimal = dialect
    lines = [delimiter.join(quoting.format(value).replace(".", decimal) for value in row) for row in rows]
    text = "\n".join([delimiter.join("abc"), *lines])
    assert_array_equal(Table(text.encode()).numbers(text.encode(), 1, [0, 1, 2]), rows)


@pytest.mark.parametrize("first", ["0.5", "2024-01-31", "north"])
@pytest.mark.parametrize("delimiter", [",", ";", " "])
def test_pandas_reads_an_odd_line_as_the_slow_way_does(delimiter, first, monkeypatch):
    def outcome(content, fewest_bytes):
        monkeypatch.setattr("streamcov._util.text.delimited._WORTH_PANDAS", fewest_bytes)
        table = Table((delimiter.join("abc") + "\n" + 3 * plain).encode())
        try:
            return str(table.numbers(content.encode(), 9, table.numeric).tolist())
        except ValueError as error:
            return str(error)

    plain = delimiter.join([first, "1.5", "-2"]) + "\n"
    cells = [
        "",
        " ",
        "NA",
        "-",
        "inf",
        "1e",
        "1e+",
        "1d3",
        "0x1F",
        "True",
        "1_0",
        "1\0\0002",
        "+.5",
        "5.",
        "1.2.3",
    ]
    cells += ["1 2", "--1", "1,5", '"3"', '"3', '3"', "#N/A", "1e999", "1.5f", "٣", "-nan", "NULL", ".", "e5"]
    lines = [[first, cell, "1"] for cell in cells] + [[first, "1", cell] for cell in cells]
    lines += [[label, "1", "2"] for label in ("", "Total", "#7", "%7", "//7", "when")]
    lines += [[first], [first, "1"], [first, "1", "2", "3"], [first, "1", "2", ""], ["", "", ""], list("abc")]
    for line in (delimiter.join(cells) + "\n" for cells in lines):
        for content in (line + plain, plain + line + plain):
            assert outcome(content, 0) == outcome(content, 1000), line


@given(st.text('=+-@;, \t\r\n"a1', max_size=8))
def test_written_names_cannot_start_a_formula(name):
    for cell in next(csv.reader([inert(name)], delimiter=";"), []):
        assert not cell.lstrip().startswith(("=", "+", "-", "@"))


def test_a_long_run_of_digits_after_a_bracket():
    assert_array_equal(read_all(text_file(f"a,b ({'1' * 50_000}\n1,2\n4,3\n")), [[1, 2], [4, 3]])
