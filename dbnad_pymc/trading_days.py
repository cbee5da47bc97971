"""Which rows of a table of returns are days of trading, and which days all assets share."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

# A market's weekend is Saturday and Sunday, or Friday and Saturday.
_WEEKENDS = ((5, 6), (4, 5))
# An asset is closed at weekends once it has stood still on this many of their days, and on all.
_LEAST_WEEKEND_DAYS = 6
# Fewer assets than this may all close unchanged by chance.
_LEAST_RESTING_ASSETS = 5


def still_days(returns: pd.DataFrame) -> np.ndarray:
    """Whether each day has only returns of 0, as when prices are carried over a holiday.

    A single series may well close unchanged, so only its weekends count. A table in which nothing
    ever moves has no such days.
    """
    zeros = (returns == 0).to_numpy(bool, na_value=False)
    still = (zeros | returns.isna().to_numpy()).all(axis=1) & zeros.any(axis=1)
    if returns.shape[1] == 1:
        still &= _closed_weekends(returns)[:, 0]
    return still & ~still.all()


def closed_markets(returns: pd.DataFrame) -> np.ndarray:
    """Whether each return is that of a price carried over a weekend or a holiday of its market.

    A holiday shows when most assets stand still together, although each usually moves.
    """
    zeros = (returns == 0).to_numpy(bool, na_value=False)
    weekends = _closed_weekends(returns)
    open_days = returns.notna().to_numpy() & ~weekends
    resting = zeros & (4 * (zeros & open_days).sum(axis=0) < open_days.sum(axis=0))
    holidays = resting.sum(axis=1) >= max(_LEAST_RESTING_ASSETS, returns.shape[1] // 2 + 1)
    return weekends | (resting & holidays[:, None])


def _closed_weekends(returns: pd.DataFrame) -> np.ndarray:
    """Whether each return is that of a price which is carried over every weekend."""
    closed = np.zeros(returns.shape, dtype=bool)
    if not isinstance(returns.index, pd.DatetimeIndex):
        return closed
    values = returns.to_numpy(float, na_value=np.nan)
    zeros, moves = values == 0, abs(values) > 0
    for days in _WEEKENDS:
        weekend = returns.index.day_of_week.isin(days)
        if returns.index[weekend].day_of_week.nunique() == len(days):
            rests = zeros[weekend].sum(axis=0) >= _LEAST_WEEKEND_DAYS
            rests &= ~moves[weekend].any(axis=0)
            trades = moves[~weekend].sum(axis=0) > zeros[~weekend].sum(axis=0)
            closed |= zeros & weekend[:, None] & rests & trades
    return closed


def on_shared_days(
    returns: pd.DataFrame, spanning: bool, first_prices: Mapping[str, pd.Timestamp] | None = None
) -> pd.DataFrame:
    """The days on which every asset has a return.

    ``spanning`` says that a return after a gap covers it, as those from prices do. The other
    assets' returns then take in the days that are left out. ``first_prices`` has the days of those
    first prices that are known. Without it, all assets have a price before the first row.
    """
    priced = returns.notna()
    if not spanning or returns.empty:
        return returns[priced.all(axis=1)]
    has_base = True
    if first_prices is not None:
        for name in returns.columns[~priced.iloc[0]]:
            day = first_prices.get(name)
            priced[name] |= returns.index == day
            has_base &= day is not None and day < returns.index[0]
    shared = priced.all(axis=1)
    sums = returns.groupby(shared.shift(fill_value=False).cumsum().to_numpy()).transform("sum")
    return sums[shared] if has_base else sums[shared][1:]
