"""The rolling backtest: plan the windows, run those not yet stored, and gather them."""

import math
import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import nullcontext
from typing import cast
from warnings import warn

import pandas as pd
import xarray as xr

from dbnad_pymc.arguments import Table, check_count
from dbnad_pymc.dbnad import DBNAD
from dbnad_pymc.errors import ConvergenceWarning, DataWarning, InputError
from dbnad_pymc.model.inputs import tolerance_of
from dbnad_pymc.model.memory import fit_bytes
from dbnad_pymc.model.options import asks_for_sparse
from dbnad_pymc.portfolio.baselines import choose_baselines
from dbnad_pymc.portfolio.folder import Folder, Manifest
from dbnad_pymc.portfolio.keywords import (
    Keywords,
    ModelOptions,
    check_keywords,
    factor_table,
)
from dbnad_pymc.portfolio.result import Backtest, check_cost
from dbnad_pymc.portfolio.schedule import run_windows
from dbnad_pymc.portfolio.settings import (
    check_methods,
    choose_seed,
    name_model,
    plain,
    with_open_choices,
)
from dbnad_pymc.portfolio.tables import Tables, tables_digest, usable_tables
from dbnad_pymc.portfolio.window import Window
from dbnad_pymc.sampling.runner.plan import CHAINS, DRAWS
from dbnad_pymc.validation import (
    MIN_DAYS,
    check_returns,
    label,
    listing,
)

_NO_EFFECT_ON_DRAWS = ("cores", "progressbar")


def backtest(
    returns: Table,
    covariates: Table | None = None,
    *,
    window: int = 250,
    refit_every: int = 20,
    expanding: bool = False,
    cold_every: int | None = None,
    model_options: ModelOptions = None,
    fit_options: Mapping[str, object] | None = None,
    methods: Sequence[str] = ("filter",),
    forecast_options: Mapping[str, object] | None = None,
    baselines: Sequence[str] | None = None,
    long_only: bool = False,
    lookback: int = 20,
    cost: float = 0.0,
    calibrate: bool | None = None,
    periods_per_year: float | None = None,
    activeness_data: Table | None = None,
    factors: Table | str | int | None = None,
    folder: str | os.PathLike[str] | None = None,
    cores: int | None = None,
    scheduler: str | None = None,
    random_seed: int | None = None,
    progressbar: bool = True,
) -> Backtest:
    """Refit the model on a moving window, and forecast each later day from earlier days alone.

    Parameters
    ----------
    window, refit_every, expanding
        The days in a fit and between fits. Expanding windows all start on the first day.
    cold_every
        One fit in this many starts cold, and each other starts from the fit before it. By default
        it is 6 if the fits go on until they converge, since a warm one can stop sooner, or else 1.
    model_options
        Keywords of `DBNAD.recommended`, priors included. ``"paper"``, ``{"paper": True, ...}`` or
        anything that only the paper's model has selects that model instead.
    fit_options
        Keywords of `DBNAD.fit`. Without a length, the recommended model runs until it converges.
        A window's chains share one core unless ``cores`` is among them.
    methods
        ``"filter"`` takes in each new day (the model ``dbnad``). ``"paper"`` forecasts all days up
        to the next fit with no new data (``dbnad_paper``). Both use the same fits.
    forecast_options
        ``n_draws`` and ``n_particles`` of the filter; ``n_paths`` and ``initial_correlation`` of
        the paper's method.
    baselines
        Any of dcc, dcc_paper, cm_iewma, regime_adjusted, ledoit_wolf, nonlinear_shrinkage, sample,
        ewma and equal. By default those that ``folder`` began with, or else all that are
        installed, dcc_paper only beside the paper's method.
    long_only, lookback, cost
        Forbid short positions; the days that strategy 2 averages (the paper's M); and the cost of
        trading, in basis points of the traded value.
    calibrate
        Correct the value at risk and expected shortfall of ``dbnad`` by its errors on the earlier
        days of the backtest. By default it is as ``folder`` began, or else on for the paper's
        model and off for the recommended one.
    periods_per_year
        The rows in a year, which scale the volatility and the Sharpe ratio. By default it is what
        ``folder`` began with, or is read off the dates: 252 for trading days, 365 for all days, 52
        for weeks and 12 for months. Rows without dates count as trading days.
    activeness_data, factors
        As in `DBNAD`. A table spans all days, and each window reads its own.
    folder
        Store each window here as it ends. A rerun computes only those that are missing. One run
        at a time may use a folder.
    cores, scheduler
        Run windows on this many local processes, as far as the memory allows, or on the Dask
        cluster at this address.
    """
    check_count("window", window, MIN_DAYS)
    check_count("refit_every", refit_every)
    check_count("lookback", lookback)
    model_keywords, fit_keywords = check_keywords(model_options, fit_options)
    if factors is not None:
        if "factors" in model_keywords:
            raise InputError("Give factors as an argument or in model_options, not in both.")
        model_keywords["factors"] = factors
    if (observed := factor_table(model_keywords)) is not None:
        model_keywords["factors"] = "observed"
    store = None if folder is None else Folder(folder)
    begun = store.begun_with() if store else {}
    model_keywords = name_model(model_keywords, fit_keywords, begun)
    given = {"covariates": covariates, "activeness_data": activeness_data}
    if observed is not None:
        given["factors"] = observed
    checks = model_keywords.get("check_data", True)
    gaps = bool(model_keywords.get("recommended") or asks_for_sparse(model_keywords))
    tables = usable_tables(returns, given, checks, gaps, begun.get("data"))
    returns = cast(pd.DataFrame, tables["returns"])
    if len(returns) <= window:
        raise InputError(f"A window of {window} days leaves none of the {len(returns)} to test on.")
    if baselines is None:
        baselines = begun.get("baselines")
    methods = check_methods(methods, forecast_options or {})
    settings = plain(
        {
            "data": tables_digest(tables),
            "window": window,
            "refit_every": refit_every,
            "expanding": bool(expanding),
            "model_options": model_keywords,
            "fit_options": {k: v for k, v in fit_keywords.items() if k not in _NO_EFFECT_ON_DRAWS},
            "methods": methods,
            "forecast_options": dict(forecast_options or {}),
            "baselines": choose_baselines(baselines, paper="paper" in methods),
            "long_only": bool(long_only),
            "lookback": lookback,
            "cost": check_cost(cost),
            "random_seed": choose_seed(random_seed, store),
        }
    )
    first = _window(0, tables, model_keywords, fit_keywords, settings)
    model = first.model()  # This finds bad options at once, and pins what the defaults mean.
    check_returns(returns, checks, tolerance_of(model.spec.options))
    settings = with_open_choices(
        settings, begun, model, returns.index, cold_every, calibrate, periods_per_year
    )
    numbers = range(math.ceil((len(returns) - window) / refit_every))
    windows = [_window(k, tables, model_keywords, fit_keywords, settings) for k in numbers]
    manifest = Manifest(settings=settings, windows=[_dates(each) for each in windows])
    size = _largest_fit(model, windows[-1].n_train, fit_keywords)
    with store.locked() if store else nullcontext():
        stored: dict[int, xr.Dataset] = {}
        if store:
            store.claim(manifest)
            stored, missing = store.read_windows(manifest)
            _warn_of_two_models(model, store, settings, missing)
        outcome = run_windows(windows, stored, manifest, store, size, cores, scheduler, progressbar)
    result = Backtest.from_windows(manifest, *outcome)
    _warn_of_trouble(result)
    return result


