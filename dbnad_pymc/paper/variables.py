"""The paper's model in PyMC, put together from the public Ops and distributions.

The distributions take the variances as given. Here those follow the returns, so a draw runs the
whole model forward: one seed gives the counts and the returns together.
"""

from collections.abc import Iterable, Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from dbnad_pymc.model import dims
from dbnad_pymc.model.fixed import variable_name
from dbnad_pymc.model.integrity import constraint_term, observed_returns, with_tables
from dbnad_pymc.model.numpy_op import NumpyOp, Tensor, by_name, floats, integers
from dbnad_pymc.model.priors import Prior, PriorLike
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.model.values import check_constraints
from dbnad_pymc.model.variables import define, define_columns, random_seed
from dbnad_pymc.paper.distributions.correlation import CORRELATIONS, VineTransform
from dbnad_pymc.paper.distributions.counts import EdgeCounts
from dbnad_pymc.paper.distributions.network import DAG
from dbnad_pymc.paper.distributions.returns import NetworkReturns
from dbnad_pymc.paper.generate import History, generate
from dbnad_pymc.paper.ops import EdgeEvolution, VineRecursion
from dbnad_pymc.paper.parameters import ACTIVENESS, CHANGE, COUNTS, VARIANCE, dcc_lags
from dbnad_pymc.paper.restrictions import Restrictions
from dbnad_pymc.paper.trajectory import Trajectory

#: The parameters and the data by name.
Tensors = Mapping[str, Tensor]

_DRIVERS = (*VARIANCE, *ACTIVENESS, "returns", "activeness_data")
# The series of `Trajectory` that no public part gives, each with all that it may depend on.
_SERIES = {
    "variance": (*VARIANCE, "returns"),
    "logits": _DRIVERS,
    "activeness": _DRIVERS,
    "rates": (*CHANGE, *COUNTS, "covariates"),
    "rate_shift": ("change_mean", "change_gamma", "covariates"),
}


def add_prior(spec: Spec, name: str, prior: PriorLike) -> None:
    """Add the variable of one parameter to the open model."""
    model = pm.modelcontext(None)
    if name == "initial_activeness":
        free = np.arange(spec.n_assets) != spec.reference
        raw = prior.create_variable(variable_name(name))
        pm.Deterministic(name, pt.where(free, raw, 0.5), dims=dims.ASSET)
    elif name == "initial_network" and isinstance(prior, Prior):
        weight = 1.0 if prior.distribution == "UniformDAG" else None
        weight = prior.create_parameters(name).get("edge_weight", weight)
        DAG(name, spec.n_assets, weight, **Restrictions.of(spec.rules)._asdict(), dims=prior.dims)
    elif name == "long_run_correlation" and isinstance(prior, Prior):
        rv = CORRELATIONS[prior.distribution](spec.n_assets, **prior.create_parameters(name))
        model.register_rv(rv, name, dims=prior.dims, default_transform=VineTransform(spec.n_assets))
    else:
        prior.create_variable(name)


def add_likelihood(spec: Spec, tensors: dict[str, Tensor]) -> None:
    """Add the daily changes and the returns to the open model."""
    seed = random_seed()
    if spec.change_names:
        tensors = tensors | _add_counts(spec, tensors, seed)
    given = {name: x for name, x in tensors.items() if name not in (*CHANGE, "covariates")}

    def logp(value: Tensor, *inputs: Tensor) -> Tensor:
        known = dict(zip(given, inputs, strict=True), returns=value)
        returns = NetworkReturns.dist(
            _network(spec, known),
            _series(spec, known, "variance"),
            *_dynamics(known),
            mean=known.get("mean", 0.0),
            degrees_of_freedom=known.get("degrees_of_freedom", np.inf),
            lags=dcc_lags(spec),
        )
        return pm.logp(returns, value, warn_rvs=False) + constraint_term(spec, known)

    function = by_name([*given, "seed"], lambda values: _history(spec, values).returns)
    draw = NumpyOp("DrawReturns", function, [floats(*spec.returns.shape)])
    rv = define(
        "NetworkReturns",
        draw(*given.values(), seed),
        list(given.values()),
        logp=logp,
        start=lambda *inputs: spec.returns,
        ndim_supp=1,
    )
    model = pm.modelcontext(None)
    model.register_rv(rv, "returns", observed=spec.returns, dims=(dims.TIME, dims.ASSET))


