"""The one table of parameters. Priors, checks, samplers and diagnostics all read it."""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np

from dbnad_pymc.model import dims
from dbnad_pymc.model.market import fit_market, usual_size

if TYPE_CHECKING:
    from dbnad_pymc.model.options import Options
    from dbnad_pymc.model.spec import Spec

#: The choices of ``volatility=``.
VOLATILITIES = ("garch", "gjr", "egarch", "score", "constant")

#: For each role that a parameter can have, the group under which ``diagnose`` reports it.
GROUPS = {
    "mean": "other parameters",
    "variance": "volatilities",
    "factors": "correlations",
    "correlation": "correlations",
    "tails": "other parameters",
    "rates": "change dynamics",
    "activeness": "activeness",
    "selection": "activeness",
    "network": "network skeleton",
    "changes": "change dynamics",
}
_UNIT, _POSITIVE, _REAL = (0.0, 1.0), (0.0, inf), (-inf, inf)
_ASSET, _CHANGE, _PICKS = (dims.ASSET,), (dims.CHANGE,), (dims.CHANGE_TIME, dims.SLOT)


@dataclass(frozen=True)
class Parameter:
    """One parameter of the variants for which ``when`` holds.

    Attributes
    ----------
    role
        The part of the model that it feeds, as a key of `GROUPS`.
    prior
        The default prior, as the keywords of a ``Prior``. A keyword may be a function of the data.
    support, open
        The range of its entries, and whether that leaves out its ends.
    typical
        The value that ``simulate`` gives it, unless that is drawn at random.
    neutral
        The value that ``evaluate`` gives it if it is left out.
    scatter
        How far chains start from each other, on its unconstrained scale.
    """

    name: str
    dims: tuple[str, ...]
    role: str
    prior: dict[str, Any] | None = None
    when: Callable[[Spec], Any] = lambda spec: True
    support: tuple[float, float] = _UNIT
    open: bool = False
    typical: float | None = None
    neutral: float | None = None
    scatter: float = 0.3


def _prior(distribution: str, **parameters: Any) -> dict[str, Any]:
    return {"distribution": distribution, **parameters}


def _beta(alpha: float, beta: float) -> dict[str, Any]:
    return _prior("Beta", alpha=alpha, beta=beta)


def _option(name: str, *choices: str) -> Callable[[Spec], bool]:
    return lambda spec: getattr(spec.options, name) in choices


def _scale(table: np.ndarray) -> np.ndarray:
    deviation = table.std(axis=0)
    return np.where(deviation > 0, deviation, 1.0)


_GARCH, _EGARCH = _option("volatility", "garch", "gjr"), _option("volatility", "egarch")
_SCORE, _DCC = _option("volatility", "score"), _option("correlation", "dcc")
_LATENT, _OBSERVED = _option("factors", "market"), _option("factors", "observed")
_FACTORS, _DYNAMIC = _option("factors", "market", "observed"), _option("network", "dynamic")
_RANKED, _SOFT = (lambda s: _DYNAMIC(s) and not s.slots), (lambda s: s.slots)
_LOADINGS, _PAIRS = (dims.ASSET, dims.FACTOR), (dims.ASSET, dims.OTHER_ASSET)

