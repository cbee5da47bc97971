"""Who leads whom, as a matrix."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from dbnad_pymc.analysis.days import Day, day_position
from dbnad_pymc.analysis.lags import lagged_edge_list, lagged_effects
from dbnad_pymc.analysis.networks import EdgeList
from dbnad_pymc.compat import Trace
from dbnad_pymc.model.dims import PARENT
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.plots.canvas import Canvas, colour_bar, panels, plain, set_title

_MOST_NAMES = 60


def plot_lags(trace: Trace, day: Day = None, *, ax: Canvas = None) -> Axes:
    """Who leads whom on one day, by default the last: the mean `lagged_effects` as a matrix.

    A row is a series yesterday, and a column is one today. A dot marks each lagged link of
    probability 0.5 or more. The other colours come from yesterday's factors. The diagonal is grey
    and gives each series' own lag in figures, since that would outshine the rest.
    """
    spec = Spec.from_trace(trace)
    edges, position = lagged_edge_list(trace, spec), day_position(spec.index, day)
    return draw_lags(lagged_effects(trace, day), edges, position, ax=ax)


def draw_lags(effects: xr.DataArray, edges: EdgeList, position: int, *, ax: Canvas = None) -> Axes:
    """`plot_lags` from the effects of the day at this position, and the lagged links."""
    mean, names = effects.to_numpy()[0], [plain(name) for name in effects.get_index(PARENT)]
    n, side = len(names), float(np.clip(2.5 + 0.25 * len(names), 4.5, 10))
    panel, others = panels(ax, size=(side + 1, side))[0], np.where(np.eye(n), np.nan, mean)
    limit = max(float(np.nanmax(np.abs(others))), 0.05)
    image = panel.imshow(others, cmap="RdBu", vmin=-limit, vmax=limit)
    panel.set_facecolor("#e4e7eb")
    panel.grid(False)
    probable = edges.probability[:, position] >= 0.5
    ends = edges.child[probable], edges.parent[probable]
    panel.scatter(*ends, 24, color="black", edgecolors="white", linewidths=0.6)
    if n <= _MOST_NAMES:
        size = min(8, 30 * side / n)
        panel.set_xticks(range(n), names, rotation=90, fontsize=size)
        panel.set_yticks(range(n), names, fontsize=size)
        for k, own in enumerate(np.diag(mean)):
            panel.text(
                k, k, f"{own:z.2f}", ha="center", va="center", fontsize=min(8, 18 * side / n)
            )
    panel.set(xlabel="follows, one row later", ylabel="leads")
    colour_bar(panel, image, "effect, in standard deviations", shrink=0.7)
    set_title(panel, f"Who leads whom on {plain(effects.attrs['day'])}", loc="left")
    return panel
