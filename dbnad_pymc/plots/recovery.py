"""Estimates against a known truth: the two figures of the paper's simulation study."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from dbnad_pymc.analysis.intervals import tail_probability
from dbnad_pymc.analysis.networks import Source, as_networks, directions_of
from dbnad_pymc.analysis.recovery import auroc
from dbnad_pymc.compat import Trace, group
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import TIME
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.plots.canvas import BLUE, COLOURS, GREY, RED, Canvas, band, panels, plain, time_axis


def plot_auroc(
    source: "Source | ArrayLike | dict[str, ArrayLike]",
    truth: ArrayLike | None = None,
    *,
    ax: Canvas = None,
) -> Axes:
    """How well the network is found on each day: 1 is perfect, and 0.5 is guessing.

    Parameters
    ----------
    source, truth
        A trace (or its edge probabilities) and the true networks, for the AUROC of the directed
        edges and of the skeleton. Or, without `truth`, scores that you have: an array (time) or
        (replication, time), or a dict of such arrays by label. Replications are drawn as their
        median, quartiles and range.
    """
    curves: dict
    if truth is not None:
        networks = as_networks(source)
        curves = {"directed": auroc(networks, truth), "skeleton": auroc(networks, truth, False)}
        if directions_of(networks) == "absent":
            del curves["directed"]
    else:
        curves = source if isinstance(source, dict) else {"AUROC": source}
    for scores in curves.values():
        if not isinstance(scores, np.ndarray | xr.DataArray | list) or np.ndim(scores) > 2:
            raise InputError(
                "Give a trace and the true networks, or scores by (time) or (replication, time)."
            )
    (panel,) = panels(ax, size=(8, 3.4))
    for number, (label, scores) in enumerate(curves.items()):
        if isinstance(scores, xr.DataArray) and TIME in scores.dims:
            index, values = scores.get_index(TIME), np.atleast_2d(scores.transpose(..., TIME))
        else:
            values = np.atleast_2d(scores)
            index = pd.RangeIndex(1, values.shape[1] + 1)
        x, colour = time_axis(panel, index), COLOURS[number % len(COLOURS)]
        spread = pd.DataFrame(values).quantile([0.5, 0.25, 0.75, 0, 1]).to_numpy()
        band(panel, x, spread[:3], colour, label=plain(label))
        panel.fill_between(x, *spread[3:], color=colour, alpha=0.08, linewidth=0)
    panel.axhline(0.5, color=GREY, linestyle="--", linewidth=0.8)
    panel.set(xlabel="day", ylabel="AUROC", ylim=(min(0.45, panel.get_ylim()[0]), 1.01))
    panel.legend(fontsize=9, frameon=False, loc="lower right", bbox_to_anchor=(1, 0.1))
    return panel


def plot_correlation_recovery(
    source: "Trace | ArrayLike", truth: ArrayLike, *, probability: float = 0.95, ax: Canvas = None
) -> Axes:
    """Estimates of the long-run correlations, in the order of their true values.

    `source` is a trace, or an array (replication, n, n) of estimates such as posterior means.
    Each pair of assets gets their median and interval. `truth` is the (n, n) matrix.
    """
    tail = tail_probability(probability)
    if not isinstance(source, np.ndarray | xr.DataArray | list):
        if "long_run_correlation" not in Spec.from_trace(source).parameter_dims:
            raise InputError("Only the paper's model has long-run correlations to compare.")
        source = group(source, "posterior")["long_run_correlation"]
    estimates, true = np.asarray(source, dtype=float), np.asarray(truth, dtype=float)
    if true.ndim != 2 or estimates.shape[-2:] != true.shape:
        raise InputError(
            f"The true matrix has shape {true.shape}, and the estimates {estimates.shape[-2:]}."
        )
    rows, columns = np.triu_indices(len(true), 1)
    order = np.argsort(true[rows, columns], kind="stable")
    rows, columns = rows[order], columns[order]
    pairs = estimates.reshape(-1, *true.shape)[:, rows, columns]
    median, lower, upper = np.quantile(pairs, [0.5, tail, 1 - tail], axis=0)

    (panel,) = panels(ax, size=(8, 3.8))
    x = time_axis(panel, pd.RangeIndex(1, len(rows) + 1))
    panel.vlines(x, lower, upper, color=BLUE, alpha=0.3, label=f"{100 * probability:g}% interval")
    panel.plot(x, median, ".", color=BLUE, markersize=4, label="median")
    panel.plot(x, true[rows, columns], "_-", color=RED, markersize=3, linewidth=1.2, label="truth")
    panel.set(xlabel="pairs of assets, by true value", ylabel="long-run correlation")
    panel.legend(fontsize=9, frameon=False, loc="upper left")
    return panel
