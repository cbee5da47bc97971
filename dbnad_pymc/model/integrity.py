"""The data inside the PyMC model, and what users have done to that model since it was built.

The samplers read their data from a `Spec`. `spec_of` gives the one that holds a model's present
data, after any ``pm.observe`` or ``pm.set_data``, and `config_of` knows what ``pm.do`` has fixed.
"""

import hashlib
import json
import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.abstract import ValuedRV
from pymc.logprob.rewriting import measurable_ir_rewrites_db
from pytensor.graph import Apply, FunctionGraph
from pytensor.graph.rewriting.basic import node_rewriter

from dbnad_pymc.errors import DataWarning, InputError
from dbnad_pymc.model import dims
from dbnad_pymc.model.fixed import FIXED
from dbnad_pymc.model.inputs import refuse_degenerate, tolerance_of
from dbnad_pymc.model.numpy_op import NumpyOp, Tensor, check_shape, floats
from dbnad_pymc.model.spec import ADDED_DATA, CONFIG, Spec
from dbnad_pymc.model.values import check_values
from dbnad_pymc.validation import check_returns

#: The names of the data, both in a `Spec` and in the PyMC model.
TABLES = ("returns", "covariates", "factor_returns", "activeness_data")
_RECORDS = (CONFIG, ADDED_DATA)


class ObservedReturns(NumpyOp):
    """Stands for the observed returns in a variable that comes before them in the graph.

    A day's changes depend on earlier returns, and its returns on the changes. A graph cannot hold
    that cycle, so the returns' value takes this place when PyMC derives the log density.
    """

    def do_constant_folding(self, fgraph: FunctionGraph, node: Apply) -> bool:
        return False


@node_rewriter([ObservedReturns])
def _take_observed_value(fgraph: FunctionGraph, node: Apply) -> list[Tensor] | None:
    for valued in (output.owner for output in fgraph.outputs):
        if isinstance(valued.op, ValuedRV) and hasattr(valued.inputs[0].owner.op, "spec"):
            return [valued.inputs[1]]
    return None


measurable_ir_rewrites_db.register("dbnad_observed_returns", _take_observed_value, "basic")


def observed_returns(spec: Spec) -> Tensor:
    """Give the returns for the log density of a variable that they themselves depend on."""
    return ObservedReturns("ObservedReturns", lambda: spec.returns, [floats(*spec.returns.shape)])()


def add_data(spec: Spec, config: np.ndarray) -> dict[str, Tensor]:
    """Add to the open model what a trace needs to rebuild it, and give its tables by name."""
    model, tables = pm.modelcontext(None), {}
    _record(model, CONFIG, config.tobytes())
    for name, (values, dim) in data_tables(spec).items():
        tables[name] = pytensor.shared(values.copy(), name)
        model.register_data_var(tables[name], dims=(dims.TIME, dim))
    return tables


def mark(model: pm.Model, spec: Spec, config: np.ndarray) -> None:
    """Note in a finished model what is ours. Its copies keep the Ops and the tags."""
    op = model["returns"].owner.op
    op.spec, op.config, op.built = spec, config, frozenset([*model.named_vars, *_RECORDS])
    op.free = frozenset(variable.name for variable in model.free_RVs)
    for variable in model.free_RVs:
        variable.tag.dbnad = True


def with_tables(spec: Spec, tables: Mapping[str, np.ndarray]) -> Spec:
    """Give the spec with whichever of its data are among these arrays, and itself if all agree."""
    changed = {}
    for name in TABLES:
        if name in tables and not np.array_equal(tables[name], getattr(spec, name), equal_nan=True):
            changed[name] = np.array(tables[name], dtype=float, order="C")
            check_shape(name, changed[name], getattr(spec, name).shape)
            if name != "returns" and not np.isfinite(changed[name]).all():
                raise InputError(f"The {name} must be finite.")
    return replace(spec, **changed) if changed else spec  # type: ignore[arg-type]


def spec_of(model: pm.Model) -> Spec:
    """Give the options and the present data of a model, or of a copy of it."""
    own = _marked(model).spec
    tables = {name: _value(model, name) for name in ("returns", *data_tables(own))}
    return with_tables(own, tables)


def config_of(model: pm.Model) -> np.ndarray:
    """Give a model's options and priors, as ``Spec.config`` does. What was replaced is fixed."""
    op = _marked(model)
    if not (values := check_values(op.spec, _replaced(model))):
        return op.config
    priors = json.loads(op.config.tobytes())["priors"]
    for name, value in values.items():
        priors[name] = {"distribution": FIXED, "value": value.tolist()}
        if own := op.spec.parameter_dims[name]:
            priors[name]["dims"] = own
    return op.spec.config(priors)


