"""Judging single returns by their size: ordinary, large enough to be named, or surely wrong."""

import numpy as np
import pandas as pd

from dbnad_pymc.errors import InputError
from dbnad_pymc.validation import SKIP_GUESS, label

# A return is large beyond either pair of a size in percent and a number of usual moves. The second
# pair takes in a split of 6:5 in a volatile stock.
_LARGE = ((1.0, 12), (15.0, 5))
# Real prices have halved in a day. Hardly any has moved by a whole factor from the first of these
# on, or by any factor from the second on, and no whole market has moved by the third.
_SURE_SPLIT, _SURE_UNITS, _SURE_MARKET = 3, 7.5, 1.8
_SPLITS = ((11, 10), (6, 5), (5, 4), (4, 3), (3, 2), (5, 2), *((k, 1) for k in range(2, 8)))
# A split's day has a move of its own, of up to this many usual moves and this many percent.
_OWN_MOVES, _OWN_PERCENT = 3, 5.0


def usual_moves(returns: pd.DataFrame) -> pd.Series:
    """The median size of each asset's return when it moves, which no bad price shifts."""
    return returns.abs().where(returns != 0).median()


def are_large(returns: pd.DataFrame, usual: pd.Series) -> pd.DataFrame:
    """Whether each return is so large that a person should look at the price."""
    any_size, volatile = (returns.abs() > np.maximum(size, n * usual) for size, n in _LARGE)
    return any_size | volatile


def large_moves(returns: pd.DataFrame, usual: pd.Series) -> pd.DataFrame:
    """A row for each large return, with the ``split`` that it resembles, such as "5:4", or None."""
    rows = []
    for row, column in np.argwhere(are_large(returns, usual).to_numpy()):
        day, asset, move = returns.index[row], returns.columns[column], returns.iat[row, column]
        rows.append((day, asset, move, _split(move, usual[asset])))
    return pd.DataFrame(rows, columns=["day", "asset", "return", "split"], dtype=object)


def describe(move: pd.Series) -> str:
    """A sentence on a row of `large_moves`."""
    change = np.expm1(min(move["return"], 2000) / 100)
    verb = "fell" if change < 0 else "rose"
    cause = f", as in an unadjusted split of {move['split']}" if move["split"] else ""
    size = f"{abs(change):.1%}" if change < 2 else f"a factor of {1 + change:.3g}"
    return f"{move['asset']} {verb} by {size} on {label(move['day'])}{cause}."


def refuse_impossible(moves: pd.DataFrame, returns: pd.DataFrame) -> None:
    """Refuse the large moves of ``returns`` that no market makes."""
    for _, move in moves.iterrows():
        size, day = abs(move["return"]), returns.loc[move["day"]].dropna()
        if len(day) > 2 and day.abs().median() > _percent(_SURE_MARKET):
            cause = "Most other assets moved as far, so that row is in other units."
        elif size > _percent(_SURE_UNITS):
            cause = "That is a price in other units, a price cut short, or an unadjusted split."
        elif move["split"] and size > _percent(_SURE_SPLIT) - _OWN_PERCENT:
            cause = "Use prices that are adjusted for splits."
        else:
            continue
        raise InputError(f"{describe(move)} {cause} {SKIP_GUESS}")


def _percent(factor: float) -> float:
    return 100 * np.log(factor)


def _split(move: float, usual: float) -> str | None:
    distances = [abs(abs(move) - _percent(new / old)) for new, old in _SPLITS]
    if min(distances) > min(_OWN_MOVES * usual, _OWN_PERCENT):
        return None
    new, old = _SPLITS[np.argmin(distances)]
    return f"{new}:{old}" if move < 0 else f"{old}:{new}"
