"""The keywords of `DBNAD` and of its `fit`, for callers that build and fit models themselves."""

import inspect
from collections.abc import Mapping
from typing import Any

from dbnad_pymc.errors import InputError
from dbnad_pymc.forecasting.arguments import check_choice
from dbnad_pymc.validation import listing

# Arguments that the caller sets for each fit.
_OURS = ("self", "returns", "covariates", "activeness_data", "random_seed", "checkpoint", "start")


def check_keywords(model_options: Any, fit_options: Any) -> tuple[dict, dict]:
    """Both as dicts of known keywords. ``"recommended"`` becomes ``{"recommended": True}``."""
    from dbnad_pymc.dbnad import DBNAD  # Reading a stored backtest does not wait for PyMC.

    if isinstance(model_options, str):
        check_choice("model_options, unless a dict,", model_options, ["recommended"])
        model_options = {"recommended": True}
    model, fit = dict(model_options or {}), dict(fit_options or {})
    refuse_unknown("model_options", model, [*_keywords(DBNAD), "recommended"])
    refuse_unknown("fit_options", fit, _keywords(DBNAD.fit))
    return model, fit


def build_model(returns: Any, covariates: Any, advice: int | None = None, **keywords: Any) -> Any:
    """The model that checked keywords describe.

    ``advice`` counts back through what ``recommended`` has meant, from the present at 0. By default
    ``recommended`` chooses.
    """
    from dbnad_pymc.dbnad import DBNAD
    from dbnad_pymc.legacy import advised

    if not keywords.pop("recommended", False):
        return DBNAD(returns, covariates, **keywords)
    if advice is not None:
        return advised(DBNAD, advice, returns, covariates, keywords)
    return DBNAD.recommended(returns, covariates, **keywords)


def factor_table(keywords: Mapping[str, Any]) -> Any:
    """The observed factors' returns among the keywords of a model, or None."""
    factors = keywords.get("factors")
    return None if isinstance(factors, str | int) else factors


def refuse_unknown(what: str, given: Mapping[str, Any], valid: list[str]) -> None:
    if unknown := [name for name in given if name not in valid]:
        raise InputError(f"{what} cannot hold {listing(unknown)}. Valid: {', '.join(valid)}.")


def _keywords(function: Any) -> list[str]:
    return [name for name in inspect.signature(function).parameters if name not in _OURS]
