"""The commands that put questions to a stored fit's network."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import dbnad_pymc as dbn
from dbnad_pymc.cli.inputs import assignments, read_day, read_fit
from dbnad_pymc.cli.messages import say, warn_unless_converged
from dbnad_pymc.cli.weights import Weights, read_weights
from dbnad_pymc.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Fit = Annotated[Path, typer.Argument(help="A file from dbnad fit.", metavar="FIT")]
Day = Annotated[str | None, typer.Option(help="A date or a position. Default: the last day.")]
Groups = Annotated[
    Path | None,
    typer.Option(help="A CSV file of assets and their groups, such as sectors.", metavar="FILE"),
]


def network(
    stored_fit: Fit,
    day: Day = None,
    groups: Groups = None,
    probability: Annotated[float, typer.Option(help="The least that a change must have.")] = 0.9,
    weights: Weights = None,
    partial: Annotated[
        bool, typer.Option("--partial", help="Draw and export the returns' partial correlations.")
    ] = False,
    all_days: Annotated[
        bool, typer.Option("--all-days", help="Write every day's systemic risk, which is slow.")
    ] = False,
    out: Annotated[Path, typer.Option(help="A folder for tables and pictures.")] = Path("network"),
) -> None:
    """Say what is linked and what changed, and write links, centralities and systemic risk.

    Example: dbnad network fit.nc --groups sectors.csv
    """
    from dbnad_pymc.analysis.days import day_position
    from dbnad_pymc.analysis.findings import find
    from dbnad_pymc.analysis.labels import portfolio_weights
    from dbnad_pymc.analysis.reliability import convergence_attrs
    from dbnad_pymc.cli.network_files import NETWORK_FILES, write_network
    from dbnad_pymc.cli.outputs import make_folder
    from dbnad_pymc.model.spec import Spec
    from dbnad_pymc.report.evidence import evidence_sentences

    trace = read_fit(stored_fit)
    spec = Spec.from_trace(trace)
    date = spec.index[day_position(spec.index, read_day(day))] if day else None
    holdings = read_weights(weights, trace)
    portfolio_weights(holdings, spec.assets)
    findings = find(trace, read_groups(groups), probability, date)
    out = make_folder(out, *NETWORK_FILES)
    write_network(trace, findings, out, date, holdings, partial, all_days)
    warn_unless_converged(convergence_attrs(trace))
    evidence = evidence_sentences(trace, not findings.changes.empty)
    shown = "the partial correlations of the returns" if partial else "the model's links"
    say("\n".join([*findings.sentences, *evidence]))
    say(f"\nWrote {out}. Its network shows {shown}.")


def stress(
    stored_fit: Fit,
    shocks: Annotated[
        list[str],
        typer.Argument(help="Percent log returns of assets or factors.", metavar="NAME=RETURN..."),
    ],
    day: Annotated[
        str | None, typer.Option(help="A date or a position. By default the next day.")
    ] = None,
    weights: Weights = None,
    probability: Annotated[float, typer.Option(help="The mass of the intervals.")] = 0.95,
    out: Annotated[Path | None, typer.Option(help="Also write the table to this CSV file.")] = None,
) -> None:
    """Give every asset's return on a day on which some assets or factors have given ones.

    Example: dbnad stress fit.nc JPM=-5 XOM=-3
    """
    from dbnad_pymc.cli.outputs import check_output, note_verdict, write_csv

    out = out and check_output(out)
    given, trace = assignments("A shock", shocks), read_fit(stored_fit)
    holdings = read_weights(weights, trace)
    table = dbn.stress(trace, given, read_day(day), weights=holdings, probability=probability)
    warn_unless_converged(table.attrs)
    say(f"Returns in percent on {table.attrs['day']}, with {100 * probability:g}% intervals:")
    assets = table.iloc[:-1] if holdings else table
    say(assets.sort_values("mean").to_string(float_format="{:.2f}".format, na_rep="not trading"))
    if holdings:
        sentence = "\nThe portfolio loses {mean:.2f} percent, from {lower:.2f} to {upper:.2f}."
        say(sentence.format(**table.attrs["portfolio_loss"]))
    say("\nThese returns tend to come with the shock. It need not be their cause.")
    if out:
        write_csv(table, out)
        note_verdict(table.attrs, out)
        say(f"Wrote {out}.")


def read_groups(path: Path | None) -> "pd.Series | None":
    """Read each asset's group, from the first two columns of a CSV file. A heading does no harm."""
    if path is None:
        return None
    import pandas as pd

    from dbnad_pymc.readers.options import FileOptions
    from dbnad_pymc.readers.sources import read_grids
    from dbnad_pymc.storage.spreadsheet import unguarded

    grids = read_grids(path.expanduser(), FileOptions())[:1]
    rows = [row.cells for grid in grids for row in grid.head(len(grid)) if len(row.cells) > 1]
    if not rows:
        raise InputError(f"{path} needs two columns, an asset and its group, as in JPM,Banks.")
    assets, labels = ([unguarded(row[column]) for row in rows] for column in (0, 1))
    return pd.Series(labels, assets)
