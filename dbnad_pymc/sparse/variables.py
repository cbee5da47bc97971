"""The sparse model's variables in the PyMC model: the links, the factors and the returns.

Each is drawn given those before it, by running the model forward with one shared seed, and each
states its own term of the joint density.
"""

from collections.abc import Callable, Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from dbnad_pymc.errors import InputError
from dbnad_pymc.model import dims
from dbnad_pymc.model.integrity import constraint_term, observed_returns, with_tables
from dbnad_pymc.model.numpy_op import NumpyOp, Tensor, by_name, floats, integers
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.model.values import check_constraints
from dbnad_pymc.model.variables import define, random_seed
from dbnad_pymc.sparse import derived, links
from dbnad_pymc.sparse.densities import log_density
from dbnad_pymc.sparse.generate import History, generate
from dbnad_pymc.sparse.history import SparseHistory
from dbnad_pymc.sparse.lags import chains
from dbnad_pymc.sparse.lags.components import anchored_events
from dbnad_pymc.sparse.lags.means import LAGGED_LINKS
from dbnad_pymc.sparse.observations import observed_factors
from dbnad_pymc.sparse.pairs import pair_rules
from dbnad_pymc.sparse.trajectory import FACTOR_VALUES, LINKS, OF_FACTORS

Values = dict[str, np.ndarray]
RETURNS = "returns"


def latent_series(spec: Spec, tensors: Mapping[str, Tensor], name: str) -> Tensor:
    """Give one series of `SparseHistory` as a function of the model's variables."""
    days, n = spec.returns.shape
    kinds = {
        "network": integers(days, n, n),
        "correlation": floats(days, n, n),
        "rates": floats(days, 2),
    }
    function = by_name(
        list(tensors),
        lambda values: getattr(SparseHistory(with_tables(spec, values), values), name),
    )
    op = NumpyOp(f"SparseTrajectory[{name}]", function, [kinds.get(name, floats(days, n))])
    return op(*tensors.values())


def add_likelihood(spec: Spec, tensors: dict[str, Tensor]) -> None:
    """Add the latent variables and the returns to the open model."""
    model, seed = pm.modelcontext(None), random_seed()
    rows = links.capacity(spec.n_assets, spec.n_days)

    def add(name: str, label: str, draw: Callable[[Values], np.ndarray], start: np.ndarray) -> None:
        parents = {each: tensors[each] for each in _parents(spec, name, list(tensors))}
        rv = _variable(spec, name, label, parents, draw, start, seed)
        if name == RETURNS:
            # The returns go in as a tensor, or PyMC would try to fill their gaps.
            model.register_rv(rv, name, observed=pt.constant(start), dims=(dims.TIME, dims.ASSET))
        else:
            tensors[name] = model.register_rv(rv, name, dims=spec.parameter_dims[name])

    def draw_lagged(values: Values) -> np.ndarray:
        rng = np.random.default_rng(int(values["seed"]))  # `generate` uses only its children.
        return _with_room(chains.draw_histories([values], spec, rng)[0], rows)

    def draw_links(values: Values) -> np.ndarray:
        return _with_room(_history(spec, values).events, rows)

    if spec.anchor.lags:
        add(LAGGED_LINKS, "LaggedHistories", draw_lagged, links.padded(anchored_events(spec), rows))
    add(LINKS, "LinkHistories", draw_links, links.padded(_required_links(spec), rows))
    if spec.factor_names:
        start = observed_factors(spec)
        add(FACTOR_VALUES, "LatentFactors", lambda values: _history(spec, values).factors, start)
    _add_derived(spec, tensors[LINKS])
    add(RETURNS, "NetworkReturns", lambda values: _history(spec, values).returns, spec.returns)


def _parents(spec: Spec, name: str, earlier: list[str]) -> list[str]:
    """Choose the earlier variables and data on which a variable depends, given the others.

    Past returns move the activeness and the factors' variances. Whatever shapes the returns is
    therefore a parent of the factors too, and of links that change.
    """
    of_lags = spec.named("lag rates")
    of_links = (*spec.named("rates", "activeness", "selection"), "covariates", "activeness_data")
    if name == LAGGED_LINKS:
        return list(of_lags)
    if name == LINKS and spec.static:
        return [each for each in earlier if each in (*of_links, LAGGED_LINKS)]
    without = {
        LINKS: of_lags,
        FACTOR_VALUES: (*of_lags, *of_links),
        RETURNS: (*of_lags, *of_links, *OF_FACTORS),
    }
    return [each for each in earlier if each not in without[name]]


def _variable(
    spec: Spec,
    name: str,
    label: str,
    parents: Mapping[str, Tensor],
    draw: Callable[[Values], np.ndarray],
    start: np.ndarray,
    seed: Tensor,
) -> Tensor:
    """Make a random variable, not yet registered, with the type and the shape of its start."""
    known = dict(parents) if name == RETURNS else {**parents, RETURNS: observed_returns(spec)}
    density = log_density(spec, name, list(known))

    def logp(value: Tensor, *inputs: Tensor) -> Tensor:
        inside = constraint_term(spec, dict(zip(known, inputs, strict=True)))
        return density(*inputs, value) + inside

    kind = pt.TensorType("int32" if name in spec.discrete else "float64", start.shape)
    op = NumpyOp(f"Draw{label}", by_name([*parents, "seed"], draw), [kind])
    return define(
        label,
        op(*parents.values(), seed),
        list(known.values()),
        logp=logp,
        start=lambda *inputs: start,
        ndim_supp=1 if name == RETURNS else 2,
    )


def _history(spec: Spec, values: Values) -> History:
    """Run the model forward. A parameter that is not among the values may have any."""
    check_constraints(spec, values)
    rng, any_values = np.random.default_rng(0), {}
    for name, each in spec.parameters.items():
        if name not in values and each.typical is not None:
            typical = each.typical(spec, rng) if callable(each.typical) else each.typical
            any_values[name] = np.full([len(spec.coords[dim]) for dim in each.dims], typical)
    return generate(with_tables(spec, values), any_values | values, int(values["seed"]))


def _with_room(events: np.ndarray, rows: int) -> np.ndarray:
    if len(events) > rows:
        raise InputError(
            f"A draw from the priors has {len(events)} links and changes, and the model has room "
            f"for {rows}. Lower the priors of the rates or of link_probability."
        )
    return links.padded(events, rows)


def _add_derived(spec: Spec, history: Tensor) -> None:
    kinds = derived.table_types(spec)
    types = [
        pt.TensorType(dtype, tuple(len(spec.coords[dim]) for dim in shape))
        for dtype, shape in kinds.values()
    ]

    def tables(padded: np.ndarray) -> list[np.ndarray]:
        found = derived.tables_of(spec, links.unpadded(padded))
        return [found[name] for name in kinds]

    if kinds:
        outputs = NumpyOp("LinkTables", tables, types)(history)
        for (name, (_, shape)), output in zip(kinds.items(), outputs, strict=True):
            pm.Deterministic(name, output, dims=shape)


def _required_links(spec: Spec) -> np.ndarray:
    """Give the fewest events that the rules allow: a weak, lasting link for each required pair."""
    parent, child = np.nonzero(pair_rules(spec).own == 1)
    day, level = np.zeros_like(child), np.full_like(child, links.nearest_level(np.array(0.2)))
    return links.in_order(np.column_stack([parent, child, day, level]))
