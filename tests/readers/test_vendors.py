"""Other forms of the quirks that the files in `downloads` show."""

import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dbnad_pymc import DataWarning, InputError, read_returns
from tests.readers.invented import FIELDS, bars, market, returns_of

PRICES = market()
ALFA = PRICES["ALFA"]


def read(text, **options):
    """The returns, and the text of all warnings."""
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always", DataWarning)
        returns = read_returns(io.StringIO(text), **options)
    return returns, " ".join(str(one.message) for one in told)


STAMPS = [
    "last update,2023-05-02 16:01:15",
    "Stand vom,02.05.2023 16:01:15 Uhr",
    "Mise à jour,2 mai 2023 à 16h01",
    "最終更新日,2023/05/02",
    "Publication date,02-May-2023",
    "Timestamp,Tue May 2 16:01:15 CEST 2023",
    ",5/2/2023 4:01 PM",
    "Päivitetty,2.5.2023 klo 16.01",
    "Laatst bijgewerkt,dinsdag 2 mei 2023",
]


@pytest.mark.parametrize("stamp", STAMPS)
@pytest.mark.parametrize(("below", "corner"), [("", "Série"), ("Remarque,provisoire\n", "")])
def test_the_time_of_the_last_update_names_no_asset(stamp, below, corner):
    header = f"{corner},ALFA\nDécimales,2\nPériodicité,Quotidienne\n{stamp}\n{below}"
    returns, _ = read(header + ALFA.to_csv(header=False))
    assert list(returns) == ["ALFA"]
    np.testing.assert_allclose(returns, returns_of(ALFA))


def test_several_series_with_their_facts_and_empty_flags_keep_their_codes():
    header = ",ALFA,ALFA_FLAGS,BRAV,BRAV_FLAGS\nDecimals,2,,3,\n"
    header += "last update,2023-05-02 16:01:15,,2023-05-02 16:01:16,\n"
    table = PRICES.reindex(columns=["ALFA", "a", "BRAV", "b"])
    returns, told = read(header + table.to_csv(header=False))
    assert list(returns) == ["ALFA", "BRAV"] and "'BRAV_FLAGS' holds no values" in told


def test_a_file_whose_only_header_is_its_update_is_named_after_itself(tmp_path):
    for name, own in PRICES.items():
        (tmp_path / f"{name}.csv").write_text(f"{STAMPS[0]}\n{own.to_csv(header=False)}")
    assert list(read_returns(tmp_path)) == list(PRICES)


def test_an_update_leaves_a_foreign_header_and_names_with_dates_alone():
    above = f"Valuutta,euro\n{STAMPS[0]}\n"
    assert list(read(above + ALFA.to_csv(index_label="Päivä"))[0]) == ["ALFA"]
    expiries = ["2023-03-17", "2023-06-16", "2023-09-15"]
    for names in (expiries, ["FTSE 100 16:30", "DAX 40 17:30", "CAC 40 17:30"]):
        assert list(read(PRICES.set_axis(names, axis=1).to_csv())[0]) == names


@pytest.mark.parametrize(("seed", "spell"), [(0, "{:.2f}"), (1, "{:+.2f}%")])
@pytest.mark.parametrize("fields", FIELDS[1:3])
def test_daily_changes_hide_no_close(seed, spell, fields):
    close = market(seed)["ALFA"]
    percent = (100 * close.pct_change()).fillna(0).map(spell.format)
    table = bars(close, fields).assign(Fark=close.diff().round(2), Yüzde=percent)
    np.testing.assert_allclose(read(table.to_csv())[0], returns_of(close))


@pytest.mark.parametrize(
    "names", [("Price", "Close %"), ("Kurs", "Schluss (%)"), ("Цена", "Изм. %"), ("Close", "% Chg")]
)
def test_a_close_is_read_beside_its_changes_alone(names):
    table = pd.concat([ALFA, (100 * ALFA.pct_change()).round(2)], axis=1, keys=names)
    np.testing.assert_allclose(read(table.to_csv())[0], returns_of(ALFA))


@pytest.mark.parametrize("missing", ["drop", "keep", "fill", "error"])
def test_a_duplicate_date_matters_only_if_a_return_rests_on_it(missing):
    start, end = PRICES.index[[20, 40]]
    options = {"start": start, "end": end, "missing": missing}
    outside = pd.concat([PRICES, PRICES.iloc[[18, 41]] + 1])
    np.testing.assert_allclose(read_returns(outside, **options), returns_of(PRICES)[start:end])
    for row in (19, 20, 40):  # the first return starts from row 19
        with pytest.raises(InputError, match="duplicate dates"):
            read_returns(pd.concat([PRICES, PRICES.iloc[[row]] + 1]), **options)


