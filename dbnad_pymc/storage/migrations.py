"""All that is known of earlier formats, and what brings their contents up to date.

A file is never changed. `upgraded_config` is the one entry point for a stored configuration, of a
trace or of a checkpoint. The other functions give draws and headers the form that goes with it.

Two entries of a configuration come from here. ``implied`` names the options and priors that a run
has only because they were the defaults when it began, so that a call which leaves them out goes on
with them. ``retired`` describes a variant that can be read but not sampled.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import product
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import xarray as xr

from dbnad_pymc import __version__
from dbnad_pymc.errors import InputError

if TYPE_CHECKING:
    from dbnad_pymc.model.spec import Spec

#: A JSON object: a configuration, a part of one, or a checkpoint's header.
Json: TypeAlias = dict[str, Any]

TRACE_FORMAT, CHECKPOINT_FORMAT = 3, 3

#: The parameters that the sparse model has gained since format 1. Each has the value at which it
#: does nothing, and the parameters of format 1 that a variant with this one has too.
NEUTRAL: dict[str, tuple[float, set[str]]] = {
    "alarm_lift": (0.0, {"jump_rate"}),
    "relative_dof": (1.0, {"degrees_of_freedom"}),
    "market_skew": (0.0, {"degrees_of_freedom", "factor_loading"}),
}

#: The options of format 1 with their defaults, in the order in which a checkpoint hashed them.
_OPTIONS_1: Json = {
    "recursion": "persistent",
    "innovations": "normal",
    "volatility": "garch",
    "selection": "ranked",
    "mean": "zero",
    "correlation": "dcc",
    "correlation_lags": 2,
    "reference_asset": None,
    "forbidden_edges": [],
    "required_edges": [],
    "max_parents": None,
    "max_daily_changes": 5,
}
_LATER_OPTIONS_1 = ("factors", "network", "activeness", "long_run")  # Stored only where given.
_PRIOR_ORDER_1 = (
    *("mean", "garch_alpha", "garch_beta", "garch_gamma", "long_run_variance"),
    *("long_run_correlation", "dcc_a", "dcc_b", "degrees_of_freedom", "change_mean"),
    *("change_alpha", "change_beta", "change_gamma", "initial_activeness", "activeness_rate"),
    "initial_network",
)
#: The priors over the defaults in most checkpoints of format 1: none, or the first advice.
USUAL_PRIORS_1: tuple[Json, ...] = (
    {},
    {
        "long_run_correlation": {"distribution": "CommonCorrelation"},
        "garch_alpha": {"distribution": "Beta", "alpha": 6, "beta": 240},
        "garch_beta": {"distribution": "Beta", "alpha": 56, "beta": 4},
    },
)
#: What stands for a prior that a checkpoint of format 1 does not show.
UNKNOWN_PRIOR = {"external": "unknown"}
#: The sparse model's default priors in formats 1 and 2, but for what followed from the data.
_SPARSE_DEFAULTS_1: dict[str, Json] = {
    "mean": {"distribution": "Normal", "mu": 0},
    "garch_alpha": {"distribution": "Beta", "alpha": 12, "beta": 255},
    "garch_beta": {"distribution": "Beta", "alpha": 398, "beta": 4},
    "fast_alpha": {"distribution": "Beta", "alpha": 4, "beta": 76},
    "common_alpha": {"distribution": "Beta", "alpha": 3, "beta": 12},
    "common_beta": {"distribution": "Beta", "alpha": 36, "beta": 4},
    "common_gamma": {"distribution": "Normal", "mu": 0, "sigma": 0.05},
    "shock_alpha": {"distribution": "Fixed", "value": 0.02},
    "long_run_variance": {"distribution": "LogNormal", "sigma": 0.5},
    "factor_loading": {"distribution": "Normal"},
    "loading_drift": {"distribution": "Fixed", "value": 0.02},
    "factor_alpha": {"distribution": "Beta", "alpha": 10, "beta": 140},
    "factor_beta": {"distribution": "Beta", "alpha": 96, "beta": 4},
    "factor_gamma": {"distribution": "Normal", "mu": 0, "sigma": 0.15},
    "strength_mean": {"distribution": "Fixed", "value": 0.2},
    "strength_sd": {"distribution": "Fixed", "value": 0.3},
    "degrees_of_freedom": {"distribution": "Gamma", "alpha": 2, "beta": 0.1, "shift": 2},
    "change_mean": {"distribution": "LogNormal", "sigma": 1.25},
    "jump_rate": {"distribution": "LogNormal", "sigma": 1.25},
    "change_beta": {"distribution": "Fixed", "value": 0.5},
    "change_gamma": {"distribution": "Normal", "mu": 0},
    "activeness_rate": {"distribution": "Fixed", "value": 0.5},
    "selection_sharpness": {"distribution": "LogNormal", "mu": 0, "sigma": 0.6},
    "link_probability": {"distribution": "Beta", "alpha": 1.5},
}
#: The paper's variables that a sparse trace of format 1 holds, although its model has none of them.
_STAND_INS = (
    *("initial_network", "added_edges", "deleted_edges", "dcc_a", "dcc_b", "change_alpha"),
    *("initial_activeness", "initial_activeness_raw", "long_run_correlation"),
    *("long_run_correlation_rho", "long_run_correlation_tau"),
)
#: The dims of the variables that are no parameters. Checkpoints of formats 1 and 2 name no dims.
DIMS_2 = {
    "additions": ["change_time"],
    "deletions": ["change_time"],
    "initial_activeness_raw": ["asset"],
}
_NO_START = hashlib.sha256().hexdigest()
_MENDED = "dbnad_format"

HOW_TO_REFIT = (
    "This fit is of a retired variant: the pairwise model, or a vine with soft selection, factors "
    "or the score. Its edges, strengths, changes and covariances can be read, but it cannot be "
    "sampled or forecast from. update(trace, returns) fits the recommended model to its data and "
    "any later days, and DBNAD.recommended(returns).fit() to data of your choice."
)


def upgraded_config(stored: Json) -> Json:
    """A stored configuration in the present format."""
    if _format(stored) > TRACE_FORMAT:
        raise InputError(
            f"This fit has format {_format(stored)}, and dbnad-pymc {__version__} reads up to "
            f"format {TRACE_FORMAT}: upgrade it."
        )
    if _format(stored) == TRACE_FORMAT:
        return stored
    if _format(stored) == 2:
        config = {**stored, "format": TRACE_FORMAT}
        return _sparse_from_2(config) if "anchor" in stored else config
    given = stored["options"]
    options = {name: x for name, x in given.items() if (name, x) not in _OPTIONS_1.items()}
    for name in ("selection", "long_run", "max_daily_changes"):
        options.pop(name, None)
    config = {**stored, "format": TRACE_FORMAT, "options": options}
    return _sparse_from_1(config) if _is_sparse_1(stored) else _vine_from_1(config, given)


def _sparse_from_1(config: Json) -> Json:
    """The sparse model of format 1 always had its links in the order of its anchor."""
    config = _sparse_from_2(config)
    options, implied = dict(config["options"]), list(config["implied"])
    if "order" not in options:
        options["order"] = [config["assets"][k] for k in config["anchor"]["order"]]
        implied.append("order")
    anchor = dict(config["anchor"])
    if not {"strength_mean", "strength_sd"} <= set(implied):
        anchor["pooled_slab"] = True
    return {**config, "options": options, "anchor": anchor, "implied": implied}


def _sparse_from_2(config: Json) -> Json:
    """The parameters that a sparse model lacks are fixed where they do nothing. It has no lags."""
    priors, lacking = config["priors"], _lacking(config)
    usual = [name for name, old in _SPARSE_DEFAULTS_1.items() if _holds(priors.get(name), old)]
    fixed = {name: {"distribution": "Fixed", "value": NEUTRAL[name][0]} for name in lacking}
    implied = list(dict.fromkeys([*config.get("implied", ()), *usual, *lacking, "lags"]))
    return {**config, "priors": priors | fixed, "implied": implied}


def _lacking(stored: Json) -> list[str]:
    priors = set(stored["priors"]) if "anchor" in stored else set()
    return [name for name, (_, needs) in NEUTRAL.items() if name not in priors and needs <= priors]


def _vine_from_1(config: Json, given: Json) -> Json:
    """A vine is the paper's model, unless it is pairwise or soft, or has factors or the score."""
    dynamic = given.get("network") != "static"
    soft = dynamic and given.get("selection") == "soft"
    pairwise = given.get("long_run") == "pairwise"
    if not (soft or pairwise or given.get("factors") or given.get("volatility") == "score"):
        return config
    if given.get("factors") == "observed":
        config["options"]["factors"] = 0
    changes = ("added_edges", "deleted_edges") if soft else ("additions", "deletions") * dynamic
    parameters = [*config["priors"], *changes]
    return {**config, "retired": {"pairwise": pairwise, "parameters": parameters}}


