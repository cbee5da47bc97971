"""The command that checks a stored fit against its data and its prior."""

from pathlib import Path
from typing import Annotated

import typer

import dbnad_pymc as dbn
from dbnad_pymc.cli.inputs import read_fit, read_period
from dbnad_pymc.cli.messages import say, warn_unless_converged
from dbnad_pymc.cli.network import Fit
from dbnad_pymc.errors import InputError


def check(
    stored_fit: Fit,
    level: Annotated[float, typer.Option(help="How often a right model may fail.")] = 0.05,
    pair: Annotated[
        tuple[str, str] | None,
        typer.Option(help="Weigh the changes of this link only.", metavar="ASSET ASSET"),
    ] = None,
    days: Annotated[
        str | None,
        typer.Option(help="Weigh only changes in 2008-10, say, or FIRST..LAST.", metavar="PERIOD"),
    ] = None,
    least: Annotated[
        float, typer.Option(help="Weigh only changes of this size, in Fisher's z.")
    ] = 0.0,
    out: Annotated[
        Path | None, typer.Option(help="A folder for the checks, the residuals and a picture.")
    ] = None,
) -> None:
    """Say whether the model suits the data, and whether the data speak for a change.

    Example: dbnad check fit.nc --out checks
    """
    import pandas as pd

    from dbnad_pymc.analysis.reliability import convergence_attrs
    from dbnad_pymc.checking.fit import examine
    from dbnad_pymc.cli.outputs import make_folder, write_csv, write_picture
    from dbnad_pymc.model.spec import Spec
    from dbnad_pymc.plots.checks import draw_checks

    trace = read_fit(stored_fit)
    spec = Spec.from_trace(trace)
    period = read_period(days, trace) if days else None
    out = out and make_folder(out, "checks.csv", "residuals.csv", "checks.png")
    table, scores, _ = examined = examine(trace, level)
    warn_unless_converged(convergence_attrs(trace))
    for name, row in table.iterrows():
        say(
            f"{'passed' if row['passed'] else 'FAILED'}  {name}, worst for {row['worst']}: "
            f"{row['statistic']} {row['observed']:.3g}, expected {row['expected']:.3g} "
            f"(p = {row['p_value']:.2g}). {row['advice']}".rstrip()
        )
    try:
        say(f"\n{dbn.change_evidence(trace, pair, days=period, least=least)}")
    except InputError as error:
        if pair or days or least:
            raise
        say(f"\n{error}")
    if out:
        write_csv(table, out / "checks.csv")
        write_csv(pd.DataFrame(scores, spec.index, list(spec.assets)), out / "residuals.csv")
        with write_picture(out / "checks.png") as figure:
            draw_checks(spec, examined, figure)
        say(f"\nWrote {out}.")
