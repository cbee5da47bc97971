"""Every layout and spelling of the same prices gives the same returns."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from dbnad_pymc import DataWarning, read_covariates, read_returns

DAYS = pd.bdate_range("2021-03-08", periods=15, name="Date")
STEPS = np.random.default_rng(0).normal(0, 0.02, (15, 3))
PRICES = pd.DataFrame([1200, 180, 2.5] * np.exp(STEPS.cumsum(0)), DAYS, ["AAPL", "LOW", "NA"])
PRICES = PRICES.round(2)
CLEAN = PRICES.to_csv()
LONG = PRICES.melt(var_name="Ticker", value_name="Close", ignore_index=False).reset_index()


def bars(asset):
    adjusted = PRICES[asset]
    close = adjusted + np.arange(15)
    fields = {"Open": close + 1, "High": close + 2, "Low": close - 1, "Close": close}
    return pd.DataFrame({**fields, "Adj Close": adjusted, "Volume": 1000})


BY_TICKER = pd.concat({a: bars(a) for a in PRICES}, axis=1, names=["Ticker", "Price"])
BY_FIELD = BY_TICKER.swaplevel(axis=1).sort_index(axis=1)


def assert_same(returns, assets=tuple(PRICES)):
    prices = PRICES[list(assets)].to_numpy()
    assert list(returns) == list(assets)
    assert list(returns.index) == list(DAYS[1:])
    np.testing.assert_allclose(returns, 100 * np.log(prices[1:] / prices[:-1]), atol=1e-9)


def write(folder, content, name="prices.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def spelled(spell, **options):
    return PRICES.map(spell).to_csv(**options)


def swap_marks(price):
    return f"{price:,.2f}".translate(str.maketrans(",.", ".,"))


FILES = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    **{f"delimiter {sep!r}": PRICES.to_csv(sep=sep) for sep in "\t;| "},
    "declared delimiter": "sep=;\n" + PRICES.to_csv(sep=";"),
    "decimal commas": PRICES.to_csv(sep=";", decimal=","),
    "quoted decimal commas": PRICES.to_csv(decimal=","),
    "dollars": spelled("${:,.2f}".format),
    "euros in cp1252": spelled(lambda p: f"{swap_marks(p)}\xa0€", sep=";").encode("cp1252"),
    "francs": spelled(lambda p: f"CHF {p:,.2f}".replace(",", "'")),
    "spaces in numbers": spelled(lambda p: f"{p:,.2f}".replace(",", "\u202f")),
    "exponents": spelled("{:.8E}".format),
    "padding": CLEAN.replace(",", " , ").replace("Date", " DATE"),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "titles": "Prices, daily,,\nDate:,2021-04-01\n\n" + CLEAN,
    "title over unnamed dates": "Prices\n2021-04-01\n" + CLEAN.replace("Date", ""),
    "units": CLEAN.replace("\n", "\n,USD,USD,USD\n", 1),
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "footnotes": CLEAN + "\nSource: an exchange, March 2021\n",
    "repeated header": PRICES[:7].to_csv() + PRICES[7:].to_csv(),
    "newest first": PRICES[::-1].to_csv(),
    "row numbers": PRICES.reset_index().to_csv(),
    "dates last": PRICES.assign(When=DAYS).to_csv(index=False),
    "row names of R": CLEAN.replace("Date,", ""),
    "long": LONG.to_csv(index=False),
    "long by date": LONG.sort_values(["Date", "Ticker"]).to_csv(index=False),
    "long with other names": LONG.set_axis(["when", "what", "eod"], axis=1).to_csv(index=False),
    "long with fields": pd.concat({a: bars(a) for a in PRICES}, names=["symbol"]).to_csv(),
    "three header rows": BY_FIELD.to_csv(),
    "three header rows by ticker": BY_TICKER.to_csv(),
    "two header rows": BY_FIELD.reset_index().to_csv(index=False),
    "joined headings": BY_TICKER.set_axis(BY_TICKER.columns.map(".".join), axis=1).to_csv(),
    "field first": BY_FIELD.set_axis(BY_FIELD.columns.map("_".join), axis=1).to_csv(),
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_gives_the_returns_of_the_clean_one(tmp_path, name):
    assert_same(read_returns(write(tmp_path, FILES[name])))


@pytest.mark.parametrize(
    "spelling",
    [
        *("%m/%d/%Y", "%d/%m/%Y", "%d.%m.%y", "%m-%d-%y", "%y-%m-%d", "%Y/%m/%d", "%Y%m%d"),
        *("%d-%b-%y", "%b %d, %Y", "%A, %d %B %Y", "%d%b%Y", "%d. März %Y", "%Y年%m月%d日"),
        *("%Y-%m-%d 00:00:00+09:00", "%Y-%m-%dT21:00:00.000Z", "%Y-%m-%d 23:30:00-05:00"),
        *("%m/%d/%Y 4:00 PM", "%a %b %d 16:00:00 EST %Y"),
    ],
)
def test_a_spelling_of_dates_gives_the_same_returns(tmp_path, spelling):
    assert_same(read_returns(write(tmp_path, PRICES.set_axis(DAYS.strftime(spelling)).to_csv())))


@pytest.mark.parametrize(
    "numbers",
    [(DAYS - pd.Timestamp("1899-12-30")).days, DAYS.as_unit("s").asi8, DAYS.as_unit("ms").asi8],
)
def test_serial_days_and_unix_times_are_dates(tmp_path, numbers):
    assert_same(read_returns(write(tmp_path, PRICES.set_axis(numbers).to_csv(index_label="date"))))


def test_local_midnights_written_in_utc_keep_their_day():
    in_utc = PRICES.tz_localize("Asia/Tokyo").tz_convert("UTC")
    with pytest.warns(DataWarning, match="local midnight"):
        assert_same(read_returns(in_utc))


@pytest.mark.parametrize(
    "frame",
    [PRICES, PRICES.reset_index(), PRICES.tz_localize("Asia/Tokyo"), LONG, BY_FIELD, BY_TICKER],
    ids=["wide", "date column", "zone", "long", "by field", "by ticker"],
)
def test_frames_parquet_and_excel_give_the_same_returns(tmp_path, frame):
    assert_same(read_returns(frame))
    frame.to_parquet(tmp_path / "prices.parquet")
    assert_same(read_returns(tmp_path / "prices.parquet"))
    if getattr(frame.index, "tz", None) is None:
        frame.to_excel(tmp_path / "prices.xlsx", startrow=2)
        assert_same(read_returns(tmp_path / "prices.xlsx"))


def test_files_per_ticker_may_each_have_their_own_layout(tmp_path):
    nasdaq = bars("LOW").drop(columns="Close").rename(columns={"Adj Close": "Close/Last"})
    files = [
        write(tmp_path, bars("AAPL").to_csv(), "AAPL.csv"),
        write(tmp_path, nasdaq.map("${}".format)[::-1].to_csv(date_format="%m/%d/%Y"), "LOW.csv"),
        write(tmp_path, BY_TICKER[["NA"]].swaplevel(axis=1).to_csv(), "download.csv"),
    ]
    write(tmp_path, "not a table", "README.txt")
    for source in (tmp_path, files, str(tmp_path / "*.csv")):
        assert_same(read_returns(source))
    assert list(read_returns({"Apple": files[0], "Lowe's": files[1]})) == ["Apple", "Lowe's"]


def test_sheets_and_archive_members_count_as_files(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for asset in PRICES:
            bars(asset).to_excel(book, sheet_name=asset)
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for asset in PRICES:
            archive.writestr(f"daily/{asset}.csv", bars(asset).to_csv())
    assert_same(read_returns(tmp_path / "book.xlsx"))
    assert_same(read_returns(tmp_path / "book.xlsx", sheet="LOW"), ["LOW"])
    assert_same(read_returns(tmp_path / "all.zip"))


def test_periods_in_separate_files_and_streams_are_joined():
    assert_same(read_returns([io.StringIO(PRICES[8:].to_csv()), PRICES[:8]]))


@pytest.mark.parametrize(
    "names",
    [["OPEN", "LOW", "T Rowe Price"], ["7203", "0700", "6758"], ["<b>&=A1", "ID", "Nestlé"]],
)
def test_assets_keep_names_that_look_like_something_else(tmp_path, names):
    text = PRICES.set_axis(names, axis=1).to_csv()
    assert list(read_returns(write(tmp_path, text))) == names


def test_a_ticker_of_digits_is_a_name_and_not_a_price():
    assert list(read_returns(LONG[:15].assign(Ticker=7203))) == ["7203"]


def test_a_legacy_code_page_is_announced_or_named(tmp_path):
    path = write(tmp_path, CLEAN.replace("AAPL", "Газпром").encode("cp1251"))
    with pytest.warns(DataWarning, match="Windows-1252.*encoding="):
        read_returns(path)
    assert read_returns(path, encoding="cp1251").columns[0] == "Газпром"


def test_units_below_the_fields_are_not_taken_for_tickers(tmp_path):
    text = bars("AAPL").to_csv().replace("\n", "\n-,$,$,$,$,$,shares\n", 1)
    assert_same(read_returns(write(tmp_path, text, "AAPL.csv")), ["AAPL"])


def test_a_column_of_remarks_is_left_out_aloud():
    with pytest.warns(DataWarning, match="'Remarks' holds only text"):
        assert_same(read_returns(PRICES.assign(Remarks="checked")))


def test_another_field_can_be_chosen(tmp_path):
    path = write(tmp_path, bars("AAPL").to_csv(), "AAPL.csv")
    np.testing.assert_allclose(
        read_covariates(path, value_column="open")["AAPL"], bars("AAPL").Open
    )
    assert (read_covariates(BY_FIELD, value_column="Volume") == 1000).all(axis=None)


def test_an_index_file_with_a_disclaimer_gives_its_close(tmp_path):
    text = "Use is at your own risk.,,,,\nDate,VIX Open,VIX High,VIX Low,VIX Close\n"
    text += "1/9/2004,1,4,1,2.5\n1/13/2004,2,4,1,3\n"
    assert read_covariates(write(tmp_path, text)).to_dict() == {
        "VIX": {pd.Timestamp("2004-01-09"): 2.5, pd.Timestamp("2004-01-13"): 3}
    }


def test_dots_on_holidays_are_missing_values(tmp_path):
    text = "DATE,VIXCLS\n2015-12-24,15.5\n2015-12-25,.\n2015-12-28,-16\n"
    with pytest.warns(DataWarning, match="2015-12-25"):
        assert list(read_covariates(write(tmp_path, text))["VIXCLS"]) == [15.5, -16]


def test_rows_may_be_counted_instead_of_dated(tmp_path):
    frame = pd.DataFrame(STEPS, columns=list("xyz"))
    returns = read_returns(write(tmp_path, frame.to_csv()), kind="returns", start=3)
    np.testing.assert_allclose(returns, STEPS[3:])
    assert list(returns.index) == list(range(3, 15))
