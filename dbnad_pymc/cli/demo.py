"""``dbnad demo``: a whole analysis of real prices, from data that ship in skfolio."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import dbnad_pymc as dbn
from dbnad_pymc.cli import flags
from dbnad_pymc.cli.commands import fit_and_store
from dbnad_pymc.cli.messages import say
from dbnad_pymc.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

DAYS, LAST_DAY = 250, "2020-12-31"
SAMPLING = {"time_budget": 600.0, "random_seed": 1}
SECTORS = {
    "Technology": "AAPL AMD MSFT",
    "Financials": "BAC JPM",
    "Retail": "BBY HD WMT",
    "Energy": "CVX RRC XOM",
    "Industrials": "GE",
    "Health care": "JNJ LLY MRK PFE UNH",
    "Staples": "KO PEP PG",
}


def demo(
    sampling: flags.Sampling,
    out: Annotated[Path, typer.Option(help="A folder for the results.")] = Path("demo-results"),
) -> None:
    """Fit 20 real stocks over 250 days, forecast, and write a report.

    It draws from the recommended model until the chains agree, for at most ten minutes.
    """
    from dbnad_pymc.analysis.findings import find
    from dbnad_pymc.cli.network_files import write_network
    from dbnad_pymc.cli.outputs import make_folder, write_csv, write_forecast

    prices = _demo_prices()
    out = make_folder(out)
    write_csv(prices, out / "prices.csv")
    say("Data: S&P 500 stocks from the skfolio package.")
    model = dbn.DBNAD.recommended(dbn.read_returns(out / "prices.csv"))
    options: flags.Values = {**SAMPLING, **sampling}
    trace = fit_and_store(model, out / "fit.nc", options)

    say("\nForecasting 20 days and drawing the report.")
    write_csv(dbn.summary(trace), out / "summary.csv")
    groups = {asset: sector for sector, assets in SECTORS.items() for asset in assets.split()}
    write_network(trace, find(trace, groups), out)
    forecast = dbn.forecast(trace, 20, random_seed=options["random_seed"])
    write_forecast(forecast, make_folder(out / "forecast"))
    page = dbn.write_report(
        trace, out / "report.html", title="DBN-AD: 20 US stocks in 2020", groups=groups
    )
    say(f"Wrote {out}. Open {page} in a browser.")


def _demo_prices() -> "pd.DataFrame":
    try:
        from skfolio.datasets import load_sp500_dataset
    except ImportError as error:
        raise InputError(
            "The demo's data come with the 'demo' extra. Install it: pip install skfolio"
        ) from error
    return load_sp500_dataset().loc[:LAST_DAY].tail(DAYS + 1)
