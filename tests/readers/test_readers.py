"""What the readers refuse, and what they say about gaps."""

import gzip

import numpy as np
import pandas as pd
import pytest

from dbnad_pymc import DataWarning, InputError, read_covariates, read_returns
from dbnad_pymc.cli.inputs import read_tables
from dbnad_pymc.readers import reading, sources
from dbnad_pymc.storage.spreadsheet import write_csv

TEXT = "Date,A,B\n2021-03-01,10,20\n2021-03-02,11,21\n2021-03-03,12,22\n2021-03-04,13,23\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "p.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_returns(path, **options)

    return read


@pytest.fixture
def prices():
    steps = np.random.default_rng(1).normal(0, 0.01, (30, 3))
    days = pd.bdate_range("2021-03-01", periods=30)
    return pd.DataFrame(50 * np.exp(steps.cumsum(0)), days, ["A", "B", "C"])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (",21\n", ",halted\n", "row 3, column 'B': 'halted' is not a finite number"),
        (",21\n", ",inf\n", "row 3, column 'B'"),
        (",21\n", ",1e999\n", "row 3, column 'B'"),
        (",21\n", ",2%\n", "row 3, column 'B'.*percentage"),
        (",21\n", ",(21)\n", "row 3, column 'B': B has a price of -21"),
        (",11,21\n", ',11.5,"21,5"\n', "row 3, column 'B'.*decimal="),
        (",21\n", ",21,5\n", "row 3: 4 cells under 3 headings"),
        (",21\n", "\n", "row 3: 2 cells under 3 headings"),
        (",21\n", ',"21\n', "row 3: a quotation mark"),
        ("2021-03-01", "oops", "row 2, column 'Date': 'oops' is not a date"),
        ("2021-03-02", "2021-02-30", "row 3, column 'Date'"),
        ("2021-03-02", "", "row 3, column 'Date'"),
        ("2021-03-04", "2021-03-4x", "row 5, column 'Date'"),
        ("2021-03-04", "", "row 5, column 'Date'"),
        ("Date,A,B\n2021-03-01,10,", ",A,B\n2021-03-,10.5,", "row 2, column 1"),
        ("2021-03-03", "2021-03-02", "row 4, column 'A'.*row 3.*duplicates="),
        ("Date,A,B", "Date,A,A", "two columns for 'A'"),
        ("Date,A,B\n", "", "no heading"),
        ("Date,A,B", "Date,Close,Close", "twice"),
    ],
)
def test_what_is_wrong_is_named_by_file_row_and_column(read, old, new, words):
    with pytest.raises(InputError, match=rf"p\.csv.*{words}"):
        read(TEXT.replace(old, new))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no rows"),
        ("Date,A,B\n", "no rows"),
        ("A,B\n1.5,2\n2.5,3\n", "no column of dates"),
        ("<!DOCTYPE html><p>Too many requests", "HTML"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text"),
        (gzip.compress(TEXT.encode())[:-12], "cut short"),
        (b"PK\x03\x04 half a workbook", "damaged"),
        (b"PAR1 half a table", "not a readable Parquet"),
        ("Date,Open,High,Low\n2021-03-01,1,2,1\n2021-03-02,1,2,1\n", "value_column="),
        ("Date,A\n13/01/2021,1\n14/01/2021,1\n01/15/2021,1\n", "row 4.*one way"),
    ],
    ids=range(10),
)
def test_files_without_a_usable_table_are_refused(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"kind": "price"}, "'prices', 'returns'"),
        ({"day_first": True}, "dayfirst"),
        ({"assets": ["A", "Z"]}, "no Z among A, B"),
        ({"start": "01/03/2021"}, "no clear date"),
        ({"start": "2022"}, "run from 2021-03-01 to 2021-03-04"),
        ({"end": "2021-03-01"}, "No asset has a return"),
        ({"end": "2021-03-01", "missing": "drop"}, "Too few days"),
        ({"encoding": "klingon"}, "Unknown encoding"),
        ({"date_column": "When"}, "no column 'When'"),
    ],
)
def test_wrong_options_are_refused(read, options, words):
    with pytest.raises(InputError, match=words):
        read(TEXT, **options)


def test_day_or_month_first_is_asked_and_then_obeyed(read):
    text = "Date,A\n01/03/2021,1\n02/03/2021,1.1\n"
    with pytest.raises(InputError, match=r"row 2, column 'Date'.*ambiguous.*dayfirst"):
        read(text)
    assert read(text, dayfirst=True).index[0] == pd.Timestamp("2021-03-02")
    assert read(text, dayfirst=False).index[0] == pd.Timestamp("2021-02-03")
    with pytest.raises(InputError, match=r"row 4.*month first"):
        read(text + "13/03/2021,1\n", dayfirst=False)


