"""Files of holdings as brokers, issuers and spreadsheets write them."""

# ruff: noqa: E501
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dbnad_pymc import DataWarning, InputError, read_weights
from dbnad_pymc.analysis.labels import portfolio_weights

pytestmark = pytest.mark.filterwarnings("ignore::dbnad_pymc.errors.DataWarning")

FOLDER = Path(__file__).parent / "holdings"
INDEX = json.loads((FOLDER / "index.json").read_text())
ASSETS = ["ALD", "BIR", "CED", "DOG"]
LONG, WITH_CASH, SHORT = (0.4, 0.4, 0.2), (0.36, 0.36, 0.18), (0.7, 0.5, -0.2)


def read(text, **options):
    """The weights in a text whose rows end in " / "."""
    return read_weights(io.StringIO(text.replace(" / ", "\n")), **options).to_dict()


@pytest.mark.parametrize("assets", [None, ASSETS])
@pytest.mark.parametrize("name", INDEX)
def test_a_file_gives_the_weights_of_the_index(name, assets):
    if isinstance(INDEX[name], str):
        with pytest.raises(InputError, match=r"row 1.*ALD has 'n/a'"):
            read_weights(FOLDER / name, assets=assets)
    else:
        assert read_weights(FOLDER / name, assets=assets).to_dict() == pytest.approx(INDEX[name])


