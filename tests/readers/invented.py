"""Invented prices, and files that hold them in a random layout."""

import numpy as np
import pandas as pd

NAMES = ["ALFA", "BRAV", "CHAR"]
FIELDS = [
    ["Open", "High", "Low", "Close", "Volume"],
    ["Açılış", "Yüksek", "Düşük", "Kapanış", "Hacim"],
    ["시가", "고가", "저가", "종가", "거래량"],
    ["V1", "V2", "V3", "V4", "V5"],
]
ORIGINS = {"excel": "1899-12-30", "stata": "1960-01-01", "r": "1970-01-01"}


def market(seed=0, n=80, start="2022-01-03", **calendar):
    rng = np.random.default_rng(seed)
    days = pd.date_range(start, periods=n, name="Date", **{"freq": "B"} | calendar)
    steps = rng.normal(0, 0.01, (n, 3)) + rng.normal(0, 0.01, (n, 1))
    return pd.DataFrame([80, 35, 1420] * np.exp(steps.cumsum(0)), days, NAMES).round(2)


def bars(close, fields=FIELDS[0], seed=1):
    rng = np.random.default_rng(seed)
    opening = close.shift().bfill() * np.exp(rng.normal(0, 0.004, len(close)))
    up, down = np.exp(abs(rng.normal(0, 0.007, (2, len(close)))))
    prices = opening, np.maximum(opening, close) * up, np.minimum(opening, close) / down, close
    volume = pd.Series(rng.lognormal(13, 0.5, len(close)).astype(int), close.index)
    return pd.concat([*prices, volume], axis=1, keys=fields).round(2)


def returns_of(prices):
    return 100 * np.log(pd.DataFrame(prices).dropna()).diff().iloc[1:]


def swapped(day):
    """The day as a spreadsheet that expects the other order of day and month takes it."""
    return day.replace(day=day.month, month=day.day) if day.day <= 12 else day


def random_file(seed):
    """The bytes of a file, the options that it needs, and the prices that it holds."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    start = pd.Timestamp("1985-01-01") + pd.Timedelta(days=int(rng.integers(14_000)))
    prices = market(seed, int(rng.integers(60, 120)), start)
    layout, delimiter = pick("wide", "long", "bars", "side"), pick(",", ";", "\t", "|")
    mark, options = pick(".", ","), {}
    spelling = pick("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d-%b-%y", "%Y%m%d", "swap", *ORIGINS)
    gap = pick("", "#N/A", "-99.99", "-999", "B")
    prices = prices.mask(rng.random(prices.shape) < (0 if layout == "bars" else 0.02))

    def dates(days):
        if spelling in ORIGINS:
            return list(map(str, (days - pd.Timestamp(ORIGINS[spelling])).days))
        if spelling == "swap":
            return [f"{swapped(day):%Y-%m-%d}" for day in days]
        return list(days.strftime(spelling))

    def rows(table, order=pick(1, -1)):  # noqa: B008
        cells = table.map(lambda x: (gap if x != x else str(x)).replace(".", mark)).to_numpy()
        return [[day, *row] for day, row in zip(dates(table.index), cells, strict=True)][::order]

    date = pick("Date", "date", "Datum", "日付")
    if layout == "wide":
        header = pick(
            [[date, *NAMES]],
            [["Name", *NAMES], ["Code", "901", "902", "903"], ["Currency", "U$", "E", "U$"]],
            [["", *NAMES], [date, "PX_LAST", "PX_LAST", "PX_LAST"]],
        )
        table = header + rows(prices)
        if len(header) == 1 and pick(True, False):
            table = [[*row, str(500 + i) if i else "nr"] for i, row in enumerate(table)]
    elif layout == "long":
        table = [["PERMNO", date, pick("Close", "PRC", "Slot"), "Ticker"]]
        for i, name in enumerate(NAMES):
            table += [[str(10_001 + i), *row, name] for row in rows(prices[[name]])]
    elif layout == "bars":
        prices = prices[["ALFA"]]
        own = bars(prices["ALFA"], pick(*FIELDS), seed).assign(before=prices["ALFA"].shift())
        own = own.iloc[:, rng.permutation(pick(4, 5, 6))]
        table = [[date, *own], *rows(own)]
    else:
        space, two_rows = [""] * pick(0, 1), pick(True, False)
        blocks = []
        for name in NAMES:
            block = [[name, ""], [date, "Last Price"]] if two_rows else [[date, name]]
            own = rows(prices[[name]].dropna())
            blocks.append(block + own + [["", ""]] * (len(prices) - len(own)))
        table = [[c for row in parts for c in row + space] for parts in zip(*blocks, strict=True)]
    lines = [delimiter.join(f'"{c}"' if delimiter in c else c for c in row) for row in table]
    above = pick([], ["Daily prices", ""], ["First", *lines, "", "Second"])
    if "Second" in above:
        options["table"] = pick(1, "second")
    text = pick("\n", "\r\n").join([*above, *lines, pick("", "Source: invented")])
    return text.encode(pick("utf-8", "utf-8-sig", "utf-16")), options, prices


def damaged(data, rng):
    """The bytes after a few of the accidents that happen to files."""
    scraps = [b"", b'"', b"\n", b",", b";", b"\0", b"\xff", b"-", b"1e999", b"0", b"9" * 30, b"#"]
    scraps += [b"Date", b"Close", b"2021-02-30", b"12:60", b"%", b" ", "²٣".encode(), b"\n\nA\n"]
    for _ in range(rng.integers(1, 5)):
        at = int(rng.integers(min(len(data), rng.choice([80, 10**6])) + 1))
        match rng.integers(5):
            case 0:
                data = data[:at]
            case 1:
                data = data[:at] + data[rng.integers(len(data) + 1) :]
            case 2:
                data = data.replace(data[at : at + 2] or b",", scraps[rng.integers(len(scraps))])
            case _:
                data = data[:at] + scraps[rng.integers(len(scraps))] + data[at + rng.integers(9) :]
    return data
