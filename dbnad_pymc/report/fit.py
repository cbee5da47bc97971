"""The sections of a fit's report."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc import plots
from dbnad_pymc.analysis import diagnose, edge_probabilities, summary, to_networkx
from dbnad_pymc.analysis.days import day_label
from dbnad_pymc.analysis.graph_statistics import skeleton
from dbnad_pymc.compat import group
from dbnad_pymc.model.dims import ASSET, PARENT, TIME
from dbnad_pymc.model.spec import Spec, read_config
from dbnad_pymc.report.markup import Markup, folded, table, tag
from dbnad_pymc.report.page import Sections, banner, figure
from dbnad_pymc.report.settings import settings_tables
from dbnad_pymc.report.slider import network_slider

_SHOWN_CHECKS = 25


def fit_sections(trace: Any, /) -> Sections:
    spec = Spec.from_trace(trace)
    return {
        "Convergence": _convergence(trace),
        "Network": _network(edge_probabilities(trace)),
        "Parameters": _parameters(trace, spec),
        "Through time": _series(trace),
        "Data and model": _settings(trace, spec),
    }


def _convergence(trace: Any) -> list[Markup]:
    diagnosis = diagnose(trace)
    worst = diagnosis.table.sort_values(["passed", "r_hat"], ascending=[True, False])
    blocks = [
        banner(diagnosis.status, diagnosis.headline),
        table(diagnosis.groups),
        tag("ul", *(tag("li", step) for step in diagnosis.advice)),
        folded("The worst checks", table(worst.head(_SHOWN_CHECKS))),
    ]
    if diagnosis.chains > 1:
        caption = "Chains that agree on the network lie on the diagonal, and under the limit."
        blocks.append(
            folded("Chain against chain", figure(caption, plots.plot_chain_agreement, trace))
        )
    return blocks


def _network(networks: xr.DataArray) -> list[Markup]:
    degree = skeleton(networks.values).sum(axis=-1)
    hubs = pd.DataFrame(
        {"first day": degree[0], "last day": degree[-1], "all days": degree.mean(axis=0)},
        index=networks.get_index(PARENT).rename("asset"),
    )
    edges = pd.DataFrame(
        [{"parent": a, "child": b, **rest} for a, b, rest in to_networkx(networks).edges.data()],
        columns=["parent", "child", "probability", "direction_probability"],
    ).set_index(["parent", "child"])
    days = networks.isel({TIME: np.linspace(0, len(networks) - 1, 3).astype(int)})
    return [
        tag(
            "p",
            "An edge says that two assets' returns depend on each other, given the child's other "
            "parents. It does not show a cause, and the data say little about its direction.",
        ),
        network_slider(networks),
        figure(
            "The pairs whose probability of being connected changes most.",
            plots.plot_edge_probabilities,
            networks,
        ),
        folded(
            "The first, middle and last day",
            figure(
                "Edges with probability 0.5 or more. Green is new, and dashed red has gone.",
                plots.plot_network,
                networks,
                days.get_index(TIME),
            ),
        ),
        folded(
            "Expected edges of each asset", table(hubs.sort_values("all days", ascending=False))
        ),
        folded(
            "Probable edges of the last day",
            table(edges.sort_values("probability", ascending=False)),
        ),
    ]


def _parameters(trace: Any, spec: Spec) -> list[Markup]:
    posterior = group(trace, "posterior")
    by_asset = [name for name, dims in spec.parameter_dims.items() if tuple(dims) == (ASSET,)]
    means = posterior[by_asset].mean(["chain", "draw"]).to_dataframe()
    return [
        tag("p", "Posterior means, with 95% intervals from lower to upper."),
        table(summary(trace)),
        folded("Posterior means by asset", table(means)),
    ]


def _series(trace: Any) -> list[Markup]:
    captions = {
        plots.plot_changes: "Edges added and deleted each day, and the density of the network.",
        plots.plot_volatility: "Volatility.",
        plots.plot_activeness: "Activeness: edges come between active assets, and go between "
        "quiet ones. The reference asset stays at 0.5.",
    }
    return [
        tag("p", "Lines are posterior means, and bands are 95% intervals."),
        *(figure(caption, plot, trace) for plot, caption in captions.items()),
    ]


def _settings(trace: Any, spec: Spec) -> list[Markup]:
    data = {
        "assets": ", ".join(map(str, spec.assets)),
        "days": f"{spec.n_days}, from {day_label(spec.index[0])} to {day_label(spec.index[-1])}",
        "covariates": ", ".join(map(str, spec.covariate_names)) or "none",
    }
    return settings_tables(data, read_config(trace))
