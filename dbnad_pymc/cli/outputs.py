"""Where commands write, and the files that they write."""

import json
from pathlib import Path
from typing import Any

from dbnad_pymc.errors import InputError
from dbnad_pymc.io.atomic import atomic_path, check_writable
from dbnad_pymc.io.spreadsheet import write_csv

_RISKS = ["value_at_risk", "expected_shortfall"]


def check_output(out: Path, *others: Path | None) -> Path:
    """Refuse an output that cannot be written, or that would replace another file of the run."""
    out = check_writable(out)
    for other in others:
        if other is not None and other.expanduser().resolve() == out.resolve():
            raise InputError(f"The output would replace {other}. Choose another --out.")
    return out


def make_folder(folder: Path) -> Path:
    """A folder that exists and can be written to."""
    folder = folder.expanduser()
    if folder.is_file() or (folder.suffix in (".csv", ".nc", ".html") and not folder.is_dir()):
        raise InputError(f"--out must name a folder, and {folder} names a file.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error
    check_writable(folder / "results")
    return folder


def write_netcdf(data: Any, path: Path) -> None:
    with atomic_path(path) as temporary:
        data.to_netcdf(temporary, engine="h5netcdf")


def covariance_table(forecast: Any) -> Any:
    return forecast[["covariance", "covariance_lower", "covariance_upper"]].to_dataframe()


def risk_table(forecast: Any) -> Any:
    return forecast[_RISKS + [f"cumulative_{name}" for name in _RISKS]].to_dataframe()


def write_forecast(forecast: Any, folder: Path) -> None:
    """All of a forecast as netCDF, and its main parts as CSV."""
    by_asset = ["mean", "volatility", "volatility_lower", "volatility_upper", "weights"]
    write_netcdf(forecast, folder / "forecast.nc")
    write_csv(covariance_table(forecast), folder / "covariance.csv")
    write_csv(forecast[by_asset].to_dataframe(), folder / "assets.csv")
    write_csv(forecast[["edge_probability"]].to_dataframe(), folder / "edges.csv")
    write_csv(risk_table(forecast), folder / "risk.csv")


def write_backtest(result: Any, folder: Path) -> None:
    """The tables of a backtest as CSV."""
    for name in ("summary", "strategies", "wealth", "coverage", "differences"):
        write_csv(getattr(result, name)(), folder / f"{name}.csv")
    write_csv(result.windows, folder / "windows.csv")
    write_csv(result.parameters, folder / "parameters.csv", index=False)


def write_simulation(simulation: Any, folder: Path) -> None:
    """The simulated data as CSV, and the truth behind them."""
    write_csv(simulation.returns.rename_axis("date"), folder / "returns.csv")
    write_csv(simulation.covariates.rename_axis("date"), folder / "covariates.csv")
    write_netcdf(simulation.network, folder / "network.nc")
    values = {name: value.tolist() for name, value in simulation.parameters.items()}
    with atomic_path(folder / "parameters.json") as temporary:
        temporary.write_text(json.dumps(values) + "\n", encoding="utf-8")
