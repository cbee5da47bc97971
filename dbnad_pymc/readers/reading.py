"""`read_returns` and `read_covariates`."""

import re
import warnings
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple, TypeAlias

import pandas as pd

from dbnad_pymc.arguments import check_choice
from dbnad_pymc.errors import DataWarning, InputError
from dbnad_pymc.extent import note_extent
from dbnad_pymc.readers.dates import parse_dates
from dbnad_pymc.readers.gaps import carry_forward, close_gaps, keep_gaps, without_idle_assets
from dbnad_pymc.readers.kinds import KINDS, to_returns
from dbnad_pymc.readers.options import FileOptions, Option, file_options
from dbnad_pymc.readers.series import gather
from dbnad_pymc.readers.sources import Source
from dbnad_pymc.trading_days import on_shared_days
from dbnad_pymc.validation import MAX_DAYS, label, listing, plain_index, without_carried_prices

#: A date, a year or a month such as "2021-03", or the number of a row. None leaves the end open.
Day: TypeAlias = str | date | int | None


class Reading(NamedTuple):
    """Returns, and an account of how they were read.

    ``fields`` are the headings of the columns read, unless those only name the assets.
    ``dropped`` are the days of the period that gave no return, and ``repeated`` counts the values
    left out because their day had another.
    """

    returns: pd.DataFrame
    fields: list[str]
    dropped: pd.Index
    repeated: int
    notes: list[str]


def read_returns(
    source: Source,
    *,
    kind: str = "prices",
    start: Day = None,
    end: Day = None,
    assets: Iterable[str] | None = None,
    missing: str = "keep",
    **format: Option,
) -> pd.DataFrame:
    """Read prices or returns, and give percent log returns by date and asset.

    Parameters
    ----------
    source
        A file (delimited text, Excel or Parquet), a list of files, a folder, a pattern, a pandas
        or polars DataFrame, or a dict from asset names to files. Tables may be wide or long, or
        hold one asset's open, high, low and close. An adjusted close wins over a close.
    kind
        What the values are: "prices", "returns" (percent log returns), "simple_returns" (0.01 or
        1% for a rise of one percent) or "percent_returns" (1 for a rise of one percent).
    start, end
        The first and last date of the returns, both included. "2021" and "2021-03" work too.
    assets
        The assets to read, in this order. All by default.
    missing
        "keep" leaves NaN in each gap, so that the other assets lose no day. From prices, an asset's
        first return after a gap is the whole return since its last price. "drop" keeps the days on
        which every asset has a value. "fill" first carries a price over gaps of up to five days.
        "error" refuses gaps. Under each, a day on which no price moves is left out.
    **format
        What a file may leave open: ``dayfirst`` (True or False), ``century`` (such as 1900),
        ``date_origin`` ("excel", "excel1904", "stata", "r", "matlab" or "python"), ``decimal``
        ("." or ","), ``encoding``, ``sheet``, ``table`` (a position from 0, or a title),
        ``date_column``, ``value_column`` (a heading, or a position from 1), and ``duplicates``
        ("error", "first" or "last"). An error names the one that is needed.

    Returns
    -------
    pandas.DataFrame
        Percent log returns, with a row for each day and a column for each asset.

    Raises
    ------
    InputError
        If a file is wrong or ambiguous. The message names the cause.

    Warns
    -----
    DataWarning
        For every day or column that is left out, every value that is filled in, every reading
        that rests on the numbers alone, and a likely unadjusted split.
    """
    reading = read_with_account(source, kind, start, end, assets, missing, False, **format)
    tell(reading.notes)
    return reading.returns


def read_with_account(
    source: Source,
    kind: str = "prices",
    start: Day = None,
    end: Day = None,
    assets: Iterable[str] | None = None,
    missing: str = "keep",
    still_days: bool = False,
    **format: Option,
) -> Reading:
    """Do the work of `read_returns`, and leave it to the caller to `tell` the notes.

    ``still_days`` keeps the days on which no price moves.
    """
    check_choice("kind", kind, KINDS)
    check_choice("missing", missing, ("drop", "keep", "fill", "error"))
    data = gather(source, kind, assets, file_options(format))
    days = data.values.index
    first, last = _bound(start, "start", days), _bound(end, "end", days)
    if data.values.loc[first:last].empty:
        raise InputError(
            f"No day lies between start={start!r} and end={end!r}: the data run from "
            f"{label(days[0])} to {label(days[-1])}."
        )
    prices, whole, notes = kind == "prices", data.values.loc[:last], data.notes
    if missing == "keep":
        values = keep_gaps(whole, first, prices, notes)
    else:
        values = close_gaps(whole, first, prices, missing, notes)
    has_base = prices and first is not None and len(values) and values.index[0] < first
    data.check_repeats(first, last, values.index[0] if has_base else None)
    every_day = without_idle_assets(to_returns(values, kind, data), assets is not None, notes)
    returns = every_day if still_days else _on_trading_days(every_day, missing, notes)
    if len(returns) > MAX_DAYS:
        raise InputError(
            f"Too many days: {len(returns):,}, and the limit is {MAX_DAYS:,}. Choose a period with "
            "start= and end= (--start, --end)."
        )
    dropped = whole.loc[first:].index.difference(values.index)
    dropped = dropped.union(every_day.index.difference(returns.index))
    returns = note_extent(_named(returns), values, whole, prices)
    return Reading(returns, data.fields, dropped, data.repeated, notes)


