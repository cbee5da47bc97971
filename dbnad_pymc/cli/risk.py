"""``dbnad risk``: where a portfolio's risk on the next days comes from."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import dbnad_pymc as dbn
from dbnad_pymc.cli.inputs import read_fit
from dbnad_pymc.cli.messages import say, warn_unless_converged
from dbnad_pymc.cli.network import Fit
from dbnad_pymc.cli.weights import Weights, read_weights
from dbnad_pymc.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_SYSTEMIC = ["delta_covar", "marginal_expected_shortfall"]


def risk(
    stored_fit: Fit,
    weights: Weights = None,
    level: Annotated[float, typer.Option(help="The tail probability.")] = 0.01,
    horizon: Annotated[int, typer.Option(help="The days for which the portfolio is held.")] = 1,
    systemic: Annotated[
        bool, typer.Option("--systemic", help="Add each asset's systemic risk on the next day.")
    ] = False,
    out: Annotated[Path | None, typer.Option(help="Also write the table to this CSV file.")] = None,
) -> None:
    """Split a portfolio's value at risk and expected shortfall by holding and by source.

    Example: dbnad risk fit.nc --weights holdings.csv --horizon 10
    """
    from dbnad_pymc.cli.outputs import check_output, note_verdict, write_csv
    from dbnad_pymc.forecasting.contributions import MEASURES, by_source

    if not weights:
        raise InputError("Give the portfolio with --weights: a file, or ASSET=WEIGHT.")
    out = out and check_output(out)
    trace = read_fit(stored_fit)
    table = dbn.risk_contributions(trace, read_weights(weights, trace), level, horizon=horizon)
    warn_unless_converged(table.attrs)
    held = table.loc[table["weight"] != 0, ["weight", *MEASURES]]
    value_at_risk, shortfall = held[list(MEASURES)].sum()
    days = "On the day" if horizon == 1 else f"Over the {horizon} days"
    say(
        f"{days} after {table.attrs['origin']}, the {100 * level:g}% value at risk is "
        f"{value_at_risk:.2f} percent of the portfolio's value, and the expected shortfall is "
        f"{shortfall:.2f} percent."
    )
    _show("By holding", held.sort_values(MEASURES[0], ascending=False))
    _show("By source", by_source(table))
    if systemic:
        found = dbn.systemic_risk(trace, table["weight"], level=level)[_SYSTEMIC]
        means = found.isel(statistic=0, time=0, drop=True).to_dataframe()
        table[_SYSTEMIC] = means
        title = "On the next day, with this portfolio as the system"
        _show(title, means.sort_values(_SYSTEMIC[0], ascending=False))
    if out:
        write_csv(table, out)
        note_verdict(table.attrs, out)
        say(f"\nWrote {out}.")


def _show(title: str, table: "pd.DataFrame") -> None:
    written = {"weight": "{:.3f}".format}
    text = table.to_string(formatters=written, float_format="{:.2f}".format, na_rep="–")
    say(f"\n{title}:\n{text}")
