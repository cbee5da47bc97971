"""The parameters of the paper's model, and the one place where the options choose among them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dbnad_pymc.errors import InputError
from dbnad_pymc.model import dims, garch
from dbnad_pymc.model.data import Data
from dbnad_pymc.model.declaration import (
    POSITIVE,
    REAL,
    Component,
    Constraint,
    Parameter,
    beta,
    by_asset,
    column_scale,
    prior,
)
from dbnad_pymc.model.innovations import ConstantMean, StudentT
from dbnad_pymc.paper.kernels import dag


def _typical_matrix(data: Data, rng: np.random.Generator) -> np.ndarray:
    loadings = rng.uniform(0.55, 0.85, data.n_assets)
    return np.outer(loadings, loadings) + np.diag(1 - loadings**2)


def _check_matrix(data: Data, value: np.ndarray) -> None:
    shaped = np.allclose(value, value.T) and np.allclose(np.diag(value), 1)
    if not shaped or np.linalg.eigvalsh(value)[0] <= 0:
        raise InputError(
            "long_run_correlation must be symmetric and positive definite, with diagonal 1."
        )


def _check_network(data: Data, network: np.ndarray) -> None:
    if not dag.is_allowed(network, data.rules):
        raise InputError(
            "initial_network must be the 0/1 adjacency matrix (parent, child) of a DAG that obeys "
            "forbidden_edges, required_edges and max_parents."
        )


# fmt: off
_LEVEL = Parameter(
    "long_run_variance", (dims.ASSET,), "variance",
    prior("LogNormal", mu=lambda data: np.log(np.mean(data.returns**2, axis=0)), sigma=0.5),
    POSITIVE, open=True, typical=by_asset(1, 3), skip=4, scatter=0.1,
)
_MATRIX = Parameter(
    "long_run_correlation", (dims.ASSET, dims.OTHER_ASSET), "correlation", prior("LKJ", eta=1),
    check=_check_matrix, typical=_typical_matrix,
)
_FIRST = Parameter(
    "initial_network", (dims.PARENT, dims.CHILD), "network", prior("MixtureDAG"),
    check=_check_network,
)
_DYNAMICS = (
    Parameter(
        "change_mean", (dims.CHANGE,), "rates", prior("LogNormal", mu=np.log(0.1), sigma=1),
        POSITIVE, open=True, typical=0.1, scatter=1.0,
    ),
    Parameter("change_alpha", (dims.CHANGE,), "rates", beta(1.5, 15), typical=0.0215, scatter=1.0),
    Parameter("change_beta", (dims.CHANGE,), "rates", beta(6, 2), typical=0.9141, scatter=1.0),
    Parameter(
        "change_gamma", (dims.CHANGE, dims.COVARIATE), "rates",
        prior("Normal", mu=0, sigma=lambda data: 0.1 / column_scale(data.covariates)), REAL,
        typical=lambda data, rng: np.outer([0.1266, -0.1372], 1 / column_scale(data.covariates)),
        scatter=0.0,
    ),
    Parameter(
        "initial_activeness", (dims.ASSET,), "activeness", beta(2, 2), open=True,
        typical=by_asset(0.2, 0.8), skip=1, scatter=1.0,
    ),
    Parameter("activeness_rate", (), "activeness", beta(2, 2), typical=0.4055, scatter=1.0),
)
# fmt: on


class ConstantVariance(Component):
    """Variances that stay at their long-run levels."""

    declared = (_LEVEL,)


class Garch(Component):
    """The paper's GARCH(1, 1) variances."""

    declared = (garch.ALPHA, garch.BETA, _LEVEL)
    constraints = (garch.STATIONARY,)


class Gjr(Component):
    """GARCH variances that a fall raises more than a gain does."""

    declared = (garch.ALPHA, garch.BETA, garch.GAMMA, _LEVEL)
    constraints = (garch.STATIONARY_GJR,)


class Egarch(Component):
    """A recursion of the log variances, which needs no joint constraint."""

    declared = (
        replace(garch.ALPHA, support=REAL),
        garch.BETA,
        replace(garch.GAMMA, prior=prior("Normal", mu=0, sigma=0.1), support=REAL, typical=-0.05),
        _LEVEL,
    )


class Dcc(Component):
    """The partial correlations of the edges revert to those of one long-run matrix."""

    declared = (
        _MATRIX,
        Parameter("dcc_a", (), "correlation", beta(1.5, 40), typical=0.0603),
        Parameter("dcc_b", (), "correlation", beta(8, 2), typical=0.877),
    )
    constraints = (Constraint(("dcc_a", "dcc_b")),)


class StaticCorrelation(Component):
    """The partial correlations of the edges are those of the long-run matrix on every day."""

    declared = (_MATRIX,)

    def ignored(self) -> Mapping[str, str]:
        return {"correlation_lags": 'correlation="static"'}


class RankedChanges(Component):
    """Poisson counts of changes, where the activeness ranks the edges that come and go."""

    series = ("activeness", "rates")
    declared = (
        *_DYNAMICS,
        _FIRST,
        Parameter("additions", (dims.CHANGE_TIME,), "changes", None, POSITIVE),
        Parameter("deletions", (dims.CHANGE_TIME,), "changes", None, POSITIVE),
    )
    constraints = (Constraint(("change_alpha", "change_beta")),)

    def parameters(self, data: Data) -> tuple[Parameter, ...]:
        return tuple(
            x for x in self.declared if data.covariate_names or dims.COVARIATE not in x.dims
        )


class StaticNetwork(Component):
    """One network holds on all days."""

    declared = (_FIRST,)

    def ignored(self) -> Mapping[str, str]:
        names = "recursion", "reference_asset", "covariates", "activeness_data"
        return dict.fromkeys(names, 'network="static", whose edges never change')


#: The component for each value of each option. A variant's parameters come in this order.
_COMPONENTS: dict[str, dict[str, Component]] = {
    "mean": {"zero": Component(), "constant": ConstantMean()},
    "volatility": {
        "gjr": Gjr(),
        "egarch": Egarch(),
        "garch": Garch(),
        "constant": ConstantVariance(),
    },
    "correlation": {"dcc": Dcc(), "static": StaticCorrelation()},
    "innovations": {"normal": Component(), "student_t": StudentT()},
    "network": {"dynamic": RankedChanges(), "static": StaticNetwork()},
}


def choose(data: Data) -> tuple[Component, ...]:
    """Give the components that the options select."""
    return tuple(parts[getattr(data.options, option)] for option, parts in _COMPONENTS.items())


def dcc_lags(data: Data) -> int:
    """Give the number of days behind ξ, which is 0 if the partial correlations are static."""
    return data.options.correlation_lags if data.options.correlation == "dcc" else 0


def named(*roles: str) -> tuple[str, ...]:
    """Give the parameters of any variant that have one of these roles."""
    parts = [part for choices in _COMPONENTS.values() for part in choices.values()]
    return tuple(dict.fromkeys(x.name for part in parts for x in part.declared if x.role in roles))


VARIANCE = named("mean", "variance")
CORRELATION = named("correlation")
ACTIVENESS = named("activeness")
CHANGE = named("rates")
COUNTS = named("changes")
DISCRETE = named("network", "changes")