def latent_series(spec: Spec, tensors: Tensors, name: str) -> Tensor:
    """Give one latent series as a function of the parameters and the data."""
    if name in _SERIES:
        return _series(spec, tensors, name)
    network = _network(spec, tensors)
    if name == "network":
        return pt.broadcast_to(network, (*spec.returns.shape, spec.n_assets))
    shocks = tensors["returns"] - tensors.get("mean", 0.0)
    variance = _series(spec, tensors, "variance")
    return VineRecursion(dcc_lags(spec))(network, shocks, variance, *_dynamics(tensors))[0]


def _add_counts(spec: Spec, tensors: Tensors, seed: Tensor) -> dict[str, Tensor]:
    """Add the two columns of `EdgeCounts` as variables of their own."""
    known = {**tensors, "returns": observed_returns(spec)}
    counts = EdgeCounts.dist(
        known["initial_network"],
        _series(spec, known, "logits"),
        known["change_mean"],
        known["change_alpha"],
        known["change_beta"],
        _series(spec, known, "rate_shift"),
        recursion=spec.options.recursion,
        **Restrictions.of(spec.rules)._asdict(),
    )

    def draw(values: dict[str, np.ndarray]) -> np.ndarray:
        return np.column_stack(list(_history(spec, values).changes.values()))

    op = NumpyOp("DrawCounts", by_name([*tensors, "seed"], draw), [integers(spec.n_days - 1, 2)])
    columns = dict(zip(COUNTS, define_columns(counts, op(*tensors.values(), seed)), strict=True))
    for name in reversed(COUNTS):
        pm.modelcontext(None).register_rv(columns[name], name, dims=spec.parameter_dims[name])
    return columns


def _history(spec: Spec, values: dict[str, np.ndarray]) -> History:
    """Run the model forward. Where the counts are given, any rates will do."""
    check_constraints(spec, values)
    any_rates = {
        name: np.full([len(spec.coords[dim]) for dim in spec.parameter_dims[name]], 0.1)
        for name in _present(CHANGE, spec.parameter_dims)
    }
    return generate(with_tables(spec, values), any_rates | values, int(values["seed"]))


def _network(spec: Spec, tensors: Tensors) -> Tensor:
    if spec.static:
        return tensors["initial_network"]
    counts = pt.stack([tensors[name] for name in COUNTS], axis=1)
    evolution = EdgeEvolution(*Restrictions.of(spec.rules))
    return evolution(tensors["initial_network"], _series(spec, tensors, "logits"), counts)


def _dynamics(tensors: Tensors) -> tuple[Tensor, ...]:
    return tensors["long_run_correlation"], tensors.get("dcc_a", 0.0), tensors.get("dcc_b", 0.0)


def _series(spec: Spec, tensors: Tensors, name: str) -> Tensor:
    def compute(values: dict[str, np.ndarray]) -> np.ndarray:
        return getattr(Trajectory(with_tables(spec, values), values), name)

    shapes = {"rates": (spec.n_days, 2), "rate_shift": (spec.n_days - 1, 2)}
    names, kind = _present(_SERIES[name], tensors), floats(*shapes.get(name, spec.returns.shape))
    op = NumpyOp(f"Trajectory[{name}]", by_name(names, compute), [kind])
    return op(*(tensors[each] for each in names))


def _present(names: Iterable[str], among: Mapping[str, object]) -> list[str]:
    return [name for name in names if name in among]
