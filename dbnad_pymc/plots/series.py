"""The latent series of a fit, each as a posterior mean inside its interval."""

from typing import Any

import numpy as np

from dbnad_pymc.analysis.series import latent_series
from dbnad_pymc.model.dims import ASSET
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.plots.canvas import (
    GREEN,
    GREY,
    RED,
    band,
    choose,
    one_or_many,
    panels,
    plain,
    time_axis,
)


def plot_activeness(
    trace: Any, assets: Any = None, *, probability: float = 0.95, ax: Any = None
) -> Any:
    """Each asset's activeness w, a panel each. The reference asset stays at 0.5.

    Edges are added between the most active assets, and deleted between the least active.
    """
    axes = _by_asset(trace, "activeness", "activeness", assets, probability, ax)
    for panel in axes:
        panel.axhline(0.5, color=GREY, linewidth=0.6, zorder=0)
        panel.set_ylim(-0.03, 1.03)
    return one_or_many(axes)


def plot_volatility(
    trace: Any, assets: Any = None, *, probability: float = 0.95, ax: Any = None
) -> Any:
    """Each asset's volatility σ, in percent a day, a panel each."""
    axes = _by_asset(trace, "volatility", "σ, % a day", assets, probability, ax)
    for panel in axes:
        panel.set_ylim(bottom=0)
    return one_or_many(axes)


def plot_changes(trace: Any, *, probability: float = 0.95, ax: Any = None) -> np.ndarray:
    """How the network changes, above what may drive it.

    The panels are the edges added and deleted each day (bars: the mean count; line and band:
    its Poisson rate), the density, each covariate, and the assets' mean cumulative return. A
    static network has no rates, and its counts are 0.
    """
    spec = Spec.from_trace(trace)
    rates = [] if spec.static else ["addition_rate", "deletion_rate"]
    names = ["additions", "deletions", "density", *rates]
    series = latent_series(trace, names, probability=probability)
    observed = [
        *zip(map(plain, spec.covariate_names), spec.covariates.T, strict=True),
        ("cumulative mean\nreturn, %", spec.returns.mean(axis=1).cumsum()),
    ]
    axes = panels(ax, 3 + len(observed), size=(9, 1.45), sharex=True)
    for panel in axes:
        x = time_axis(panel, spec.index)
    for panel, change, colour in zip(axes, ("addition", "deletion"), (GREEN, RED), strict=False):
        panel.vlines(x, 0, series[f"{change}s"][0], color=GREY, linewidth=1.2, label="mean count")
        if rates:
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


def _by_asset(
    trace: Any, name: str, label: str, assets: Any, probability: float, ax: Any
) -> np.ndarray:
    spec = Spec.from_trace(trace)
    chosen = choose(assets, spec.assets, "asset")
    series = latent_series(trace, name, probability=probability)[name]
    columns = 1 if len(chosen) == 1 else 2 if len(chosen) <= 6 else 4
    size = (9.6 / columns, {1: 3.0, 2: 2.0, 4: 1.45}[columns])
    axes = panels(ax, len(chosen), columns=columns, size=size, sharex=True, sharey=True)
    for panel, asset in zip(axes, chosen, strict=True):
        band(
            panel,
            time_axis(panel, spec.index, 4 if columns == 4 else 7),
            series.sel({ASSET: asset}),
        )
        panel.set_title(plain(asset), fontsize=9, pad=3)
    for panel in axes[::columns]:
        panel.set_ylabel(label, fontsize=9)
    return axes
