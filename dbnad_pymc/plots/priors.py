"""What the data taught: each parameter's prior against its posterior."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from dbnad_pymc.analysis.parameters import chosen_entries, usual_names
from dbnad_pymc.analysis.priors import prior_variables
from dbnad_pymc.arguments import Seed
from dbnad_pymc.compat import Trace, group, group_names
from dbnad_pymc.errors import InputError
from dbnad_pymc.plots.canvas import BLUE, GREY, Canvas, Panels, one_or_many, panels, plain

_MAX_PANELS = 200


def plot_prior_posterior(
    trace: Trace,
    var_names: str | Sequence[str] | None = None,
    *,
    random_seed: Seed = 0,
    ax: Canvas = None,
) -> Panels:
    """Histograms of prior and posterior draws. Where they match, the data said little.

    `var_names` is by default the parameters that all assets share. Prior draws come from the
    trace's ``prior`` group, if any. Otherwise they are drawn from its model, and so obey the joint
    constraints. An improper prior has no draws, and its panel says so.
    """
    posterior = group(trace, "posterior")
    after = chosen_entries(posterior, var_names or usual_names(trace))
    if len(after) > _MAX_PANELS:
        raise InputError(f"That makes {len(after)} panels, and {_MAX_PANELS} is the most.")
    names = list(dict.fromkeys(label.partition("[")[0] for label in after))
    if "prior" in group_names(trace):
        prior = group(trace, "prior")
    else:
        prior = prior_variables(trace, names, random_seed)
    drawn = [name for name in names if name in prior]
    before = chosen_entries(prior, drawn) if drawn else {}

    axes = panels(ax, len(after), columns=3, size=(3.2, 1.9))
    for panel, (label, draws) in zip(axes, after.items(), strict=True):
        _histograms(panel, before.get(label), draws)
        panel.set_title(plain(label), fontsize=9)
    axes[0].legend(fontsize=8, frameon=False)
    return one_or_many(axes)


def _histograms(ax: Axes, prior: np.ndarray | None, posterior: np.ndarray) -> None:
    samples = {"prior": (prior, GREY), "posterior": (posterior, BLUE)}
    for label, (draws, colour) in samples.items():
        if draws is None:
            ax.text(
                0.98, 0.95, "no prior draws", ha="right", va="top", transform=ax.transAxes, size=8
            )
            continue
        values = draws.ravel().astype(float)
        # A heavy tail would squeeze the rest into one bin.
        counts, edges = np.histogram(values, 30, range=tuple(np.quantile(values, [0.005, 0.985])))
        heights = counts / len(values) / np.diff(edges)
        ax.stairs(heights, edges, fill=True, color=colour, alpha=0.55, label=label)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