def has_outdated_draws(stored: Json) -> bool:
    """Whether the draws of a stored run need more than its configuration upgraded."""
    return _is_sparse_1(stored) or bool(_lacking(stored))


def upgraded_draws(draws: xr.Dataset, stored: Json, spec: Spec) -> xr.Dataset:
    """A group of draws with the variables that the present model has. Nothing is copied."""
    if not has_outdated_draws(stored):
        return draws
    draws = _with_neutral_draws(draws, stored, spec)
    return draws[[name for name in draws.data_vars if name not in _stand_ins(stored)]]


def _with_neutral_draws(draws: xr.Dataset, stored: Json, spec: Spec) -> xr.Dataset:
    """A group of draws with a constant for each parameter that its format lacks."""
    for name, value in _neutral_values(stored, spec).items():
        draws = with_constant(draws, name, value, spec)
    return draws


def with_constant(draws: xr.Dataset, name: str, value: object, spec: Spec) -> xr.Dataset:
    """A group of draws in each of which a parameter has this value."""
    shape = spec.parameter_dims[name]
    constant = xr.DataArray(value, {dim: spec.coords[dim] for dim in shape}, shape)
    constant = constant.expand_dims(chain=draws["chain"].data, draw=draws["draw"].data)
    return draws.assign({name: constant})


