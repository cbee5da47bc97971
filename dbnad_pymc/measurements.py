"""Telling measurements, such as those of sensors, from returns and from prices."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

# A column has a level if its mean is this many standard deviations, and this many standard errors.
_LEVEL, _CLEAR_LEVEL = 0.5, 6
# Percent returns have a mean and a standard deviation within these, but for those of cash.
_MOST_MEAN, _MOST_RATIO, _DEVIATIONS = 3, 2, (0.08, 25)
_CASH_MEAN, _CASH_DEVIATION = 0.6, 0.3
# Only cash earns this many of its standard deviations in each row.
_BEYOND_RETURNS = 10
# Stale prices and the bounce between bid and ask keep the autocorrelation of returns within these.
_AUTOCORRELATIONS, _CLEAR_MEMORY = (-0.5, 0.3), 4
# Funds whose holdings are seldom priced have smoothed returns, with an autocorrelation up to this.
_SMOOTHED = 0.6
# The median of Dickey and Fuller's statistic for a random walk, and how far below it chance takes
# that of one walk and that of any number of them.
_WALK, _BELOW_ONE, _BELOW_MANY = -1.55, 3.2, 1.1
# The changes of prices have less autocorrelation than this.
_SMOOTH = 0.35
_WORDS = {"asset": "series", "assets": "series", "Assets": "Series", "returns": "surprises"}


def have_levels(table: pd.DataFrame) -> pd.Series:
    """Whether the mean of each column is clearly far from 0."""
    ratio = table.mean().abs() / table.std()
    return (ratio > _LEVEL) & (ratio * np.sqrt(table.count()) > _CLEAR_LEVEL)


def are_measurements(table: pd.DataFrame) -> bool:
    """Whether a table has too much level or memory to hold returns."""
    mean, deviation, unlike = table.mean(), table.std(), _are_unlike_returns(table)
    in_percent = deviation.between(*_DEVIATIONS) & (_autocorrelation(table).abs() < _SMOOTHED)
    in_percent &= mean.abs() < np.minimum(_MOST_MEAN, _MOST_RATIO * deviation)
    unlike &= ~in_percent
    cash = mean.between(0, _CASH_MEAN) & (deviation < _CASH_DEVIATION) & (not unlike.all())
    far = mean.abs() > _BEYOND_RETURNS * deviation
    return bool((far & ~cash).any() or 3 * (unlike & ~cash).sum() >= table.shape[1])


def wander(table: pd.DataFrame, suspects: pd.Series) -> bool:
    """Whether the suspected columns may be prices or gross returns, for all that the table shows.

    They are not if they return to their levels, if they move smoothly, or if they are outnumbered
    by columns that are clearly measurements.
    """
    own, others = table.loc[:, suspects], table.loc[:, ~suspects]
    if ((own.mean() - 1).abs() < 0.02).all() and not _have_memory(own).any():
        return True
    no_prices = (others.min() < 0) | (_dickey_fuller(others) < _WALK - _BELOW_ONE)
    if (no_prices & _are_unlike_returns(others)).sum() > own.shape[1]:
        return False
    changes = own.diff()
    if _autocorrelation(changes).median() > max(_SMOOTH, _CLEAR_MEMORY / np.sqrt(len(own))):
        return False
    independent = 1 / (changes.corr().fillna(1) ** 2).mean(axis=None)
    limit = _WALK - max(_BELOW_ONE / np.sqrt(independent), _BELOW_MANY)
    return not _dickey_fuller(own).quantile(0.5, interpolation="higher") < limit


def without_finance(text: str, names: Sequence[str]) -> str:
    """A sentence on assets and their returns, reworded for measurements with these names."""
    kept = set(re.findall(r"\w+", " ".join(names)))
    text = text.replace("an asset's", "a series'").replace("an asset ", "a series ")
    return re.sub(
        r"\w+", lambda word: word[0] if word[0] in kept else _WORDS.get(word[0], word[0]), text
    )


def _are_unlike_returns(table: pd.DataFrame) -> pd.Series:
    return have_levels(table) | _have_memory(table)


def _have_memory(table: pd.DataFrame) -> pd.Series:
    found = _autocorrelation(table)
    clear = found.abs() * np.sqrt(table.count()) > _CLEAR_MEMORY
    return clear & ~found.between(*_AUTOCORRELATIONS)


def _autocorrelation(table: pd.DataFrame) -> pd.Series:
    """Each column's rank correlation with its own last row."""
    ranks = table.rank()
    ranks -= ranks.mean()
    return (ranks * ranks.shift()).mean() / (ranks**2).mean()


def _dickey_fuller(table: pd.DataFrame) -> pd.Series:
    """The t statistic of each column's change on its last value, which is low if it reverts."""
    changes = table.diff()
    last = table.shift().where(changes.notna())
    last, changes = last - last.mean(), changes - changes.mean()
    correlation = (last * changes).sum() / np.sqrt((last**2).sum() * (changes**2).sum())
    return correlation * np.sqrt((changes.count() - 2).clip(0) / (1 - correlation**2).clip(1e-9))
