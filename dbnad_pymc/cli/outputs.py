"""Where commands write, and the files that they write."""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

import dbnad_pymc as dbn
from dbnad_pymc.errors import InputError
from dbnad_pymc.storage.atomic import atomic_path, check_writable, create_folder, write_text
from dbnad_pymc.storage.netcdf import write_netcdf
from dbnad_pymc.storage.spreadsheet import write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from dbnad_pymc.analysis.findings import Findings
    from dbnad_pymc.compat import Trace
    from dbnad_pymc.model.simulation import Simulation
    from dbnad_pymc.portfolio.result import Backtest

_FACTORS_DRAWN = 3
_RISKS = ["value_at_risk", "expected_shortfall"]
_SCORES = ("summary", "strategies", "wealth", "coverage", "variance_ratios", "differences")
BACKTEST_FILES = tuple(f"{name}.csv" for name in (*_SCORES, "windows", "parameters"))
FORECAST_FILES = ("forecast.nc", "covariance.csv", "assets.csv", "edges.csv", "risk.csv")
NETWORK_FILES = (
    *("edges.csv", "changes.csv", "factors.csv", "assets.csv"),
    *("systemic_risk.csv", "connectedness.csv"),
    *("network.graphml", "network.png", "matrix.png", "changes.png", "dependence.png"),
)


def check_output(out: Path, *others: Path | None) -> Path:
    """Refuse an output that cannot be written, or that would replace another file of the run."""
    out = check_writable(out)
    for other in others:
        if other is not None and other.expanduser().resolve() == out.resolve():
            raise InputError(f"The output would replace {other}. Choose another --out.")
    return out


def make_folder(folder: Path, *files: str) -> Path:
    """Make a folder, and check before any work that these files can be written in it."""
    folder = folder.expanduser()
    if folder.is_file() or (folder.suffix in (".csv", ".nc", ".html") and not folder.is_dir()):
        raise InputError(f"--out must name a folder, and {folder} names a file.")
    create_folder(folder)
    for name in files or ["results"]:
        check_writable(folder / name)
    return folder


def note_verdict(attrs: Mapping, beside: Path) -> None:
    """Keep the verdict in a text file beside a result for as long as its fit has not converged."""
    note = beside.with_name(f"{beside.stem}.warning.txt")
    if attrs["convergence"] == "converged":
        check_writable(note).unlink(missing_ok=True)
    else:
        write_text(note, f"{attrs['verdict']}\n")


@contextmanager
def write_picture(path: Path) -> Iterator[Figure]:
    """Give an empty figure, and write what is drawn on it as PNG."""
    from matplotlib.figure import Figure

    yield (figure := Figure(dpi=150))
    if layout := figure.get_layout_engine():
        layout.execute(figure)
        figure.set_layout_engine(None)  # Saving would otherwise draw the figure twice.
    with atomic_path(path) as temporary:
        figure.savefig(temporary, format="png", dpi="figure", pil_kwargs={"compress_level": 2})


def covariance_table(forecast: xr.Dataset) -> pd.DataFrame:
    return forecast[["covariance", "covariance_lower", "covariance_upper"]].to_dataframe()


def risk_table(forecast: xr.Dataset) -> pd.DataFrame:
    return forecast[_RISKS + [f"cumulative_{name}" for name in _RISKS]].to_dataframe()


def write_forecast(forecast: xr.Dataset, folder: Path) -> None:
    """Write all of a forecast as netCDF, and its main parts as CSV."""
    by_asset = ["mean", "volatility", "volatility_lower", "volatility_upper"]
    write_netcdf(forecast, folder / "forecast.nc")
    write_csv(covariance_table(forecast), folder / "covariance.csv")
    by_asset += [name for name in ("weights", "trading", "volatility_error") if name in forecast]
    tables = {
        "assets": forecast[by_asset].to_dataframe(),
        "edges": forecast[["edge_probability"]].to_dataframe(),
    }
    if "weights" in forecast:
        tables["risk"] = risk_table(forecast)
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
    note_verdict(forecast.attrs, folder / "forecast.nc")


