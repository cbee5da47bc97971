"""The latent series of a fit, each as a posterior mean inside its interval."""

import numpy as np
import xarray as xr

from dbnad_pymc.analysis.series import latent_series
from dbnad_pymc.analysis.trading import trading_days
from dbnad_pymc.compat import Trace
from dbnad_pymc.model.dims import ASSET
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.plots.canvas import (
    GREEN,
    GREY,
    RED,
    Canvas,
    Names,
    Panels,
    band,
    choose,
    grid_columns,
    one_or_many,
    panels,
    plain,
    room,
    time_axis,
)

_MOST_SHARED = 24


def plot_activeness(
    trace: Trace, assets: Names = None, *, probability: float = 0.95, ax: Canvas = None
) -> Panels:
    """Each asset's activeness w, a panel each. The paper's reference asset stays at 0.5.

    Links are added between the most active assets, and deleted between the least active.
    """
    return _by_asset(trace, "activeness", assets, probability, ax)


def plot_volatility(
    trace: Trace, assets: Names = None, *, probability: float = 0.95, ax: Canvas = None
) -> Panels:
    """Each asset's volatility σ, in percent a day, a panel each, on the days that it is trading."""
    return _by_asset(trace, "volatility", assets, probability, ax)


def plot_changes(trace: Trace, *, probability: float = 0.95, ax: Canvas = None) -> np.ndarray:
    """How the network changes, above what may drive it.

    The panels are the links added and deleted each day (bars: the mean count; line and band:
    its Poisson rate), the density, each covariate, and the assets' mean cumulative return. A
    static network has no rates, and its counts are 0.
    """
    spec = Spec.from_trace(trace)
    series = latent_series(trace, change_series(spec), probability=probability)
    return draw_changes(spec, series, ax=ax)


def change_series(spec: Spec) -> list[str]:
    rates = [] if spec.static else ["addition_rate", "deletion_rate"]
    return ["additions", "deletions", "density", *rates]


def draw_changes(spec: Spec, series: xr.Dataset, *, ax: Canvas = None) -> np.ndarray:
    """`plot_changes` from the latent series that `change_series` names."""
    mean = np.nansum(spec.returns, axis=1) / (~np.isnan(spec.returns)).sum(axis=1).clip(1)
    observed = [
        *zip(map(plain, spec.covariate_names), spec.covariates.T, strict=True),
        ("cumulative mean\nreturn, %", mean.cumsum()),
    ]
    axes = panels(ax, 3 + len(observed), size=(9, 1.45), sharex=True)
    for panel in axes:
        x = time_axis(panel, spec.index)
    for panel, change, colour in zip(axes, ("addition", "deletion"), (GREEN, RED), strict=False):
        panel.vlines(x, 0, series[f"{change}s"][0], color=GREY, linewidth=1.2, label="mean count")
        if not spec.static:
            band(panel, x, series[f"{change}_rate"], colour, label="rate")
        panel.set_ylabel(f"{change}s", fontsize=9)
        panel.set_ylim(bottom=0)
    axes[0].legend(fontsize=8, frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.95))
    band(axes[2], x, series["density"])
    axes[2].set_ylabel("density", fontsize=9)
    for panel, (label, values) in zip(axes[3:], observed, strict=True):
        panel.plot(x, values, color="black", linewidth=1)
        panel.set_ylabel(label, fontsize=9)
    return axes


def _by_asset(trace: Trace, name: str, assets: Names, probability: float, ax: Canvas) -> Panels:
    spec = Spec.from_trace(trace)
    chosen = choose(assets, spec.assets, "asset")
    series = latent_series(trace, name, probability=probability)[name].sel({ASSET: chosen})
    trading = trading_days(spec)[:, [spec.assets.index(asset) for asset in chosen]]
    values = np.where(trading, series.values, np.nan)
    columns = 1 if len(chosen) == 1 else 2 if len(chosen) <= 6 else 4
    size = (9.6 / columns, {1: 3.0, 2: 2.0, 4: 1.45}[columns])
    # Matplotlib's cost of sharing axes grows with the square of their number.
    shared = len(chosen) <= _MOST_SHARED
    volatility = name == "volatility"
    own_units = volatility and spec.anchor.measured
    sharing = {"sharex": shared, "sharey": shared and not own_units}
    axes = panels(ax, len(chosen), columns=columns, size=size, **sharing)
    columns, label = grid_columns(axes), "σ" if own_units else "σ, % a day"
    limits = (0, 1.05 * np.nanmax(values)) if volatility else (-0.03, 1.03)
    for k, (panel, asset) in enumerate(zip(axes, chosen, strict=True)):
        x = time_axis(panel, spec.index, 3 if room(panel) < 2 else 7)
        band(panel, x, values[..., k])
        panel.update_datalim([(x[0], 0), (x[-1], 0)])
        panel.set_ylim((0, 1.05 * np.nanmax(values[..., k])) if own_units else limits)
        panel.set_title(plain(asset), fontsize=9, pad=3, y=1)
        if not volatility:
            panel.axhline(0.5, color=GREY, linewidth=0.6, zorder=0)
        if not k % columns:
            panel.set_ylabel(label if volatility else "activeness", fontsize=9)
        if not shared:
            panel.xaxis.set_visible(k >= len(axes) - columns)
            panel.yaxis.set_visible(own_units or not k % columns)
    return one_or_many(axes)
