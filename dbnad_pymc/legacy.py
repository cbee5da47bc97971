"""What earlier releases advised and stored. Programs and files of theirs keep working through it.

When ``DBNAD.recommended`` gets new advice, the outgoing one becomes the first entry of `EARLIER`.
"""

from __future__ import annotations

import hashlib
import json
import logging
import os
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dbnad_pymc.errors import DataWarning, InputError
from dbnad_pymc.model.options import Options
from dbnad_pymc.model.spec import Spec, read_config
from dbnad_pymc.recommended import RECOMMENDED, Advice
from dbnad_pymc.sampling.paper.sweep import paper_refusal
from dbnad_pymc.sampling.runner.checkpoint import read_header

if TYPE_CHECKING:
    from dbnad_pymc.dbnad import DBNAD

_log = logging.getLogger("dbnad_pymc")
_EARLIER_MODEL = "the model that an earlier release recommended"

_CALM_GARCH = {
    "garch_alpha": {"distribution": "Beta", "alpha": 6, "beta": 240},
    "garch_beta": {"distribution": "Beta", "alpha": 56, "beta": 4},
}


def _pairwise_options(given: Mapping[str, Any]) -> dict[str, Any]:
    priors = given.get("priors")
    prior = priors.get("long_run_correlation") if isinstance(priors, Mapping) else None
    kind = (
        prior.get("distribution")
        if isinstance(prior, Mapping)
        else getattr(prior, "distribution", None)
    )
    ranked = given.get("selection") == "ranked" and given.get("network") != "static"
    return {
        "innovations": "student_t",
        "factors": "market",
        "volatility": "score",
        "selection": "soft",
        "activeness": "realised" if given.get("activeness_data") is None else "variance",
        "long_run": "matrix" if ranked or kind in ("LKJ", "CommonCorrelation") else "pairwise",
    }


def _pairwise_priors(spec: Spec) -> dict[str, Any]:
    n = spec.n_assets
    priors: dict[str, Any] = {
        # Slow, so that an edge's strength drifts over months.
        "dcc_a": {"distribution": "Beta", "alpha": 12, "beta": 1988},
        "dcc_b": {"distribution": "Beta", "alpha": 1972, "beta": 28},
        "initial_network": {"distribution": "SparseDAG", "edge_weight": min(1 / n, 0.1)},
        # A pair changes about once in 50,000 days, and the most probable rate is 0.
        "change_mean": {"distribution": "HalfNormal", "sigma": n * (n - 1) / 2 / 40_000},
        # Tiny, since α also lifts a low rate far above its long-run value.
        "change_alpha": {"distribution": "Beta", "alpha": 2, "beta": 400},
        "change_beta": {"distribution": "Beta", "alpha": 12, "beta": 8},
        # Activeness tilts the choice of edges, but leaves every pair within reach.
        "selection_sharpness": {"distribution": "LogNormal", "mu": -1, "sigma": 0.5},
    }
    if spec.covariate_names:
        # Scaled to the most extreme day, or a crisis could switch on a burst of changes.
        reach = np.abs(spec.covariates - spec.covariate_mean).max(axis=0)
        sigma = 0.1 / np.where(reach > 0, reach, 1.0)
        priors["change_gamma"] = {"distribution": "Normal", "mu": 0, "sigma": sigma}
    if spec.options.volatility != "score":
        priors |= _CALM_GARCH
    if not spec.pairwise:
        priors["long_run_correlation"] = {"distribution": "CommonCorrelation"}
    return priors


#: Newest first. Stored runs that began under these resume under them, so not even the type of a
#: number or the order of the priors may change.
EARLIER = (
    # A latent market, and a vine in which each pair has a strength of its own.
    Advice(_pairwise_options, _pairwise_priors),
    # The paper's model, with fat tails and firmer priors.
    Advice(
        lambda given: {"innovations": "student_t"},
        lambda spec: {"long_run_correlation": {"distribution": "CommonCorrelation"}, **_CALM_GARCH},
    ),
)


def all_advice() -> tuple[Advice, ...]:
    """The present advice and then the earlier ones. A position in it is an advice's age."""
    return (RECOMMENDED, *EARLIER)


@dataclass
class Call:
    """The call of ``DBNAD.recommended`` that made a model, and the age of its advice."""

    age: int
    overrides: dict[str, Any]
    _earlier: list[DBNAD] | None = None

    def with_priors(self, priors: Mapping[str, Any]) -> Call:
        merged = {**(self.overrides.get("priors") or {}), **priors}
        return Call(self.age, {**self.overrides, "priors": merged})

    def earlier(self, model: DBNAD) -> list[DBNAD]:
        """What the same call gave under each earlier advice that accepts it."""
        if self._earlier is None:
            self._earlier, (returns, covariates, _) = [], model.spec.frames()
            for age in range(self.age + 1, len(all_advice())):
                with suppress(InputError), warned_before():
                    self._earlier.append(
                        advised(type(model), age, returns, covariates, self.overrides)
                    )
        return self._earlier


def advised(
    cls: type[DBNAD], age: int, returns: Any, covariates: Any, overrides: Mapping[str, Any]
) -> DBNAD:
    """The model of one advice."""
    model = cls._advised(all_advice()[age], returns, covariates, overrides)
    if age and model.spec.kind == "sparse":
        raise InputError("No earlier release recommended the sparse model.")
    model._call = Call(age, dict(overrides))
    return model