def upgraded_groups(
    groups: Mapping[str, xr.Dataset], stored: Json, spec: Spec
) -> dict[str, xr.Dataset]:
    """The groups of a trace with all that they hold, and with what their format lacks."""
    groups = dict(groups)
    for name in groups.keys() & {"posterior", "prior"}:
        groups[name] = _with_neutral_draws(groups[name], stored, spec)
    old = groups.get("log_likelihood", xr.Dataset())
    mendable = "returns" in old and "posterior" in groups and _MENDED not in old.attrs
    if mendable and _is_given_factors(stored, spec):
        posterior = groups["posterior"].transpose("chain", "draw", ...)
        by_name = {name: posterior[name].to_numpy() for name in spec.parameter_dims}
        logp = _log_likelihood(by_name, (posterior.sizes["chain"], posterior.sizes["draw"]), spec)
        coords = {"chain": posterior["chain"], "draw": posterior["draw"], "time": spec.index.values}
        new = xr.Dataset({"returns": xr.DataArray(logp, coords, tuple(coords))})
        mended = new.merge(old.drop_vars("returns"), join="left")
        groups["log_likelihood"] = mended.assign_attrs(old.attrs | {_MENDED: TRACE_FORMAT})
    return groups


def upgraded_chain(
    draws: Mapping[str, np.ndarray], stored: Json, spec: Spec
) -> dict[str, np.ndarray]:
    """The draws of one chain of a checkpoint, by "group/name", as the sampler would make them."""
    count = len(draws["sample_stats/lp"])
    dropped = {f"posterior/{name}" for name in _stand_ins(stored)}
    found = {name: values for name, values in draws.items() if name not in dropped}
    for name, value in _neutral_values(stored, spec).items():
        found[f"posterior/{name}"] = np.broadcast_to(value, (count, *value.shape))
    if _is_given_factors(stored, spec):
        by_name = {name: found[f"posterior/{name}"] for name in spec.parameter_dims}
        found["log_likelihood/returns"] = _log_likelihood(by_name, (count,), spec)
    return found


def upgraded_header(header: Json, config: Json, own_variables: Collection[str]) -> Json:
    """A checkpoint's header in the present format, for the model that is to resume it.

    ``config`` is that model's, and ``own_variables`` are those that no user added to it. The
    header's ``configuration`` stays in its stored format. Format 1 holds only a hash of it, so it
    becomes None unless it is that model's. An entry of the identity that is None matches anything.
    """
    if header["format"] == CHECKPOINT_FORMAT:
        return header
    identity, stored = dict(header["identity"]), header.get("configuration")
    if header["format"] == 1 and has_hash_of(header, config):
        stored = config
    theirs = variables_of(header) - set(_stand_ins(stored or {}))
    identity["added variables"] = sorted(theirs - set(own_variables))
    if identity.get("start", _NO_START) != _NO_START:  # It hashed values in that release's form.
        identity["start"] = None
    return {**header, "identity": identity, "configuration": stored}


def variables_of(header: Json) -> set[str]:
    """The names of all variables and tables of the model in a checkpoint of format 1 or 2."""
    return set(header["identity"]["model variables"])


