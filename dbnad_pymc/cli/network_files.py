"""The tables, the graph and the pictures that ``dbnad network`` writes."""

from pathlib import Path

import xarray as xr

from dbnad_pymc.analysis.days import Day
from dbnad_pymc.analysis.export import write_graphml
from dbnad_pymc.analysis.factors import Factors
from dbnad_pymc.analysis.findings import Findings
from dbnad_pymc.analysis.intervals import STATISTIC
from dbnad_pymc.analysis.labels import Weights
from dbnad_pymc.analysis.links import Links, as_links
from dbnad_pymc.analysis.networks import DIRECTIONS, NOTES, EdgeList
from dbnad_pymc.analysis.series import asset_series, flat_table
from dbnad_pymc.analysis.systemic import PAIRWISE, systemic_risk
from dbnad_pymc.cli.outputs import write_picture
from dbnad_pymc.compat import Trace
from dbnad_pymc.model.dims import CHILD, PARENT
from dbnad_pymc.plots.canvas import panels
from dbnad_pymc.plots.dependence import draw_loadings, plot_connectedness, plot_correlation
from dbnad_pymc.plots.edges import draw_edge_changes
from dbnad_pymc.plots.lags import draw_lags
from dbnad_pymc.plots.matrix import plot_network_matrix
from dbnad_pymc.plots.networks import plot_network
from dbnad_pymc.storage.spreadsheet import write_csv

NETWORK_FILES = (
    *("edges.csv", "changes.csv", "factors.csv", "assets.csv"),
    *("systemic_risk.csv", "connectedness.csv"),
    *("network.graphml", "network.png", "matrix.png", "changes.png", "dependence.png"),
)
_FACTORS_DRAWN = 3


def write_network(
    trace: Trace,
    findings: Findings,
    folder: Path,
    day: Day = None,
    weights: Weights | None = None,
    partial: bool = False,
    all_days: bool = False,
) -> None:
    """Write a fit's network as tables, a graph and pictures, or its `partial` correlations.

    Without a day, the network is the last day's, and the systemic risk is the next day's.
    """
    links, groups = findings.links, findings.groups
    risk = systemic_risk(trace, weights, day=day)
    write_csv(risk[PAIRWISE].to_dataset(STATISTIC).to_dataframe(), folder / "connectedness.csv")
    if all_days:
        risk = systemic_risk(trace, weights, day=slice(None))
    write_csv(flat_table(risk), folder / "systemic_risk.csv")
    write_csv(flat_table(asset_series(trace)).round(6), folder / "assets.csv")
    labels = list(groups.values()) if groups else None
    write_csv(links.factors.table(links.assets, labels, len(links.assets)), folder / "factors.csv")
    write_csv(findings.changes, folder / "changes.csv", index=False)
    with write_picture(folder / "changes.png") as figure:
        draw_edge_changes(findings.changes, links, ax=figure)
    _write_graph(as_links(trace, [day], partial=True) if partial else links, groups, folder, day)
    _write_dependence(trace, links.factors, folder)
    if links.lagged is not None and findings.effects is not None:
        _write_lags(findings.effects, links.lagged, links.position(day), folder)


def _write_graph(links: Links, groups: dict[str, str] | None, folder: Path, day: Day) -> None:
    edges = links.table(day, threshold=0)
    if links.directions == "given":
        edges[DIRECTIONS] = NOTES["given"]
    write_csv(edges.set_index([PARENT, CHILD]), folder / "edges.csv")
    directed = links.directions == "learned"
    write_graphml(links, folder / "network.graphml", day, directed=directed, groups=groups)
    with write_picture(folder / "network.png") as figure:
        plot_network(links, day, groups=groups, ax=figure)
    with write_picture(folder / "matrix.png") as figure:
        plot_network_matrix(links, day, groups=groups, ax=figure)


def _write_dependence(trace: Trace, factors: Factors, folder: Path) -> None:
    names = factors.names[:_FACTORS_DRAWN]
    with write_picture(folder / "dependence.png", dpi=100) as figure:
        axes = panels(figure, 2 + len(names), size=(9, 2.1), sharex=True)
        plot_correlation(trace, ax=axes[0])
        plot_connectedness(trace, ax=axes[1])
        if names:
            draw_loadings(trace, factors, names, ax=axes[2:])


def _write_lags(effects: xr.DataArray, edges: EdgeList, position: int, folder: Path) -> None:
    table = effects.to_dataset(STATISTIC)
    table["probability"] = xr.zeros_like(table["mean"])
    table["probability"].values[edges.parent, edges.child] = edges.probability[:, position]
    write_csv(table.to_dataframe(), folder / "lags.csv")
    with write_picture(folder / "lags.png") as figure:
        draw_lags(effects, edges, position, ax=figure)