def test_the_decimal_mark_is_asked_and_then_obeyed(read):
    text = "Date;A\n2021-03-01;1.234\n2021-03-02;998\n"
    with pytest.raises(InputError, match=r"row 2, column 'A'.*1\.234 or 1234.*decimal="):
        read(text, kind="returns")
    assert read(text, kind="returns", decimal=",").iloc[0, 0] == 1234
    assert read(text, kind="returns", decimal=".").iloc[0, 0] == 1.234


def test_duplicates_count_once_or_as_the_user_chooses(read):
    with pytest.warns(DataWarning, match="2021-03-04.*counts once"):
        assert read(TEXT + "2021-03-04,13,\n").equals(read(TEXT))
    for choice, price in (("first", 13), ("last", 14)):
        with pytest.warns(DataWarning, match=f"{choice} value"):
            returns = read(TEXT + "2021-03-04,14,23\n", duplicates=choice)
        assert returns.iloc[-1, 0] == pytest.approx(100 * np.log(price / 12))


def test_a_row_of_totals_is_left_out_aloud(read):
    with pytest.warns(DataWarning, match=r"row 6 \('Average'\)"):
        assert read(TEXT + "Average,11.5,21.5\n").equals(read(TEXT))


def test_start_and_end_are_inclusive_dates_of_returns(prices):
    whole = read_returns(prices)
    assert read_returns(prices, start="2021-03-08", end=prices.index[9]).equals(whole[4:9])
    assert read_returns(prices, start="2021-04", end="2021").equals(whole["2021-04":])


def test_faults_outside_the_chosen_days_and_assets_do_not_matter(prices):
    expected = read_returns(prices, start="2021-03-15")[["B", "A"]]
    prices.iloc[2, 0], prices.iloc[3, 1] = -37, np.nan
    assert read_returns(prices.assign(C="1 or 2"), start="2021-03-15", assets=["B", "A"]).equals(
        expected
    )


def test_a_return_spans_a_day_that_one_asset_misses(prices):
    whole = read_returns(prices)
    prices.loc["2021-03-10", "B"] = np.nan
    with pytest.warns(DataWarning, match=r"1 day \(2021-03-10\) with no price for B"):
        returns = read_returns(prices, missing="drop")
    assert len(returns) == len(whole) - 1
    np.testing.assert_allclose(returns.loc["2021-03-11"], whole["2021-03-10":"2021-03-11"].sum())
    with pytest.raises(InputError, match="B has no price on 2021-03-10"):
        read_returns(prices, missing="error")


def test_filling_bridges_five_days_and_no_more(prices):
    prices.iloc[5:12, 1] = np.nan
    with pytest.warns(DataWarning) as told:
        returns = read_returns(prices, missing="fill")
    assert list(returns.index) == list(prices.index[1:].delete([9, 10]))
    assert list(returns["B"][4:9]) == [0] * 5
    assert "Left out 2 days" in str(told[0].message)
    assert "zero for B (5)" in str(told[1].message)


@pytest.mark.parametrize("missing", ["drop", "fill"])
def test_a_late_listing_and_a_delisting_shorten_the_period(prices, missing):
    expected = read_returns(prices[10:-3])
    prices.iloc[:10, 2] = prices.iloc[-3:, 0] = np.nan
    with pytest.warns(DataWarning) as told:
        assert read_returns(prices, missing=missing).equals(expected)
    assert "start on 2021-03-15, because of C: left out 10 days" in str(told[0].message)
    assert "end on 2021-04-06, because of A: left out 3 days" in str(told[1].message)
    with pytest.raises(InputError, match="no price for C in this period"):
        read_returns(prices, end="2021-03-10", missing=missing)


@pytest.fixture
def ragged(prices):
    """A has a halt and is delisted, and B is listed late and misses one day."""
    prices.iloc[[10, 11, 12, 28, 29], 0] = prices.iloc[[0, 1, 2, 20], 1] = np.nan
    return prices


def test_kept_gaps_cost_the_other_assets_no_day(ragged):
    returns = read_returns(ragged)
    assert list(returns.index) == list(ragged.index[1:])
    for name, own in ragged.items():
        expected = 100 * np.log(own.dropna()).diff().reindex(ragged.index[1:])
        np.testing.assert_allclose(returns[name], expected)
    assert returns.isna().sum().tolist() == [5, 4, 0]


@pytest.mark.parametrize("first", [2, 4, 11, 13, 21])
def test_a_period_with_kept_gaps_is_a_slice_of_the_whole(ragged, first):
    start, end = ragged.index[[first, 25]]
    part = read_returns(ragged, start=start, end=end)
    pd.testing.assert_frame_equal(part, read_returns(ragged).loc[start:end])