def read_covariates(
    source: Source,
    *,
    columns: Iterable[str] | None = None,
    fill_for: pd.Index | None = None,
    **format: Option,
) -> pd.DataFrame:
    """Read series such as a volatility index, and give their values by date.

    Parameters
    ----------
    source
        The files or tables, as in `read_returns`.
    columns
        The series to read, in this order. All by default. In a file of one series' open, high,
        low and close, a heading such as "CLOSE" chooses that field.
    fill_for
        Days, such as ``returns.index``. Each of them that a series misses gets the last earlier
        value, for up to five days in a row.
    **format
        The file options of `read_returns`.

    Returns
    -------
    pandas.DataFrame
        The values as they stand in the files, with a row for each day.

    Warns
    -----
    DataWarning
        For the days that have no value and are left out, and for those that are filled in.
    """
    data = gather(source, "covariates", columns, file_options(format))
    data.check_repeats()
    values = data.values.dropna(how="all")
    if len(empty := data.values.columns[data.values.isna().all()]):
        raise InputError(f"{listing(empty)} has no values. Choose series with columns=.")
    if len(blank := data.values.index.difference(values.index)):
        data.notes.append(
            f"Left out {len(blank):,} of the days of {listing(values.columns)}, which have no "
            f"value ({listing(map(label, blank), 3)})."
        )
    if fill_for is not None:
        days = plain_index(pd.Index(fill_for))
        if isinstance(days, pd.DatetimeIndex) != isinstance(values.index, pd.DatetimeIndex):
            raise InputError("The covariates and the returns must both have dates, or neither.")
        values = carry_forward(values, days, data.notes)
    tell(data.notes)
    return _named(values)


def _on_trading_days(returns: pd.DataFrame, missing: str, notes: list[str]) -> pd.DataFrame:
    """The returns without prices that are carried over closed days. Only "keep" leaves gaps."""
    said: list[str] = []
    trading = without_carried_prices(returns, said)
    if missing == "keep":
        notes += said
        return trading
    if missing == "drop":
        notes += said
        return on_shared_days(trading, spanning=True)
    if len(trading) < len(returns):
        notes.append(said[0])  # Any other note tells of gaps, and none are left here.
    return returns.loc[trading.index]


def _bound(value: Day, name: str, days: pd.Index) -> pd.Timestamp | int | None:
    """The label that the argument ``name``, which is "start" or "end", stands for."""
    if value is None:
        return None
    text = str(value).strip()
    if not isinstance(days, pd.DatetimeIndex):
        if not re.fullmatch(r"-?\d+", text):
            raise InputError(f"The rows have numbers, not dates, so {name} cannot be {value!r}.")
        return int(text)
    try:
        if re.fullmatch(r"-?\d{1,3}|\d{6}", text):
            raise ValueError
        if re.fullmatch(r"\d{4}(-\d\d)?", text):
            period = pd.Period(text)
            return period.start_time if name == "start" else period.end_time.normalize()
        return pd.Timestamp(parse_dates([text], lambda _: name, FileOptions()).days[0])
    except ValueError:
        raise InputError(f"{name}={value!r} is no clear date. Write it as 2021-03-05.") from None


def tell(notes: list[str]) -> None:
    """Give each note once, as a `DataWarning` at the line that called the reader."""
    for note in dict.fromkeys(notes):
        warnings.warn(note, DataWarning, stacklevel=3)


def _named(table: pd.DataFrame) -> pd.DataFrame:
    if isinstance(table.index, pd.DatetimeIndex):
        # The resolution that this pandas gives to dates that it reads itself.
        unit = pd.to_datetime(["2000-01-01"]).unit
        return table.set_axis(pd.DatetimeIndex(table.index.as_unit(unit), freq=None, name="date"))
    return table.rename_axis("time")
