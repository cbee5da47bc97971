"""The commands: each reads its input, calls the library and writes the result."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer.models import OptionInfo

import dbnad_pymc as dbn
from dbnad_pymc.cli import flags
from dbnad_pymc.cli.inputs import (
    assignments,
    model_keywords,
    names,
    number,
    pick,
    read_covariates,
    read_factors,
    read_fit,
    read_tables,
)
from dbnad_pymc.cli.messages import INCOMPLETE, say, warn_unless_converged
from dbnad_pymc.cli.network import Fit, Groups, read_groups
from dbnad_pymc.cli.rescue import rescue
from dbnad_pymc.cli.weights import Weights, read_weights
from dbnad_pymc.errors import InputError

if TYPE_CHECKING:
    from dbnad_pymc.compat import Trace


def _files(text: str) -> OptionInfo:
    return typer.Option(help=text, metavar="FILE", show_default=False)


Prices = Annotated[
    list[Path],
    typer.Argument(help="Files or folders of prices: CSV, TSV, Excel or Parquet.", metavar="FILES"),
]
Covariates = Annotated[list[Path] | None, _files("Series such as the VIX, by date. Repeatable.")]
Activeness = Annotated[list[Path] | None, _files("A series for each asset to drive activeness.")]


def fit(
    files: Prices,
    data: flags.Data,
    model: flags.Model,
    sampling: flags.Sampling,
    covariates: Covariates = None,
    activeness_data: Activeness = None,
    out: Annotated[Path, typer.Option(help="Where to store the fit.")] = Path("fit.nc"),
    checkpoint: Annotated[Path | None, _files("Keep the run here; a rerun resumes it.")] = None,
    start_from: Annotated[Path | None, _files("Begin at an earlier fit's last draws.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(help="Run the chains on a Dask cluster.", metavar="ADDRESS")
    ] = None,
) -> None:
    """Fit the recommended model to prices until it converges, and store the trace.

    Example: dbnad fit prices.csv --covariates vix.csv --start 2021-03-05 --out fit.nc
    """
    from dbnad_pymc.cli.outputs import check_output
    from dbnad_pymc.portfolio.keywords import build_model, with_model_named

    out = check_output(out, checkpoint)
    start = read_fit(start_from) if start_from else None
    returns, series, drivers, account = read_tables(data, files, covariates, activeness_data)
    keywords = with_model_named(model_keywords(model, data, returns.index), sampling)
    built = build_model(returns, series, keywords | {"activeness_data": drivers})
    say(account)
    where = {"checkpoint": checkpoint, "start": start, "scheduler": scheduler}
    fit_and_store(built, out, {**sampling, **where})
    say(f"\nWrote {out}. Next: dbnad report {out}")


def fit_and_store(model: "dbn.DBNAD", out: Path, options: flags.Values) -> "Trace":
    """Sample, store the trace, and print its table and verdict. Any error keeps the draws."""
    from dbnad_pymc.analysis.diagnostics import with_steadiness
    from dbnad_pymc.analysis.parameters import summary_text
    from dbnad_pymc.analysis.reliability import verdict_on
    from dbnad_pymc.validation import label

    days = model.spec.index
    say(
        f"Fitting {model.spec.n_assets} assets over {len(days)} days, {label(days[0])} to "
        f"{label(days[-1])}. The first run compiles the model, which takes a while."
    )
    try:
        trace = model.fit(**options)
    except BaseException as error:
        checkpoint = options.get("checkpoint")
        if isinstance(error, KeyboardInterrupt) and checkpoint and checkpoint.expanduser().exists():
            say("The same command resumes from the checkpoint.", error=True)
        elif model.partial_trace is not None:
            rescue(model.partial_trace, out.with_suffix(".partial.nc"), "The draws so far")
        raise
    try:
        dbn.save(trace, out)
    except BaseException:
        rescue(trace, out.with_suffix(".rescued.nc"), "The fit's draws")
        raise
    say(f"\n{summary_text(dbn.summary(trace))}\n\n{with_steadiness(trace, verdict_on(trace))}")
    return trace


def forecast(
    stored_fit: Fit,
    options: flags.Forecast,
    data: flags.Data,
    out: Annotated[
        Path, typer.Option(help="A folder for all tables, or one .nc or .csv file.")
    ] = Path("forecast"),
    covariates: Annotated[list[Path] | None, _files("A scenario: future days' covariates.")] = None,
    new_returns: Annotated[list[Path] | None, _files("Prices since the fit, to filter.")] = None,
    new_covariates: Annotated[list[Path] | None, _files("The covariates of those days.")] = None,
    new_activeness_data: Annotated[list[Path] | None, _files("Their activeness data.")] = None,
    new_factors: Annotated[Path | None, _files("Their prices of the fit's factors.")] = None,
) -> None:
    """Forecast covariances, networks and risk from a stored fit.

    Example: dbnad forecast fit.nc --horizon 20 --scenario VIX=35
    """
    from dbnad_pymc.cli import outputs

    trace = read_fit(stored_fit)
    if out.suffix in (".nc", ".csv"):
        out = outputs.check_output(out)
    elif out.expanduser().exists():
        outputs.make_folder(out, *outputs.FORECAST_FILES)
    keywords = _forecast_keywords(dict(options), data, covariates)
    keywords["weights"] = read_weights(options.get("weights"), trace)
    if new_returns:
        new, series, drivers, account = read_tables(
            data, new_returns, new_covariates, new_activeness_data
        )
        say(account)
        keywords.update(new_returns=new, new_covariates=series, new_activeness_data=drivers)
        if new_factors:
            keywords["new_factors"] = read_factors(new_factors, data, new.index)
    elif new_covariates or new_activeness_data or new_factors:
        raise InputError(
            "--new-covariates, --new-activeness-data and --new-factors need --new-returns."
        )
    result = dbn.forecast(trace, **keywords)
    warn_unless_converged(result.attrs)
    if out.suffix == ".nc":
        outputs.write_netcdf(result, out)
    elif out.suffix == ".csv":
        outputs.write_csv(outputs.covariance_table(result), out)
        outputs.note_verdict(result.attrs, out)
    else:
        outputs.write_forecast(result, outputs.make_folder(out))
    ends = result.sel(step=sorted({1, result.sizes["step"]}))
    if "weights" not in result:
        say(f"The forecast and its standard deviation, by rows after {result.attrs['origin']}:")
        values = ends[["mean", "volatility"]].rename(asset="series", volatility="sd").to_dataframe()
        say(f"{values.to_string(float_format='{:.5g}'.format)}\n\nWrote {out}.")
        return
    risk = outputs.risk_table(ends)
    say(f"The portfolio's losses in percent, by days after {result.attrs['origin']}:")
    say(f"{risk.to_string(float_format='{:.2f}'.format)}\n\nWrote {out}.")


def _forecast_keywords(
    keywords: flags.Values, data: flags.Data, files: list[Path] | None
) -> flags.Values:
    if files and "scenario" in keywords:
        raise InputError("Give a scenario with --covariates or with --scenario, not both.")
    if files:
        keywords["covariates"] = read_covariates(files, data)
    elif "scenario" in keywords:
        keywords["covariates"] = assignments("--scenario", keywords.pop("scenario"))
    if levels := names(keywords.get("levels")):
        keywords["levels"] = [number("--levels", level) for level in levels]
    return keywords


def backtest(
    files: Prices,
    data: flags.Data,
    options: flags.Backtest,
    model: flags.Model,
    sampling: flags.Sampling,
    covariates: Covariates = None,
    activeness_data: Activeness = None,
    out: Annotated[
        Path, typer.Option("--out", "--folder", help="A folder for windows and tables.")
    ] = Path("backtest"),
) -> None:
    """Refit on a moving window, and score the forecasts against baselines.

    A rerun resumes from the finished windows. Example: dbnad backtest prices.csv
    """
    from dbnad_pymc.cli.outputs import BACKTEST_FILES, make_folder, write_backtest

    returns, series, drivers, account = read_tables(data, files, covariates, activeness_data)
    run = pick(sampling, "cores", "random_seed", "progressbar")
    prediction = pick(options, "n_draws", "n_particles", "n_paths", "initial_correlation")
    lists = {key: names(value) for key, value in pick(options, "methods", "baselines").items()}
    out = make_folder(out, *BACKTEST_FILES)
    say(account)
    result = dbn.backtest(
        returns,
        series,
        activeness_data=drivers,
        model_options=model_keywords(model, data, returns.index),
        fit_options={key: value for key, value in sampling.items() if key not in run},
        forecast_options=prediction,
        folder=out,
        **{key: value for key, value in options.items() if key not in prediction} | lists | run,
    )
    write_backtest(result, out)
    say(f"{result}\n\nWrote {out}. Next: dbnad report {out}")
    if result.failures:
        raise typer.Exit(INCOMPLETE)


def simulate(
    options: flags.Simulation,
    variant: flags.Variant,
    out: Annotated[Path, typer.Option(help="A folder for the data.")] = Path("simulated"),
) -> None:
    """Simulate returns and networks, by default as in the paper's study.

    Example: dbnad simulate --n-assets 10 --random-seed 1
    """
    from dbnad_pymc.cli.outputs import make_folder, write_simulation

    simulation = dbn.simulate(**options, **model_keywords(variant))
    write_simulation(simulation, make_folder(out))
    say(
        f"{simulation}\nWrote {out}. Next: dbnad fit {out / 'returns.csv'} --kind returns "
        f"--covariates {out / 'covariates.csv'}"
    )


def report(
    source: Annotated[Path, typer.Argument(help="A stored fit, or the folder of a backtest.")],
    out: Annotated[
        Path | None, typer.Option(help="Default: beside the fit, or in the folder.")
    ] = None,
    title: Annotated[str | None, typer.Option(help="The page's heading.")] = None,
    groups: Groups = None,
    weights: Weights = None,
) -> None:
    """Write one self-contained HTML page on a fit or a backtest.

    Example: dbnad report fit.nc --weights holdings.csv
    """
    from dbnad_pymc.cli.outputs import check_output

    is_folder = source.expanduser().is_dir()
    result = dbn.load_backtest(source) if is_folder else read_fit(source)
    beside = source / "report.html" if is_folder else source.with_suffix(".html")
    out = check_output(out or beside)
    holdings = read_weights(weights, None if is_folder else result)
    page = dbn.write_report(result, out, title=title, groups=read_groups(groups), weights=holdings)
    say(f"Wrote {page}. Open it in a browser.")
