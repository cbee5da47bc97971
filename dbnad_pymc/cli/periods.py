"""The command that compares the dependence of a stored fit's assets in two periods."""

from pathlib import Path
from typing import Annotated

import typer

import dbnad_pymc as dbn
from dbnad_pymc.cli.inputs import read_fit, read_period
from dbnad_pymc.cli.messages import say, warn_unless_converged
from dbnad_pymc.cli.network import Fit

_PERIOD = "A year, a quarter or a month such as 2008-10, or FIRST..LAST."


def periods(
    stored_fit: Fit,
    before: Annotated[str, typer.Argument(help=_PERIOD)],
    after: Annotated[str, typer.Argument(help=_PERIOD)],
    assets: Annotated[
        list[str] | None, typer.Argument(help="A pair or a group. Default: all assets.")
    ] = None,
    probability: Annotated[float, typer.Option(help="The mass of the intervals.")] = 0.95,
    out: Annotated[Path | None, typer.Option(help="A folder for the table and a picture.")] = None,
) -> None:
    """Say whether some assets depended on each other more in one period than in another.

    Example: dbnad periods fit.nc 2008-01..2008-08 2008-10 JPM BAC C
    """
    from dbnad_pymc.analysis.reliability import convergence_attrs
    from dbnad_pymc.cli.outputs import make_folder, note_verdict, write_csv, write_picture

    trace = read_fit(stored_fit)
    spans = read_period(before, trace), read_period(after, trace)
    table = dbn.compare_periods(trace, *spans, assets or None, probability=probability)
    warn_unless_converged(verdict := convergence_attrs(trace))
    for name, days in zip(("before", "after"), table.attrs["days"], strict=True):
        say(f"{name.capitalize()}: {table.attrs[name]} ({days} days)")
    say(f"\n{len(table.attrs['assets'])} assets, with {100 * probability:g}% intervals:")
    say(table.rename_axis(None).to_string(float_format="{:.2f}".format))
    clear = ", ".join(table.index[table["probability"] >= probability])
    say(f"\nDiffering with probability {probability:g} or more: {clear or 'nothing'}.")
    if out:
        out = make_folder(out, "periods.csv", "correlation.png")
        write_csv(table, out / "periods.csv")
        note_verdict(verdict, out / "periods.csv")
        with write_picture(out / "correlation.png") as figure:
            dbn.plot_correlation(trace, table.attrs["assets"], periods=spans, ax=figure)
        say(f"Wrote {out}.")
