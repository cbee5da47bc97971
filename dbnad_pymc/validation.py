"""Checks on the tables that reach the model."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from dbnad_pymc.arguments import Table, column_name
from dbnad_pymc.errors import DataWarning, InputError
from dbnad_pymc.extent import extent_of
from dbnad_pymc.measurements import are_measurements, wander
from dbnad_pymc.trading_days import closed_markets, on_shared_days, still_days

#: The sparse model takes the most assets, and the others only `MAX_VINE_ASSETS`.
MIN_ASSETS, MAX_VINE_ASSETS, MAX_ASSETS = 2, 200, 500
MIN_DAYS, MAX_DAYS = 10, 20_000

# Daily standard deviations: wild stocks reach 0.06 in decimals, and quiet floating currencies
# fall to 0.15 in percent.
_DECIMAL_DEVIATION = 0.08
# In percent, not even a coin's daily returns spread this far, and no stock is this much calmer
# than the wilder ones beside it.
_BASIS_POINT_DEVIATION, _CALMER = 25, 25
_HALTED_SHARE, _HALTED_DAYS = 0.4, 20
PEGGED_SHARE = 0.8
TWIN_CORRELATION = 0.9999
# The most that a portfolio holds, in multiples of its value: net, and long and short together.
_MOST_NET, _MOST_GROSS = 8, 20
SKIP_GUESS = "If the values are right as they are, pass check_data=False (--no-check-data)."


class Tolerance(NamedTuple):
    """What a variant of the model copes with, in the returns of a fit and in later ones.

    ``gaps`` lets returns be NaN. ``pegs`` lets nearly all returns of an asset be 0. ``halts`` says
    that a run of zeros does not make an asset seem free of risk, so it needs no warning.
    ``measurements`` lets the columns be other series than returns, with any units and levels.
    """

    gaps: bool = False
    pegs: bool = True
    halts: bool = False
    max_assets: int = MAX_VINE_ASSETS
    measurements: bool = False


USUAL = Tolerance()


def check_returns(
    frame: Table, plausibility: bool = True, tolerance: Tolerance = USUAL
) -> pd.DataFrame:
    """The returns as a table of floats with text for column names, or an `InputError`.

    Any index is accepted, and so is an array of days by assets. ``plausibility=False`` skips the
    guesses that the values are prices or decimals, and the warnings about odd columns. The days
    are those of `usable_days`.
    """
    table = _as_table(frame, "returns", stem="asset")
    _check_size(len(table), len(table.columns), tolerance.max_assets)
    table.index = _checked_index(table.index, "returns")
    if isinstance(table.index, pd.DatetimeIndex) and not table.index.is_monotonic_increasing:
        later = int(np.argmax(table.index[1:] < table.index[:-1]))
        raise InputError(
            f"The returns are not in order of time: {label(table.index[later + 1])} follows "
            f"{label(table.index[later])}. Sort them with .sort_index()."
        )
    table = _finite_floats(table, "returns", gaps=True)
    table.attrs = dict(frame.attrs) if isinstance(frame, pd.DataFrame) else {}
    for name in table.columns[table.count() < MIN_DAYS]:
        raise InputError(
            f"{name!r} has returns on {table[name].count()} days, and at least {MIN_DAYS} are "
            "needed. Drop that column."
        )
    measured = plausibility and tolerance.measurements and are_measurements(table)
    table = usable_days(table, plausibility and not measured, tolerance.gaps)
    if len(table) < MIN_DAYS:
        raise InputError(
            f"Only {len(table)} days of the returns can be used, and at least {MIN_DAYS} are "
            "needed. Drop the assets with the most gaps, or choose a longer period."
        )
    for name in table.columns[table.max() == table.min()]:
        raise InputError(
            f"The returns of {name!r} are constant ({table[name].max():g}) from "
            f"{label(table.index[0])} to {label(table.index[-1])}. Drop that column."
        )
    if plausibility:
        refuse_prices(table, measured)
        if not measured:
            _refuse_decimals(table)
        refuse_pegs(table, tolerance)
        warn_of_doubts(table, tolerance, units=not measured)
    return table


def usable_days(
    returns: pd.DataFrame, carried: bool, gaps: bool, continued: bool = False
) -> pd.DataFrame:
    """The days of the returns that a model can use, with a warning about the others.

    ``carried`` leaves out prices that are carried over closed days. Without ``gaps``, only the days
    that all assets share remain. ``continued`` says that all assets have a price on the day before.
    """
    notes: list[str] = []
    extent = extent_of(returns)
    table = without_carried_prices(returns, notes) if carried else returns
    if not gaps and table.isna().any(axis=None):
        spanning = extent.from_prices or (
            carried and bool(closed_markets(returns)[~still_days(returns)].any())
        )
        shared = on_shared_days(table, spanning, None if continued else extent.first_prices)
        lacking = table.isna().sum().sort_values(ascending=False, kind="stable")
        spans = "Each return spans the days left out before it. " if spanning else ""
        notes.append(
            f"The paper's model takes no gaps, so it uses the {len(shared):,} of {len(table):,} "
            "days that all assets share. Returns are missing for "
            f"{listing(f'{name} ({count:,})' for name, count in lacking.items() if count)}. "
            f"{spans}The recommended model uses all days."
        )
        table = shared
    for note in notes:
        warnings.warn(note, DataWarning, stacklevel=5)
    return table


def without_carried_prices(returns: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The returns without the days on which nothing moves, and with gaps where a market rests."""
    still = still_days(returns)
    closed = closed_markets(returns)[~still]
    if still.any():
        notes.append(
            f"Left out {counted_days(returns.index[still])} on which no price moves, as when "
            "prices are carried over weekends and holidays."
        )
    if closed.any():
        notes.append(
            f"The prices of {listing(returns.columns[closed.any(axis=0)])} are carried over "
            f"{counted_days(returns.index[~still][closed.any(axis=1)])} on which others move, so "
            "those days are gaps for them."
        )
    return returns[~still].mask(closed) if still.any() or closed.any() else returns


