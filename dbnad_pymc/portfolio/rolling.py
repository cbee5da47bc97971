"""The rolling backtest: plan the windows, run those not yet stored, and gather them."""

import hashlib
import json
import logging
import os
import secrets
import sys
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import asdict
from typing import TYPE_CHECKING, cast
from warnings import catch_warnings, warn

import numpy as np
import pandas as pd

from dbnad_pymc.arguments import Table, check_choice, check_count
from dbnad_pymc.errors import ConvergenceWarning, DataWarning, InputError
from dbnad_pymc.forecasting.paper import INITIAL_CORRELATIONS
from dbnad_pymc.forecasting.spacing import rows_a_year
from dbnad_pymc.model.inputs import tolerance_of
from dbnad_pymc.model.memory import fit_bytes
from dbnad_pymc.model.options import asks_for_sparse
from dbnad_pymc.portfolio.baselines import choose_baselines
from dbnad_pymc.portfolio.folder import Folder, Manifest
from dbnad_pymc.portfolio.keywords import (
    MODELS,
    Keywords,
    ModelOptions,
    check_keywords,
    factor_table,
    refuse_unknown,
    with_model_named,
)
from dbnad_pymc.portfolio.result import Backtest, check_cost, check_periods
from dbnad_pymc.portfolio.schedule import run_windows
from dbnad_pymc.portfolio.window import FORECAST_OPTIONS, MODEL_NAMES, Window
from dbnad_pymc.validation import (
    MIN_DAYS,
    Tolerance,
    align_by_date,
    check_returns,
    label,
    labelled_like,
    listing,
    usable_days,
)

if TYPE_CHECKING:
    from dbnad_pymc.dbnad import DBNAD

_log = logging.getLogger("dbnad_pymc")

_NO_EFFECT_ON_DRAWS = ("cores", "progressbar")
_COLD_EVERY = 6
# The returns are checked again once the model is known.
_ANY_MODEL = Tolerance(gaps=True, max_assets=sys.maxsize)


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
    model_keywords = _name_model(model_keywords, fit_keywords, begun)
    given = {"covariates": covariates, "activeness_data": activeness_data}
    if observed is not None:
        given["factors"] = observed
    checks = model_keywords.get("check_data", True)
    gaps = bool(model_keywords.get("recommended") or asks_for_sparse(model_keywords))
    tables = _tables(returns, given, checks, gaps)
    if begun and begun["data"] != _digest(tables):
        tables = _on_shared_days(returns, given, checks, begun["data"]) or tables
    returns = cast(pd.DataFrame, tables[0])
    if len(returns) <= window:
        raise InputError(f"A window of {window} days leaves none of the {len(returns)} to test on.")
    if baselines is None:
        baselines = begun.get("baselines")
    methods = _check_methods(methods, forecast_options or {})
    settings = _plain(
        {
            "data": _digest(tables),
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
            "random_seed": _choose_seed(random_seed, store),
        }
    )
    windows = _plan(tables, model_keywords, fit_keywords, settings)
    model = windows[0].model()  # This finds bad options at once, and pins what the defaults mean.
    check_returns(returns, checks, tolerance_of(model.spec.options))
    settings["model"] = _described(model, begun.get("model"))
    if cold_every is None:
        cold_every = begun.get("cold_every", 1) if begun else _usual_cold_every(model, fit_keywords)
    check_count("cold_every", cold_every)
    if cold_every > 1:
        settings["cold_every"] = int(cold_every)
    if calibrate is None:
        calibrate = begun.get("calibrate", False) if begun else not model.spec.anchor.has_outlook
    if calibrate:
        settings["calibrate"] = True
    if periods_per_year is None:
        periods_per_year = begun.get("periods_per_year") if begun else rows_a_year(returns.index)
    if periods_per_year is not None:
        settings["periods_per_year"] = check_periods(periods_per_year)
    manifest = Manifest(settings=settings, windows=[_dates(each) for each in windows])
    size = _largest_fit(model, windows[-1].n_train, fit_keywords)
    with store.locked() if store else nullcontext():
        if store:
            store.claim(manifest)
            _warn_of_two_models(model, store, manifest)
        outcome = run_windows(windows, manifest, store, size, cores, scheduler, progressbar)
    result = Backtest.from_windows(manifest, *outcome)
    _warn_of_trouble(result)
    return result


def _tables(
    returns: Table, others: dict[str, Table | None], checks: bool, gaps: bool
) -> list[pd.DataFrame | None]:
    """Give the returns on the days that the model can use, and the other tables on those days."""
    checked = check_returns(returns, False, _ANY_MODEL)
    if checked.index.dtype.kind in "iuf" and not checked.index.is_monotonic_increasing:
        raise InputError("The returns' index must rise with time. Sort it, or reset it.")
    usable = usable_days(checked, checks, gaps)
    return [usable] + [
        None if table is None else align_by_date(labelled_like(table, returns), usable.index, what)
        for what, table in others.items()
    ]


