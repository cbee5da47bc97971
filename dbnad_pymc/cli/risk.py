"""``dbnad risk``: where a portfolio's risk on the next day comes from."""

from pathlib import Path
from typing import Annotated

import typer

import dbnad_pymc as dbn
from dbnad_pymc.cli.inputs import read_fit
from dbnad_pymc.cli.messages import say, warn_unless_converged
from dbnad_pymc.cli.network import Fit
from dbnad_pymc.cli.weights import Weights, read_weights
from dbnad_pymc.errors import InputError


def risk(
    stored_fit: Fit,
    weights: Weights = None,
    level: Annotated[float, typer.Option(help="The tail probability.")] = 0.01,
    out: Annotated[Path | None, typer.Option(help="Also write the table to this CSV file.")] = None,
) -> None:
    """Split a portfolio's value at risk and expected shortfall by holding and by source.

    Example: dbnad risk fit.nc --weights holdings.csv
    """
    from dbnad_pymc.cli.outputs import check_output, note_verdict, write_csv
    from dbnad_pymc.forecasting.contributions import MEASURES, by_source

    if not weights:
        raise InputError("Give the portfolio with --weights: a file, or ASSET=WEIGHT.")
    out = out and check_output(out)
    trace = read_fit(stored_fit)
    table = dbn.risk_contributions(trace, read_weights(weights, trace), level)
    warn_unless_converged(table.attrs)
    held = table.loc[table["weight"] != 0, ["weight", *MEASURES]]
    value_at_risk, shortfall = held[list(MEASURES)].sum()
    say(
        f"On the day after {table.attrs['origin']}, the {100 * level:g}% value at risk is "
        f"{value_at_risk:.2f} percent, and the expected shortfall is {shortfall:.2f} percent."
    )
    for shown in (held.sort_values(MEASURES[0], ascending=False), by_source(table)):
        say("\n" + shown.to_string(float_format="{:.3f}".format))
    if out:
        write_csv(table, out)
        note_verdict(table.attrs, out)
        say(f"\nWrote {out}.")
