"""`read_returns` and `read_covariates`."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from dbnad_pymc.errors import DataWarning, InputError
from dbnad_pymc.io.dates import parse_dates
from dbnad_pymc.io.format import Format, check_choice
from dbnad_pymc.io.gaps import carry_forward, close_gaps
from dbnad_pymc.io.series import Gathered, gather
from dbnad_pymc.io.validation import MAX_DAYS, label, listing, plain_index

KINDS = ("prices", "returns", "simple_returns")


def read_returns(
    source: Any,
    *,
    kind: str = "prices",
    start: Any = None,
    end: Any = None,
    assets: Iterable[str] | None = None,
    missing: str = "drop",
    **format: Any,
) -> pd.DataFrame:
    """Read prices or returns, and give percent log returns by date and asset.

    Parameters
    ----------
    source
        A file (delimited text, Excel or Parquet), a list of files, a folder, a pattern, a
        DataFrame, or a dict from asset names to files. Tables may be wide or long, or hold one
        asset's open, high, low and close. An adjusted close wins over a close.
    kind
        What the values are: "prices", "returns" (percent log returns) or "simple_returns"
        (0.01 or 1% for a rise of one percent).
    start, end
        The first and last date of the returns, both included. "2021" and "2021-03" work too.
    assets
        The assets to read, in this order. All by default.
    missing
        "drop" keeps the days on which every asset has a value, so that a return spans any gap
        before it. "fill" first carries a price over gaps of up to five days. "error" refuses gaps.
    **format
        What a file may leave open: ``dayfirst`` (True or False), ``decimal`` ("." or ","),
        ``encoding``, ``sheet``, ``date_column``, ``value_column``, and ``duplicates`` ("error",
        "first" or "last"). An error names the one that is needed.

    Warns
    -----
    DataWarning
        For every day left out or filled in, and for a likely unadjusted split.
    """
    check_choice("kind", kind, KINDS)
    check_choice("missing", missing, ("drop", "fill", "error"))
    data = gather(source, kind, assets, _format(format))
    days = data.values.index
    first, last = _bound(start, "start", days), _bound(end, "end", days)
    if data.values.loc[first:last].empty:
        raise InputError(
            f"No day lies between start={start!r} and end={end!r}: the data run from "
            f"{label(days[0])} to {label(days[-1])}."
        )
    values = close_gaps(data.values.loc[:last], first, kind == "prices", missing, data.notes)
    returns = _to_returns(values, kind, data)
    if len(returns) > MAX_DAYS:
        raise InputError(
            f"Too many days: {len(returns):,}, and the limit is {MAX_DAYS:,}. Choose a period with "
            "start= and end= (--start, --end)."
        )
    _tell(data.notes)
    return _named(returns)


def read_covariates(
    source: Any,
    *,
    columns: Iterable[str] | None = None,
    fill_for: pd.Index | None = None,
    **format: Any,
) -> pd.DataFrame:
    """Read series such as a volatility index, and give their values by date.

    ``source`` and ``**format`` are those of `read_returns`, and ``columns`` chooses series. Days
    with no value are left out with a `DataWarning`. ``fill_for=returns.index`` gives each of those
    days that a series misses its last earlier value, for up to five days in a row.
    """
    data = gather(source, "covariates", columns, _format(format))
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
    _tell(data.notes)
    return _named(values)


def _format(options: dict[str, Any]) -> Format:
    valid = [field.name for field in fields(Format)]
    if unknown := sorted(set(options) - set(valid)):
        raise InputError(f"Unknown option {listing(unknown)}. File options: {', '.join(valid)}.")
    return Format(**options)


def _bound(value: Any, name: str, days: pd.Index) -> Any:
    if value is None:
        return None
    text = str(value).strip()
    if not isinstance(days, pd.DatetimeIndex):
        if not re.fullmatch(r"-?\d+", text):
            raise InputError(f"The rows have numbers, not dates, so {name} cannot be {value!r}.")
        return int(text)
    try:
        if re.fullmatch(r"\d{4}(-\d\d)?", text):
            period = pd.Period(text)
            return period.start_time if name == "start" else period.end_time.normalize()
        return parse_dates([text], lambda _: name, dayfirst=None)[0][0]
    except ValueError:
        raise InputError(f"{name}={value!r} is no clear date. Write it as 2021-03-05.") from None


def _to_returns(values: pd.DataFrame, kind: str, data: Gathered) -> pd.DataFrame:
    if kind == "returns":
        return values
    floor = 0 if kind == "prices" else -1
    for row, column in np.argwhere(values.to_numpy() <= floor):
        name = values.columns[column]
        day = data.values[name].loc[: values.index[row]].last_valid_index()
        raise InputError(
            f"{data.where(name, day)}: {name} has a {'price' if floor == 0 else 'simple return'} "
            f"of {values.iloc[row, column]:g} on {label(day)}, and it must be above {floor}. "
            "Correct it, or empty the cell to mark it as missing. If the file holds percent log "
            "returns, pass kind='returns' (--kind returns)."
        )
    if kind == "simple_returns":
        return 100 * np.log1p(values)
    returns = 100 * np.log(values).diff().iloc[1:]
    data.notes += _splits(returns, data)
    return returns


def _splits(returns: pd.DataFrame, data: Gathered) -> list[str]:
    """Moves that dwarf the asset's usual ones, and are near 3 for 2 or as large as 2 for 1."""
    size = returns.abs()
    ratio = np.exp(size / 100)
    suspect = ((ratio > 1.8) | ratio.sub(1.5).abs().lt(0.05)) & (size > 10 * size.median())
    notes = []
    for name in returns.columns[suspect.any()]:
        days = returns.index[suspect[name]]
        others = f" (also on {listing(map(label, days[1:]))})" if len(days) > 1 else ""
        notes.append(
            f"{data.where(name, days[0])}: the price of {name} "
            f"{'falls' if returns.at[days[0], name] < 0 else 'rises'} by a factor of "
            f"{ratio.at[days[0], name]:.2f} on {label(days[0])}{others}. If that is an unadjusted "
            "split, use adjusted prices. The return was kept."
        )
    return notes


def _tell(notes: list[str]) -> None:
    for note in dict.fromkeys(notes):
        warnings.warn(note, DataWarning, stacklevel=3)


def _named(table: pd.DataFrame) -> pd.DataFrame:
    if isinstance(table.index, pd.DatetimeIndex):
        # The resolution that this pandas gives to dates that it reads itself.
        unit = pd.to_datetime(["2000-01-01"]).unit
        return table.set_axis(pd.DatetimeIndex(table.index.as_unit(unit), freq=None, name="date"))
    return table.rename_axis("time")
