"""The sparse model's variables in the PyMC model: the links, the factors and the returns.

One seed draws all three together, and each states its own term of the joint density.
"""

from collections.abc import Callable, Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented

from dbnad_pymc.errors import InputError
from dbnad_pymc.model import dims
from dbnad_pymc.model.integrity import constraint_term, observed_returns, with_tables
from dbnad_pymc.model.numpy_op import NumpyOp, Tensor, by_name, floats, integers
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.model.values import check_constraints
from dbnad_pymc.model.variables import define, random_seed
from dbnad_pymc.sparse import derived, links
from dbnad_pymc.sparse.generate import generate
from dbnad_pymc.sparse.history import SparseHistory
from dbnad_pymc.sparse.lags import chains
from dbnad_pymc.sparse.lags.components import anchored_events
from dbnad_pymc.sparse.lags.means import LAGGED_LINKS
from dbnad_pymc.sparse.observations import observed_factors
from dbnad_pymc.sparse.pairs import pair_rules
from dbnad_pymc.sparse.trajectory import FACTOR_VALUES, LINKS, SparseTrajectory

Gradient = Callable[[SparseTrajectory, np.ndarray], dict[str, np.ndarray]]
# For each term of the density, the roles of the parameters by which it has no gradient.
_WITHOUT_GRADIENT = {
    "history_logp": ("activeness", "selection", "network"),
    "lagged_logp": ("lag rates",),
}


