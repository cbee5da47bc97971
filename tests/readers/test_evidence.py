"""Each kind of doubtful file in other spellings, and the honest files that resemble it."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

from dbnad_pymc import DataWarning, InputError, read_covariates, read_returns
from dbnad_pymc.cli.inputs import read_tables
from tests.readers.invented import FIELDS, NAMES, ORIGINS, bars, market, returns_of, swapped

pytestmark = pytest.mark.filterwarnings("ignore::dbnad_pymc.errors.DataWarning")

PRICES = market()
DAYS, CLOSE = PRICES.index, PRICES["ALFA"]
KNOWN, FOREIGN = bars(CLOSE), bars(CLOSE, FIELDS[1])
LONG = PRICES.melt(var_name="Ticker", value_name="Close", ignore_index=False)
IDS = np.repeat([10107, 14593, 12490], len(DAYS))
SIMPLE = PRICES.pct_change()[1:]


def read(content, **options):
    text = content if isinstance(content, str) else content.to_csv()
    return read_returns(io.StringIO(text), **options)


def assert_holds(returns, prices=PRICES):
    expected = returns_of(prices)
    assert list(returns.index) == list(expected.index)
    np.testing.assert_allclose(returns, expected, atol=1e-7)


def side_by_side(gap=0):
    blocks = [PRICES[name].drop(DAYS[5 + 9 * i]).reset_index() for i, name in enumerate(NAMES)]
    blocks[1] = blocks[1][:-7]
    return pd.concat([b.assign(**{"": ""}) if gap else b for b in blocks], axis=1)


@pytest.mark.parametrize("gap", [0, 1])
def test_tables_side_by_side_are_joined_by_date(gap):
    expected = PRICES[:-7].drop(DAYS[[5, 14, 23]])
    text = side_by_side(gap).to_csv(index=False)
    for source in (io.StringIO(text), pd.read_csv(io.StringIO(text))):
        assert_holds(read_returns(source, missing="drop"), expected)


def test_tables_side_by_side_are_named_by_the_cell_in_which_they_differ():
    header = "Papier,ALFA,Papier,BRAV,Papier,CHAR\nPeriod,D,Period,D,Period,D\n" + "Date,PX," * 3
    returns = read(f"{header[:-1]}\n" + side_by_side().to_csv(index=False, header=False))
    assert list(returns) == NAMES


ONE_ASSET = {
    "no open": FOREIGN.iloc[:, 1:],
    "open and close": FOREIGN.iloc[:, [0, 3]],
    "close and volume": FOREIGN.iloc[:, 3:],
    "bid and ask": FOREIGN.assign(Alış=CLOSE - 0.01, Satış=CLOSE + 0.01),
    "daily change": pd.DataFrame({"Slot": CLOSE, "Verschil": CLOSE.diff().round(2)}),
    "volume with fractions": pd.DataFrame({"Slot": CLOSE, "Aantal": KNOWN["Volume"] / 1e4}),
    "market value": FOREIGN.assign(Değer=1e4 * CLOSE),
    "previous close alone": pd.DataFrame({"Vorige": CLOSE.shift(), "Slot": CLOSE}),
    "close of the day before": KNOWN.rename(columns={"Close": "Last"}).assign(Close=CLOSE.shift()),
    **{name: KNOWN.assign(**{name: CLOSE.shift()}) for name in ("Prior Close", "Close (t-1)")},
    "closing time": KNOWN[["Close"]].assign(**{"Closing Time": 1600}),
    "moving average": KNOWN.assign(**{"Close MA20": CLOSE.rolling(20).mean()}),
}


@pytest.mark.parametrize("name", ONE_ASSET)
def test_an_assets_other_fields_are_left_out_aloud(name):
    with pytest.warns(DataWarning, match="left out"):
        assert_holds(read(ONE_ASSET[name]), CLOSE)


@pytest.mark.parametrize("factor", [1.02, 2, 0.1])
def test_an_adjusted_close_is_known_by_its_numbers(factor):
    prices = market(n=400)["ALFA"]
    raw = bars(prices, FIELDS[2])
    raw.iloc[:40, :4] *= factor
    assert_holds(read(raw.assign(수정=prices)), prices)


def test_bars_without_a_clear_close_need_the_value_column():
    table = pd.DataFrame({"a": CLOSE, "b": CLOSE + 1, "c": CLOSE - 1, "d": KNOWN["Volume"]})
    with pytest.raises(
        InputError, match=r"'b' and column 'c' are the high and the low.*value_column="
    ):
        read(table)
    assert_holds(read(table, value_column="a"), CLOSE)


def test_several_assets_bars_are_known_under_foreign_headings():
    wide = pd.concat({name: bars(PRICES[name], FIELDS[1]) for name in NAMES}, axis=1)
    long = wide.stack(0, future_stack=True).rename_axis(["Tarih", "Hisse"])
    for table in (wide, wide.set_axis(wide.columns.map("_".join), axis=1), long):
        assert_holds(read(table))


NOISE = np.exp(np.random.default_rng(3).normal(0, 0.002, (len(DAYS), 4)))
HONEST = {
    "one base": (100 * PRICES / PRICES.iloc[0]).round(2),
    "classes of one share": pd.DataFrame(
        np.outer(CLOSE, [1, 1.02, 0.98, 1]) * NOISE, DAYS, [*"ABCD"]
    ),
    "whole prices": (1000 * PRICES).astype(int),
    "cash": PRICES.assign(CASH=(100 * 1.0001 ** np.arange(len(DAYS))).round(2)),
    "a price of 999": (999 * PRICES / PRICES.iloc[9]).round(2),
    "every day": market(freq="D"),
    "Sunday to Thursday": market(freq=pd.offsets.CustomBusinessDay(weekmask="1111001")),
    "first of the month": market(start="2012-01-01", freq="MS"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", HONEST)
def test_assets_that_resemble_something_else_are_read_in_silence(name):
    assert_holds(read(HONEST[name]), HONEST[name])


@pytest.mark.parametrize(
    "column",
    [np.arange(80, 0, -1), np.arange(100)[np.arange(100) % 5 > 0], DAYS.isocalendar().week],
    ids=["down", "with gaps", "week"],
)
def test_a_counter_is_no_asset_unless_it_is_named(column):
    table = PRICES.assign(x=column)
    with pytest.warns(DataWarning, match="'x' (counts the rows|repeats the date)"):
        assert_holds(read(table))
    assert list(read(table, assets=["ALFA", "x"])) == ["ALFA", "x"]


@pytest.mark.parametrize("code", ["-99.99", "-9999", "-66", "-32768", "1e36", ".a", "NC", "#WERT!"])
def test_a_code_is_a_gap_in_every_kind(code):
    tables = {"prices": PRICES, "percent_returns": 100 * SIMPLE, "simple_returns": SIMPLE}
    for kind, table in tables.items():
        table = table.astype(object)
        table.loc[DAYS[10], "BRAV"] = code
        with pytest.warns(DataWarning, match="read as gaps in BRAV"):
            assert list(read(table, kind=kind).dropna().index) == list(DAYS[1:].delete(9))


def test_fractions_read_as_percent_are_announced():
    with pytest.warns(DataWarning, match="kind='simple_returns'"):
        read(SIMPLE, kind="percent_returns")
    assert_holds(read(SIMPLE.map("{:.10%}".format), kind="percent_returns"))


@pytest.mark.parametrize("start", ["1965-03-01", "1972-01-03", "1999-11-01", "2015-01-05"])
def test_day_numbers_and_short_years_fall_in_their_decade(start):
    prices = market(start=start)
    for origin in ORIGINS.values():
        numbers = (prices.index - pd.Timestamp(origin)).days
        assert_holds(read(prices.set_axis(numbers).rename_axis("date")), prices)
    for spelling in ("%d/%m/%y", "%y%m%d"):
        assert_holds(read(prices.to_csv(date_format=spelling)), prices)


def test_milliseconds_that_look_like_dates_are_unix_times():
    prices = market(n=800, start="2023-11-15", freq="D")
    assert_holds(read(prices.set_axis(prices.index.as_unit("ms").asi8)), prices)


def test_row_names_of_r_stand_before_the_dates():
    assert_holds(read(PRICES.reset_index().to_csv(sep=" ", index_label=False)))


def test_day_numbers_without_weekends_need_their_origin():
    prices = market(freq="D")
    table = prices.set_axis((prices.index - pd.Timestamp("1970")).days).rename_axis("date")
    with pytest.raises(InputError, match="2022-01-03 with date_origin='r'"):
        read(table)
    assert_holds(read(table, date_origin="r"), prices)


def test_short_years_may_span_most_of_a_century():
    prices = market(n=900, start="1928-01-01", freq="BME")
    assert_holds(read(prices.to_csv(date_format="%m/%d/%y")), prices)


def test_swapped_dates_are_restored_even_after_sorting():
    assert_holds(read(PRICES.set_axis(DAYS.map(swapped)).sort_index()))


@pytest.mark.parametrize(
    "parts",
    [
        {"pv": DAYS.day, "kk": DAYS.month, "vuosi": DAYS.year},
        {"Month": DAYS.month_name(), "Year": DAYS.year.map("{:,}".format), "Day": DAYS.day},
        {"yy": DAYS.year % 100, "q": DAYS.quarter, "mm": DAYS.month, "dd": DAYS.day},
    ],
)
def test_dates_in_three_columns_are_read_in_any_order(parts):
    assert_holds(read(PRICES.assign(**parts).to_csv(index=False)))


def test_months_are_refused_as_months():
    for heading in ("Date", ""):
        with pytest.raises(InputError, match="'202201' is a month"):
            read(market(freq="MS", start="2022").to_csv(date_format="%Y%m", index_label=heading))


def intraday():
    earlier = [market(hour).set_axis(DAYS + pd.Timedelta(hours=hour + 0.5)) for hour in (9, 12)]
    table = pd.concat([*earlier, PRICES.set_axis(DAYS + pd.Timedelta(hours=16))])
    return table.sample(frac=1, random_state=0)


@pytest.mark.parametrize("time", ["%I:%M %p", "%H%M", "%Hh%M", "%H.%M"])
def test_the_time_of_day_decides_which_row_is_last(time):
    table = intraday()
    assert_holds(read(table.to_csv(date_format=f"%Y%m%d {time}"), duplicates="last"))
    apart = table.assign(Klo=table.index.strftime(time)).set_axis(table.index.normalize())
    assert_holds(read(apart, duplicates="last"))


def test_the_last_row_is_found_across_files_and_without_times():
    table = intraday().sort_index(ascending=False)
    late = table.index.hour == 16
    assert_holds(read_returns([table[late], table[~late]], duplicates="last"))
    assert_holds(read(table.set_axis(table.index.normalize()), duplicates="last"))


@pytest.mark.parametrize(
    "header",
    [
        "Nimi,ALFA,BRAV,CHAR\nTunnus,9001,9002,9003\nValuutta,EUR,SEK,EUR\nKenttä,P,P,P\n",
        "Date,ALFA,BRAV,CHAR\nWeight,0.5,0.3,0.2\n",
        "Name,ALFA,BRAV,CHAR\nBase Date,1973-01-02,1980-12-12,1986-03-13\nScale,1.0,1.0,0.01\n",
    ],
)
def test_rows_that_describe_the_assets_are_neither_names_nor_data(header):
    returns = read(header + PRICES.to_csv(header=False))
    assert list(returns) == NAMES
    assert_holds(returns)


def test_a_table_is_chosen_by_position_or_title():
    first, second = market(5)[["ALFA"]].to_csv(), PRICES.to_csv()
    assert_holds(read(f"One\n{first}\nOther prices\nin dollars\n{second}", table="other"))
    assert_holds(read(f"{market(5).to_csv()}\n{second}", table=1))


LONG_TABLES = {
    "identifier": LONG.assign(Wertpapiernummer=IDS),
    "change of ticker": LONG.assign(PERMNO=IDS, Ticker=["OLD"] * 30 + list(LONG["Ticker"][30:])),
    "slip of case": LONG.assign(Ticker=["alfa", *LONG["Ticker"][1:]]),
    "padded with NUL": LONG.assign(Ticker=LONG["Ticker"] + "@").to_csv().replace("@", "\0"),
    "numbers for tickers": LONG.assign(Ticker=IDS).set_axis(["Stkcd", "Clsprc"], axis=1),
    "sector first": LONG.assign(Sektor=np.where(IDS > 11_000, "Bank", "Tech"))
    .rename(columns={"Ticker": "Aktie"})
    .iloc[:, ::-1],
    "quoted midpoints": LONG.assign(Close=LONG["Close"] * np.resize([1, 1, -1], len(LONG))).rename(
        columns={"Close": "PRC"}
    ),
    "a row for each field": pd.concat({n: bars(PRICES[n]) for n in NAMES}, names=["ticker"])
    .rename_axis(columns="field")
    .stack()
    .rename("value"),
}


@pytest.mark.parametrize("name", LONG_TABLES)
def test_a_long_table_gives_one_series_for_each_security(name):
    assert_holds(read(LONG_TABLES[name]))


def test_polars_frames_are_read():
    for table in (PRICES, LONG):
        frame = pl.from_pandas(table.reset_index()).with_columns(pl.col("Date").cast(pl.Date))
        assert_holds(read_returns(frame))
        assert_holds(read_returns(frame.lazy()))


@pytest.mark.parametrize("prefix", ["", "VIX "])
def test_a_covariate_is_chosen_by_its_field(prefix):
    table = KNOWN.iloc[:, :4].rename(columns=lambda name: prefix + name.upper())
    values = read_covariates(io.StringIO(table.to_csv()), columns=["CLOSE"])
    assert values["CLOSE"].to_dict() == CLOSE.to_dict()


def test_the_command_line_gives_an_account_of_the_reading(tmp_path):
    LONG.drop(DAYS[3]).pipe(lambda own: pd.concat([own, LONG[3:4]])).to_csv(tmp_path / "p.csv")
    *_, account = read_tables({"missing": "drop"}, [tmp_path / "p.csv"], None, None)
    assert account.splitlines() == [
        "Assets:     3 (ALFA, BRAV, CHAR)",
        "Dates:      2022-01-04 to 2022-04-22 (78 returns)",
        "Field:      'Close', read as prices",
        "Dropped:    1 day (2022-01-06)",
    ]
