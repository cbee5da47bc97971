"""The one table of parameters. Priors, checks, samplers and diagnostics all read it."""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np

from dbnad_pymc.model import dims

if TYPE_CHECKING:
    from dbnad_pymc.model.options import Options
    from dbnad_pymc.model.spec import Spec

#: The choices of ``volatility=``.
VOLATILITIES = ("garch", "gjr", "egarch", "constant")

#: For each role that a parameter can have, the group under which ``diagnose`` reports it.
GROUPS = {
    "mean": "other parameters",
    "variance": "volatilities",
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
_DCC, _RANKED = _option("correlation", "dcc"), _option("selection", "ranked")
_SOFT = _option("selection", "soft")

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
    Parameter(
        "long_run_variance", _ASSET, "variance",
        _prior("LogNormal", mu=lambda s: np.log(np.mean(s.returns**2, axis=0)), sigma=0.5),
        support=_POSITIVE, open=True, scatter=0.1,
    ),
    Parameter(
        "long_run_correlation", (dims.ASSET, dims.OTHER_ASSET), "correlation", _prior("LKJ", eta=1)
    ),
    Parameter("dcc_a", (), "correlation", _beta(1.5, 40), _DCC, typical=0.0603),
    Parameter("dcc_b", (), "correlation", _beta(8, 2), _DCC, typical=0.877),
    Parameter(
        "degrees_of_freedom", (), "tails", _prior("Gamma", alpha=2, beta=0.1, shift=2),
        _option("innovations", "student_t"), (2.0, inf), open=True, typical=8.0,
    ),
    Parameter(
        "change_mean", _CHANGE, "rates", _prior("LogNormal", mu=np.log(0.1), sigma=1),
        support=_POSITIVE, open=True, typical=0.1, scatter=1.0,
    ),
    Parameter("change_alpha", _CHANGE, "rates", _beta(1.5, 15), typical=0.0215, scatter=1.0),
    Parameter("change_beta", _CHANGE, "rates", _beta(6, 2), typical=0.9141, scatter=1.0),
    Parameter(
        "change_gamma", (dims.CHANGE, dims.COVARIATE), "rates",
        _prior("Normal", mu=0, sigma=lambda s: 0.1 / _scale(s.covariates)),
        lambda s: s.covariate_names, _REAL, scatter=0.0,
    ),
    Parameter("initial_activeness", _ASSET, "activeness", _beta(2, 2), open=True, scatter=1.0),
    Parameter("activeness_rate", (), "activeness", _beta(2, 2), typical=0.4055, scatter=1.0),
    Parameter(
        "selection_sharpness", (), "selection", _prior("LogNormal", mu=0, sigma=1), _SOFT,
        _POSITIVE, typical=3.0,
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


VARIANCE = named("mean", "variance")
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