def warn_of_doubts(table: pd.DataFrame, tolerance: Tolerance, units: bool = True) -> None:
    """Name what a model can be fitted to, but is seldom what the user meant.

    ``units=False`` is for measurements, and for returns that the caller has put in percent.
    """
    for doubt in _doubts(table, tolerance, units):
        warnings.warn(f"{doubt} {SKIP_GUESS}", DataWarning, stacklevel=5)


def refuse_pegs(table: pd.DataFrame, tolerance: Tolerance) -> None:
    """Refuse an asset whose returns are nearly all 0, unless the variant copes with it."""
    zeros, days = (table == 0).sum(), table.count()
    pegged = table.columns[zeros >= PEGGED_SHARE * days]
    if len(pegged) and not tolerance.pegs:
        name = pegged[0]
        raise InputError(
            f"The return of {name} is exactly 0 on {zeros[name]} of {days[name]} days, as under a "
            "hard peg or a long halt. This variant of the model would take its few moves for "
            "extreme days of the whole market, and misjudge the risk of the other assets too. "
            "Drop that column."
        )


def _check_size(n_days: int, n_assets: int, max_assets: int) -> None:
    """Refuse a number of days or assets outside the limits."""
    if n_assets < MIN_ASSETS:
        raise InputError(
            f"A network needs at least {MIN_ASSETS} assets, one a column; got {n_assets}."
        )
    if n_assets > max_assets:
        raise InputError(
            f"Too many assets: {n_assets:,}, and the limit is {max_assets} for this variant. "
            "Choose fewer, and check that days are rows and assets are columns."
        )
    if n_days < MIN_DAYS:
        raise InputError(f"Too few days of returns: {n_days}, and at least {MIN_DAYS} are needed.")
    if n_days > MAX_DAYS:
        raise InputError(
            f"Too many days: {n_days:,}, and the limit is {MAX_DAYS:,}. Choose a shorter period."
        )


