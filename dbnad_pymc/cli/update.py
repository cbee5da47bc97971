"""``dbnad update``: bring a stored fit up to date, and say what is new."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import dbnad_pymc as dbn
from dbnad_pymc.cli import flags
from dbnad_pymc.cli.commands import Activeness, Covariates, Prices
from dbnad_pymc.cli.inputs import read_factors, read_tables
from dbnad_pymc.cli.messages import say

ALERT = 4
_DAYS = ("day", "earliest", "latest")


def update(
    stored_fit: Annotated[Path, typer.Argument(help="A file from dbnad fit.", metavar="FIT")],
    files: Prices,
    data: flags.Data,
    covariates: Covariates = None,
    activeness_data: Activeness = None,
    factors: Annotated[
        Path | None, typer.Option(help="Prices of the fit's observed factors.", metavar="FILE")
    ] = None,
    window: Annotated[int | None, typer.Option(help="Keep only this many days.")] = None,
    out: Annotated[Path | None, typer.Option(help="Default: replace FIT.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the outcome as JSON.")] = False,
    alert: Annotated[
        bool, typer.Option("--alert", help="Exit with 4 on a new change, or if a new fit is due.")
    ] = False,
    check_data: Annotated[bool, typer.Option(help="Check the returns against the fit's.")] = True,
    random_seed: Annotated[
        int | None, typer.Option("--random-seed", "--seed", help="For equal reruns.")
    ] = None,
    cores: Annotated[int | None, typer.Option(help="If the model is sampled again.")] = None,
    progressbar: Annotated[bool, typer.Option(help="If the model is sampled again.")] = True,
) -> None:
    """Bring a stored fit up to date with new prices, and say what changed.

    Example: dbnad update fit.nc prices.csv --window 500 --alert
    """
    from dbnad_pymc.cli.outputs import check_output
    from dbnad_pymc.model.inputs import tolerance_of
    from dbnad_pymc.model.spec import Spec
    from dbnad_pymc.storage.lock import locked

    out = out or stored_fit
    out = check_output(out, *files, *covariates or (), *activeness_data or (), factors)
    with locked(out, f"Another update is writing {out}. Wait for it to end."):
        before = dbn.load(stored_fit)
        if tolerance_of(Spec.from_trace(before).options).gaps:
            # Otherwise one asset that stops trading would hide all later days.
            data.setdefault("missing", "keep")
        returns, series, drivers, account = read_tables(data, files, covariates, activeness_data)
        say(account, error=as_json)
        after = dbn.update(
            before,
            returns,
            series,
            window=window,
            activeness_data=drivers,
            factors=read_factors(factors, data, returns.index) if factors else None,
            check_data=check_data,
            random_seed=random_seed,
            cores=cores,
            progressbar=progressbar and not as_json,
        )
        outcome = _outcome(before, after)
        if outcome["new_days"] or out.resolve() != stored_fit.expanduser().resolve():
            dbn.save(after, out)
    say(json.dumps(outcome) if as_json else _text(outcome, out))
    if alert and outcome["alert"]:
        raise typer.Exit(ALERT)


def _outcome(before: Any, after: Any) -> dict[str, Any]:
    from dbnad_pymc.model.spec import Spec
    from dbnad_pymc.updating.news import new_changes
    from dbnad_pymc.updating.wear import advice_on
    from dbnad_pymc.validation import label

    old, new = Spec.from_trace(before), Spec.from_trace(after)
    new_days = int((~new.index.isin(old.index)).sum())
    changes = new_changes(before, after).to_dict("records") if new_days else []
    advice = advice_on(after)
    return {
        "last_day": label(new.index[-1]),
        "new_days": new_days,
        "entered": [name for name in new.assets if name not in old.assets],
        "left": [name for name in old.assets if name not in new.assets],
        "new_changes": [row | {key: label(row[key]) for key in _DAYS} for row in changes],
        "refit": advice,
        "converged": bool(dbn.diagnose(after).converged),
        "alert": bool(new_days and (changes or advice)),
    }


def _text(outcome: dict[str, Any], out: Path) -> str:
    from dbnad_pymc.analysis.changes import VERBS

    if not (count := outcome["new_days"]):
        return f"\nNo new day: the fit already ends on {outcome['last_day']}."
    lines = [
        f"New: the link of {row['asset']} and {row['other_asset']} {VERBS[row['kind']]} around "
        f"{row['day']}, from {row['before']:.2f} to {row['after']:.2f} (probability "
        f"{row['probability']:.2f})."
        for row in outcome["new_changes"]
    ] or ["No new change of the links."]
    if outcome["refit"]:
        lines.append("A new fit is due. The warnings say why.")
    if not outcome["converged"]:
        lines.append("The chains have not converged, so these findings may not be reliable.")
    added = f"Added {count} day{'s' * (count > 1)}, up to {outcome['last_day']}."
    return "\n".join(["", added, *lines, f"Wrote {out}."])