FORMS = {
    "lots": ("Symbol,Date,Qty,Price / ALD,2023-01-05,4,200 / BIR,2023-01-05,40,50 / "
             "ALD,2024-02-01,6,200 / CED,2024-03-01,10,100", LONG),
    "lots below their sum": ("Symbol,Quantity,Value / ALD,10,2000 / 01/05/2023,4,800 / "
                             "02/01/2024,6,1200 / BIR,40,2000 / ,40,2000 / CED,10,1000", LONG),
    "lots under one ticker": ("Symbol,Qty,Price / ALD,4,200 / ,6,200 / BIR,40,50 / CED,10,100", LONG),
    "lots marked": ("Level,Symbol,Value / Summary,ALD,2000 / Lot,ALD,800 / Lot,ALD,1200 / "
                    "Summary,BIR,2000 / Summary,CED,1000 / Total,,5000", LONG),
    "subtotals": ("Ticker,Weight / ALD,40% / BIR,40% / Total Tech,80% / CED,20% / "
                  "Energy Total,20% / Grand Total,100%", LONG),
    "totals in capitals": ("Ticker,Value / ALD,2000 / BIR,2000 / SUBTOTAL,4000 / CED,1000 / "
                           "SUBTOTAL,1000 / TOTAL,5000", LONG),
    "total first": ("Ticker,Value / TOTAL,5000 / ALD,2000 / BIR,2000 / CED,1000", LONG),
    "total without a label": ("Ticker,Value / ALD,2000 / BIR,2000 / CED,1000 / ,5000", LONG),
    "sectors above": ("Holding,Weight / Technology,80 / ALD,40 / BIR,40 / Energy,20 / CED,20", LONG),
    "sectors beside": ("Sector,Ticker,Value / Tech,,4000 / ,ALD,2000 / ,BIR,2000 / Oil,,1000 / "
                       ",CED,1000", LONG),
    "sections": ("Ticker,Value / STOCKS, / ALD,2000 / BIR,2000 / Funds / Ticker,Value / CED,1000", LONG),
    "two accounts": ("Account,Symbol,Value,% of Account / A,ALD,2000,80% / A,CED,500,20% / "
                     "B,BIR,2000,80% / B,CED,500,20%", LONG),
    "trades below": ("Symbol,Shares,Share Price,Total Value / ALD,10,200,2000 / BIR,40,50,2000 / "
                     "CED,10,100,1000 /  / Trade Date,Symbol,Shares,Share Price,Net Amount / "
                     "2024-01-05,ALD,4,190,760", LONG),
    "summary above": ("Account,Net Account Value / IRA,5000 /  / Symbol,Last Price $,Change $,"
                      "Quantity,Price Paid $,Total Gain %,Value $ / ALD,200,1,10,150,33,2000 / "
                      "BIR,50,1,40,55,-9,2000 / CED,100,2,10,80,25,1000 / TOTAL,,,,,,5000 / "
                      "Generated at Aug 13 2024", LONG),
    "German": ("Depot vom 13.08.2024 / Kürzel;Stück;Einstandskurs;Kurs;Wert in EUR / "
               "ALD;10;1,5;200,00;2.000,00 € / BIR;40;3;50,00;2.000,00 € / "
               "CED;10;2;100,00;1.000,00 € / Summe;;;;5.000,00 €", LONG),
    "thousands between semicolons": ("ALD;2.000 / BIR;2.000 / CED;1.000", LONG),
    "three decimals": ("ALD;0,400 / BIR;0,400 / CED;0,200", LONG),
    "other columns": ("Ticker,Beta,Benchmark Weight,Active Weight,Portfolio Weight / "
                      "ALD,1.1,30,10,40 / BIR,0.9,30,10,40 / CED,1,40,-20,20", LONG),
    "unknown headings": ("Osake,Kurssi,Paino / ALD,200,40 / BIR,50,40 / CED,100,20", LONG),
    "converted values": ("Symbol,Currency,Local Value,Value (USD) / ALD,GBP,1600,2000 / "
                         "BIR,USD,2000,2000 / CED,JPY,150000,1000", LONG),
    "basis points": ("Ticker,Weight (bps) / ALD,4000 / BIR,4000 / CED,2000", LONG),
    "fractions under a percent sign": ("Ticker,Weight % / ALD,0.4 / BIR,0.4 / CED,0.2", LONG),
    "both notations": ("ALD,40% / BIR,0.4 / CED,0.2", LONG),
    "row numbers": (",name,w / 0,ALD,0.4 / 1,BIR,0.4 / 2,CED,0.2", LONG),
    "a Series of pandas": (",0 / ALD,0.4 / BIR,0.4 / CED,0.2", LONG),
    "spaces": ("ALD 0.4 / BIR 0.4 / CED 0.2", LONG),
    "wide": ("ALD,BIR,CED / 40%,40%,20%", LONG),
    "wide with a date": ("Date,ALD,BIR,CED,Cash / 2024-08-13,36,36,18,10", WITH_CASH),
    "wide with fields": ("Ticker,ALD,BIR,CED / Shares,10,40,10 / Price,200,50,100", LONG),
    "cash left out": ("Ticker,Weight / ALD,36 / BIR,36 / CED,18", WITH_CASH),
    "cash of a broker": ('"Positions for account 123 as of 08/13/2024" /  / Symbol,Description,'
                         "Qty (Quantity),Price,Mkt Val (Market Value),Security Type / "
                         "ALD,CASH COWS INC,9,$200,$1800,Equity / BIR,TOTAL BIRCH,36,$50,$1800,Equity / "
                         "CED,CEDAR,9,$100,$900,Equity / ABCXX,PRIME FUND,300,$1,$300,Mutual Fund / "
                         "Cash & Cash Investments,--,--,--,$200,Cash and Money Market / "
                         "Account Total,--,--,--,$5000,--", WITH_CASH),
    "a cash account": ("Symbol,Current Value,Type / ALD,1800,Cash / BIR,1800,Margin / CED,900,Cash / "
                       "CORE**,600,Cash / Pending Activity,-100,", WITH_CASH),
    "cash of an issuer": ("Ticker,Name,Asset Class,Weight (%) / ALD,A,Equity,36 / BIR,B,Equity,36 / "
                          "CED,C,Equity,18 / XTS,TREASURY SL,Money Market,6 / USD,USD CASH,Cash,3 / "
                          "-,US DOLLAR,,1", WITH_CASH),
    "cash without a price": ("Ticker,Shares,Price / ALD,9,200 / BIR,36,50 / CED,9,100 / CASH,500,", WITH_CASH),
    "short values": ('Ticker,Value / ALD,"$7,000" / BIR,"$5,000" / CED,"($2,000)"', SHORT),
    "short by side": ("Ticker,Side,Weight / ALD,Long,70 / BIR,Long,50 / CED,Short,20", SHORT),
    "short by count": ("Ticker,Position,Market Value / ALD,35,7000 / BIR,100,5000 / CED,-20,2000", SHORT),
    "short by title": ("Ticker,Value / Long positions / ALD,7000 / BIR,5000 / Short positions / CED,2000", SHORT),
    "sides in two columns": ("Ticker,Long Value,Short Value / ALD,7500,500 / BIR,5000, / CED,,2000", SHORT),
    "net and gross": ("Security;% NAV / ALD;70,0 % / BIR;50,0 % / CED;20,0- % / Net;100,0 % / Gross;140,0 %", SHORT),
    "the fund's own ticker": ("Fund Ticker,Holding Ticker,Weight / WOOD,ALD,40 / WOOD,BIR,40 / WOOD,CED,20", LONG),
    "dated titles": ("# Exported: 2024-08-13 / Saved on 08/13/2024 / Ticker,Weight / ALD,0.4 / BIR,0.4 / CED,0.2 / Page,1 / Source: a bank, 2024", LONG),
    "wide with units and a remark": (",ALD,BIR,CED,Note / ,%,%,%, / 0,40,40,20,checked", LONG),
    "leveraged": ("ALD,1.5 / BIR,1 / CED,0.5", (1.5, 1, 0.5)),
    "on margin": ("Ticker,Value / ALD,1500 / BIR,300 / CED,200 / Cash,-1000", (1.5, 0.3, 0.2)),
    "neutral": ("Ticker,Weight / ALD,100 / BIR,-60 / CED,-40", (1, -0.6, -0.4)),
    "neutral with cash": ("Ticker,Value / ALD,500 / BIR,-300 / CED,-200 / Cash,500", (1, -0.6, -0.4)),
}  # fmt: skip


