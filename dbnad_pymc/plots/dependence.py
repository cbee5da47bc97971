"""How strongly the returns themselves depend on each other, through the days."""

from collections.abc import Iterable, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from dbnad_pymc.analysis.days import Period, period_positions
from dbnad_pymc.analysis.dependence import mean_correlation, positions_of, rolling_correlation
from dbnad_pymc.analysis.factors import Factors, daily_loadings, find_factors
from dbnad_pymc.analysis.systemic import HORIZON, connectedness_by_day
from dbnad_pymc.arguments import check_count
from dbnad_pymc.compat import Trace
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import ASSET, TIME
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.plots.canvas import (
    COLOURS,
    GREY,
    RED,
    SLATE,
    Canvas,
    Names,
    Panels,
    band,
    choose,
    legend_beside,
    one_or_many,
    panels,
    plain,
    time_axis,
)

_NAMED, _WINDOW = 4, 63


def plot_correlation(
    trace: Trace,
    assets: Iterable[str] | None = None,
    *,
    periods: Sequence[Period] = (),
    window: int = _WINDOW,
    probability: float = 0.95,
    ax: Canvas = None,
) -> Axes:
    """The mean correlation of a pair, a group or all assets by day, beside a rolling sample one.

    The model's line is the correlation that it expects of a day, given the days before. Its band
    holds the uncertainty of the parameters and the links, and not the chance in those days, so it
    cannot tell whether two periods differ: `compare_periods` does. In a model with factors, a
    second line is the part that the links carry. An asset counts on the days on which it trades.

    Parameters
    ----------
    trace
        A fit.
    assets
        The names of a pair or a group. The default is all.
    periods
        A list of periods to shade, as `compare_periods` takes them.
    window
        How many days, up to and including each day, the sample correlation uses.
    probability
        The mass of the equal-tailed bands.
    """
    spec, window = Spec.from_trace(trace), check_count("window", window, 5)
    chosen = positions_of(assets, spec)
    periods = [periods] if isinstance(periods, str) else periods
    shaded = [period_positions(spec.index, period) for period in periods]
    series = mean_correlation(trace, spec, chosen, probability)
    return draw_correlation(spec, chosen, series, window, shaded, ax=ax)


def draw_correlation(
    spec: Spec,
    chosen: np.ndarray,
    series: xr.Dataset,
    window: int = _WINDOW,
    shaded: Sequence[np.ndarray] = (),
    *,
    ax: Canvas = None,
) -> Axes:
    """Draw `plot_correlation` from the `mean_correlation` of the assets at these positions."""
    (panel,) = panels(ax, size=(9, 3))
    x = time_axis(panel, spec.index)
    days = spec.index.get_indexer(series.get_index(TIME))
    sample = rolling_correlation(spec, chosen, days, window)
    panel.plot(x[days], sample, color=GREY, linewidth=1, label=f"last {window} days")
    band(panel, x[days], series["correlation"], label="model")
    if spec.family.active_factors:
        band(panel, x[days], series["from_links"], RED, label="its part from links")
    for span, colour in zip(shaded, cycle(COLOURS[4:6])):
        panel.axvspan(x[span[0]], x[span[-1]], color=colour, alpha=0.15, linewidth=0, zorder=0)
    panel.axhline(0, color=SLATE, linewidth=0.5, zorder=0)
    names = [spec.assets[k] for k in chosen]
    what = f"mean correlation\nof {len(names)} assets"
    panel.set_ylabel(what if names[2:] else plain("correlation\n" + " – ".join(names)), fontsize=9)
    legend_beside(panel)
    return panel


def plot_connectedness(
    trace: Trace,
    assets: Names = None,
    *,
    horizon: int = HORIZON,
    probability: float = 0.95,
    ax: Canvas = None,
) -> Axes:
    """The total connectedness of `systemic_risk` by day, or what each of `assets` gives the others.

    As in `plot_correlation`, the band cannot tell whether two periods differ.
    """
    chosen = None if assets is None else choose(assets, Spec.from_trace(trace).assets, "asset")
    risk = connectedness_by_day(trace, probability, horizon=horizon)
    (panel,) = panels(ax, size=(9, 3))
    if chosen is None:
        band(panel, time_axis(panel, risk.get_index(TIME)), risk["total_connectedness"])
        panel.set_ylabel("total connectedness, %", fontsize=9)
    else:
        _bands(panel, risk.get_index(TIME), chosen, risk["connectedness_to"].sel({ASSET: chosen}))
        panel.set_ylabel("connectedness to others, %", fontsize=9)
    return panel


def plot_loadings(
    trace: Trace,
    assets: Names = None,
    *,
    factors: Names = None,
    probability: float = 0.95,
    ax: Canvas = None,
) -> Panels:
    """The standardised loadings of `factor_loadings` by day, with a panel for each factor.

    As in `plot_correlation`, the bands cannot tell whether two periods differ.

    Parameters
    ----------
    trace
        A fit with factors.
    assets
        The assets to draw. The default is the four with the largest loadings on each factor.
    factors
        The names of the factors to draw. The default is all that have not faded out.
    probability
        The mass of the equal-tailed bands.
    """
    spec = Spec.from_trace(trace)
    if not spec.family.active_factors:
        raise InputError("This fit has no factor, so it has no loadings.")
    named = None if assets is None else choose(assets, spec.assets, "asset")
    found = find_factors(trace, spec)
    names = choose(factors, found.names, "factor")
    return draw_loadings(trace, found, names, named, probability, ax=ax)


def draw_loadings(
    trace: Trace,
    factors: Factors,
    names: Sequence[str],
    assets: list[str] | None = None,
    probability: float = 0.95,
    *,
    ax: Canvas = None,
) -> Panels:
    """`plot_loadings` of the named ones among the `factors` that `find_factors` gave."""
    spec, shown = Spec.from_trace(trace), {}
    for name in names:
        largest = np.argsort(-np.abs(factors.loadings[:, factors.names.index(name)]))[:_NAMED]
        shown[name] = assets or [spec.assets[k] for k in largest]
    values = daily_loadings(trace, spec, shown, probability)
    axes = panels(ax, len(shown), size=(9, 3 if len(shown) == 1 else 1.9), sharex=True)
    for panel, (name, members) in zip(axes, shown.items(), strict=True):
        _bands(panel, spec.index, members, values[name])
        panel.set_ylabel(plain(f"loading on\n{name}"), fontsize=9)
    return one_or_many(axes)


def _bands(panel: Axes, index: pd.Index, names: list[str], rows: np.ndarray | xr.DataArray) -> None:
    """A line in its band for each name, from values by (statistic, day, name)."""
    x = time_axis(panel, index)
    for (k, name), colour in zip(enumerate(names), cycle(COLOURS)):
        # Matplotlib leaves a label out of the legend if it begins with an underscore.
        band(panel, x, rows[..., k], colour, label=f" {plain(name)}")
    legend_beside(panel)
