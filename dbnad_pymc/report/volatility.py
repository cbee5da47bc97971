"""The section of a fit's report on each asset's volatility through the days."""

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.analysis.days import day_label
from dbnad_pymc.report.markup import Markup, tag
from dbnad_pymc.report.measures import Measure, explained, folded_rest, own_digits

_SHOWN = 20
# The size of a sketch in its own units, which the page stretches to fit.
_ACROSS, _HIGH = 250, 50
_COLUMNS = {
    "sketch": Measure("all days", "A line from the first day to the last, between 0 and its peak."),
    "last": Measure("last day, %", "", own_digits),
    "peak": Measure("peak, %", "", own_digits),
    "day": Measure("peak on", ""),
}


def volatility_blocks(volatility: xr.DataArray, trading: np.ndarray) -> list[Markup]:
    """The section's blocks, from the volatilities and the trading days, both by (day, asset)."""
    daily = pd.DataFrame(volatility.to_pandas()).where(trading)
    rows = pd.DataFrame(
        {
            "sketch": pd.Series({asset: _sketch(daily[asset]) for asset in daily}, dtype=object),
            "last": daily.iloc[-1],
            "peak": daily.max(),
            "day": daily.idxmax().map(day_label),
        }
    )
    rows = rows.rename_axis("asset").sort_values("last", ascending=False)
    return [
        tag("p", "Volatility is the typical size of a day's return, given the days before it."),
        explained(rows.head(_SHOWN), _COLUMNS),
        *folded_rest(rows[_SHOWN:], _COLUMNS, "assets"),
    ]


def _sketch(values: pd.Series) -> Markup:
    """A small line with gaps for missing values. Of days that share a place, the highest shows."""
    places = np.linspace(0, _ACROSS, len(values)).round().astype(int)
    heights = (_HIGH * (1 - values / values.max())).groupby(places).min()
    commands = np.where(heights.shift().isna(), "M", "L")
    steps = zip(commands, heights.index, heights, strict=True)
    path = "".join(f"{command}{x} {y:.0f}" for command, x, y in steps if not np.isnan(y))
    box = {"viewBox": f"0 0 {_ACROSS} {_HIGH}", "preserveAspectRatio": "none"}
    return tag("svg", tag("path", d=path), class_="sketch", aria_hidden="true", **box)