def test_a_day_without_any_return_is_not_kept(ragged):
    ragged.iloc[3, [0, 2]] = ragged.iloc[6] = np.nan  # B's first price, and a holiday of all
    with pytest.warns(DataWarning, match="1 day .2021-03-09. with no price at all"):
        returns = read_returns(ragged)
    assert list(returns.index) == list(ragged.index.delete([0, 3, 6]))


def test_an_asset_without_a_return_is_kept_only_if_it_is_named(ragged):
    options = {"start": ragged.index[28]}
    with pytest.warns(DataWarning, match="left out: A"):
        assert list(read_returns(ragged, **options)) == ["B", "C"]
    with pytest.warns(DataWarning, match="NaN: A"):
        assert read_returns(ragged, assets=["A", "C"], **options).count().tolist() == [0, 2]
    with pytest.raises(InputError, match="No asset has a return"):
        read_returns(ragged, assets=["A"], **options)


@pytest.mark.parametrize("kind", ["returns", "percent_returns"])
def test_kept_gaps_in_returns_stay_where_they_are(ragged, kind):
    returns = read_returns(ragged)
    given = returns if kind == "returns" else 100 * np.expm1(returns / 100)
    pd.testing.assert_frame_equal(read_returns(given, kind=kind), returns)


@pytest.mark.parametrize("factor", [1.5, 2, 20, 0.1])
def test_a_likely_split_is_kept_with_a_warning(prices, factor):
    prices.loc["2021-03-22":, "B"] /= factor
    with pytest.warns(DataWarning, match=r"B (falls|rises) .* on 2021-03-22.*split"):
        returns = read_returns(prices)
    assert returns.loc["2021-03-22", "B"] == pytest.approx(-100 * np.log(factor), abs=4)


def test_a_crash_is_not_taken_for_a_split(prices):
    prices.loc["2021-03-22":, "B"] *= 0.8
    assert read_returns(prices)["B"].min() < -20


def test_every_kind_gives_the_same_returns(prices):
    expected, simple = read_returns(prices), prices.pct_change()[1:]
    for table, kind in [
        (expected, "returns"),
        (simple, "simple_returns"),
        (simple.map("{:.10%}".format), "simple_returns"),
    ]:
        pd.testing.assert_frame_equal(read_returns(table, kind=kind), expected)


def test_a_written_table_reads_back_with_its_names(tmp_path, prices):
    returns = read_returns(prices.set_axis(["=A1", "+B", "'C"], axis=1))
    write_csv(returns, tmp_path / "returns.csv")
    pd.testing.assert_frame_equal(read_returns(tmp_path / "returns.csv", kind="returns"), returns)


def test_covariates_are_filled_only_from_the_past(prices):
    days = prices.index
    with pytest.warns(DataWarning, match="Carried the last value of A forward to 1 day"):
        filled = read_covariates(prices["A"].drop(days[[0, 7]]), fill_for=days)
    assert list(filled.index) == list(days[1:])
    assert filled["A"][days[7]] == prices["A"][days[6]]


def test_several_tables_in_a_workbook_need_a_choice(tmp_path, prices):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        prices.to_excel(book, sheet_name="Prices")
        prices["A"].rename("VIX").to_excel(book, sheet_name="VIX")
    with pytest.raises(InputError, match="sheet="):
        read_returns(tmp_path / "book.xlsx")
    assert list(read_covariates(tmp_path / "book.xlsx", sheet="VIX")) == ["VIX"]


def test_the_limits_are_enforced(read, prices, monkeypatch):
    with pytest.raises(InputError, match="501, and the limit is 500"):
        read_returns(pd.DataFrame(1.0, prices.index, [f"A{i}" for i in range(501)]))
    monkeypatch.setattr(reading, "MAX_DAYS", 28)
    with pytest.raises(InputError, match="Too many days: 29, and the limit is 28"):
        read_returns(prices)
    monkeypatch.setattr(sources, "MAX_FILE_BYTES", 1000)
    for content in (TEXT * 100, gzip.compress(TEXT.encode() * 100)):
        with pytest.raises(InputError, match="too large"):
            read(content)


def test_a_missing_file_or_an_empty_folder_is_named(tmp_path):
    with pytest.raises(InputError, match=r"no file or folder .*nothing\.csv"):
        read_returns(tmp_path / "nothing.csv")
    with pytest.raises(InputError, match="has no file ending in"):
        read_returns(tmp_path)


def test_the_command_line_lists_the_gaps_that_it_keeps(tmp_path, ragged):
    ragged.to_csv(tmp_path / "p.csv")
    *_, account = read_tables({}, [tmp_path / "p.csv"], None, None)
    assert "(29 returns)" in account and "Gaps kept:  A (5), B (4)" in account
