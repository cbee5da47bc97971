"""What a file covered, beyond what its returns show. It travels in their ``attrs``.

A return does not say from which day's price it runs, and an asset or a last row that gave no
return leaves no mark at all. `update` needs all three to join a short file to a fit.
"""

from typing import NamedTuple

import pandas as pd

_KEY = "dbnad_extent"


class Extent(NamedTuple):
    """What is known of the file behind a table of returns.

    Attributes
    ----------
    from_prices
        Whether the returns are those of prices, so that one after a gap spans it.
    idle
        The assets that the file names, and that were left out because they have no return.
    first_prices
        The day of each asset's first price.
    last_row
        The last day on which the file has a value.
    """

    from_prices: bool
    idle: list[str]
    first_prices: dict[str, pd.Timestamp]
    last_row: pd.Timestamp | None


def note_extent(
    returns: pd.DataFrame, used: pd.DataFrame, whole: pd.DataFrame, from_prices: bool
) -> pd.DataFrame:
    """The returns with their extent. They come from the values ``used``, a part of ``whole``."""
    noted: dict[str, object] = {
        "from_prices": from_prices,
        "idle": [name for name in whole if name not in returns],
    }
    if isinstance(whole.index, pd.DatetimeIndex):
        first = used.notna().idxmax()[used.notna().any()] if from_prices else {}
        noted |= {
            "first_prices": {name: str(day) for name, day in first.items()},
            "last_row": str(whole.last_valid_index()),
            "ends": [str(day) for day in returns.index[[0, -1]]],
        }
    returns.attrs[_KEY] = noted
    return returns


def extent_of(returns: pd.DataFrame) -> Extent:
    """The noted extent, less what it says of an end of the table that has since been cut."""
    noted = returns.attrs.get(_KEY, {})
    first, last = noted.get("ends", (None, None))
    days = [str(day) for day in (*returns.index[:1], *returns.index[-1:])]
    first_prices = noted["first_prices"] if days[:1] == [first] else {}
    return Extent(
        noted.get("from_prices", False),
        noted.get("idle", []),
        {name: pd.Timestamp(day) for name, day in first_prices.items()},
        pd.Timestamp(noted["last_row"]) if days[-1:] == [last] else None,
    )