def are_shares(weights: np.ndarray) -> bool:
    """Whether weights can be shares of a portfolio's value, even a leveraged or a neutral one."""
    net, gross = weights.sum(), abs(weights).sum()
    return bool(abs(net - 1) < 0.01 or (abs(net) <= _MOST_NET and gross <= _MOST_GROSS))


def align_by_date(table: Table, index: pd.Index, what: str, gaps: bool = False) -> pd.DataFrame:
    """The rows of ``table`` for the days in ``index``, as finite floats, or NaN if ``gaps``.

    Rows are matched by label, and others are ignored. A bare array counts as labelled only if
    ``index`` holds no dates. ``what`` names the table in errors.
    """
    aligned = _as_table(table, what, stem="covariate")
    days = plain_index(pd.Index(index))
    dated = isinstance(days, pd.DatetimeIndex)
    if not dated and not isinstance(table, pd.DataFrame | pd.Series | dict):
        if len(aligned) != len(days):
            raise InputError(f"The {what} have {len(aligned)} rows, and the returns {len(days)}.")
        aligned.index = days
    aligned.index = _checked_index(aligned.index, what)
    if dated and not isinstance(aligned.index, pd.DatetimeIndex):
        raise InputError(
            f"The {what} have no dates, and rows are joined by date, never by position. Pass a "
            "DataFrame indexed by date, such as pd.DataFrame(values, index=returns.index)."
        )
    if dated and is_daily(days) and is_daily(aligned.index):
        days, aligned.index = days.normalize(), aligned.index.normalize()
    missing = days[~days.isin(aligned.index)]
    if len(missing):
        raise InputError(
            f"The {what} ({listing(aligned.columns)}) miss {len(missing)} of the returns' "
            f"{len(days)} days: {listing([label(day) for day in missing])}. Choose a period "
            "that they cover, or carry values over short gaps with "
            ".reindex(returns.index, method='ffill') (--fill-covariates)."
        )
    return _finite_floats(aligned.reindex(days).set_axis(index), what, gaps)


def labelled_like(table: Table | None, returns: Table) -> Table | None:
    """A bare array with the labels of undated returns, so that it loses the days that they do."""
    if not isinstance(table, np.ndarray | list) or np.ndim(table) > 2:
        return table
    index = _as_table(returns, "returns", "asset").index
    if isinstance(plain_index(index), pd.DatetimeIndex) or len(table) != len(index):
        return table
    return pd.DataFrame(table, index)


def columns_named(table: pd.DataFrame, names: Sequence[str], what: str, stem: str) -> pd.DataFrame:
    """The columns of ``table`` that a fit would know by ``names``, in that order."""
    found = [column_name(column) for column in table.columns]
    if not set(names) <= set(found):
        found = _column_names(table.columns, stem)
    if missing := [name for name in names if name not in found]:
        raise InputError(
            f"The {what} lack the fit's columns, with no column for {listing(missing)}."
        )
    return table.set_axis(found, axis=1)[list(names)]


def plain_index(index: pd.Index) -> pd.Index:
    """Dates of any type as a DatetimeIndex in local time without a zone.

    Other labels keep their values, but lose any nullable or categorical type.
    """
    if isinstance(index, pd.CategoricalIndex) and not index.hasnans:
        index = index.categories.take(index.codes).rename(index.name)
    if isinstance(index, pd.DatetimeIndex):
        return index if index.tz is None else index.tz_localize(None)
    if not isinstance(index.dtype, np.dtype) and index.dtype.kind in "biufmM" and not index.hasnans:
        return plain_index(pd.Index(list(index), name=index.name))
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.inferred_type in ("date", "datetime"):
        local = [pd.Timestamp(day).tz_localize(None) for day in index]
        return pd.DatetimeIndex(local, name=index.name)
    if index.inferred_type == "string" and index.str.fullmatch(r"\d{4}-\d\d-\d\d").all():
        parsed = pd.to_datetime(index, format="%Y-%m-%d", errors="coerce")
        return index if parsed.hasnans else parsed
    return index