def latent_series(spec: Spec, tensors: Mapping[str, Tensor], name: str) -> Tensor:
    """One series of `SparseHistory` as a function of the model's variables."""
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
    model, seed, days = pm.modelcontext(None), random_seed(), spec.n_days
    rows = links.capacity(spec.n_assets, days)
    kinds = [
        pt.TensorType("int32", (rows, len(links.FIELDS))),
        floats(days, len(spec.factor_names)),
    ]

    def draw_latent(values: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        check_constraints(spec, values)
        history = generate(with_tables(spec, values), values, int(values["seed"]))
        return _with_room(history.events, rows), history.factors

    def draw_returns(values: dict[str, np.ndarray]) -> np.ndarray:
        return generate(with_tables(spec, values), values, int(values["seed"])).returns

    def register(
        name: str,
        label: str,
        draw: Tensor,
        term: str,
        by: Gradient,
        start: np.ndarray,
        **how: object,
    ) -> None:
        is_returns = name == "returns"
        known = dict(tensors) if is_returns else {**tensors, "returns": observed_returns(spec)}
        density = _density(spec, [*known, name], term, by, floats(days) if is_returns else floats())

        def logp(value: Tensor, *inputs: Tensor) -> Tensor:
            inside = constraint_term(spec, dict(zip(known, inputs, strict=True)))
            return density(*inputs, value) + inside

        rv = define(
            label, draw, list(known.values()), logp=logp, start=lambda *inputs: start,
            ndim_supp=1 if is_returns else 2,
        )  # fmt: skip
        tensors[name] = model.register_rv(rv, name, **how)

    def draw_lagged(values: dict[str, np.ndarray]) -> np.ndarray:
        rng = np.random.default_rng(int(values["seed"]))
        return _with_room(chains.draw_histories([values], spec, rng)[0], rows)

    if spec.anchor.lags:
        op = NumpyOp("DrawLagged", by_name([*tensors, "seed"], draw_lagged), kinds[:1])
        register(
            LAGGED_LINKS, "LaggedHistories", op(*tensors.values(), random_seed()), "lagged_logp",
            lambda latent, weight: {}, start=links.padded(anchored_events(spec), rows),
            dims=spec.parameter_dims[LAGGED_LINKS],
        )  # fmt: skip
    given = dict(tensors)
    drawn = NumpyOp("DrawLatent", by_name([*given, "seed"], draw_latent), kinds)(
        *given.values(), seed
    )
    register(
        LINKS, "LinkHistories", drawn[0], "history_logp", _by_history,
        start=links.padded(_required_links(spec), rows), dims=spec.parameter_dims[LINKS],
    )  # fmt: skip
    if spec.factor_names:
        register(
            FACTOR_VALUES, "LatentFactors", drawn[1], "factors_logp", _by_factors,
            start=observed_factors(spec), dims=spec.parameter_dims[FACTOR_VALUES],
        )  # fmt: skip
    _add_derived(spec, tensors)
    op = NumpyOp(
        "DrawReturns", by_name([*tensors, "seed"], draw_returns), [floats(*spec.returns.shape)]
    )
    register(
        "returns", "NetworkReturns", op(*tensors.values(), seed), "returns_logp",
        SparseTrajectory.returns_gradient, start=spec.returns, dims=(dims.TIME, dims.ASSET),
        observed=pt.constant(spec.returns),  # As a tensor, or PyMC would try to fill the gaps.
    )  # fmt: skip


def _with_room(events: np.ndarray, rows: int) -> np.ndarray:
    if len(events) > rows:
        raise InputError(
            f"A draw from the priors has {len(events)} links and changes, and the model has room "
            f"for {rows}. Lower the priors of the rates or of link_probability."
        )
    return links.padded(events, rows)


def _add_derived(spec: Spec, tensors: dict[str, Tensor]) -> None:
    kinds = derived.table_types(spec)
    types = [
        pt.TensorType(dtype, tuple(len(spec.coords[dim]) for dim in shape))
        for dtype, shape in kinds.values()
    ]

    def tables(padded: np.ndarray) -> list[np.ndarray]:
        found = derived.tables_of(spec, links.unpadded(padded))
        return [found[name] for name in kinds]

    if kinds:
        outputs = NumpyOp("LinkTables", tables, types)(tensors["links"])
        for (name, (_, shape)), output in zip(kinds.items(), outputs, strict=True):
            pm.Deterministic(name, output, dims=shape)


def _required_links(spec: Spec) -> np.ndarray:
    """The fewest events that the rules allow: a weak link on all days for each required pair."""
    parent, child = np.nonzero(pair_rules(spec).own == 1)
    day, level = np.zeros_like(child), np.full_like(child, links.nearest_level(np.array(0.2)))
    return links.in_order(np.column_stack([parent, child, day, level]))


def _by_history(latent: SparseTrajectory, weight: np.ndarray) -> dict[str, np.ndarray]:
    return {name: weight * slope for name, slope in latent.history_gradient().items()}


def _by_factors(latent: SparseTrajectory, weight: np.ndarray) -> dict[str, np.ndarray]:
    return {name: weight * slope for name, slope in latent.factors_gradient().items()}


def _density(
    spec: Spec, names: list[str], term: str, gradient: Gradient, kind: pt.TensorType
) -> NumpyOp:
    """One log density of `SparseTrajectory`, as an Op of the variables with these names."""
    roles = {name: each.role for name, each in spec.parameters.items()}
    rough = _WITHOUT_GRADIENT.get(term, ())
    smooth = [k for k in names if k in roles and k not in spec.discrete and roles[k] not in rough]

    def latent(values: dict[str, np.ndarray]) -> SparseTrajectory:
        return SparseTrajectory(with_tables(spec, values), values)

    def pullback(values: dict[str, np.ndarray]) -> list[np.ndarray]:
        found = gradient(latent(values), values["weights"])
        return [found.get(name, np.zeros(values[name].shape)) for name in smooth]

    def symbolic(inputs: list[Tensor], cotangents: list[Tensor]) -> list[Tensor]:
        types = [inputs[names.index(name)].type for name in smooth]
        reverse = NumpyOp(f"Gradient[{term}]", by_name([*names, "weights"], pullback), types)
        found = dict(zip(smooth, reverse.make_node(*inputs, *cotangents).outputs, strict=True))
        return [
            found[name] if name in found else grad_not_implemented(op, k, inputs[k])
            for k, name in enumerate(names)
        ]

    function = by_name(names, lambda values: getattr(latent(values), term))
    op = NumpyOp(f"SparseTrajectory[{term}]", function, [kind], symbolic)
    return op