# fmt: off
TABLE = (
    Parameter(
        "mean", _ASSET, "mean", _prior("Normal", mu=0, sigma=lambda s: 0.1 * _scale(s.returns)),
        _option("mean", "constant"), _REAL, typical=0.05, scatter=0.0,
    ),
    Parameter("garch_alpha", _ASSET, "variance", _beta(2, 20), _GARCH),
    Parameter("garch_alpha", _ASSET, "variance", _beta(2, 20), _EGARCH, _REAL),
    Parameter(
        "garch_beta", _ASSET, "variance", _beta(8, 2),
        _option("volatility", "garch", "gjr", "egarch"),
    ),
    Parameter(
        "garch_gamma", _ASSET, "variance", _beta(1.5, 15), _option("volatility", "gjr"),
        typical=0.05,
    ),
    Parameter(
        "garch_gamma", _ASSET, "variance", _prior("Normal", mu=0, sigma=0.1), _EGARCH, _REAL,
        typical=-0.05,
    ),
    Parameter("garch_alpha", _ASSET, "variance", _beta(16, 984), _SCORE, typical=0.016),
    Parameter("garch_beta", _ASSET, "variance", _beta(597, 3), _SCORE, typical=0.995),
    Parameter("fast_alpha", (), "variance", _beta(10, 115), _SCORE, typical=0.08, neutral=0.0),
    Parameter("common_alpha", (), "variance", _beta(9, 36), _SCORE, typical=0.2, neutral=0.0),
    Parameter("common_beta", (), "variance", _beta(36, 4), _SCORE, typical=0.9, neutral=0.0),
    Parameter(
        "common_gamma", (), "variance", _prior("Normal", mu=0, sigma=0.05), _SCORE, _REAL,
        typical=0.03, neutral=0.0, scatter=0.03,
    ),
    Parameter(
        "long_run_variance", _ASSET, "variance",
        _prior("LogNormal", mu=lambda s: np.log(np.mean(s.returns**2, axis=0)), sigma=0.5),
        lambda s: not _FACTORS(s), _POSITIVE, open=True, scatter=0.1,
    ),
    Parameter(
        "long_run_variance", _ASSET, "variance",
        _prior("LogNormal", mu=lambda s: np.log(fit_market(s.returns).left), sigma=0.5),
        _LATENT, _POSITIVE, open=True, scatter=0.2,
    ),
    Parameter(
        "long_run_variance", _ASSET, "variance",
        _prior("LogNormal", mu=lambda s: np.log(0.55 * usual_size(s.returns) ** 2), sigma=0.8),
        _OBSERVED, _POSITIVE, open=True, scatter=0.2,
    ),
    Parameter(
        "factor_loading", _LOADINGS, "factors",
        _prior(
            "Normal", mu=lambda s: fit_market(s.returns).loading[:, None],
            sigma=lambda s: 0.07 * usual_size(s.returns)[:, None],
        ),
        _LATENT, _REAL, neutral=0.0, scatter=0.1,
    ),
    Parameter(
        "factor_loading", _LOADINGS, "factors",
        _prior("Normal", mu=0, sigma=lambda s: usual_size(s.returns)[:, None] / s.factor_scale),
        _OBSERVED, _REAL, neutral=0.0, scatter=0.1,
    ),
    Parameter("loading_drift", (), "factors", _beta(16, 1584), _FACTORS, typical=0.01, neutral=0.0),
    Parameter("factor_alpha", (), "factors", _beta(10, 140), _LATENT, typical=0.065, neutral=0.0),
    Parameter("factor_beta", (), "factors", _beta(96, 4), _LATENT, typical=0.96, neutral=0.0),
    Parameter(
        "factor_gamma", (), "factors", _prior("Normal", mu=0, sigma=0.15), _LATENT, _REAL,
        typical=0.1, neutral=0.0, scatter=0.05,
    ),
    Parameter(
        "long_run_correlation", _PAIRS, "correlation", _prior("LKJ", eta=1),
        _option("long_run", "matrix"),
    ),
    Parameter(
        "long_run_correlation", _PAIRS, "correlation", _prior("PairwiseCorrelation"),
        _option("long_run", "pairwise"), (-1.0, 1.0),
    ),
    Parameter("dcc_a", (), "correlation", _beta(1.5, 40), _DCC, typical=0.0603),
    Parameter("dcc_b", (), "correlation", _beta(8, 2), _DCC, typical=0.877),
    Parameter(
        "degrees_of_freedom", (), "tails", _prior("Gamma", alpha=2, beta=0.1, shift=2),
        _option("innovations", "student_t"), (2.0, inf), open=True, typical=8.0,
    ),
    Parameter(
        "change_mean", _CHANGE, "rates", _prior("LogNormal", mu=np.log(0.1), sigma=1),
        _DYNAMIC, _POSITIVE, open=True, typical=0.1, scatter=1.0,
    ),
    Parameter(
        "change_alpha", _CHANGE, "rates", _beta(1.5, 15), _DYNAMIC, typical=0.0215, scatter=1.0
    ),
    Parameter("change_beta", _CHANGE, "rates", _beta(6, 2), _DYNAMIC, typical=0.9141, scatter=1.0),
    Parameter(
        "change_gamma", (dims.CHANGE, dims.COVARIATE), "rates",
        _prior("Normal", mu=0, sigma=lambda s: 0.1 / _scale(s.covariates)),
        lambda s: _DYNAMIC(s) and s.covariate_names, _REAL, scatter=0.0,
    ),
    Parameter(
        "initial_activeness", _ASSET, "activeness", _beta(2, 2), _DYNAMIC, open=True, scatter=1.0
    ),
    Parameter(
        "activeness_rate", (), "activeness", _beta(2, 2), _DYNAMIC, typical=0.4055, scatter=1.0
    ),
    Parameter(
        "selection_sharpness", (), "selection", _prior("LogNormal", mu=0, sigma=1), _SOFT,
        _POSITIVE, typical=3.0, neutral=1.0,
    ),
    Parameter("initial_network", (dims.PARENT, dims.CHILD), "network", _prior("MixtureDAG")),
    Parameter("additions", (dims.CHANGE_TIME,), "changes", None, _RANKED, _POSITIVE),
    Parameter("deletions", (dims.CHANGE_TIME,), "changes", None, _RANKED, _POSITIVE),
    Parameter("added_edges", _PICKS, "changes", None, _SOFT),
    Parameter("deleted_edges", _PICKS, "changes", None, _SOFT),
)
# fmt: on


def named(*roles: str) -> tuple[str, ...]:
    """The parameters of any variant that have one of these roles."""
    return tuple(dict.fromkeys(each.name for each in TABLE if each.role in roles))


VARIANCE = named("mean", "variance", "factors")
CORRELATION = named("correlation")
ACTIVENESS = named("activeness")
CHANGE = named("rates")
DISCRETE = named("network", "changes")


@dataclass(frozen=True)
class Constraint:
    """A weighted sum of parameters that must stay below 1, element by element."""

    names: tuple[str, ...]
    weights: tuple[float, ...] = (1.0, 1.0)

    def total(self, values: Sequence[Any]) -> Any:
        """The sum, of arrays or of tensors in the order of `names`."""
        terms = [x if w == 1 else w * x for w, x in zip(self.weights, values, strict=True)]
        return sum(terms[1:], terms[0])

    def __str__(self) -> str:
        pairs = zip(self.weights, self.names, strict=True)
        return " + ".join(name if w == 1 else f"{w:g} {name}" for w, name in pairs) + " < 1"


def constraints(options: Options, names: Container[str]) -> list[Constraint]:
    """The joint constraints among the named parameters of this variant."""
    found = [Constraint(("dcc_a", "dcc_b")), Constraint(("change_alpha", "change_beta"))]
    if options.volatility == "garch":
        found.insert(0, Constraint(("garch_alpha", "garch_beta")))
    elif options.volatility == "gjr":
        found.insert(0, Constraint(("garch_alpha", "garch_gamma", "garch_beta"), (1.0, 0.5, 1.0)))
    return [each for each in found if all(name in names for name in each.names)]