def constraint_term(spec: Spec, tensors: Mapping[str, Tensor]) -> Tensor:
    """Give -inf if these parameters break a joint constraint, and otherwise 0.

    One of the priors holds each constraint too, but ``pm.do`` may have removed that prior.
    """
    term = pt.constant(0.0, dtype="float64")
    for each in spec.constraints(tensors):
        inside = pt.all(each.total([tensors[name] for name in each.names]) < 1)
        term = pt.switch(inside, term, -np.inf)
    return term


def lacks_priors(model: pm.Model) -> bool:
    """Tell whether any variable that the model was built with is not free any more."""
    return not _marked(model).free <= {variable.name for variable in model.free_RVs}


def added_names(model: pm.Model) -> list[str]:
    """List everything that a user has added to the model."""
    return sorted(set(model.named_vars) - _marked(model).built)


def added_terms(model: pm.Model) -> list[str]:
    """List the added variables and Potentials, which are those that change the posterior."""
    terms = {variable.name for variable in (*model.basic_RVs, *model.potentials)}
    return [name for name in added_names(model) if name in terms]


def fingerprint(model: pm.Model) -> list[str | bytes]:
    """Give a value that changes when a variable joins the model, or when its data are replaced."""
    data = [x for x in model.data_vars if hasattr(x, "get_value") and x.name not in _RECORDS]
    digests = [hashlib.sha256(np.array(x.get_value()).tobytes()).digest() for x in data]
    return [*model.named_vars, *digests]


def prepare(model: pm.Model) -> None:
    """Refuse a model that the samplers cannot serve, and see that its trace will describe it."""
    spec = spec_of(model)
    if spec.returns is not _marked(model).spec.returns:
        _check_new_returns(spec)
    for name in (*spec.discrete, *spec.latent, "long_run_correlation"):
        if name in spec.parameter_dims and (name not in model or model[name] not in model.free_RVs):
            raise InputError(
                f"{name} was replaced, as by pm.do or pm.observe, and the samplers of a DBNAD must "
                "move it. Restrict the networks with required_edges, forbidden_edges or "
                'network="static", and the correlations with a firm prior.'
            )
    _record(model, CONFIG, config_of(model).tobytes())
    terms = added_terms(model)
    _record(model, ADDED_DATA, json.dumps(terms).encode() if terms else b"")


def data_tables(spec: Spec) -> dict[str, tuple[np.ndarray, str]]:
    """Give the data beside the returns by name, each with the dim of its columns."""
    tables = {
        "covariates": (spec.covariates if spec.covariate_names else None, dims.COVARIATE),
        "factor_returns": (spec.factor_returns, dims.OBSERVED_FACTOR),
        "activeness_data": (spec.activeness_data, dims.ASSET),
    }
    return {name: (values, dim) for name, (values, dim) in tables.items() if values is not None}


def _check_new_returns(spec: Spec) -> None:
    returns = spec.frames()[0]
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        usable = check_returns(returns, False, tolerance_of(spec.options))
    if usable.shape != returns.shape:
        raise InputError(
            "The new returns have days that this model cannot use, such as gaps. "
            "Build another DBNAD for them."
        )
    refuse_degenerate(spec)


def _marked(model: pm.Model) -> pytensor.graph.Op:
    owner = model["returns"].owner if "returns" in model else None
    if owner is None or not hasattr(owner.op, "spec"):
        raise InputError(
            "This needs the pymc_model of a DBNAD, whose returns are observed. "
            "For other returns, use pm.observe."
        )
    return owner.op


def _record(model: pm.Model, name: str, text: bytes) -> None:
    """Give the trace of ``pm.sample`` any such bytes, as data that are no named variable."""
    for earlier in [data for data in model.data_vars if data.name == name]:
        model.data_vars.remove(earlier)
    if text:
        model.data_vars.append(pytensor.shared(np.frombuffer(text, np.uint8).copy(), name))


def _replaced(model: pm.Model) -> dict[str, np.ndarray]:
    """Give the parameters that ``pm.do`` or ``pm.observe`` has set to numbers."""
    sampled = set(model.unobserved_RVs)
    names = [name for name in _marked(model).spec.parameter_dims if model[name] not in sampled]
    return {name: _value(model, name) for name in names}


def _value(model: pm.Model, name: str) -> np.ndarray:
    variable = model[name]
    if variable in model.deterministics:
        raise InputError(f"The {name} of a DBNAD must be data, and cannot be a random variable.")
    data = model.rvs_to_values.get(variable, variable)
    if isinstance(data, pt.TensorConstant):
        return data.data
    return data.get_value() if hasattr(data, "get_value") else data.eval(mode="FAST_COMPILE")