@pytest.mark.parametrize("assets", [None, ASSETS])
@pytest.mark.parametrize("name", FORMS)
def test_a_form_gives_the_right_weights(name, assets):
    text, weights = FORMS[name]
    assert read(text, assets=assets) == pytest.approx(dict(zip(ASSETS, weights, strict=False)))


@pytest.mark.parametrize("name", ["NA", "TOTAL", "CASH", "USD", "SUM", "NET", "NAV", "7203", "VAL"])
@pytest.mark.parametrize("header", ["", "Ticker,Weight / "])
def test_an_asset_of_the_fit_may_be_called_anything(name, header):
    rows = ["ALD,0.25", "BIR,0.25", f"{name},0.5"]
    for text in (" / ".join(rows), " / ".join([*rows[::-1], "Cash,0", "Total,1"])):
        weights = read(header + text, assets=[*ASSETS, name])
        assert weights == {"ALD": 0.25, "BIR": 0.25, name: 0.5}


def test_a_price_or_the_sum_shows_a_ticker_without_a_fit():
    assert read("Ticker,Shares,Price / NA,1,20 / CASH,1,50 / TOTAL,1,30 / ALD,1,100") == {
        "NA": 0.1,
        "CASH": 0.25,
        "TOTAL": 0.15,
        "ALD": 0.5,
    }


def test_the_fit_shows_the_column_of_names_and_their_spelling():
    text = "Ticker,Name,Weight / X1,brk-b,0.5 / X2,ALD US Equity,0.5 / X3,Sold,0"
    assert read(text, assets=["ALD", "BRK.B"]) == {"BRK.B": 0.5, "ALD": 0.5}


@pytest.mark.parametrize(
    ("text", "words", "options"),
    [
        ("Ticker,Mine,Yours / ALD,0.6,0.5 / BIR,0.4,0.5", "'Mine', 'Yours'.*column=", {"column": "mine"}),
        ("Ticker,Amount,Price / ALD,6,3 / BIR,4,5", "'Amount', 'Price'.*column=", {"column": 2, "unit": "value"}),
        ("ALD,30 / BIR,20", "add up to 50.*unit=", {"unit": "value"}),
        ("Ticker,Weight / ALD,6000 / BIR,4000", "unit=", {"unit": "bps"}),
        ("Ticker;Wert / ALD;1.200 / BIR;800", "ambiguous.*decimal=", {"decimal": ","}),
    ],
)  # fmt: skip
def test_what_a_file_leaves_open_is_asked_and_then_obeyed(text, words, options):
    with pytest.raises(InputError, match=words):
        read(text)
    assert read(text, **options) == pytest.approx({"ALD": 0.6, "BIR": 0.4})