def recommended(
    cls: type[DBNAD], returns: Any, covariates: Any, overrides: Mapping[str, Any]
) -> DBNAD:
    """The model of the newest advice that accepts these arguments."""
    if overrides.get("long_run") == "pairwise" and overrides.get("dependence") != "sparse":
        return advised(cls, 1, returns, covariates, overrides)
    try:
        return advised(cls, 0, returns, covariates, overrides)
    except InputError as refusal:
        for age in range(1, len(all_advice())):
            with suppress(InputError):
                model = advised(cls, age, returns, covariates, overrides)
                message = f"These arguments get {_EARLIER_MODEL}."
                warnings.warn(f"{message} The present one says: {refusal}", DataWarning, 3)
                return model
        raise


def for_sampler(model: DBNAD, sampler: str | None) -> DBNAD:
    """The model that ``fit`` samples. Only earlier advice suits the paper's sampler."""
    if sampler != "paper":
        return model
    found = _first(model, lambda each: not paper_refusal(each.spec))
    if found is not model:
        warnings.warn(
            "The paper's sampler cannot fit the recommended model, so this fits another posterior: "
            "that of the model which an earlier release recommended. DBNAD.from_trace(trace) shows "
            "it. Leave out sampler= to fit the recommended model.",
            DataWarning,
            3,
        )
    return found


def sampler_for_steps(model: DBNAD, sampler: str) -> str:
    """The sampler behind ``steps`` and ``initial_values``, which must serve this very model."""
    if sampler == "paper" and model._call is not None and paper_refusal(model.spec):
        message = "The paper's sampler cannot fit the recommended model"
        warnings.warn(f"{message}, so the default one stands in.", DataWarning, 3)
        return "default"
    return sampler


def for_parameters(model: DBNAD, names: Collection[str]) -> DBNAD:
    """The model that ``evaluate`` takes for these values. A vine's suit only earlier advice."""
    if "initial_network" not in names or "links" in names:
        return model
    found = _first(model, lambda each: "initial_network" in each.spec.parameter_dims)
    if found is not model:
        _log.warning("These values have no links, so they get %s.", _EARLIER_MODEL)
    return found


def for_priors(model: DBNAD, priors: Mapping[str, Any]) -> DBNAD | None:
    """The model of earlier advice with these priors, if only that has their parameters."""
    call = model._call
    if call is None or model._is_edited or priors.keys() <= model.spec.parameter_dims.keys():
        return None
    for found in call.with_priors(priors).earlier(model):
        warnings.warn(
            f"These priors get {_EARLIER_MODEL}, since only that has them.", DataWarning, 4
        )
        return found
    return None


def for_trace(model: DBNAD, trace: Any) -> DBNAD:
    """The model that a trace began with."""
    stored = read_config(trace)
    return _began_with(model, lambda each: json.loads(each._config.tobytes()) == stored)


def for_checkpoint(model: DBNAD, path: Any) -> DBNAD:
    """The model that a checkpoint began with. If there is no such file, it is this one."""
    header = read_header(path) if isinstance(path, str | os.PathLike) else None
    if header is None:
        return model

    def began(each: DBNAD) -> bool:
        stored = upgrade_checkpoint(header, each._config).get("configuration")
        return stored == json.loads(each._config.tobytes())

    return _began_with(model, began)


def for_backtest(
    model: DBNAD, sampler: str | None, began: Callable[[DBNAD], bool]
) -> tuple[int | None, DBNAD]:
    """The age of the advice for all windows of a backtest, if it has one, and the first's model."""
    model = for_sampler(_began_with(model, began), sampler)
    return None if model._call is None else model._call.age, model


def upgrade_checkpoint(header: dict[str, Any], config: np.ndarray) -> dict[str, Any]:
    """A checkpoint's header in the present format, for a model with this ``Spec.config``.

    Format 1 holds only a hash of the configuration, so it can tell only whether that is this one.
    """
    if header["format"] != 1:
        return header
    same = (
        header["identity"].get("options or priors") == hashlib.sha256(config.tobytes()).hexdigest()
    )
    return {**header, "format": 2, "configuration": json.loads(config.tobytes()) if same else None}


def folder_format(settings: Mapping[str, Any]) -> int:
    """The oldest format that holds a backtest's settings, so that old folders stay as they are."""
    return 2 if {"calibrate", "cold_every", "periods_per_year"} & settings.keys() else 1


@contextmanager
def warned_before() -> Iterator[None]:
    """For building a model again, whose arguments got their warnings the first time."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        yield


def _began_with(model: DBNAD, began: Callable[[DBNAD], bool]) -> DBNAD:
    found = _first(model, began)
    if found is not model:
        _log.warning("This run began with the model of an earlier release, and goes on with it.")
    return found


def _first(model: DBNAD, suits: Callable[[DBNAD], bool]) -> DBNAD:
    """An earlier model of the same call if only that suits, and otherwise this one."""
    if model._call is None or suits(model):
        return model
    found = next(filter(suits, model._call.earlier(model)), model)
    if found is not model and model._is_edited:
        options = {
            k: x for k, x in found.spec.options.to_dict().items() if x != getattr(Options, k)
        }
        raise InputError(
            "This run needs the model that an earlier release recommended, which lacks the terms "
            "that you added. Add them to this model instead: "
            f"DBNAD(returns, priors={found.priors}, **{options})"
        )
    return found
