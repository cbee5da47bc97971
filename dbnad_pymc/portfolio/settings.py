"""The settings of a backtest. What a call leaves open is as its folder began, or the default."""

import json
import logging
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from numbers import Real

import numpy as np
import pandas as pd

from dbnad_pymc.arguments import check_choice, check_count
from dbnad_pymc.dbnad import DBNAD
from dbnad_pymc.errors import InputError
from dbnad_pymc.forecasting.paper import INITIAL_CORRELATIONS
from dbnad_pymc.forecasting.spacing import rows_a_year
from dbnad_pymc.model.continuing import rounded
from dbnad_pymc.portfolio.folder import Folder
from dbnad_pymc.portfolio.keywords import (
    MODELS,
    Keywords,
    refuse_unknown,
    with_model_named,
)
from dbnad_pymc.portfolio.window import FORECAST_OPTIONS
from dbnad_pymc.storage.migrations import Json

_log = logging.getLogger("dbnad_pymc")
_COLD_EVERY = 6


def name_model(model: Keywords, fit: Keywords, begun: Keywords) -> Keywords:
    """Name the model. A folder whose settings name none holds fits of the plain `DBNAD`."""
    stored = begun.get("model_options")
    if stored is None or any(map(stored.get, MODELS)) or model.get("recommended"):
        return with_model_named(model, fit)
    if not model.get("paper"):
        _log.warning("This folder began with the plain DBNAD model, and can go on only with that.")
    return {name: value for name, value in model.items() if name != "paper"}


def with_open_choices(
    settings: Json,
    begun: Json,
    model: DBNAD,
    days: pd.Index,
    cold_every: int | None,
    calibrate: bool | None,
    periods_per_year: float | None,
) -> Json:
    """Add the model and the choices whose defaults depend on it, or on the days.

    A cold start of every window and no calibration are left out, as in the earliest folders.
    """
    settings = settings | {"model": _described(model, begun.get("model"))}
    if cold_every is None:
        usual = _COLD_EVERY if _goes_on_until_converged(model, settings["fit_options"]) else 1
        cold_every = begun.get("cold_every", 1) if begun else usual
    if check_count("cold_every", cold_every) > 1:
        settings["cold_every"] = int(cold_every)
    if calibrate is None:
        calibrate = begun.get("calibrate", False) if begun else not model.spec.anchor.has_outlook
    if calibrate:
        settings["calibrate"] = True
    if periods_per_year is None:
        periods_per_year = begun.get("periods_per_year") if begun else rows_a_year(days)
    if periods_per_year is not None:
        settings["periods_per_year"] = _check_periods(periods_per_year)
    return settings


def _described(model: DBNAD, stored: Keywords | None) -> Keywords:
    """Describe a model, in the words of ``stored`` if that has the same options.

    Releases differ in the options that they list, and in the recommended model's default priors.
    """
    ours = plain({"options": asdict(model.spec.options), "priors": dict(model.priors)})
    if stored is None:
        return ours
    same = all(stored["options"].get(name, x) == x for name, x in ours["options"].items())
    return stored if same else ours


def _goes_on_until_converged(model: DBNAD, fit: Keywords) -> bool:
    by_itself = model.spec.family.converges and fit.get("draws") is None and fit.get("chains") != 1
    return bool(fit.get("until") or by_itself)


def _check_periods(periods: object) -> float:
    if isinstance(periods, Real) and not isinstance(periods, bool) and 0 < float(periods) < np.inf:
        return float(periods)
    raise InputError(f"periods_per_year must be a positive number, such as 52; got {periods!r}.")


def check_methods(methods: Sequence[str], options: Mapping[str, object]) -> list[str]:
    """Give the methods of forecasting as a list, after a check of them and of their options."""
    chosen = [methods] if isinstance(methods, str) else list(dict.fromkeys(methods))
    for method in chosen or [""]:
        check_choice("Each of methods", method, list(FORECAST_OPTIONS))
    refuse_unknown("forecast_options", options, [k for m in chosen for k in FORECAST_OPTIONS[m]])
    for name, value in options.items():
        if name == "initial_correlation":
            check_choice(name, value, INITIAL_CORRELATIONS)
        else:
            check_count(name, value)
    return chosen


def choose_seed(random_seed: int | None, store: Folder | None) -> int:
    """Give the caller's seed, or else the folder's, or else a new one."""
    if random_seed is not None:
        return check_count("random_seed", random_seed, 0)
    stored = store.stored_seed() if store else None
    return secrets.randbits(32) if stored is None else stored


def plain(value: Keywords) -> Json:
    """Give what JSON keeps of the values, rounded so that it compares equal between machines."""

    def encode(item: object) -> object:
        if isinstance(item, np.ndarray | np.generic):
            return item.tolist()
        if isinstance(item, Mapping):
            return dict(item)
        return item.to_dict() if hasattr(item, "to_dict") else repr(item)

    return rounded(json.dumps(value, default=encode))