def test_neutral_values_need_their_capital():
    text = "Ticker,Value / ALD,1000 / BIR,-990"
    with pytest.raises(InputError, match="capital="):
        read(text)
    assert read(text, capital=np.int64(2000)) == {"ALD": 0.5, "BIR": -0.495}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Ticker,Shares / ALD,60 / BIR,40", "no shares with their prices.*'Shares'"),
        ("Ticker,Shares,Avg Cost / ALD,60,3 / BIR,40,2", "no shares with their prices"),
        ("Ticker,Beta / ALD,0.6 / BIR,0.4", "no column of weights"),
        ("Ticker,Price / ALD,60 / BIR,40", "no column of weights"),
        ("Ticker,Weight / ALD,0.6 / BIR, / CED,0.4", "row 3, column 'Weight': BIR has ''"),
        ("Ticker,Weight / ALD,0.6 / BIR,0.3 / CED", "row 4"),
        ("Ticker,Weight / ALD,0.6 / BIR,about 0.3 / CED,0.1", "row 3.*'about 0.3'"),
        ("Ticker,Weight / ALD,0.6 / ,0.3 / CED,0.1", "row 3.*name is missing"),
        ("Ticker,Weight / ALD,0,6", "row 2: 3 cells under 2"),
        ("Ticker,Value / ALD,£600 / BIR,$400", "several currencies"),
        ("Ticker,Shares,Price,Currency / ALD,6,100,GBX / BIR,4,1,GBP", "several currencies"),
        ("Fund,Ticker,Weight / X,ALD,0.6 / X,BIR,0.4 / Y,CED,1", "for each entry of column 'Fund'"),
        ("Date,Ticker,Value / 2024-01-02,ALD,60 / 2024-01-02,BIR,45 / 2024-01-03,ALD,61 / "
         "2024-01-03,BIR,44", "for each entry of column 'Date'"),
        (",ALD,BIR,CED / 0,about 0.4,0.4,0.2", "ALD has 'about 0.4'"),
        ("0.4,2 / 0.6,3", "no column that names"),
        ("Ticker,Weight / Cash,1", "no weights"),
        ("", "no weights"),
    ],
)  # fmt: skip
def test_what_gives_no_portfolio_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_holding_that_equals_its_neighbours_is_no_subtotal():
    for name in ("Gold bars", "NET"):
        assert read(f"Ticker,Shares,Price / ALD,1,10 / BIR,1,10 / {name},1,20")[name] == 0.5


def test_an_option_is_not_added_to_its_stock():
    text = "Symbol,Type,Value / ALD,Stock,900 / ALD,Put,100"
    assert read(text) == {"ALD": 0.9, "ALD option": 0.1}


def test_the_account_names_the_column_the_sum_and_the_cash():
    with pytest.warns(
        DataWarning, match=r"'Percent Of Account' as percent.* sum to 0\.9\. .*SWEEP"
    ):
        read_weights(FOLDER / "broker.csv")


@pytest.mark.filterwarnings("error")
def test_plain_fractions_are_read_in_silence():
    assert "'weight' as fractions" in read_weights(FOLDER / "right.csv").attrs["account"]


def test_tables_and_a_workbook_with_notes_are_read(tmp_path):
    table = pd.read_csv(FOLDER / "shares.csv")
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"Note": ["Version"], "Entry": [2]}).to_excel(book, sheet_name="About")
        table.to_excel(book, sheet_name="Holdings", startrow=3, startcol=1, index=False)
    percent = pd.Series([40, 40, 20], ASSETS[:3])
    for source in (table, table.set_index("Ticker"), percent, tmp_path / "book.xlsx"):
        assert read_weights(source).to_dict() == pytest.approx(INDEX["right.csv"])


def test_the_argument_takes_a_file_or_its_table():
    for weights in (
        FOLDER / "percent.csv",
        str(FOLDER / "book.xlsx"),
        pd.read_csv(FOLDER / "shares.csv"),
    ):
        assert portfolio_weights(weights, ASSETS) == pytest.approx([*LONG, 0])
    with pytest.raises(InputError, match="name CED, but the fit has"):
        portfolio_weights(FOLDER / "right.csv", ASSETS[:2])


@pytest.mark.parametrize("weights", [[50, 30, 20], [40, -25, -15], [5, 3, 2], [2e4, 1e4, 0]])
def test_the_argument_refuses_what_are_no_shares(weights):
    with pytest.raises(InputError, match="shares of the portfolio"):
        portfolio_weights(dict(zip(ASSETS, weights, strict=False)), ASSETS)


@pytest.mark.parametrize(
    "weights", [[2, 1, 0, 0], [3, -3, 1, -1], [0.01, 0, 0, 0], [12, -11, 0, 0]]
)
def test_the_argument_takes_leveraged_and_neutral_books(weights):
    assert portfolio_weights(weights, ASSETS).tolist() == weights