def label(day: object) -> str:
    """A row's label as a message shows it."""
    if isinstance(day, pd.Timestamp) and day == day.normalize():
        return day.strftime("%Y-%m-%d")
    return str(day)


def listing(items: Iterable[object], most: int = 5) -> str:
    """The first few items, and how many more there are."""
    names = [str(item) for item in items]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def counted_days(days: pd.Index) -> str:
    """The number of days and the first few, as a message shows them."""
    return f"{len(days):,} day{'s' * (len(days) > 1)} ({listing(map(label, days), 3)})"


def is_daily(index: pd.Index) -> bool:
    """Whether the labels are dates, none of them twice, so that a time of day says nothing."""
    return isinstance(index, pd.DatetimeIndex) and index.normalize().is_unique


def is_ordered(index: pd.Index) -> bool:
    """Whether the labels are numbers or dates, so that they show which day comes first."""
    return index.dtype.kind in "iufM"


def _column_names(columns: pd.Index, stem: str) -> list[str]:
    if isinstance(columns, pd.RangeIndex):
        return [f"{stem}_{position + 1}" for position in range(len(columns))]
    return [column_name(column) for column in columns]


def _as_table(data: Table, what: str, stem: str) -> pd.DataFrame:
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        raise InputError(
            f"The {what} must be a table, not the path {str(data)!r}. "
            "Read the file with read_returns or read_covariates."
        )
    try:
        table = pd.DataFrame(data.to_pandas() if hasattr(data, "to_pandas") else data).copy()
    except (ValueError, TypeError) as error:
        raise InputError(f"The {what} must be a table with one row a day: {error}") from error
    table.columns = pd.Index(_column_names(table.columns, stem))
    for name in table.columns[table.columns.duplicated()]:
        raise InputError(f"The {what} have two columns named {name!r}. Rename or drop one.")
    return table


def _checked_index(index: pd.Index, what: str) -> pd.Index:
    if isinstance(index, pd.MultiIndex):
        raise InputError(f"The {what} need one label a row, not a MultiIndex. Unstack the assets.")
    index = plain_index(index)
    if index.hasnans:
        raise InputError(f"Row {int(np.argmax(index.isna())) + 1} of the {what} has no date.")
    for day in index[index.duplicated()]:
        raise InputError(f"The {what} have more than one row for {label(day)}. Keep one.")
    return index


def _finite_floats(table: pd.DataFrame, what: str, gaps: bool) -> pd.DataFrame:
    values = np.empty(table.shape)
    for position, (name, column) in enumerate(table.items()):
        if column.dtype.kind in "mMc":
            raise InputError(
                f"Column {name!r} of the {what} holds {column.dtype}, not real numbers. "
                f"If these are the dates, use .set_index({name!r})."
            )
        values[:, position] = pd.to_numeric(column, errors="coerce").astype(float)
        excused = gaps & column.isna().to_numpy()
        bad = np.flatnonzero(~np.isfinite(values[:, position]) & ~excused)
        if len(bad):
            others = f" and {len(bad) - 1} more days" if len(bad) > 1 else ""
            raise InputError(
                f"Column {name!r} of the {what} {_fault(column.iloc[bad[0]])} on "
                f"{label(table.index[bad[0]])}{others}. Correct the value, or leave out that "
                "column or those days."
            )
    return pd.DataFrame(values, index=table.index, columns=table.columns)


def _fault(value: object) -> str:
    if isinstance(value, str):
        return f"holds the text {value!r}"
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "is missing (NaN)"
    return "is infinite" if isinstance(value, float | np.floating) else "is not a number"