def _on_shared_days(
    returns: Table, others: dict[str, Table | None], checks: bool, digest: str
) -> list[pd.DataFrame | None] | None:
    """Give the tables on the days that all assets share, if a folder began with just those."""
    with catch_warnings(action="ignore", category=DataWarning), suppress(InputError):
        tables = _tables(returns, others, checks, gaps=False)
        if _digest(tables) == digest:
            _log.warning("This folder began on the days that all assets share, and keeps to them.")
            return tables
    return None


def _plan(
    tables: list[pd.DataFrame],
    model_options: Keywords,
    fit_options: Keywords,
    settings: Keywords,
) -> list[Window]:
    length, step = settings["window"], settings["refit_every"]
    windows = []
    for number, split in enumerate(range(length, len(tables[0]), step)):
        start = 0 if settings["expanding"] else split - length
        returns, covariates, activeness, *factors = (
            None if table is None else table.iloc[start : split + step] for table in tables
        )
        data = returns, covariates, activeness
        options = model_options, fit_options, settings
        observed = factors[0] if factors else None
        windows.append(Window(number, split - start, *data, *options, observed))
    return windows


def _name_model(model: Keywords, fit: Keywords, begun: Keywords) -> Keywords:
    """Name the model. A folder whose settings name none holds fits of the plain `DBNAD`."""
    stored = begun.get("model_options")
    if stored is None or any(map(stored.get, MODELS)) or model.get("recommended"):
        return with_model_named(model, fit)
    if not model.get("paper"):
        _log.warning("This folder began with the plain DBNAD model, and can go on only with that.")
    return {name: value for name, value in model.items() if name != "paper"}


def _described(model: "DBNAD", stored: Keywords | None) -> Keywords:
    """Describe a model, in the words of ``stored`` if that has the same options.

    Releases differ in the options that they list, and in the recommended model's default priors.
    """
    ours = _plain({"options": asdict(model.spec.options), "priors": dict(model.priors)})
    if stored is None:
        return ours
    same = all(stored["options"].get(name, x) == x for name, x in ours["options"].items())
    return stored if same else ours


def _warn_of_two_models(model: "DBNAD", store: Folder, manifest: Manifest) -> None:
    """Say so if the windows that are left get a later model than the stored ones had."""
    if model.priors.keys() <= manifest["settings"]["model"]["priors"].keys():
        return
    if left := store.read_windows(manifest)[1]:
        warn(
            f"{store.path} began with an earlier recommended model, and window {listing(left)} "
            "gets today's. To score one model on all days, use another folder.",
            DataWarning,
            3,
        )


def _usual_cold_every(model: "DBNAD", fit: Keywords) -> int:
    by_itself = model.spec.family.converges and fit.get("draws") is None and fit.get("chains") != 1
    return _COLD_EVERY if fit.get("until") or by_itself else 1


def _largest_fit(first: "DBNAD", days: int, fit: Keywords) -> int:
    """Estimate the memory of a fit of so many days, from the model of the first window."""
    from dbnad_pymc.sampling.runner.plan import CHAINS, DRAWS  # This imports PyMC.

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


def _check_methods(methods: Sequence[str], options: Mapping[str, object]) -> list[str]:
    chosen = [methods] if isinstance(methods, str) else list(dict.fromkeys(methods))
    for method in chosen or [""]:
        check_choice("Each of methods", method, list(MODEL_NAMES))
    refuse_unknown("forecast_options", options, [k for m in chosen for k in FORECAST_OPTIONS[m]])
    for name, value in options.items():
        if name == "initial_correlation":
            check_choice(name, value, INITIAL_CORRELATIONS)
        else:
            check_count(name, value)
    return chosen


def _choose_seed(random_seed: int | None, store: Folder | None) -> int:
    if random_seed is not None:
        check_count("random_seed", random_seed, 0)
        return random_seed
    stored = store.stored_seed() if store else None
    return secrets.randbits(32) if stored is None else stored


def _dates(window: Window) -> dict[str, str]:
    train, test = window.train.index, window.test.index
    ends = {"train_start": train[0], "train_end": train[-1]}
    ends |= {"test_start": test[0], "test_end": test[-1]}
    return {name: label(day) for name, day in ends.items()}


def _digest(tables: list[pd.DataFrame | None]) -> str:
    """Identify the data. Single precision forgives the last bits of a logarithm."""
    digest = hashlib.sha256()
    for table in tables:
        labels = None if table is None else [list(table.columns), [*map(label, table.index)]]
        digest.update(json.dumps(labels).encode())
        if table is not None:
            digest.update(table.to_numpy(dtype="<f4").tobytes())
    return digest.hexdigest()


def _plain(value: Keywords) -> Keywords:
    """Give what JSON keeps of the values, rounded so that it compares equal between machines."""

    def encode(item: object) -> object:
        if isinstance(item, np.ndarray | np.generic):
            return item.tolist()
        if isinstance(item, Mapping):
            return dict(item)
        return item.to_dict() if hasattr(item, "to_dict") else repr(item)

    text = json.dumps(value, default=encode)
    return json.loads(text, parse_float=lambda number: float(f"{float(number):.10g}"))
