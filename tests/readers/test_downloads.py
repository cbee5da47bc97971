"""Invented files in the layouts of real vendors, each with its right returns in `expected`."""

import contextlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dbnad_pymc import DataWarning, InputError, read_returns

FOLDER = Path(__file__).parent / "downloads"
# The options of each file, and the words of its warning if it has one.
FILES = {
    "a_date_column_each": ({"missing": "drop"}, "Left out 3 days"),
    "change_percent_column": ({}, "'Цена' was read as its close"),
    "close_time": ({}, "close_time"),
    "code_and_currency_rows": ({}, None),
    "duplicate_before_start": ({"start": "2023-04-01"}, "left out No.of Shares"),
    "dutch_headings": ({}, "'Slotkoers' was read as its close"),
    "half_swapped_dates": ({}, "swapped back"),
    "intraday_newest_first": ({"duplicates": "last"}, "last value counts"),
    "japanese_headings": ({}, "'終値' was read as its close"),
    "missing_code": (
        {"kind": "returns", "missing": "drop"},
        r"\(-99.99\) were read as gaps in BRAV",
    ),
    "no_header_bars": ({}, "column 4 and column 5 .* column 6 was read as its close"),
    "percent_as_simple": ({"kind": "percent_returns"}, None),
    "previous_close": ({}, "pre_close"),
    "research_database": (
        {"kind": "simple_returns", "missing": "drop"},
        r"\(C\) were read as gaps",
    ),
    "row_counter": ({}, "'seq' counts the rows"),
    "short_headings": ({}, "'c' was read as its close"),
    "stata_days": ({}, "date_origin='stata'"),
    "terminal_export": ({}, None),
    "two_digit_years": ({"century": 1900}, None),
    "two_tables": ({"kind": "percent_returns", "table": 0}, None),
    "update_stamp_row": ({}, "no price at all"),
    "update_stamp_row_second": ({}, "no price at all"),
    "year_month_day": ({}, None),
    "zero_when_suspended": (
        {"encoding": "gbk", "missing": "drop"},
        "prices of 0.* were read as gaps",
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_a_download_gives_the_right_returns(name):
    options, words = FILES[name]
    with pytest.warns(DataWarning) if words else contextlib.nullcontext() as told:
        returns = read_returns(FOLDER / f"{name}.csv", **options)
    expected = pd.read_csv(FOLDER / "expected" / f"{name}.csv", index_col=0, parse_dates=True)
    assert (list(returns), list(returns.index)) == (list(expected), list(expected.index))
    np.testing.assert_allclose(returns, expected, atol=1e-4)
    if words:
        assert pd.Series([str(one.message) for one in told]).str.contains(words).any()


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("percent_as_simple", {"kind": "simple_returns"}, "kind='percent_returns'"),
        ("two_digit_years", {}, "century=1900"),
        ("two_tables", {"kind": "percent_returns"}, "2 tables.*Value Weighted.*table="),
        ("two_tables", {"table": 2}, "no table for table=2"),
        ("two_tables", {"table": "weighted"}, "several tables"),
        ("intraday_newest_first", {}, "duplicates="),
        ("row_counter", {"kind": "percent_returns"}, "they are prices"),
    ],
)
def test_what_a_download_leaves_open_is_asked(name, options, words):
    with pytest.raises(InputError, match=words):
        read_returns(FOLDER / f"{name}.csv", **options)
