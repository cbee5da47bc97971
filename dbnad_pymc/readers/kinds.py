"""From prices or returns of each kind to percent log returns, with checks of the kind."""

import numpy as np
import pandas as pd

from dbnad_pymc.errors import InputError
from dbnad_pymc.readers.series import Gathered
from dbnad_pymc.validation import label, listing

# The name of each kind's values, and the number that they must exceed.
_FLOORS = {
    "prices": ("price", 0),
    "simple_returns": ("simple return", -1),
    "percent_returns": ("percent return", -100),
}
KINDS = ("prices", "returns", "simple_returns", "percent_returns")
# The median size of a day's return. The wildest assets reach 0.04 as a fraction, and quiet
# currencies fall to 0.1 in percent.
_SUSPECT_FRACTION, _IMPOSSIBLE_FRACTION = 0.05, 0.1


def to_returns(values: pd.DataFrame, kind: str, data: Gathered) -> pd.DataFrame:
    """Percent log returns. What looks suspect goes to ``data.notes``.

    A price after a gap gives the return since the asset's last price.
    """
    if kind == "returns":
        return values
    if kind != "prices":
        _check_units(values, kind, data.notes)
    noun, floor = _FLOORS[kind]
    for row, column in np.argwhere(values.to_numpy() <= floor):
        name = values.columns[column]
        day = data.values[name].loc[: values.index[row]].last_valid_index()
        raise InputError(
            f"{data.where(name, day)}: {name} has a {noun} of {values.iloc[row, column]:g} on "
            f"{label(day)}, and it must be above {floor}. Correct it, or empty the cell to mark it "
            "as missing. If the file holds returns in percent, pass kind='returns' for log returns "
            "or kind='percent_returns' for simple ones (--kind)."
        )
    if kind != "prices":
        return 100 * np.log1p(values / -floor)
    returns = 100 * np.log(values).ffill().diff().where(values.notna()).dropna(how="all")
    data.notes += _splits(returns, data)
    return returns


def _check_units(values: pd.DataFrame, kind: str, notes: list[str]) -> None:
    """Fractions and percent differ by a factor of 100, which the size of a usual day shows."""
    if len(values) < 5:
        return
    if len(values) >= 20 and len(levels := values.columns[values.min() > 0.5]):
        raise InputError(
            f"The values of {listing(levels)} are all above 0.5, so they are prices or gross "
            "returns. Pass kind='prices' (--kind) for prices, and subtract 1 from gross returns."
        )
    sizes = values.abs().where(values != 0).median().dropna()
    days = 1.0
    if isinstance(values.index, pd.DatetimeIndex):
        days = float(np.median(np.diff(values.index.to_numpy()) / np.timedelta64(1, "D")))
    daily = sizes / np.sqrt(days)
    if kind == "percent_returns" and daily.max() < _SUSPECT_FRACTION:
        notes.append(
            f"The returns look like fractions, not percent: a usual one is {sizes.median():.2g}%. "
            "If 0.01 is a rise of one percent, pass kind='simple_returns' (--kind)."
        )
    if kind == "simple_returns" and len(large := sizes[daily > _SUSPECT_FRACTION]):
        message = (
            f"The returns of {listing(large.index)} look like percent, not fractions: as "
            f"fractions, a usual one would be a move of {large.median():.0%}. If 1 is a rise of "
            "one percent, pass kind='percent_returns' (--kind percent_returns)."
        )
        if daily.median() > _IMPOSSIBLE_FRACTION:
            raise InputError(message)
        notes.append(message)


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
