"""The keywords of `DBNAD` and of its `fit`, for callers that build and fit models themselves."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from dbnad_pymc.arguments import Table, check_choice
from dbnad_pymc.dbnad import DBNAD
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.options import asks_for_paper, asks_for_sparse
from dbnad_pymc.validation import listing

#: Arguments by name, of whose types the function that gets them takes care.
Keywords: TypeAlias = dict[str, Any]
#: The keywords of `DBNAD`, or the name of a model.
ModelOptions: TypeAlias = Mapping[str, object] | str | None

MODELS = ("recommended", "paper")
# The caller sets these arguments for each fit.
_OURS = ("self", "returns", "covariates", "activeness_data", "random_seed", "checkpoint", "start")


def check_keywords(
    model_options: ModelOptions, fit_options: Mapping[str, object] | None
) -> tuple[Keywords, Keywords]:
    """Give both as dicts of known keywords. A name such as ``"paper"`` becomes a true flag."""
    if isinstance(model_options, str):
        check_choice("model_options, unless a dict,", model_options, MODELS)
        model_options = {model_options: True}
    model, fit = dict(model_options or {}), dict(fit_options or {})
    refuse_unknown("model_options", model, [*_keywords(DBNAD), *MODELS])
    if isinstance(chances := model.get("link_priors"), Mapping):  # JSON has no pairs for keys.
        model["link_priors"] = [(*pair, chance) for pair, chance in chances.items()]
    refuse_unknown("fit_options", fit, _keywords(DBNAD.fit))
    return model, fit


def with_model_named(model: Keywords, fit: Mapping[str, object]) -> Keywords:
    """Give the keywords with one of the flags ``recommended`` and ``paper``.

    The model is the recommended one, unless a flag, an option or a prior asks for the paper's.
    """
    options = {name: value for name, value in model.items() if name not in MODELS}
    if model.get("paper") or model.get("recommended") is False:
        paper: str | None = "the flag paper"
    else:
        paper = asks_for_paper({**options, "sampler": fit.get("sampler")})
    sparse = "the flag recommended" if model.get("recommended") else asks_for_sparse(options)
    if paper and sparse:
        raise InputError(
            f"The paper's model goes with {paper}, and the recommended one with {sparse}. "
            "Leave out one of the two."
        )
    return {**options, "paper" if paper else "recommended": True}


def build_model(returns: Table, covariates: Table | None, keywords: Keywords) -> DBNAD:
    """Build the model that the flag among these keywords names."""
    build = DBNAD.recommended if keywords.get("recommended") else DBNAD
    return build(returns, covariates, **{k: x for k, x in keywords.items() if k not in MODELS})


def factor_table(keywords: Keywords) -> Table | None:
    """The observed factors' returns among the keywords of a model, or None."""
    factors = keywords.get("factors")
    return None if isinstance(factors, str | int) else factors


def refuse_unknown(what: str, given: Mapping[str, object], valid: list[str]) -> None:
    if unknown := [name for name in given if name not in valid]:
        raise InputError(f"{what} cannot hold {listing(unknown)}. Valid: {', '.join(valid)}.")


def _keywords(function: Callable) -> list[str]:
    return [name for name in inspect.signature(function).parameters if name not in _OURS]
