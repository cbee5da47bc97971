"""The commands that put questions to a stored fit's network."""

import csv
import re
from pathlib import Path
from typing import Annotated, Any

import typer

import dbnad_pymc as dbn
from dbnad_pymc.cli.inputs import assignments
from dbnad_pymc.cli.messages import say
from dbnad_pymc.errors import InputError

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
    weights: Annotated[
        list[str] | None,
        typer.Option(
            help="A holding of the system, in place of equal ones.", metavar="ASSET=WEIGHT"
        ),
    ] = None,
    out: Annotated[Path, typer.Option(help="A folder for tables and pictures.")] = Path("network"),
) -> None:
    """Say what is linked and what changed, and write edges, centralities and systemic risk.

    Example: dbnad network fit.nc --groups sectors.csv
    """
    from dbnad_pymc.analysis.days import day_position
    from dbnad_pymc.analysis.findings import find
    from dbnad_pymc.analysis.labels import portfolio_weights
    from dbnad_pymc.cli.outputs import NETWORK_FILES, check_output, make_folder, write_network
    from dbnad_pymc.model.spec import Spec

    trace = dbn.load(stored_fit)
    spec = Spec.from_trace(trace)
    date = spec.index[day_position(spec.index, _day(day))]
    holdings = portfolio_weights(
        assignments("--weights", weights) if weights else None, spec.assets
    )
    findings = find(trace, read_groups(groups), probability)
    out = make_folder(out)
    for name in NETWORK_FILES:
        check_output(out / name, stored_fit, groups)
    write_network(trace, findings, out, date, holdings)
    _warn_unless_converged(trace)
    say("\n".join(findings.sentences) + f"\n\nWrote {out}.")


def stress(
    stored_fit: Fit,
    shocks: Annotated[
        list[str], typer.Argument(help="Percent log returns.", metavar="ASSET=RETURN...")
    ],
    day: Day = None,
    probability: Annotated[float, typer.Option(help="The mass of the intervals.")] = 0.95,
    out: Annotated[Path | None, typer.Option(help="Also write the table to this CSV file.")] = None,
) -> None:
    """Give every asset's return on a day on which some assets have the given returns.

    Example: dbnad stress fit.nc JPM=-5 XOM=-3
    """
    from dbnad_pymc.cli.outputs import check_output, write_csv

    out = out and check_output(out, stored_fit)
    trace = dbn.load(stored_fit)
    table = dbn.stress(trace, assignments("A shock", shocks), _day(day), probability=probability)
    _warn_unless_converged(trace)
    say(f"Returns in percent on {table.attrs['day']}, with {100 * probability:g}% intervals:")
    say(table.sort_values("mean").to_string(float_format="{:.2f}".format))
    say("\nThese returns tend to come with the shock. It need not be their cause.")
    if out:
        write_csv(table, out)
        say(f"Wrote {out}.")


def read_groups(path: Path | None) -> Any:
    """Each asset's group, from the first two columns of a CSV file. A heading does no harm."""
    if path is None:
        return None
    import pandas as pd

    from dbnad_pymc.storage.spreadsheet import unguarded

    try:
        lines = path.expanduser().read_text(encoding="utf-8-sig").strip().splitlines()
        delimiter = max(",;\t", key=lambda mark: sum(mark in line for line in lines))
        rows = [row for row in csv.reader(lines, delimiter=delimiter) if len(row) > 1]
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (UnicodeError, csv.Error) as error:
        raise InputError(f"{path} is not a CSV file in UTF-8: {error}.") from error
    if not rows:
        raise InputError(f"{path} needs two columns, an asset and its group, as in JPM,Banks.")
    assets, labels = ([unguarded(row[column].strip()) for row in rows] for column in (0, 1))
    return pd.Series(labels, assets)


def _day(text: str | None) -> Any:
    return int(text) if text and re.fullmatch(r"-?\d+", text) else text


def _warn_unless_converged(trace: Any) -> None:
    if not (verdict := dbn.diagnose(trace)).converged:
        say(f"Warning: {verdict.headline}", error=True)
