"""Where commands write, and the files that they write."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from dbnad_pymc.errors import InputError
from dbnad_pymc.storage.atomic import atomic_path, check_writable, create_folder, write_text
from dbnad_pymc.storage.netcdf import write_netcdf
from dbnad_pymc.storage.spreadsheet import write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from dbnad_pymc.model.simulation import Simulation
    from dbnad_pymc.portfolio.result import Backtest

_RISKS = ["value_at_risk", "expected_shortfall"]
_SCORES = ("summary", "strategies", "wealth", "coverage", "variance_ratios", "differences")
BACKTEST_FILES = tuple(f"{name}.csv" for name in (*_SCORES, "windows", "parameters"))
FORECAST_FILES = ("forecast.nc", "covariance.csv", "assets.csv", "edges.csv", "risk.csv")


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
def write_picture(path: Path, dpi: int = 150) -> Iterator[Figure]:
    """Give an empty figure, and write what is drawn on it as PNG."""
    from dbnad_pymc.plots.canvas import fix_layout, offscreen_figure

    yield (figure := offscreen_figure(dpi=dpi))
    fix_layout(figure)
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