def is_retired(header: Json) -> bool:
    """Whether a checkpoint is of a retired variant, as far as its header shows."""
    if header["format"] > 1:
        return "retired" in upgraded_config(header["configuration"])
    return bool({"added_edges", "factor_loading", "fast_alpha"} & variables_of(header))


def has_hash_of(header: Json, config: Json) -> bool:
    """Whether a checkpoint of format 1 is of this configuration of the paper's model."""
    options, priors = config["options"], config["priors"]
    if "dependence" in options or "retired" in config:
        return False
    written = {
        "assets": config["assets"],
        "covariates": config["covariates"],
        "options": {name: options.get(name, default) for name, default in _OPTIONS_1.items()}
        | {name: options[name] for name in _LATER_OPTIONS_1 if name in options},
        "priors": {name: priors[name] for name in _PRIOR_ORDER_1 if name in priors},
    }
    digest = hashlib.sha256(json.dumps(written).encode()).hexdigest()
    return digest == header["identity"]["options or priors"]


def possible_configs(
    header: Json, draws: Mapping[str, np.ndarray], columns: Mapping[str, list[str]]
) -> Iterator[Json]:
    """The configurations that a checkpoint of format 1 may have had, the likeliest first.

    Most options show in a chain's ``draws``, but the rules on edges and the priors do not.
    ``columns`` has those of each of its tables.
    """
    names, assets = variables_of(header), columns["returns"]
    volatility = ["gjr", "egarch"] if "garch_gamma" in names else ["garch"]
    if "fast_alpha" in names or "garch_alpha" not in names:
        volatility = ["score" if "fast_alpha" in names else "constant"]
    reference = np.flatnonzero(draws.get("initial_activeness", np.zeros((1, 0)))[0] == 0.5)
    factors = "observed" if "factor_returns" in names else "market"
    choices: dict[str, Iterable[object]] = {
        "correlation_lags": (2, 1, *range(3, 11)) if "dcc_a" in names else [2],
        "recursion": ("persistent", "printed", "log1p"),
        "activeness": ("realised", None) if "fast_alpha" in names else (None, "realised"),
        "long_run": (None, "pairwise"),
        "volatility": volatility,
        "reference_asset": [*(assets[k] for k in reference if k < len(assets) - 1), None],
        "innovations": ["student_t" if "degrees_of_freedom" in names else "normal"],
        "selection": ["soft" if "added_edges" in names else "ranked"],
        "mean": ["constant" if "mean" in names else "zero"],
        "correlation": ["dcc" if "dcc_a" in names else "static"],
        "factors": [factors if "factor_loading" in names else None],
        "network": [None if "activeness_rate" in names else "static"],
    }
    changes = {"additions", "deletions", "added_edges", "deleted_edges"}
    known = {
        "assets": assets,
        "covariates": columns.get("covariates", []),
        "priors": {name: UNKNOWN_PRIOR for name in draws if name not in changes},
        **({"factors": columns["factor_returns"]} if "factor_returns" in names else {}),
    }
    for values in product(*choices.values()):
        chosen = zip(choices, values, strict=True)
        yield {**known, "options": {name: value for name, value in chosen if value is not None}}


def _format(stored: Json) -> int:
    return stored.get("format", 1)


def _is_sparse_1(stored: Json) -> bool:
    return _format(stored) == 1 and "anchor" in stored


def _holds(prior: Json | None, keywords: Json) -> bool:
    return prior is not None and all(prior.get(key) == x for key, x in keywords.items())


def _stand_ins(stored: Json) -> tuple[str, ...]:
    return _STAND_INS if _is_sparse_1(stored) else ()


def _neutral_values(stored: Json, spec: Spec) -> dict[str, np.ndarray]:
    names = [name for name in _lacking(stored) if name in spec.parameter_dims]
    shapes = {name: [len(spec.coords[dim]) for dim in spec.parameter_dims[name]] for name in names}
    return {name: np.full(shapes[name], float(NEUTRAL[name][0])) for name in names}


def _is_given_factors(stored: Json, spec: Spec) -> bool:
    """Whether the stored log likelihood is that given each day's latent factors."""
    return _is_sparse_1(stored) and bool(spec.factor_names)


def _log_likelihood(
    draws: Mapping[str, np.ndarray], leading: tuple[int, ...], spec: Spec
) -> np.ndarray:
    """The log density of each day's returns under each draw, with the factors integrated out."""
    logp = np.empty((*leading, spec.n_days))
    for place in np.ndindex(leading):
        draw = {name: values[place] for name, values in draws.items()}
        logp[place] = spec.family.replay(draw).forecast_logp
    return logp
