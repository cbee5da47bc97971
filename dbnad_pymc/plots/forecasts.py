"""Fan charts of a forecast."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import ASSET
from dbnad_pymc.plots.canvas import (
    BLUE,
    GREY,
    Canvas,
    Names,
    band,
    choose,
    panels,
    plain,
    set_title,
    time_axis,
)

_FAN = (0.95, 0.8, 0.5)
_MOST_PANELS = 12


def plot_forecast(forecast: xr.Dataset, assets: Names = None, *, ax: Canvas = None) -> np.ndarray:
    """Fan charts of what `forecast` returned: a row of two panels for each subject.

    By default the subject is the forecast's portfolio, with its cumulative log return and its
    daily return. With `assets`, each gets its cumulative log return and its volatility.
    Measurements get one panel each, with their values.
    """
    if not isinstance(forecast, xr.Dataset) or "step" not in forecast.dims:
        raise InputError("plot_forecast takes the result of forecast(trace, horizon).")
    paths = forecast["returns"].transpose("path", "step", ASSET)
    if "weights" not in forecast:
        return _draw_values(paths, forecast.attrs["origin"], assets, ax)
    chosen = [None] if assets is None else choose(assets, list(paths.get_index(ASSET)), "asset")
    axes = panels(ax, 2 * len(chosen), columns=2, size=(4.6, 2.8), sharex=True)
    for panel in axes:
        x = time_axis(panel, forecast.get_index("step"))

    for asset, left, right in zip(chosen, axes[::2], axes[1::2], strict=True):
        if asset is None:
            simple = (np.expm1(paths.values / 100) * forecast["weights"].values).sum(axis=-1)
            # A portfolio with short positions can lose all it has.
            name, daily = "Portfolio", 100 * np.log1p(np.maximum(simple, -0.9999))
            _fan(right, x, daily)
            set_title(right, "Portfolio: daily log return, %")
        else:
            one = forecast.sel({ASSET: asset})
            name, daily = plain(asset), paths.sel({ASSET: asset}).values
            rows = [one[f"volatility{end}"] for end in ("", "_lower", "_upper")]
            band(right, x, rows, marker=".")
            interval = 100 * forecast.attrs["interval"]
            set_title(right, f"{name}: volatility, % a day ({interval:g}% band)")
        _fan(left, np.r_[0, x], np.pad(daily.cumsum(axis=1), ((0, 0), (1, 0))))
        set_title(left, f"{name}: cumulative log return, %")
    axes[0].legend(fontsize=8, frameon=False, loc="upper left")
    for panel in axes[-2:]:
        panel.set_xlabel(f"days after {plain(forecast.attrs['origin'])}", fontsize=9)
    return axes


def _draw_values(paths: xr.DataArray, origin: str, names: Names, ax: Canvas) -> np.ndarray:
    every = list(paths.get_index(ASSET))
    chosen = every[:_MOST_PANELS] if names is None else choose(names, every, "series")
    axes = panels(ax, len(chosen), columns=2, size=(4.6, 2.2), sharex=True)
    for name, panel in zip(chosen, axes, strict=True):
        x = time_axis(panel, paths.get_index("step"))
        _fan(panel, x, paths.sel({ASSET: name}).values, zero=False)
        set_title(panel, plain(name))
    axes[0].legend(fontsize=8, frameon=False, loc="upper left")
    for panel in axes[-2:]:
        panel.set_xlabel(f"rows after {plain(origin)}", fontsize=9)
    return axes


def _fan(ax: Axes, x: np.ndarray, paths: np.ndarray, zero: bool = True) -> None:
    if len(x) == 1:  # One day has no width to fill.
        x, paths = x + np.array([-0.2, 0.2]), paths.repeat(2, axis=1)
    for mass, alpha in zip(_FAN, (0.15, 0.25, 0.4), strict=True):
        bounds = np.quantile(paths, [(1 - mass) / 2, (1 + mass) / 2], axis=0)
        ax.fill_between(x, *bounds, color=BLUE, alpha=alpha, linewidth=0, label=f"{mass:.0%}")
    ax.plot(x, np.median(paths, axis=0), color=BLUE, linewidth=1.4)
    if zero:
        ax.axhline(0, color=GREY, linewidth=0.6)
