"""``dbnad update``: bring a stored fit up to date, and say what is new."""

import json
from pathlib import Path
from typing import Annotated

import typer

import dbnad_pymc as dbn
from dbnad_pymc.cli import flags
from dbnad_pymc.cli.commands import Activeness, Covariates, Prices
from dbnad_pymc.cli.inputs import read_factors, read_fit, read_tables
from dbnad_pymc.cli.messages import say
from dbnad_pymc.cli.network import Fit
from dbnad_pymc.cli.weights import Weights, read_weights

ALERT = 4


def update(
    stored_fit: Fit,
    files: Prices,
    data: flags.Data,
    covariates: Covariates = None,
    activeness_data: Activeness = None,
    factors: Annotated[
        Path | None, typer.Option(help="Prices of the fit's observed factors.", metavar="FILE")
    ] = None,
    weights: Weights = None,
    level: Annotated[float, typer.Option(help="The tail probability.")] = 0.01,
    window: Annotated[int | None, typer.Option(help="Keep only this many days.")] = None,
    out: Annotated[Path | None, typer.Option(help="Default: replace FIT.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the outcome as JSON.")] = False,
    alert: Annotated[
        bool, typer.Option("--alert", help="Exit with 4 if there is an alert.")
    ] = False,
    check_data: Annotated[bool, typer.Option(help="Check the returns against the fit's.")] = True,
    random_seed: Annotated[
        int | None, typer.Option("--random-seed", "--seed", help="For equal reruns.")
    ] = None,
    cores: Annotated[int | None, typer.Option(help="Processes; by default one a core.")] = None,
    progressbar: Annotated[bool, typer.Option(help="Show the progress.")] = True,
) -> None:
    """Bring a stored fit up to date with new prices, and say what changed.

    Example: dbnad update fit.nc prices.csv --weights holdings.csv --alert
    """
    import pandas as pd

    from dbnad_pymc.cli.outputs import check_output
    from dbnad_pymc.model.spec import Spec
    from dbnad_pymc.storage.lock import locked
    from dbnad_pymc.updating.outcome import outcome_of
    from dbnad_pymc.updating.update import updated
    from dbnad_pymc.updating.window import Tables

    out = check_output(out or stored_fit)
    with locked(out, f"Another update is writing {out}. Wait for it to end."):
        before = read_fit(stored_fit)
        returns, series, drivers, account = read_tables(data, files, covariates, activeness_data)
        say(account, error=as_json)
        observed = read_factors(factors, data, returns.index) if factors else None
        given, progressbar = Tables(returns, series, drivers, observed), progressbar and not as_json
        after, revision = updated(
            before, given, window, check_data, random_seed, cores, progressbar
        )
        holdings = pd.Series(read_weights(weights, after)) if weights else None
        outcome, lines = outcome_of(before, after, revision, holdings, level)
        in_place = out.resolve() == stored_fit.expanduser().resolve()
        if in_place and Spec.from_trace(before).retired:  # No release can make that fit again.
            kept = dbn.save(before, out.with_suffix(".retired.nc"))
            lines.append(f"Kept the earlier fit as {kept}.")
        if after is not before or not in_place:
            dbn.save(after, out)
            lines.append(f"Wrote {out}.")
    say("\n".join(["", *lines]), error=as_json)
    if as_json:
        say(json.dumps(outcome))
    if alert and outcome["alert"]:
        raise typer.Exit(ALERT)