def write_network(
    trace: Trace,
    findings: Findings,
    folder: Path,
    day: Hashable = None,
    weights: Mapping[str, float] | pd.Series | None = None,
    partial: bool = False,
    all_days: bool = False,
) -> None:
    """Write a fit's network as tables, a graph and pictures, or its `partial` correlations.

    Without a day, the network is the last day's, and the systemic risk is the next day's.
    """
    from dbnad_pymc.analysis.export import edge_table
    from dbnad_pymc.analysis.links import as_links
    from dbnad_pymc.analysis.series import asset_series, flat_table
    from dbnad_pymc.plots.canvas import panels
    from dbnad_pymc.plots.dependence import draw_loadings
    from dbnad_pymc.plots.edges import draw_edge_changes

    links, groups = findings.links, findings.groups
    shown = as_links(trace, [day], partial=True) if partial else links
    risk = dbn.systemic_risk(trace, weights, day=day)
    shown_risk = dbn.systemic_risk(trace, weights, day=slice(None)) if all_days else risk
    write_csv(flat_table(shown_risk), folder / "systemic_risk.csv")
    pairs = risk["pairwise_connectedness"].to_dataset("statistic").to_dataframe()
    write_csv(pairs, folder / "connectedness.csv")
    write_csv(flat_table(asset_series(trace)).round(6), folder / "assets.csv")
    write_csv(edge_table(dbn.to_networkx(shown, day, threshold=0)), folder / "edges.csv")
    write_csv(findings.changes, folder / "changes.csv", index=False)
    labels = list(groups.values()) if groups else None
    factors = links.factors.table(links.assets, labels, len(links.assets))
    write_csv(factors, folder / "factors.csv")
    directed = shown.directions == "learned"
    dbn.write_graphml(shown, folder / "network.graphml", day, directed=directed, groups=groups)
    if links.lagged is not None:
        _write_lags(trace, folder, day)
    with write_picture(folder / "network.png") as figure:
        dbn.plot_network(shown, day, groups=groups, ax=figure)
    with write_picture(folder / "matrix.png") as figure:
        dbn.plot_network_matrix(shown, day, groups=groups, ax=figure)
    with write_picture(folder / "changes.png") as figure:
        draw_edge_changes(findings.changes, links, ax=figure)
    with write_picture(folder / "dependence.png") as figure:
        names = links.factors.names[:_FACTORS_DRAWN]
        axes = panels(figure, 2 + len(names), size=(9, 2.1), sharex=True)
        dbn.plot_correlation(trace, ax=axes[0])
        dbn.plot_connectedness(trace, ax=axes[1])
        if names:
            draw_loadings(trace, links.factors, names, ax=axes[2:])


def _write_lags(trace: Trace, folder: Path, day: Hashable) -> None:
    from dbnad_pymc.analysis.days import day_position

    table = dbn.lagged_effects(trace, day).to_dataset("statistic")
    probabilities = dbn.lagged_edge_probabilities(trace)
    table["probability"] = probabilities[day_position(probabilities.get_index("time"), day)]
    write_csv(table.reset_coords(drop=True).to_dataframe(), folder / "lags.csv")
    with write_picture(folder / "lags.png") as figure:
        dbn.plot_lags(trace, day, ax=figure)


def write_backtest(result: Backtest, folder: Path) -> None:
    """Write the tables of a backtest as CSV."""
    for name in _SCORES:
        write_csv(getattr(result, name)(), folder / f"{name}.csv")
    write_csv(result.windows, folder / "windows.csv")
    write_csv(result.parameters, folder / "parameters.csv", index=False)


def write_simulation(simulation: Simulation, folder: Path) -> None:
    """Write the simulated data as CSV, and the truth behind them."""
    write_csv(simulation.returns.rename_axis("date"), folder / "returns.csv")
    if simulation.covariates is not None:
        write_csv(simulation.covariates.rename_axis("date"), folder / "covariates.csv")
    write_netcdf(simulation.network, folder / "network.nc")
    values = {name: value.tolist() for name, value in simulation.parameters.items()}
    write_text(folder / "parameters.json", json.dumps(values) + "\n")