@pytest.mark.parametrize("fields", FIELDS[:2])
@pytest.mark.parametrize("days", [[0, 7, 8, 79], range(10, 55)])
def test_a_price_of_zero_is_a_gap(fields, days):
    table = bars(ALFA, fields)
    table.iloc[days] = 0
    returns, told = read(table.to_csv())
    np.testing.assert_allclose(returns, returns_of(ALFA.drop(ALFA.index[days])))
    assert "prices of 0" in told and f"({len(days)})" in told


def test_a_return_of_zero_is_no_gap():
    returns = returns_of(PRICES).mask(lambda table: table.abs() < 0.1, 0)
    np.testing.assert_array_equal(read_returns(returns, kind="returns"), returns)


@pytest.mark.parametrize(
    ("position", "header"), [(2, True), (np.int64(2), False), ("2", True), ("column 2", False)]
)
def test_a_column_is_chosen_by_the_position_that_messages_give(position, header):
    table = bars(ALFA)
    returns, _ = read(table.to_csv(header=header), value_column=position)
    np.testing.assert_allclose(returns, returns_of(table["Open"]))


def test_a_long_table_without_a_header_has_positions_too():
    long = pd.concat({name: bars(own) for name, own in PRICES.items()}).swaplevel()
    returns, _ = read(long.to_csv(header=False), value_column=6)
    assert list(returns) == list(PRICES)
    np.testing.assert_allclose(returns, returns_of(PRICES))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "column 2 has values and no heading.*value_column="),
        ({"value_column": "Close"}, "column 2, column 3, column 4"),
        ({"value_column": 1}, "no values in column 1.*2, 3, 4"),
        ({"value_column": 9}, "no values in column 9"),
    ],
)
def test_errors_name_columns_without_a_heading_by_position(options, words):
    with pytest.raises(InputError, match=words):
        read(PRICES.to_csv(header=False), **options)


@pytest.mark.parametrize("by_date", [True, False])
def test_a_long_table_without_tickers_is_refused_as_such(by_date):
    long = pd.concat([bars(own) for _, own in PRICES.items()])
    with pytest.raises(InputError, match="several assets that lacks its ticker column"):
        read((long.sort_index() if by_date else long).to_csv())


def test_files_that_share_a_heading_are_refused_as_such():
    with pytest.raises(InputError, match="different assets under one name"):
        read_returns([own.to_frame("Kurssi") for _, own in PRICES.items()])


def test_a_misspelled_ticker_keeps_its_place_among_the_assets():
    text = PRICES.rename_axis(columns="Ticker").stack().rename("Close").to_csv()
    returns, told = read(text.replace("ALFA", "alfa", 1))
    assert list(returns) == list(PRICES) and "'alfa' as 'ALFA'" in told
    np.testing.assert_allclose(returns, returns_of(PRICES))


def test_a_date_that_stands_twice_makes_no_asset_of_the_unix_time():
    text = (Path(__file__).parent / "downloads" / "coin_date_twice.csv").read_text()
    returns, _ = read(text)
    assert list(returns) == ["FOO/USD"]
    np.testing.assert_allclose(returns, returns_of(pd.read_csv(io.StringIO(text))["close"]))


@pytest.mark.parametrize("first", [PRICES.index.as_unit("ms").asi8, np.arange(80)])
@pytest.mark.parametrize(("again", "names"), [("%Y-%m-%d", ["ALFA"]), ("%d.%m.%Y", list(PRICES))])
def test_a_repeated_date_leaves_one_table(first, again, names):
    table = PRICES[names].assign(Again=PRICES.index.strftime(again)).reset_index()
    returns, _ = read(table.set_axis(pd.Index(first, name="stamp")).to_csv())
    assert list(returns) == names
    np.testing.assert_allclose(returns, returns_of(PRICES[names]))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_letter_far_down_a_large_file_is_decoded(encoding):
    prices = PRICES.set_axis(["ALFA", "BRAV", "Nestlé"], axis=1)
    long = prices.melt(var_name="Ticker", value_name="Close", ignore_index=False)
    long["Remark"] = "padding " * 250  # The letter stands beyond the first 300 kB.
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        assert list(read_returns(io.BytesIO(long.to_csv().encode(encoding)))) == list(prices)