def refuse_prices(table: pd.DataFrame, measurements: bool = False) -> None:
    """Prices stay positive, and their level dwarfs their daily change.

    So it is with many ``measurements``, but those come back to their levels.
    """
    like_prices = (table.min() > 0) & (table.mean() > 4 * table.diff().std())
    if like_prices.any() and (not measurements or wander(table, like_prices)):
        drift = "Measurements that drift like this are best given as their changes. "
        raise InputError(
            f"The values of {listing(table.columns[like_prices])} look like prices, not returns: "
            "all are positive and change little from day to day. Use read_returns(prices), or "
            f"100 * np.log(prices).diff().dropna(). {drift if measurements else ''}{SKIP_GUESS}"
        )


def halts(table: pd.DataFrame, tolerance: Tolerance) -> dict[str, str]:
    """For each asset that often or long stands still, a sentence that says so."""
    if tolerance.halts:
        return {}
    suspects = (table == 0).sum() >= np.minimum(_HALTED_DAYS, _HALTED_SHARE * table.count())
    found = {}
    for name in table.columns[suspects]:
        still = table[name].dropna() == 0
        longest = max((len(list(days)) for zero, days in groupby(still) if zero), default=0)
        if still.mean() >= _HALTED_SHARE or longest >= _HALTED_DAYS:
            found[name] = (
                f"The return of {name} is exactly 0 on {still.sum()} of {len(still)} days, "
                f"{longest} of them in a row, as when trading is halted. It will seem almost free "
                "of risk, and may take most of a portfolio. Drop that column, or those days."
            )
    return found


def _doubts(table: pd.DataFrame, tolerance: Tolerance, units: bool) -> Iterator[str]:
    index, steps = table.index, table.diff().iloc[1:]
    if index.dtype.kind in "iufm" and not index.is_monotonic_increasing:
        yield (
            f"The index of the returns is not in rising order ({listing(index, 3)}), and the first "
            "row counts as the earliest day. If it is not, use .sort_index()."
        )
    counters = (steps > 0).all() | (steps < 0).all()
    if counters.any():
        yield (
            f"The values of {listing(table.columns[counters])} only ever rise or fall, like row "
            "numbers. Drop that column."
        )
    yield from halts(table, tolerance).values()
    table = table.loc[:, ~counters]
    if units:
        moving = (table == 0).sum() < PEGGED_SHARE * table.count()
        yield from _doubtful_units(table.std()[moving])
    correlation = table.corr(min_periods=MIN_DAYS).to_numpy()
    twins = np.tril(np.abs(correlation) > TWIN_CORRELATION, -1)
    names = table.columns
    if pairs := [
        f"{names[j]} repeats {names[row.argmax()]}" for j, row in enumerate(twins) if row.any()
    ]:
        yield f"The column {listing(pairs)}, up to a factor. Keep one column of each pair."


def _doubtful_units(deviation: pd.Series) -> Iterator[str]:
    wide = deviation > _BASIS_POINT_DEVIATION
    if wide.any():
        yield (
            f"The returns of {listing(deviation.index[wide])} look like basis points (standard "
            f"deviation {deviation[wide].median():.3g}), and the model expects percent. Divide "
            "them by 100."
        )
    usual = deviation[~wide].quantile(0.75, interpolation="higher")
    narrow = deviation < min(_DECIMAL_DEVIATION, usual / _CALMER)
    if narrow.any():
        yield (
            f"The returns of {listing(deviation.index[narrow])} look like decimals, or like those "
            f"of a narrow peg (standard deviation {deviation[narrow].median():.2g}, against "
            f"{usual:.2g} for others). A pegged currency or a money-market fund is this calm in "
            "percent, and needs no change. For any other asset, check that they are in percent."
        )


def _refuse_decimals(table: pd.DataFrame) -> None:
    deviation = table.std()
    if deviation.quantile(0.9) < _DECIMAL_DEVIATION:
        raise InputError(
            f"The returns look like decimals (typical standard deviation {deviation.median():.2g})"
            ", and the model expects percent. Decimals must be multiplied by 100, but narrow pegs "
            f"are this calm in percent. {SKIP_GUESS}"
        )
