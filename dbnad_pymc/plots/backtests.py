"""A backtest's wealth, its tail risk, and its parameters from window to window."""

import numpy as np
import pandas as pd
import scipy
from matplotlib.axes import Axes

from dbnad_pymc.errors import InputError
from dbnad_pymc.plots.canvas import (
    BLUE,
    COLOURS,
    GREY,
    Canvas,
    Names,
    Panels,
    Style,
    band,
    choose,
    legend_beside,
    one_or_many,
    panels,
    plain,
    time_axis,
)
from dbnad_pymc.portfolio.result import Backtest
from dbnad_pymc.portfolio.tail_risk import losses


def plot_wealth(
    backtest: Backtest,
    portfolios: Names = None,
    *,
    lookback: int | None = None,
    cost: float | None = None,
    ax: Canvas = None,
) -> Axes:
    """The value of each portfolio through a backtest.

    `portfolios` names columns of ``backtest.wealth()``, to which `lookback` and `cost` go. The
    default is each model's portfolio that stays invested (the paper's strategy 1).
    """
    _check(backtest)
    wealth = backtest.wealth(lookback=lookback, cost=cost)
    if portfolios is None:
        portfolios = [name for name in wealth.columns if ":" not in name]
    chosen = choose(portfolios, list(wealth.columns), "portfolio")
    (panel,) = panels(ax, size=(9, 3.8))
    x = time_axis(panel, wealth.index)
    for number, name in enumerate(chosen):
        panel.plot(x, wealth[name], **_line(number, name))
    panel.set_ylabel("wealth")
    legend_beside(panel)
    return panel


def plot_calibration(backtest: Backtest, models: Names = None, *, ax: Canvas = None) -> Panels:
    """Breaches of the value at risk so far, less those expected, in a panel for each level.

    On any one day, a forecast that holds lies inside the grey band with probability 95%. A line
    that climbs understates the risk, and a step is a cluster of breaches. `models` defaults to all
    that forecast risk.
    """
    _check(backtest)
    limit = backtest.forecasts["value_at_risk"].dropna("model")
    chosen = choose(models, limit["model"].values.tolist(), "model with a value at risk named")
    breaches = (losses(backtest.forecasts) > limit).cumsum("time")
    days, levels = np.arange(1, limit.sizes["time"] + 1), limit["level"].values
    axes = panels(ax, len(levels), size=(9, 2.8), sharex=True)
    for panel, level in zip(axes, levels, strict=True):
        x, expected = time_axis(panel, backtest.returns.index), level * days
        lower, upper = scipy.stats.binom.interval(0.95, days, level)
        panel.fill_between(x, lower - expected, upper - expected, color=GREY, alpha=0.2, lw=0)
        for number, name in enumerate(chosen):
            excess = breaches.sel(model=name, level=level).values - expected
            panel.plot(x, excess, **_line(number, name))
        panel.set_ylabel(f"excess breaches at {100 * level:g}%")
    legend_beside(axes[0])
    return one_or_many(axes)


def plot_window_parameters(
    backtest: Backtest, var_names: Names = None, *, ax: Canvas = None
) -> Panels:
    """Each parameter's posterior mean and 95% interval, by the last day of its window.

    A hollow point marks a window whose fit did not pass `diagnose`. `var_names` takes variables,
    such as ``change_beta``, or single entries, such as ``change_beta[addition]``.
    """
    _check(backtest)
    table = backtest.parameters
    labels = list(dict.fromkeys(table["parameter"]))
    stems = [label.partition("[")[0] for label in labels]
    wanted = choose(var_names, list(dict.fromkeys(stems + labels)), "parameter")
    chosen = [one for one, stem in zip(labels, stems, strict=True) if {one, stem} & set(wanted)]
    axes = panels(ax, len(chosen), columns=3, size=(3.2, 1.9), sharex=True)
    for panel, label in zip(axes, chosen, strict=True):
        rows = table[table["parameter"] == label].sort_values("window")
        x = time_axis(panel, pd.Index(rows["train_end"]), 4)
        converged = backtest.windows["converged"].loc[rows["window"]]
        band(panel, x, rows[["mean", "lower", "upper"]].to_numpy(dtype=float).T)
        panel.vlines(x, rows["lower"], rows["upper"], color=BLUE, alpha=0.3, linewidth=0.8)
        fill = [BLUE if passed else "white" for passed in converged]
        panel.scatter(x, rows["mean"], s=14, facecolors=fill, edgecolors=BLUE, zorder=3)
        panel.set_title(plain(label), fontsize=9)
    return one_or_many(axes)


def _line(number: int, name: str) -> Style:
    """The look of a model's line. The first is the boldest."""
    style, colour = divmod(number, len(COLOURS))
    return {
        "color": COLOURS[colour],
        "linestyle": ("-", "--", ":")[style % 3],
        "linewidth": 1.2 if number else 2,
        "label": plain(name),
    }


def _check(backtest: object) -> None:
    if not isinstance(backtest, Backtest):
        raise InputError(
            f"This plot takes the result of backtest(), not a {type(backtest).__name__}."
        )
