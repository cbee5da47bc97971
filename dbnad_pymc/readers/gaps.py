"""The policy on missing values, and the words that tell the user what it did."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from dbnad_pymc.errors import InputError
from dbnad_pymc.validation import counted_days, label, listing

MAX_FILLED_DAYS = 5


def close_gaps(
    values: pd.DataFrame, start: Hashable, prices: bool, missing: str, notes: list[str]
) -> pd.DataFrame:
    """The days from ``start`` on for which every asset has a value.

    For prices, the last such day before ``start`` is kept too, as the base of the first return.
    """
    known = values.notna()
    filled = _filled(values, prices) if missing == "fill" else values
    complete = filled.notna().all(axis=1)
    if start is not None:
        earlier = values.index[complete & (values.index < start)]
        first = earlier[-1] if prices and len(earlier) else start
        known, filled, complete = known.loc[first:], filled.loc[first:], complete.loc[first:]
    noun = "price" if prices else "return"
    if len(absent := known.columns[~known.any()]):
        raise InputError(
            f"There is no {noun} for {listing(absent)} in this period. Choose other dates, or "
            "other assets with assets= (--assets)."
        )
    if missing == "error":
        _refuse_gaps(known, noun)
    if complete.sum() < 1 + prices:
        spans = [f"{name} {_span(own.index[own])}" for name, own in known.items()]
        raise InputError(
            f"Too few days have a {noun} for every asset to give a return: {listing(spans)}. "
            "Pass missing='keep' (--missing keep), or choose other dates, or other assets with "
            "assets= (--assets)."
        )
    notes += _account(known, complete, noun)
    return filled[complete]


def keep_gaps(
    values: pd.DataFrame, start: Hashable, prices: bool, notes: list[str]
) -> pd.DataFrame:
    """The days from ``start`` on for which any asset has a value.

    For prices, one row before ``start`` holds each asset's last earlier price.
    """
    inside = values.loc[start:]
    if len(closed := inside.index[inside.isna().all(axis=1)]):
        notes.append(
            f"Left out {counted_days(closed)} with no {'price' if prices else 'return'} at all."
        )
    earlier = values.iloc[: len(values) - len(inside) if prices else 0]
    return pd.concat([earlier.ffill().tail(1), inside.drop(closed)])


def without_idle_assets(returns: pd.DataFrame, named: bool, notes: list[str]) -> pd.DataFrame:
    """Leave out the assets that have no return, unless the user has ``named`` them."""
    if returns.empty:
        raise InputError("No asset has a return in this period. Choose other dates.")
    if len(idle := returns.columns[returns.isna().all()]):
        effect = "all their days are NaN" if named else "they were left out"
        notes.append(f"These assets have no return in this period, so {effect}: {listing(idle)}.")
    return returns if named else returns.drop(columns=idle)


def carry_forward(values: pd.DataFrame, days: pd.Index, notes: list[str]) -> pd.DataFrame:
    """Covariates with each of ``days`` that they miss filled by the last value before it."""
    wide = values.reindex(values.index.union(days)).rename_axis(values.index.name)
    needed = wide.index.isin(days)
    for name in wide.columns:
        own = wide[name][needed | wide[name].notna()]
        filled = own.ffill(limit=MAX_FILLED_DAYS)
        if len(gaps := own.index[own.isna() & filled.notna()]):
            wide.loc[gaps, name] = filled[gaps]
            notes.append(f"Carried the last value of {name} forward to {counted_days(gaps)}.")
    return wide.dropna(how="all")


def _filled(values: pd.DataFrame, prices: bool) -> pd.DataFrame:
    """Short gaps between an asset's first and last value, on days when another asset traded."""
    traded = values.dropna(how="all")
    carried = traded.ffill(limit=MAX_FILLED_DAYS).where(traded.bfill().notna())
    filled = carried if prices else traded.fillna(0).where(carried.notna())
    return filled.reindex(values.index)


def _refuse_gaps(known: pd.DataFrame, noun: str) -> None:
    for row, column in np.argwhere(~known.to_numpy()):
        raise InputError(
            f"{known.columns[column]} has no {noun} on {label(known.index[row])}. Supply it, or "
            "pass missing='keep', 'drop' or 'fill' (--missing)."
        )


def _account(known: pd.DataFrame, kept: pd.Series, noun: str) -> list[str]:
    notes = []
    if len(closed := known.index[~known.any(axis=1)]):
        notes.append(f"Left out {counted_days(closed)} with no {noun} at all.")
    known, kept = known[known.any(axis=1)], kept[known.any(axis=1)]
    first, last = kept.index[kept][[0, -1]]
    for outside, edge, verb in (
        (kept.index < first, first, "start"),
        (kept.index > last, last, "end"),
    ):
        if outside.any():
            neighbour = known[outside].iloc[-1 if verb == "start" else 0]
            cause = listing(known.columns[~neighbour])
            notes.append(
                f"The {noun}s {verb} on {label(edge)}, because of {cause}: "
                f"left out {counted_days(known.index[outside])}. To keep them, pass missing='keep' "
                "(--missing keep), or choose other assets with assets= (--assets)."
            )
    inside = known.loc[first:last]
    dropped, filled = inside[~kept.loc[first:last]], inside[kept.loc[first:last]]
    if len(dropped):
        effect = " The next return spans each gap." if noun == "price" else ""
        notes.append(
            f"Left out {counted_days(dropped.index)} with no {noun} for {_lacking(dropped)}."
            f"{effect} missing='fill' (--missing fill) bridges gaps of up to {MAX_FILLED_DAYS} "
            "days, and missing='keep' leaves them as NaN."
        )
    if len(filled := filled[~filled.all(axis=1)]):
        days = counted_days(filled.index)
        notes.append(f"Filled in a return of zero for {_lacking(filled)} on {days}.")
    return notes


def _lacking(known: pd.DataFrame) -> str:
    counts = (~known).sum().sort_values(ascending=False, kind="stable")
    return listing(f"{name} ({count})" for name, count in counts.items() if count)


def _span(days: pd.Index) -> str:
    return f"from {label(days[0])} to {label(days[-1])}"