def _window(
    number: int, tables: Tables, model: Keywords, fit: Keywords, settings: Keywords
) -> Window:
    """Give the window of this number, with its own days of each table."""
    shift = number * settings["refit_every"]
    start, split = 0 if settings["expanding"] else shift, shift + settings["window"]
    days = slice(start, split + settings["refit_every"])
    own = {name: None if table is None else table.iloc[days] for name, table in tables.items()}
    return Window(
        number, split - start, model_options=model, fit_options=fit, settings=settings, **own
    )


def _warn_of_two_models(
    model: DBNAD, store: Folder, settings: Keywords, missing: Collection[int]
) -> None:
    """Say so if the missing windows get a later model than the stored ones had."""
    if missing and not model.priors.keys() <= settings["model"]["priors"].keys():
        warn(
            f"{store.path} began with an earlier recommended model, and window {listing(missing)} "
            "gets today's. To score one model on all days, use another folder.",
            DataWarning,
            3,
        )


def _largest_fit(first: DBNAD, days: int, fit: Keywords) -> int:
    """Estimate the memory of a fit of so many days, from the model of the first window."""
    draws = check_count("draws", fit.get("draws") or DRAWS)
    chains = check_count("chains", fit.get("chains", CHAINS))
    return fit_bytes(first.spec, chains * draws, days / first.spec.n_days)


def _warn_of_trouble(result: Backtest) -> None:
    for number, error in result.failures.items():
        warn(f"Window {number} failed, and its days are left out. {error}", DataWarning, 3)
    for notes, rows in result.windows.groupby("notes"):
        if notes:
            warn(f"{notes} See .windows, number {listing(rows.index)}.", DataWarning, 3)
    fitted = result.windows[result.windows["error"] == ""]
    if doubtful := int((~fitted["converged"]).sum()):
        message = f"{doubtful} of {len(fitted)} fits did not pass diagnose; .windows says why."
        warn(f"{message} Raise draws and tune in fit_options.", ConvergenceWarning, 3)


def _dates(window: Window) -> dict[str, str]:
    train, test = window.train.index, window.test.index
    ends = {"train_start": train[0], "train_end": train[-1]}
    ends |= {"test_start": test[0], "test_end": test[-1]}
    return {name: label(day) for name, day in ends.items()}
